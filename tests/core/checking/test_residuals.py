import numpy as np
import pytest
from support import L_SHAPE, SQUARE, assert_mean, cut_pattern
from support.kernels import saturated

import dppcore as dpp
from dppcore_plugins import Polygon, SeparableTransformation


def test_poisson_residuals_are_multinomial(towns):
    found = dpp.residuals(dpp.fit(towns, "poisson"))
    counts = np.histogram2d(*towns.points.T, bins=found.edges)[0]
    share = 1 / counts.size
    assert found.values == pytest.approx(counts - 69 * share, abs=0.3)
    assert found.errors == pytest.approx(np.sqrt(69 * share * (1 - share)), rel=0.02)


@pytest.mark.parametrize("against", [None, "y"])
def test_the_errors_allow_for_repulsion_and_for_the_fitted_trend(against):
    model, window, scores = saturated("gaussian", 0.6, rho=130), Polygon(L_SHAPE), []
    options = {"inhomogeneity": "log_linear", "estimator": "contrast_k"}
    for seed in range(30):
        found = dpp.residuals(
            dpp.fit(cut_pattern(model, window, seed), "gaussian", **options), against=against
        )
        wide = found.errors > 0.5
        scores.append(np.mean((found.values[wide] / found.errors[wide]) ** 2))
    assert_mean(scores, 1)


def test_a_missed_trend_shows_against_its_covariate():
    points = np.random.default_rng(0).random((300, 2)) ** [1, 1.6]
    found = dpp.residuals(
        dpp.fit(dpp.Pattern(points, SQUARE), "poisson"), against=lambda x: x[:, 1]
    )
    assert (found.values > 4 * found.errors)[:-1].any()
    assert found.values[-1] == pytest.approx(0, abs=1e-6)


def test_the_conditional_intensity_is_a_ratio_of_likelihoods():
    seen, line = [0.05, 0.1, 0.14, 0.5, 0.62, 0.7, 0.95], [(0, 1)]
    fit = dpp.fit(dpp.Pattern(seen, line), "gaussian", fixed={"alpha": 0.06})
    found = dpp.residuals(fit, "conditional", against="x", n_sim=9)
    logs = [
        dpp.loglik(fit.model, dpp.Pattern([*seen, *more], line), approximation="exact")
        for more in [(), *((np.arange(60)[:, None] + 0.5) / 60)]
    ]
    expected = np.cumsum(np.exp(np.subtract(logs[1:], logs[0]))) / 60
    assert found.expected == pytest.approx(expected, abs=0.02)
    assert abs(expected[-1] - 7) > 0.2


def test_plots(towns):
    fit = dpp.fit(towns, "gaussian", inhomogeneity=SeparableTransformation(bins=(1, 2)))
    found = dpp.residuals(fit, "conditional", n_sim=9)
    assert abs(found.expected.sum() - 69) < 25
    mesh = found.plot().collections[0]
    np.testing.assert_allclose(mesh.get_array(), (found.values / found.errors).T)
    curve = dpp.residuals(fit, against="x", n_sim=19)
    np.testing.assert_array_equal(curve.plot().lines[-1].get_ydata(), curve.values)
