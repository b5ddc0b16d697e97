"""Are the defaults right on real windows? python docs/examples/edges.py STUDY [EFFORT]

STUDY is estimates, large, coverage, trend or level. EFFORT scales the number of patterns, and is 1
by default. Every pattern is cut from a draw on a larger torus, so that it follows the true law and
shares no method's approximation. Lengths are in mean spacings.
"""

import functools
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import attrs
import numpy as np
from joblib import Parallel, delayed
from scipy import interpolate, linalg, special

import dppcore as dpp
from dppcore.kit import Array, Trend, ball_volume, thinned_form
from dppcore_plugins import Box, Exact, Local, Polygon, Thinning

L_SHAPE = np.array([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]) / 3**0.5
FRAME = np.array([(0, 0), (5, 0), (5, 4), (2.5, 5), (0, 4)]) / 19.5**0.5
HOLE = np.array([(1.5, 1), (3.5, 1), (2.5, 4)]) / 19.5**0.5
KERNELS = {"smooth": ("gaussian", {}), "rough": ("matern", {"nu": 0.5})}
SURROUNDINGS: dict[dpp.Window, tuple[Array, Array, Array]] = {}


def box(*sides: float) -> Callable[[float], dpp.Window]:
    return lambda n: Box([(0, s * (n / np.prod(sides)) ** (1 / len(sides))) for s in sides])


WINDOWS: dict[str, Callable[[float], dpp.Window]] = {
    "square": box(1, 1),
    "strip": box(100, 1),
    "cube": box(1, 1, 1),
    "slab": box(8, 8, 1),
    "L shape": lambda n: Polygon(L_SHAPE * n**0.5),
    "holed": lambda n: Polygon(FRAME * n**0.5, [HOLE * n**0.5]),
    "thinned L": lambda n: Polygon(L_SHAPE * (n / 0.58) ** 0.5),
}


@attrs.frozen
class Case(dpp.Inhomogeneity):
    """A window and a family. As an inhomogeneity, it stands for the thinning that is known."""

    name = "known"

    shape: str
    size: int
    kernel: str = "smooth"
    share: float = 0.8

    @functools.cached_property
    def window(self) -> dpp.Window:
        return WINDOWS[self.shape](self.size)

    @property
    def thinned(self) -> bool:
        return self.shape.startswith("thinned")

    def retention(self, x: Array) -> Array:
        return np.exp(-1.5 * x[:, 0] / self.window.bounds[0, 1] * self.thinned)

    def model(self, share: float) -> Any:
        family, shape = KERNELS[self.kernel]
        options = {"rho": 1, "dim": self.window.dim, **shape}
        largest = dpp.model(family, alpha=1e-9, **options).alpha_max
        return dpp.model(family, alpha=share * largest, **options)

    def process(self, share: float) -> dpp.Process:
        return dpp.compose(self.model(share), *[Thinning(self.retention)] * self.thinned)

    def estimate(self, pattern: dpp.Pattern) -> Trend:
        return Trend(Thinning(self.retention), 1.0, {"level": 1.0})

    def draw(self, seed: int) -> dpp.Pattern:
        rng = np.random.default_rng([seed, self.size, round(100 * self.share)])
        larger = Box(self.window.bounds + np.array([-1.25, 1.25]))
        method = "periodic" if larger.volume < 5000 else "local"
        with warnings.catch_warnings(action="ignore"):  # of the wrap, which is cut off here
            x = dpp.simulate(self.model(self.share), larger, approximation=method, rng=rng).points
        x = x[self.window.contains(x)]
        return dpp.Pattern(x[rng.random(len(x)) < self.retention(x)], self.window)

    def fit(self, pattern: dpp.Pattern, **options: Any) -> dpp.Fit:
        """With all but α known, so that one reference serves every pattern."""
        family, shape = KERNELS[self.kernel]
        if self.thinned:
            return dpp.fit(pattern, family, fixed=shape, inhomogeneity=self, **options)
        return dpp.fit(pattern, family, fixed={"rho": 1, **shape}, **options)


def by_products(model: Any, patterns: list[dpp.Pattern]) -> list[float]:
    """The Gaussian's true ℓ in a box, where its eigenfunctions are products."""
    window, axes = patterns[0].window, []

    def bump(x: Array, z: Array) -> Array:
        return np.exp(-(((x[:, None] - z) / model.alpha) ** 2))

    for _, side in window.bounds:
        z, w = special.roots_sh_legendre(int(3.2 * side / model.alpha + 12))
        z, root = side * z, np.sqrt(side * w)
        values, vectors = np.linalg.eigh(root[:, None] * bump(z, z) * root)
        axes.append((values, z, root[:, None] * vectors))
    every = model.rho * functools.reduce(np.multiply.outer, [axis[0] for axis in axes])
    kept = np.nonzero(every > 1e-5)
    void = (np.log1p(-every) + every).sum() - model.rho * window.volume

    def loglik(x: Array) -> float:
        parts = zip(x.T, axes, kept, strict=True)
        e = functools.reduce(np.multiply, ((bump(v, z) @ u)[:, k] for v, (_, z, u), k in parts))
        e *= model.rho / np.sqrt(1 - every[kept])
        return void + np.linalg.slogdet(model.kernel(x, x) + e @ e.T)[1]

    return [loglik(pattern.points) for pattern in patterns]


