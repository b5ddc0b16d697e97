import gc
import pickle
import weakref

import numpy as np
import pytest
from support import SQUARE
from support.data import cases, dataset

import dppcore as dpp
from dppcore_plugins import Exact, Gaussian, Matern


@pytest.mark.parametrize("case", cases("fits", "fits"))
def test_reference_fits(case):
    fit = dpp.fit(dataset(case["data"], case.get("type")), case["family"])
    assert fit.loglik == pytest.approx(case["loglik"], abs=0.002)
    assert fit.params["alpha"] == pytest.approx(case["alpha"], rel=0.02)
    assert fit.on_boundary == case["on_boundary"]
    assert fit.converged


def test_the_towns_ranking(towns_ranking):
    order = ["matern", "cauchy", "power_exponential", "gaussian", "poisson"]
    assert [fit.family for fit in towns_ranking] == order
    assert towns_ranking["poisson"].loglik == pytest.approx(69 * np.log(69 / 1600) - 69)
    assert towns_ranking.best.aic == pytest.approx(6 + 2 * 279.849, abs=0.004)
    assert "existence boundary" in towns_ranking.best.summary()
    assert pickle.loads(pickle.dumps(towns_ranking)) == towns_ranking


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e6, 0), (1, (3.3e6, 5.2e6))])
def test_units_and_origin_change_nothing(scale, shift, towns, towns_ranking):
    bounds = (towns.window.bounds.T * scale + shift).T
    moved = dpp.compare(dpp.Pattern(towns.points * scale + shift, bounds))
    for fit, original in zip(moved, towns_ranking, strict=True):
        assert fit.family == original.family
        assert fit.loglik + 138 * np.log(scale) == pytest.approx(original.loglik, abs=1e-5)
        if fit.family != "poisson":
            assert fit.params["alpha"] / scale == pytest.approx(original.params["alpha"], rel=1e-3)


@pytest.mark.parametrize("dim", [1, 3])
@pytest.mark.filterwarnings("ignore:.*joins each edge")
def test_other_dimensions_against_a_grid(dim):
    model = Gaussian(rho=80, alpha=0.45 * 80 ** (-1 / dim), dim=dim)
    pattern = dpp.simulate(model, [(0, 1)] * dim, rng=0)
    fit = dpp.fit(pattern, "gaussian", approximation="periodic")
    alphas = np.linspace(0.1, 1, 19) * fit.model.alpha_max
    models = (Gaussian(rho=len(pattern), alpha=a, dim=dim) for a in alphas)
    grid = [dpp.loglik(model, pattern, approximation="periodic") for model in models]
    assert max(grid) - 1e-6 <= fit.loglik < max(grid) + 0.2


@pytest.mark.parametrize("fixed", [{"nu": 1}, {"alpha": 0.6}, {"rho": 0.04}, {"nu": 1, "alpha": 1}])
def test_any_parameter_can_be_fixed(fixed, towns):
    fit = dpp.fit(towns, "matern", fixed=fixed)
    assert fixed.items() <= dict(fit.params).items()
    assert fit.n_params == 3 - len(fixed)
    assert fit.loglik == pytest.approx(dpp.loglik(Matern(**fit.params), towns))
    for name in set(fit.estimated) - {"rho"}:
        nearby = Matern(**{**fit.params, name: 0.97 * fit.params[name]})
        assert dpp.loglik(nearby, towns) < fit.loglik


def test_rho_is_the_count_unless_freed(towns, towns_fit):
    free = dpp.fit(towns, "gaussian", free_rho=True)
    assert towns_fit.params["rho"] == 69 / 1600
    assert free.params["rho"] == pytest.approx(69 / 1600, rel=0.05)
    assert free.loglik > towns_fit.loglik


