"""The families against the paper's formulas and against quadrature."""

import math

import numpy as np
import pytest
from scipy import integrate, special
from support.kernels import saturated

import dppcore as dpp
from dppcore_plugins import Bessel, Cauchy, Circular, Gaussian, Jinc, Matern, PowerExponential

FAMILIES = [
    ("gaussian", {}),
    ("matern", {"nu": 2.5}),
    ("cauchy", {"nu": 3}),
    ("power_exponential", {"nu": 1.5}),
    ("power_exponential", {"nu": 6}),
    ("generalized_gamma", {"gamma": 2, "nu": 2}),
    ("bessel", {"sigma": 8}),
]
SURFACE = {1: 2, 2: 2 * math.pi, 3: 4 * math.pi}
WAVE = {1: np.cos, 2: special.j0, 3: lambda z: np.sinc(z / np.pi)}


def radial(function, dim, upper):
    """∫ function(‖x‖) dx over a ball, by Simpson's rule."""
    r = np.linspace(0, upper, 200_001)
    return SURFACE[dim] * integrate.simpson(function(r) * r ** (dim - 1), x=r)


def along(function, dim):
    return lambda r: function(np.multiply.outer(r, np.eye(dim)[0]))


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize(("family", "shape"), FAMILIES)
def test_members_agree_with_quadrature(family, shape, dim):
    model = saturated(family, 0.8, rho=1, dim=dim, **shape)
    phi, kernel = along(model.spectral_density, dim), along(model.covariance, dim)
    for r in (0, 0.2, 0.7):
        expected = radial(lambda k, r=r: phi(k) * WAVE[dim](2 * np.pi * k * r), dim, 60)
        assert kernel(r) == pytest.approx(expected, abs=1e-6)
        assert model.pcf(r) == pytest.approx(1 - expected**2, abs=2e-6)
    assert phi(np.linspace(0, 3, 300_001)).max() == pytest.approx(0.8, rel=1e-7)
    assert model.repulsiveness == pytest.approx(radial(lambda k: phi(k) ** 2, dim, 60), rel=1e-6)
    assert model.k_function(0.9) == pytest.approx(radial(model.pcf, dim, 0.9), rel=1e-6)
    ball = radial(np.ones_like, dim, float(model.l_function(0.9)))
    assert ball == pytest.approx(model.k_function(0.9))
    assert model.pcf(model.correlation_range) == pytest.approx(0.99, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "rho_max"),
    [
        (Gaussian(rho=1, alpha=0.05), 1 / (math.pi * 0.05**2)),
        (Matern(rho=1, alpha=0.05, nu=0.3), 1 / (4 * math.pi * 0.3 * 0.05**2)),
        (Cauchy(rho=1, alpha=0.05, nu=2), 2 / (math.pi * 0.05**2)),
        (PowerExponential(rho=1, alpha=0.05, nu=3), math.pi * math.gamma(2 / 3 + 1) / 0.05**2),
        (Circular(rho=1, alpha=0.05), 4 / (math.pi * 0.05**2)),
        (Gaussian(rho=1, alpha=0.05, dim=7), (math.sqrt(math.pi) * 0.05) ** -7),
    ],
    ids=repr,
)
def test_existence_bounds(model, rho_max):
    assert model.rho_max == pytest.approx(rho_max)
    assert model.alpha_max == pytest.approx(0.05 * rho_max ** (1 / model.dim))


@pytest.mark.parametrize("dim", [1, 2, 3, 5])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_power_exponential_holds_the_gaussian_and_a_cauchy(dim, unit):
    rho, r = 0.01 / unit**dim, unit * np.array([0, 0.01, 0.1, 0.5, 2, 30])
    for nu, twin in [
        (2, Gaussian(rho=rho, alpha=unit / math.pi, dim=dim)),
        (1, Cauchy(rho=rho, alpha=unit / (2 * math.pi), nu=0.5, dim=dim)),
    ]:
        model = PowerExponential(rho=rho, alpha=unit, nu=nu, dim=dim)
        np.testing.assert_allclose(model.pcf(r), twin.pcf(r), atol=1e-7)
        np.testing.assert_allclose(model.l_function(r[2:]), twin.l_function(r[2:]), rtol=1e-6)


