"""The whole analysis, from a file to a report, by size and window."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import attrs
import numpy as np
from measuring import (
    L_SHAPE,
    SQUARE,
    Unavailable,
    at_most,
    benchmark,
    gaussian,
    medians,
    once,
    row,
    within,
)

import dppcore as dpp

sys.path.append(str(Path(__file__).parents[1]))


def command(pattern, *options):
    """The seconds that `dppcore fit` takes."""
    with tempfile.TemporaryDirectory() as folder:
        dpp.save(pattern, Path(folder) / "points.json")
        program = Path(sys.executable).with_name("dppcore")
        arguments = [program, "fit", "points.json", "--seed", "0", *options]
        return once(lambda: subprocess.run(arguments, cwd=folder, check=True, capture_output=True))[
            0
        ]


def drawn(n, window=SQUARE):
    return dpp.simulate(gaussian(n, 0.8), window, rng=0)


@benchmark
def four_families():
    yield within("`dppcore fit`, 3,000 points in a square", command(drawn(3000)), 15)
    pattern = drawn(133, L_SHAPE)
    yield within("`compare`, 100 points in an L shape", once(lambda: dpp.compare(pattern))[0], 3)


@benchmark
def sizes():
    patterns = [drawn(n) for n in (300, 650, 1500, 3000, 3800, 6000)]
    times = medians(1, *(lambda p=p: dpp.fit(p, "gaussian") for p in patterns))
    for index, pattern in enumerate(patterns[:-1]):
        work = f"Gaussian fit, {len(pattern):,} points, against the fastest larger one"
        yield at_most(work, times[index], min(times[index + 1 :]), 1.3)


@benchmark
def intervals():
    towns = dpp.example("towns")
    for pattern, family in (
        (towns, "gaussian"),
        (towns, "matern"),
        (drawn(133, L_SHAPE), "gaussian"),
    ):
        fit = dpp.fit(pattern, family)
        times = medians(2, fit.conf_int, lambda p=pattern, f=family: dpp.fit(p, f))
        yield at_most(f"`conf_int`, {family}, {len(pattern)} points, against its fit", *times, 5)


@benchmark
def prepared_likelihood():
    """Each value is of a new model, since one that was seen before may be remembered."""
    for shape, pattern in ("a square", drawn(100)), ("an L shape", drawn(133, L_SHAPE)):
        model, loglik = dpp.fit(pattern, "gaussian").model, dpp.prepare_loglik(pattern, "gaussian")
        models = (attrs.evolve(model, alpha=model.alpha * 0.99**step) for step in range(1, 20))
        times = medians(
            9, lambda f=loglik, m=models: f(next(m)), lambda p=pattern: dpp.fit(p, "gaussian")
        )
        yield at_most(f"A value from `prepare_loglik`, in {shape}, against a fit", *times, 0.1)


@benchmark
def hamster_report():
    from support.data import EXTERNAL

    if not (path := EXTERNAL / "data" / "hamster.csv").exists():
        raise Unavailable("needs the hamster data")
    seconds = command(dpp.read_pattern(path, SQUARE), "--report", "report.html")
    yield within("`--report`, hamster data", seconds, 6)


def report_of(n, target):
    yield within(f"`--report`, {n:,} points", command(drawn(n), "--report", "r.html"), target)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e9
    yield row("Its largest process", f"{peak:.2f} GB", "≤ 4 GB", peak <= 4)


@benchmark
def large_report():
    yield from report_of(20_000, 240)


@benchmark
def largest_report():
    yield from report_of(100_000, 1200)


@benchmark
def fine_outline():
    turn = np.linspace(0, 2 * np.pi, 10_000, endpoint=False)
    ring = (0.56 + 0.05 * np.sin(7 * turn)) * [np.cos(turn), np.sin(turn)]
    patterns = drawn(300, ring.T), drawn(300)
    times = medians(5, *(lambda p=p: dpp.summary(p, "L") for p in patterns))
    yield at_most("L, 300 points in a polygon of 10,000 vertices, against a box", *times, 10)


@benchmark
def cube():
    model = dpp.model("gaussian", rho=1000, alpha=0.045, dim=3)
    patterns = dpp.simulate(model, [(0, 1)] * 3, rng=0), drawn(1000)
    times = medians(1, *(lambda p=p: dpp.fit(p, "gaussian") for p in patterns))
    yield at_most("Gaussian fit, 1,000 points in a cube, against a square", *times, 5)
