"""What the studies share: seeded trials on every core, and their rates with standard errors."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from joblib import Parallel, delayed

import dppcore as dpp
from dppcore.kit import Array


def rate(outcomes: Array) -> str:
    """The share of outcomes that are true, with its standard error."""
    share = np.mean(outcomes)
    return f"{100 * share:.1f} ± {100 * np.sqrt(share * (1 - share) / len(outcomes)):.1f}%"


def quietly(trial: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):
        return trial(*arguments, **options)


def each(trial: Callable[..., Any], *arguments: Any, count: float, fewest: int = 2) -> Array:
    """A trial's results for the seeds 0, 1, …, each given as its last argument."""
    seeds = range(max(round(count), fewest))
    return np.array(Parallel(-1)(delayed(quietly)(trial, *arguments, seed) for seed in seeds))
