"""Global envelope tests on plain arrays.

Myllymäki, Mrkvička, Grabarnik, Seijo and Hahn (2017), JRSS B 79, give the rank and extreme rank
length measures; Mrkvička, Myllymäki, Kuronen and Narisetty (2022), Statistics in Medicine 41,
the area measure. In each, a smaller measure is a more extreme curve.

At each argument, a curve's two-sided rank is its place among all curves, from the nearer end.

- Its extreme rank is the least of those ranks.
- Extreme rank length ("erl") breaks the ties: it sorts each curve's ranks, and orders the curves
  lexically by them.
- The area measure is the extreme rank, less the mean depth to which continuous ranks lie below it.

The p-value is the share of curves that are at least as extreme as the data's.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

import dppcore as dpp
from dppcore.kit import Array, Mask, as_floats, as_positive

from .arguments import one_of

_ORDERINGS = ("erl", "rank", "area", "pointwise")

_MIN_DEFINED = 0.9
"""The share of curves that must be finite at an argument. A lower one keeps more arguments, with
more of their values replaced by the median."""
_ROUNDING = 1e-9
"""Keeps a product such as 0.95 × 20 from being rounded to the wrong whole number."""


def global_envelope(
    observed: ArrayLike,
    simulated: ArrayLike,
    *,
    kind: str = "erl",
    level: float = 0.95,
    r: ArrayLike | None = None,
) -> dpp.Envelope:
    """Test one curve against simulated ones, two-sided.

    An entry that is NaN or infinite in over a tenth of the curves is left out. Other such values
    are taken for the entry's median, the least extreme of all. The data's curve is treated like
    the others, so the test keeps its level.

    Args:
        observed: m values.
        simulated: An (n_sim, m) array.
        kind: "erl" (extreme rank length), "rank", "area" or "pointwise".
        level: The coverage.
        r: The argument of each entry, for plots.

    Returns:
        An `Envelope`, with the `p_value` and the band from `lower` to `upper`.

    Examples:
        >>> import dppcore as dpp
        >>> import numpy as np
        >>> noise = np.random.default_rng(0).normal(size=(99, 3))
        >>> dpp.global_envelope([4, 5, 4], noise).p_value
        0.01
    """
    data = as_floats(observed, "observed", finite=False)
    others = as_floats(simulated, "simulated", finite=False)
    r = np.arange(data.size, dtype=float) if r is None else as_floats(r, "r")
    if data.ndim != 1 or others.shape[1:] != data.shape or r.shape != data.shape:
        raise dpp.InputError(
            f"observed and r need shape (m,), and simulated (n_sim, m), not {data.shape}, "
            f"{r.shape} and {others.shape}"
        )
    require_enough_curves(len(others), kind, level)
    return band(np.vstack([data, others]), kind, level, r)


def require_enough_curves(n_sim: int, kind: str, level: float) -> None:
    """Refuse a test that could never reject."""
    tails = 2 if one_of(_ORDERINGS, kind, "kind") == "pointwise" else 1
    significance = 1 - as_positive(level, "level", below=1)
    needed = math.ceil(tails / significance - 1 - _ROUNDING)
    if n_sim < needed:
        raise dpp.InputError(
            f"a {level:g} {kind} envelope needs at least {needed} simulations, not {n_sim}"
        )


def band(curves: Array, kind: str, level: float, r: Array) -> dpp.Envelope:
    """The envelope of curves whose first row is the data's."""
    count = len(curves)
    values, usable, centre = _completed(curves)
    p_value = p_interval = None
    if kind == "pointwise":
        depth = max(math.floor(count * (1 - level) / 2 + _ROUNDING), 1)
        low, high = np.sort(values[1:], axis=0)[[depth - 1, -depth]]
    else:
        measure, tie_broken = _measures(values, kind)
        p_value = float(np.mean(tie_broken <= tie_broken[0]))
        p_interval = (float(np.mean(measure < measure[0])), float(np.mean(measure <= measure[0])))
        covered = max(math.floor(level * count + _ROUNDING), 1)
        critical = np.sort(measure)[count - covered]
        if kind == "rank":
            depth = min(math.floor(critical), (count + 1) // 2)
            low, high = np.sort(values, axis=0)[[depth - 1, -depth]]
        else:
            inside = values[measure >= critical]
            low, high = inside.min(axis=0), inside.max(axis=0)
    edges = np.full((3, len(r)), np.nan)
    edges[:, usable] = low, high, centre
    return dpp.Envelope(
        r=r,
        observed=curves[0],
        lower=edges[0],
        upper=edges[1],
        central=edges[2],
        p_value=p_value,
        p_interval=p_interval,
        kind=kind,
        level=level,
        n_sim=count - 1,
    )


def _completed(curves: Array) -> tuple[Array, Mask, Array]:
    """The entries that most curves define, with the median for any gap; which; and the medians."""
    defined = np.isfinite(curves)
    usable = defined.mean(axis=0) >= _MIN_DEFINED
    if not usable.any():
        raise dpp.InputError(
            "the statistic is undefined at every distance; are there too few points?"
        )
    values = np.where(defined, curves, np.nan)[:, usable]
    centre = np.median(values, axis=0) if defined[:, usable].all() else np.nanmedian(values, axis=0)
    return np.where(np.isnan(values), centre, values), usable, centre


def p_values_of_parts(curves: Array, count: int) -> list[float]:
    """A p-value for each of `count` equal parts of the first curve, allowing for their number.

    It is the share of whole curves that are at least as extreme, by extreme rank length, as that
    part alone. This is the single-step adjustment of Westfall and Young.
    """
    values, usable, _ = _completed(curves)
    ranks = _two_sided_ranks(values, continuous=False)
    whole = np.sort(ranks, axis=0)
    owners = np.repeat(np.arange(count), curves.shape[1] // count)[usable]
    p_values = []
    for part in range(count):
        own = np.sort(ranks[owners == part, 0])
        gaps = np.vstack([whole[: len(own)] - own[:, None], np.zeros(len(curves))])
        first_gap = gaps[(gaps != 0).argmax(axis=0), np.arange(len(curves))]
        p_values.append(float(np.mean(first_gap <= 0)))
    return p_values


def _measures(values: Array, kind: str) -> tuple[Array, Array]:
    """Each curve's measure that shapes the envelope, and the one that gives the p-value.

    They differ only for "rank", whose many ties are broken by the extreme rank length.
    """
    ranks = _two_sided_ranks(values, continuous=kind == "area")
    if kind == "area":
        extreme = np.ceil(ranks.min(axis=0))
        area = extreme - np.maximum(extreme - ranks, 0).mean(axis=0)
        return area, area
    ranks.sort(axis=0)
    lexical = np.lexsort(ranks[::-1])
    differs = np.diff(ranks[:, lexical], axis=1).any(axis=0)
    length = np.empty(len(values))
    length[lexical] = np.cumsum(np.append(0, differs))
    return (ranks[0] if kind == "rank" else length), length


def _two_sided_ranks(values: Array, continuous: bool) -> Array:
    """Ranks from the nearer end, with a row for each argument and a column for each curve."""
    count = len(values)
    columns = np.ascontiguousarray(values.T)
    order = np.argsort(columns, axis=1)
    ordered = np.take_along_axis(columns, order, axis=1)
    # Tied values share the mean of their ranks, so find the first and last position of each run.
    position = np.arange(count)
    differs = np.diff(ordered, axis=1) != 0
    edge = np.ones((len(columns), 1), dtype=bool)
    first = np.maximum.accumulate(np.where(np.hstack([edge, differs]), position, 0), axis=1)
    last = np.where(np.hstack([differs, edge]), position, count)[:, ::-1]
    last = np.minimum.accumulate(last, axis=1)[:, ::-1]
    from_below = (first + last) / 2 + 1
    if continuous:
        from_below = np.where(first < last, from_below - 0.5, _continuous_ranks(ordered))
        from_above = count - from_below
    else:
        from_above = count + 1 - from_below
    ranks = np.empty_like(from_below)
    np.put_along_axis(ranks, order, np.minimum(from_below, from_above), axis=1)
    return ranks


def _continuous_ranks(ordered: Array) -> Array:
    """Ranks in (0, n) for rows of n sorted values, which also tell how far apart those lie."""
    count = ordered.shape[1]
    gaps = np.diff(ordered, axis=1)
    with np.errstate(all="ignore"):  # ties give 0/0, and are replaced by the caller
        inner = np.arange(1, count - 1) + gaps[:, :-1] / (gaps[:, :-1] + gaps[:, 1:])
        lowest = np.exp(-gaps[:, :1] / (ordered[:, -1:] - ordered[:, 1:2]))
        highest = count - np.exp(-gaps[:, -1:] / (ordered[:, -2:-1] - ordered[:, :1]))
    return np.hstack([lowest, inner, highest])
