import re

import numpy as np
import pytest
from scipy.spatial import KDTree
from support import SQUARE, cut_pattern
from support.data import dataset, example_script

import dppcore as dpp
from dppcore_plugins import Ball, Gaussian, LogLinearThinning, Thinning

study = example_script("no_dpp")


@pytest.mark.parametrize(
    ("name", "near", "far", "verdict"),
    [
        ("pines", "repulsion", "even", "Repulsion"),
        ("oak_beech", "repulsion", "even", "Repulsion"),
        ("mucosa", "repulsion", "uneven", "Repulsion, with an uneven density"),
        ("redwood", "attraction", "even", "Clustered: a DPP is the wrong model"),
        ("cells", "repulsion", "even", "More regular than any DPP"),
    ],
)
def test_real_patterns(name, near, far, verdict):
    found = dpp.diagnose(dataset(name), rng=0)
    assert (found.near, found.far, found.adequate) == (near, far, None)
    assert str(found).splitlines()[0] == verdict


def test_pooled_types_are_pointed_out(towns):
    def text(**marks):
        return str(dpp.diagnose(dpp.Pattern(towns.points, towns.window, marks), n_sim=19, rng=0))

    assert "all values of 'species' together" in text(species=["a", "b", "c"] * 23)
    assert "together" not in text(species=["a"] * 69, size=np.arange(69.0))


def test_an_uneven_hard_core_is_not_clustered():
    pattern = study.trial_pattern("Matérn hard core", 400, True, 1)
    found = dpp.diagnose(pattern, rng=0)
    assert (found.near, found.far) == ("repulsion", "uneven")
    assert found.half_distance == pytest.approx(0.45, abs=0.06)  # g jumps from 0 to 1 at the core
    assert "wide clusters" in found.summary()
    left, right = found.plot()
    assert left.images
    assert right.patches


@pytest.mark.parametrize("window", [[(0, 300)], Ball((0, 0, 0), 4.5)], ids=str)
def test_a_line_and_space(window):
    window, rng = dpp.Pattern([], window).window, np.random.default_rng(0)
    x = dpp.simulate(dpp.Poisson(rho=1, dim=window.dim), window, rng=rng).points
    apart = np.delete(x, KDTree(x).query_pairs(0.4, output_type="ndarray").max(axis=1), axis=0)
    twins = np.vstack([x[:100], x[:100] + rng.normal(0, 0.05, (100, window.dim))])
    patterns = [dpp.Pattern(y[window.contains(y)], window) for y in (x, apart, twins)]
    kinds = [dpp.diagnose(pattern, n_sim=39, rng=0).near for pattern in patterns]
    assert kinds == ["none", "repulsion", "attraction"]


def test_replicates_add_their_evidence_and_may_differ_in_density():
    sizes = [12, 40] * 6
    patterns = [
        cut_pattern(Gaussian(rho=1, alpha=0.5), [(0, size / 4), (0, 4)], seed)
        for seed, size in enumerate(sizes)
    ]
    thinned = [dpp.Pattern(p.points[::2], p.window) for p in patterns[:4]]
    extras = [dpp.Pattern([], SQUARE), dpp.Pattern([(0.5, 0.5)], SQUARE)]
    found = dpp.diagnose([*thinned, *patterns[4:], *extras], n_sim=39, rng=0)
    assert (found.near, found.far) == ("repulsion", "even")


def test_a_fit_that_holds_and_two_that_do_not(towns, towns_fit):
    found = dpp.diagnose(towns_fit, n_sim=99, rng=0)
    assert found.adequate is True
    assert "Next: use the fitted model" in found.summary()
    assert dpp.diagnose(dpp.fit(towns, "poisson"), n_sim=19, rng=0).adequate is False

    pattern = study.trial_pattern("Matérn hard core", 300, False, 0)
    found = dpp.diagnose(dpp.fit(pattern, "gaussian"), n_sim=39, rng=0)
    assert found.adequate is False
    below = found.envelope.r[found.envelope.observed < found.envelope.lower]
    assert below.min() < 0.45 < 1.5 * below.max()
    assert "fewer neighbours than it gives" in " ".join(found.describe().remarks)


