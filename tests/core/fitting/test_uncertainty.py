"""Errors of a trend, its terms, and predictions."""

import attrs
import numpy as np
import pytest
from support import SQUARE, assert_mean
from support.data import dataset
from support.kernels import saturated

import dppcore as dpp
from dppcore_plugins import Affine, LogLinearThinning, SeparableTransformation, Thinning

SOIL = dpp.Raster(
    [["clay", "sand", "sand"], ["clay", "loam", "sand"]], (0, 40, 0, 40), categorical=True
)


def poisson_fit(pattern, **options):
    return dpp.fit(pattern, "poisson", inhomogeneity=LogLinearThinning(**options))


@pytest.mark.parametrize(
    ("data", "trend", "alpha", "errors"),
    [
        # spatstat's 2.2907 is 0.14% beyond the limit that the trend's true supremum sets.
        ("towns", LogLinearThinning(), 2.2875, {"x": 0.008516 * 20, "y": 0.008678 * 20}),
        ("hamster", LogLinearThinning(0, {"x": lambda x: x[:, 0]}), 0.021094, {"x": 0.17757}),
    ],
)
def test_spatstats_errors(data, trend, alpha, errors):
    options = {"inhomogeneity": trend, "fixed": {"alpha": alpha}, "estimator": "contrast_k"}
    fit = dpp.fit(dataset(data), "gaussian", **options)
    assert list(fit.trend_errors) == list(fit.trend)
    assert {name: fit.trend_errors[name] for name in errors} == pytest.approx(errors, rel=0.02)


def test_a_summary_is_per_unit_of_the_coordinates(towns):
    fit = dpp.fit(towns, "gaussian", inhomogeneity="log_linear", fixed={"alpha": 2.2875})
    row = next(line for line in fit.summary().splitlines() if line.startswith("y ")).split()
    assert [float(cell) for cell in row[1:3]] == pytest.approx([0.016922, 0.008678], rel=0.02)
    assert fit.trend["y"] == pytest.approx(20 * float(row[1]), rel=1e-4)
    assert "under the exact likelihood" in fit.summary()


@pytest.mark.slow
def test_a_category_under_poisson_is_a_ratio_of_counts(towns):
    fit = poisson_fit(towns, covariates={"soil": SOIL})
    clay, loam, sand = np.bincount(SOIL(towns.points).astype(int))
    assert list(fit.trend) == ["intercept", "soil[loam]", "soil[sand]"]
    ratios = np.log([loam / (clay / 2), (sand / 3) / (clay / 2)])
    assert list(fit.trend.values())[1:] == pytest.approx(ratios, abs=1e-3)
    covariance = 1 / clay + np.diag([1 / loam, 1 / sand])
    assert fit.trend_covariance[1:, 1:] == pytest.approx(covariance, rel=2e-3)
    test = dpp.trend_test(fit, "soil")
    assert test.p_value == pytest.approx(
        np.exp(-ratios @ np.linalg.solve(covariance, ratios) / 2), rel=0.01
    )
    assert dpp.trend_test(fit, "soil", n_sim=399, rng=0).p_value == pytest.approx(
        test.p_value, abs=0.08
    )
    low, high = fit.trend_conf_int(0.9)["soil[loam]"]
    assert high - low == pytest.approx(2 * 1.6449 * covariance[0, 0] ** 0.5, rel=2e-3)
    band = fit.predict([(5, 5)])
    assert band.intensity == pytest.approx(clay / (1600 / 3), rel=1e-3)
    assert np.log(band.upper / band.lower) == pytest.approx(2 * 1.96 / clay**0.5, rel=2e-3)


def test_codes_labels_and_functions_agree(towns, tmp_path):
    codes = dpp.Raster([[10, 30, 30], [10, 20, 30]], (0, 40, 0, 40), categorical=True)
    fields = (SOIL, codes, lambda x: np.array(SOIL.labels)[SOIL(x).astype(int)])
    fits = [poisson_fit(towns, covariates={"soil": field}) for field in fields]
    assert list(fits[1].trend) == ["intercept", "soil[20]", "soil[30]"]
    assert [fit.loglik for fit in fits] == pytest.approx([fits[0].loglik] * 3)
    dpp.save(fits[0], tmp_path / "fit.json")
    assert dpp.load(tmp_path / "fit.json").trend_errors == pytest.approx(fits[0].trend_errors)


def test_an_offset_is_added_to_the_log_intensity(towns):
    plain, moved = poisson_fit(towns), poisson_fit(towns, degree=1, offset=lambda x: x[:, 0] / 40)
    assert moved.trend["x"] == pytest.approx(plain.trend["x"] - 0.5)
    assert moved.loglik == pytest.approx(plain.loglik)
    assert list(poisson_fit(towns, offset=lambda x: x[:, 0] / 40).trend) == ["intercept"]


