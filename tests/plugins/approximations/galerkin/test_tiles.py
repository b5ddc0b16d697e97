"""The tiled likelihood, which `local` gives on a window that may not be wrapped."""

import warnings

import attrs
import numpy as np
import pytest
import shapely
from support import L_SHAPE, cut_pattern
from support.data import example_script
from support.kernels import Elliptic, saturated

import dppcore as dpp
from dppcore_plugins import Affine, Ball, Box, Exact, Gaussian, Local, Matern, Polygon, Thinning

EDGES = example_script("edges")


def tiled(process, pattern):
    return Local().likelihood(pattern).final(process)


@pytest.mark.parametrize("sides", [(100, 1), (60, 0.2), (30, 12), (5, 5, 5), (9, 9, 1)], ids=str)
@pytest.mark.parametrize("saturation", [0.4, 1])
def test_the_gaussians_closed_form_in_a_box(sides, saturation):
    model = saturated("gaussian", saturation, rho=1, dim=len(sides))
    pattern = cut_pattern(model, [(0, side) for side in sides], 0)
    value, (truth,) = tiled(model, pattern), EDGES.by_products(model, [pattern])
    assert abs(value - truth) < min(3 * value.error, 0.15)


def test_a_long_interval_against_the_renewal_process():
    rho, alpha, length = 1, 0.45, 3000
    x = np.append([0.01, length - 0.01], np.arange(1, length) + np.sin(np.arange(1, length)) / 2)
    root, x = np.sqrt(1 - 2 * rho * alpha), np.sort(x)
    ends = np.array([x[0], length - x[-1]]) * root / alpha
    truth = (
        np.log(2 * rho / root * np.sinh(root / alpha * np.diff(x))).sum()
        + np.log(rho * (root * np.cosh(ends) + np.sinh(ends)).prod() / root**2)
        - length / alpha
    )
    value = tiled(Matern(rho=rho, alpha=alpha, nu=0.5, dim=1), dpp.Pattern(x, [(0, length)]))
    assert abs(value - truth) < min(value.error, 0.05)


def test_a_turned_box_far_from_the_origin_is_the_box():
    model, turn = saturated("gaussian", 0.95, rho=1), np.array([[0.8, 0.6], [-0.6, 0.8]])
    pattern = cut_pattern(model, [(0, 40), (0, 6)], 0)
    corners = shapely.get_coordinates(shapely.box(0, 0, 40, 6))
    points, ring = (x @ turn + (3.3e6, 5.2e6) for x in (pattern.points, corners))
    (truth,) = EDGES.by_products(model, [pattern])
    assert tiled(model, dpp.Pattern(points, Polygon(ring))) == pytest.approx(truth, abs=0.1)


def test_distant_parts_add_up():
    model, shifts = saturated("gaussian", 0.9, rho=1), [(0, 0), (2000, 0), (900, 3000)]
    parts = [cut_pattern(model, [(0, 8), (0, 8)], seed) for seed in range(3)]
    window = shapely.union_all([shapely.box(x, y, x + 8, y + 8) for x, y in shifts])
    points = np.vstack([part.points + shift for part, shift in zip(parts, shifts, strict=True)])
    truth = sum(EDGES.by_products(model, parts))
    assert tiled(model, dpp.Pattern(points, window)) == pytest.approx(truth, abs=0.15)


@pytest.mark.parametrize(
    ("model", "window", "transforms"),
    [
        (
            Gaussian(rho=60, alpha=0.07),
            Polygon(L_SHAPE),
            [Thinning(lambda x: np.exp(-2 * x[:, 0]))],
        ),
        (Gaussian(rho=50, alpha=0.07), Polygon(L_SHAPE), [Affine([[1.6, 0.5], [0, 0.6]])]),
        (Elliptic(rho=40, alpha=0.05, aspect=2.5), Polygon(L_SHAPE), []),
        (Elliptic(rho=40, alpha=0.05, aspect=2.5), Polygon(L_SHAPE), [Thinning(lambda x: x[:, 0])]),
        (Gaussian(rho=6, alpha=0.29, dim=3), Ball((0, 0, 0), 1), []),
    ],
    ids=["thinned", "stretched", "bare", "bare and thinned", "ball"],
)
def test_against_nystroms_method(model, window, transforms):
    process = dpp.compose(model, *transforms)
    if isinstance(model, Elliptic):  # its twin has the same kernel, in closed form
        model = dpp.compose(Gaussian(rho=100, alpha=0.05), Affine([[1, 0], [0, 2.5]]))
    twin = dpp.compose(model, *transforms)
    pattern = dpp.simulate(twin, window, rng=0)
    (truth,) = EDGES.by_nodes(twin, [pattern])
    assert tiled(process, pattern) == pytest.approx(truth, abs=0.08)


def test_a_third_partys_window_needs_only_the_required_members():
    @attrs.frozen
    class Plain(dpp.Window):
        name = "plain"
        inner: Polygon
        bounds = property(lambda self: self.inner.bounds)
        volume = property(lambda self: self.inner.volume)

        def contains(self, points):
            return self.inner.contains(points)

        def distance_to_edge(self, points):
            return self.inner.distance_to_edge(points)

        def overlap(self, shifts):
            return self.inner.overlap(shifts)

        def quadrature(self, spacing):
            return self.inner.quadrature(spacing)

    model, window = saturated("gaussian", 0.8, rho=300), Polygon(L_SHAPE)
    pattern = dpp.simulate(model, Plain(window), rng=0)
    assert tiled(model, pattern) == tiled(model, dpp.Pattern(pattern.points, window))


