"""Families with several lengths, with none, or with no bound are fitted like any other."""

import numpy as np
import pytest
from support.families import Blurred, NoLength, SpaceTime, TwoLengths, TwoScales, Unbounded

import dppcore as dpp
from dppcore.kit import Traits
from dppcore_plugins import Fermi

SQUARE = [(0, 1), (0, 1)]


@pytest.mark.parametrize(
    "truth",
    [
        TwoLengths(rho=100, alpha=0.09, h=0.03),
        pytest.param(TwoScales(rho=100, alpha=0.03, h=0.09), marks=pytest.mark.slow),
        Unbounded(rho=100, alpha=0.09),
        NoLength(rho=100, strength=0.8),
    ],
    ids=repr,
)
def test_it_is_fitted_profiled_and_saved(truth, tmp_path):
    family, pattern = dpp.register(type(truth)), dpp.simulate(truth, SQUARE, rng=0)
    fit = dpp.fit(pattern, family, fixed={"rho": 100})
    assert fit.loglik > dpp.loglik(truth, pattern) - 0.01
    assert all(low < fit.params[name] <= high for name, (low, high) in fit.conf_int().items())
    dpp.save(fit, tmp_path / "fit.json")
    assert dpp.load(tmp_path / "fit.json") == fit


@pytest.mark.parametrize("family, held", [(TwoLengths, {"h": 0.05}), (Blurred, {"floor": 0.05})])
def test_a_length_reaches_the_boundary_whatever_power_of_it_the_bound_is(family, held):
    fit = dpp.fit(dpp.example("cells"), family, fixed=held)
    assert fit.on_boundary
    assert Traits(fit.model).rho_max == pytest.approx(42)


def test_a_bare_spectrum_with_no_bound_is_the_built_in_family(towns):
    own, built_in = (dpp.fit(towns, family) for family in (Unbounded, Fermi))
    assert own.params["alpha"] == pytest.approx(built_in.params["alpha"], rel=1e-3)
    assert Traits(own.model).saturation == pytest.approx(
        Traits(built_in.model).saturation, rel=1e-3
    )


def test_the_dimension_follows_from_dims():
    assert SpaceTime(rho=0.05, alpha=1, memory=1).dim == 3
    assert type(NoLength(rho=1).dim) is int
    with pytest.raises(dpp.InputError, match="dimension 3, not 2"):
        SpaceTime(rho=0.05, alpha=1, memory=1, dim=2)


@pytest.mark.slow
@pytest.mark.parametrize("family", [TwoLengths, TwoScales, Blurred, Unbounded, NoLength, SpaceTime])
def test_it_passes_its_check(family):
    dpp.testing.check_model(family, max_examples=5)


def test_an_unbounded_claim_is_checked():
    class Boastful(Unbounded):
        def spectral_density(self, k):
            squares = ((np.pi * self.alpha * np.asarray(k)) ** 2).sum(axis=-1)
            return self.rho * np.pi * self.alpha**2 * np.exp(-squares)

    with pytest.raises(AssertionError, match=r"outside \[0, 1\]"):
        dpp.testing.check_model(Boastful)