def by_nodes(process: dpp.Process, patterns: list[dpp.Pattern]) -> list[float]:
    """The true ℓ by Nyström's method, corrected for an isotropic kernel's cusp or short range.

    The diagonal is set so that each row has the right integral, and the first two terms of D,
    which no such rule gets right, are replaced by their integrals in polar coordinates.
    """
    window, base = patterns[0].window, thinned_form(process)[0]
    z, w = window.quadrature(
        1.75 * (window.volume / (1800 if window.dim < 3 else 4500)) ** (1 / window.dim)
    )
    root = np.sqrt(w)[:, None]
    matrix, void = root * process.kernel(z, z) * root.T, 0.0
    if isinstance(base, dpp.IsotropicModel):
        if window not in SURROUNDINGS:
            SURROUNDINGS[window] = surroundings(window, z)
        r, shells, around = SURROUNDINGS[window]
        c, p = base.rho * base.correlation(r / base.alpha), process.intensity(z) / base.rho
        np.fill_diagonal(matrix, 0)  # a smooth thinning is as good as constant within a cusp
        np.fill_diagonal(matrix, p * (around @ (shells * c)) - matrix @ root[:, 0] / root[:, 0])
        void = matrix.trace() - base.rho * w @ p
        void += (np.square(matrix).sum() - (w * p * p) @ around @ (shells * c * c)) / 2
    factor = linalg.cholesky(np.eye(len(w)) - matrix, lower=True)
    void += 2 * np.log(factor.diagonal()).sum()

    def loglik(x: Array) -> float:
        e = linalg.solve_triangular(factor, root * process.kernel(z, x), lower=True)
        return void + np.linalg.slogdet(process.kernel(x, x) + e.T @ e)[1]

    return [loglik(pattern.points) for pattern in patterns]


def surroundings(window: dpp.Window, z: Array) -> tuple[Array, Array, Array]:
    """Radii, their shells' volumes, and the share of each shell around each node that is inside."""
    t, w = special.roots_sh_legendre(24)
    r, dim = 5 * t * t, window.dim
    shares = [window.sphere_fraction(z, np.full(len(z), radius)) for radius in r]
    if shares[0] is None:  # a box in space: a spiral of directions
        height, turn = np.linspace(-1, 1, 401)[1::2], 2.39996 * np.arange(200)
        rays = np.vstack([np.sqrt(1 - height**2) * [np.cos(turn), np.sin(turn)], height]).T
        places = ((z[:, None] + radius * rays).reshape(-1, dim) for radius in r)
        shares = [window.contains(x).reshape(len(z), -1).mean(axis=1) for x in places]
    return r, dim * ball_volume(dim) * r ** (dim - 1) * 10 * t * w, np.transpose(shares)


def estimates_row(case: Case, count: int) -> str:
    """α̂ against the true maximum, or against the edge-aware fit where the default is wrapped."""
    wrapped = case.shape == "square"
    patterns = [case.draw(seed) for seed in range(count * (4 if wrapped else 1))]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fits = [case.fit(pattern) for pattern in patterns]
    found = np.array([fit.params["alpha"] for fit in fits]) / case.model(1).alpha
    spread, gap = found.std(ddof=1), ""
    product = case.kernel == "smooth" and isinstance(case.window, Box)
    if wrapped:
        true = [case.fit(p, approximation=Exact()).params["alpha"] for p in patterns[:count]]
        gaps = (found[:count] - np.array(true) / case.model(1).alpha) / spread
        gap = f"mean {gaps.mean():+.2f} ± {gaps.std(ddof=1) / count**0.5:.2f}"
    elif product or case.size <= 100:
        low, high = max(found.min() - 0.3 * spread, 0.3), min(found.max() + 0.3 * spread, 1)
        shares = low + (high - low) * np.sin(np.linspace(0, np.pi / 2, 9 if case.size < 500 else 5))
        table = [(by_products if product else by_nodes)(case.process(s), patterns) for s in shares]
        curves = interpolate.CubicSpline(shares, table)
        top = curves(np.linspace(low, high, 2001)).max(axis=0)
        # A fall of x²/2 from the true maximum is x standard errors away.
        falls = np.maximum(top - curves(np.maximum(found, low)).diagonal(), 0)
        gap = f"rms {np.sqrt(2 * falls.mean()):.3f}"
    bias = f"{(found.mean() - case.share) / spread:+.2f} ± {len(found) ** -0.5:.2f}"
    method = max({fit.approximation for fit in fits}, key=[f.approximation for f in fits].count)
    cells = (case.shape, case.size, case.kernel, method, gap, bias, len(caught))
    return f"| {' | '.join(map(str, cells))} |"


