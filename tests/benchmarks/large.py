"""The local approximation."""

import functools
import warnings

import numpy as np
from measuring import (
    L_SHAPE,
    SQUARE,
    at_most,
    benchmark,
    gaussian,
    medians,
    once,
    peak_gb,
    row,
    show,
    within,
)
from scipy.spatial import KDTree

import dppcore as dpp


def draw_and_fit(n):
    draw, pattern = once(lambda: dpp.simulate(gaussian(n), SQUARE, approximation="local", rng=0))
    return draw, once(lambda: dpp.fit(pattern, "gaussian", approximation="local"))[0]


@benchmark
def local():
    draw_and_fit(1000)  # compiles the sampler
    draw, fit = draw_and_fit(100_000)
    yield within("`local` draw, n = 100,000", draw, 30)
    yield within("`local` fit, n = 100,000", fit, 60)
    large_draw, large_fit = draw_and_fit(1_000_000)
    yield at_most("`local` draw, n = 1,000,000, against 100,000", large_draw, draw, 12)
    yield at_most("`local` fit, n = 1,000,000, against 100,000", large_fit, fit, 12)
    yield row("Their peak memory", f"{peak_gb():.2f} GB", "≤ 4 GB", peak_gb() <= 4)


def on_an_l_shape(n):
    side = (n / 0.75) ** 0.5
    model = dpp.model("gaussian", rho=1, alpha=0.9 / np.sqrt(np.pi))
    return dpp.simulate(model, side * np.array(L_SHAPE), rng=0)


@benchmark
def polygon_fits():
    for n, method, repeats, target in [
        (100, "periodic", 9, 15),
        (500, "periodic", 3, 15),
        (2000, "local", 3, 5),
        (100_000, "local", 0, 2),
    ]:
        square = dpp.simulate(gaussian(n), SQUARE, rng=0)
        fits = (
            functools.partial(dpp.fit, on_an_l_shape(n), "gaussian"),
            functools.partial(dpp.fit, square, "gaussian", approximation=method),
        )
        times = medians(repeats, *fits) if repeats else [once(fit)[0] for fit in fits]
        yield at_most(
            f"Fit on an L shape, n = {n:,}, against the square's `{method}`", *times, target
        )


@benchmark
def million_in_a_polygon():
    pattern = on_an_l_shape(1_000_000)
    measured = f"{show(once(lambda: dpp.fit(pattern, 'gaussian'))[0])}, {peak_gb():.2f} GB"
    yield row("Fit on an L shape, n = 1,000,000", measured, "≤ 4 GB", peak_gb() <= 4)


@benchmark
def near_the_boundary():
    for saturation in (0.5, 0.9, 0.98, 0.999):
        model = gaussian(3000, saturation**0.5)
        pattern = dpp.simulate(model, SQUARE, approximation="periodic", rng=0)
        with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):
            dense, local, convolution = (
                dpp.loglik(model, pattern, approximation=name)
                for name in ("periodic", "local", "convolution")
            )
        measured = f"`local` {local - dense:+.2g}, `convolution` {convolution - dense:+.2g}"
        yield f"| ℓ minus the periodic ℓ at ρ/ρ_max = {saturation}, n = 3,000 | {measured} | | |"


@benchmark
def local_accuracy():
    n, draws = 3000, 600
    for saturation in (0.5, 0.9):
        model, label = gaussian(n, saturation**0.5), f"at ρ/ρ_max = {saturation}"
        patterns = dpp.simulate_many(model, SQUARE, draws, approximation="local", rng=0, n_jobs=2)
        excess = 100 * (np.array([len(pattern) for pattern in patterns]) / n - 1)
        measured = f"{excess.mean():+.3f}% ± {excess.std() / draws**0.5:.3f}%, over {draws} draws"
        yield row(f"`local` intensity {label}", measured, "within 0.2%", abs(excess.mean()) <= 0.2)

        r = np.array([0.25, 0.5, 1, 2]) / n**0.5
        trees = (KDTree(pattern.points % 1, boxsize=1) for pattern in patterns)
        k = np.array([(tree.count_neighbors(tree, r) - tree.n) / n**2 for tree in trees])
        z = np.abs((k.mean(axis=0) - model.k_function(r)) / k.std(axis=0) * draws**0.5).max()
        work = f"`local` K {label}, at ¼ to 2 mean spacings"
        yield row(work, f"at most {z:.1f} standard errors off", "sampling error: ≤ 3", z <= 3)

        pattern = dpp.simulate(model, SQUARE, approximation="periodic", rng=0)
        dense, near = (dpp.fit(pattern, "gaussian", approximation=a) for a in ("periodic", "local"))
        error = dense.model.alpha - dense.conf_int(0.6827)["alpha"][0]
        gap = abs(near.model.alpha - dense.model.alpha) / error
        work = f"`local` α {label}, against the dense fit, n = 3,000"
        yield row(work, f"{gap:.3f} standard errors off", "≤ 0.1", gap <= 0.1)
