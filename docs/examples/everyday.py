"""Are the answers right for data as it comes? python docs/examples/everyday.py STUDY [EFFORT]

STUDY is densities, power, rounding, patch, half or predict. EFFORT scales the number of patterns,
and is 1 by default. The processes are those of no_dpp.py, and half of the windows are L shapes.
"""

import functools
import math
import sys
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from no_dpp import (
    L_SHAPE,
    PERMUTATIONS,
    PROCESSES,
    SHAPES,
    gaussian_dpp,
    hill,
    make,
    poisson,
    trial_pattern,
)
from trials import each, rate

import dppcore as dpp
from dppcore.kit import Array, grid_points

LAYOUTS = ((5, 5), (7, 3), (3, 7))  # the dense patterns, and the sparse ones
STEPS = (1 / 20, 1 / 10, 1 / 4, 1 / 2)  # of a grid, in mean spacings
HALF_DISTANCES = {  # where g is ½; for the Gaussian family that is α √(log 2 / 2)
    "Matérn hard core": 0.45,
    "packed discs": 0.7,
    "DPP": 0.8 / math.sqrt(math.pi) * math.sqrt(math.log(2) / 2),
}


def thinned(pattern: dpp.Pattern, share: float, rng: np.random.Generator) -> dpp.Pattern:
    return pattern.subset(rng.random(len(pattern)) < share)


def differ(first: list[dpp.Pattern], second: list[dpp.Pattern], rng: np.random.Generator) -> bool:
    return dpp.group_test({"a": first, "b": second}, n_sim=PERMUTATIONS, rng=rng).p_value <= 0.05


def density_trial(name: str, ratio: float, seed: int) -> bool:
    """Whether a 5% test of K rejects, for 200 points a pattern against 1/ratio as many."""
    rng = np.random.default_rng([seed, list(PROCESSES).index(name), round(ratio)])
    dense, sparse = LAYOUTS[seed % 3]
    draw = functools.partial(make, PROCESSES[name][0], SHAPES[seed % 2], 200, False, rng)
    first = [draw() for _ in range(dense)]
    return differ(first, [thinned(draw(), 1 / ratio, rng) for _ in range(sparse)], rng)


def densities(effort: float) -> Iterator[str]:
    yield "| A 5% test of K rejects | equal densities | twofold | eightfold |"
    rows = []
    for name in PROCESSES:
        rows.append([each(density_trial, name, k, count=120 * effort) for k in (1, 2, 8)])
        yield f"| {name} | {' | '.join(map(rate, rows[-1]))} |"
    table = np.array(rows).transpose(1, 0, 2)  # by ratio, process and seed
    yield f"| All | {' | '.join(rate(cells.ravel()) for cells in table)} |"
    for start, (dense, sparse) in enumerate(LAYOUTS):
        cells = (rate(own[:, start::3].ravel()) for own in table)
        yield f"| All, {dense} dense and {sparse} sparse | {' | '.join(cells)} |"


CONTRASTS = {  # two processes, and the share of the second's points that is kept
    "DPPs at 0.6 and 0.85 α_max": (0.6, 0.85, 1),
    "the same, with the second at 60% of the density": (0.6, 0.85, 0.6),
    "Poisson, and packed discs at an eighth of the density": (0, None, 1 / 8),
}


def power_trial(contrast: str, seed: int) -> bool:
    """Whether five patterns of 100 points are told from five of another process."""
    rng = np.random.default_rng([seed, 4])
    *shares, kept = CONTRASTS[contrast]
    others = {0: poisson, None: PROCESSES["packed discs"][0]}
    processes = [
        others.get(share) or functools.partial(gaussian_dpp, share=share) for share in shares
    ]
    first, second = (
        [make(process, SHAPES[seed % 2], 100, False, rng) for _ in range(5)]
        for process in processes
    )
    return differ(first, [thinned(pattern, kept, rng) for pattern in second], rng)


def power(effort: float) -> Iterator[str]:
    for contrast in CONTRASTS:
        yield f"| {contrast} | {rate(each(power_trial, contrast, count=200 * effort))} |"


def rounded(pattern: dpp.Pattern, step: float, jitter: bool, seed: int) -> dpp.Pattern:
    """The pattern on a grid, with its repeats dropped or jittered, as the errors advise."""
    points = step * np.round(pattern.points / step)
    on_grid = dpp.Pattern(points[pattern.window.contains(points)], pattern.window)
    return on_grid.jitter_duplicates(step / 2, rng=seed) if jitter else on_grid.drop_duplicates()


