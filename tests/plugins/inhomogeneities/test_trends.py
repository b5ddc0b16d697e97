import numpy as np
import pytest
from scipy import optimize
from support import L_SHAPE, SQUARE
from support.data import dataset, reference

import dppcore as dpp
from dppcore_plugins import (
    Ball,
    Gaussian,
    LogLinearThinning,
    Polygon,
    SeparableTransformation,
    Thinning,
)

PROCESS = dpp.compose(Gaussian(rho=45, alpha=0.08), Thinning(lambda x: np.exp(-x[:, 0])))


def test_pines():
    pines, known = dataset("numata_pines"), reference("spatstat", "numata_pines")
    cubic = LogLinearThinning(degree=3)
    fit = dpp.fit(pines, "gaussian", estimator="contrast_pcf", inhomogeneity=cubic)
    assert fit.params["alpha"] == pytest.approx(0.226, abs=0.01)
    assert fit.model.intensity(known["at"]) == pytest.approx(known["intensity"], rel=1e-3)
    for correction in ("isotropic", "translation"):
        curve = dpp.summary(pines, "K", r=known["r"], correction=correction, intensity=fit)
        assert curve.values == pytest.approx(known[f"K_inhom_{correction}"], rel=1e-3)


def test_mucosa():
    bands = SeparableTransformation(bins=(1, 9))
    fit = dpp.fit(dataset("mucosa", "other"), "gaussian", inhomogeneity=bands)
    assert np.round(list(fit.trend.values())).tolist() == [34, 59, 46, 39, 34, 36, 32, 34, 16]
    assert fit.params["alpha"] == pytest.approx(0.483, abs=5e-4)


def test_a_covariate_solves_the_score_equation(towns):
    trend = LogLinearThinning(covariates={"east": lambda x: x[:, 0]})
    fit = dpp.fit(towns, "poisson", inhomogeneity=trend)
    mean = towns.points[:, 0].mean()
    slope = optimize.brentq(lambda b: 40 / -np.expm1(-40 * b) - 1 / b - mean, -0.1, 0.11)
    assert fit.trend["east"] == pytest.approx(slope, rel=1e-6)
    assert fit.params["rho"] == pytest.approx(fit.model.intensity([(0, 0), (40, 0)]).max())


def test_a_raster_of_two_classes_gives_their_densities(towns):
    soil = dpp.Raster([[0, 1, 1, 1]], (0, 40, 0, 40))
    fit = dpp.fit(towns, "poisson", inhomogeneity=LogLinearThinning(covariates={"soil": soil}))
    west = (towns.points[:, 0] < 10).sum()
    expected = [west / 400, (69 - west) / 1200]
    assert fit.model.intensity([(5, 5), (30, 5)]) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("window", [Polygon(L_SHAPE), Ball((0.5, 0.5), 0.5)], ids=repr)
@pytest.mark.parametrize(
    "trend", [LogLinearThinning(degree=2), SeparableTransformation(bins=(2, 2))], ids=repr
)
def test_a_trend_on_any_window_integrates_to_the_count(window, trend):
    pattern = dpp.simulate(dpp.Poisson(rho=200), window, rng=0)
    nodes, weights = window.quadrature(0.005)
    fit = dpp.fit(pattern, "poisson", inhomogeneity=trend)
    assert fit.model.intensity(nodes) @ weights == pytest.approx(len(pattern), rel=2e-3)


def test_existence_is_bounded_by_the_supremum():
    x = np.indices((9, 9)).reshape(2, -1).T / 9 + 1 / 18
    regular = dpp.Pattern(x ** [1.3, 1], SQUARE)
    fit = dpp.fit(regular, "gaussian", estimator="contrast_k", inhomogeneity=LogLinearThinning())
    peak = fit.model.intensity([(0, 0), (0, 1)]).max()
    assert fit.on_boundary
    assert fit.params["alpha"] == pytest.approx((np.pi * peak) ** -0.5)


def test_a_transformation_is_the_stationary_fit_after_the_map(towns):
    trend = SeparableTransformation(factors=(lambda x: 20 + x, None))
    fit = dpp.fit(towns, "gaussian", inhomogeneity=trend)
    x, y = towns.points.T
    moved = dpp.Pattern(
        69**0.5 * np.column_stack([x * (40 + x) / 3200, y / 40]), [(0, 69**0.5)] * 2
    )
    plain = dpp.fit(moved, "gaussian")
    assert fit.params == pytest.approx(dict(plain.params), rel=1e-4)
    jacobians = np.log(69 * (20 + x) / 1600 / 40).sum()
    assert fit.loglik == pytest.approx(plain.loglik + jacobians, abs=2e-3)
    assert dpp.loglik(fit.model, towns) == pytest.approx(fit.loglik)


def test_an_envelope_estimates_the_trend_in_every_replicate(towns):
    counts = []

    class Counting(LogLinearThinning):
        def estimate(self, pattern):
            counts.append(len(pattern))
            return super().estimate(pattern)

    fit = dpp.fit(towns, "gaussian", estimator="contrast_k", inhomogeneity=Counting())
    counts.clear()
    dpp.envelope(fit, ["L", "G"], n_sim=39, rng=0)
    assert len(counts) >= 40
    assert len(set(counts)) > 5


@pytest.mark.slow
def test_an_inhomogeneous_envelope_does_not_reject_too_often():
    process = dpp.compose(dpp.Poisson(rho=300), Thinning(lambda x: np.exp(-2 * x[:, 0])))
    rejected = []
    for seed, pattern in enumerate(dpp.simulate_many(process, SQUARE, 200, rng=0), 1):
        fit = dpp.fit(pattern, "poisson", inhomogeneity=LogLinearThinning(degree=3))
        rejected.append(dpp.envelope(fit, "G", n_sim=19, rng=seed).p_value <= 0.1)
    assert np.mean(rejected) < 0.1 + 3 * np.sqrt(0.1 * 0.9 / 200)


@pytest.mark.slow
def test_joint_maximum_likelihood_improves_on_two_steps():
    pattern = dpp.simulate(PROCESS, SQUARE, rng=0)
    steps, joint = (
        dpp.fit(pattern, "gaussian", inhomogeneity=LogLinearThinning(joint=joint))
        for joint in (False, True)
    )
    assert joint.loglik > steps.loglik + 1e-3
    assert joint.trend != steps.trend
    assert joint.n_params == steps.n_params == 4
    assert dpp.loglik(joint.model, pattern) == pytest.approx(joint.loglik)


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: LogLinearThinning(degree=12), "too few"),
        (lambda: LogLinearThinning(1, {"east": lambda x: x[:, 0]}), "repeats the others"),
        (
            lambda: LogLinearThinning(0, {"lake": lambda x: np.hypot(*(x - 20).T) < 1}),
            "no finite estimate",
        ),
        (lambda: SeparableTransformation(bins=(1, 60)), "holds no points"),
        (lambda: SeparableTransformation(bins=(3,)), "2 entries"),
        (lambda: SeparableTransformation(factors=(None, np.cos)), "must be positive"),
        (SeparableTransformation, "either bins= or factors="),
    ],
)
def test_a_bad_trend_is_a_clear_error(make, reason, towns):
    with pytest.raises(dpp.InputError, match=reason):
        dpp.fit(towns, "gaussian", estimator="contrast_k", inhomogeneity=make())
