"""Fits to points that nearly coincide, or that were rounded."""

import warnings

import numpy as np
import pytest

import dppcore as dpp
from dppcore_plugins import Box, Gaussian, Polygon

SQUARE = Box([(0, 100), (0, 100)])
PENTAGON = Polygon([(0, 0), (100, 0), (101, 50), (100, 100), (0, 100)])


def with_a_twin(gap, window=SQUARE):
    points = 100 * np.random.default_rng(1).random((100, 2))
    return dpp.Pattern([*points, points[7] + (gap, 0)], window)


@pytest.mark.parametrize("window", [SQUARE, PENTAGON])
@pytest.mark.parametrize("gap", [1e-9, 1e-6, 1e-2])
def test_a_twin_is_named_and_gives_no_repulsion(gap, window):
    pattern = with_a_twin(gap, window)
    with pytest.warns(dpp.DPPWarning) as caught:
        fit = dpp.fit(pattern, "gaussian")
        low, high = fit.conf_int()["alpha"]
    assert "rows 8 and 101" in str(caught[0].message)
    assert fit.params["alpha"] < 0.01 * fit.model.alpha_max
    assert low < high
    # At so small a scale, the twins are the only pair that the model notices.
    shortfall = -np.log(-np.expm1(-2 * (gap / fit.params["alpha"]) ** 2))
    assert dpp.fit(pattern, "poisson").loglik - fit.loglik == pytest.approx(shortfall, abs=0.1)
    assert any("below Poisson's" in note for note in fit.notes) == (shortfall > 0.05)


@pytest.mark.filterwarnings("ignore::dppcore.DPPWarning")
@pytest.mark.parametrize("family", ["matern", "cauchy"])
def test_no_family_is_worse_than_poisson_unsaid(family):
    for gap in (1e-6, 1e-2):
        ranking = dpp.compare([with_a_twin(gap), with_a_twin(5)], family)
        fit = ranking[family]
        assert "in pattern 1, rows 8 and 101" in fit.notes[0]
        assert fit.loglik > ranking["poisson"].loglik - 0.05 or "below Poisson's" in fit.notes[1]


def test_tight_clusters_are_no_twins():
    rng = np.random.default_rng(0)
    points = np.repeat(5 + 90 * rng.random((10, 2)), 10, axis=0) + rng.normal(0, 0.05, (100, 2))
    with warnings.catch_warnings(record=True, action="always"):
        notes = dpp.fit(dpp.Pattern(points, SQUARE), "gaussian").notes
    assert not any("coincide" in note for note in notes)


def test_a_fit_says_when_rounding_matters():
    def rounded(points):
        return dpp.Pattern(points.round(), SQUARE).drop_duplicates()

    independent = rounded(100 * np.random.default_rng(0).random((1000, 2)))
    with pytest.warns(dpp.DPPWarning, match="rounded to 1 units"):
        ranking = dpp.compare(independent, "gaussian")
    assert ranking["poisson"].notes == ()
    repelling = rounded(dpp.simulate(Gaussian(rho=0.01, alpha=5), SQUARE, rng=0).points)
    assert repelling.resolution == (1, 1)
    assert dpp.fit(repelling, "gaussian").notes == ()