def test_a_limit_is_reported_with_its_meaning():
    rng = np.random.default_rng(0)
    lattice = np.indices((7, 7)).reshape(2, -1).T + 0.3 + 0.4 * rng.random((49, 2))
    fit = dpp.fit(dpp.Pattern(lattice, [(0, 7), (0, 7)]), "matern")
    assert dict(fit.at_limit) == {"nu": "upper"}
    assert "nu ran to its upper limit" in fit.summary()
    twins = np.repeat(rng.uniform(0.001, 0.999, (30, 2)), 2, axis=0) + rng.normal(0, 1e-6, (60, 2))
    with pytest.warns(dpp.DPPWarning, match="29 more pairs|below Poisson's"):
        assert "finds no" in dpp.fit(dpp.Pattern(twins, SQUARE), "gaussian").summary()


@pytest.mark.parametrize(
    ("options", "error", "reason"),
    [
        ({"fixed": {"mu": 1}}, dpp.InputError, "known: rho, alpha"),
        ({"fixed": {"alpha": np.nan}}, dpp.InputError, "finite"),
        ({"fixed": {"alpha": 5}}, dpp.ExistenceError, "alpha_max.*rho_max"),
        ({"approximation": "border"}, dpp.InputError, "only simulates"),
        ({"estimator": "palm", "free_rho": True}, dpp.InputError, "needs maximum likelihood"),
    ],
)
def test_bad_options(options, error, reason, towns):
    with pytest.raises(error, match=reason):
        dpp.fit(towns, "gaussian", **options)


def test_bad_patterns(towns):
    with pytest.raises(dpp.InputError, match="too few points"):
        dpp.fit(dpp.Pattern([(0.5, 0.5)], SQUARE), "gaussian")
    with pytest.raises(dpp.InputError, match="expected a Pattern"):
        dpp.fit(towns.points, "gaussian")
    with pytest.raises(dpp.InputError, match=r"rows 1 and 70 .* coincide"):
        dpp.fit(dpp.Pattern([*towns.points, towns.points[0]], towns.window), "gaussian")


@pytest.mark.slow
def test_a_large_moment_fit_on_the_boundary_has_an_aic():
    rng = np.random.default_rng(0)
    grid = np.indices((66, 66)).reshape(2, -1).T + 0.5 + rng.uniform(-0.3, 0.3, (66 * 66, 2))
    pattern = dpp.Pattern(grid, [(0, 66), (0, 66)])
    fit = dpp.fit(pattern, "gaussian", estimator="contrast_k")
    assert (fit.on_boundary, fit.approximation) == (True, "local")
    with pytest.warns(dpp.DPPWarning) as caught:
        aic = fit.aic
    assert "stops at 0.999 of rho_max" in str(caught[0].message)
    dense = dpp.loglik(fit.model, pattern, approximation="periodic")
    assert aic == pytest.approx(4 - 2 * dense, abs=2)


def test_a_chain_of_transforms_is_no_inhomogeneity(towns):
    with pytest.raises(dpp.InputError, match="one transform that is known"):
        dpp.fit(towns, "gaussian", inhomogeneity=["log_linear", "smooth"])


def test_a_fit_frees_its_likelihood_without_the_garbage_collector(towns):
    prepared = []

    class Watched(Exact):
        def likelihood(self, pattern):
            prepared.append(weakref.ref(likelihood := super().likelihood(pattern)))
            return likelihood

    gc.disable()
    try:
        dpp.fit(towns, "gaussian", approximation=Watched())
        assert [reference() for reference in prepared] == [None]
    finally:
        gc.enable()


def test_jinc_is_fitted_without_a_wrap_that_would_fix_its_count():
    pines = dpp.example("pines")
    fit = dpp.fit(pines, "jinc")
    assert fit.approximation == "exact"
    assert fit.loglik == dpp.fit(pines, "jinc", approximation="exact").loglik > -np.inf


@pytest.mark.parametrize("kind", [KeyError, dpp.InputError])
def test_a_ranking_names_the_families_that_it_has(towns, kind):
    with pytest.raises(kind, match=r"^'x' was not fitted; these were: gaussian, poisson$"):
        dpp.compare(towns, ["gaussian"])["x"]
