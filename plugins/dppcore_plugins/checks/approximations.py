"""The check of an approximation: whatever it offers is right, and its shortcuts agree with it."""

import itertools
import math
from typing import Any

import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Job, Likelihood, lengths

from ..approximations.exact import Exact
from ..models.gaussian import Gaussian
from ..models.ginibre import Ginibre
from ..transforms.thinning import Thinning
from ..windows.box import Box
from .assertions import SHIFTED, SQUARE, STRETCH, optional, require, require_mean, require_near

_SCALES = (0.04, 0.025)
"""Of the two models whose ℓ is known. It differs between them by about 5."""
_TOLERANCE = 0.05
"""Of ℓ, and of the logarithm of a conditional intensity."""
_BY_ANOTHER_METHOD = 0.2
"""Of ℓ in the further cases, which look for slips of a formula, and not for a want of accuracy."""
_ROUGH_TOLERANCES = {"draft": 0.2, "guide": 1.0}
"""Of a difference in ℓ between two models, which is all that a search takes from these members."""


def check_approximation(approximation: Any) -> None:
    """It simulates, or gives a likelihood, or both."""
    model = Gaussian(rho=60, alpha=0.06)
    require(0 < approximation.max_saturation <= 1, "max_saturation must be above 0, and at most 1")
    jobs = [Job("simulate", model, SQUARE, 60), Job("loglik", model, SQUARE, 12)]
    accepted = [job for job in jobs if not approximation.objection(job)]
    require(accepted, "it objects both to simulating and to the likelihood in the unit square")
    for job in accepted:
        require(math.isfinite(approximation.preference(job)), "preference must be a finite number")
        if job.task == "simulate":
            _check_sampler(approximation, model)
            _check_conditions(approximation, model)
            _check_seen_part(approximation, model)
            _check_eigenvalues(approximation, model)
        else:
            _check_likelihood(approximation)
            _check_other_likelihoods(approximation)


def _check_sampler(approximation: Any, model: Gaussian) -> None:
    """A seed repeats its draw, and the draws have the model's intensity and K."""
    options = {"approximation": approximation}
    patterns = dpp.simulate_many(model, SQUARE, 300, rng=0, n_jobs=1, **options)
    again = [dpp.simulate(model, SQUARE, rng=1, **options) for _ in range(2)]
    require(again[0] == again[1], "the same seed gave different draws")
    require_mean(list(map(len, patterns)), model.rho, "the mean count")
    _require_law(patterns, model, "")
    if not approximation.objection(Job("simulate", model, SHIFTED, model.rho * SHIFTED.volume)):
        moved = dpp.simulate_many(model, SHIFTED, 40, rng=0, n_jobs=1, **options)
        what = f"the mean count in {SHIFTED!r}"
        require_mean(list(map(len, moved)), model.rho * SHIFTED.volume, what)


def _require_law(patterns: list[dpp.Pattern], model: Gaussian, of: str) -> None:
    for r in (model.alpha, model.alpha / 2):
        k = [dpp.summary(p, "K", r=[r], correction="translation").values[0] for p in patterns]
        require_mean(k, float(model.k_function(r)), f"K{of}", slack=0.1)
    for corner in (Box([(0, 0.5)] * 2), Box([(0.75, 1), (0, 1)])):
        shares = [corner.contains(pattern.points).mean() for pattern in patterns]
        require_mean(shares, 0.25, f"the share of the points{of} in {corner!r}", slack=0.01)


def _check_conditions(approximation: Any, model: Gaussian) -> None:
    """A draw with a given count has that count, and at the mean count, about the model's K."""
    plain, count = approximation.sampler(model, SQUARE), round(model.rho)
    own = approximation.conditional_sampler(model, SQUARE, count, None)
    draws = {
        "given_count": plain.given_count and plain.given_count(count),
        "conditional_sampler": own and own.draw,
    }
    for name, draw in draws.items():
        if draw:
            rng = np.random.default_rng(0)
            patterns = [dpp.Pattern(x[SQUARE.contains(x)], SQUARE) for x in map(draw, [rng] * 40)]
            wrong = set(map(len, patterns)) - {count}
            require(not wrong, f"{name} gave {min(wrong, default=0)} points, not {count}")
            _require_law(patterns, model, f" by {name}")


def _check_seen_part(approximation: Any, model: Gaussian) -> None:
    """A draw beside a seen strip keeps away from the points on that strip's edge."""
    seen = dpp.Pattern([(0.1, y) for y in (0.1, 0.3, 0.5, 0.7, 0.9)], [(0, 0.1), (0, 1)])
    if (sampler := approximation.conditional_sampler(model, SQUARE, None, seen)) is None:
        return
    rng, r = np.random.default_rng(0), model.alpha / 2
    draws = [x[SQUARE.contains(x) & (x[:, 0] > 0.1)] for x in map(sampler.draw, [rng] * 60)]
    close = np.mean([(lengths(x[:, None] - seen.points) < r).sum() for x in draws])
    share = close / (len(seen) * model.rho * np.pi * r**2 / 2)  # about a quarter, for this model
    require(
        share < 0.6, f"conditional_sampler puts {share:.0%} of chance's points beside seen ones"
    )