def test_a_sharp_covariate_is_allowed_for_and_a_steep_trend_leaves_g_its_scale():
    stripes = dpp.Raster([[1, 0.03] * 8], SQUARE)
    pattern = dpp.simulate(dpp.compose(dpp.Poisson(rho=800), Thinning(stripes)), SQUARE, rng=0)
    assert dpp.diagnose(pattern, n_sim=39, rng=0).near == "attraction"
    trend = LogLinearThinning(covariates={"stripes": stripes})
    found = dpp.diagnose(dpp.fit(pattern, "poisson", inhomogeneity=trend), n_sim=39, rng=0)
    assert found.near == "none"
    assert np.nanmax(found.envelope.observed[100:]) > 0.9


def test_a_seed_repeats_it_on_any_number_of_workers(towns):
    one, two = (dpp.diagnose(towns, n_sim=19, rng=1, n_jobs=n) for n in (1, 2))
    assert one.p_values == two.p_values


def test_bad_input(towns, towns_ranking):
    with pytest.raises(dpp.InputError, match=r"ranking\.best"):
        dpp.diagnose(towns_ranking)
    with pytest.raises(dpp.InputError, match="too few points"):
        dpp.diagnose(dpp.Pattern([(0.5, 0.5)], SQUARE))
    with pytest.raises(dpp.InputError, match="at least 19"):
        dpp.diagnose(towns, n_sim=5)


def test_one_small_window_does_not_cut_an_envelope_short():
    model = Gaussian(rho=1, alpha=0.5)
    patterns = [cut_pattern(model, [(0, 8), (0, 8)], seed) for seed in range(2)]
    patterns += [cut_pattern(model, [(0, 8), (0, 1)], 2)]
    envelope = dpp.envelope(patterns, "L", model=model, n_sim=19, rng=0)
    assert envelope.r[-1] == pytest.approx(0.5 * np.sqrt(np.log(100) / 2))  # where g = 0.99
    assert np.isfinite(envelope.observed).all()


def sloping(size, seed):
    """Independent points, which crowd towards x = 0."""
    x = np.random.default_rng(seed).random((size, 2))
    return dpp.Pattern(x ** [2, 1], SQUARE)


def test_small_replicates_with_one_trend_are_not_clustered():
    found = dpp.diagnose([sloping(12, seed) for seed in range(15)], n_sim=39, rng=0)
    assert (found.near, found.far) == ("none", "uneven")


def test_a_trend_is_judged_by_what_it_follows():
    patterns = [dpp.Pattern([], SQUARE)] * 8 + [sloping(200, 0)]
    smooth = dpp.diagnose(dpp.fit(patterns, "poisson", inhomogeneity="smooth"), n_sim=39, rng=0)
    assert (smooth.far, smooth.adequate) == ("uneven", True)
    useless = LogLinearThinning(covariates={"north": lambda x: x[:, 1]})
    found = dpp.diagnose(dpp.fit(patterns[-1], "poisson", inhomogeneity=useless), n_sim=39, rng=0)
    assert found.adequate is False
    assert "try the smooth trend" in found.summary()


def test_no_distance_is_given_that_rests_on_two_missing_pairs():
    found = dpp.diagnose(dataset("oak_beech"), rng=0)
    assert (found.near, found.half_distance) == ("repulsion", None)