def test_a_thinning_is_never_asked_for_outside_the_window():
    window = Polygon([(0, 0), (1, 0.1), (0.3, 1)])

    def inside(x):
        return np.where(window.contains(x), 0.5, np.nan)

    pattern = cut_pattern(saturated("gaussian", 0.4, rho=100), window, 0)
    process = dpp.compose(saturated("gaussian", 0.8, rho=200), Thinning(inside))
    truth = tiled(saturated("gaussian", 0.4, rho=100), pattern)
    assert tiled(process, pattern) == pytest.approx(truth, abs=0.05)


def test_the_conditional_intensity_is_the_ratio_of_likelihoods():
    model, window = saturated("matern", 0.9, rho=1, nu=1), Box([(0, 30), (0, 9)])
    process = dpp.compose(model, Thinning(lambda x: 1 - x[:, 0] / 100))
    pattern, candidates = dpp.simulate(process, window, rng=0), [(0.05, 4), (7, 4.5), (15, 8.9)]
    joined = (dpp.Pattern([*pattern.points, u], window) for u in candidates)
    ratios = np.exp([tiled(process, other) - tiled(process, pattern) for other in joined])
    values = dpp.papangelou(
        process, pattern, [*candidates, pattern.points[0]], approximation="local"
    )
    assert values == pytest.approx([*ratios, 0], rel=0.01)


def test_exact_says_when_the_tiles_miss_its_tolerance():
    model = saturated("gaussian", 0.9, rho=1)
    pattern = cut_pattern(model, [(0, 50), (0, 10)], 0)
    with pytest.warns(dpp.DPPWarning, match="short of the tolerance"):
        value = dpp.loglik(model, pattern, approximation=Exact(max_nodes=600))
    silent = dpp.loglik(model, pattern)
    assert abs(silent - EDGES.by_products(model, [pattern])[0]) < silent.error < 0.1
    assert abs(value - EDGES.by_products(model, [pattern])[0]) < value.error < 0.1
    assert dpp.loglik(model, pattern, approximation=Exact(tolerance=0.3)).error < 0.3


@pytest.mark.parametrize("saturation", [0.4, 0.9])
def test_a_sharp_spectrum_against_nystroms_method(saturation):
    """It is stretched, so that the reference skips its correction for a short isotropic range."""
    round_ = saturated("power_exponential", saturation, rho=1, nu=100)
    model = dpp.compose(round_, Affine([[1.1, 0.1], [0, 0.9]]))
    patterns = [cut_pattern(model, Polygon(9 * np.array(L_SHAPE)), seed) for seed in range(3)]
    truths = EDGES.by_nodes(model, patterns)
    assert [tiled(model, pattern) for pattern in patterns] == pytest.approx(truths, abs=0.08)


def test_a_comparison_on_a_polygon_is_silent_though_a_shape_runs_to_its_limit():
    pattern = dpp.simulate(saturated("gaussian", 0.64, rho=133), Polygon(L_SHAPE), rng=0)
    with warnings.catch_warnings(action="error"):
        ranking = dpp.compare(pattern, ["gaussian", "power_exponential"])
    assert ranking.best.at_limit == {"nu": "upper"}


def test_a_second_maximum_beyond_a_shallow_dip_is_found():
    case = EDGES.Case("slab", 100, "rough")
    likelihood = Local().likelihood(pattern := case.draw(8))
    values = [likelihood.draft(case.model(share)) for share in (0.2, 0.5, 1)]
    assert values[1] < values[0] < values[2]
    assert case.fit(pattern).on_boundary


def test_a_rough_kernel_is_silent_unless_an_approximation_is_named():
    model = saturated("matern", 0.8, rho=1, nu=1)
    pattern = cut_pattern(model, Polygon(11.5 * np.array(L_SHAPE)), 0)
    value = dpp.loglik(model, pattern)
    assert abs(value - EDGES.by_nodes(model, [pattern])[0]) < value.error < 0.1
    with pytest.warns(dpp.DPPWarning, match="short of the tolerance"):
        assert dpp.loglik(model, pattern, approximation="exact") == value


def test_a_search_is_kept_out_of_a_thin_ring_of_frequencies():
    ring = saturated("generalized_gamma", 0.8, rho=1, gamma=50, nu=20)
    truth = saturated("gaussian", 0.8, rho=1)
    likelihood = Local().likelihood(cut_pattern(truth, Polygon(8 * np.array(L_SHAPE)), 0))
    assert likelihood.draft(ring) < likelihood.draft(truth) - 10
    assert "narrow peak" in likelihood.final(ring).caveat


def test_a_search_that_is_held_back_says_so_though_its_last_value_is_accurate():
    pattern = cut_pattern(saturated("gaussian", 0.8, rho=1), Polygon(8 * np.array(L_SHAPE)), 0)
    likelihood = Local().likelihood(pattern)
    ring = saturated("generalized_gamma", 0.8, rho=1, gamma=8, nu=10)
    assert not likelihood.final(ring).caveat
    assert "no further" in likelihood.final_from_draft(ring, likelihood.draft(ring)).caveat


def test_a_cube_is_silent():
    model = saturated("gaussian", 0.8, rho=1, dim=3)
    pattern = cut_pattern(model, [(0, 3.9)] * 3, 0)
    value = dpp.loglik(model, pattern)
    assert abs(value - EDGES.by_products(model, [pattern])[0]) < 1e-3
