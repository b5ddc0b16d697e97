import numpy as np
import pytest
from support import SQUARE, assert_mean

import dppcore as dpp
from dppcore_plugins import Gaussian


def test_the_towns_reject_poisson(towns):
    test = dpp.likelihood_ratio_test(towns, "poisson", "gaussian", n_sim=99, rng=0)
    assert test.statistic == pytest.approx(2 * (-280.1535 - 69 * np.log(69 / 1600) + 69), abs=1e-3)
    assert test.p_value == (1 + (test.simulated >= test.statistic).sum()) / 100 <= 0.02
    assert test.approximation == "periodic"


def test_the_towns_do_not_need_matern(towns):
    test = dpp.likelihood_ratio_test(towns, "gaussian", "matern", n_sim=19, rng=0)
    assert test.statistic == pytest.approx(2 * (280.1535 - 279.849), abs=4e-3)
    assert test.p_value > 0.05
    assert test.simulated.min() == 0


@pytest.mark.slow
def test_the_ratio_test_holds_its_level():
    patterns = dpp.simulate_many(dpp.Poisson(rho=40), SQUARE, 200, rng=0)
    tests = [
        dpp.likelihood_ratio_test(pattern, "poisson", "gaussian", n_sim=9, rng=seed)
        for seed, pattern in enumerate(patterns, 1)
    ]
    assert_mean([test.p_value <= 0.2 for test in tests], 0.2)


@pytest.mark.slow
def test_random_labelling():
    dense = dpp.simulate(Gaussian(rho=200, alpha=0.036), SQUARE, rng=0)
    coins = np.random.default_rng(1).random(len(dense)) < 0.5
    random = dpp.Pattern(dense.points, SQUARE, {"type": coins})
    test = dpp.random_labelling_test(random, "type", family="gaussian", n_sim=39, rng=2)
    whole, *parts = (
        dpp.fit(p, "gaussian").model.alpha for p in [random, *random.split("type").values()]
    )
    assert test.statistic == pytest.approx(abs(whole - parts[0]) * abs(whole - parts[1]))
    assert test.p_value > 0.05

    layers = dpp.simulate_many(Gaussian(rho=100, alpha=0.056), SQUARE, 2, rng=0)
    labels = np.repeat(["a", "b"], [len(layer) for layer in layers])
    apart = dpp.Pattern(np.vstack([layer.points for layer in layers]), SQUARE, {"type": labels})
    assert (
        dpp.random_labelling_test(apart, "type", family="gaussian", n_sim=39, rng=2).p_value <= 0.05
    )


def test_bad_arguments(towns):
    with pytest.raises(dpp.InputError, match="different families"):
        dpp.likelihood_ratio_test(towns, "gaussian", "gaussian")
    one_type = dpp.Pattern(towns.points, towns.window, {"type": ["a"] * 69})
    with pytest.raises(dpp.InputError, match="at least two values"):
        dpp.random_labelling_test(one_type, "type", family="gaussian")


def test_a_failed_replicate_keeps_its_place():
    towns = dpp.example("towns")
    marked = dpp.Pattern(towns.points, towns.window, {"type": ["a"] * 6 + ["b"] * 63})
    with pytest.warns(dpp.DPPWarning, match="replicates failed") as caught:
        test = dpp.random_labelling_test(marked, "type", family="gaussian", n_sim=60, rng=0)
    first = 1 + np.isnan(test.simulated).argmax()
    assert f"first number {first}," in str(caught[0].message)
    assert np.isfinite(test.simulated[first:]).any()
