"""The compiled loop of the local sampler.

Points die at rate 1 and are born at the Papangelou intensity, computed from the points within a
radius. The chain runs in one cell at a time with the rest held still. Each such step keeps the
stationary law, and sweeping in order keeps the work in cache.
"""

import functools
import math
import pickle
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

from dppcore.kit import Array

F = TypeVar("F", bound=Callable[..., Any])
Integers = NDArray[np.int64]


def _compiled(function: F) -> F:
    return numba.njit(function, fastmath=True, nogil=True)


def _cached(function: F) -> Any:
    """Compiled, with all that it calls, and kept on disk wherever that works."""
    try:
        kept = numba.njit(function, cache=True, fastmath=True, nogil=True)
    except RuntimeError:  # there is nowhere to keep the cache
        return _compiled(function)
    fresh = _compiled(function)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        try:
            return kept(*arguments)
        except (OSError, EOFError, pickle.UnpicklingError):  # the disk is full, or once was
            return (kept if kept.signatures else fresh)(*arguments)

    return call


@_cached
def run(
    rng: np.random.Generator,
    cells: Integers,
    slots: Integers,
    widths: Array,
    steps: Integers,
    capacity: int,
    table: Array,
    radius: float,
    most: int,
    start: float,
    births: float,
    sweeps: int,
    duration: float,
) -> Array:
    """The (n, 3) points after the sweeps.

    Args:
        cells: The number of cells along each of three axes, and `widths` their sides.
        slots: For each cell its place in storage, counting up; −1 for one that stays empty.
        steps: The offsets of the cells within the radius.
        capacity: The room in a cell, far above what it ever holds.
        table: C̃(r)/C̃(0), evenly in (r / 2·radius)^(1/4).
        most: The room for neighbours.
        start: The mean count in a cell of the Poisson process that starts the chain.
        births: The rate of proposals in a cell, C̃(0) times its volume.
        duration: The time that each cell runs in each sweep.
    """
    used = np.flatnonzero(slots >= 0)
    total = len(used)
    held, counts = np.empty((total, capacity, 3)), np.zeros(total, dtype=np.int64)
    for cell in range(total):
        counts[cell] = min(rng.poisson(start), capacity)
        for slot in range(counts[cell]):
            for axis in range(3):
                held[cell, slot, axis] = rng.random() * widths[axis]
    around, near = np.empty((3, len(steps) * capacity)), np.empty((len(steps) * capacity, 4))
    factor, place = np.empty((most + 1, most + 1)), np.empty(3)
    for _ in range(sweeps):
        for cell in range(total):
            fixed = _gather(used[cell], cells, slots, widths, steps, held, counts, around)
            count, clock = counts[cell], 0.0
            around[:, fixed : fixed + count] = held[cell, :count].T
            while (clock := clock + rng.standard_exponential() / (births + count)) < duration:
                pick = rng.random() * (births + count)
                if pick < count:
                    count -= 1
                    for axis in range(3):
                        around[axis, fixed + int(pick)] = around[axis, fixed + count]
                    continue
                for axis in range(3):
                    place[axis] = rng.random() * widths[axis]
                found = min(_nearest(place, around, fixed + count, radius, near), most)
                if count < capacity and _survives(rng.random(), near, found, table, radius, factor):
                    for axis in range(3):
                        around[axis, fixed + count] = place[axis]
                    count += 1
            counts[cell] = count
            held[cell, :count] = around[:, fixed : fixed + count].T
    points, row = np.empty((counts.sum(), 3)), 0
    for cell in range(total):
        flat = used[cell]
        index = (flat // (cells[1] * cells[2]), flat // cells[2] % cells[1], flat % cells[2])
        for slot in range(counts[cell]):
            for axis in range(3):
                points[row, axis] = index[axis] * widths[axis] + held[cell, slot, axis]
            row += 1
    return points


@_compiled
def _gather(
    cell: int,
    cells: Integers,
    slots: Integers,
    widths: Array,
    steps: Integers,
    held: Array,
    counts: Integers,
    around: Array,
) -> int:
    """Copy the points of the other cells in reach, relative to this cell's corner."""
    i, j, k = cell // (cells[1] * cells[2]), cell // cells[2] % cells[1], cell % cells[2]
    found = 0
    for step in steps:
        other = ((i + step[0]) % cells[0] * cells[1] + (j + step[1]) % cells[1]) * cells[2]
        other += (k + step[2]) % cells[2]
        stored = slots[other]
        if other != cell and stored >= 0:
            for slot in range(counts[stored]):
                for axis in range(3):
                    around[axis, found] = held[stored, slot, axis] + step[axis] * widths[axis]
                found += 1
    return found


@_compiled
def _nearest(place: Array, around: Array, count: int, radius: float, near: Array) -> int:
    """List the points within the radius, nearest first: three offsets and the squared distance."""
    found = 0
    for i in range(count):
        x, y, z = around[0, i] - place[0], around[1, i] - place[1], around[2, i] - place[2]
        near[found, 0], near[found, 1], near[found, 2] = x, y, z
        near[found, 3] = x * x + y * y + z * z
        found += near[found, 3] < radius * radius
    return found


@_compiled
def _survives(
    threshold: float, near: Array, count: int, table: Array, radius: float, factor: Array
) -> bool:
    """Whether the conditional variance stays above the threshold; it falls with each neighbour."""
    scale, variance, own = 0.25 / (radius * radius), 1.0, len(factor) - 1
    for i in range(count):
        best = i
        for j in range(i + 1, count):
            best = j if near[j, 3] < near[best, 3] else best
        for axis in range(4):
            near[i, axis], near[best, axis] = near[best, axis], near[i, axis]
        pivot, link = 1.0, _correlation(near[i, 3] * scale, table)
        for j in range(i):
            x, y, z = near[i, 0] - near[j, 0], near[i, 1] - near[j, 1], near[i, 2] - near[j, 2]
            factor[i, j] = _correlation((x * x + y * y + z * z) * scale, table)
        for j in range(i):
            value = factor[i, j]
            for k in range(j):
                value -= factor[i, k] * factor[j, k]
            value *= factor[j, j]
            factor[i, j] = value
            pivot -= value * value
            link -= value * factor[own, j]
        # The diagonal holds reciprocals. A neighbour that repeats the others adds nothing.
        factor[i, i] = 1 / math.sqrt(pivot) if pivot > 1e-5 else 0.0
        factor[own, i] = link * factor[i, i]
        variance -= factor[own, i] ** 2
        if variance <= threshold:
            return False
    return True


@_compiled
def _correlation(square: float, table: Array) -> float:
    position = math.sqrt(math.sqrt(math.sqrt(square))) * (len(table) - 2)
    index = int(position)
    return table[index] + (position - index) * (table[index + 1] - table[index])
