"""A fitted trend beside its plot."""

import numpy as np
import pytest

import dppcore as dpp
from dppcore_plugins import Gaussian, LogLinearThinning, Thinning

PLOT, UPHILL, WIDER = [(0, 6), (0, 6)], [(6, 9), (0, 3)], [(0, 8), (0, 6)]
beyond = pytest.mark.filterwarnings("ignore:.*extrapolation")


def slope(x):
    return x[:, 0]


@pytest.fixture(scope="module")
def fit():
    truth = dpp.compose(
        Gaussian(rho=1.5, alpha=0.25), Thinning(lambda x: np.exp(x[:, 0] / 8 - 0.75))
    )
    trend = LogLinearThinning(covariates={"slope": slope})
    found = dpp.fit(
        dpp.simulate(truth, PLOT, rng=1), "gaussian", fixed={"alpha": 0.25}, inhomogeneity=trend
    )
    assert found.trend["slope"] > 0.03
    return found


def intensity(fit, x):
    return np.exp(fit.trend["intercept"] + fit.trend["slope"] * np.asarray(x)[:, 0])


def test_predict_says_that_it_extrapolates(fit):
    with pytest.warns(dpp.DPPWarning, match="extrapolation$"):
        found = fit.predict(places := [(-3, 1), (3, 3), (8, 1)])
    np.testing.assert_allclose(found.intensity, intensity(fit, places))
    assert (found.upper / found.lower).argmin() == 1
    with pytest.warns(dpp.DPPWarning, match="where no DPP"):
        fit.predict([(90, 1)])


def test_counts_uphill_are_those_of_the_same_kernel(fit):
    """The kernel is √ρ(x) √ρ(y) exp(−‖x − y‖²/α²), whichever model it is a thinning of."""
    with pytest.warns(dpp.DPPWarning, match="extrapolation"):
        law = dpp.count_distribution(fit.model, UPHILL)
    nodes, weights = dpp.Pattern([], UPHILL).window.quadrature(0.15)
    masses = weights * intensity(fit, nodes)
    squares = np.exp(-2 * ((nodes[:, None] - nodes) ** 2).sum(axis=2) / 0.25**2)
    assert law.mean() == pytest.approx(masses.sum(), rel=1e-6)
    assert law.var() == pytest.approx(masses.sum() - masses @ squares @ masses, rel=1e-3)
    dpp.count_distribution(fit.model, [(1, 2), (1, 2)])  # within the plot there is no warning


@beyond
def test_draws_uphill_have_the_trend_s_mean(fit):
    thinned = dpp.compose(fit.model, Thinning(lambda x: 0.5))
    counts = [len(p) for p in dpp.simulate_many(thinned, UPHILL, 300, rng=0)]
    mean = dpp.count_distribution(fit.model, UPHILL).mean() / 2
    assert abs(np.mean(counts) - mean) < 3 * (mean / 300) ** 0.5


@beyond
def test_a_draw_goes_on_from_the_data(fit):
    seen = fit.pattern.subset(window=[(5, 6), (0, 2)])
    draws = dpp.simulate_many(fit.model, [(5, 7.5), (0, 2)], 5, given=seen, rng=0)
    new = np.vstack([drawn.points[len(seen) :] for drawn in draws])
    assert len(new) > 0
    assert (new[:, 0] > 6).all()


@beyond
def test_it_is_refused_where_the_dpp_would_not_exist(fit):
    edge = (np.log(1 / (np.pi * 0.25**2)) - fit.trend["intercept"]) / fit.trend["slope"]
    dpp.count_distribution(fit.model, [(edge - 2, edge - 0.01), (0, 1)])
    with pytest.raises(dpp.ExistenceError, match="no DPP with this much repulsion"):
        dpp.count_distribution(fit.model, [(edge - 2, edge + 0.01), (0, 1)])


@beyond
@pytest.mark.parametrize("formula", [None, "soil"])
@pytest.mark.parametrize("as_raster", [True, False])
def test_it_needs_its_covariates_and_levels(formula, as_raster, fit):
    if formula:
        pytest.importorskip("formulaic")
    raster = dpp.Raster([["a", "b", "b", "a", "c"]], (0, 15, 0, 6), categorical=True)
    soil = raster if as_raster else lambda x: np.array(raster.labels)[raster(x).astype(int)]
    trend = LogLinearThinning(covariates={"soil": soil}, formula=formula)
    found = dpp.fit(fit.pattern, "poisson", inhomogeneity=trend)
    assert found.predict([(10, 1)]).intensity == found.predict([(1, 1)]).intensity
    for place in [(14, 1), (20, 1)]:
        with pytest.raises(dpp.InputError, match=r"no value|NaN|has a level that"):
            found.predict([place])


@beyond
@pytest.mark.parametrize("base", [dpp.Poisson(rho=1.5), dpp.model("ginibre", rho=1.5, beta=0.3)])
def test_other_families_keep_their_kernel(base, fit):
    trend = fit.model.transform
    extended = trend.extended_to(base, dpp.Pattern([], WIDER).window)
    x = fit.pattern.points[:9]
    np.testing.assert_allclose(extended.kernel(x, x), dpp.compose(base, trend).kernel(x, x))
    assert extended.base.rho > base.rho


@beyond
def test_the_trend_goes_on_smoothly_from_the_plot_s_edge(fit):
    strip = [(6, 6 + 0.008 / fit.trend["slope"]), (0, 1)]  # across which it rises by 0.8%
    places = [(strip[0][1], 1)]
    np.testing.assert_allclose(fit.predict(places).intensity, intensity(fit, places))
    window = dpp.Pattern([], strip).window
    kernel = fit.model.transform.extended_to(fit.model.inner, window).kernel(places, places)
    np.testing.assert_allclose(kernel[0], intensity(fit, places))
