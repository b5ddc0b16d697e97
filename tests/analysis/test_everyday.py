"""Rounded coordinates and compact patches, which must not pass for an interaction."""

import numpy as np
import pytest
from support.data import example_script

import dppcore as dpp

everyday = example_script("everyday")
SQUARE = [(0, 100), (0, 100)]


def whole_numbers(seed, size=1000, marks=None):
    return dpp.Pattern((100 * np.random.default_rng(seed).random((size, 2))).round(), SQUARE, marks)


@pytest.mark.parametrize(
    "clean", [lambda p: p, dpp.Pattern.drop_duplicates, lambda p: p.jitter_duplicates(1, rng=0)]
)
def test_rounding_is_no_interaction(clean):
    """A 5% test makes 3 mistakes in 6 once in 450 times."""
    found = [dpp.diagnose(clean(whole_numbers(seed)), n_sim=39, rng=seed) for seed in range(6)]
    assert sum(each.near != "none" for each in found) < 3
    assert "rounded to 1 units, so the simulations were too" in found[0].summary()


def slices(rng):
    voxel = np.array([0.2, 0.2, 15])
    points = (np.floor(rng.random((300, 3)) * [100, 100, 60] / voxel) + 0.5) * voxel
    return dpp.Pattern(points, [*SQUARE, (0, 60)])


def small_plots(rng):
    plots = [dpp.Pattern((10 * rng.random((12, 2))).round(), [(0, 10)] * 2) for _ in range(12)]
    return [plot.drop_duplicates() for plot in plots]


def spheroid(rng):
    x = rng.uniform(-1, 1, (400, 3))
    return dpp.Pattern(50 + 15 * x[(x**2).sum(axis=1) < 1], [(0, 100)] * 3)


def small_patch(rng):
    return dpp.Pattern(40 + 10 * rng.random((25, 2)), SQUARE)


@pytest.mark.parametrize("made", [slices, small_plots, spheroid, small_patch])
def test_other_independent_points_as_they_come(made):
    rngs = map(np.random.default_rng, range(6))
    assert sum(dpp.diagnose(made(rng), n_sim=19, rng=rng).near != "none" for rng in rngs) < 3


def test_a_resolution_of_zero_takes_the_grid_for_real():
    exact = whole_numbers(0).drop_duplicates().declare(resolution=0)
    assert dpp.diagnose(exact, n_sim=39, rng=0).near == "repulsion"
    assert dpp.envelope(exact, ["L", "G"], n_sim=99, rng=0).p_value <= 0.02


def test_an_envelope_is_rounded_and_silent_below_the_resolution():
    patterns = [whole_numbers(seed).drop_duplicates() for seed in range(6)]
    tests = [dpp.envelope(each, ["L", "G"], n_sim=39, rng=0) for each in patterns]
    assert sum(test.p_value <= 0.05 for test in tests) < 3
    assert not tests[0].upper[tests[0].r < 0.99].any()
    kept = dpp.envelope(whole_numbers(0), r=[0.5, 1, 2], n_sim=19, rng=0)
    assert np.isnan(kept.upper).tolist() == [True, False, False]


def test_rounding_is_no_repulsion_between_types():
    patterns = [whole_numbers(s, 2000, {"type": ["a", "b"] * 1000}) for s in range(6)]
    options = {"null": "independence", "r": [0.5, 1, 1.2, 2], "n_sim": 39, "rng": 0}
    tests = [dpp.mark_test(each.drop_duplicates(), "type", **options) for each in patterns]
    assert sum(test.p_value <= 0.05 for test in tests) < 3


def test_a_grid_that_is_full_names_the_way_out():
    orchard = dpp.Pattern(5 + 10 * np.indices((10, 10)).reshape(2, -1).T, SQUARE)
    found = dpp.diagnose(orchard, n_sim=19, rng=0)
    assert found.near == "repulsion"
    assert "on a grid of step 10 units; if they were only rounded" in found.describe().remarks[0]
    with pytest.raises(dpp.DPPError, match="resolution=0"):
        dpp.diagnose(orchard.declare(resolution=10), n_sim=19, rng=0)


def test_a_rounded_hard_core_is_found_with_its_size():
    pattern = everyday.trial_pattern("packed discs", 300, False, 0)
    found = dpp.diagnose(everyday.rounded(pattern, 0.2, False, 0), n_sim=39, rng=0)
    low, high = found.half_distance_interval
    assert found.near == "repulsion"
    assert 0.4 < low <= min(0.7, found.half_distance) <= max(0.7, found.half_distance) <= high < 0.9


def test_a_patch_with_a_sharp_rim_is_not_clustered():
    assert sum(everyday.patch_trial(everyday.disc, seed) for seed in range(6)) > 3
    core = everyday.trial_pattern("Matérn hard core", 200, False, 0).points
    found = dpp.diagnose(dpp.Pattern(40 + core, SQUARE), n_sim=39, rng=0)
    assert (found.near, found.far) == ("repulsion", "uneven")
    assert "within the patch" in found.summary()


def test_clustered_types_are_noted_in_a_test_of_independence():
    study, rng = example_script("marks"), np.random.default_rng(0)
    for process, noted in [("wide clusters", True), ("packed discs", False)]:
        test = study.test(study.independent(process, "square", rng), "type", "independence", rng)
        assert ("7 to 11%" in " ".join(test.notes)) == noted


def test_a_smooth_prediction_says_how_far_it_can_be_trusted():
    pattern = everyday.trial_pattern("Poisson", 100, True, 0)
    for trend, noted in [("smooth", True), ("log_linear", False), (None, False)]:
        found = dpp.fit(pattern, "poisson", inhomogeneity=trend).predict([(1, 1)])
        assert ("too narrow" in " ".join(found.notes)) == noted
