"""The dense sampler, the likelihood and the summaries."""

import functools

import numpy as np
from measuring import (
    L_SHAPE,
    SQUARE,
    at_most,
    benchmark,
    faster,
    gaussian,
    medians,
    once,
    peak_gb,
    r,
    row,
    show,
    spatstat,
    within,
)
from threadpoolctl import threadpool_limits

import dppcore as dpp
from dppcore_plugins import KFunction

PAPERS = dpp.model("gaussian", rho=100, alpha=0.05)


def drawing(model):
    rng = np.random.default_rng(0)
    return lambda: dpp.simulate(model, SQUARE, approximation="periodic", rng=rng)


@benchmark
def small_draws():
    setup = "k <- expand.grid(-24:24, -24:24); phi <- pi / 4 * exp(-(pi / 20)^2 * rowSums(k^2))"
    theirs = spatstat("rdpp(phi, k)", setup=setup, repeats=15)
    (ours,) = medians(5, lambda: dpp.simulate_many(PAPERS, SQUARE, 500, rng=0, n_jobs=1))
    yield faster("Gaussian draws, n = 100, one core, each against `rdpp`", ours / 500, theirs, 200)


@benchmark
def thousand_draws():
    ours, _ = once(lambda: dpp.simulate_many(PAPERS, SQUARE, 1000, rng=0, n_jobs=2))
    yield within("1,000 such draws on two cores, the workers' start included", ours, 2)


@benchmark
def medium_draw():
    model = gaussian(1000)
    theirs = spatstat(f"simulate(dppGauss(lambda=1000, alpha={model.alpha}, d=2))", repeats=1)
    with threadpool_limits(1):
        (ours,) = medians(15, drawing(model))
    yield faster("Gaussian draw, n = 1,000, one core, against `simulate`", ours, theirs, 150)


@benchmark
def against_a_product():
    drawing(PAPERS)()  # loads SciPy's BLAS, so that the limit reaches it
    for n, repeats, target in [(1000, 41, 3), (4000, 3, 2)]:
        a, b = np.random.default_rng(0).random((2, n, n))
        for threads in (1, 2):
            with threadpool_limits(threads):
                (ours,) = medians(repeats, drawing(gaussian(n)))
                (product,) = medians(repeats, functools.partial(np.matmul, a, b))
            work = f"Draw, n = {n:,}, against an n×n float64 product, {threads} thread(s)"
            yield at_most(work, ours, product, target)


@benchmark
def large_dense_draw():
    ours, _ = once(drawing(gaussian(10_000)))
    yield row(
        "Dense draw, n = 10,000", f"{peak_gb():.2f} GB, {show(ours)}", "≤ 6 GB", peak_gb() <= 6
    )


@benchmark
def rough_draws():
    for nu in (0.5, 0.1):
        matern = dpp.model("matern", rho=200, alpha=0.9 / np.sqrt(800 * np.pi * nu), nu=nu)
        ours, smooth = medians(200, drawing(matern), drawing(gaussian(200)))
        yield at_most(f"Matérn ν = {nu} draw, n = 200, against the Gaussian's", ours, smooth, 2)


@benchmark
def hamster():
    pattern = dpp.Pattern(r("cat(hamster$x, hamster$y)").reshape(2, -1).T, SQUARE)
    for family, peer in [("gaussian", "dppGauss"), ("matern", "dppMatern")]:
        theirs = spatstat(f"dppm(X ~ 1, {peer})", pattern=pattern, repeats=5)
        (ours,) = medians(9, functools.partial(dpp.fit, pattern, family))
        yield faster(f"Hamster, {family}: maximum likelihood against `dppm`", ours, theirs, 40)


@benchmark
def k_function():
    pattern, radii = dpp.simulate(dpp.Poisson(rho=1e5), SQUARE, rng=0), np.linspace(0, 0.02, 513)
    theirs = spatstat("Kest(X, rmax=0.02, correction='translate')", pattern=pattern, repeats=5)
    (ours,) = medians(5, lambda: dpp.summary(pattern, "K", r=radii, correction="translation"))
    yield at_most("K, translation, 100,000 points, against `Kest`", ours, theirs, 1)


@benchmark
def marks():
    rng, radii = np.random.default_rng(0), np.linspace(0, 0.02, 513)

    def marked(n):
        marks = {"type": rng.choice(["a", "b"], n), "size": rng.gamma(3, size=n)}
        return dpp.Pattern(rng.random((n, 2)), SQUARE, marks)

    small, large = marked(1000), marked(100_000)
    for mark in ("type", "size"):
        (seconds,) = medians(3, lambda mark=mark: dpp.mark_test(small, mark, rng=0))
        yield within(f"999 labellings of 1,000 points, by {mark}", seconds, 1)
    options = {"r": radii, "correction": "translation"}
    cross, plain = medians(
        5,
        lambda: dpp.summary(large, KFunction(between=("type", "a", "b")), **options),
        lambda: dpp.summary(large, "K", **options),
    )
    yield at_most("K between two types, 100,000 points, against plain K", cross, plain, 1)
    expression = "Kcross(X, 'a', 'b', rmax=0.02, correction='translate')"
    theirs = spatstat(expression, setup="marks(X) <- factor(d$type)", pattern=large, repeats=3)
    yield at_most("The same against `Kcross`", cross, theirs, 1)


@benchmark
def exact_fit():
    ours, _ = once(lambda: dpp.fit(dpp.example("towns"), "gaussian", approximation="exact"))
    yield within("Exact Gaussian fit of the towns", ours, 5)


@benchmark
def ginibre():
    model, towns = dpp.model("ginibre", rho=1000, beta=0.7), dpp.example("towns")
    draws = medians(7, lambda: dpp.simulate(model, SQUARE, rng=0), drawing(gaussian(1000)))
    yield at_most("Ginibre draw, n = 1,000, against the Gaussian's", *draws, 10)
    fits = medians(
        7, *(functools.partial(dpp.fit, towns, name) for name in ("ginibre", "gaussian"))
    )
    yield at_most("Ginibre fit of the towns, against the Gaussian's", *fits, 30)


@benchmark
def fermi():
    for name, window, size in (
        ("square", SQUARE, 100),
        ("square", SQUARE, 1000),
        ("L", L_SHAPE, 133),
    ):
        pattern = dpp.simulate(gaussian(size), window, rng=0)
        fits = (functools.partial(dpp.fit, pattern, family) for family in ("fermi", "gaussian"))
        work = f"A Fermi fit of {len(pattern):,} points in a {name}, against a Gaussian one"
        yield at_most(work.replace("a L", "an L shape"), *medians(7, *fits), 2)
