import numpy as np
import pytest
from scipy import special
from support import L_SHAPE, SQUARE, assert_mean, z_score

import dppcore as dpp
from dppcore_plugins import Affine, Ball, Exact, Gaussian, Ginibre, Palm, Polygon, Thinning

DISC = Ball((0, 0), 1)


def disc_eigenvalues(model, radius=1):
    return model.beta * special.gammainc(np.arange(1, 800), np.pi * model.rho_max * radius**2)


def disc_loglik(model, points):
    b, k = 1 / (np.pi * model.rho_max), np.arange(799)
    z, values = points @ [1, 1j], disc_eigenvalues(model)
    logs = np.log(z)[:, None] * k - np.abs(z)[:, None] ** 2 / (2 * b)
    waves = np.exp(logs - (special.gammaln(k + 1) + (k + 1) * np.log(b) + np.log(np.pi)) / 2)
    matrix = waves * model.beta / (1 - values) @ waves.conj().T
    return np.linalg.slogdet(matrix)[1] + np.log1p(-values).sum()


@pytest.mark.parametrize(("beta", "expected"), [(0.5, -280.87558), (0.8, -290.75697)])
@pytest.mark.parametrize("shift", [0, (3.3e6, 5.2e6)])
def test_the_towns_reference(beta, expected, shift, towns):
    pattern = dpp.Pattern(towns.points + shift, (towns.window.bounds.T + shift).T)
    value = dpp.loglik(Ginibre(rho=69 / 1600, beta=beta), pattern)
    assert value == pytest.approx(expected, abs=1e-4)


def test_the_towns_fit(towns, tmp_path):
    fit = dpp.fit(towns, "ginibre")
    assert fit.params["beta"] == pytest.approx(0.370, abs=1e-3)
    assert fit.loglik == pytest.approx(-279.997, abs=1e-3)
    low, high = fit.conf_int()["beta"]
    assert 0 < low < 0.37 < high < 1
    assert dpp.envelope(fit, "L", n_sim=99, rng=0).p_value > 0.05
    dpp.save(fit, tmp_path / "fit.json")
    assert dpp.load(tmp_path / "fit.json") == fit


@pytest.mark.parametrize(("rho", "beta"), [(8, 1), (12, 0.6), (60, 0.9), (1.2, 0.009)])
def test_the_closed_form_on_a_disc(rho, beta):
    model = Ginibre(rho=rho, beta=beta)
    pattern = dpp.simulate(model, DISC, rng=0)
    truth = disc_loglik(model, pattern.points)
    assert dpp.loglik(model, pattern, approximation="local") == pytest.approx(truth, abs=0.06)
    if rho < 20:
        assert dpp.loglik(model, pattern) == pytest.approx(truth, abs=1e-3)


@pytest.mark.parametrize("beta", [1, 0.4])
def test_the_counts_in_a_disc_are_independent_coins(beta):
    model = Ginibre(rho=5, beta=beta)
    patterns = dpp.simulate_many(model, DISC, 1200, rng=0)
    for radius in (1, 0.3):
        values = disc_eigenvalues(model, radius)
        counts = np.array([(np.linalg.norm(p.points, axis=1) < radius).sum() for p in patterns])
        assert_mean(counts, values.sum())
        assert_mean((counts - values.sum()) ** 2, values @ (1 - values))
    assert_mean(counts == 0, np.prod(1 - values))
    assert abs(z_score(counts == 0, np.exp(-values.sum()))) > 4  # Poisson's


def test_a_large_draw_has_the_models_k():
    model, r = Ginibre(rho=700, beta=0.8), [0.01, 0.02, 0.04]
    patterns = dpp.simulate_many(model, SQUARE, 10, rng=0)
    assert_mean([dpp.summary(p, "K", r=r).values for p in patterns], model.k_function(r))


@pytest.mark.parametrize("estimator", ["mle", "contrast_k", "contrast_pcf", "composite", "palm"])
def test_every_estimator(estimator):
    pattern = dpp.simulate(Ginibre(rho=400, beta=0.7), Polygon(L_SHAPE), rng=0)
    assert dpp.fit(pattern, "ginibre", estimator=estimator).params["beta"] == pytest.approx(
        0.7, abs=0.25
    )


def test_composition():
    model, given = Ginibre(rho=10, beta=0.7), (0.4, 0.5)
    pattern = dpp.simulate(palm := dpp.compose(model, Palm(given)), SQUARE, rng=0)
    joined = dpp.loglik(model, dpp.Pattern([*pattern.points, given], SQUARE))
    assert dpp.loglik(palm, pattern) == pytest.approx(joined - np.log(10), abs=1e-3)
    half = dpp.loglik(dpp.compose(Ginibre(rho=20, beta=1), Thinning(0.5)), pattern)
    assert half == pytest.approx(dpp.loglik(Ginibre(rho=10, beta=0.5), pattern), abs=1e-3)
    sheared = dpp.compose(model, Affine([[1, 0.5], [0, 2]]))
    assert_mean([len(p) for p in dpp.simulate_many(sheared, SQUARE, 200, rng=0)], 5)


def test_with_a_trend(towns):
    corner = dpp.Pattern(towns.points[(towns.points < 22).all(axis=1)], [(0, 22), (0, 22)])
    fit = dpp.fit(corner, "ginibre", inhomogeneity="log_linear", fixed={"beta": 0.5})
    truth = dpp.loglik(fit.model, corner, approximation=Exact(tolerance=1e-6))
    assert fit.loglik == pytest.approx(truth, abs=0.01)


def test_only_half_of_its_range_has_a_gaussian_twin():
    twin = Gaussian(rho=1, alpha=np.pi**-0.5)
    assert Ginibre(rho=1, beta=0.5).pcf([0.2, 0.7]) == pytest.approx(twin.pcf([0.2, 0.7]))
    for bad in (0, 1.01):
        with pytest.raises(dpp.InputError, match="beta"):
            Ginibre(rho=1, beta=bad)
