"""A spectral density that is not even has a complex kernel."""

import attrs
import numpy as np
import pytest
from support import L_SHAPE, SQUARE, assert_mean
from support.kernels import conditional_kernel

import dppcore as dpp
from dppcore_plugins import Box, Gaussian, Polygon
from dppcore_plugins.approximations.engines.galerkin import (
    eigenvalues_by_waves,
    expansion_by_waves,
    waves_on,
)


@attrs.frozen(kw_only=True)
class Lopsided(dpp.StationaryModel):
    """Two Gaussian bumps far apart, the second `share` times as high."""

    name = "lopsided"
    dims = (1, 2)
    alpha: float = dpp.parameter(scale=True)
    share: float = dpp.parameter(low=0, high=0.9, default=0.5)

    @property
    def centres(self):
        return np.outer([0.4, -0.9], np.ones(self.dim)) / self.alpha

    @property
    def rho_max(self):
        return (1 + self.share) / (np.sqrt(np.pi) * self.alpha) ** self.dim

    def spectral_density(self, k):
        squares = ((np.pi * self.alpha * (np.asarray(k)[..., None, :] - self.centres)) ** 2).sum(-1)
        return self.rho / self.rho_max * np.exp(-squares) @ [1, self.share]


@attrs.frozen
class Written(dpp.Process):
    """The same kernel in closed form, which only Nyström's method can serve."""

    model: Lopsided
    dim = property(lambda self: self.model.dim)

    def kernel(self, x, y):
        m, lags = self.model, np.asarray(x)[:, None] - y
        waves = np.exp(2j * np.pi * lags @ m.centres.T) @ [1, m.share] / (1 + m.share)
        return m.rho * np.exp(-(lags**2).sum(-1) / m.alpha**2) * waves

    def intensity(self, x):
        return np.full(len(x), self.model.rho)


MODEL = Lopsided(rho=24, alpha=0.135)


def test_the_covariance():
    x = np.random.default_rng(0).random((6, 2)) / 4
    assert MODEL.kernel(x, x) == pytest.approx(Written(MODEL).kernel(x, x), abs=1e-4 * 24)
    assert MODEL.product_density(x[:2]) == pytest.approx(576 * MODEL.pair_correlation(x, x)[0, 1])


def test_the_true_likelihood():
    pattern = dpp.simulate(MODEL, Polygon(L_SHAPE), rng=0)
    truth = dpp.loglik(Written(MODEL), pattern)
    assert dpp.loglik(MODEL, pattern, approximation="local") == pytest.approx(truth, abs=0.1)


@pytest.mark.parametrize("saturation", [0.7, 1])
def test_the_periodic_likelihood_against_a_plain_sum(saturation):
    model = Lopsided(rho=saturation * 1.5 / np.sqrt(np.pi) / 0.05, alpha=0.05, dim=1)
    pattern, k = dpp.simulate(model, [(0, 1)], rng=0), np.arange(-90, 91)
    phi = model.spectral_density(k[:, None] + 0.123)  # any shift of the lattice does

    def plain(x):
        waves = np.exp(2j * np.pi * np.outer(x, k))
        return np.linalg.slogdet(waves * phi / (1 - phi) @ waves.conj().T)[1] + np.log1p(-phi).sum()

    x, slack = pattern.points[:, 0], 1e-3 if saturation < 1 else 0.3
    assert dpp.loglik(model, pattern) == pytest.approx(plain(x), abs=slack)
    joined = dpp.loglik(model, dpp.Pattern([*x, 0.4321], [(0, 1)]))
    ratio = np.exp(joined - dpp.loglik(model, pattern))
    assert dpp.papangelou(model, pattern, [0.4321]) == pytest.approx([ratio], rel=1e-3)


def test_a_shifted_spectrum_is_the_same_process():
    model, twin = Lopsided(rho=60, alpha=0.07, share=0), Gaussian(rho=60, alpha=0.07)
    pattern = dpp.simulate(twin, SQUARE, rng=0)
    assert dpp.loglik(model, pattern) == pytest.approx(dpp.loglik(twin, pattern), abs=1e-3)


def test_draws_have_the_spectrums_structure_factor():
    model = Lopsided(rho=16, alpha=0.05, dim=1)
    patterns, k = dpp.simulate_many(model, [(0, 1)], 1500, rng=0), np.arange(-200, 201)
    phi, lags = model.spectral_density(k[:, None]), np.array([2, 13, 26])
    powers = [abs(np.exp(2j * np.pi * np.outer(lags, p.points)).sum(axis=1)) ** 2 for p in patterns]
    assert_mean(powers, [16 - phi @ np.roll(phi, lag) for lag in lags])


def test_it_passes_the_checks():
    assert dpp.testing.check_model(Lopsided, max_examples=5) is None


def test_waves_give_the_eigenvalues_and_the_conditional_kernel():
    model, window = Lopsided(rho=8, alpha=0.1, dim=1), Box([(0, 2)])
    seen = dpp.Pattern([0.3, 0.95], [(0, 1)])
    z, w = window.quadrature(0.01)
    operator = np.sqrt(np.outer(w, w)) * Written(model).kernel(z, z)
    values = next(iter(eigenvalues_by_waves(model, window, 3000)))
    assert np.sort(values)[-10:] == pytest.approx(np.linalg.eigvalsh(operator)[-10:], abs=1e-3)

    expansion = expansion_by_waves(waves_on(model, window, 1e-5, 3000), model, window, seen)
    places = np.array([[1.01], [1.05], [1.2], [1.9]])
    scaled = expansion.functions()(places) * np.sqrt(expansion.eigenvalues)
    truth = conditional_kernel(Written(model), seen, places, spacing=0.01)
    assert np.abs(scaled @ scaled.conj().T) == pytest.approx(np.abs(truth), abs=1e-3)
