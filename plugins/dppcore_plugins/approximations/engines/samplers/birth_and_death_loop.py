"""The compiled loop of the chain that `birth_and_death` describes. Importing it needs numba.

Births are offered uniformly at the rate C̃(0), and accepted with probability λ(u; x)/C̃(0). The chain
runs in one cell at a time, with the other points held still. Each such step keeps the stationary
law, and sweeping the cells in order keeps the work in the processor's cache.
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

# A neighbour with less conditional variance than this share nearly repeats the others, and is
# skipped. A smaller limit would divide by the error of the table. Set by trial.
_LEAST_PIVOT = 1e-5


def _compiled(function: F) -> F:
    return numba.njit(function, fastmath=True, nogil=True)


def _cached(function: F) -> Any:
    """Compile a function with all that it calls, and keep it on disk wherever that works."""
    try:
        on_disk = numba.njit(function, cache=True, fastmath=True, nogil=True)
    except RuntimeError:  # there is nowhere to keep the cache
        return _compiled(function)
    in_memory = _compiled(function)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        try:
            return on_disk(*arguments)
        except (OSError, EOFError, pickle.UnpicklingError):  # the disk is full, or once was
            compiled_but_not_saved = bool(on_disk.signatures)
            return (on_disk if compiled_but_not_saved else in_memory)(*arguments)

    return call


@_cached
def sweep(
    rng: np.random.Generator,
    cells: Integers,
    slots: Integers,
    widths: Array,
    offsets: Integers,
    stored: Array,
    counts: Integers,
    held: Integers,
    offers: Array,
    offer_counts: Integers,
    table: Array,
    radius: float,
    most_neighbours: int,
    duration: float,
) -> None:
    """Run the chain in each cell in turn, changing `stored` and `counts`.

    Args:
        cells: The number of cells along each of three axes.
        slots: For each cell its place in storage, counting up; −1 for one that stays empty.
        widths: The sides of a cell.
        offsets: From a cell to each of those within the radius.
        stored: Each cell's points, from its own corner, with room for far more than it ever holds.
        counts: How many each cell holds.
        held: How many of them, the first, were seen and never die.
        offers: The places of the births on offer, cell after cell, each from its cell's corner.
        offer_counts: How many each cell has.
        table: C̃(r)/C̃(0), at even steps in (r / 2·radius)^(1/4).
        duration: The time for which each cell runs.
    """
    capacity = stored.shape[1]
    around = np.empty((3, len(offsets) * capacity))  # the still points, and then the cell's own
    near = np.empty((len(offsets) * capacity, 4))
    factor = np.empty((most_neighbours + 1, most_neighbours + 1))
    offer = 0
    for cell, slot in enumerate(slots):
        if slot < 0:
            continue
        still = _gather(cell, cells, slots, widths, offsets, stored, counts, around)
        mortal, end = still + held[slot], still + counts[slot]
        _copy(stored[slot], around.T[still:], counts[slot])
        time_left = duration
        for offers_left in range(offer_counts[slot], 0, -1):
            wait = time_left * (1 - rng.random() ** (1 / offers_left))  # the least of so many times
            time_left -= wait
            end = _after_deaths(rng, around, mortal, end, wait)
            place = offers[offer]
            offer += 1
            found = min(_list_near(place, around, end, radius, near), most_neighbours)
            if end - still < capacity and _is_born(
                rng.random(), near, found, table, radius, factor
            ):
                for axis in range(3):
                    around[axis, end] = place[axis]
                end += 1
        end = _after_deaths(rng, around, mortal, end, time_left)
        counts[slot] = end - still
        _copy(around.T[still:], stored[slot], counts[slot])


@_compiled
def _copy(source: Array, target: Array, rows: int) -> None:
    """Copy the first rows. Assigning to a slice would take numba seconds longer to compile."""
    for row in range(rows):
        for axis in range(3):
            target[row, axis] = source[row, axis]


@_compiled
def _after_deaths(
    rng: np.random.Generator, around: Array, first: int, end: int, time: float
) -> int:
    """Let the points from `first` to `end` die at rate 1 for so long; give the survivors' end."""
    while end > first:
        time -= rng.standard_exponential() / (end - first)
        if time < 0:
            break
        dead = first + int(rng.random() * (end - first))
        end -= 1
        for axis in range(3):
            around[axis, dead] = around[axis, end]
    return end


