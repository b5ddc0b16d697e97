"""Draws given the number of points, or given all that was seen in a part of the window."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from .._contract.arrays import Array, as_count
from .._contract.errors import InputError
from .._contract.messages import Job, Sampler
from .._contract.protocols import Window
from .._contract.values.pattern import Pattern, require_pattern, trusted
from .._contract.values.process import Poisson, Process, base_of
from .._contract.values.systems import crs_of
from ..kit._numerics.geometry import grid_points, quadrature_with
from .choice import choose, offered
from .moments import mean_of, pairs_of
from .simulator import Simulator, prepare_simulator

_Draw = Callable[[np.random.Generator], Array]


def prepare_conditional(
    process: Process, window: Window, approximation: Any, n: Any, given: Any
) -> Simulator:
    """By the cheapest way that keeps the law."""
    free = prepare_simulator(process, window, approximation)
    if n is None and given is None:
        return free
    n = None if n is None else as_count(n, "n", minimum=0)
    if given is not None:
        _require_inside(given := require_pattern(given), process, window)
        if n is not None and n < len(given):
            raise InputError(f"n={n} counts the seen points too, and they are {len(given)}")
        n = None if n is None else n - len(given)
    seen = np.empty((0, window.dim)) if given is None else given.points
    chosen, sampler = free.approximation, None
    if given is not None and given.window.volume >= window.volume * (1 - 1e-9):
        if n:
            raise InputError(f"the whole window was seen, so it holds {len(seen)} points")
        sampler = Sampler(functools.partial(_nothing, window.dim))
    elif isinstance(base_of(process), Poisson):
        sampler = Sampler(functools.partial(_independent, free, n, given))
    elif given is None and n is not None:
        sampler = _from_free_draws(free, process, n)
    if sampler is None:
        job = Job("simulate", process, window, free.size)
        named = None if approximation is None else choose(approximation, job)

        def offer(each: Any) -> Any:
            able = hasattr(each, "conditional_sampler")
            found = each.conditional_sampler(process, window, n, given) if able else None
            return found and (each, found)

        if not (found := offer(named) if named else offered(job, offer)):
            who = f"the {named.name} approximation cannot" if named else "no approximation can"
            raise InputError(f"{who} draw under this condition" + "; name none" * bool(named))
        chosen, sampler = found
    draw = functools.partial(_after, seen, sampler.draw)
    return Simulator(Sampler(draw, sampler.caveat), window, (), chosen, free.size)


def _require_inside(given: Pattern, process: Process, window: Window) -> None:
    part = given.window
    if part.dim != window.dim:
        raise InputError(f"the seen pattern has dimension {part.dim}, and the window {window.dim}")
    if len({crs_of(part), crs_of(window)} - {None}) > 1:
        raise InputError("the seen pattern and the window have different reference systems")
    places = np.vstack([given.points, quadrature_with(part, 4000)[0], grid_points(part, 4000)])
    if not window.contains(places).all():
        raise InputError(f"the seen pattern's window, {part!r}, must lie inside {window!r}")
    twice = len(np.unique(given.points, axis=0)) < len(given)
    if twice or (len(given) and not process.intensity(given.points).min() > 0):
        why = "two points coincide" if twice else "a point lies where the intensity is 0"
        raise InputError(f"the seen pattern has likelihood zero in this model: {why}")


def _from_free_draws(free: Simulator, process: Process, n: int) -> Sampler | None:
    """The free sampler's own way; or else free draws until one has n points, if that is soon."""
    window, offer = free.window, free.sampler.given_count
    nowhere = (trusted(np.empty((0, window.dim)), each) for _, each in free.stages)
    pulled = (t.pull_back(empty) for (t, _), empty in zip(free.stages, nowhere, strict=True))
    whole = all(p and math.isclose(p[0].window.volume, free.source.volume) for p in pulled)
    if offer and whole and (draw := offer(n)):
        own = attrs.evolve(free, sampler=Sampler(draw))
        return Sampler(functools.partial(_until, own, n, 100), free.sampler.caveat)
    mean = mean_of(process, window)[0]
    variance = mean - pairs_of(process, window, None, 1e-3 * mean)[0]
    # A large window has no other way, so there it is worth waiting longer.
    if variance < 0.5 or (n - mean) ** 2 > (12 if mean > 250 else 4) * variance:
        return None
    return Sampler(functools.partial(_until, free, n, 10**6), free.sampler.caveat)


def _until(free: Simulator, n: int, most: int, rng: np.random.Generator) -> Array:
    for _ in range(most):
        if len(pattern := free(rng)) == n:
            return pattern.points
    raise InputError(f"none of {most} draws had n={n} points; use approximation='exact'")


def _independent(
    free: Simulator, n: int | None, given: Pattern | None, rng: np.random.Generator
) -> Array:
    """Poisson's points outside what was seen, pooled over draws until there are enough."""
    found, count = [], 0
    for attempt in itertools.count():
        x = free(rng).points
        found.append(x if given is None else x[~given.window.contains(x)])
        if (count := count + len(found[-1])) >= (n or 0):
            break
        if attempt > 10**5 and not count:
            raise InputError(f"the model cannot produce n={n} points: it has next to no intensity")
    return rng.permutation(np.concatenate(found))[:n]


def _nothing(dim: int, rng: np.random.Generator) -> Array:
    return np.empty((0, dim))


def _after(seen: Array, draw: _Draw, rng: np.random.Generator) -> Array:
    return np.concatenate([seen, draw(rng)])
