"""Draws given the number of points, or given all the points in a part of the window.

An approximation's `conditional_sampler` can do either. Cheaper ways come first: a Poisson process
needs no conditioning, and a likely count can be had by drawing until it turns up.
"""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from .._approximating.choice import by_preference, choose
from .._approximating.closed_form import CLOSED_FORM, PoissonDraw
from .._approximating.moments import mean_of, pairs_of
from .._contract.arrays import Array, as_count
from .._contract.errors import InputError
from .._contract.messages import Job, Sampler
from .._contract.process import Process
from .._contract.protocols import Approximation, Window
from .._contract.traits import Traits
from .._data.pattern import Pattern, require_pattern
from .._data.systems import crs_of
from ..kit._models.preimage import pull_back_window
from ..kit._numerics.geometry import grid_points, quadrature_with
from ..kit._numerics.resources import require_memory
from .simulator import Simulator, prepare_simulator, require_drawable, rough_count

_MAX_DEVIATIONS = 2.0
"""Within so many standard deviations of the mean, a count is waited for by rejection."""
_MAX_DEVIATIONS_IF_LARGE = math.sqrt(12)
"""Beyond `_LARGE_COUNT` points there is no other way, so a count is waited for this far out."""
_LARGE_COUNT = 250
"""About the most points whose eigenfunctions a conditional sampler resolves by default."""
_POINTS_AT_ONCE = 100_000
"""Independent points in one round of a draw. More need fewer rounds, and more memory."""
_MOST_POINTS_DRAWN = 5e8
"""The most points that are drawn in waiting for a count. They take some hours."""


def prepare_conditional(
    process: Process, window: Window, approximation: Any, n: Any, given: Any
) -> Simulator:
    """Prepare to draw n points in all, those `given` among them. Either may be None."""
    if n is None and given is None:
        return prepare_simulator(process, window, approximation)
    require_drawable(process, window)
    wanted = None if n is None else as_count(n, "n", minimum=0)  # the points still to be drawn
    seen = np.empty((0, window.dim))
    if given is not None:
        _require_possible(require_pattern(given), process, window)
        seen = given.points
        if wanted is not None:
            if wanted < len(seen):
                raise InputError(f"n={n} counts the seen points too, and they are {len(seen)}")
            wanted -= len(seen)

    sampler, size = None, rough_count(process, window)
    # Free draws cannot fill in beside points that interact, and may be costly to prepare.
    if given is None or _is_all_seen(given, window) or Traits(process).independent:
        free = prepare_simulator(process, window, approximation)
        chosen = free.approximation
        sampler = _from_free_draws(free, process, wanted, given, approximation is None)
    if sampler is None:
        job = Job("simulate", process, window, size, given)
        chosen, sampler = _from_approximation(job, approximation, wanted, given)
    draw = functools.partial(_appended_to, seen, sampler.draw)
    return Simulator(process, Sampler(draw, sampler.caveat), window, (), chosen, size)


def _is_all_seen(given: Pattern, window: Window) -> bool:
    return given.window.volume >= window.volume * (1 - 1e-9)


def _require_possible(given: Pattern, process: Process, window: Window) -> None:
    """Refuse a seen part that is not within the window, or that the process cannot produce."""
    part = given.window
    if part.dim != window.dim:
        raise InputError(f"the seen pattern has dimension {part.dim}, and the window {window.dim}")
    if len({crs_of(part), crs_of(window)} - {None}) > 1:
        raise InputError("the seen pattern and the window have different reference systems")
    places = np.vstack([given.points, quadrature_with(part, 4000)[0], grid_points(part, 4000)])
    if not window.contains(places).all():
        raise InputError(f"the seen pattern's window, {part!r}, must lie inside {window!r}")
    impossible = "the seen pattern has likelihood zero in this model"
    if len(np.unique(given.points, axis=0)) < len(given):
        raise InputError(f"{impossible}: two points coincide")
    if len(given) and not process.intensity(given.points).min() > 0:
        raise InputError(f"{impossible}: a point lies where the intensity is 0")


def _from_approximation(
    job: Job, choice: Any, n: int | None, given: Pattern | None
) -> tuple[Approximation, Sampler]:
    """The conditional sampler of the chosen approximation, or of the best that has one."""
    candidates = by_preference(job) if choice is None else [choose(choice, job)]
    for approximation in candidates:
        if sampler := approximation.conditional_sampler(job.process, job.window, n, given):
            return approximation, sampler
    if choice is None:
        raise InputError("no approximation can draw under this condition")
    raise InputError(
        f"the {candidates[0].name} approximation cannot draw under this condition; name none"
    )


