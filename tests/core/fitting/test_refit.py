"""What a procedure outside the core may ask of a fit."""

import numpy as np
import pytest
from support import L_SHAPE, SQUARE, cut_pattern

import dppcore as dpp
from dppcore_plugins import Exact, Gaussian, LogLinearThinning

MODEL = Gaussian(rho=60, alpha=0.05)


@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("matern", {"fixed": {"nu": 2}}),
        ("gaussian", {"free_rho": True}),
        ("gaussian", {"estimator": "contrast_k", "inhomogeneity": LogLinearThinning(1)}),
        ("gaussian", {"approximation": Exact(tolerance=0.01)}),
        ("poisson", {}),
    ],
)
def test_a_refit_is_the_fit_that_the_same_arguments_give(family, options, towns):
    fit, other = dpp.fit(towns, family, **options), cut_pattern(MODEL, SQUARE, 0)
    fresh = dpp.fit(other, family, **options)
    assert fit.refit(other) == fresh
    assert fit.refit_params(other) == {name: fresh.params[name] for name in fit.estimated}


def test_replicates_can_be_refitted_to_one_pattern_and_back(towns):
    patterns = [cut_pattern(MODEL, SQUARE, seed) for seed in range(3)]
    pooled = dpp.fit(patterns, "gaussian")
    single = pooled.refit(towns)
    assert single == dpp.fit(towns, "gaussian", approximation=pooled.approximation)
    assert single.refit(patterns) == pooled
    assert pooled.refit_params(patterns) == {"alpha": pooled.params["alpha"]}


def test_a_loaded_fit_can_refit(towns_fit, tmp_path):
    dpp.save(towns_fit, tmp_path / "fit.json")
    pines = dpp.example("pines")
    assert dpp.load(tmp_path / "fit.json").refit(pines) == towns_fit.refit(pines)


def test_bad_input(towns_fit):
    for method in (towns_fit.refit, towns_fit.refit_params):
        with pytest.raises(dpp.InputError, match=r"needs a box; those that can: .*exact"):
            method(cut_pattern(MODEL, L_SHAPE, 0))
        with pytest.raises(dpp.InputError, match="too few points"):
            method(dpp.Pattern([(0.5, 0.5)], SQUARE))
        with pytest.raises(dpp.InputError, match="expected a Pattern"):
            method(np.ones((9, 2)))


def test_only_a_new_caveat_is_warned_of_and_never_within_a_loop(towns):
    fit = dpp.fit(towns, "gaussian", approximation="periodic")
    strip = cut_pattern(MODEL, [(0, 6), (0, 0.15)], 0)
    with pytest.warns(dpp.DPPWarning, match="gaussian: the periodic approximation joins"):
        wrapped = fit.refit(strip)
    assert wrapped.refit(strip).notes == wrapped.notes != ()
    assert dpp.kit.replicate(lambda rng: fit.refit(strip).notes, 1, n_jobs=1) == [wrapped.notes]


def test_a_slice_of_the_criterion_is_each_patterns_likelihood():
    patterns = [cut_pattern(MODEL, SQUARE, seed) for seed in range(2)]
    name, values, table = dpp.fit(patterns, "gaussian").criterion_slice()
    assert (name, table.shape) == ("alpha", (2, len(values)))
    for pattern, row in zip(patterns, table, strict=True):
        model = Gaussian(rho=len(pattern), alpha=values[len(values) // 3])
        expected = -dpp.loglik(model, pattern, approximation="exact")
        assert row[len(values) // 3] == pytest.approx(expected, abs=0.05)


def test_a_slice_takes_a_shape_if_the_scale_is_fixed(towns):
    fit = dpp.fit(towns, "matern", fixed={"alpha": 0.7})
    name, values, (criterion,) = fit.criterion_slice()
    assert name == "nu"
    assert values[criterion.argmin()] == pytest.approx(fit.params["nu"], rel=0.5)
    assert criterion.min() == pytest.approx(fit.criterion, abs=0.5)
    with pytest.raises(dpp.InputError, match="no free parameter"):
        dpp.fit(towns, "poisson").criterion_slice()


def test_close_pairs_contradict_a_dpp_for_clusters(towns_fit):
    assert not towns_fit.contradicted_by_pairs
    assert dpp.fit(dpp.example("redwood"), "gaussian").contradicted_by_pairs


def test_replicates_have_no_one_intensity_among_their_parameters(towns_fit):
    patterns = [cut_pattern(MODEL, SQUARE, seed) for seed in range(2)]
    alpha = towns_fit.refit(patterns).params["alpha"]
    assert towns_fit.refit_params(patterns) == {"alpha": alpha}


def test_a_prepared_draw_takes_a_seed():
    draw = dpp.prepare_simulation(MODEL, SQUARE)
    assert np.array_equal(draw(3).points, draw(np.random.default_rng(3)).points)
