import warnings

import numpy as np
import pytest
import shapely
from support import L_SHAPE, SQUARE, assert_mean
from support.data import cases, dataset
from support.kernels import Elliptic, saturated

import dppcore as dpp
from dppcore_plugins import Affine, Ball, Exact, Gaussian, Matern, Palm, Polygon, Thinning


@pytest.mark.parametrize("case", cases("loglik", "exact"))
def test_reference_values(case):
    process = dpp.model(case["family"], **case["params"])
    if "thinning" in case:
        process = dpp.compose(process, Thinning(lambda x: np.exp(-x[:, 0] / 80)))
    exact = Exact(tolerance=case["good_to"])
    value = dpp.loglik(process, dataset(case["data"], case.get("type")), approximation=exact)
    assert value == pytest.approx(case["loglik"], abs=case["good_to"])


@pytest.mark.slow
def test_a_box_as_a_polygon_turned_and_far_away(towns):
    model, turn = Gaussian(rho=69 / 1600, alpha=2.5), np.array([[0.8, 0.6], [-0.6, 0.8]])
    corners = shapely.get_coordinates(shapely.box(0, 0, 40, 40))
    for move in (lambda x: x, lambda x: x @ turn + (3.3e6, 5.2e6)):
        pattern = dpp.Pattern(move(towns.points), Polygon(move(corners)))
        assert dpp.loglik(model, pattern, approximation="exact") == pytest.approx(
            -278.594796, abs=1e-4
        )


def exponential_loglik(rho, alpha, points, length):
    """On the line, the exponential kernel is a renewal process (Macchi 1975)."""
    root = np.sqrt(1 - 2 * rho * alpha)
    rate = root / alpha

    def end(x):
        return root * np.cosh(rate * x) + np.sinh(rate * x)

    x = np.sort(points)
    gaps = np.log(2 * rho / root * np.sinh(rate * np.diff(x))).sum()
    return gaps + np.log(rho * end(x[0]) * end(length - x[-1]) / root**2) - length / alpha


@pytest.mark.parametrize("tolerance", [0.1, 1e-3])
def test_the_error_estimate_covers_a_rough_kernels_closed_form(tolerance):
    points = np.random.default_rng(0).uniform(0, 10, 12)
    value = dpp.loglik(
        Matern(rho=1, alpha=0.4, nu=0.5, dim=1),
        dpp.Pattern(points, [(0, 10)]),
        approximation=Exact(tolerance=tolerance),
    )
    assert abs(value - exponential_loglik(1, 0.4, points, 10)) <= value.error <= tolerance


def test_a_missed_tolerance_is_warned_of_with_an_honest_error(towns):
    model = Matern(rho=69 / 1600, alpha=0.8, nu=2.5)
    with pytest.warns(dpp.DPPWarning, match="short of the tolerance") as caught:
        value = dpp.loglik(model, towns, approximation=Exact(tolerance=1e-6, max_nodes=900))
    assert "900 nodes" in str(caught[0].message)
    assert abs(value - -279.095) < value.error


@pytest.mark.slow
def test_a_raster_that_jumps(towns):
    """A polygon's quadrature is cut at each vertex, so one at the jump gives the true value."""
    process = dpp.compose(
        Gaussian(rho=0.06, alpha=2), Thinning(dpp.Raster([[0.4, 1, 1, 1]], (0, 40, 0, 40)))
    )
    aligned = Polygon([(0, 0), (10, 0), (40, 0), (40, 40), (0, 40)])
    truth = dpp.loglik(process, dpp.Pattern(towns.points, aligned))
    with pytest.warns(dpp.DPPWarning, match="short of the tolerance"):
        value = dpp.loglik(process, towns, approximation="exact")
    assert abs(value - truth) < min(value.error, 0.15)


