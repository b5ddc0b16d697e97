"""How near the search comes to the best fit and to an interval's ends, and in how many evaluations.

The references in search.json come from a dense grid polished by SciPy, and share no code with the
search. Beside each is a budget: the evaluations that the search took when it was recorded.

    python tests/benchmarks/search.py [NAME ...]

records both again. That is needed for a new case, and when a sampler draws another pattern.
"""

import contextlib
import itertools
import json
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import attrs
import numpy as np
from measuring import L_SHAPE, SQUARE, benchmark, row
from scipy import ndimage, optimize, special

import dppcore as dpp
from dppcore._fitting.problem import Problem
from dppcore_plugins import LogLinearThinning

sys.path += [str(Path(__file__).parents[1]), str(Path(__file__).parents[1] / "downstream")]

from dppcore_literature import Fading, LaguerreGaussian, Legendre, Mixture, QuickRotated
from support import cut_pattern
from support.kernels import saturated

REFERENCES = Path(__file__).with_suffix(".json")
MAX_LOSS = 0.005  # in ℓ, which is 0.1 standard errors; for a contrast, a share of its value
MAX_END_ERROR = 0.02  # as a share of the interval's width
MAX_COST = 1.25  # as a multiple of the budget, since rounding alone can change a search's path


def repulsive(family, saturation, rho=80, window=SQUARE, **shape):
    return lambda seed: cut_pattern(saturated(family, saturation, rho=rho, **shape), window, seed)


def drawn(model, window=SQUARE):
    return lambda seed: dpp.simulate(model, window, rng=seed)


def towns(seed):
    return dpp.example("towns")


def clusters(seed):
    rng = np.random.default_rng(seed)
    points = np.repeat(rng.random((20, 2)), 4, axis=0) + rng.normal(0, 0.03, (80, 2))
    return dpp.Pattern(points % 1, SQUARE)


def lattice(seed):
    nodes = np.array(list(itertools.product(np.arange(0.5, 8), repeat=2)))
    return dpp.Pattern(
        (nodes + np.random.default_rng(seed).uniform(-0.3, 0.3, (64, 2))) / 8, SQUARE
    )


@attrs.frozen
class Case:
    """A way to draw a pattern from a seed, and the arguments of its fit."""

    draw: object
    family: object
    options: dict = attrs.Factory(dict)
    seed: int = 0


INSIDE = repulsive("gaussian", 0.6)
ON_THE_BOUNDARY = repulsive("gaussian", 1)
ROUGH = repulsive("matern", 0.9, nu=1)
POISSON = drawn(dpp.Poisson(rho=80))
STRETCHED = drawn(QuickRotated(rho=70, alpha=0.03, aspect=4, angle=2.4))
LAGUERRE = drawn(LaguerreGaussian(rho=80, alpha=0.06, m=3))
POLYNOMIAL = drawn(Legendre(order=30, decay=0.99), [(-1, 1)])

FITS = {
    "Gaussian": Case(INSIDE, "gaussian"),
    "Gaussian, on the boundary": Case(lattice, "gaussian"),
    "Gaussian, Poisson data": Case(POISSON, "gaussian"),
    "Gaussian, clusters": Case(clusters, "gaussian"),
    "Gaussian, L shape": Case(repulsive("gaussian", 0.6, window=L_SHAPE), "gaussian"),
    "Gaussian, free ρ": Case(ON_THE_BOUNDARY, "gaussian", {"free_rho": True}),
    "Gaussian, joint trend": Case(
        repulsive("gaussian", 0.6, rho=40),
        "gaussian",
        {"inhomogeneity": LogLinearThinning(joint=True)},
    ),
    "Matérn": Case(ROUGH, "matern"),
    "Matérn, towns": Case(towns, "matern"),
    "Matérn, Poisson data": Case(POISSON, "matern"),
    "Matérn, free ρ": Case(ROUGH, "matern", {"free_rho": True}),
    "Matérn, fixed α": Case(ON_THE_BOUNDARY, "matern", {"fixed": {"alpha": 0.02}}),
    "Matérn, fixed α, free ρ": Case(
        ON_THE_BOUNDARY, "matern", {"fixed": {"alpha": 0.02}, "free_rho": True}
    ),
    "Cauchy": Case(repulsive("cauchy", 0.9, nu=1), "cauchy"),
    "Cauchy, clusters": Case(clusters, "cauchy"),
    "Power exponential": Case(repulsive("power_exponential", 0.97, nu=3), "power_exponential"),
    "Power exponential, towns": Case(towns, "power_exponential"),
    "Power exponential, lattice": Case(lattice, "power_exponential"),
    "Power exponential, narrow maximum": Case(
        repulsive("power_exponential", 1, rho=120, nu=4), "power_exponential", seed=17
    ),
    "Power exponential, narrower maximum": Case(
        repulsive("power_exponential", 1, rho=250, nu=2.5), "power_exponential", seed=35
    ),
    "Bessel": Case(repulsive("bessel", 0.9, sigma=4), "bessel"),
    "Two shapes, generalized gamma": Case(ROUGH, "generalized_gamma"),
    "Two shapes, two maxima": Case(ROUGH, "generalized_gamma", seed=8),
    "Two shapes, mixture": Case(drawn(Mixture(rho=80, alpha=0.065, weight=0.3)), Mixture),
    "An angle": Case(STRETCHED, QuickRotated),
    "An angle, isotropic data": Case(INSIDE, QuickRotated),
    "An integer": Case(LAGUERRE, LaguerreGaussian),
    "Mercer": Case(POLYNOMIAL, Legendre),
    "Not stationary": Case(drawn(Fading(rho=50, alpha=0.01, rate=1), [(0, 1)]), Fading),
    "Contrast on K, Gaussian": Case(INSIDE, "gaussian", {"estimator": "contrast_k"}),
    "Contrast on K, Matérn": Case(ROUGH, "matern", {"estimator": "contrast_k"}),
    "Contrast on g, Cauchy": Case(INSIDE, "cauchy", {"estimator": "contrast_pcf"}),
    "Steered, Gaussian": Case(repulsive("gaussian", 0.8, rho=950), "gaussian"),
    "Steered, Matérn": Case(repulsive("matern", 1, rho=950, nu=2), "matern"),
}
INTERVALS = {
    f"Intervals: {name}": FITS[name]
    for name in (
        "Gaussian",
        "Gaussian, on the boundary",
        "Gaussian, Poisson data",
        "Matérn",
        "Matérn, towns",
        "Matérn, fixed α",
        "Cauchy",
        "Power exponential, towns",
        "An angle",
        "An integer",
    )
}


