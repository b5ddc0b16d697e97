"""No result depends on the order of rows, patterns or groups, beyond its simulation error."""

import functools
import inspect

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.data import example_script

import dppcore as dpp
from dppcore_plugins import Gaussian, LogLinearThinning

study = example_script("no_dpp")
MODEL = Gaussian(rho=1, alpha=0.4)
PLACES = [(1, 1), (2, 3)]
seeds = st.integers(0, 10**6)


def marked(seed, size=60, shape="square"):
    rng = np.random.default_rng(seed)
    plain = study.make(study.matern_core, shape, size, False, rng)
    marks = {"type": rng.choice(["a", "b"], len(plain)), "size": rng.gamma(3, size=len(plain))}
    return dpp.Pattern(plain.points, plain.window, marks)


def shuffled(pattern, rng):
    return pattern.subset(rng.permutation(len(pattern)))


def fitted(x, trend=None):
    return dpp.fit(x, "gaussian", inhomogeneity=trend)


def diagnosis(x):
    found = dpp.diagnose(x, n_sim=19, rng=0, n_jobs=1)
    return [*found.p_values.values(), *(found.half_distance_interval or ())]


# With one seed these give the very same numbers, but for rounding, in any order of the rows.
EXACT = {
    "fit": lambda x: [*fitted(x, "smooth").params.values(), *fitted(x).conf_int()["alpha"]],
    "compare": lambda x: [fit.loglik for fit in dpp.compare(x, ["gaussian"])],
    "loglik": lambda x: dpp.loglik(MODEL, x),
    "prepare_loglik": lambda x: dpp.prepare_loglik(x, "gaussian")(MODEL),
    "papangelou": lambda x: dpp.papangelou(MODEL, x, PLACES),
    "summary": lambda x: [dpp.summary(x, name).values for name in ("K", "pcf", "F", "G")],
    "residuals": lambda x: dpp.residuals(fitted(x)).values,
    "trend_test": lambda x: dpp.trend_test(fitted(x, LogLinearThinning()), "x").p_value,
    "envelope": lambda x: dpp.envelope(x, n_sim=19, rng=0, n_jobs=1).upper,
    "diagnose": diagnosis,
    "mark_test": lambda x: [
        dpp.mark_test(x, mark, null=null, n_sim=19, rng=0, n_jobs=1).upper
        for mark, null in [("size", "labelling"), ("type", "independence")]
    ],
    "likelihood_ratio_test": lambda x: (
        dpp.likelihood_ratio_test(x, "poisson", "gaussian", n_sim=1, rng=0, n_jobs=1).statistic
    ),
    "random_labelling_test": lambda x: (
        dpp.random_labelling_test(x, "type", family="gaussian", n_sim=1, rng=0, n_jobs=1).statistic
    ),
}
WITHOUT_DATA = {
    *("compose", "model", "parameter", "plugins", "register", "example", "global_envelope"),
    *("count_distribution", "laplace_functional", "sum_variance", "void_probability"),
    *("simulate", "simulate_many", "prepare_simulation"),  # a draw is all simulation error
    *("load", "save", "read_pattern", "read_patterns", "read_raster", "read_window"),
    "write_pattern",
}


def test_every_verb_is_accounted_for():
    verbs = {name for name in dpp.__all__ if inspect.isfunction(getattr(dpp, name))}
    assert verbs == EXACT.keys() | {"group_test"} | WITHOUT_DATA


@pytest.mark.filterwarnings("ignore::dppcore.DPPWarning")
@pytest.mark.parametrize("verb", EXACT)
@settings(max_examples=2)
@given(seeds, st.sampled_from(study.SHAPES))
def test_the_order_of_rows(verb, seed, shape):
    pattern = marked(seed, shape=shape)
    other = shuffled(pattern, np.random.default_rng(seed))
    np.testing.assert_allclose(EXACT[verb](other), EXACT[verb](pattern), rtol=1e-3, atol=1e-6)


def test_the_order_of_rows_in_the_likelihood_of_a_large_pattern():
    pattern = marked(0, 1500)
    other = shuffled(pattern, np.random.default_rng(1))
    values = [dpp.loglik(MODEL, each, approximation="local") for each in (pattern, other)]
    assert values[0] == pytest.approx(values[1], abs=1e-3)


@pytest.mark.filterwarnings("ignore::dppcore.DPPWarning")
@settings(max_examples=3)
@given(seeds)
def test_the_order_of_replicates(seed):
    patterns = [marked(seed + size, size) for size in (30, 60, 45)]
    for verb in (
        lambda x: fitted(x).params["alpha"],
        lambda x: fitted(x, LogLinearThinning()).trend["x"],
        lambda x: dpp.summary(x, "L").values,
        lambda x: dpp.envelope(x, n_sim=19, rng=0, n_jobs=1).observed,
        lambda x: dpp.mark_test(x, "size", n_sim=19, rng=0, n_jobs=1).observed,
    ):
        np.testing.assert_allclose(verb(patterns[::-1]), verb(patterns), rtol=1e-3)


@pytest.mark.parametrize("statistic", ["K", "intensity"])
@settings(max_examples=3)
@given(seeds)
def test_the_order_of_rows_patterns_and_groups(statistic, seed):
    rng = np.random.default_rng(seed)
    groups = {
        share: [marked(seed + 20 * k + round(10 * share)) for k in range(4)]
        for share in (1, 0.7, 0.4)
    }
    groups = {k: [p.subset(rng.random(len(p)) < k) for p in own] for k, own in groups.items()}
    test = functools.partial(dpp.group_test, statistic=statistic, n_sim=399, rng=0, n_jobs=1)
    found = test(groups)
    rows = test({name: [shuffled(p, rng) for p in own] for name, own in groups.items()})
    assert (rows.p_value, rows.pairs) == (found.p_value, found.pairs)
    backwards = test({name: own[::-1] for name, own in reversed(groups.items())})
    assert abs(found.p_value - backwards.p_value) <= 4 * np.hypot(found.p_error, backwards.p_error)
