"""The studies of docs/examples/questions.py, no_dpp.py and everyday.py, with fewer patterns."""

import numpy as np
import pytest
from scipy import stats
from support.data import example_script
from trials import quietly

import dppcore as dpp
from dppcore_plugins import Box, Gaussian

questions = example_script("questions")
no_dpp = example_script("no_dpp")
everyday = example_script("everyday")
pytestmark = pytest.mark.slow


def trials(trial, *arguments, count):
    return np.array([quietly(trial, *arguments, seed) for seed in range(count)])


def assert_rate(outcomes, rate):
    assert abs(np.mean(outcomes) - rate) < 3 * np.sqrt(rate * (1 - rate) / len(outcomes))


def test_coefficients():
    found = trials(questions.trend_trial, "contrast_k", 0, count=80)
    assert_rate(found[:, :-1], 0.95)
    assert_rate(found[:, -1], 0.05)
    assert trials(questions.trend_trial, "contrast_k", 0.6, count=15)[:, -1].mean() > 0.4


def test_groups():
    """Under the null p is uniform, which a test that never rejects, or always does, is not."""
    null = trials(questions.group_trial, "contrast_k", 0, count=40)
    for level in (0.05, 0.25, 0.5):
        assert_rate(null <= level, level)
    apart = trials(questions.group_trial, "contrast_k", 0.6, count=15)
    assert np.count_nonzero(apart <= 0.05) >= 4  # a test with no power gets there once in 180


def isotropic_trial(seed):
    """The statistic of an isotropic pattern, and one simulation of it from the fitted null.

    Only the aspect is searched, which is over ten times as fast as the study's own trial.
    """
    rng = np.random.default_rng(seed)
    truth = {"rho": 1, "alpha": 0.9 * questions.LARGEST}
    pattern = questions.cut(Gaussian(**truth), Box([(0, 10), (0, 10)]), rng)
    fixed = truth | {"angle": rng.uniform(0, np.pi)}
    test = dpp.likelihood_ratio_test(
        pattern, "gaussian", "anisotropic_gaussian", fixed=fixed, n_sim=1, rng=rng, n_jobs=1
    )
    return test.statistic, test.simulated[0]


def follows_the_limit_law(statistics):
    """Whether, within 3 standard errors, half are 0 and the rest sum as χ²₁ variables do.

    That is the law of a likelihood ratio whose one parameter is at the end of its range.
    """
    positive = statistics[statistics > 0]
    count_error = abs(len(positive) - len(statistics) / 2) / np.sqrt(len(statistics) / 4)
    sum_error = abs(stats.norm.ppf(stats.chi2.cdf(positive.sum(), len(positive))))
    return count_error < 3 and sum_error < 3


def test_direction():
    # The test rejects too often if the observed statistics run high, or the simulated ones low.
    observed, simulated = trials(isotropic_trial, count=80).T
    assert follows_the_limit_law(observed)
    assert follows_the_limit_law(simulated)
    assert not follows_the_limit_law(5 * observed)
    assert not follows_the_limit_law(simulated / 5)

    null, stretched = (trials(questions.direction_trial, a, count=n) for a, n in [(1, 8), (3, 4)])
    simulated = np.append(null[:, 1], stretched[:, 1])
    assert np.median(null[:, 0]) < simulated.max()
    assert np.median(stretched[:, 0]) > 2 * np.median(simulated)


@pytest.mark.parametrize("name", no_dpp.PROCESSES)
def test_the_diagnosis_of_patterns_that_are_no_dpp(name):
    """A rule that is right 9 times in 10 makes 4 mistakes in 8 once in 200 times."""
    found = [trials(no_dpp.diagnosis_trial, name, 300, uneven, count=4) for uneven in (0, 1)]
    near, far = np.vstack(found).sum(axis=0)
    assert near > 4
    assert far > 4 or "clusters" in name


def test_a_covariate_in_patterns_that_are_no_dpp():
    clustered, packed = (
        trials(no_dpp.covariate_trial, name, 300, False, 0, count=100)
        for name in ("wide clusters", "packed discs")
    )
    assert_rate(np.append(clustered[:, 0], packed[:, 0]), 0.05)
    assert clustered[:, 1].mean() > 0.25  # with the model's errors
    assert trials(no_dpp.covariate_trial, "DPP", 300, False, 0.5, count=10)[:, 0].mean() > 0.5


def test_groups_of_patterns_that_are_no_dpp():
    names = ("Matérn hard core", "tight clusters")
    found = [trials(no_dpp.group_trial, name, 100, False, count=80) for name in names]
    assert_rate(np.concatenate(found), 0.05)


def test_groups_whose_densities_differ_eightfold():
    names = ("packed discs", "tight clusters")
    assert_rate(
        np.concatenate([trials(everyday.density_trial, n, 8, count=36) for n in names]), 0.05
    )
    assert trials(everyday.power_trial, list(everyday.CONTRASTS)[-1], count=12).sum() >= 3


def test_rounded_independent_points():
    found = [trials(everyday.rounding_trial, "Poisson", 300, s, count=12) for s in everyday.STEPS]
    assert_rate(np.concatenate(found), 0.95)


def test_the_interval_of_the_half_distance():
    assert_rate(trials(everyday.half_trial, "DPP", 1000, 0, count=16), 0.95)