@contextlib.contextmanager
def recorded(owner, name):
    """A list of the calls of a method, each with its `arguments`, `options` and `result`."""
    calls, method = [], getattr(owner, name)

    def record(*arguments, **options):
        result = method(*arguments, **options)
        calls.append(SimpleNamespace(arguments=arguments, options=options, result=result))
        return result

    with mock.patch.object(owner, name, record):
        yield calls


def fitted(case):
    """A fit with its problem, space and optimum, and the cost of the search."""
    with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):
        pattern = case.draw(case.seed)
        with recorded(Problem, "minimum") as searches, recorded(Problem, "objective") as calls:
            fit = dpp.fit(pattern, case.family, **case.options)
    problem, space = searches[-1].arguments[:2]
    guided = sum("guide" in call.arguments[3:] for call in calls)
    return SimpleNamespace(
        fit=fit,
        problem=problem,
        space=space,
        optimum=searches[-1].result,
        evaluations=len(calls) - guided,
        guided=guided,
        checksum=round(float(pattern.points.sum()), 6),
    )


def with_intervals(case):
    """A fit with its 95% profile intervals, and what those alone cost."""
    run = fitted(case)
    with recorded(Problem, "objective") as evaluations:
        run.intervals = run.fit.conf_int()
    run.evaluations = len(evaluations)
    return run


def criterion_of(problem, space):
    """The criterion as a function of a point of the space; huge where no model exists."""

    def criterion(x):
        value, excess = problem.objective(space, np.asarray(x, dtype=float))
        return value if np.isfinite(value) and not excess else 1e12

    return criterion


def on_a_grid(criterion, space, size):
    """About `size` points, as an array with a last axis of coordinates, and their values."""
    whole = [axis for axis in space.axes if len(axis.starts) > 1 and not axis.discrete]
    local = [axis for axis in space.axes if len(axis.starts) == 1]  # ρ and a trend's terms
    size /= 3 ** len(local) * np.prod([len(axis.starts) for axis in space.axes if axis.discrete])
    count = int(np.clip(size ** (1 / len(whole)), 5, 200))

    def positions(axis):
        if axis.discrete:
            return axis.starts
        return (-1.5, 0, 1.5) if axis in local else np.linspace(axis.at(0), axis.at(1), count)

    points = np.stack(np.meshgrid(*map(positions, space.axes), indexing="ij"), axis=-1)
    return points, np.apply_along_axis(criterion, -1, points)


def bounds_at(space, x):
    """The box, with the discrete axes held at a point."""
    pairs = zip(space.axes, x, strict=True)
    return [(v, v) if axis.discrete else (axis.low, axis.high) for axis, v in pairs]