def test_a_known_thinning_or_map(towns, towns_fit, tmp_path):
    half = dpp.Raster([[0.5, 1]], (0, 40, 0, 40))
    fit = dpp.fit(towns, "gaussian", inhomogeneity=Thinning(half), estimator="contrast_k")
    assert (fit.params["rho"], fit.n_params) == (pytest.approx(69 / 1200, rel=1e-3), 2)
    dpp.save(fit, tmp_path / "fit.json")
    assert dpp.load(tmp_path / "fit.json") == fit
    mapped = dpp.fit(towns, "gaussian", inhomogeneity=Affine(2 * np.eye(2)))
    assert 2 * mapped.params["alpha"] == pytest.approx(towns_fit.params["alpha"], rel=1e-4)
    assert mapped.loglik == pytest.approx(towns_fit.loglik)


@pytest.mark.slow
def test_the_errors_match_the_spread_of_estimates():
    process = dpp.compose(saturated("gaussian", 0.95, rho=150), Thinning(lambda x: 1 - x[:, 0] / 5))
    patterns = dpp.simulate_many(process, SQUARE, 700, approximation="exact", rng=0)
    slopes = np.array([LogLinearThinning().estimate(p).coefficients["y"] for p in patterns])
    options = {"inhomogeneity": "log_linear", "estimator": "contrast_k"}
    fits = [dpp.fit(pattern, "gaussian", **options) for pattern in patterns[:12]]
    assert_mean(slopes**2, np.mean([fit.trend_errors["y"] ** 2 for fit in fits]))
    assert np.mean(slopes**2) < 0.8 * poisson_fit(patterns[0]).trend_errors["y"] ** 2


def test_a_third_partys_trend_gets_a_bootstrap(towns):
    @attrs.frozen
    class Opaque(dpp.Inhomogeneity):
        name = "opaque"

        def estimate(self, pattern):
            trend = LogLinearThinning().estimate(pattern)
            return dpp.kit.Trend(trend.transform, trend.rho, trend.coefficients)

    own, other = (dpp.fit(towns, "poisson", inhomogeneity=i) for i in ("log_linear", Opaque()))
    assert other.trend_errors == pytest.approx(own.trend_errors, rel=4 / (2 * 399) ** 0.5)
    assert other.predict([(3, 4)]).upper == pytest.approx(own.predict([(3, 4)]).upper, rel=0.1)


def test_trends_are_compared_under_one_likelihood(towns):
    trends = [None, LogLinearThinning(), SeparableTransformation(bins=(1, 2))]
    ranking = dpp.compare(towns, ["gaussian"], inhomogeneities=trends)
    assert len(ranking) == 6
    assert {fit.approximation for fit in ranking} == {"exact"}
    (flat,) = (f for f in ranking if f.family == "gaussian" and f.recipe.inhomogeneity is None)
    assert flat.loglik == pytest.approx(
        dpp.loglik(flat.model, towns, approximation="exact"), abs=0.05
    )
    assert ranking["gaussian"] is ranking.best
    assert "log_linear: x, y" in ranking.summary()


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (
            lambda towns: poisson_fit(
                towns, covariates={"soil": lambda x: np.where(x[:, 0] < 0.5, "bog", "dry")}
            ),
            "no point lies where soil is bog",
        ),
        (lambda t: poisson_fit(t, degree=1, covariates={"east": lambda x: x[:, 0]}), "collinear"),
        (
            lambda towns: poisson_fit(towns, covariates={"one": lambda x: 3 + 0 * x[:, 0]}),
            "collinear",
        ),
        (lambda towns: dpp.trend_test(poisson_fit(towns), "soil"), "has the terms intercept, x, y"),
        (lambda towns: dpp.trend_test(dpp.fit(towns, "poisson"), "x"), "a fit with a trend"),
        (
            lambda towns: dpp.fit(
                towns, "poisson", inhomogeneity=SeparableTransformation(bins=(1, 2))
            ).predict([(50, 0)]),
            "outside",
        ),
        (
            lambda towns: dpp.compare(
                towns, inhomogeneities=[None, "log_linear"], estimator="palm"
            ),
            "by their likelihood",
        ),
        (lambda towns: dpp.Raster([[0.5]], (0, 1, 0, 1), categorical=True), "whole codes"),
    ],
)
def test_bad_input(call, reason, towns):
    with pytest.raises(dpp.InputError, match=reason):
        call(towns)


def test_a_fixed_intensity_has_no_interval_and_takes_up_no_residual(towns):
    fit = dpp.fit(towns, "poisson", fixed={"rho": 0.05})
    found = fit.predict([(20, 20)])
    assert found.lower.tolist() == found.intensity.tolist() == found.upper.tolist() == [0.05]
    residuals = dpp.residuals(fit, against="x")
    assert residuals.errors == pytest.approx(residuals.expected**0.5)  # plain Poisson counts
    free = dpp.fit(towns, "gaussian").predict([(20, 20)])
    assert free.lower < free.intensity < free.upper
