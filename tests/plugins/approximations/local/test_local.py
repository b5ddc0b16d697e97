import sys

import numpy as np
import pytest
import shapely
from scipy.spatial import KDTree
from support import L_SHAPE, SQUARE, assert_mean
from support.kernels import Askey, saturated

import dppcore as dpp
from dppcore_plugins import Affine, Local, Polygon, Thinning


def pairs(pattern, r):
    """Those within r, each weighted so that the mean is ρ²K(r) whether or not the draw wraps."""
    first, second = KDTree(pattern.points).query_pairs(r[-1], output_type="ndarray").T
    lags = pattern.points[first] - pattern.points[second]
    return 2 / (1 - np.abs(lags)).prod(axis=1) @ (np.linalg.norm(lags, axis=1)[:, None] <= r)


@pytest.mark.parametrize(
    "model",
    [
        saturated("gaussian", 0.9, rho=600),
        saturated("matern", 0.8, rho=600, nu=0.5),
        saturated("gaussian", 0.8, rho=600, dim=1),
        Askey(rho=600, alpha=0.06),
        dpp.compose(saturated("gaussian", 0.8, rho=600), Affine([[1.3, 0.3], [0, 0.8]])),
    ],
    ids=repr,
)
def test_the_likelihood_is_near_the_dense_one(model):
    pattern = dpp.simulate(model, [(0, 1)] * model.dim, rng=0)
    local = dpp.loglik(model, pattern, approximation="local")
    assert local == pytest.approx(dpp.loglik(model, pattern), abs=0.05)


def test_on_a_thinned_polygon_it_is_the_true_likelihood():
    process = dpp.compose(saturated("gaussian", 0.8), Thinning(lambda x: 1 - x[:, 0] / 2))
    pattern = dpp.simulate(process, Polygon(L_SHAPE), rng=0)
    local = dpp.loglik(process, pattern, approximation=Local(neighbours=100))
    assert abs(local - dpp.loglik(process, pattern)) < min(local.error, 0.05)
    assert dpp.loglik(process, pattern, approximation="convolution") > local + 0.5


@pytest.mark.parametrize(
    ("model", "n_sim"),
    [
        (saturated("gaussian", 0.9, rho=1000), 60),
        (saturated("matern", 0.8, rho=1000, nu=0.5), 40),
        (saturated("gaussian", 0.8, rho=1000, dim=1), 40),
        (saturated("gaussian", 0.6, rho=1000, dim=3), 40),
        pytest.param(saturated("gaussian", 0.9, rho=5000), 100, marks=pytest.mark.slow),
    ],
    ids=repr,
)
@pytest.mark.slow
def test_the_samplers_intensity_and_k(model, n_sim):
    r = np.array([0.25, 0.5, 1, 2]) * model.rho ** (-1 / model.dim)
    patterns = dpp.simulate_many(model, [(0, 1)] * model.dim, n_sim, approximation="local", rng=0)
    assert_mean([len(pattern) for pattern in patterns], model.rho)
    assert_mean([pairs(p, r) for p in patterns], model.rho**2 * model.k_function(r))


def test_the_sampler_on_a_thinned_polygon():
    process = dpp.compose(saturated("gaussian", 0.8, rho=1000), Thinning(lambda x: x[:, 0]))
    patterns = dpp.simulate_many(process, Polygon(L_SHAPE), 60, approximation="local", rng=0)
    assert_mean([len(pattern) for pattern in patterns], 1000 * (0.25 + 0.0625))


def test_a_large_pattern_gets_it_by_default_and_says_so():
    model = saturated("gaussian", 0.6, rho=6000)
    pattern = dpp.simulate(model, SQUARE, rng=0)
    fit = dpp.fit(pattern, "gaussian")
    assert pattern.approximation == fit.approximation == "local"
    low, high = fit.conf_int(0.9999)["alpha"]
    assert low < model.alpha < high < 1.3 * low


def test_a_fit_that_runs_to_the_boundary_returns_with_a_warning():
    points = np.indices((25, 25)).reshape(2, -1).T + np.random.default_rng(0).random((625, 2)) / 2
    with pytest.warns(dpp.DPPWarning, match="degrades near the existence boundary"):
        fit = dpp.fit(dpp.Pattern(points, [(0, 25), (0, 25)]), "gaussian", approximation="local")
    assert fit.on_boundary
    assert np.isfinite(fit.loglik)


def test_a_sharp_spectrum_is_warned_of_with_an_error_that_covers_it():
    model = saturated("power_exponential", 0.8, rho=600, nu=30)
    with pytest.warns(dpp.DPPWarning, match="intensity may be .*% too high"):
        dpp.simulate(model, SQUARE, approximation="local", rng=0)
    pattern = dpp.simulate(model, SQUARE, rng=0)
    with pytest.warns(dpp.DPPWarning, match="log-likelihood may be .* too high"):
        value = dpp.loglik(model, pattern, approximation="local")
    assert 1 < value - dpp.loglik(model, pattern) < value.error


@pytest.mark.slow
def test_a_fit_is_not_drawn_to_where_the_method_fails():
    pattern = dpp.simulate(saturated("gaussian", 0.7, rho=1000), SQUARE, rng=0)
    fit = dpp.fit(pattern, "power_exponential", approximation="local")
    assert fit.loglik == pytest.approx(dpp.fit(pattern, "power_exponential").loglik, abs=0.5)
    assert fit.loglik == pytest.approx(dpp.loglik(fit.model, pattern), abs=0.1)


def test_a_missing_extra_gives_the_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    with pytest.raises(dpp.InputError, match=r"pip install 'dppcore\[large\]'"):
        dpp.simulate(saturated("gaussian", 0.5), SQUARE, approximation="local")
    with pytest.raises(dpp.InputError, match=r"pip install 'dppcore\[large\]'"):
        dpp.simulate(saturated("gaussian", 0.5, rho=20_000), SQUARE)
    dpp.testing.check_component(Local)


@pytest.mark.slow
def test_alpha_is_within_a_tenth_of_a_standard_error_of_the_dense_fit():
    pattern = dpp.simulate(saturated("gaussian", 0.9, rho=3000), SQUARE, rng=0)
    dense, local = (dpp.fit(pattern, "gaussian", approximation=a) for a in ("periodic", "local"))
    error = dense.params["alpha"] - dense.conf_int(0.6827)["alpha"][0]
    assert abs(local.params["alpha"] - dense.params["alpha"]) < 0.1 * error


@pytest.mark.slow
def test_a_ring_costs_what_it_holds():
    window = Polygon(shapely.Point(0, 0).buffer(150).boundary.buffer(0.5))
    model = saturated("gaussian", 0.9, rho=1)
    patterns = dpp.simulate_many(model, window, 12, rng=0)
    assert patterns[0].approximation == "local"
    assert_mean([len(pattern) for pattern in patterns], window.volume)
    k = [dpp.summary(p, "K", r=[0.3, 0.6], correction="isotropic").values for p in patterns]
    assert_mean(k, model.k_function([0.3, 0.6]))


@pytest.mark.parametrize("nu", [0.5, 1])
def test_a_heavy_tail_near_the_boundary_is_not_flattered(nu):
    model = saturated("cauchy", 0.999, rho=2000, nu=nu)
    pattern = dpp.simulate(saturated("gaussian", 0.8, rho=2000), SQUARE, rng=0)
    value = Local().likelihood(pattern).final(model)
    gap = value - dpp.loglik(model, pattern, approximation="periodic")
    assert abs(gap) < min(value.error, 0.7)
