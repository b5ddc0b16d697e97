"""Sound families of kinds that the built-in ones are not, written as a third party would."""

import math

import attrs
import numpy as np
from scipy import special

import dppcore as dpp


@attrs.frozen(kw_only=True)
class TwoLengths(dpp.StationaryModel):
    """A Gaussian kernel with a length for each axis, of which only one is declared so."""

    name = "two_lengths"
    dims = (2,)
    alpha: float = dpp.parameter(scale=True)
    h: float = dpp.parameter(low=0.005, high=0.2, default=0.05)

    @property
    def rho_max(self):
        return 1 / (np.pi * self.alpha * self.h)

    def spectral_density(self, k):
        scaled = np.pi * np.asarray(k) * [self.alpha, self.h]
        return self.rho / self.rho_max * np.exp(-(scaled**2).sum(axis=-1))


@attrs.frozen(kw_only=True)
class TwoScales(TwoLengths):
    name = "two_scales"
    h: float = dpp.parameter(scale=True)


@attrs.frozen(kw_only=True)
class SpaceTime(dpp.StationaryModel):
    """Gaussian in the plane and exponential in time, so φ has a heavy tail along one axis."""

    name = "space_time"
    dims = (3,)
    alpha: float = dpp.parameter(scale=True)
    memory: float = dpp.parameter(scale=True)

    @property
    def rho_max(self):
        return 1 / (2 * np.pi * self.alpha**2 * self.memory)

    def spectral_density(self, k):
        k = np.asarray(k)
        in_space = np.exp(-((np.pi * self.alpha * k[..., :2]) ** 2).sum(axis=-1))
        return self.rho / self.rho_max * in_space / (1 + (2 * np.pi * self.memory * k[..., 2]) ** 2)

    def covariance(self, lag):
        lag = np.asarray(lag)
        squares = (lag[..., :2] ** 2).sum(axis=-1) / self.alpha**2
        return self.rho * np.exp(-squares - np.abs(lag[..., 2]) / self.memory)


@attrs.frozen(kw_only=True)
class Blurred(dpp.StationaryModel):
    """A Gaussian kernel whose scale is √(α² + floor²), so that ρ_max is no power of α."""

    name = "blurred"
    dims = (2,)
    alpha: float = dpp.parameter(scale=True)
    floor: float = dpp.parameter(low=0.001, high=0.1, default=0.02)

    @property
    def rho_max(self):
        return 1 / (np.pi * (self.alpha**2 + self.floor**2))

    def spectral_density(self, k):
        squares = (np.asarray(k) ** 2).sum(axis=-1)
        return self.rho / self.rho_max * np.exp(-np.pi * squares / self.rho_max)


@attrs.frozen(kw_only=True)
class Unbounded(dpp.StationaryModel):
    """Fermi's family in the plane, with nothing but its spectral density."""

    name = "unbounded"
    dims = (2,)
    rho_max = math.inf
    alpha: float = dpp.parameter(scale=True)

    def spectral_density(self, k):
        t = self.rho * np.pi * self.alpha**2
        squares = ((np.pi * self.alpha * np.asarray(k)) ** 2).sum(axis=-1)
        return special.expit(t + np.log(-np.expm1(-t)) - squares)


@attrs.frozen(kw_only=True)
class NoLength(dpp.StationaryModel):
    """A Gaussian kernel whose range follows from ρ, with sup φ as its only other parameter."""

    name = "no_length"
    strength: float = dpp.parameter(low=0.01, high=1, default=0.5)

    @property
    def rho_max(self):
        return self.rho / self.strength

    def spectral_density(self, k):
        squares = (np.asarray(k) ** 2).sum(axis=-1)
        return self.strength * np.exp(-np.pi * squares * self.rho_max ** (-2 / self.dim))
