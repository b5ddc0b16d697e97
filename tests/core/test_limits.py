"""A job that is too large is refused before it starts, or else it finishes."""

import sys

import joblib
import numpy as np
import pytest
from scipy import stats

import dppcore as dpp
from dppcore_plugins import Box, Exact, Gaussian, LogLinearThinning, Thinning
from dppcore_plugins.inhomogeneities import basis

SQUARE = [(0, 1), (0, 1)]


@pytest.mark.skipif(sys.platform == "win32", reason="there is no ulimit")
def test_the_memory_guard_heeds_ulimit(monkeypatch):
    import resource

    def capped(kind):
        return (10**9 if kind == resource.RLIMIT_AS else resource.RLIM_INFINITY,) * 2

    monkeypatch.setattr(resource, "getrlimit", capped)
    dpp.kit.require_memory(4e8, "a job")
    with pytest.raises(dpp.InputError, match=r"the limit is 0\.5 GB"):
        dpp.kit.require_memory(6e8, "a job")


@pytest.mark.parametrize(
    ("rho", "alpha", "advice"),
    [(100, 0.05, "choose ρ or the window to match n"), (1e6, 4e-4, "leave n out")],
)
def test_a_million_given_points_are_refused_at_once(rho, alpha, advice, monkeypatch):
    monkeypatch.setattr(Exact, "_expansion", None)
    with pytest.raises(dpp.InputError, match=advice):
        dpp.simulate(Gaussian(rho=rho, alpha=alpha), SQUARE, n=10**6, rng=0)


def test_independent_points_come_in_any_number():
    sparse = dpp.compose(dpp.Poisson(rho=0.01), Thinning(lambda x: x[:, 0]))
    x = dpp.simulate(sparse, SQUARE, n=200_000, rng=0).points[:, 0]
    assert len(x) == 200_000
    assert stats.kstest(x**2, "uniform").pvalue > 0.01


def test_thousands_of_levels_are_refused_before_any_term_is_made(monkeypatch):
    monkeypatch.setattr(basis, "Basis", None)
    codes = dpp.Raster(np.arange(5000).reshape(50, 100), (0, 1, 0, 1), categorical=True)
    pattern = dpp.Pattern(np.random.default_rng(0).random((200, 2)), SQUARE)
    with pytest.raises(dpp.InputError, match=r"5000 levels for 200 points.*--covariate"):
        dpp.fit(pattern, "gaussian", inhomogeneity=LogLinearThinning(covariates={"a": codes}))


@pytest.mark.filterwarnings("ignore:.*fork")
def test_the_multiprocessing_back_end_gives_the_same_draws():
    process = dpp.compose(dpp.Poisson(rho=30), Thinning(lambda x: x[:, 0]))
    with joblib.parallel_config(backend="multiprocessing"):
        found = dpp.simulate_many(process, SQUARE, 5, rng=0, n_jobs=2)
    assert found == dpp.simulate_many(process, SQUARE, 5, rng=0, n_jobs=1)


def test_a_window_that_holds_no_random_point_is_refused():
    class Hollow(Box):
        def contains(self, points):
            return np.zeros(len(points), dtype=bool)

    sliver = dpp.read_window("POLYGON ((0 0, 1 1, 1 1.000000001, 0 0))")
    for window in (Hollow([(0, 1), (0, 1)]), sliver):
        with pytest.raises(dpp.InputError, match="rotate the coordinates"):
            dpp.kit.uniform_points(window, 100, np.random.default_rng(0))


def test_functions_that_span_too_few_dimensions_are_refused():
    def propose(count, rng):
        rows = np.tile(np.float32([1, 1, 1]), (count, 1))
        return rng.random((count, 1)), rows, 1 + rng.random(count, dtype=np.float32)

    with pytest.raises(dpp.InputError, match="last 2 of 3 points"):
        dpp.kit.sample_projection(3, 1, propose, np.random.default_rng(0))


def test_a_window_that_shifts_cannot_cover_is_refused(monkeypatch):
    monkeypatch.setattr("dppcore_analysis.shifts._MAX_SHIFTS", 1)
    triangle = dpp.read_window("POLYGON ((0 0, 1 0, 0 1, 0 0))")
    points = dpp.kit.uniform_points(triangle, 20, np.random.default_rng(0))
    marked = dpp.Pattern(points, triangle, {"type": ["a", "b"] * 10})
    with pytest.raises(dpp.DPPError, match="test the null 'labelling'"):
        dpp.mark_test(marked, "type", null="independence", n_sim=19, rng=0, n_jobs=1)
