"""Drawing from the true law on a window."""

import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Sampler, grid_points, sample_projection, uniform_points

from ...models.ginibre import Ginibre
from ..folding import Tori
from ..landau import CylinderDraw
from ..tilting import GivenTotal
from .existence import require_kernel
from .expansion import Expansion, Interpolant, of_mercer
from .rules import axis_units, ladder


def exact_sampler(
    process: dpp.Process, window: dpp.Window, tolerance: float, max_nodes: int
) -> Sampler:
    """On a torus or cylinder whose wrap does not reach the window; or else from eigenfunctions."""
    if isinstance(process, dpp.StationaryModel):
        return Tori(process, window, tolerance).sampler()
    if isinstance(process, Ginibre):
        return Sampler(CylinderDraw(process, window.bounds, tolerance))
    if isinstance(process, dpp.MercerModel):
        return Sampler(EigenDraw(of_mercer(process)))
    expansion, caveat = expand(process, window, tolerance, max_nodes)
    return Sampler(EigenDraw(expansion), caveat)


def expand(
    process: dpp.Process, window: dpp.Window, tolerance: float, max_nodes: int, aim: float = 1
) -> tuple[Expansion, str]:
    """From the kernel alone, on the first rule that resolves it; and a caveat if none does.

    It goes on to `aim`, if that is below the tolerance and the budget allows.
    """
    require_kernel(process, window)
    for rule in ladder(window, max(max_nodes // 2, 100), axis_units(process, window)):
        interpolant = Interpolant(process, window, rule)
        if (missed := interpolant.missed) <= min(tolerance, aim):
            break
    if missed <= tolerance:
        return interpolant.expansion(), ""
    shortfall = (
        f"with the budget of {max_nodes} nodes, {missed:.2g} of the intensity is too fine to "
        f"resolve, short of the tolerance {tolerance:g}"
    )
    advice = "Exact(tolerance=..., max_nodes=...) sets both"
    if missed > 0.5:
        raise dpp.InputError(f"{shortfall}; {advice}")
    return interpolant.expansion(), f"{shortfall}, and is drawn as independent points; {advice}"


class EigenDraw:
    """Algorithm 1 with uniform proposals, and Poisson points for the rest; n in all, if given."""

    def __init__(self, expansion: Expansion, n: int | None = None) -> None:
        self.expansion, self.window = expansion, expansion.window
        every = expansion.functions()
        self.squares = (np.abs(every(expansion.places)) ** 2).astype(np.float32).T
        self.rest = 1.5 * expansion.rest(expansion.places).max() if expansion.missed else 0.0
        self.coins = None
        if n is not None:
            spread = grid_points(self.window, 4000)
            rest = expansion.rest(spread).mean() * self.window.volume if self.rest else 0.0
            self.coins = GivenTotal(expansion.values, rest, n)

    def __call__(self, rng: np.random.Generator) -> Array:
        chances = self.expansion.values
        chosen, others = self.coins(rng) if self.coins else (rng.random(len(chances)) < chances, 0)
        functions, n = self.expansion.functions(chosen), int(chosen.sum())
        bound, seen = 0.0, [1.2 * float(self.squares[chosen].sum(axis=0).max())]

        def propose(count: int, stream: np.random.Generator) -> tuple[Array, Array, Array]:
            values = functions(x := uniform_points(self.window, count, stream))
            values = values.astype(np.complex64 if np.iscomplexobj(values) else np.float32, "C")
            seen.append(float((np.abs(values) ** 2).sum(axis=1).max()))
            return x, values, bound * stream.random(count, dtype=np.float32)

        points: Array = np.empty((0, self.window.dim))
        while max(seen) > bound:  # again, in the rare case that the bound proves too low
            bound = 1.05 * max(seen)
            overhead = bound * self.window.volume / n
            points = sample_projection(n, self.window.dim, propose, rng, overhead)
        extra = self._others(0 if self.coins else rng.poisson(self.rest * self.window.volume), rng)
        while len(extra) < others:
            extra = np.concatenate([extra, self._others(50 * others, rng)])[:others]
        return rng.permutation(np.concatenate([points, extra]))

    def _others(self, proposals: int, rng: np.random.Generator) -> Array:
        x = uniform_points(self.window, proposals, rng)
        return x[self.rest * rng.random(len(x)) < self.expansion.rest(x)] if len(x) else x
