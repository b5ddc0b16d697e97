"""The one loop over replicates: independent streams, joblib, progress and failures."""

import math
import numbers
from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar

import attrs
import numpy as np

from .._contract.arrays import Seed, as_generator
from .._contract.errors import DPPError, InputError, warn
from ..kit._numerics.resources import one_thread
from .progress import progress

T = TypeVar("T")


@attrs.frozen
class Replicates(Generic[T]):
    """The results in order, None for a replicate that failed, and a note on any failures."""

    results: list[T | None]
    notes: tuple[str, ...]

    @property
    def successes(self) -> list[T]:
        return [result for result in self.results if result is not None]


def replicate(
    task: Callable[[np.random.Generator], T],
    count: int,
    *,
    rng: Seed,
    n_jobs: int | None,
    label: str | None,
    on_failure: str | None = None,
) -> Replicates[T]:
    """Run `task` on `count` independent streams.

    Replicate i has the same stream, and one BLAS thread, wherever it runs, so the result depends
    on neither `n_jobs` nor the joblib back end.

    Args:
        label: Names the loop on its progress bar; None for an inner loop, which has none.
        on_failure: What the caller does with a failed replicate, for the warning. Without it, or
            if over a tenth fail, a failure is an error.
    """
    entropy = as_generator(rng).integers(2**63, size=2).tolist()
    outcomes: list[Any] = []
    with progress(label, count) as advance:
        for batch in _batches(task, entropy, count, n_jobs):
            outcomes += batch
            advance(len(batch))
            failures = [(i, o) for i, o in enumerate(outcomes, 1) if isinstance(o, Exception)]
            if len(failures) > (count // 10 if on_failure else 0):
                index, error = failures[0]
                kind = type(error) if isinstance(error, DPPError) else DPPError
                raise kind(_report(len(failures), len(outcomes), index, error)) from error
    notes = [f"{_report(len(failures), count, *failures[0])}; {on_failure}"] if failures else []
    if notes and label:
        warn(notes[0])
    return Replicates([None if isinstance(o, Exception) else o for o in outcomes], tuple(notes))


def _report(failed: int, tried: int, index: int, error: Exception) -> str:
    return (
        f"{failed} of {tried} replicates failed, first number {index}, with "
        f"{type(error).__name__}: {error}"
    )


def _batches(
    task: Callable[[np.random.Generator], Any], entropy: list[int], count: int, n_jobs: int | None
) -> Iterator[list[Any]]:
    if n_jobs is not None and (not isinstance(n_jobs, numbers.Integral) or n_jobs == 0):
        raise InputError(f"n_jobs must be a number of workers, or -1 for all, not {n_jobs!r}")
    import joblib

    workers = 1 if n_jobs == 1 else joblib.effective_n_jobs(n_jobs)
    size = math.ceil(count / max(40, 8 * workers))
    spans = [range(first, min(first + size, count)) for first in range(0, count, size)]
    if workers == 1:
        return (_run(task, entropy, span) for span in spans)
    parallel = joblib.Parallel(n_jobs=n_jobs, return_as="generator", batch_size=1, max_nbytes=None)
    return parallel(joblib.delayed(_run)(task, entropy, span) for span in spans)


def _run(task: Callable[[np.random.Generator], Any], entropy: list[int], span: range) -> list[Any]:
    outcomes = []
    with one_thread():
        for index in span:
            stream = np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(index,)))
            try:
                outcomes.append(task(stream))
            except Exception as error:
                outcomes.append(error)
    return outcomes