def test_the_existence_boundary(towns):
    edge, near = (saturated("gaussian", s, rho=69 / 1600) for s in (1, 1 - 1e-6))
    values = [dpp.loglik(model, towns, approximation="exact") for model in (edge, near)]
    assert values[0] == pytest.approx(values[1], abs=1e-3)


def test_a_bare_model_equals_its_affine_twin():
    pattern = dpp.simulate(Gaussian(rho=12, alpha=0.12), Ball((0, 0), 0.5), rng=0)
    twin = dpp.compose(Gaussian(rho=18, alpha=0.1), Affine([[1, 0], [0, 1.5]]))
    bare = Elliptic(rho=12, alpha=0.1, aspect=1.5)
    assert dpp.loglik(bare, pattern) == pytest.approx(dpp.loglik(twin, pattern), abs=1e-3)


def test_palm_likelihood_is_the_density_with_the_point_added():
    model, given = Gaussian(rho=12, alpha=0.14), (0.52, 0.47)
    pattern = dpp.simulate(model, SQUARE, rng=0)
    joined = dpp.Pattern([*pattern.points, given], SQUARE)
    expected = dpp.loglik(model, joined, approximation="exact") - np.log(12)
    assert dpp.loglik(dpp.compose(model, Palm(given)), pattern) == pytest.approx(expected, abs=1e-3)


def test_the_samplers_law_has_no_wrapping():
    model, window = Gaussian(rho=4, alpha=0.28), Polygon(L_SHAPE)
    nodes, weights = window.quadrature(0.15)
    variance = 3 - weights @ model.kernel(nodes, nodes) ** 2 @ weights
    patterns = dpp.simulate_many(model, window, 3000, approximation="exact", rng=0)
    counts = np.array([len(pattern) for pattern in patterns])
    assert_mean(counts, 3)
    assert_mean((counts - 3) ** 2, variance)
    void = np.exp(dpp.loglik(model, dpp.Pattern([], window)))
    assert_mean(counts == 0, void)


def test_any_kernel_is_a_process():
    class TwoWaves(dpp.Process):
        """The eigenfunctions 1 and √2 cos πx on [0, 1], with eigenvalues 0.9 and 0.5."""

        dim = 1

        def kernel(self, x, y):
            return 0.9 + np.outer(np.cos(np.pi * x), np.cos(np.pi * y))

        def intensity(self, x):
            return 0.9 + np.cos(np.pi * x[:, 0]) ** 2

    counts = np.array([len(p) for p in dpp.simulate_many(TwoWaves(), [(0, 1)], 1000, rng=0)])
    assert_mean(counts[:, None] == [0, 1, 2], [0.05, 0.5, 0.45])
    assert dpp.loglik(TwoWaves(), dpp.Pattern([0.5], [(0, 1)])) == pytest.approx(np.log(0.45))


def test_a_sampler_beyond_its_budget_says_so():
    process = dpp.compose(Gaussian(rho=3000, alpha=0.003), Palm((0.5, 0.5)))
    with pytest.raises(dpp.InputError, match="too fine to resolve"):
        dpp.simulate(process, SQUARE, approximation=Exact(max_nodes=600))
    rough = dpp.compose(Matern(rho=10, alpha=0.1, nu=0.5), Palm((0.5, 0.5)))
    with pytest.warns(dpp.DPPWarning, match="too fine to resolve"):
        dpp.simulate(rough, SQUARE, approximation=Exact(max_nodes=600), rng=0)


def test_a_fit_on_a_polygon_just_works():
    pattern = dpp.simulate(Gaussian(rho=40, alpha=0.08), Polygon(L_SHAPE), rng=0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit = dpp.fit(pattern, "gaussian")
    assert fit.approximation == "exact"
    assert "exact" in fit.summary()
    for factor in (0.95, min(1.05, fit.model.alpha_max / fit.model.alpha)):
        other = Gaussian(rho=fit.model.rho, alpha=factor * fit.model.alpha)
        assert dpp.loglik(other, pattern) <= fit.loglik + 1e-6
