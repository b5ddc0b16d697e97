"""What the tests share: data, reference values, kernels and a test of a mean."""

import subprocess
import sys
import warnings

import numpy as np

import dppcore as dpp

SQUARE = [(0, 1), (0, 1)]
L_SHAPE = [(0, 0), (1, 0), (1, 0.5), (0.5, 0.5), (0.5, 1), (0, 1)]


def z_score(samples, expected):
    """By how many standard errors the mean of the samples misses."""
    samples = np.asarray(samples, dtype=float)
    return (samples.mean(axis=0) - expected) / (samples.std(axis=0, ddof=1) / len(samples) ** 0.5)


def assert_mean(samples, expected):
    """Within four standard errors, which a true law misses once in 16,000 times."""
    z = z_score(samples, expected)
    assert np.all(np.abs(z) < 4), f"the mean is {z} standard errors from {expected}"


def run_python(*arguments, **options):
    """A fresh interpreter's outcome."""
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600, **options)


def cut_pattern(model, window, seed):
    """A pattern with the true law: the middle of a draw on a larger torus."""
    window = dpp.Pattern([], window).window
    larger = window.bounds + 1.5 * model.rho ** (-1 / model.dim) * np.array([-1, 1])
    with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):
        points = dpp.simulate(model, larger, approximation="periodic", rng=seed).points
    return dpp.Pattern(points[window.contains(points)], window)
