"""The Gram matrix P = ∫ p e eᵀ of Fourier modes e, read from the Fourier coefficients of p.

The weight p is 0 outside the window. It is given either on a grid of cells, which is quick, or by a
quadrature of the window, which follows its edge exactly.
"""

import functools
from typing import NamedTuple

import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Field

from ..lattice import Indices

_WAVE_MARGIN = 1.1  # a quadrature resolves so many times the highest frequency in P; set by trial
_ENTRIES_AT_ONCE = 2**21  # bounds memory; it changes a result only by rounding


class Quadrature(NamedTuple):
    """Nodes in a window, and their weights times the retention probability."""

    nodes: Array
    masses: Array


def quadrature_for(
    window: dpp.Window, thinning: Field | None, matrix: Array, radius: float
) -> Quadrature:
    """A rule for the products of two modes, whose frequencies k have ‖Aᵀk‖ within a radius."""
    highest = 2 * radius * np.linalg.norm(np.linalg.inv(matrix), 2)
    nodes, weights = window.quadrature(float(1 / (_WAVE_MARGIN * highest)))
    return Quadrature(nodes, weights * thinning(nodes) if thinning else weights)


def gram_by_cells(weights: Array, widths: Array, indices: Indices, real: bool) -> Array:
    """P, for a weight that is constant on each cell of a box.

    Args:
        widths: The sides of a cell, as shares of the period.
        indices: The integer vector of each mode.
        real: Whether the modes are cos + sin, and not exponentials.
    """
    coefficients = weights
    for count, width, steps in zip(weights.shape, widths, _differences(indices), strict=True):
        turns = steps * width
        cell_means = np.exp(2j * np.pi * np.outer(np.arange(count) + 0.5, turns)) * np.sinc(turns)
        coefficients = np.tensordot(coefficients, cell_means * width, (0, 0))
    return _from_coefficients(coefficients, indices, real)


def gram_by_nodes(rule: Quadrature, period: Array, indices: Indices, real: bool) -> Array:
    """P, by a quadrature that resolves twice the highest frequency. See `gram_by_cells`."""
    differences = _differences(indices)
    shape = [len(steps) for steps in differences]
    coefficients = np.zeros(shape, dtype=complex)
    widest = max(coefficients.size // shape[-1], *shape)
    places = rule.nodes / period
    for rows in np.array_split(
        np.arange(len(places)), len(places) * widest // _ENTRIES_AT_ONCE + 1
    ):
        *first, last = (
            np.exp(2j * np.pi * np.outer(x, steps))
            for x, steps in zip(places[rows].T, differences, strict=True)
        )
        products = functools.reduce(_rowwise_products, first, rule.masses[rows, None])
        coefficients += (products.T @ last).reshape(shape)
    return _from_coefficients(coefficients / period.prod(), indices, real)


def _rowwise_products(left: Array, right: Array) -> Array:
    return (left[:, :, None] * right[:, None]).reshape(len(left), -1)


def _differences(indices: Indices) -> list[Indices]:
    """Along each axis, every value that a sum or a difference of two indices can take."""
    return [np.arange(-limit, limit + 1) for limit in 2 * np.abs(indices).max(axis=0)]


def _from_coefficients(coefficients: Array, indices: Indices, real: bool) -> Array:
    """Complex modes have eⱼ conj eₖ = exp i(θⱼ − θₖ), and real ones cos(θⱼ − θₖ) + sin(θⱼ + θₖ)."""
    strides = np.cumprod([1, *coefficients.shape[:0:-1]])[::-1]
    offsets = indices @ strides  # in the flattened coefficients, from frequency 0 at their middle
    rows = (offsets + coefficients.size // 2)[:, None]
    if not real:
        return coefficients.ravel().take(rows - offsets)
    cosines = coefficients.real.ravel().take(rows - offsets)
    return cosines + coefficients.imag.ravel().take(rows + offsets)