@_compiled
def _unravel(cell: int, cells: Integers) -> tuple[int, int, int]:
    """A cell's index along each axis."""
    return cell // (cells[1] * cells[2]), cell // cells[2] % cells[1], cell % cells[2]


@_compiled
def _gather(
    cell: int,
    cells: Integers,
    slots: Integers,
    widths: Array,
    offsets: Integers,
    stored: Array,
    counts: Integers,
    around: Array,
) -> int:
    """Copy nearby cells' points to `around`, measured from this cell's corner; count them."""
    i, j, k = _unravel(cell, cells)
    found = 0
    for offset in offsets:
        other = ((i + offset[0]) % cells[0] * cells[1] + (j + offset[1]) % cells[1]) * cells[2]
        other += (k + offset[2]) % cells[2]
        slot = slots[other]
        if other != cell and slot >= 0:
            for point in range(counts[slot]):
                for axis in range(3):
                    around[axis, found] = stored[slot, point, axis] + offset[axis] * widths[axis]
                found += 1
    return found


@_compiled
def _list_near(place: Array, around: Array, count: int, radius: float, near: Array) -> int:
    """Write the lag and squared distance of each point within the radius to `near`; count them."""
    found = 0
    for i in range(count):
        x, y, z = around[0, i] - place[0], around[1, i] - place[1], around[2, i] - place[2]
        near[found, 0], near[found, 1], near[found, 2] = x, y, z
        near[found, 3] = x * x + y * y + z * z
        found += near[found, 3] < radius * radius  # a far point is overwritten, with no branch
    return found


@_compiled
def _is_born(
    threshold: float, near: Array, count: int, table: Array, radius: float, factor: Array
) -> bool:
    """Whether λ(u; x)/C̃(0) is above the threshold, for the neighbours x in `near`.

    That is a conditional variance, which falls with each neighbour. So the Cholesky factor grows by
    one row at a time, nearest neighbour first, and most proposals are rejected after a few. The
    factor's diagonal holds reciprocals, and its last row belongs to u.
    """
    to_table = 0.25 / (radius * radius)
    last = len(factor) - 1
    variance = 1.0
    for i in range(count):
        nearest = i
        for j in range(i + 1, count):
            nearest = j if near[j, 3] < near[nearest, 3] else nearest
        for column in range(4):
            near[i, column], near[nearest, column] = near[nearest, column], near[i, column]
        pivot = 1.0
        covariance = _correlation(near[i, 3] * to_table, table)  # of this neighbour with u
        for j in range(i):
            x, y, z = near[i, 0] - near[j, 0], near[i, 1] - near[j, 1], near[i, 2] - near[j, 2]
            factor[i, j] = _correlation((x * x + y * y + z * z) * to_table, table)
        for j in range(i):
            entry = factor[i, j]
            for k in range(j):
                entry -= factor[i, k] * factor[j, k]
            entry *= factor[j, j]
            factor[i, j] = entry
            pivot -= entry * entry
            covariance -= entry * factor[last, j]
        factor[i, i] = 1 / math.sqrt(pivot) if pivot > _LEAST_PIVOT else 0.0
        factor[last, i] = covariance * factor[i, i]
        variance -= factor[last, i] ** 2
        if variance <= threshold:
            return False
    return True


@_compiled
def _correlation(square: float, table: Array) -> float:
    """C̃(r)/C̃(0) by linear interpolation, given (r / 2·radius)²."""
    position = math.sqrt(math.sqrt(math.sqrt(square))) * (len(table) - 2)
    index = int(position)
    return table[index] + (position - index) * (table[index + 1] - table[index])
