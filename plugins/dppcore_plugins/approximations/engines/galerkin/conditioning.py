"""The expansion of a stationary DPP, perhaps thinned, given all its points X in a part A.

With the kernel as F(x)·conj F(y) and G_A its Gram matrix on A (see `spectrum`), the rest B of the
window holds a DPP whose kernel is F(x) M conj F(y). Given only that A is empty, M = (I − G_A)⁻¹.
The points then make it the Palm kernel of that (Appendix C). With L L* = I − G_A and Z = F(X) L⁻*,

    M = L⁻* (I − Z* (Z Z*)⁻¹ Z) L⁻¹.

The eigenvalues on B are those of U* M U, where U U* = G_B. Since U has only as many columns as B
needs, that is a small matrix.
"""

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, covering_points, grid_points

from .. import dense
from ..expansion import IMPOSSIBLE, Expansion
from .spectrum import Waves

# These trade time against accuracy, and were set by trial.
_LEAST_PIVOT = 1e-6  # of G_B, as a share of its largest entry
_LEAST_EIGENVALUE = 1e-7
_PROBES_PER_FUNCTION = 4  # on a grid, where a sampler looks for its bound,
_OUTLINE_PROBES = 400  # and on the window's outline


def expansion_by_waves(
    waves: Waves, process: dpp.Process, window: dpp.Window, given: dpp.Pattern | None
) -> Expansion:
    """The expansion on the window; or outside `given.window`, if that holds just these points."""
    from scipy import linalg

    gram = waves.gram(window)
    unresolved = _UnresolvedIntensity(process, waves.unresolved_share)
    if given is None:
        root = weighted = _low_rank_root(gram)
    else:
        on_part = waves.gram(given.window)
        root = _low_rank_root(gram - on_part)
        factor = dense.cholesky(np.eye(len(waves)) - on_part)
        if factor is None:
            raise dpp.InputError(f"{IMPOSSIBLE}: its window must hold more points")
        whitened = dense.solve_lower(factor, root)
        z = dense.solve_lower(factor, waves(given.points).conj().T).conj().T
        at_points = dense.cholesky(z @ z.conj().T + np.diag(unresolved(given.points)))
        if at_points is None:
            raise dpp.InputError(IMPOSSIBLE)
        z = dense.solve_lower(at_points, z)
        whitened = whitened - z.conj().T @ (z @ whitened)
        weighted = linalg.solve_triangular(factor, whitened, trans="C", lower=True)  # M U

    values, vectors = np.linalg.eigh(root.conj().T @ weighted)
    kept = values > _LEAST_EIGENVALUE
    probes = np.vstack(
        [
            grid_points(window, _PROBES_PER_FUNCTION * len(waves)),
            covering_points(window, _OUTLINE_PROBES),
        ]
    )
    expansion = Expansion(
        window=window,
        eigenvalues=np.minimum(values[kept], 1),
        basis=waves,
        coefficients=weighted @ (vectors[:, kept] / values[kept]),
        probes=probes,
        unresolved_intensity=unresolved if waves.unresolved_share else None,
    )
    return expansion if given is None else expansion.outside(given.window)


def _low_rank_root(gram: Array) -> Array:
    """U with U U* = G, by a pivoted Cholesky factorisation that stops when little is left."""
    columns, order = dense.pivoted_cholesky(gram, _LEAST_PIVOT * gram.diagonal().real.max())
    return columns[np.argsort(order)]


@attrs.frozen
class _UnresolvedIntensity:
    """What the waves leave of the intensity: the same share of it everywhere."""

    process: dpp.Process
    share: float

    def __call__(self, x: Array) -> Array:
        return self.share * self.process.intensity(x)
