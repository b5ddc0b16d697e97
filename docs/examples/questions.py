"""Do errors and tests keep their level? python docs/examples/questions.py STUDY [EFFORT]

STUDY is coefficients, groups or direction. EFFORT scales the number of patterns, and is 1 by
default. Every pattern is cut from a draw on a larger torus. Lengths are in mean spacings.
"""

import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from trials import each, rate

import dppcore as dpp
from dppcore_plugins import Affine, Box, Gaussian, LogLinearThinning, Polygon, anisotropic

LARGEST = np.pi**-0.5  # the Gaussian's α_max at intensity 1
L_SHAPE = Polygon(9 * np.array([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]))
SOIL = dpp.Raster([[0, 1, 2], [2, 0, 1], [1, 2, 0]], (0, 18, 0, 18), categorical=True)


def cut(model: Any, window: dpp.Window, rng: np.random.Generator) -> dpp.Pattern:
    larger = window.bounds + np.array([-2, 2])
    x = dpp.simulate(model, larger, approximation="periodic", rng=rng).points
    return dpp.Pattern(x[window.contains(x)], window)


def trend_trial(estimator: str, effect: float, seed: int) -> list[bool]:
    """Whether each slope's interval covers, and whether the test of the soil rejects."""
    rng, truth = np.random.default_rng([seed, round(100 * effect)]), {"x": -0.4, "y": 0.0}
    truth |= {"soil[1]": -effect, "soil[2]": 0.0}
    x = cut(Gaussian(rho=1, alpha=0.95 * LARGEST), L_SHAPE, rng).points
    kept = rng.random(len(x)) < np.exp(-0.4 * x[:, 0] / 9 - effect * (SOIL(x) == 1))
    options = {"estimator": estimator, "inhomogeneity": LogLinearThinning(1, {"soil": SOIL})}
    fit = dpp.fit(dpp.Pattern(x[kept], L_SHAPE), "gaussian", **options)
    ends = fit.trend_conf_int()
    covered = [ends[name][0] <= value <= ends[name][1] for name, value in truth.items()]
    return [*covered, dpp.trend_test(fit, "soil").p_value <= 0.05]


def coefficients(effort: float) -> Iterator[str]:
    yield "| Estimator | Soil's effect | x | y | soil[1] | soil[2] | The test rejects |"
    for estimator, effect, count in ("contrast_k", 0, 600), ("mle", 0, 200), ("mle", 0.6, 60):
        found = each(trend_trial, estimator, effect, count=count * effort, fewest=3)
        yield f"| {estimator} | {effect} | {' | '.join(map(rate, found.T))} |"


def group_trial(estimator: str, gap: float, seed: int) -> float:
    """The p-value for five patterns a group, each with an intensity and a scale of its own."""
    rng = np.random.default_rng([seed, round(100 * gap)])

    def pattern(shift: float) -> dpp.Pattern:
        alpha = (rng.uniform(0.65, 0.95) - shift) * LARGEST
        return cut(Gaussian(rho=rng.uniform(0.8, 1), alpha=alpha), Box([(0, 10), (0, 8)]), rng)

    groups = {shift: [pattern(gap * shift) for _ in range(5)] for shift in (0, 1)}
    return dpp.group_test(groups, "gaussian", estimator=estimator, rng=rng).p_value


def groups(effort: float) -> Iterator[str]:
    yield "| Estimator | Gap in α/α_max | The test rejects |"
    for estimator, gap, count in ("contrast_k", 0, 300), ("mle", 0, 40), ("mle", 0.4, 14):
        found = each(group_trial, estimator, gap, count=count * effort, fewest=3)
        yield f"| {estimator} | {gap} | {rate(np.array(found) <= 0.05)} |"


def direction_trial(aspect: float, seed: int) -> tuple[float, float]:
    """The statistic, and one simulation of it from the fitted null."""
    rng = np.random.default_rng([seed, round(100 * aspect)])
    cos, sin = np.cos(angle := rng.uniform(0, np.pi)), np.sin(angle)
    stretch = np.array([[cos, -sin], [sin, cos]]) * aspect ** np.array([0.5, -0.5])
    model = dpp.compose(Gaussian(rho=1, alpha=0.9 * LARGEST), Affine(stretch))
    pattern = cut(model, Box([(0, 10), (0, 10)]), rng)
    families = "gaussian", anisotropic("gaussian")
    test = dpp.likelihood_ratio_test(pattern, *families, n_sim=1, rng=rng, n_jobs=1)
    return test.statistic, test.simulated[0]


def direction(effort: float) -> Iterator[str]:
    """All trials share their simulations, one each (Giacomini, Politis and White, 2013)."""
    yield "| Aspect | The test rejects |"
    null = each(direction_trial, 1, count=600 * effort, fewest=3)
    stretched = each(direction_trial, 3, count=60 * effort, fewest=3)
    critical = np.quantile(np.append(null[:, 1], stretched[:, 1]), 0.95)
    for aspect, found in (1, null), (3, stretched):
        yield f"| {aspect} | {rate(found[:, 0] > critical)} |"


STUDIES: dict[str, Callable[[float], Iterable[str]]] = {
    "coefficients": coefficients,
    "groups": groups,
    "direction": direction,
}

if __name__ == "__main__":
    for line in STUDIES[sys.argv[1]](float(sys.argv[2]) if len(sys.argv) > 2 else 1.0):
        print(line, flush=True)
