"""The tests of types and sizes."""

import attrs
import numpy as np
import pytest
from matplotlib import pyplot
from scipy.spatial import KDTree
from support.data import example_script

import dppcore as dpp
from dppcore_plugins import Ball, Box, LFunction, PairCorrelation, Polygon

SQUARE = Box([(0, 1), (0, 1)])
L_SHAPE = Polygon([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)])


def scattered(size=150, window=SQUARE, seed=0, **marks):
    rng = np.random.default_rng(seed)
    x = dpp.kit.uniform_points(window, size, rng)
    return dpp.Pattern(x, window, {name: make(x, rng) for name, make in marks.items()})


def at_random(*labels):
    return lambda x, rng: rng.choice(labels, len(x))


def test_the_result_is_an_envelope_that_names_its_null():
    pattern = scattered(type=at_random("a", "b"))
    for null, words in (("labelling", "dealt to the points"), ("independence", "of its own")):
        found = dpp.mark_test(pattern, "TYPE", null=null, n_sim=39, rng=0)
        plain = dpp.summary(pattern, LFunction(between=("type", "a", "b")), r=found.r)
        np.testing.assert_allclose(found.observed, plain.values)
        assert isinstance(found, dpp.Envelope)
        assert null in found.null
        assert words in str(found)
        assert found.pairs == {("a", "b"): found.p_value}


@pytest.mark.parametrize("null", ["labelling", "independence"])
def test_a_seed_repeats_for_any_number_of_workers(null):
    pattern = scattered(60, L_SHAPE, type=at_random("a", "b"))
    one, two = (
        dpp.mark_test(pattern, "type", null=null, n_sim=19, rng=3, n_jobs=n) for n in (1, 2)
    )
    np.testing.assert_array_equal(one.lower, two.lower)


@pytest.mark.parametrize("statistic", ["L", "K", "pcf", "G", PairCorrelation(bandwidth=0.02)])
def test_types_in_stripes_keep_apart(statistic):
    pattern = scattered(type=lambda x, rng: (x[:, 0] * 4).astype(int) % 2)
    found = dpp.mark_test(pattern, "type", statistic=statistic, n_sim=99, rng=0)
    assert found.p_value == 0.01
    assert found.describe().rows[1][1].startswith("between")
    assert "taken for the codes of types" in found.notes[0]


def test_crowded_points_are_small():
    pattern = scattered(size=200, dbh=lambda x, rng: KDTree(x).query(x, [2])[0][:, 0])
    found = dpp.mark_test(pattern, "dbh", n_sim=99, rng=0)
    assert (found.p_value, found.statistics, found.pairs) == (0.01, ("mark_correlation",), {})
    assert found.observed[1] < found.lower[1]
    assert found.plot().get_ylabel() == "mark correlation"
    pyplot.close("all")


@pytest.mark.filterwarnings("ignore:the density is uneven")
def test_each_pair_has_a_p_value_and_a_panel():
    rng = np.random.default_rng(0)
    x = dpp.kit.uniform_points(Box([(0.02, 0.98)] * 2), 150, rng)
    companions = x[:50] + rng.uniform(-0.02, 0.02, (50, 2))
    pattern = dpp.Pattern(np.vstack([x, companions]), SQUARE, {"sp": np.repeat(list("abcd"), 50)})
    found = dpp.mark_test(pattern, "sp", null="independence", n_sim=499, rng=0)
    assert len(found.pairs) == len(found.plot()) == 6
    assert [pair for pair, p in found.pairs.items() if p <= 0.05] == [("a", "d")]
    assert min(found.pairs.values()) >= found.p_value
    pyplot.close("all")


def test_replicates_are_averaged_even_if_one_lacks_a_type():
    first, second = (scattered(80, seed=seed, type=at_random("a", "b")) for seed in (1, 2))
    lacking = scattered(30, type=at_random("a"))
    curves = [dpp.mark_test(p, "type", r=[0.1], n_sim=19, rng=0).observed for p in (first, second)]
    found = dpp.mark_test([first, second, lacking], "type", r=[0.1], n_sim=19, rng=0)
    assert found.observed == pytest.approx(np.mean(curves))


@pytest.mark.parametrize("window", [SQUARE, L_SHAPE, Ball((0, 0, 0), 1)], ids=repr)
@pytest.mark.filterwarnings("ignore:the density is uneven")
def test_a_shifted_pattern_covers_the_window_evenly(window):
    """Many uniform points stand for volume, so each part must get its share of them."""
    seen, middle = [], window.bounds.mean(axis=1) - 0.1

    @attrs.frozen
    class Watching(dpp.Summary):
        name = "watching"
        between: tuple = ()

        def estimate(self, pattern, r, correction, intensity):
            x = pattern.split("type")["moved"].points
            assert window.contains(x).all()
            seen.append((len(x), (x < middle).all(axis=1).sum()))
            return r

    pattern = scattered(100_001, window, type=lambda x, rng: np.resize(["kept", "moved"], len(x)))
    options = {"statistic": Watching(), "n_sim": 5, "level": 0.5, "rng": 0, "n_jobs": 1}
    dpp.mark_test(pattern, "type", null="independence", **options)
    *shifted, observed = seen
    assert len(set(shifted)) == 5
    assert np.array(shifted) == pytest.approx(np.tile(observed, (5, 1)), rel=0.1)