def estimates(effort: float) -> Iterator[str]:
    yield "| Window | Points | Kernel | Default | From the true maximum | Bias | Warnings |"
    cases = [Case(shape, n, kernel) for n in (100, 1000) for shape in WINDOWS for kernel in KERNELS]
    yield from each(estimates_row, [(c, scaled(20 if c.size < 500 else 10, effort)) for c in cases])


def standard_score(case: Case, seed: int) -> float:
    """(α̂ − α) over its standard error, by one Newton step, which suffices at this size."""
    likelihood = Local().likelihood(case.draw(seed))
    low, middle, high = (likelihood.draft(case.process(case.share + h)) for h in (-0.01, 0, 0.01))
    return (high - low) / 2 / np.sqrt(2 * middle - low - high)


def large(effort: float) -> Iterator[str]:
    yield "| Window | Points | Bias, smooth | Bias, rough |"
    count, size, every = scaled(10, effort), 20_000 if effort >= 0.5 else 4500, []
    for shape in WINDOWS:
        jobs = [(Case(shape, size, kernel), seed) for kernel in KERNELS for seed in range(count)]
        every.append(scores := np.reshape(list(each(standard_score, jobs)), (2, -1)))
        cells = [f"{mean:+.2f} ± {count**-0.5:.2f}" for mean in scores.mean(axis=1)]
        yield f"| {shape} | {size} | {' | '.join(cells)} |"
    rest = np.hstack(every[1:])
    cells = [f"{mean:+.2f} ± {rest.shape[1] ** -0.5:.2f}" for mean in rest.mean(axis=1)]
    yield f"| all but the square | {size} | {' | '.join(cells)} |"


def covers(case: Case, seed: int) -> bool:
    low, high = dpp.fit(case.draw(seed), "gaussian").conf_int()["alpha"]
    return low <= case.model(case.share).alpha <= high


def covers_with_trend(estimator: str, case: Case, seed: int) -> bool:
    """The thinning is now estimated, and with it the supremum that bounds α."""
    fit = dpp.fit(case.draw(seed), "gaussian", estimator=estimator, inhomogeneity="log_linear")
    low, high = fit.conf_int(n_sim=79, rng=seed, n_jobs=1)["alpha"]
    return low <= case.model(case.share).alpha <= high


def trend(effort: float) -> Iterator[str]:
    for estimator, share, count in ("mle", 1, 200), ("mle", 0.9, 100), ("contrast_k", 1, 60):
        test = functools.partial(covers_with_trend, estimator)
        yield from rates(test, [share], scaled(count, effort), ["thinned L"], estimator)


def rejects(case: Case, seed: int) -> bool:
    test = dpp.envelope(case.draw(seed), model=case.model(case.share), n_sim=39, rng=seed, n_jobs=1)
    return test.p_value is not None and test.p_value <= 0.05


def rates(
    test: Callable[[Case, int], bool],
    shares: list[float],
    count: int,
    shapes: Iterable[str] = ("square", "strip", "L shape"),
    title: str = "Window",
) -> Iterator[str]:
    yield f"| {title} | " + " | ".join(f"{share:g} α_max" for share in shares) + " |"
    for shape in shapes:
        cells = []
        for share in shares:
            case = Case(shape, 100, share=share)
            rate = np.mean(list(each(test, [(case, seed) for seed in range(count)])))
            cells.append(f"{100 * rate:.1f} ± {100 * np.sqrt(rate * (1 - rate) / count):.1f}%")
        yield f"| {shape} | {' | '.join(cells)} |"


def scaled(count: int, effort: float) -> int:
    return max(round(count * effort), 3)


def each(function: Callable[..., Any], arguments: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
    return Parallel(-1, return_as="generator")(delayed(function)(*given) for given in arguments)


STUDIES: dict[str, Callable[[float], Iterator[str]]] = {
    "estimates": estimates,
    "large": large,
    "coverage": lambda effort: rates(covers, [0.5, 0.9, 0.97, 1], scaled(200, effort)),
    "trend": trend,
    "level": lambda effort: rates(rejects, [0.9], scaled(400, effort)),
}

if __name__ == "__main__":
    for line in STUDIES[sys.argv[1]](float(sys.argv[2]) if len(sys.argv) > 2 else 1.0):
        print(line, flush=True)
