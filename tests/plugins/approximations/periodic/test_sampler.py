"""The law of the periodic sampler, by identities that have no edge effects."""

import numpy as np
import pytest
from support import L_SHAPE, SQUARE, assert_mean, z_score
from support.kernels import Askey, Elliptic, saturated

import dppcore as dpp
from dppcore_plugins import Affine, Ball, Box, Gaussian, Jinc, Matern, Periodic, Polygon

BOXES = {1: Box([(3, 23)]), 2: Box([(-7, -2), (10, 14)]), 3: Box([(1, 4), (-2, 1), (50, 52)])}
FAMILIES = [
    ("gaussian", {}),
    ("matern", {"nu": 0.5}),
    ("cauchy", {"nu": 1}),
    ("power_exponential", {"nu": 4}),
]


def grid(dim, limit):
    return np.indices([2 * limit + 1] * dim).reshape(dim, -1).T - limit


def law_scores(model, box, patterns):
    """z for the count's mean and variance, and for E|Σ exp(2πi q·x)|² = Σφ(k) − Σφ(k)φ(k+q)."""
    sides = np.ptp(box.bounds, axis=1)
    lattice = grid(box.dim, {1: 2000, 2: 150, 3: 30}[box.dim]) / sides
    phi = model.spectral_density(lattice)
    mean = phi.sum()
    if isinstance(model, Matern | Askey):  # the tail is heavy, so by Poisson summation
        mean = box.volume * model.covariance(grid(box.dim, 12) * sides).sum()
    counts = np.array([len(pattern) for pattern in patterns])
    scores = [z_score(counts, mean), z_score((counts - mean) ** 2, mean - phi @ phi)]
    for q in (np.eye(box.dim)[0] / sides, np.arange(2, box.dim + 2) / sides):
        waves = [abs(np.exp(2j * np.pi * pattern.points @ q).sum()) ** 2 for pattern in patterns]
        scores.append(z_score(waves, mean - phi @ model.spectral_density(lattice + q)))
    return np.abs(scores)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize(("family", "shape"), FAMILIES)
@pytest.mark.filterwarnings("ignore:.*joins each edge")
def test_law(family, shape, dim):
    model = saturated(family, 0.7, rho=1, dim=dim, **shape)
    patterns = dpp.simulate_many(model, BOXES[dim], 1500, approximation="periodic", rng=0)
    assert law_scores(model, BOXES[dim], patterns).max() < 4


@pytest.mark.parametrize(
    "model",
    [
        Askey(rho=1, alpha=1.5),
        Elliptic(rho=1, alpha=0.3, aspect=3),
        dpp.compose(Gaussian(rho=1, alpha=0.5), Affine([[1.4, 0.8], [0, 0.7]])),
        dpp.model("generalized_gamma", rho=1, alpha=2, gamma=2, nu=2),
    ],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore:.*joins each edge")
def test_law_of_other_models(model):
    patterns = dpp.simulate_many(model, BOXES[2], 1500, approximation="periodic", rng=0)
    assert law_scores(model, BOXES[2], patterns).max() < 4


@pytest.mark.parametrize("n_sim", [60, pytest.param(1000, marks=pytest.mark.slow)])
def test_law_of_draws_that_take_several_blocks(n_sim):
    model, box = saturated("gaussian", 1, rho=1), Box([(0, 30), (0, 30)])
    assert law_scores(model, box, dpp.simulate_many(model, box, n_sim, rng=0)).max() < 4


def test_the_identities_expose_a_wrong_law():
    model, box, rng = saturated("gaussian", 0.7, rho=1), BOXES[2], np.random.default_rng(0)
    weaker = dpp.simulate_many(saturated("gaussian", 0.4, rho=1), box, 1500, rng=0)
    assert law_scores(model, box, weaker).max() > 4
    scattered = [
        dpp.Pattern(rng.uniform(*box.bounds.T, (len(pattern), 2)), box)
        for pattern in dpp.simulate_many(model, box, 1500, rng=0)
    ]
    assert law_scores(model, box, scattered)[2] > 4


@pytest.mark.parametrize("nu", [0.1, 0.02])
def test_no_spectral_tail_is_dropped(nu):
    """The standard error is 0.25% of the mean, and a cut at N = 256 would lose 40% or more."""
    model = saturated("matern", 0.5, rho=100, nu=nu)
    counts = [len(pattern) for pattern in dpp.simulate_many(model, SQUARE, 1500, rng=0)]
    assert_mean(counts, model.covariance(grid(2, 10)).sum())


def test_a_projection_has_a_fixed_count():
    inside = (np.pi * (grid(2, 20) ** 2).sum(axis=1) <= 80).sum()
    assert {len(p) for p in dpp.simulate_many(Jinc(rho=80), SQUARE, 20, rng=0)} == {inside}


def test_border_parts_opposite_edges():
    model = Gaussian(rho=10, alpha=0.05, dim=1)

    def across(approximation):
        patterns = dpp.simulate_many(model, [(0, 1)], 3000, approximation=approximation, rng=0)
        return [(p.points < 0.05).sum() * (p.points > 0.95).sum() for p in patterns]

    assert_mean(across("border"), 0.25)
    assert z_score(across("periodic"), 0.25) < -4


@pytest.mark.parametrize("window", [Polygon(L_SHAPE), Ball((5, 5), 0.5)], ids=repr)
def test_any_window(window):
    patterns = dpp.simulate_many(Gaussian(rho=50, alpha=0.06), window, 400, rng=0)
    assert all(window.contains(pattern.points).all() for pattern in patterns)
    assert_mean([len(pattern) for pattern in patterns], 50 * window.volume)


def test_draws_of_no_point_and_of_one_are_ordinary():
    patterns = dpp.simulate_many(Gaussian(rho=0.7, alpha=0.05), SQUARE, 50, rng=0)
    assert {(0, 2), (1, 2)} <= {pattern.points.shape for pattern in patterns}


def test_a_small_window_is_warned_of():
    with pytest.warns(dpp.DPPWarning, match="window is small"):
        dpp.simulate(Gaussian(rho=100, alpha=0.05), [(0, 0.05), (0, 0.05)], rng=0)


def test_a_draw_beyond_memory_is_refused_with_the_limit():
    with pytest.raises(dpp.InputError, match=r"GB of memory, and the limit is"):
        dpp.simulate(Gaussian(rho=1e8, alpha=1e-5), SQUARE, approximation=Periodic())


def test_threads_do_not_change_a_draw():
    from threadpoolctl import threadpool_limits

    model = saturated("gaussian", 0.8, rho=900)
    with threadpool_limits(1):
        alone = dpp.simulate(model, SQUARE, rng=0)
    with threadpool_limits(2):
        assert dpp.simulate(model, SQUARE, rng=0) == alone
