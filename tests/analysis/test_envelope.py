import json

import numpy as np
import pytest
from support import SQUARE, assert_mean
from support.data import OWN, dataset

import dppcore as dpp
from dppcore_plugins import FFunction, Gaussian

KNOWN = json.loads((OWN / "envelope.json").read_text())


@pytest.mark.parametrize("kind", ["rank", "erl", "area"])
def test_against_the_get_package(kind):
    envelope = dpp.global_envelope(KNOWN["observed"], KNOWN["simulated"], kind=kind)
    assert envelope.p_value == pytest.approx(KNOWN[kind]["p"])
    assert envelope.lower.tolist() == KNOWN[kind]["lower"]
    assert envelope.upper.tolist() == KNOWN[kind]["upper"]
    if kind == "rank":
        assert envelope.p_interval == pytest.approx(KNOWN[kind]["p_interval"])


def test_pointwise_is_a_pair_of_order_statistics():
    envelope = dpp.global_envelope([0], np.arange(1, 200)[:, None], kind="pointwise")
    assert (envelope.lower[0], envelope.upper[0], envelope.p_value) == (5, 195, None)


@pytest.mark.parametrize("kind", ["erl", "area"])
def test_exchangeable_curves_are_rejected_at_exactly_the_level(kind):
    curves = np.random.default_rng(0).normal(size=(40, 12)).cumsum(axis=1)
    curves[:, 0] = np.nan
    tests = [
        dpp.global_envelope(c, np.delete(curves, i, 0), kind=kind) for i, c in enumerate(curves)
    ]
    rejected = [test.p_value <= 0.05 for test in tests]
    assert sum(rejected) == 2
    assert rejected == [((t.observed < t.lower) | (t.observed > t.upper)).any() for t in tests]


@pytest.mark.parametrize("count", [100, pytest.param(1500, marks=pytest.mark.slow)])
def test_the_level_holds_under_the_null(count):
    model = Gaussian(rho=30, alpha=0.08)
    patterns = dpp.simulate_many(model, SQUARE, count, rng=0)
    p = np.array(
        [
            dpp.envelope(pattern, ["L", "G"], model=model, n_sim=19, rng=seed).p_value
            for seed, pattern in enumerate(patterns, 1)
        ]
    )
    assert abs(np.mean(p <= 0.05) - 0.05) < 3.5 * np.sqrt(0.05 * 0.95 / count)
    assert_mean(p, 0.525)


@pytest.mark.parametrize("family", ["gaussian", "matern", "cauchy", "power_exponential"])
def test_every_fit_to_the_cells_is_rejected(family):
    assert dpp.envelope(dpp.fit(dataset("cells"), family), n_sim=499, rng=0).p_value <= 0.05


def test_the_towns_reject_poisson_and_not_their_fit(towns, towns_fit):
    assert dpp.envelope(towns, n_sim=499, rng=0).p_value <= 0.05
    envelope = dpp.envelope(towns_fit, n_sim=499, rng=0)
    assert envelope.p_value > 0.05
    assert "conservative" in envelope.summary()
    assert "conservative" not in dpp.envelope(towns, model=towns_fit.model, n_sim=19).summary()


def test_undefined_stretches_are_left_out(towns_fit):
    envelope = dpp.envelope(towns_fit, ["pcf", "J"], r=[0, 1, 2, 9], n_sim=39, rng=0)
    assert np.isnan(envelope.lower).tolist() == [True, False, False, False] + [False] * 3 + [True]
    assert 0 < envelope.p_value <= 1


def test_an_adjusted_envelope_says_so(towns_fit):
    envelope = dpp.envelope(towns_fit, n_sim=19, adjusted=True, n_refits=19, rng=0)
    assert envelope.p_value > 0.05
    assert "djusted for estimated parameters by 19 refits" in envelope.summary()


@pytest.mark.slow
def test_the_adjusted_test_undoes_the_conservatism():
    """A fitted Poisson intensity leaves little in F to test, so plug-in p-values run high."""
    options = {"statistic": FFunction(400), "r": [0.05, 0.08, 0.11], "n_sim": 19, "level": 0.8}
    plain, adjusted = [], []
    for seed, pattern in enumerate(dpp.simulate_many(dpp.Poisson(rho=25), SQUARE, 60, rng=0)):
        plain.append(dpp.envelope(pattern, **options, rng=seed).p_value)
        adjusted.append(
            dpp.envelope(pattern, **options, adjusted=True, n_refits=9, rng=seed).p_value
        )
    assert np.mean(plain) > 0.65
    assert np.mean(adjusted) < np.mean(plain)
    assert_mean(adjusted, 0.55)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"n_sim": 18}, "at least 19 simulations"),
        ({"kind": "mad"}, "erl, rank, area, pointwise"),
        ({"level": 95}, "between 0 and 1"),
        ({"statistic": ["L", "L"]}, "only once"),
        ({"kind": "pointwise", "adjusted": True}, "global envelope"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"rng": -1}, "rng"),
    ],
)
def test_bad_options(options, reason, towns_fit):
    with pytest.raises(dpp.InputError, match=reason):
        dpp.envelope(towns_fit, **options)


def test_a_statistic_of_something_other_than_distance(towns):
    class Spectrum(dpp.Summary):
        name, argument = "spectrum", "frequency k"

        def reach(self, pattern):
            return 0.3

        def estimate(self, pattern, r, correction, intensity):
            phases = np.exp(2j * np.pi * np.outer(r, pattern.points[:, 0]))
            return np.abs(phases.sum(axis=1)) ** 2 / len(pattern)

    fit = dpp.fit(towns.declare(unit="miles"), "gaussian")
    envelope = dpp.envelope(fit, [Spectrum(), "L"], n_sim=19, rng=0, n_jobs=1)
    assert envelope.r[99] == 0.3  # and not the model's range
    assert envelope.observed[99] == pytest.approx(Spectrum().estimate(towns, [0.3], "", None)[0])
    labels = [panel.get_xlabel() for panel in envelope.plot()]
    assert labels == ["frequency k", "distance r (miles)"]
    assert dpp.summary(towns, Spectrum()).plot().get_xlabel() == "frequency k"
