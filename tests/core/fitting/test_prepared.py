import pickle

import attrs
import numpy as np
import pytest
from support import L_SHAPE, cut_pattern
from support.kernels import saturated

import dppcore as dpp
from dppcore_plugins import Gaussian, Polygon


@pytest.mark.parametrize("approximation", [None, "exact"])
def test_it_is_the_likelihood_that_a_fit_maximises(towns, approximation):
    fit = dpp.fit(towns, "gaussian", approximation=approximation)
    loglik = pickle.loads(pickle.dumps(dpp.prepare_loglik(towns, "gaussian", approximation)))
    full = dpp.loglik(fit.model, towns, approximation=approximation)
    assert loglik(fit.model) == pytest.approx(full, abs=0.2 if approximation else 1e-3)
    assert loglik(attrs.evolve(fit.model, alpha=0.9 * fit.model.alpha)) < loglik(fit.model)


def test_another_family_is_refused(towns):
    with pytest.raises(dpp.InputError, match="prepared for matern"):
        dpp.prepare_loglik(towns, "matern")(dpp.model("gaussian", rho=0.04, alpha=2))


def test_under_a_trend_it_takes_the_stationary_model(towns):
    fit = dpp.fit(towns, "gaussian", inhomogeneity="log_linear")
    loglik = dpp.prepare_loglik(towns, "gaussian", inhomogeneity="log_linear")
    assert loglik(Gaussian(**fit.params)) == pytest.approx(dpp.loglik(fit.model, towns), abs=0.1)
    with pytest.raises(dpp.InputError, match="without its trend"):
        loglik(fit.model)


def test_replicates_each_keep_their_intensity():
    patterns = [cut_pattern(saturated("gaussian", 0.5, rho=n), [(0, 1)] * 2, 0) for n in (20, 50)]
    own = [Gaussian(rho=len(pattern), alpha=0.05) for pattern in patterns]
    parts = [dpp.loglik(*pair, approximation="exact") for pair in zip(own, patterns, strict=True)]
    value = dpp.prepare_loglik(patterns, "gaussian")(Gaussian(rho=1, alpha=0.05))
    assert value == pytest.approx(sum(parts), abs=0.1)


@pytest.mark.parametrize("window", [[(0, 1), (0, 1)], Polygon(L_SHAPE)], ids=["box", "polygon"])
def test_it_is_smooth_in_the_scale(window):
    """Fourth differences hide a smooth curve, and triple a jump."""
    pattern = cut_pattern(truth := saturated("gaussian", 0.8, rho=80), window, 0)
    loglik = dpp.prepare_loglik(pattern, "gaussian")
    scales = np.linspace(0.1, 0.9, 81) * truth.alpha_max
    values = [loglik(attrs.evolve(truth, alpha=alpha)) for alpha in scales]
    assert np.abs(np.diff(values, 4)).max() < 0.01


def test_replicates_keep_a_field_that_is_no_parameter(towns):
    @attrs.frozen(kw_only=True)
    class Fixed(dpp.IsotropicModel):
        name = "fixed"
        power: float = 2.0

        def spectrum(self, s):
            return np.exp(-(s**self.power))

    model = Fixed(rho=69 / 1600, alpha=6, power=4)
    twice = dpp.prepare_loglik([towns, towns], Fixed)(model)
    assert twice == pytest.approx(2 * dpp.prepare_loglik(towns, Fixed, "exact")(model))
