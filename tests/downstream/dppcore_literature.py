"""Kernels from the literature, as a package of a third party would write them."""

import attrs
import numpy as np
from scipy import special

import dppcore as dpp

frozen = attrs.frozen(kw_only=True)


@frozen
class LaguerreGaussian(dpp.IsotropicModel):
    """Biscio and Lavancier (2016), Bernoulli 22."""

    name = "laguerre_gaussian"
    m: int = dpp.parameter(low=1, high=10, default=2, integer=True)

    def correlation(self, s):
        u, order, half = s * s / self.m, self.m - 1, self.dim / 2
        polynomial = special.eval_genlaguerre(order, half, np.minimum(u, 1e3))
        return polynomial / special.binom(order + half, order) * np.exp(-u)


@frozen
class Mixture(dpp.IsotropicModel):
    """Two Gaussians, the second `ratio` times as wide."""

    name = "mixture"
    weight: float = dpp.parameter(low=0, high=1, default=0.5)
    ratio: float = dpp.parameter(low=0.05, high=1, default=0.3)

    def correlation(self, s):
        return (1 - self.weight) * np.exp(-s * s) + self.weight * np.exp(-((s / self.ratio) ** 2))


@frozen
class Rotated(dpp.StationaryModel):
    """A Gaussian that is `aspect` times as long in the direction `angle`."""

    name = "rotated"
    dims = (2,)
    alpha: float = dpp.parameter(scale=True)
    aspect: float = dpp.parameter(low=1, high=10, default=1)
    angle: float = dpp.parameter(low=0, high=np.pi, default=0, periodic=True)

    @property
    def rho_max(self):
        return 1 / (np.pi * self.alpha**2 * self.aspect)

    @property
    def matrix(self):
        cos, sin = np.cos(self.angle), np.sin(self.angle)
        return np.array([[cos, -sin], [sin, cos]]) * [self.aspect, 1]

    def spectral_density(self, k):
        scaled = np.pi * self.alpha * np.asarray(k) @ self.matrix
        return self.rho / self.rho_max * np.exp(-(scaled**2).sum(axis=-1))


@frozen
class QuickRotated(Rotated):
    name = "quick_rotated"

    def isotropic_form(self):
        return dpp.model("gaussian", rho=self.rho * self.aspect, alpha=self.alpha), self.matrix


@frozen
class SpaceTime(dpp.StationaryModel):
    """A Gaussian whose last axis is time, with the scale α/speed there."""

    name = "space_time"
    dims = (2, 3)
    alpha: float = dpp.parameter(scale=True)
    speed: float = dpp.parameter(low=1e-4, high=1e4, default=1)

    @property
    def rho_max(self):
        return self.speed / (np.sqrt(np.pi) * self.alpha) ** self.dim

    def spectral_density(self, k):
        scaled = np.pi * self.alpha * np.asarray(k) / ([1] * (self.dim - 1) + [self.speed])
        return self.rho / self.rho_max * np.exp(-(scaled**2).sum(axis=-1))


@frozen
class Legendre(dpp.MercerModel):
    """The first `order` Legendre polynomials, with eigenvalues level·decay^k."""

    name = "legendre"
    window = ((-1, 1),)
    order: int = dpp.parameter(low=1, high=60, default=20, integer=True)
    level: float = dpp.parameter(low=0.05, high=1, default=0.9)
    decay: float = dpp.parameter(low=0.8, high=1, default=1)

    def eigenvalues(self):
        return self.level * self.decay ** np.arange(self.order)

    def eigenfunctions(self, x):
        values = np.polynomial.legendre.legvander(x[:, 0], self.order - 1)
        return values * np.sqrt(np.arange(self.order) + 0.5)


@frozen
class Fading(dpp.Process):
    """A Gaussian kernel on the unit interval whose intensity falls from ρ at the given rate."""

    name = "fading"
    dim = 1
    rho: float = dpp.parameter()
    alpha: float = dpp.parameter(scale=True)
    rate: float = dpp.parameter(low=0, high=4, default=1)

    @property
    def rho_max(self):
        return 1 / (np.sqrt(np.pi) * self.alpha)

    def kernel(self, x, y):
        x, y = np.reshape(x, (-1, 1)), np.ravel(y)
        return self.rho * np.exp(-(((x - y) / self.alpha) ** 2) - self.rate * (x + y) / 2)

    def intensity(self, x):
        return self.rho * np.exp(-self.rate * np.ravel(x))


@dpp.hookimpl
def dppcore_models():
    return [LaguerreGaussian, Mixture, Rotated, QuickRotated, SpaceTime, Legendre, Fading]