def _from_free_draws(
    free: Simulator, process: Process, n: int | None, given: Pattern | None, is_default: bool
) -> Sampler | None:
    """A sampler of the n unseen points that needs only unconditional draws, if there is one."""
    window = free.window
    if given is not None and _is_all_seen(given, window):
        if n:
            raise InputError(f"the whole window was seen, so it holds {len(given)} points")
        return Sampler(functools.partial(_no_points, window.dim))
    if free.approximation is CLOSED_FORM:
        if n and free.size:  # given n, only the shape of the intensity matters
            require_memory(40 * window.dim * n, f"a draw of {n} points", "lower n")
            copies = min(n, _POINTS_AT_ONCE) / free.size
            draw = PoissonDraw(free.sampled, free.source, max(copies, 1))
            free = attrs.evolve(free, sampler=Sampler(draw))
        return Sampler(functools.partial(_independent_points, free, n, given))
    if n is None or given is not None:
        return None
    given_count = free.sampler.given_count
    if given_count and _keeps_every_point(free, process) and (counted := given_count(n)):
        exact = attrs.evolve(free, sampler=Sampler(counted))
        # Only rounding at the edge can lose a point, so a few attempts are plenty.
        return Sampler(functools.partial(_draw_until, exact, n, 100), free.sampler.caveat)
    if is_default and given_count and not free.stages and free.size <= _LARGE_COUNT:
        return None  # it has declined this count, and may never give it; another method will
    if attempts := _attempts_allowed(n, process, window):
        return Sampler(functools.partial(_draw_until, free, n, attempts), free.sampler.caveat)
    return None


def _keeps_every_point(free: Simulator, process: Process) -> bool:
    """Whether the transforms only map the sampler's window onto the final one."""
    before = pull_back_window(process, free.window)
    only_maps = len(before.maps) == len(free.stages)
    return only_maps and math.isclose(before.window.volume, free.source.volume)


def _attempts_allowed(n: int, process: Process, window: Window) -> int:
    """How many free draws to wait for this count; 0 if it is unlikely. If too large, an error."""
    mean = mean_of(process, window)[0]
    variance = mean - pairs_of(process, window, None, 1e-3 * mean)[0]
    if variance < 0.5:  # the count is all but fixed, and the normal law says nothing of it
        return 0
    deviations = abs(n - mean) / math.sqrt(variance)
    if deviations > (_MAX_DEVIATIONS_IF_LARGE if mean > _LARGE_COUNT else _MAX_DEVIATIONS):
        return 0
    attempts = math.sqrt(2 * math.pi * variance) * math.exp(deviations**2 / 2)
    if attempts * mean > _MOST_POINTS_DRAWN:
        raise InputError(
            f"a draw of exactly n={n} points would take about {attempts:.0f} free draws; leave n "
            f"out, and the count will vary by only {math.sqrt(variance) / mean:.2%} around "
            f"{mean:.0f}"
        )
    return math.ceil(100 * attempts)  # ample, even if the normal law is out by a factor of 4


def _draw_until(free: Simulator, n: int, attempts: int, rng: np.random.Generator) -> Array:
    for _ in range(attempts):
        if len(pattern := free(rng)) == n:
            return pattern.points
    raise InputError(f"none of {attempts} draws had n={n} points; use approximation='exact'")


def _independent_points(
    free: Simulator, n: int | None, given: Pattern | None, rng: np.random.Generator
) -> Array:
    """A Poisson process outside the seen part. For a given n, draws are pooled until it is met."""
    found, count = [], 0
    for attempt in itertools.count():
        x = free(rng).points
        found.append(x if given is None else x[~given.window.contains(x)])
        count += len(found[-1])
        if n is None or count >= n:
            break
        if attempt > 10**5 and count * 10**7 < attempt * n:  # it would take over 10⁷ draws
            raise InputError(
                f"the model cannot produce n={n} points: it has next to no intensity here, so "
                "raise its rho, which does not change independent points of a given number"
            )
    return rng.permutation(np.concatenate(found))[:n]


def _no_points(dim: int, rng: np.random.Generator) -> Array:
    return np.empty((0, dim))


def _appended_to(
    seen: Array, draw: Callable[[np.random.Generator], Array], rng: np.random.Generator
) -> Array:
    return np.concatenate([seen, draw(rng)])
