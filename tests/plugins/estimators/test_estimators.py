import numpy as np
import pytest
from support import SQUARE
from support.data import dataset, reference
from support.kernels import Askey, Elliptic

import dppcore as dpp
from dppcore_plugins import CompositeLikelihood, Gaussian, MinimumContrast, PalmLikelihood

MOMENTS = ["contrast_k", "contrast_pcf", "composite", "palm"]


@pytest.mark.parametrize(
    ("estimator", "key"),
    [
        ("contrast_k", "hamster_contrast_K"),
        ("contrast_pcf", "hamster_contrast_pcf"),
        # spatstat's dppm counts pairs out to half its rmax.
        (CompositeLikelihood(r_max=0.05), "hamster_composite_rmax_0.1"),
        (PalmLikelihood(r_max=0.05), "hamster_palm_rmax_0.1"),
    ],
)
def test_against_spatstat(estimator, key):
    fit = dpp.fit(dataset("hamster"), "gaussian", estimator=estimator)
    assert fit.params["alpha"] == pytest.approx(reference("spatstat", "gaussian_alpha")[key], 0.02)


def test_the_contrast_is_the_papers_integral(towns):
    r = np.linspace(1, 8, 7001)
    observed = dpp.summary(towns, "K", r=r).values ** 0.25
    alphas = np.linspace(1.5, 2.7, 241)
    gaps = [observed - Gaussian(rho=69 / 1600, alpha=a).k_function(r) ** 0.25 for a in alphas]
    scores = 7 * np.mean(np.abs(gaps) ** 3, axis=1)
    fit = dpp.fit(towns, "gaussian", estimator=MinimumContrast(q=0.25, p=3, r_min=1, r_max=8))
    assert fit.params["alpha"] == pytest.approx(alphas[scores.argmin()], abs=0.02)
    assert fit.criterion == pytest.approx(scores.min(), rel=0.02)


@pytest.mark.parametrize("estimator", MOMENTS)
def test_the_truth_is_recovered_on_average(estimator):
    patterns = dpp.simulate_many(Gaussian(rho=400, alpha=0.022), SQUARE, 20, rng=0)
    alphas = [dpp.fit(p, "gaussian", estimator=estimator).params["alpha"] for p in patterns]
    assert np.mean(alphas) == pytest.approx(0.022, rel=0.1)


@pytest.mark.parametrize("estimator", MOMENTS)
def test_every_family_is_ranked_by_the_criterion_used(estimator, towns):
    families = ["gaussian", "matern", "cauchy", "power_exponential", "circular", "jinc", Askey]
    ranking = dpp.compare(towns, families, estimator=estimator)
    scores = [fit.criterion for fit in ranking]
    assert scores == sorted(scores)
    assert ranking["gaussian"].criterion < ranking["poisson"].criterion
    assert ranking["power_exponential"].criterion <= ranking["gaussian"].criterion + 1e-9
    assert {fit.estimator for fit in ranking} == {estimator}


def test_moments_need_an_isotropic_model(towns):
    with pytest.raises(dpp.InputError, match="not isotropic"):
        dpp.fit(towns, Elliptic, estimator="contrast_k")
