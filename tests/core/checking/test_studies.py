"""The studies of docs/examples/questions.py, with fewer patterns."""

import numpy as np
import pytest
from support.data import example_script

questions = example_script("questions")
pytestmark = pytest.mark.slow


def trials(trial, *arguments, count):
    return np.array([questions.quietly(trial, *arguments, seed) for seed in range(count)])


def assert_rate(outcomes, rate):
    assert abs(np.mean(outcomes) - rate) < 3 * np.sqrt(rate * (1 - rate) / len(outcomes))


def test_coefficients():
    found = trials(questions.trend_trial, "contrast_k", 0, count=80)
    assert_rate(found[:, :-1], 0.95)
    assert_rate(found[:, -1], 0.05)
    assert trials(questions.trend_trial, "contrast_k", 0.6, count=15)[:, -1].mean() > 0.4


def test_groups():
    assert_rate(trials(questions.group_trial, "contrast_k", 0, count=40), 0.05)


def test_direction():
    null, stretched = (trials(questions.direction_trial, a, count=n) for a, n in [(1, 8), (3, 4)])
    simulated = np.append(null[:, 1], stretched[:, 1])
    assert np.median(null[:, 0]) < simulated.max()
    assert np.median(stretched[:, 0]) > 2 * np.median(simulated)
