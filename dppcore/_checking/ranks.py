"""Global envelope tests on plain arrays.

Myllymäki, Mrkvička, Grabarnik, Seijo and Hahn (2017), JRSS B 79, give the rank and extreme rank
length measures; Mrkvička, Myllymäki, Kuronen and Narisetty (2022), Statistics in Medicine 41,
the area measure. In each, a smaller measure is a more extreme curve.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._contract.arrays import Array, as_choice, as_floats, as_positive
from .._contract.errors import InputError
from .results import Envelope

KINDS = ("erl", "rank", "area", "pointwise")


def global_envelope(
    observed: ArrayLike,
    simulated: ArrayLike,
    *,
    kind: str = "erl",
    level: float = 0.95,
    r: ArrayLike | None = None,
) -> Envelope:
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
    """
    data = as_floats(observed, "observed", finite=False)
    others = as_floats(simulated, "simulated", finite=False)
    r = np.arange(data.size, dtype=float) if r is None else as_floats(r, "r")
    if data.ndim != 1 or others.shape[1:] != data.shape or r.shape != data.shape:
        raise InputError(
            f"observed and r need shape (m,), and simulated (n_sim, m), not {data.shape}, "
            f"{r.shape} and {others.shape}"
        )
    require_enough_curves(len(others), kind, level)
    return band(np.vstack([data, others]), kind, level, r)


def require_enough_curves(n_sim: int, kind: str, level: float) -> None:
    """Refuse a test that could never reject."""
    tails = 2 if as_choice(kind, KINDS, "kind") == "pointwise" else 1
    needed = math.ceil(tails / (1 - as_positive(level, "level", below=1)) - 1 - 1e-9)
    if n_sim < needed:
        raise InputError(
            f"a {level:g} {kind} envelope needs at least {needed} simulations, not {n_sim}"
        )


def band(curves: Array, kind: str, level: float, r: Array) -> Envelope:
    """The envelope of curves whose first row is the data's."""
    count, defined = len(curves), np.isfinite(curves)
    usable = defined.mean(axis=0) >= 0.9
    if not usable.any():
        raise InputError("the statistic is undefined at every distance; are there too few points?")
    values = np.where(defined, curves, np.nan)[:, usable]
    centre = np.median(values, axis=0) if defined[:, usable].all() else np.nanmedian(values, axis=0)
    values = np.where(np.isnan(values), centre, values)
    p_value = p_interval = None
    if kind == "pointwise":
        depth = max(math.floor(count * (1 - level) / 2 + 1e-9), 1)
        low, high = np.sort(values[1:], axis=0)[[depth - 1, -depth]]
    else:
        measure, fine = _measures(values, kind)
        p_value = float(np.mean(fine <= fine[0]))
        p_interval = (float(np.mean(measure < measure[0])), float(np.mean(measure <= measure[0])))
        critical = np.sort(measure)[count - max(math.floor(level * count + 1e-9), 1)]
        if kind == "rank":
            depth = min(math.floor(critical), (count + 1) // 2)
            low, high = np.sort(values, axis=0)[[depth - 1, -depth]]
        else:
            inside = values[measure >= critical]
            low, high = inside.min(axis=0), inside.max(axis=0)
    edges = np.full((3, len(r)), np.nan)
    edges[:, usable] = low, high, centre
    return Envelope(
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


def _measures(values: Array, kind: str) -> tuple[Array, Array]:
    """The measure that shapes the envelope, and the one that gives the p-value."""
    count = len(values)
    columns = np.ascontiguousarray(values.T)
    order = np.argsort(columns, axis=1)
    ordered = np.take_along_axis(columns, order, axis=1)
    # Tied values share the mean of their ranks.
    position, differs = np.arange(count), np.diff(ordered, axis=1) != 0
    edge = np.ones((len(columns), 1), dtype=bool)
    first = np.maximum.accumulate(np.where(np.hstack([edge, differs]), position, 0), axis=1)
    last = np.where(np.hstack([differs, edge]), position, count)[:, ::-1]
    last = np.minimum.accumulate(last, axis=1)[:, ::-1]
    rank = (first + last) / 2 + 1
    if kind == "area":
        rank = np.where(first < last, rank - 0.5, _continuous_ranks(ordered))
    ranks = np.empty_like(rank)
    np.put_along_axis(ranks, order, np.minimum(rank, count + (kind != "area") - rank), axis=1)
    if kind == "area":
        extreme = np.ceil(ranks.min(axis=0))
        area = extreme - np.maximum(extreme - ranks, 0).mean(axis=0)
        return area, area
    ranks.sort(axis=0)
    lexical = np.lexsort(ranks[::-1])
    length = np.empty(count)
    length[lexical] = np.cumsum(np.append(0, np.diff(ranks[:, lexical], axis=1).any(axis=0)))
    return (ranks[0] if kind == "rank" else length), length


def _continuous_ranks(ordered: Array) -> Array:
    """Ranks in (0, n) that also tell how far a value lies from its neighbours."""
    count = ordered.shape[1]
    gaps = np.diff(ordered, axis=1)
    with np.errstate(all="ignore"):  # ties give 0/0, and are replaced by the caller
        inner = np.arange(1, count - 1) + gaps[:, :-1] / (gaps[:, :-1] + gaps[:, 1:])
        lowest = np.exp(-gaps[:, :1] / (ordered[:, -1:] - ordered[:, 1:2]))
        highest = count - np.exp(-gaps[:, -1:] / (ordered[:, -2:-1] - ordered[:, :1]))
    return np.hstack([lowest, inner, highest])