@pytest.mark.parametrize("nu", [0.1, 0.5, 2.7, 29, 31, 60])
def test_matern_kernel(nu):
    s = np.geomspace(0.01, 60, 5000)  # long enough to go through the table
    expected = 2 ** (1 - nu) / special.gamma(nu) * s**nu * special.kv(nu, s)
    model = Matern(rho=1e-4, alpha=1, nu=nu)
    np.testing.assert_allclose(model.correlation(s), expected, atol=1e-9)
    np.testing.assert_allclose(model.pcf([0, 1e12]), [0, 1])


def test_matern_tends_to_the_gaussian():
    r = np.linspace(0, 0.2, 30)
    smooth, limit = saturated("matern", 1, nu=1000), saturated("gaussian", 1)
    np.testing.assert_allclose(smooth.pcf(r), limit.pcf(r), atol=1e-3)


def test_jinc_is_the_most_repulsive():
    r = np.linspace(0.01, 3, 50)
    np.testing.assert_allclose(Jinc(rho=2, dim=1).covariance(r), 2 * np.sinc(2 * r), atol=1e-12)
    z = 2 * np.sqrt(np.pi * 2) * r
    np.testing.assert_allclose(Jinc(rho=2).pcf(r), 1 - (2 * special.j1(z) / z) ** 2, atol=1e-12)
    edge = saturated("bessel", 1, rho=2, sigma=0)
    np.testing.assert_allclose(edge.pcf(r), Jinc(rho=2).pcf(r), atol=1e-12)
    assert edge.repulsiveness == pytest.approx(Jinc(rho=2).repulsiveness) == 1
    assert Bessel(rho=2, alpha=edge.alpha / 2, sigma=0).repulsiveness == pytest.approx(0.25)


def test_circular_is_the_overlap_of_two_discs():
    import shapely

    disc, r = shapely.Point(0, 0).buffer(0.5, quad_segs=2000), [0.1, 0.6, 1.2]
    shares = [disc.intersection(shapely.affinity.translate(disc, x)).area / disc.area for x in r]
    np.testing.assert_allclose(Circular(rho=1, alpha=1).correlation(np.array(r)), shares, atol=1e-6)


@pytest.mark.parametrize(("nu", "dim"), [(0.5, 1), (0.25, 1), (2, 1), (0.5, 2), (1.5, 2)])
def test_matern_error_bound(nu, dim):
    model = Matern(rho=0.5, alpha=0.15, nu=nu, dim=dim)
    nodes, weights = dpp.read_window(",".join(["-0.5,0.5"] * dim)).quadrature(0.05)
    images = np.indices([13] * dim).reshape(dim, -1).T - 6
    error = model.covariance(nodes[:, None] + images[images.any(axis=1)]).sum(axis=1) ** 2 @ weights
    if (nu, dim) == (0.5, 1):
        assert model.periodic_error_bound() == pytest.approx(error, rel=1e-6)
    else:
        assert error < model.periodic_error_bound()


def test_a_model_that_does_not_exist_names_both_limits():
    with pytest.raises(dpp.ExistenceError, match=r"alpha_max=0\.0564.*rho_max=65"):
        Gaussian(rho=100, alpha=0.07)
    with pytest.raises(dpp.ExistenceError, match="unbounded"):
        dpp.model("generalized_gamma", rho=1, alpha=0.1, gamma=0.2, nu=2)


@pytest.mark.parametrize("value", [np.nan, np.inf, 0, -1, "1", None, True, 1j])
@pytest.mark.parametrize("name", ["rho", "alpha", "nu", "dim"])
def test_bad_parameters_are_named(name, value):
    with pytest.raises(dpp.InputError, match=name):
        Matern(**{"rho": 1, "alpha": 0.01, "nu": 1, name: value})


def test_moments_of_a_process():
    model, x = Gaussian(rho=100, alpha=0.05), np.array([(0, 0), (0.03, 0.04), (1, 1)])
    assert model.kernel(x, x[:2]).shape == (3, 2)
    assert model.intensity(x).tolist() == [100] * 3
    assert model.pair_correlation(x, x)[0, 1] == pytest.approx(1 - math.exp(-2))
    assert model.product_density(x) == pytest.approx(1e6 * (1 - math.exp(-2)))
