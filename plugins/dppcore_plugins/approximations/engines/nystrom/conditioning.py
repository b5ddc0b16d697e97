"""The expansion of a DPP given all its points in a part A of the window.

Write the kernel as F(x)·conj F(y), with F = √λ φ. Given points at X, it becomes the reduced Palm
kernel (Appendix C),

    F(x) R R* conj F(y),    R R* = I − F(X)* C(X, X)⁻¹ F(X).

Given also that A holds no other points, the rest is a DPP outside A with the kernel

    F(x) R (I − R* G R)⁻¹ R* conj F(y),    G = the Gram matrix of F on A.
"""

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array

from ..expansion import IMPOSSIBLE, Expansion
from .rules import rule_with

# Beyond these limits the result would be rounding error, so the seen pattern is refused.
_LEAST_RECIPROCAL_CONDITION = 1e-13  # of C(X, X)
_MAX_EIGENVALUE_ON_PART = 1 - 1e-9

# These trade time against accuracy, and were set by trial.
_LEAST_EIGENVALUE = 1e-7
_LEAST_NODES = 600  # for G, whose nodes are otherwise up to twice as dense as the probes


def conditioned(expansion: Expansion, given: dpp.Pattern) -> Expansion:
    """The expansion on the rest of the window, given exactly these points in `given.window`."""
    values = expansion.eigenvalues
    part = given.window
    share = part.volume / expansion.window.volume
    rule = rule_with(part, max(len(expansion.probes) * min(2 * share, 1), _LEAST_NODES))
    on_part = _features(expansion, rule.nodes) * np.sqrt(rule.weights)[:, None]
    gram = on_part.conj().T @ on_part

    palm_root = _palm_root(expansion, given.points)
    values_on_part, vectors = np.linalg.eigh(palm_root.conj().T @ gram @ palm_root)
    if values_on_part[-1] > _MAX_EIGENVALUE_ON_PART:
        raise dpp.InputError(f"{IMPOSSIBLE}: its window must hold more points")
    root = palm_root @ vectors / np.sqrt(1 - values_on_part)  # of the matrix in the last formula

    gram_outside = np.diag(values) - gram
    new_values, vectors = np.linalg.eigh(root.conj().T @ gram_outside @ root)
    kept = new_values > _LEAST_EIGENVALUE
    change = np.sqrt(values)[:, None] * (root @ vectors[:, kept]) / np.sqrt(new_values[kept])

    return attrs.evolve(
        expansion.outside(part),
        eigenvalues=np.minimum(new_values[kept], 1),
        coefficients=expansion.coefficients @ change,
    )


def _features(expansion: Expansion, x: Array) -> Array:
    """F at each row of x."""
    return expansion.functions()(x) * np.sqrt(expansion.eigenvalues)


def _palm_root(expansion: Expansion, points: Array) -> Array:
    """R, for the Palm kernel at these points."""
    identity = np.eye(len(expansion.eigenvalues))
    if not len(points):
        return identity
    features = _features(expansion, points)
    kernel = features @ features.conj().T
    if expansion.unresolved_intensity:
        kernel += np.diag(expansion.unresolved_intensity(points))
    values, vectors = np.linalg.eigh(kernel)
    if not values[0] > _LEAST_RECIPROCAL_CONDITION * values[-1]:
        raise dpp.InputError(IMPOSSIBLE)
    whitened = (vectors / np.sqrt(values)).conj().T @ features
    values, vectors = np.linalg.eigh(identity - whitened.conj().T @ whitened)
    return vectors * np.sqrt(np.maximum(values, 0))
