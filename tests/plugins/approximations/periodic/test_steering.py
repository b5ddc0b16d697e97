"""A search that near neighbours steer ends where the dense one does."""

import pytest
from support import SQUARE, cut_pattern
from support.kernels import saturated

import dppcore as dpp
from dppcore_plugins.approximations import periodic


@pytest.mark.parametrize(
    ("truth", "family"),
    [
        (saturated("gaussian", 0.8, rho=800), "gaussian"),
        (saturated("power_exponential", 1, rho=800, nu=3), "gaussian"),
        pytest.param(saturated("matern", 1, rho=800, nu=2), "matern", marks=pytest.mark.slow),
        pytest.param(
            saturated("power_exponential", 0.97, rho=800, nu=4),
            "power_exponential",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_against_the_dense_search(truth, family, monkeypatch):
    pattern = cut_pattern(truth, SQUARE, 0)
    steered = dpp.fit(pattern, family, approximation="periodic")
    assert steered.loglik == pytest.approx(dpp.loglik(steered.model, pattern), abs=1e-6)
    monkeypatch.setattr(periodic, "MANY", 10**6)
    dense = dpp.fit(pattern, family, approximation="periodic")
    # An estimate x standard errors away loses x²/2.
    assert dense.loglik - steered.loglik < 0.02**2 / 2
    assert steered.on_boundary == dense.on_boundary
