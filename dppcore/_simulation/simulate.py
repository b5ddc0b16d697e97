"""Drawing patterns."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._contract.arrays import Seed, as_count, as_generator
from .._contract.errors import InputError
from .._contract.protocols import Approximation
from .._data.distortion import MAX_DISTORTION, distortion, stretched
from .._data.pattern import Pattern
from .._data.systems import crs_of
from .._data.windows import as_window
from .._output.progress import progress
from ..kit._models.processes import extended_to
from ..kit._models.stationary import as_process
from ..kit._numerics.resources import require_memory
from ..kit._procedures.monte_carlo import replicate, warn_unless_in_replicate
from .conditions import prepare_conditional


@progress("Simulating")
def simulate(
    process: Any,
    window: Any,
    *,
    n: int | None = None,
    given: Pattern | None = None,
    approximation: str | Approximation | None = None,
    rng: Seed = None,
) -> Pattern:
    """Draw one pattern of a process in a window.

    On a box near a square, a draw with `n` is as fast as a free one, and is wrapped as that is;
    `approximation="exact"` removes the wrap. Elsewhere free draws are repeated until one has n
    points, or for an unlikely n the kernel's eigenfunctions are used.

    With `given`, a window of up to 200 points in the plane uses the eigenfunctions. A larger one
    gets the chain of `local`, which needs the `large` extra, no `n`, and an isotropic model,
    perhaps stretched or thinned. Without those, the window must hold no more than a few hundred
    points.

    Args:
        process: A model, or the result of `compose`.
        window: A window, or its bounds.
        n: The number of points, if the draw is to be conditioned on it. It counts those `given`.
        given: A pattern in a part of the window, to condition on. Its points come first in the
            result, without their marks, and no others fall in its window.
        approximation: A name or an object; by default the one that suits the job best.
            The pattern records it.
        rng: A seed or a NumPy generator.

    Returns:
        The `Pattern`.

    Examples:
        >>> import dppcore as dpp
        >>> model = dpp.model("gaussian", rho=100, alpha=0.05)
        >>> dpp.simulate(model, [(0, 1), (0, 1)], rng=0)
        <Pattern of 87 points in Box([(0, 1), (0, 1)]), simulated by periodic>
        >>> len(dpp.simulate(model, [(0, 1), (0, 1)], n=90, rng=0))
        90
    """
    return _prepared(process, window, approximation, n, given)(as_generator(rng))


@progress("Simulating")
def simulate_many(
    process: Any,
    window: Any,
    n_sim: int,
    *,
    n: int | None = None,
    given: Pattern | None = None,
    approximation: str | Approximation | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> list[Pattern]:
    """Draw independent patterns. It prepares once, and so is faster than a loop over `simulate`.

    Args:
        process: A model, or the result of `compose`.
        window: A window, or its bounds.
        n_sim: The number of patterns.
        n: The number of points in each, if they are to be conditioned on it.
        given: A pattern in a part of the window, to condition on, as in `simulate`.
        approximation: A name or an object; by default the one that suits the job best.
        rng: A seed or a NumPy generator.
        n_jobs: The number of workers. A seed gives the same patterns for any number.

    Returns:
        A list of patterns.

    Examples:
        >>> import dppcore as dpp
        >>> model = dpp.model("gaussian", rho=100, alpha=0.05)
        >>> [len(pattern) for pattern in dpp.simulate_many(model, [(0, 1), (0, 1)], 3, rng=0)]
        [111, 91, 102]
    """
    n_sim = as_count(n_sim, "n_sim", minimum=0)
    simulator = _prepared(process, window, approximation, n, given)
    each = 8 * simulator.window.dim * simulator.size + 600  # bytes: the points, and the object
    require_memory(n_sim * each, f"{n_sim} patterns")
    return replicate(simulator, n_sim, rng=rng, n_jobs=n_jobs)


@progress("Preparing")
def prepare_simulation(
    process: Any,
    window: Any,
    *,
    n: int | None = None,
    given: Pattern | None = None,
    approximation: str | Approximation | None = None,
) -> Callable[[np.random.Generator], Pattern]:
    """The draw that `simulate` makes, as a function of a NumPy generator, for a loop of your own.

    The costly preparation is done once, and any caveat is warned of once. The window's coordinates
    are taken as they are, as in a fit, even if its map projection distorts them.

    Args:
        process: A model, or the result of `compose`.
        window: A window, or its bounds.
        n: The number of points in each draw, if they are to be conditioned on it.
        given: A pattern in a part of the window, to condition on, as in `simulate`.
        approximation: A name or an object; by default the one that suits the job best.

    Returns:
        A function from a generator to a `Pattern`. It can be pickled, so it suits a task for
        `kit.replicate`.

    Examples:
        >>> import dppcore as dpp
        >>> draw = dpp.prepare_simulation(dpp.Poisson(rho=100), [(0, 1), (0, 1)], n=30)
        >>> dpp.kit.replicate(lambda rng: len(draw(rng)), 3, rng=0)
        [30, 30, 30]
    """
    process, window = as_process(process), as_window(window)
    simulator = prepare_conditional(extended_to(process, window), window, approximation, n, given)
    for note in simulator.notes:
        warn_unless_in_replicate(note)
    return simulator


def _prepared(process: Any, window: Any, approximation: Any, n: Any, given: Any) -> Any:
    """`prepare_simulation`, in a window whose distances are true."""
    process, window = as_process(process), as_window(window)
    if (error := distortion(crs_of(window), window.bounds.T)) > MAX_DISTORTION:
        raise InputError(
            f"{stretched(crs_of(window), error)}; project the window to UTM in a GIS, or to draw "
            "in its coordinates as they are, give it as bounds or WKT"
        )
    return prepare_simulation(process, window, n=n, given=given, approximation=approximation)
