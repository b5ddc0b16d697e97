"""The checks pass on all that is registered, and catch what is deliberately broken."""

import re

import attrs
import numpy as np
import pytest
from dppcore_literature import Fading, Legendre, QuickRotated, Rotated
from support.kernels import Askey, Elliptic

import dppcore as dpp
from dppcore.kit import Sampler
from dppcore.testing import check_component, check_model
from dppcore.testing.test_registered import test_component, test_every_plugin_loaded  # noqa: F401
from dppcore_plugins import Ball, Box, Cauchy, Gaussian, Ginibre, Matern, Periodic, Thinning

frozen = attrs.frozen(kw_only=True)


@frozen
class TopHat(dpp.IsotropicModel):
    def correlation(self, s):
        return 1.0 * (s < 1)


@frozen
class ScaledTwice(dpp.IsotropicModel):
    def correlation(self, s):
        return np.exp(-((s / self.alpha) ** 2))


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
        (ScaledTwice, "must not read self.alpha"),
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


def briefly(value, low, high):
    """Whether a parameter lies in a certain 3% of its range."""
    return 0.412 <= (value - low) / (high - low) <= 0.442


@frozen
class BriefExcess(Rotated):
    def spectral_density(self, k):
        return super().spectral_density(k) * (1.05 if briefly(self.aspect, 1, 10) else 1)


@frozen
class BriefExcessOfMatern(Matern):
    @property
    def spectrum_peak(self):
        return 1 / 1.05 if briefly(self.nu, 0.01, 1000) else 1


@frozen
class Transposed(QuickRotated):
    angle: float = dpp.parameter(low=0, high=np.pi, default=1, periodic=True)

    def isotropic_form(self):
        base, matrix = super().isotropic_form()
        return base, matrix.T if briefly(self.aspect, 1, 10) else matrix


@frozen
class WrongRange(Cauchy):
    @property
    def correlation_range(self):
        return super().correlation_range * (1.02 if briefly(self.nu, 0.01, 1000) else 1)


@frozen
class WrongL(Gaussian):
    def l_function(self, r):
        return self.k_function(r) ** 0.5


@frozen
class Overfull(Fading):
    @property
    def rho_max(self):
        return super().rho_max * (4 if briefly(self.rate, 0, 4) else 1)


@frozen
class HighEigenvalue(Legendre):
    def eigenvalues(self):
        return super().eigenvalues() * (1.2 if briefly(self.decay, 0.8, 1) else 1)


@frozen
class Unnormalised(Legendre):
    def eigenfunctions(self, x):
        return np.polynomial.legendre.legvander(x[:, 0], self.order - 1)


@frozen
class WrongGinibre(Ginibre):
    def pcf(self, r):
        return super().pcf(1.1 * np.asarray(r))


@pytest.mark.parametrize(
    ("family", "report"),
    [
        (BriefExcess, r"'0 ≤ φ ≤ 1' at .*aspect=4\.7.*φ = 1\.05"),
        (BriefExcessOfMatern, r"'0 ≤ φ ≤ 1' at .*nu=41\d"),
        (Transposed, "isotropic form"),
        (WrongRange, "correlation_range is"),
        (WrongL, "l_function is"),
        (Overfull, r"eigenvalues lie in \[0, 1\]' at .*rate=1\.6"),
        (HighEigenvalue, r"decay=0\.882.*outside \[0, 1\]"),
        (Unnormalised, "orthonormal"),
        (WrongGinibre, "pcf is"),
    ],
)
def test_a_brief_fault_or_a_wrong_closed_form_is_caught(family, report):
    with pytest.raises(AssertionError, match=f"{family.__name__} fails .*{report}"):
        check_model(family)


def test_a_very_long_ellipse_passes():
    @frozen
    class Long(Elliptic):
        aspect: float = dpp.parameter(low=1e-4, high=1e4, default=36)

    assert check_model(Long) is None


MEMBERS = ["repulsiveness", "pcf", "window", "base", "compared", "correlation_range", "alpha_max"]
MEMBERS += ["k_function", "l_function", "spectrum_peak", "spectrum_integral", "dims"]


@frozen
class OnlyCorrelation(dpp.IsotropicModel):
    def correlation(self, s):
        return np.exp(-s * s)


@pytest.mark.parametrize(
    ("base", "names"),
    [
        (OnlyCorrelation, [*MEMBERS, "spectrum"]),
        (Rotated, MEMBERS),
        (Elliptic, MEMBERS),
        (Legendre, [*MEMBERS, "spectral_density"]),
        (Fading, [*MEMBERS, "spectral_density"]),
        (Ginibre, ["window", "dims", "l_function"]),  # its own formulas read the others
    ],
)
def test_no_name_of_a_parameter_fails_a_sound_family(base, names):
    fields = {name: dpp.parameter(low=2, high=3, default=2, integer=True) for name in names}
    members = {"__annotations__": dict.fromkeys(names, int), **fields}
    assert check_model(frozen(type("Named", (base,), members)), max_examples=3) is None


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
