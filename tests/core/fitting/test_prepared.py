import pickle

import attrs
import pytest

import dppcore as dpp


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
