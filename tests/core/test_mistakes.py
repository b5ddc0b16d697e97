"""A newcomer's mistakes are met with what to do, and never with a silent wrong answer."""

import math

import numpy as np
import pytest
from support import L_SHAPE, SQUARE
from support.kernels import Askey

import dppcore as dpp
from dppcore_plugins import Gaussian, Thinning

MODEL = Gaussian(rho=0.04, alpha=2)


class Undecorated(Askey):
    extra: float = dpp.parameter(low=1, high=2)


class Scalar(dpp.IsotropicModel):
    def correlation(self, s):
        return math.exp(-s)


class TopHat(dpp.IsotropicModel):
    name = "top_hat"

    def correlation(self, s):
        return 1.0 * (s < 1)


@pytest.mark.parametrize(
    ("mistake", "advice"),
    [
        (lambda fit: dpp.simulate(fit, SQUARE), "fit.model"),
        (lambda fit: dpp.envelope(dpp.Ranking((fit,))), "ranking.best"),
        (lambda fit: dpp.compare(fit, fit), "expected a Pattern"),
        (lambda fit: dpp.fit("gaussian", fit.pattern), "expected a Pattern"),
        (lambda fit: dpp.fit(fit.pattern, ["gaussian", "matern"]), "compare fits several"),
        (lambda fit: dpp.fit(fit.pattern, fit.model), "use fixed="),
        (lambda fit: dpp.fit(fit.pattern, "gaussian", inhomogeneity=Thinning(1)), "LogLinearThin"),
        (lambda fit: dpp.fit(fit.pattern, Undecorated), "attrs.frozen"),
        (lambda fit: dpp.fit(fit.pattern, Scalar), "must take a NumPy array"),
        (lambda fit: dpp.fit(fit.pattern, TopHat, estimator="contrast_k"), "is not a DPP"),
        (lambda fit: dpp.Pattern(fit.pattern.window, fit.pattern.points), "points come first"),
        (lambda fit: dpp.Pattern(fit.pattern.points + 1e3, SQUARE), r"run from \(1000"),
        (lambda fit: dpp.likelihood_ratio_test(fit.pattern, "gaussian", "poisson"), "comes first"),
        (lambda fit: dpp.simulate(dpp.compose(MODEL, Thinning(math.atan2)), SQUARE), "one .n, d."),
        (lambda fit: type("Mine", (Gaussian,), {"correlation": np.cos}), "IsotropicModel instead"),
    ],
)
def test_the_message_says_what_to_do(mistake, advice, towns_fit):
    with pytest.raises(dpp.DPPError, match=advice):
        mistake(towns_fit)


def test_a_missing_name_is_met_with_where_to_look():
    with pytest.raises(AttributeError, match="in dppcore_plugins"):
        _ = dpp.Thinning
    thinned = dpp.compose(MODEL, Thinning(lambda x: np.exp(-x[:, 0])))
    with pytest.raises(AttributeError, match=r"no 'correlation_range'; `\.base`"):
        _ = thinned.correlation_range
    assert thinned.base.correlation_range == MODEL.correlation_range


def test_no_trend_may_be_spelt_as_on_the_command_line(towns, towns_fit):
    assert dpp.fit(towns, "gaussian", inhomogeneity="none") == towns_fit


@pytest.mark.parametrize("window", ["0,48,0,48", 90 * np.array(L_SHAPE)], ids=["box", "polygon"])
def test_too_large_a_window_is_warned_of(window, towns):
    with pytest.warns(dpp.DPPWarning, match=r"span only \d+% of the window"):
        dpp.fit(dpp.Pattern(towns.points, window), "poisson")


@pytest.mark.parametrize("window", [SQUARE, L_SHAPE], ids=["box", "polygon"])
def test_the_right_window_is_not(window, recwarn):
    for pattern in dpp.simulate_many(dpp.Poisson(rho=25), window, 100, rng=0):
        dpp.fit(pattern, "poisson")
    assert not recwarn.list
