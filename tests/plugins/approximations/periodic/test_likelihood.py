import numpy as np
import pytest
from support import SQUARE
from support.data import cases, dataset, reference
from support.kernels import Elliptic, saturated

import dppcore as dpp
from dppcore_plugins import Affine, Gaussian, Jinc, Matern, Periodic


def brute_force(model, pattern, limits):
    """The paper's sums over a cut lattice."""
    sides = np.ptp(pattern.window.bounds, axis=1)
    k = (np.indices(2 * np.array(limits) + 1).reshape(len(sides), -1).T - limits) / sides
    phi, waves = model.spectral_density(k), np.exp(2j * np.pi * pattern.points @ k.T)
    matrix = (waves * phi / (1 - phi)) @ waves.conj().T / sides.prod()
    return np.linalg.slogdet(matrix)[1] + np.log1p(-phi).sum()


@pytest.mark.parametrize("case", cases("loglik", "periodic"))
def test_reference_values(case):
    model = dpp.model(case["family"], **case["params"])
    value = dpp.loglik(model, dataset(case["data"], case.get("type")))
    assert value == pytest.approx(case["loglik"], abs=1e-4)
    assert value.approximation == "periodic"


@pytest.mark.parametrize("case", reference("loglik", "periodic_other_dimensions"))
@pytest.mark.filterwarnings("ignore:.*joins each edge")
def test_reference_values_in_other_dimensions(case):
    model, pattern = Gaussian(**case["params"]), dpp.Pattern(case["points"], case["window"])
    assert dpp.loglik(model, pattern, approximation="periodic") == pytest.approx(
        case["loglik"], abs=1e-4
    )


@pytest.mark.parametrize(
    "model",
    [
        saturated("bessel", 0.9, rho=69 / 1600, sigma=2),
        saturated("power_exponential", 0.999, rho=69 / 1600, nu=20),
        saturated("generalized_gamma", 0.99, rho=69 / 1600, gamma=3, nu=2),
        Elliptic(rho=69 / 1600, alpha=1.5, aspect=2.5),
        dpp.compose(Gaussian(rho=0.04, alpha=2.5), Affine([[1.2, 0.5], [0, 0.8]])),
    ],
    ids=repr,
)
def test_against_brute_force(model, towns):
    assert dpp.loglik(model, towns) == pytest.approx(brute_force(model, towns, (60, 60)), abs=1e-4)


@pytest.mark.filterwarnings("ignore:.*joins each edge")
def test_a_long_thin_window():
    model = Gaussian(rho=1, alpha=0.5)
    pattern = dpp.simulate(model, [(0, 40), (0, 1.5)], rng=0)
    expected = brute_force(model, pattern, (160, 8))
    assert dpp.loglik(model, pattern, approximation="periodic") == pytest.approx(expected, abs=1e-4)


def test_the_papers_truncation(towns):
    model = Matern(rho=69 / 1600, alpha=1, nu=0.5)
    value = dpp.loglik(model, towns, approximation=Periodic(truncation=32))
    assert value == pytest.approx(brute_force(model, towns, (32, 32)), abs=1e-8)
    assert abs(value - dpp.loglik(model, towns)) > 0.1


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.filterwarnings("ignore:.*joins each edge")
def test_the_boundary_is_the_limit_from_inside(dim):
    edge, near = (saturated("matern", s, rho=60, dim=dim, nu=2) for s in (1, 1 - 1e-7))
    pattern = dpp.simulate(edge, [(0, 1)] * dim, rng=0)
    assert dpp.loglik(edge, pattern, approximation="periodic") == pytest.approx(
        dpp.loglik(near, pattern, approximation="periodic"), abs=1e-4
    )


def test_a_projection_allows_one_count_only():
    model = Jinc(rho=21)
    pattern = dpp.simulate(model, SQUARE, rng=0)
    k = np.indices((9, 9)).reshape(2, -1).T - 4
    waves = np.exp(2j * np.pi * pattern.points @ k[np.pi * (k**2).sum(axis=1) <= 21].T)
    assert dpp.loglik(model, pattern) == pytest.approx(2 * np.linalg.slogdet(waves)[1])
    fewer = dpp.Pattern(pattern.points[1:], SQUARE)
    assert dpp.loglik(model, fewer, approximation="periodic") == -np.inf
    assert dpp.loglik(model, fewer) > -np.inf  # in the square itself, the count varies


@pytest.mark.parametrize("points", [np.empty((0, 2)), [(0.5, 0.5)]])
def test_no_point_and_one(points):
    model, pattern = Gaussian(rho=3, alpha=0.1), dpp.Pattern(points, SQUARE)
    assert dpp.loglik(model, pattern) == pytest.approx(brute_force(model, pattern, (30, 30)))


def test_lost_accuracy_is_warned_of():
    pattern = dpp.Pattern([(0.5, 0.5), (0.5, 0.5 + 3e-8), (0.1, 0.1)], SQUARE)
    with pytest.warns(dpp.DPPWarning, match="nearly coincide|too close"):
        dpp.loglik(Gaussian(rho=3, alpha=0.1), pattern)