def polished_minimum(criterion, space, points, values):
    """The best point that Nelder–Mead reaches from the grid's lowest local minima.

    Each value of an integer has minima of its own, since the polish does not change it.
    """
    reach = [1 if axis.discrete else 3 for axis in space.axes]
    lowest = values == ndimage.minimum_filter(values, size=reach, mode="nearest")
    count = 4 + sum(len(axis.starts) for axis in space.axes if axis.discrete)
    found = []
    for x in points[lowest][np.argsort(values[lowest])[:count]]:
        bounds = np.array(bounds_at(space, x))
        for size in (0.2, 0.02):
            steps = np.where(x + size <= bounds[:, 1], size, -size)
            simplex = np.clip(np.vstack([x, x + np.diag(steps)]), *bounds.T)
            options = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": 1e-5}
            x = optimize.minimize(
                criterion, x, method="Nelder-Mead", bounds=bounds, options=options
            ).x
        found.append(x)
    return min(found, key=criterion)


def reference_point(run):
    criterion = criterion_of(run.problem, run.space)
    size = 700 if run.problem.size < 200 else 150
    return polished_minimum(criterion, run.space, *on_a_grid(criterion, run.space, size)).tolist()


def reference_intervals(run):
    """Each parameter's extremes over the likelihood region, by SLSQP from the grid's."""
    space = run.problem.subspace({}, profiled=True)
    criterion = criterion_of(run.problem, space)
    points, values = on_a_grid(criterion, space, 1200)
    centre = polished_minimum(criterion, space, points, values)
    level = criterion(centre) + special.chdtri(1, 0.05) / 2
    inside = [centre, *points[values < level]]

    def room(x):
        """Positive inside the region. It is continuous across the existence boundary."""
        value, excess = run.problem.objective(space, x)
        return level - min(value, 1e12) - 1e3 * excess

    def extreme(name, sign):
        def target(x):
            return sign * evenly(space, name, space.values(x)[0][name]) / unit

        span = space.ranges[name]
        unit = 1 if span.bounded else run.fit.params[name]
        starts = [centre] if span.periodic else [centre, *sorted(inside, key=target)[:3]]
        found = list(starts)
        for start in starts:
            x = optimize.minimize(
                target,
                start,
                method="SLSQP",
                bounds=bounds_at(space, start),
                constraints={"type": "ineq", "fun": room},
                options={"eps": 1e-4, "ftol": 1e-5},
            ).x
            found += [x] if room(x) > -1e-3 else []
        best = min(found, key=target)
        if space.constrained:  # SLSQP stalls at the kink where the boundary cuts the region
            best = optimize.minimize(
                lambda x: target(x) + 10 * max(-room(x), 0),
                best,
                method="Nelder-Mead",
                bounds=bounds_at(space, best),
            ).x
        return space.values(best)[0][name]

    return {name: [extreme(name, 1), extreme(name, -1)] for name in run.intervals}


def evenly(space, name, value):
    """A parameter on the scale on which an interval's ends are compared."""
    span = space.ranges[name]
    return span.position(value) if span.bounded else value


def loss(run, reference):
    best = criterion_of(run.problem, run.space)(reference)
    unit = 1 if run.fit.recipe.estimator.maximises_likelihood else best
    return (run.optimum.value - best) / unit


def end_error(run, reference):
    """The greatest error of an end, as a share of its interval's width."""
    errors = []
    for name, ends in run.intervals.items():
        found, true = ([evenly(run.space, name, v) for v in e] for e in (ends, reference[name]))
        gaps = np.subtract(found, true)
        if run.space.ranges[name].periodic:
            gaps -= gaps.round()
        errors.append(np.abs(gaps).max() / (true[1] - true[0] or 1))
    return max(errors)


def rows(cases, solve, error_of, label, limit):
    references = json.loads(REFERENCES.read_text("utf-8"))
    for name, case in cases.items():
        run, stored = solve(case), references[name]
        if run.checksum != stored["checksum"]:
            yield row(name, "the seed gives another pattern; record it again", "", False)
            continue
        error, budget = error_of(run, stored["reference"]), round(MAX_COST * stored["budget"])
        measured = f"{label} {error:.1e} in {run.evaluations} evaluations"
        if run.guided:
            measured += f", and {run.guided} of the guide"
        met = error <= limit and run.evaluations <= budget
        yield row(name, measured, f"≤ {limit} in ≤ {budget}", met)


@benchmark
def searches():
    yield from rows(FITS, fitted, loss, "loss", MAX_LOSS)


@benchmark
def interval_searches():
    yield from rows(INTERVALS, with_intervals, end_error, "error", MAX_END_ERROR)


def record(names):
    references = json.loads(REFERENCES.read_text("utf-8")) if REFERENCES.exists() else {}
    for name in names or [*FITS, *INTERVALS]:
        run = fitted(FITS[name]) if name in FITS else with_intervals(INTERVALS[name])
        reference = reference_point(run) if name in FITS else reference_intervals(run)
        references[name] = {
            "checksum": run.checksum,
            "budget": run.evaluations,
            "reference": reference,
        }
        print(name, references[name], flush=True)
        lines = (
            f"  {json.dumps(key, ensure_ascii=False)}: {json.dumps(entry)}"
            for key, entry in references.items()
        )
        REFERENCES.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


if __name__ == "__main__":
    record(sys.argv[1:])
