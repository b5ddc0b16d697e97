"""Jobs that are timed under this code and under an earlier release: python jobs.py NAME

Each job prepares its input, and returns the call to time. The patterns are built here, with no
sampler, so that both sides get the same ones.
"""

import os
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import KDTree

import dppcore as dpp
from dppcore_plugins import Polygon

DATA = Path(os.environ.get("DPPCORE_EXTERNAL", Path(__file__).parents[3] / "shared")) / "data"
L_SHAPE = np.array([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]) / 3**0.5


def box(*sides):
    return dpp.Pattern([], [(0, side) for side in sides]).window


def gaussian(dim=2):
    """At intensity 1, so that lengths are mean spacings, and at 0.9 α_max."""
    return dpp.model("gaussian", rho=1, alpha=0.9 / np.pi**0.5, dim=dim)


def regular(window, seed=0):
    """A point for each unit of volume, each accepted by the Gaussian's g to those before it."""
    rng, points = np.random.default_rng(seed), np.empty((0, window.dim))
    while len(points) < round(window.volume):
        x = rng.uniform(*window.bounds.T, size=(int(window.volume) // 20 + 1, window.dim))
        x = x[window.contains(x)]
        if len(points) and len(x):
            distances = KDTree(points).query(x, k=[1, 2, 3, 4])[0]
            x = x[rng.random(len(x)) < np.prod(1 - np.exp(-2 * (distances / 0.5) ** 2), axis=1)]
        points = np.vstack([points, x])
    return dpp.Pattern(points[: round(window.volume)], window)


def in_l_shape(n=100):
    return regular(Polygon(L_SHAPE * n**0.5))


def ratio_test(pattern, null, alternative, n_sim):
    return lambda: dpp.likelihood_ratio_test(
        pattern, null, alternative, n_sim=n_sim, rng=0, n_jobs=1
    )


def poisson_square():
    return ratio_test(regular(box(10, 10)), "poisson", "gaussian", 399)


def poisson_l_shape():
    return ratio_test(in_l_shape(), "poisson", "gaussian", 199)


def isotropy():
    return ratio_test(regular(box(10, 10)), "gaussian", "anisotropic_gaussian", 19)


def labelling():
    ants = dpp.read_pattern(DATA / "ants.csv", DATA / "ants_window.csv")
    return lambda: dpp.random_labelling_test(
        ants, "type", family="gaussian", n_sim=49, rng=0, n_jobs=1
    )


def papangelou():
    pattern = in_l_shape()
    return lambda: dpp.papangelou(gaussian(), pattern, regular(pattern.window, 1).points)


def loglik():
    pattern = in_l_shape()
    return lambda: dpp.loglik(gaussian(), pattern)


def pmf():
    return lambda: dpp.count_distribution(gaussian(), box(10, 10)).pmf(100)


def given_towns():
    model = dpp.fit(towns := dpp.example("towns"), "gaussian").model
    return lambda: dpp.simulate(model, [(0, 60), (0, 40)], given=towns, rng=0)


def given(n):
    """The window is half as wide again as the part that is seen."""
    seen = regular(box(n**0.5, n**0.5))
    return lambda: dpp.simulate(gaussian(), box(1.5 * n**0.5, n**0.5), given=seen, rng=0)


def mask():
    """Thresholded smooth noise, like a section of tissue, with some 9,000 edges of pixels."""
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(512, 512)), 7.3)
    ends = np.argwhere(np.diff(noise > 0, axis=1, prepend=False, append=False)).reshape(-1, 4)
    runs = shapely.box(ends[:, 1], ends[:, 0], ends[:, 3], ends[:, 0] + 1)
    region = shapely.union_all(runs).simplify(0)
    pattern = regular(Polygon(shapely.transform(region, lambda v: v * (146 / region.area) ** 0.5)))
    return lambda: dpp.compare(pattern)


def generalized_gamma():
    pattern = in_l_shape()
    return lambda: dpp.fit(pattern, "generalized_gamma")


def pooled(count=200):
    rng = np.random.default_rng(0)
    window = box(30**0.5, 30**0.5)
    patterns = [regular(window, seed) for seed in range(count)]
    patterns = [dpp.Pattern(p.points[: rng.integers(24, 31)], window) for p in patterns]
    return lambda: dpp.fit(patterns, "gaussian")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    dpp.fit(dpp.example("towns"), "gaussian", approximation="exact")  # loads what is imported late
    call = globals()[sys.argv[1]](*map(int, sys.argv[2:]))
    start = time.process_time()
    call()
    print(time.process_time() - start)
