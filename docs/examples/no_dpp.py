"""Are the answers right when the data is no DPP? python docs/examples/no_dpp.py STUDY [EFFORT]

STUDY is diagnosis, covariate or groups. EFFORT scales the number of patterns, and is 1 by default.
Every pattern is cut from a larger region. Lengths are in mean spacings, before any thinning.
"""

import functools
import sys
from collections.abc import Callable, Iterable, Iterator

import attrs
import numpy as np
from scipy.spatial import KDTree
from trials import each, rate

import dppcore as dpp
from dppcore.kit import Array
from dppcore_plugins import Box, Gaussian, LogLinearThinning, Polygon

MARGIN = 3.0  # beyond the reach of every interaction here
PERMUTATIONS = 199  # with 40 thinnings; the default's 200 would take five times as long
SIZES = (100, 300, 3000)
L_SHAPE = np.array([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]) / np.sqrt(3)  # of area 1

# Each process gives points of unit intensity in the square from 0 to `side`.


def poisson(side: float, rng: np.random.Generator, intensity: float = 1.0) -> Array:
    return side * rng.random((rng.poisson(intensity * side**2), 2))


def matern_core(side: float, rng: np.random.Generator, core: float = 0.45) -> Array:
    """Matérn's second hard core: of two points that are too close, the later is removed."""
    disc = np.pi * core**2
    x = poisson(side, rng, -np.log1p(-disc) / disc)
    return np.delete(x, KDTree(x).query_pairs(core, output_type="ndarray").max(axis=1), axis=0)


def packed_discs(side: float, rng: np.random.Generator, core: float = 0.7) -> Array:
    """Random sequential packing: each disc is kept if it meets none that was kept before."""
    x = poisson(side, rng, 4)
    tree, free, kept = KDTree(x), np.ones(len(x), dtype=bool), []
    for row in range(len(x)):
        if free[row] and len(kept) < side**2:
            kept.append(row)
            free[tree.query_ball_point(x[row], core)] = False
    return x[kept]


def clusters(size: float, spread: float, side: float, rng: np.random.Generator) -> Array:
    """A Thomas process, with this mean number of points a cluster and this standard deviation."""
    centres = poisson(side, rng, 1 / size)
    x = np.repeat(centres, rng.poisson(size, len(centres)), axis=0)
    return x + spread * rng.standard_normal(x.shape)


def gaussian_dpp(side: float, rng: np.random.Generator, share: float = 0.8) -> Array:
    """At this share of α_max."""
    model = Gaussian(rho=1, alpha=share / np.sqrt(np.pi))
    method = "local" if side > 30 else "periodic"
    return dpp.simulate(model, [(0, side)] * 2, approximation=method, rng=rng).points


PROCESSES: dict[str, tuple[Callable[..., Array], str]] = {  # each with what its points do nearby
    "Poisson": (poisson, "none"),
    "Matérn hard core": (matern_core, "repulsion"),
    "packed discs": (packed_discs, "repulsion"),
    "tight clusters": (functools.partial(clusters, 5, 0.35), "attraction"),
    "wide clusters": (functools.partial(clusters, 10, 0.7), "attraction"),
    "DPP": (gaussian_dpp, "repulsion"),
}
SHAPES = ("square", "L")


def hill(x: Array, side: float) -> Array:
    """The log of the share of points that an uneven density keeps: 1 at its top, and 0.2 afar."""
    squares = ((x / side - (0.35, 0.3)) ** 2).sum(axis=1)
    return np.log(0.2 + 0.8 * np.exp(-squares / 0.1))


def ripple(x: Array, side: float) -> Array:
    """A covariate that has no effect in any of these processes."""
    u, v = (x / side).T
    return np.sin(5 * u + 1) * np.cos(4 * v) + u


def make(
    process: Callable[..., Array], shape: str, size: float, uneven: bool, rng: np.random.Generator
) -> dpp.Pattern:
    """About `size` points, in a square or an L shape."""
    scale = np.sqrt(size / (0.41 if uneven else 1))  # the hill keeps about that share
    window: dpp.Window = Box([(0, scale)] * 2) if shape == "square" else Polygon(scale * L_SHAPE)
    side = window.bounds.max()
    x = process(side + 2 * MARGIN, rng) - MARGIN
    if uneven:
        x = x[rng.random(len(x)) < np.exp(hill(x, side))]
    return dpp.Pattern(x[window.contains(x)], window)


def trial_pattern(name: str, size: int, uneven: bool, seed: int) -> dpp.Pattern:
    """The shapes take turns, so an odd seed gives an L."""
    rng = np.random.default_rng([seed, size, uneven, list(PROCESSES).index(name)])
    return make(PROCESSES[name][0], SHAPES[seed % 2], size, uneven, rng)


def diagnosis_trial(name: str, size: int, uneven: bool, seed: int) -> tuple[bool, bool]:
    """Whether `near` is right, and whether `far` is."""
    found = dpp.diagnose(trial_pattern(name, size, uneven, seed), rng=seed, n_jobs=1)
    return found.near == PROCESSES[name][1], (found.far == "uneven") == uneven


