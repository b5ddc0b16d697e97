"""The checks pass on all that is registered, and catch what is deliberately broken."""

import re

import attrs
import numpy as np
import pytest
from support.kernels import Askey, Elliptic

import dppcore as dpp
from dppcore.kit import Sampler
from dppcore.testing import check_component, check_model
from dppcore.testing.test_registered import test_component, test_every_plugin_loaded  # noqa: F401
from dppcore_plugins import Ball, Box, Gaussian, Matern, Periodic, Thinning

frozen = attrs.frozen(kw_only=True)


@frozen
class TopHat(dpp.IsotropicModel):
    def correlation(self, s):
        return 1.0 * (s < 1)


@frozen
class WrongConstant(Gaussian):
    @property
    def spectrum_integral(self):
        return 1.002 * super().spectrum_integral


@frozen
class HighInACorner(Matern):
    @property
    def rho_max(self):
        return super().rho_max * (1.05 if self.nu > 950 and self.dim == 3 else 1)


@frozen
class NarrowPeak(dpp.IsotropicModel):
    spectrum_peak = 1.0

    def spectrum(self, s):
        return np.exp(-s * s) + 1.1 * np.exp(-(((s - 2.5) / 0.004) ** 2))


@frozen
class PlanarOnly(dpp.IsotropicModel):
    def correlation(self, s):
        return np.maximum(1 - s, 0) ** 1.5


@frozen
class NanAtOrigin(dpp.IsotropicModel):
    def correlation(self, s):
        return np.where(s < 40, s / np.sinh(s), 0)


@frozen
class NoPair(Gaussian):
    spectrum = Gaussian.spectrum

    def correlation(self, s):
        return np.exp(-1.02 * s * s)


@frozen
class Timid(Gaussian):
    spectrum_peak = 1.1


@frozen
class WrongK(Gaussian):
    def k_function(self, r):
        return 1.01 * super().k_function(r)


@frozen
class WrongMu(Matern):
    repulsiveness = 1.2


@frozen
class Lenient(Gaussian):
    def __attrs_post_init__(self):
        pass


@pytest.mark.parametrize(
    ("family", "report"),
    [
        (TopHat, r"'0 ≤ φ ≤ 1' at .*dim=1: φ = -"),
        (WrongConstant, "'∫φ = ρ'"),
        (HighInACorner, r"('0 ≤ φ ≤ 1'|'ρ_max is tight') at .*nu=95\d.*dim=3: .*1\.05"),
        (NarrowPeak, r"'0 ≤ φ ≤ 1'.*φ = 1.10\d* at k = \(2.[45]"),
        (PlanarOnly, r"'0 ≤ φ ≤ 1' at .*dim=3"),
        (NanAtOrigin, "nan|NaN"),
        (NoPair, "Fourier pair"),
        (Timid, "ρ_max is tight"),
        (WrongK, "K is the integral of g"),
        (WrongMu, "μ = 1.2"),
        (Lenient, "is refused"),
    ],
)
def test_a_broken_kernel_is_caught(family, report):
    with pytest.raises(AssertionError) as caught:
        check_model(family)
    assert re.search(f"{family.__name__} fails .*({report})", str(caught.value))


@pytest.mark.parametrize(
    "family", [Askey, Elliptic, type("Planar", (PlanarOnly,), {"dims": (1, 2)})]
)
def test_a_sound_kernel_passes(family):
    assert check_model(family) is None


class SwollenBall(Ball):
    @property
    def volume(self):
        return 1.05 * super().volume


class ShyBox(Box):
    def distance_to_edge(self, points):
        return super().distance_to_edge(points) / 2


class Forgetful(Thinning):
    def realise(self, points, rng):
        return points


class Independent(Periodic):
    def sampler(self, process, window):
        return Sampler(lambda rng: rng.random((rng.poisson(process.rho), 2)))


class Contrary(dpp.Estimator):
    name = "contrary"

    def criterion(self, evidence):
        return evidence.loglik


@pytest.mark.parametrize(
    ("component", "report"),
    [
        (SwollenBall, "window contract: the volume"),
        (ShyBox, "window contract: distance_to_edge"),
        (Forgetful, "transform contract: the mean count"),
        (Independent, "approximation contract: K is"),
        (Contrary, "estimator contract: it estimates"),
    ],
)
def test_a_broken_component_is_caught(component, report):
    with pytest.raises(AssertionError, match=report):
        check_component(component)