def test_a_shared_slope_is_warned_of():
    rng = np.random.default_rng(0)
    x = rng.random((400, 2)) ** [0.4, 1]
    pattern = dpp.Pattern(x, SQUARE, {"type": rng.choice(["a", "b"], 400)})
    with pytest.warns(dpp.DPPWarning, match="density is uneven"):
        assert dpp.mark_test(pattern, "type", null="independence", n_sim=39, rng=0).notes


def test_the_kind_may_be_settled():
    pattern = scattered(score=at_random(1, 2, 3))
    assert len(dpp.mark_test(pattern, "score", n_sim=19, rng=0).pairs) == 3
    assert not dpp.mark_test(pattern, "score", kind="sizes", n_sim=19, rng=0).pairs


def test_the_test_by_a_model_takes_codes_and_points_elsewhere_for_sizes():
    pattern = scattered(40, code=at_random(1.0, 2.0), dbh=lambda x, rng: rng.random(len(x)))
    options = {"family": "gaussian", "estimator": "contrast_k", "n_sim": 2, "rng": 0}
    assert len(dpp.random_labelling_test(pattern, "code", **options).fits) == 3
    with pytest.raises(dpp.InputError, match=r"mark_test\(pattern, 'dbh', kind='sizes'\)"):
        dpp.random_labelling_test(pattern, "dbh", **options)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (list("aabbcd"), {}, "'c' and 'd' of 'm' has only one point"),
        (list("aaaaaa"), {}, "from 2 to 20"),
        (["a", "a", "b", "b", None, "a"], {}, "1 point.* no 'm'"),
        ([1.5, 2, np.nan, 4, 5, 6], {}, "missing"),
        ([1.5, 2, -3, 4, 5, 6], {}, "negative"),
        ([1.5] * 6, {}, "the same for every point"),
        ([1.5, 2, 3, 4, 5, 6], {"null": "independence"}, "no patterns of their own"),
        (list("aabbab"), {"kind": "sizes"}, "holds text"),
        (list("aabbab"), {"null": "random"}, "null must be one of labelling, independence"),
        (list("aabbab"), {"statistic": "F"}, "takes no between"),
        (list("aabbab"), {"statistic": ["L", "G"]}, "summary"),
        (list("aabbab"), {"n_sim": 9}, "at least 19"),
    ],
)
def test_bad_input(values, options, message):
    pattern = dpp.Pattern(np.arange(6), [(0, 6)], {"m": values})
    with pytest.raises(dpp.InputError, match=message):
        dpp.mark_test(pattern, "m", **options)


@pytest.mark.slow
def test_each_test_keeps_its_level_and_rejects_the_other_null(monkeypatch):
    study = example_script("marks")
    monkeypatch.setattr(study, "N_SIM", 39)
    cases = [(process, shape) for process in study.PROCESSES for shape in ("square", "L")] * 12
    found = [study.level_trial(*case, np.random.default_rng(i)) for i, case in enumerate(cases)]
    # Of 96 trials at 5%, over 11 reject once in 300 runs.
    assert (np.sum(found, axis=0)[:3] <= 11).all()
    power = [study.power_trial("packed discs", "L", np.random.default_rng(i)) for i in range(10)]
    assert (np.sum(power, axis=0) >= 4).all()  # with no power, once in a thousand


def test_what_may_be_misread_is_noted():
    pattern = scattered(code=at_random(*range(12)), sp=at_random("a", "b", "NA"))
    assert "kind='types'" in dpp.mark_test(pattern, "code", n_sim=19, rng=0).notes[0]
    with pytest.warns(dpp.DPPWarning, match="'NA' was taken for a type"):
        dpp.mark_test(pattern, "sp", n_sim=19, rng=0)


def test_a_code_is_the_same_type_as_its_text():
    replicates = [scattered(type=at_random(0, 1)), scattered(type=at_random("0", "1"))]
    assert list(dpp.mark_test(replicates, "type", n_sim=19, rng=0).pairs) == [(0, 1)]


@pytest.mark.parametrize(
    ("name", "values", "statistic"),
    [
        ("diameter", [3, 4, 5] * 23, "mark_correlation"),
        ("Height (m)", [3, 4, 5] * 23, "mark_correlation"),
        ("d", [2, 3, 4, 5] * 17 + [8], "mark_correlation"),
        ("size_class", [1, 2, 3] * 23, "L (1 to 2)"),
        ("stage", [1, 2, 3] * 23, "L (1 to 2)"),
    ],
)
def test_a_few_whole_numbers_may_be_sizes(towns, name, values, statistic):
    test = dpp.mark_test(dpp.Pattern(towns.points, towns.window, {name: values}), name, n_sim=19)
    assert test.statistics[0] == statistic
    assert "say kind=" in test.notes[0]
