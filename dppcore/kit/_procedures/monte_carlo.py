"""The one loop over Monte Carlo replicates: independent streams, joblib, progress and failures."""

from __future__ import annotations

import contextvars
import functools
import math
import numbers
import uuid
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..._contract.arrays import Seed, as_count, as_generator
from ..._contract.errors import DPPError, InputError, warn
from ..._output.progress import progress, without_progress
from .._numerics.resources import one_thread
from .._numerics.reuse import reusing

T = TypeVar("T")

_BATCHES = 40
"""Enough for a progress bar to move, and few enough that sending the task to workers is cheap."""
_ADVICE = "lower n_sim (--n-sim), or use more cores with n_jobs (--jobs)"

_in_replicate = contextvars.ContextVar("in_replicate", default=False)


def replicate(
    task: Callable[[np.random.Generator], T],
    n_sim: int,
    *,
    rng: Seed = None,
    n_jobs: int | None = None,
    label: str = "Simulating",
    on_failure: Callable[[str], T] | None = None,
) -> list[T]:
    """The value of `task` in each of `n_sim` Monte Carlo replicates, in order.

    Replicate i has the same random stream, and one BLAS thread, wherever it runs. So a seed gives
    the same list for any `n_jobs` and any joblib back end, if the task takes all its randomness
    from the generator that it is given, and changes nothing outside itself.

    Args:
        task: Takes a NumPy generator. Fits and draws within it keep their `notes`, but do not warn.
        n_sim: The number of replicates.
        rng: A seed or a NumPy generator.
        n_jobs: The number of workers.
        label: Names the loop on its progress bar.
        on_failure: By default a replicate that raises stops the loop with a `DPPError`. Given a
            function such as `kit.warn`, up to a tenth may fail. It is then called once, with a
            sentence on how many failed and why, and what it returns stands in for each of them.

    Examples:
        >>> import dppcore as dpp
        >>> fit = dpp.fit(dpp.example("towns"), "gaussian")
        >>> draw = dpp.prepare_simulation(fit.model, fit.pattern.window)
        >>> def scale(rng):
        ...     return fit.refit(draw(rng)).params["alpha"]
        >>> [round(alpha, 1) for alpha in dpp.kit.replicate(scale, 3, rng=0)]
        [2.7, 2.0, 2.8]
    """
    if not callable(task):
        raise InputError(f"task must be a function of a NumPy generator, not {task!r:.100}")
    if not (on_failure is None or callable(on_failure)):
        raise InputError(f"on_failure must be a function, such as kit.warn, not {on_failure!r}")
    n_sim = as_count(n_sim, "n_sim", minimum=0)
    entropy = as_generator(rng).integers(2**63, size=2).tolist()
    outcomes: list[T | _Failure] = []
    failures: list[_Failure] = []
    with reusing(), progress(label, n_sim, advice=_ADVICE, at_once=True) as advance:
        for batch in _batches(task, entropy, n_sim, n_jobs):
            outcomes += batch
            failures += [outcome for outcome in batch if isinstance(outcome, _Failure)]
            advance(len(batch))
            if len(failures) > (n_sim // 10 if on_failure else 0):
                error = failures[0].error
                kind = type(error) if isinstance(error, DPPError) else DPPError
                raise kind(_report(failures, len(outcomes))) from error
    stand_in: Any = on_failure(_report(failures, n_sim)) if failures and on_failure else None
    return [stand_in if isinstance(outcome, _Failure) else outcome for outcome in outcomes]


class _Failure(NamedTuple):
    number: int  # from 1
    error: Exception


def _report(failures: list[_Failure], tried: int) -> str:
    number, error = failures[0]
    return (
        f"{len(failures)} of {tried} replicates failed, first number {number}, with "
        f"{type(error).__name__}: {error}"
    )


def _batches(
    task: Callable[[np.random.Generator], Any], entropy: list[int], count: int, n_jobs: int | None
) -> Iterator[list[Any]]:
    """The outcomes in order, a batch at a time, from this process or from joblib's workers."""
    if n_jobs is not None and (not isinstance(n_jobs, numbers.Integral) or n_jobs == 0):
        raise InputError(f"n_jobs must be a number of workers, or -1 for all, not {n_jobs!r}")
    import joblib

    workers = 1 if n_jobs == 1 else joblib.effective_n_jobs(n_jobs)
    spans = list(_spans(count, workers))
    run = functools.partial(_run, entropy, uuid.uuid4())
    if workers == 1:
        return (run(task, span) for span in spans)
    configured = functools.partial(joblib.Parallel, n_jobs=n_jobs, batch_size=1, max_nbytes=None)
    try:
        parallel = configured(return_as="generator")
    except ValueError:
        # The back end "multiprocessing" answers only at the end, and cannot pickle a closure.
        sent = joblib.wrap_non_picklable_objects(task, keep_wrapper=False)
        return iter(configured()(joblib.delayed(run)(sent, span) for span in spans))
    return parallel(joblib.delayed(run)(task, span) for span in spans)


def _spans(count: int, workers: int) -> Iterator[range]:
    """The replicates of each batch. The first batches are short, so that the pace shows early."""
    usual = math.ceil(count / max(_BATCHES, 8 * workers))  # several each, to even out the load
    first = 0
    while first < count:
        size = min(first // (2 * workers) + 1, usual)
        yield range(first, min(first + size, count))
        first += size


def _run(
    entropy: list[int], call: uuid.UUID, task: Callable[[np.random.Generator], Any], span: range
) -> list[Any]:
    """The result of each replicate in the span, or its failure."""
    outcomes = []
    context = contextvars.copy_context()
    context.run(_in_replicate.set, True)
    with one_thread(), reusing(call), without_progress():
        for index in span:
            stream = np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(index,)))
            try:
                outcomes.append(context.run(task, stream))
            except Exception as error:
                outcomes.append(_Failure(index + 1, error))
    return outcomes


def warn_unless_in_replicate(message: str) -> None:
    """Warn of a caveat, unless it concerns only one of a loop's many simulated patterns."""
    if not _in_replicate.get():
        warn(message)
