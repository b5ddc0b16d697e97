"""The public Monte Carlo loop."""

import numpy as np
import pytest
from support import assert_mean

import dppcore as dpp
from dppcore.kit import replicate


def test_streams_are_independent_and_the_same_for_any_workers_and_any_length():
    alone, together = (replicate(lambda rng: rng.normal(), 400, rng=0, n_jobs=n) for n in (1, 2))
    assert alone == together
    assert replicate(lambda rng: rng.normal(), 7, rng=0) == alone[:7]
    assert_mean(np.multiply(alone[1:], alone[:-1]), 0)
    assert_mean(np.square(alone), 1)


def test_any_result_is_kept():
    assert replicate(lambda rng: None, 3) == [None] * 3
    assert replicate(lambda rng: 1, 0) == []


def test_failures_stop_the_loop_unless_they_are_few_and_asked_for():
    def fragile(limit):
        return lambda rng: u if (u := rng.random()) > limit else 1 / 0

    every, reports = replicate(fragile(0), 200, rng=0), []
    kept = replicate(fragile(0.03), 200, rng=0, on_failure=reports.append)
    assert kept == [u if u > 0.03 else None for u in every] != every
    first = 1 + next(i for i, u in enumerate(every) if u <= 0.03)
    (report,) = reports
    assert report.startswith(f"{kept.count(None)} of 200 replicates failed, first number {first}, ")
    for limit, on_failure in (0.03, None), (0.3, reports.append):
        with pytest.raises(dpp.DPPError, match="ZeroDivisionError"):
            replicate(fragile(limit), 200, rng=0, on_failure=on_failure)


def test_a_task_may_return_an_exception_and_a_failure_may_have_any_stand_in():
    error = ValueError("a result")
    assert replicate(lambda rng: error, 2) == [error, error]
    rolls = replicate(lambda rng: 1 // int(rng.integers(30)), 200, rng=0, on_failure=lambda _: -1)
    assert set(rolls) == {-1, 0, 1}


@pytest.mark.parametrize(
    ("task", "n_sim", "options", "message"),
    [
        (9, abs, {}, "task must be a function"),
        (abs, 2.5, {}, "n_sim must be a whole number"),
        (abs, 9, {"rng": "seed"}, "rng must be"),
        (abs, 9, {"n_jobs": 0}, "n_jobs must be"),
        (abs, 9, {"on_failure": "skip"}, "on_failure must be a function"),
    ],
)
def test_bad_input(task, n_sim, options, message):
    with pytest.raises(dpp.InputError, match=message):
        replicate(task, n_sim, **options)