def test_a_misfit_is_told_as_far_as_it_reaches():
    found = dpp.diagnose(dpp.fit(dataset("towns"), "poisson"), n_sim=199, rng=0)
    test = found.envelope
    part = slice(len(test.r) // 2)  # L comes first
    below = test.r[part][test.observed[part] < test.lower[part]]
    assert f"{below[0]:.3g} to {below[-1]:.3g} units" in " ".join(found.describe().remarks)


@pytest.mark.parametrize(("trend", "most"), [(None, 1), ("log_linear", 1), ("smooth", 2)])
def test_the_smooth_trend_is_estimated_once_and_showing_computes_nothing(trend, most, monkeypatch):
    """The envelope of a fit estimates the fit's own trend, as it does for each of its draws."""
    pattern, smooth = sloping(150, 0), dpp.kit.component("inhomogeneity", "smooth")
    fit, seen = dpp.fit(pattern, "gaussian", inhomogeneity=trend), []
    for cls in {type(smooth), type(smooth.for_windows([pattern.window]))}:

        def counting(self, data, estimate=cls.estimate):
            seen.append(data is pattern)
            return estimate(self, data)

        monkeypatch.setattr(cls, "estimate", counting)
    found = dpp.diagnose(fit, n_sim=19, rng=0, n_jobs=1)
    assert sum(seen) == most

    seen.clear()
    monkeypatch.setattr(dpp, "fit", None)
    monkeypatch.setattr(dpp.Fit, "refit", None)
    assert found.near == "none"  # so the wording compares the fit with Poisson's
    assert "Next: " in found._repr_html_()
    assert not seen


def test_a_window_that_its_projection_distorts_can_still_be_checked(towns, tmp_path):
    pytest.importorskip("pyproj")
    window = dpp.kit.to_crs(dpp.read_window("0,40,8000000,8000040"), "EPSG:3857")
    marks = {"type": ["a", "b", "b"] * 23}
    plain = dpp.Pattern(towns.points + window.bounds[:, 0], window.bounds, marks)
    dpp.write_pattern(plain, tmp_path / "a.csv")
    kept = dpp.read_pattern(tmp_path / "a.csv", window, degrees="planar")
    assert kept.window.crs == "EPSG:3857"
    for check in (
        lambda p: dpp.diagnose(dpp.fit(p, "gaussian"), n_sim=19, rng=0).p_values,
        lambda p: dpp.mark_test(p, "type", null="independence", n_sim=19, rng=0).p_value,
    ):
        assert check(kept) == check(plain)


def test_the_p_values_cannot_be_changed():
    p_values = dpp.diagnose(dpp.example("towns"), n_sim=19, rng=0).p_values
    assert {p_values: 1}[p_values] == 1
    with pytest.raises(TypeError):
        p_values["near"] = 0.5


def test_two_points_are_too_few():
    pair = dpp.Pattern([(0.2, 0.2), (0.7, 0.6)], [(0, 1), (0, 1)])
    with pytest.raises(dpp.InputError, match="too few points for a diagnosis: the pattern has 2"):
        dpp.diagnose(pair)


def test_one_compact_patch_is_uneven_and_seldom_more():
    patches = np.random.default_rng(0).normal(50, 4, (10, 300, 2))
    found = [dpp.diagnose(dpp.Pattern(x, [(0, 100)] * 2), n_sim=19, rng=0) for x in patches]
    assert {each.far for each in found} == {"uneven"}
    assert sum(each.near != "none" for each in found) <= 2  # 3 of 10 has a chance of 1% at 5%


def test_the_ranges_of_a_misfit_do_not_overlap():
    rng = np.random.default_rng(0)
    lattice = np.indices((10, 10)).reshape(2, -1).T + rng.normal(0.5, 0.03, (100, 2))
    fit = dpp.fit(dpp.Pattern(lattice, [(0, 10)] * 2), "gaussian")
    remarks = dpp.diagnose(fit, n_sim=199, rng=0).describe().remarks
    (misfit,) = [remark for remark in remarks if "rejected" in remark]
    ends = [float(end) for end in re.findall(r"[\d.]+(?= to| units)", misfit)]
    assert len(ends) > 4
    assert ends == sorted(ends)