def _check_eigenvalues(approximation: Any, model: Gaussian) -> None:
    """They sum to the mean count, and their squares to ∬|C|², as far as any are left out."""
    estimates = list(itertools.islice(approximation.eigenvalues(model, SQUARE) or (), 2))
    for values in estimates[-1:]:  # the first may be rough
        require(values.min() > -1e-6 and values.max() < 1.01, "eigenvalues leave [0, 1]")
        require_near("the sum of the eigenvalues", values.sum(), model.rho, 0.05 * model.rho)
        squares = model.rho * model.repulsiveness  # the edge takes about 5% off that
        require_near("the sum of the squared eigenvalues", values @ values, squares, 0.1 * squares)


def _known_loglik(points: Array, alpha: float, rho: float = 12) -> float:
    """Far from the edges and at a short range, ℓ is that of the convolution series.

    There C̃ = Σ C^(⋆j) and D = |W| Σ C^(⋆j)(0)/j, and each power of a Gaussian kernel is Gaussian.
    """
    j = np.arange(1, 30)[:, None, None]
    at_zero = rho * (rho * np.pi * alpha**2) ** (j - 1) / j
    s = lengths(points[:, None] - points) / alpha
    matrix = (at_zero * np.exp(-(s**2) / j)).sum(axis=0)
    return float(np.linalg.slogdet(matrix)[1] - (at_zero / j).sum())


def _check_likelihood(approximation: Any) -> None:
    points = np.random.default_rng(0).uniform(0.4, 0.6, (12, 2))
    pattern, models = dpp.Pattern(points, SQUARE), [Gaussian(rho=12, alpha=a) for a in _SCALES]
    known = np.array([_known_loglik(points, alpha) for alpha in _SCALES])
    for model, expected in zip(models, known, strict=True):
        _require_loglik(approximation, model, pattern, expected, _TOLERANCE)

    prepared = approximation.likelihood(pattern)
    if not isinstance(prepared, Likelihood):  # it then has no shortcuts but those that it forwards
        prepared = _Bare(prepared)
    drafts = list(map(prepared.draft, models))
    for name, values in {
        "final": map(prepared.final, models),
        "final_from_draft": map(prepared.final_from_draft, models, drafts),
        "lenient": map(prepared.lenient(), models),
    }.items():
        require_near(f"ℓ by {name}", list(values), known, _TOLERANCE)
    rough = {"draft": drafts, "guide": prepared.guide and list(map(prepared.guide, models))}
    for name, found in rough.items():
        if found:
            what = f"by {name}, the gain in ℓ from alpha={_SCALES[0]} to {_SCALES[1]}"
            require_near(what, found[1] - found[0], known[1] - known[0], _ROUGH_TOLERANCES[name])

    candidates = np.array([(0.35, 0.35), points[0] + (0.02, 0.01)])
    ratios = [_known_loglik(np.vstack([points, u]), _SCALES[0]) - known[0] for u in candidates]
    for name, tolerance in (("papangelou", _TOLERANCE), ("draft_papangelou", 0.2)):
        if (found := optional(prepared, name, models[0], candidates)) is not None:
            require_near(f"the logarithm of {name}", np.log(found), ratios, tolerance)


def _check_other_likelihoods(approximation: Any) -> None:
    """In another unit and place, and for a complex kernel and a thinning, unless it objects."""
    points, alpha = np.random.default_rng(0).uniform(0.4, 0.6, (12, 2)), _SCALES[0]
    moved = dpp.Pattern(SHIFTED.bounds[:, 0] + STRETCH * points, SHIFTED)
    model = Gaussian(rho=12 / STRETCH**2, alpha=STRETCH * alpha)
    known = _known_loglik(points, alpha) - points.size * math.log(STRETCH)
    _require_loglik(approximation, model, moved, known, _BY_ANOTHER_METHOD)

    pattern, thinning = dpp.Pattern(points, SQUARE), Thinning(lambda x: 1 / (1 + x[:, 0] ** 2))
    for process in (
        Ginibre(rho=12, beta=0.1),
        dpp.compose(Gaussian(rho=12, alpha=alpha), thinning),
    ):
        exact = dpp.loglik(process, pattern, approximation=Exact())
        _require_loglik(approximation, process, pattern, exact, _BY_ANOTHER_METHOD)


def _require_loglik(
    approximation: Any, process: Any, pattern: dpp.Pattern, expected: float, tolerance: float
) -> None:
    if not approximation.objection(Job("loglik", process, pattern.window, len(pattern), pattern)):
        value = dpp.loglik(process, pattern, approximation=approximation)
        require(
            abs(value - expected) < tolerance,
            f"a log-likelihood of {expected:.3f} is {value:.3f} by its likelihood, for {process!r} "
            f"in {pattern.window!r}; the error allowed is {tolerance}",
        )


class _Bare(Likelihood):
    """A likelihood of no base class, with the defaults for the members that it lacks."""

    def __init__(self, own: Any) -> None:
        self._own = own
        for name in set(dir(own)) & {"guide", "draft", "final", "papangelou", "draft_papangelou"}:
            setattr(self, name, getattr(own, name))

    def __call__(self, process: dpp.Process) -> dpp.LogLikelihood:
        return self._own(process)
