"""Timing, memory, the peer, and a row of the table."""

import resource
import shutil
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import dppcore as dpp

SQUARE = [(0, 1), (0, 1)]
L_SHAPE = [(0, 0), (1, 0), (1, 0.5), (0.5, 0.5), (0.5, 1), (0, 1)]
BENCHMARKS = {}


class Unavailable(Exception):
    """What a benchmark needs is not on this machine."""


def benchmark(function):
    BENCHMARKS[function.__name__] = function
    return function


def row(work, measured, target, met):
    return f"| {work} | {measured} | {target} | {'met' if met else '**missed**'} |"


def faster(work, ours, theirs, target):
    measured = f"{show(ours)} against {show(theirs)}: {float(f'{theirs / ours:.3g}'):g}× faster"
    return row(work, measured, f"{target}×", theirs / ours >= target)


def at_most(work, ours, other, target):
    measured = f"{show(ours)} against {show(other)}: {ours / other:.2f}× the time"
    return row(work, measured, f"≤ {target}×", ours / other <= target)


def within(work, ours, target):
    return row(work, show(ours), f"≤ {target} s", ours <= target)


def show(duration):
    return f"{duration:.3g} s" if duration >= 1 else f"{1000 * duration:.3g} ms"


def once(function):
    """The seconds that a call takes, and its result."""
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def medians(repeats, *functions):
    """The median seconds of each function. They take turns, after a call to warm up."""
    rounds = [[once(function)[0] for function in functions] for _ in range(repeats + 1)]
    return [statistics.median(times) for times in zip(*rounds[1:], strict=True)]


def peak_gb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def gaussian(n, share=0.9):
    """The Gaussian model with n points in the unit square, at a share of α_max."""
    return dpp.model("gaussian", rho=n, alpha=share / np.sqrt(np.pi * n))


def r(code):
    """The numbers that R code prints, with spatstat loaded."""
    if not shutil.which("Rscript"):
        raise Unavailable("needs R with spatstat")
    command = ["Rscript", "-e", f"suppressMessages(library(spatstat)); set.seed(1); {code}"]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise Unavailable(f"R failed: {done.stderr.splitlines()[0]}")
    return np.array(done.stdout.split(), dtype=float)


def spatstat(expression, *, repeats, setup="NULL", pattern=None):
    """The median seconds of an R expression, in which `pattern` is X."""
    with tempfile.TemporaryDirectory() as folder:
        if pattern is not None:
            dpp.write_pattern(pattern, path := Path(folder) / "points.csv")
            sides = ", ".join(f"c({low}, {high})" for low, high in pattern.window.bounds)
            setup = f"d <- read.csv('{path}'); X <- ppp(d$x, d$y, {sides}); {setup}"
        timing = f"system.time(capture.output(invisible({expression})))[['elapsed']]"
        return float(np.median(r(f"invisible({{{setup}}}); cat(replicate({repeats}, {timing}))")))
