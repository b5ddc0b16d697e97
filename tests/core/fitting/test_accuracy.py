"""A fit warns of numerical error only where that matters."""

import attrs
import numpy as np
import pytest

import dppcore as dpp
from dppcore.kit import Likelihood
from dppcore_plugins import Periodic


@attrs.frozen
class Flawed(Periodic):
    """Its draft is off by `level`, plus `tilt` for each unit of α, plus `rough` for the Matérn."""

    level: float = 0
    tilt: float = 0
    rough: float = 0

    def likelihood(self, pattern):
        true, flaw = Periodic().likelihood(pattern), self

        class Drafted(Likelihood):
            def draft(self, process):
                error = flaw.tilt * process.alpha + flaw.rough * (process.name == "matern")
                return true.draft(process) + flaw.level + error

            def __call__(self, process):
                return dpp.LogLikelihood(value := true(process), abs(value - self.draft(process)))

        return Drafted()


def test_an_error_that_moves_nothing_is_not_warned_of(towns, towns_fit):
    fit = dpp.fit(towns, "gaussian", approximation=Flawed(level=3, tilt=0.02))
    assert fit.loglik == pytest.approx(towns_fit.loglik, abs=0.01)


def test_an_error_that_moves_the_estimate_is(towns, towns_fit):
    with pytest.warns(dpp.DPPWarning, match="could move an estimate by .* standard errors"):
        fit = dpp.fit(towns, "gaussian", approximation=Flawed(tilt=-1))
    assert fit.params["alpha"] < 0.95 * towns_fit.params["alpha"]


def test_so_is_one_that_could_change_a_ranking(towns):
    with pytest.warns(dpp.DPPWarning, match="order of gaussian and matern is uncertain"):
        dpp.compare(towns, ["gaussian", "matern"], approximation=Flawed(rough=1), fixed={"nu": 2})


@pytest.mark.parametrize("wrap", [float, dpp.LogLikelihood, np.float64])
def test_a_likelihood_may_give_a_plain_float(wrap, towns, towns_fit):
    class Plain(Periodic):
        def likelihood(self, pattern):
            true = Periodic().likelihood(pattern)

            class Bare(Likelihood):
                def __call__(self, process):
                    return wrap(true(process))

            return Bare()

    fit = dpp.fit(towns, "gaussian", approximation=Plain())
    assert fit.loglik == pytest.approx(towns_fit.loglik, abs=1e-4)
    value = dpp.loglik(fit.model, towns, approximation=Plain())
    assert (value, value.error, value.caveat) == (pytest.approx(fit.loglik), 0, "")
    assert fit.conf_int()["alpha"] == pytest.approx(towns_fit.conf_int()["alpha"], rel=0.01)
