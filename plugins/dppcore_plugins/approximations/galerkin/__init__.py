"""The true likelihood of a stationary or thinned model on any window, in linear time.

A DPP seen in a part of its window is a DPP, so each tile has a true likelihood of its own, which
Galerkin's method gives. Near points screen far ones, so the window's log-likelihood is the sum over
overlapping tiles less the sum over their overlaps (Kikuchi 1951, Physical Review 81). Each term's
score has mean zero, so the tiling itself brings no bias.
"""

from .likelihood import TiledLikelihood, objection

__all__ = ["TiledLikelihood", "objection"]
