import numpy as np
import pytest
from scipy import optimize
from support import SQUARE

import dppcore as dpp
from dppcore_plugins import Gaussian, Matern

HALF_CHI2 = 3.841459 / 2


def best_over_rho(pattern, family, **held):
    """The highest ℓ over the intensities at which the model exists, by a plain search."""
    top = min(family(rho=1e-9, **held).rho_max, 2 * len(pattern) / pattern.window.volume)

    def negative(rho):
        return -dpp.loglik(family(rho=rho, **held), pattern)

    found = optimize.minimize_scalar(negative, bounds=(top / 3, top), options={"xatol": 1e-9})
    return -min(found.fun, negative(top))


def test_a_profile_interval_ends_where_the_likelihood_has_fallen(towns, towns_fit):
    top = dpp.fit(towns, "gaussian", free_rho=True).loglik
    intervals = towns_fit.conf_int()
    assert list(intervals) == ["rho", "alpha"]
    for alpha in intervals["alpha"]:
        drop = top - best_over_rho(towns, Gaussian, alpha=alpha)
        assert drop == pytest.approx(HALF_CHI2, abs=0.01)
    for rho in intervals["rho"]:
        drop = top - dpp.fit(towns, "gaussian", fixed={"rho": rho}).loglik
        assert drop == pytest.approx(HALF_CHI2, abs=0.01)
    assert intervals["alpha"][1] > 1.05 * towns_fit.model.alpha_max


def test_a_fixed_rho_stays_fixed_in_a_profile(towns):
    fit = dpp.fit(towns, "gaussian", fixed={"rho": 69 / 1600})
    low, high = fit.conf_int()["alpha"]
    drop = fit.loglik - dpp.loglik(Gaussian(rho=69 / 1600, alpha=low), towns)
    assert drop == pytest.approx(HALF_CHI2, abs=0.01)
    assert high == pytest.approx(fit.model.alpha_max)


def test_a_profile_refits_the_other_parameters(towns, towns_ranking):
    low, high = towns_ranking["matern"].conf_int()["nu"]
    top, end = (dpp.fit(towns, "matern", free_rho=True, fixed=f).loglik for f in ({}, {"nu": low}))
    assert top - end == pytest.approx(HALF_CHI2, abs=0.01)
    assert high == 1000


@pytest.mark.slow
def test_a_profile_whose_boundary_is_no_face_of_the_box(towns):
    fit = dpp.fit(towns, "matern", fixed={"alpha": 1})
    top = dpp.fit(towns, "matern", fixed={"alpha": 1}, free_rho=True).loglik
    for nu in fit.conf_int()["nu"]:
        drop = top - best_over_rho(towns, Matern, alpha=1, nu=nu)
        assert drop == pytest.approx(HALF_CHI2, abs=0.03)


def test_no_repulsion_rules_out_no_shape():
    intervals = dpp.fit(dpp.simulate(dpp.Poisson(rho=60), SQUARE, rng=0), "matern").conf_int()
    assert intervals["alpha"][0] == 0
    assert intervals["nu"] == (0.01, 1000)


def test_the_poisson_interval_is_the_likelihood_ratios(towns):
    for end in 1600 * np.array(dpp.fit(towns, "poisson").conf_int()["rho"]):
        assert 69 * np.log(69 / end) - 69 + end == pytest.approx(HALF_CHI2, abs=0.02)


def test_the_bootstrap_matches_the_spread_of_fresh_fits():
    pattern = dpp.simulate(Gaussian(rho=200, alpha=0.025), SQUARE, rng=0)
    fit = dpp.fit(pattern, "gaussian", estimator="contrast_k")
    low, high = fit.conf_int(0.8, n_sim=99, rng=1)["alpha"]
    others = dpp.simulate_many(fit.model, SQUARE, 100, rng=2)
    alphas = np.array([dpp.fit(p, "gaussian", estimator="contrast_k").model.alpha for p in others])
    assert np.mean((low <= alphas) & (alphas <= high)) == pytest.approx(0.8, abs=3 * 0.057)
    with pytest.raises(dpp.InputError, match="use method='bootstrap'"):
        fit.conf_int(method="profile")