def diagnosis(effort: float) -> Iterator[str]:
    yield f"| Right about near, and about far | {' | '.join(f'{n} points' for n in SIZES)} |"
    for name in PROCESSES:
        for uneven in (False, True):
            cells = []
            # Poisson is where a test's level shows, so it gets more of the costly, large patterns.
            counts = (40, 40, 40 if name == "Poisson" else 10)
            for size, count in zip(SIZES, counts, strict=True):
                near, far = each(diagnosis_trial, name, size, uneven, count=count * effort).T
                scored = "–" if "clusters" in name else far.sum()
                cells.append(f"{near.sum()} and {scored} of {len(near)}")
            yield f"| {name}{', uneven' if uneven else ''} | {' | '.join(cells)} |"


def covariate_trial(name: str, size: int, uneven: bool, effect: float, seed: int) -> list[bool]:
    """Whether a 5% test of the ripple rejects: by default, and with errors from the model alone."""
    pattern = trial_pattern(name, size, uneven, seed)
    side = pattern.window.bounds.max()
    kept = np.exp(effect * (ripple(pattern.points, side) - 2))
    chosen = np.random.default_rng([seed, 1]).random(len(pattern)) < kept
    pattern = dpp.Pattern(pattern.points[chosen], pattern.window)
    terms = {"ripple": ripple, "hill": hill} if uneven else {"ripple": ripple}
    covariates = {key: functools.partial(term, side=side) for key, term in terms.items()}
    fit = dpp.fit(
        pattern,
        "gaussian",
        estimator=dpp.kit.component("estimator", "contrast_k", r_max=2),
        inhomogeneity=LogLinearThinning(covariates=covariates),
    )
    return [dpp.trend_test(each, "ripple").p_value <= 0.05 for each in (fit, by_model(fit))]


def by_model(fit: dpp.Fit) -> dpp.Fit:
    """The same fit, with its errors from the model."""
    trend = attrs.evolve(fit.recipe.inhomogeneity, errors="model")
    return attrs.evolve(fit, recipe=attrs.evolve(fit.recipe, inhomogeneity=trend), trends=())


def covariate(effort: float) -> Iterator[str]:
    """Half of each cell's patterns have an uneven density, whose true trend is in the model."""
    sizes = " | ".join(f"{n} points" for n in SIZES)
    yield f"| A 5% test rejects: by default (by the model) | {sizes} |"
    for name in PROCESSES:
        cells = []
        for size, count in zip(SIZES, (75, 100, 25), strict=True):
            found = np.vstack(
                [each(covariate_trial, name, size, u, 0, count=count * effort) for u in (0, 1)]
            )
            cells.append(f"{rate(found[:, 0])} ({found[:, 1].mean():.0%})")
        yield f"| {name} | {' | '.join(cells)} |"
    power = each(covariate_trial, "DPP", 300, False, 0.2, count=100 * effort)
    yield f"| DPP, with a true effect | | {rate(power[:, 0])} ({power[:, 1].mean():.0%}) | |"


def group_trial(name: str, size: int, uneven: bool, seed: int) -> bool:
    """Whether a 5% test of K rejects, when one group has lost 40% of its points.

    The groups have five patterns each, or in every third trial seven and three.
    """
    whole = 5 if seed % 3 else 7
    patterns = [trial_pattern(name, size, uneven, 20 * seed + 2 * i + seed % 2) for i in range(10)]
    rng = np.random.default_rng([seed, 2])
    thinned = [dpp.Pattern(p.points[rng.random(len(p)) < 0.6], p.window) for p in patterns[whole:]]
    groups = {"whole": patterns[:whole], "thinned": thinned}
    return dpp.group_test(groups, n_sim=PERMUTATIONS, rng=rng).p_value <= 0.05


def group_power_trial(seed: int) -> list[bool]:
    """Whether K, and the Gaussian family, tell two DPPs apart; five patterns of 100 points each."""
    rng = np.random.default_rng([seed, 3])
    processes = {share: functools.partial(gaussian_dpp, share=share) for share in (0.6, 0.85)}
    groups = {
        share: [make(process, "square", 100, False, rng) for _ in range(5)]
        for share, process in processes.items()
    }
    return [
        dpp.group_test(groups, family, rng=rng).p_value <= 0.05 for family in (None, "gaussian")
    ]


def groups(effort: float) -> Iterator[str]:
    """Half of each cell's trials have an uneven density."""
    yield f"| A 5% test of K rejects | {' | '.join(f'{n} points' for n in SIZES)} |"
    columns: dict[int, list[Array]] = {size: [] for size in SIZES}
    for name in PROCESSES:
        for size, count in zip(SIZES, (75, 40, 6), strict=True):
            found = [each(group_trial, name, size, u, count=count * effort) for u in (0, 1)]
            columns[size].append(np.concatenate(found))
        yield f"| {name} | {' | '.join(rate(column[-1]) for column in columns.values())} |"
    yield f"| All | {' | '.join(rate(np.concatenate(column)) for column in columns.values())} |"
    by_k, by_family = each(group_power_trial, count=24 * effort).T
    yield f"| Two DPPs: by K (by the family) | {rate(by_k)} ({rate(by_family)}) | | |"


STUDIES: dict[str, Callable[[float], Iterable[str]]] = {
    "diagnosis": diagnosis,
    "covariate": covariate,
    "groups": groups,
}

if __name__ == "__main__":
    for line in STUDIES[sys.argv[1]](float(sys.argv[2]) if len(sys.argv) > 2 else 1.0):
        print(line, flush=True)
