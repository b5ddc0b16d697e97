"""Drawing given the count, or given all the points in a part A of the window.

With the kernel written F(x)·conj F(y), conditioning on points at X makes it F(x) R² conj F(y), for
R² = I − F(X)* C(X, X)⁻¹ F(X). That A holds no others then makes it
F(x) R (I − R G R)⁻¹ R conj F(y), where G is the Gram matrix of F on A.
"""

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Mask, Sampler, covering_points

from .expansion import Expansion, of_mercer
from .mercer import applies
from .rules import rule_with
from .sampler import EigenDraw, expand

_IMPOSSIBLE = "the seen pattern has likelihood zero in this model, as far as can be computed"


def conditional_sampler(
    process: dpp.Process,
    window: dpp.Window,
    n: int | None,
    given: dpp.Pattern | None,
    tolerance: float,
    max_nodes: int,
) -> Sampler:
    """The points outside the part that was seen."""
    if applies(process, window):
        assert isinstance(process, dpp.MercerModel)
        expansion, caveat = of_mercer(process), ""
    else:
        # Conditioning magnifies what is missed by up to 1/(1 − λ).
        expansion, caveat = expand(process, window, tolerance, max_nodes, tolerance / 10)
    draw = EigenDraw(expansion if given is None else _conditioned(expansion, given), n)
    if draw.coins and not caveat and (unresolved := draw.coins.rest) > 0.02 * max(n or 0, 1):
        if unresolved > 0.3 * (n or 0):
            raise dpp.InputError(
                f"the model cannot produce n={n} points here, as far as can be computed: that is "
                "too far above its mean count; raise its intensity"
            )
        caveat = f"n is so far above the mean that {unresolved:.2g} points are drawn independently"
    return Sampler(draw, caveat)


@attrs.frozen
class _Outside:
    """As much of a window as a draw needs: the whole, less a part."""

    whole: dpp.Window
    part: dpp.Window

    @property
    def dim(self) -> int:
        return self.whole.dim

    @property
    def bounds(self) -> Array:
        return self.whole.bounds

    @property
    def volume(self) -> float:
        return self.whole.volume - self.part.volume

    def contains(self, points: Array) -> Mask:
        return self.whole.contains(points) & ~self.part.contains(points)


def _conditioned(expansion: Expansion, given: dpp.Pattern) -> Expansion:
    values, part = expansion.values, given.window
    every, roots = expansion.functions(), np.sqrt(values)
    share = part.volume / expansion.window.volume
    rule = rule_with(part, max(len(expansion.places) * min(2 * share, 1), 600))
    inside = every(rule.nodes) * roots * np.sqrt(rule.weights)[:, None]
    gram, palm = inside.conj().T @ inside, np.eye(len(values))
    if len(given):
        seen = every(given.points) * roots
        matrix = seen @ seen.conj().T + np.diag(expansion.rest(given.points))
        sizes, vectors = np.linalg.eigh(matrix)
        if not sizes[0] > 1e-13 * sizes[-1]:
            raise dpp.InputError(_IMPOSSIBLE)
        explained = (vectors / np.sqrt(sizes)).conj().T @ seen
        sizes, vectors = np.linalg.eigh(palm - explained.conj().T @ explained)
        palm = vectors * np.sqrt(np.maximum(sizes, 0))
    hidden, vectors = np.linalg.eigh(palm.conj().T @ gram @ palm)
    if hidden[-1] > 1 - 1e-9:
        raise dpp.InputError(f"{_IMPOSSIBLE}: its window must hold more points")
    mixing = palm @ vectors / np.sqrt(1 - hidden)
    chances, vectors = np.linalg.eigh(mixing.conj().T @ (np.diag(values) - gram) @ mixing)
    kept = chances > 1e-7
    mixing = roots[:, None] * (mixing @ vectors[:, kept]) / np.sqrt(chances[kept])
    outside: dpp.Window = _Outside(expansion.window, part)  # type: ignore[assignment]
    # The edge of the seen part is where a function may be greatest.
    near = (edge := covering_points(part, 2000)) + 1e-6 * (edge - part.bounds.mean(axis=1))
    places = np.vstack([expansion.places, near])
    return attrs.evolve(
        expansion,
        window=outside,
        values=np.minimum(chances[kept], 1),
        mixing=expansion.mixing @ mixing,
        places=places[outside.contains(places)],
        parent=expansion,
    )
