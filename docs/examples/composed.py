"""Do the intervals of new components cover? python docs/examples/composed.py STUDY [EFFORT]

STUDY is thinning or fermi. EFFORT scales the number of patterns, and is 1 by default. Every pattern
is cut from a larger region, and half of the windows are L shapes.
"""

import sys
from collections.abc import Callable, Iterable, Iterator

import attrs
import numpy as np
from no_dpp import MARGIN, SHAPES, gaussian_dpp, make
from trials import each, rate

import dppcore as dpp
from dppcore.kit import Array
from dppcore_plugins import Fermi, Thinning


@attrs.frozen
class Fade(dpp.Transform):
    """Keeps a point with the probability exp(−rate·x)."""

    name = "fade"
    rate: float = dpp.parameter(low=0, high=6, default=1)

    def retention(self, x: Array) -> Array:
        return np.exp(-self.rate * np.maximum(x[:, 0], 0))

    def kernel(self, inner: dpp.Process, x: Array, y: Array) -> Array:
        return Thinning(self.retention).kernel(inner, x, y)

    def intensity(self, inner: dpp.Process, x: Array) -> Array:
        return self.retention(x) * inner.intensity(x)

    def source(self, window: dpp.Window) -> dpp.Window:
        return window

    def realise(self, points: Array, rng: np.random.Generator) -> Array:
        return points[rng.random(len(points)) < self.retention(points)]


def stripes(x: Array) -> Array:
    return 0.7 + 0.3 * np.cos(x[:, 0] + x[:, 1])


def thinning_trial(seed: int) -> bool:
    """Whether the 95% interval covers the rate of a thinning that follows a known one."""
    rng, truth = np.random.default_rng([seed, 6]), 0.08
    whole = make(gaussian_dpp, SHAPES[seed % 2], 300, False, rng)
    kept = stripes(whole.points) * np.exp(-truth * whole.points[:, 0])
    pattern = whole.subset(rng.random(len(whole)) < kept)
    fit = dpp.fit(pattern, "gaussian", inhomogeneity=[Thinning(stripes), Fade])
    low, high = fit.trend_conf_int()["rate"]
    return low <= truth <= high


def thinning(effort: float) -> Iterator[str]:
    yield f"| The interval of the rate covers | {rate(each(thinning_trial, count=200 * effort))} |"


def fermi_trial(shape: str, alpha: float, seed: int) -> bool:
    """Whether the 95% interval covers α, which is in mean spacings, with 100 points."""

    def process(side: float, rng: np.random.Generator) -> Array:
        larger = [(-MARGIN, side + MARGIN)] * 2  # since its correlation reaches far
        return dpp.simulate(Fermi(rho=1, alpha=alpha), larger, rng=rng).points

    pattern = make(process, shape, 100, False, np.random.default_rng([seed, 7]))
    low, high = dpp.fit(pattern, "fermi").conf_int()["alpha"]
    return low <= alpha <= high


def fermi(effort: float) -> Iterator[str]:
    scales = (0.4, 0.8, 1.5)
    yield f"| α in spacings | {' | '.join(map(str, scales))} |"
    for shape in SHAPES:
        cells = [rate(each(fermi_trial, shape, alpha, count=100 * effort)) for alpha in scales]
        yield f"| {shape} | {' | '.join(cells)} |"


STUDIES: dict[str, Callable[[float], Iterable[str]]] = {"thinning": thinning, "fermi": fermi}

if __name__ == "__main__":
    for line in STUDIES[sys.argv[1]](float(sys.argv[2]) if len(sys.argv) > 2 else 1.0):
        print(line, flush=True)
