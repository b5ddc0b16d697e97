"""Comparing groups: weights, thinning, and what the result shows."""

import itertools

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats
from support.data import example_script, external

import dppcore as dpp
from dppcore_plugins import Box

study = example_script("no_dpp")
SQUARE = Box([(0, 10), (0, 10)])


def drawn(process, count, seed, size=100):
    rng = np.random.default_rng(seed)
    return [study.make(process, "square", size, False, rng) for _ in range(count)]


@pytest.fixture(scope="module")
def apart():
    groups = {"core": drawn(study.matern_core, 5, 0), "free": drawn(study.poisson, 5, 1)}
    in_microns = {name: [p.declare(unit="µm") for p in own] for name, own in groups.items()}
    return groups, dpp.group_test(in_microns, rng=0)


def test_the_cells_of_the_brain_give_one_p_value_in_any_order_and_with_any_seed():
    cells, rng = dpp.read_pattern(external("pyramidal.csv"), "0,1,0,1"), np.random.default_rng(0)
    tests = []
    for seed in range(4):
        mixed = cells.subset(rng.permutation(len(cells))).split("group")
        groups = {name: list(part.split("subject").values()) for name, part in mixed.items()}
        tests.append(dpp.group_test(groups, rng=seed, n_jobs=1))
    assert np.ptp([test.p_value for test in tests]) < 0.1
    assert "200 random thinnings" in tests[0].summary()


def test_the_stated_error_is_the_spread_over_seeds():
    rng = np.random.default_rng(0)
    sparse = [p.subset(rng.random(len(p)) < 0.4) for p in drawn(study.poisson, 4, 1)]
    groups = {"dense": drawn(study.poisson, 4, 2), "sparse": sparse}
    tests = [dpp.group_test(groups, n_sim=99, rng=seed, n_jobs=1) for seed in range(20)]
    ratio = np.std([t.p_value for t in tests], ddof=1) / np.mean([t.p_error for t in tests])
    assert 0.5 < ratio < 1.6  # twenty values give their spread to a sixth
    assert dpp.group_test(groups, n_sim=99, rng=0, n_jobs=2).p_value == tests[0].p_value


def test_a_handful_of_points_does_not_outweigh_a_hundred(apart):
    groups, _ = apart
    huddle = dpp.Pattern([(5, 5), (5.3, 5), (5, 5.3)], SQUARE)  # its K is hundreds of times theirs
    few = dpp.Pattern([(1, 1), (8, 2), (5, 9)], SQUARE)
    with_them = {"core": [*groups["core"], few], "free": [*groups["free"], few]}
    curves = [dpp.group_test(g, rng=0).to_frame().value for g in (groups, with_them)]
    assert dpp.group_test(with_them, rng=0).p_value < 0.01
    assert np.abs(curves[0] - curves[1]).max() < 0.3
    frame = dpp.group_test({**groups, "core": [*groups["core"], huddle]}, rng=0).to_frame()
    r = frame.r.iloc[20]
    own = [dpp.summary(p, "K", r=r).values[0] for p in [*groups["core"], huddle]]
    expected = np.average(own, weights=[*map(len, groups["core"]), 3]) / (np.pi * r**2)
    assert frame.value.iloc[20] == pytest.approx(expected)


def test_the_test_of_intensity_is_welchs_statistic_permuted():
    groups = {"a": drawn(study.poisson, 4, 0), "b": drawn(study.poisson, 5, 1)}
    counts = np.array([len(p) for own in groups.values() for p in own])
    squares = [
        stats.ttest_ind(counts[list(a)], np.delete(counts, a), equal_var=False).statistic ** 2
        for a in itertools.combinations(range(9), 4)
    ]
    test = dpp.group_test(groups, statistic="intensity")
    assert test.statistic == pytest.approx(squares[0], rel=1e-2)
    assert test.p_value == np.mean(np.array(squares) >= squares[0] - 1e-9)
    assert test.p_error == 0
    assert test.plot(Figure().subplots()).get_xlabel() == "statistic"
    with pytest.raises(dpp.InputError, match="no curves"):
        test.to_frame()


def test_it_says_where_the_groups_differ_and_by_how_much(apart):
    groups, test = apart
    frame = test.to_frame()
    gap = frame[frame.minus == "free"]
    assert set(gap.group) == {"core"}
    # Within the hard core of 0.45, one group has no neighbours.
    within = gap[gap.r.between(0.3, 0.45)]
    free = dpp.summary(groups["free"], "K", r=within.r)
    assert within.value.tolist() == pytest.approx(-free.values / free.poisson)
    assert (within.upper < 0).all()
    words = " ".join(test.describe().remarks)
    assert f"core and free differ at {gap.r.min():.3g} to" in words
    assert "µm, where that is clearest" in words
    left, right = test.plot(Figure().subplots(1, 2))
    assert [text.get_text() for text in left.get_legend().get_texts()] == ["core", "free"]
    assert right.get_xlabel() == "distance r (µm)"
    assert "<img" in test._repr_html_()


def test_a_band_covers_the_curve_of_independent_points():
    covered = []
    for seed in range(40):
        groups = {name: drawn(study.poisson, 4, [seed, name]) for name in (0, 1)}
        frame = dpp.group_test(groups, n_sim=19, rng=0, n_jobs=1).to_frame()
        truth = frame.minus.isna().astype(float)
        covered.append(((frame.lower <= truth) & (truth <= frame.upper)).mean())
    assert 0.92 < np.mean(covered) < 0.99


def test_groups_that_were_rounded_differently_are_warned_of():
    def rounded(patterns):
        return [dpp.Pattern(0.4 * np.round(p.points / 0.4), SQUARE) for p in patterns]

    first, second = drawn(study.poisson, 3, 0), drawn(study.poisson, 3, 1)
    with pytest.warns(dpp.DPPWarning, match="rounded to 0.4 units, and some of the group b"):
        dpp.group_test({"a": rounded(first), "b": second}, rng=0)
    assert dpp.group_test({"a": rounded(first), "b": rounded(second)}).to_frame().r.min() >= 0.4


def test_the_summary_of_replicates_is_their_mean_by_size():
    small, large = drawn(study.poisson, 1, 0, 30)[0], drawn(study.poisson, 1, 1)[0]
    r, lone = [0.5, 1], dpp.Pattern([(1, 1)], SQUARE)
    each = [dpp.summary(p, "G", r=r).values for p in (small, large)]
    frame = dpp.summary([small, lone, large], "G", r=r).to_frame()
    assert list(frame) == ["r", "value", "poisson"]
    assert frame.value.tolist() == pytest.approx(np.average(each, 0, [len(small), len(large)]))

    fit = dpp.fit([small, large], "poisson", inhomogeneity="log_linear")
    own = [dpp.summary(p, "K", r=r, intensity=m).values for p, m in fit.replicates]
    pooled = dpp.summary(fit.patterns, "K", r=r, intensity=fit).values
    assert pooled == pytest.approx(np.average(own, 0, [len(small), len(large)]))
    with pytest.raises(dpp.InputError, match="not of these 3"):
        dpp.summary([small, large, large], "K", intensity=fit)


def test_an_envelope_as_a_frame(towns):
    envelope = dpp.envelope(towns, ["L", "G"], r=[2, 3, 4], n_sim=19, rng=0)
    frame = envelope.to_frame()
    assert frame.statistic.tolist() == list("LLLGGG")
    assert frame.upper.tolist() == envelope.upper.tolist()
