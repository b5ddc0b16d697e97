"""Does mark_test keep its level? python docs/examples/marks.py STUDY [EFFORT]

STUDY is level, power or uneven. EFFORT scales the number of patterns, and is 1 by default. Every
pattern is cut from a larger region, by the processes of no_dpp.py, and has about 200 points.
"""

import sys
from collections.abc import Callable, Iterator
from typing import Any

import no_dpp
import numpy as np
from joblib import Parallel, delayed
from trials import quietly, rate

import dppcore as dpp

PROCESSES = ("Matérn hard core", "packed discs", "tight clusters", "wide clusters")
N_SIM = 199


def made(process: str, shape: str, size: int, uneven: bool, rng: Any) -> dpp.Pattern:
    return no_dpp.make(no_dpp.PROCESSES[process][0], shape, size, uneven, rng)


def labelled(process: str, shape: str, rng: np.random.Generator) -> dpp.Pattern:
    """One pattern, whose points are given types and sizes at random."""
    whole = made(process, shape, 200, False, rng)
    marks = {"type": rng.choice(["a", "b"], len(whole)), "size": rng.gamma(3, size=len(whole))}
    return dpp.Pattern(whole.points, whole.window, marks)


def independent(process: str, shape: str, rng: Any, uneven: bool = False) -> dpp.Pattern:
    """Two independent patterns in one window."""
    first, second = (made(process, shape, 100, uneven, rng) for _ in range(2))
    types = np.repeat(["a", "b"], [len(first), len(second)])
    return dpp.Pattern(np.vstack([first.points, second.points]), first.window, {"type": types})


def test(pattern: dpp.Pattern, mark: str, null: str, rng: Any) -> dpp.Envelope:
    return quietly(dpp.mark_test, pattern, mark, null=null, n_sim=N_SIM, rng=rng, n_jobs=1)


def warns_of_density(found: dpp.Envelope) -> bool:
    return any("density is uneven" in note for note in found.notes)


def level_trial(process: str, shape: str, rng: np.random.Generator) -> list[bool]:
    """Whether each test rejects its own null, and whether that of independence warns."""
    one, two = labelled(process, shape, rng), independent(process, shape, rng)
    tests = [test(one, mark, "labelling", rng) for mark in ("type", "size")]
    tests.append(test(two, "type", "independence", rng))
    return [*(each.p_value <= 0.05 for each in tests), warns_of_density(tests[-1])]


def power_trial(process: str, shape: str, rng: np.random.Generator) -> list[bool]:
    """Types that share a hard core are not independent, but may well be labelled at random.

    Types that each have a hard core of their own are the other way round.
    """
    shared, own = labelled(process, shape, rng), independent(process, shape, rng)
    tests = [test(shared, "type", "independence", rng), test(own, "type", "labelling", rng)]
    return [each.p_value <= 0.05 for each in tests]


def uneven_trial(process: str, shape: str, rng: np.random.Generator) -> list[bool]:
    """Independent types on one hill: whether the test rejects, and does so with no warning."""
    found = test(independent(process, shape, rng, uneven=True), "type", "independence", rng)
    return [found.p_value <= 0.05, found.p_value <= 0.05 and not warns_of_density(found)]


STUDIES: dict[str, tuple[Callable[..., list[bool]], tuple[str, ...], int, str]] = {
    "level": (level_trial, PROCESSES, 300, "Labelling: types | sizes | Independence | It warns"),
    "power": (power_trial, PROCESSES[:2], 50, "Shared core: independence | Own cores: labelling"),
    "uneven": (uneven_trial, ("Poisson", *PROCESSES[::2]), 100, "Rejects | With no warning"),
}


def study(name: str, effort: float) -> Iterator[str]:
    trial, processes, count, header = STUDIES[name]
    yield f"| Process | Window | {header} |"
    for number, process in enumerate(processes):
        for shape in ("square", "L"):
            seeds = [[number, len(shape), seed] for seed in range(max(round(count * effort), 2))]
            jobs = (delayed(trial)(process, shape, np.random.default_rng(s)) for s in seeds)
            cells = map(rate, np.transpose(Parallel(-1)(jobs)))
            yield f"| {process} | {shape} | {' | '.join(cells)} |"


if __name__ == "__main__":
    for line in study(sys.argv[1], float(sys.argv[2]) if len(sys.argv) > 2 else 1.0):
        print(line, flush=True)