def rounding_trial(name: str, size: int, step: float, seed: int) -> bool:
    """Whether `near` is right. Half of the patterns of each shape are jittered."""
    pattern = rounded(trial_pattern(name, size, False, seed), step, seed % 4 > 1, seed)
    return dpp.diagnose(pattern, rng=seed, n_jobs=1).near == PROCESSES[name][1]


def rounded_envelope_trial(size: int, step: float, seed: int) -> bool:
    """Whether a 5% envelope of L and G rejects Poisson's model for rounded independent points."""
    pattern = rounded(trial_pattern("Poisson", size, False, seed), step, seed % 4 > 1, seed)
    return dpp.envelope(pattern, ["L", "G"], n_sim=99, rng=seed, n_jobs=1).p_value <= 0.05


def rounding(effort: float) -> Iterator[str]:
    yield f"| Right about near, at a step of | {' | '.join(f'{step:g}' for step in STEPS)} |"
    for name, size in (("Poisson", 100), ("Poisson", 1000), ("Matérn hard core", 300)):
        found = [each(rounding_trial, name, size, step, count=60 * effort) for step in STEPS]
        yield f"| {name}, {size} points | {' | '.join(f'{x.sum()} of {len(x)}' for x in found)} |"
    found = [each(rounded_envelope_trial, 300, step, count=60 * effort) for step in STEPS]
    yield f"| A 5% envelope rejects Poisson, 300 points | {' | '.join(map(rate, found))} |"


def normal_patch(count: int, rng: np.random.Generator) -> Array:
    return 4 * rng.standard_normal((count, 2))


def disc(count: int, rng: np.random.Generator) -> Array:
    angles = 2 * np.pi * rng.random(count)
    return 10 * np.sqrt(rng.random((count, 1))) * np.column_stack([np.cos(angles), np.sin(angles)])


def patch_trial(patch: Callable[..., Array], seed: int) -> bool:
    """Whether `near` is "none" for 300 independent points in one patch of a large window."""
    points = 35 + patch(300, np.random.default_rng([seed, 5]))
    pattern = dpp.Pattern(points, [[(0, 100), (0, 100)], 100 * L_SHAPE][seed % 2], outside="drop")
    return dpp.diagnose(pattern, n_sim=39, rng=seed, n_jobs=1).near == "none"


def patch(effort: float) -> Iterator[str]:
    for name, shape in (("normal, with a deviation of 4", normal_patch), ("a disc", disc)):
        found = each(patch_trial, shape, count=40 * effort)
        yield f"| {name} | {found.sum()} of {len(found)} |"


def half_trial(name: str, size: int, step: float, seed: int) -> float:
    """1 if the interval covers the distance at which g is ½, 0 if not, and NaN if there is none."""
    pattern = trial_pattern(name, size, False, seed)
    pattern = rounded(pattern, step, False, seed) if step else pattern
    interval = dpp.diagnose(pattern, rng=seed, n_jobs=1).half_distance_interval
    return interval[0] <= HALF_DISTANCES[name] <= interval[1] if interval else math.nan


def half(effort: float) -> Iterator[str]:
    yield "| The 95% interval covers | 100 points | 1,000 points | 300, rounded to 0.1 |"
    for name in HALF_DISTANCES:
        settings = ((100, 0, 200), (1000, 0, 60), (300, 0.1, 60))
        found = [
            each(half_trial, name, n, step, count=count * effort) for n, step, count in settings
        ]
        yield f"| {name} | {' | '.join(rate(x[~np.isnan(x)]) for x in found)} |"


def predict_trial(size: int, seed: int) -> list[float]:
    """The share of places at which a smooth trend's interval covers, and whether at the peak."""
    pattern = trial_pattern("Poisson", size, True, seed)
    side = pattern.window.bounds.max()
    places = np.vstack([grid_points(pattern.window, 30), (0.35 * side, 0.3 * side)])
    found = dpp.fit(pattern, "poisson", inhomogeneity="smooth").predict(places)
    truth = np.exp(hill(places, side))
    covered = (found.lower <= truth) & (truth <= found.upper)
    return [covered[:-1].mean(), covered[-1]]


def predict(effort: float) -> Iterator[str]:
    for size in (100, 300):
        anywhere, peak = each(predict_trial, size, count=100 * effort).T
        yield f"| {size} points | {anywhere.mean():.0%} of places | {rate(peak)} at the peak |"


STUDIES: dict[str, Callable[[float], Iterable[str]]] = {
    "densities": densities,
    "power": power,
    "rounding": rounding,
    "patch": patch,
    "half": half,
    "predict": predict,
}

if __name__ == "__main__":
    for line in STUDIES[sys.argv[1]](float(sys.argv[2]) if len(sys.argv) > 2 else 1.0):
        print(line, flush=True)
