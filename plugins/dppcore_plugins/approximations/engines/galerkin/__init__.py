"""The true likelihood of a stationary model, perhaps thinned, on any window and in linear time.

A DPP seen in a part of its window is a DPP with the same kernel, so each tile has a true likelihood
of its own, which Galerkin's method gives. Near points screen far ones, so by inclusion and
exclusion, as in Kikuchi's cluster variation method,

    ℓ(W) ≈ Σ ℓ(tile) − Σ ℓ(overlap of two) + Σ ℓ(overlap of four) − …

Each term's score has mean zero, so the tiling itself brings no bias to an estimate.

In reading order: `tiling` cuts the window into regions. `band` picks a model's low frequencies,
which `gram`, `basis` and `mirrors` resolve on a region, and `remainder` adds the high ones.
`kernels` puts these together for a model, `regions` solves it on each region, and `tile_sum` adds a
pattern's points. `resolution` holds the sizes of all of them, and `likelihood` estimates the error
by refining.

A window of up to a few hundred points needs no tiles. There `whole` gives ℓ more accurately,
`spectrum` the eigenvalues, and `conditioning` the eigenfunctions given a part of the pattern.
"""

from .conditioning import expansion_by_waves
from .likelihood import TiledLikelihood, objection_to_tiles
from .spectrum import eigenvalues_by_waves, waves_on
from .whole import WholeWindow

__all__ = [
    "TiledLikelihood",
    "WholeWindow",
    "eigenvalues_by_waves",
    "expansion_by_waves",
    "objection_to_tiles",
    "waves_on",
]
