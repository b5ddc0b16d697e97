"""What results show in a notebook, and their data frames."""

import base64
import io
import re
import sys

import numpy as np
import pytest
from matplotlib import image, pyplot
from support import L_SHAPE, SQUARE

import dppcore as dpp
from dppcore_plugins import LogLinearThinning

TYPES = {"type": list("abc") * 23}
RESULTS = {
    "pattern": lambda fit: fit.pattern,
    "empty pattern": lambda fit: dpp.Pattern([], L_SHAPE, {"size": []}),
    "pattern on a line": lambda fit: dpp.simulate(dpp.Poisson(rho=9, dim=1), [(0, 1)], rng=0),
    "curve": lambda fit: dpp.summary(fit.pattern, "L"),
    "envelope": lambda fit: dpp.envelope(fit, ["L", "G"], n_sim=19, rng=0),
    "test of types": lambda fit: dpp.mark_test(
        dpp.Pattern(fit.pattern.points, fit.pattern.window, TYPES), "type", n_sim=19, rng=0
    ),
    "test": lambda fit: dpp.likelihood_ratio_test(
        fit.pattern, "poisson", "gaussian", n_sim=9, rng=0
    ),
    "diagnosis": lambda fit: dpp.diagnose(fit.pattern, rng=0),
    "residual map": dpp.residuals,
    "residual curve": lambda fit: dpp.residuals(fit, against="x"),
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_shows_its_picture_and_leaves_no_figure_open(name, towns_fit):
    before = pyplot.get_fignums()
    (encoded,) = re.findall(r'base64,([^"]+)"', RESULTS[name](towns_fit)._repr_html_())
    pixels = image.imread(io.BytesIO(base64.b64decode(encoded)))
    assert (pixels[..., :3] < 0.5).any()
    assert pyplot.get_fignums() == before


def test_a_pattern_tells_its_density_and_its_marks():
    marks = {"<b>": list("aaaaabbb"), "size": [np.nan, *range(3, 10)], "tag": list("stuvwxyz")}
    page = dpp.Pattern(np.linspace((0, 0), (2, 1), 8), [(0, 2), (0, 1)], marks)._repr_html_()
    for cells in ["8", "2", "4"], ["&lt;b&gt;", "a (5), b (3)"], ["size", "3 to 9"]:
        assert "</td><td>".join(cells) in page
    assert "8 different ones" in page


def test_printed_residuals_name_the_crowded_cell():
    even = np.random.default_rng(0).uniform(size=(48, 2))
    crowd = np.random.default_rng(1).uniform((0.7, 0), (1, 0.3), size=(60, 2))
    pattern = dpp.Pattern(np.vstack([even, crowd]), SQUARE)
    fit = dpp.fit(pattern, "poisson")
    seen = np.sum((pattern.points[:, 0] > 2 / 3) & (pattern.points[:, 1] < 1 / 3))
    *region, count, expected, score = str(dpp.residuals(fit)).splitlines()[3].split()
    assert " ".join(region) == "x 0.667 to 1.000, y 0.000 to 0.333"
    assert (int(count), float(expected)) == (seen, pytest.approx(12, abs=0.2))
    assert float(score) == pytest.approx((seen - 12) / np.sqrt(108 / 9 * 8 / 9), rel=0.03)
    assert re.search(r"x up to 0\.[67]\d* +\d+ +[\d.]+ +-", str(dpp.residuals(fit, against="x")))


def test_a_wald_test_shows_its_table(towns):
    test = dpp.trend_test(dpp.fit(towns, "poisson", inhomogeneity="log_linear"), "x")
    assert f"<td>{test.p_value:.3g}</td>" in test._repr_html_()


def test_a_ranking_becomes_a_frame(towns_ranking):
    frame = towns_ranking.to_frame()
    assert list(frame["family"]) == [fit.family for fit in towns_ranking]
    assert list(frame["aic"]) == [fit.aic for fit in towns_ranking]
    by_family = frame.set_index("family")
    assert by_family.loc["poisson", "loglik"] == pytest.approx(69 * np.log(69 / 1600) - 69)
    assert by_family.loc["matern", "nu"] == towns_ranking["matern"].params["nu"]
    assert np.isnan(by_family.loc["gaussian", "nu"])


def test_a_ranking_by_contrast_has_its_criterion(towns):
    ranking = dpp.compare(towns, ["gaussian"], estimator="contrast_k")
    assert list(ranking.to_frame()["criterion"]) == [fit.criterion for fit in ranking]


def test_coefficients_become_a_frame_in_the_users_units(towns):
    """With one covariate that is 0 or 1, Poisson regression has a closed form."""
    trend = LogLinearThinning(covariates={"east": dpp.Raster([[0, 1]], (0, 40, 0, 40))})
    frame = dpp.fit(towns, "poisson", inhomogeneity=trend).to_frame().set_index("term")
    west, east = np.bincount(towns.points[:, 0] >= 20)
    assert frame.loc["east", "estimate"] == pytest.approx(np.log(east / west), abs=1e-3)
    assert frame.loc["east", "part"] == "trend"

    fit = dpp.fit(towns, "gaussian", estimator="contrast_k", inhomogeneity="log_linear")
    row = fit.to_frame().set_index("term").loc["x"]
    assert row["estimate"] == pytest.approx(fit.trend["x"] / 20)
    assert row["standard_error"] == pytest.approx(fit.trend_errors["x"] / 20)
    assert row["p_value"] == dpp.trend_test(fit, "x").p_value


def test_parameters_have_their_profile_intervals(towns_fit):
    row = towns_fit.to_frame().set_index("term").loc["alpha"]
    assert (row["lower"], row["upper"]) == towns_fit.conf_int()["alpha"]


def test_without_pandas_the_extra_is_named(towns_ranking, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(dpp.InputError, match=r"dppcore\[frames\]"):
        towns_ranking.to_frame()


@pytest.mark.parametrize(
    ("n_sim", "more_extreme", "close"),
    [(199, 13, True), (199, 6, True), (199, 0, False), (199, 60, False), (19999, 1300, False)],
)
def test_a_verdict_that_may_depend_on_the_seed_says_so(n_sim, more_extreme, close):
    simulated = np.arange(n_sim)[:, None]
    test = dpp.global_envelope([more_extreme / 2 - 0.25], simulated)
    assert test.p_value == pytest.approx((more_extreme + 1) / (n_sim + 1), abs=2 / n_sim)
    assert ("close call" in test.summary()) == close


def test_residuals_name_a_place_on_a_map_and_say_when_there_is_none(towns):
    far = dpp.Pattern(towns.points + 5e6, towns.window.bounds + 5e6)
    fit = dpp.fit(far, "poisson")
    assert re.search(r"x up to 50000\d\d\.\d ", str(dpp.residuals(fit, against="x")))
    assert "no two regions" in str(dpp.residuals(fit, against=lambda x: np.ones(len(x))))
