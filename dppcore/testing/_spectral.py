"""The checks of a model that has a spectral density φ.

A stationary DPP exists if and only if 0 ≤ φ ≤ 1 (Lavancier et al. 2015, Section 3.2). The other
checks hold the model's members to that φ. The first line of each docstring is the check's name in a
failure.
"""

import math
from typing import Any

import attrs
import numpy as np

from .._contract.arrays import ball_volume, format_point, lengths
from .._contract.errors import DPPError, ExistenceError
from .._contract.traits import Traits, member, overrides
from ..kit._models.covariance_grid import CovarianceGrid
from ..kit._models.derived import ACCURACY
from ..kit._models.isotropic import IsotropicModel
from ..kit._models.stationary import StationaryModel, as_process
from ._assertions import TOLERANCE, require, require_close
from ._closed_forms import closed_forms_agree, isotropic_form_is_the_model
from ._sampled import SampledModel


def shapes_and_finiteness(sampled: SampledModel) -> None:
    """Shapes and finiteness."""
    model = sampled.model
    require(model.rho_max > 0, f"rho_max is {model.rho_max}")
    units = {"spectral_density": sampled.frequency}
    if sampled.has_kernel:
        units["covariance"] = 1 / sampled.frequency
    for name, unit in units.items():
        vectors = np.array([[0, 1e-3, 0.1], [1, 3, 10]])[..., None] * unit * sampled.directions[-1]
        values = np.asarray(member(model, name)(vectors))
        require(values.shape == (2, 3), f"{name} gave shape {values.shape} for {vectors.shape}")
        where = vectors.reshape(6, -1)[np.isfinite(values).argmin()]
        require(np.isfinite(values).all(), f"{name} is NaN or infinite at {format_point(where)}")
        if name == "covariance":
            mirrored = np.conj(sampled.covariance(-vectors))
            require(np.allclose(values, mirrored, rtol=1e-9, atol=0), "C₀(−x) is not conj C₀(x)")


def alpha_is_a_scale(sampled: SampledModel) -> None:
    """α only stretches the kernel.

    `alpha_max`, and so every fit, rests on ρ_max ∝ α^(−d).
    """
    model, expected = sampled.model, 2**sampled.dim
    if not sampled.isotropic or Traits(type(model)).scale != "alpha":
        return
    if model.rho_max == math.inf:  # its shape may depend on ρα^d, and on nothing else of them
        half = attrs.evolve(model, alpha=model.alpha / 2, rho=model.rho * expected)
        k = sampled.points[::6] * sampled.frequency**2
        require_close("φ(2k) at half of alpha", half.spectral_density(2 * k), sampled.density(k))
        return
    try:
        ratio = attrs.evolve(model, alpha=model.alpha / 2).rho_max / model.rho_max
    except DPPError:  # the family's own range or constraint rules that α out
        return
    require(
        math.isclose(ratio, expected, rel_tol=1e-4),
        f"at half of alpha, rho_max is {ratio:.4g} times as high, not {expected}; the formula's s "
        "is already in units of alpha, so it must not read self.alpha",
    )


def spectrum_in_unit_interval(sampled: SampledModel) -> None:
    """0 ≤ φ ≤ 1."""
    (lowest, low_at), (highest, high_at) = sampled.lowest, sampled.highest
    slack = 2 * ACCURACY
    floor = -slack * sampled.saturation
    require(lowest >= floor, f"φ = {lowest:.6g} at k = {format_point(low_at)}")
    require(highest <= 1 + slack, f"φ = {highest:.7g} at k = {format_point(high_at)}")


def spectrum_integrates_to_rho(sampled: SampledModel) -> None:
    """∫φ = ρ."""
    total, error = _integral_of(sampled, 1, sampled.rho)
    require(abs(total - sampled.rho) <= error, f"∫φ is {total / sampled.rho:.7g} times rho")


def _integral_of(sampled: SampledModel, power: int, claimed: float) -> tuple[float, float]:
    """∫φ^power and its error: along rays, or along the axes if that alone bears out the claim."""
    total, error = sampled.integral(sampled.phi**power, sampled.radii)
    if abs(total - claimed) > error and not sampled.isotropic and sampled.dim < 4:
        by_axes = sampled.integral_along_axes(power)
        total = min(total, by_axes, key=lambda value: abs(value - claimed))
    return total, error


def rho_max_is_tight(sampled: SampledModel) -> None:
    """ρ_max is tight."""
    if sampled.model.rho_max == math.inf and not sampled.isotropic:
        return  # its sup φ is only found by a search like this one
    ratio = sampled.highest.value / sampled.saturation
    require(abs(ratio - 1) < 1e-4, f"at rho_max, sup φ would be {ratio:.7g}, not 1")


def fourier_pair(sampled: SampledModel) -> None:
    """The kernel and φ are a Fourier pair."""
    if not sampled.has_kernel:
        return
    rho = sampled.rho
    at_zero = sampled.covariance(np.zeros((1, sampled.dim)))[0]
    require(abs(at_zero / rho - 1) < TOLERANCE, f"C₀(0) is {at_zero / rho:.7g} times rho")
    if sampled.isotropic:
        _require_parseval(sampled)
    else:
        grid = CovarianceGrid(sampled.model)
        lags = sampled.points[40:160]  # all the clouds but the smallest
        gap = np.abs(grid(lags) - sampled.covariance(lags)).max()
        require(gap <= 3 * grid.error + 1e-4 * rho, f"they differ by {gap / rho:.3g} of rho")


def _require_parseval(sampled: SampledModel) -> None:
    """Require ∫ C₀ h = ∫ φ ĥ, for Gaussians h of several widths."""
    distances = np.exp(np.arange(-24, 4, sampled.step)) / sampled.frequency
    kernel = sampled.along(sampled.covariance, distances)
    for width in np.array([0.01, 0.1, 0.3, 1, 3]) / sampled.frequency:
        bump = np.exp(-np.pi * (distances / width) ** 2) / width**sampled.dim
        bump_transform = np.exp(-np.pi * (sampled.radii * width) ** 2)
        by_kernel, kernel_error = sampled.integral(kernel * bump, distances)
        by_phi, phi_error = sampled.integral(sampled.phi * bump_transform, sampled.radii)
        slack = TOLERANCE * sampled.saturation / width**sampled.dim / 10
        require(
            abs(by_kernel - by_phi) <= kernel_error + phi_error + slack,
            f"smoothed over {width:.3g}, C₀(0) is {by_kernel:.7g} by the kernel and "
            f"{by_phi:.7g} by φ, so correlation and spectrum disagree",
        )


def positive_definite(sampled: SampledModel) -> None:
    """Kernel matrices are positive definite."""
    if sampled.has_kernel:
        matrix = sampled.model.kernel(sampled.points, sampled.points) / sampled.rho
        require(np.isfinite(matrix).all(), "the kernel is NaN or infinite")
        lowest = np.linalg.eigvalsh(matrix)[0]
        require(lowest > -1e-6 * len(matrix), f"one has the eigenvalue {lowest:.3g}·rho")


def pair_correlation_in_unit_interval(sampled: SampledModel) -> None:
    """0 ≤ g ≤ 1."""
    if not sampled.has_kernel:
        return
    lags = sampled.points
    g = 1 - np.abs(sampled.covariance(lags) / sampled.rho) ** 2
    require(g.min() > -TOLERANCE, f"g = {g.min():.6g} at {format_point(lags[g.argmin()])}")
    if sampled.isotropic:
        gap = np.abs(member(sampled.model, "pcf")(lengths(lags)) - g).max()
        require(gap < TOLERANCE, f"pcf differs from 1 − (C₀/ρ)² by {gap:.3g}")


def k_integrates_g(sampled: SampledModel) -> None:
    """K is the integral of g."""
    model = sampled.model
    if sampled.isotropic and overrides(type(model), IsotropicModel, "k_function"):
        r = np.array([0.03, 0.3, 3]) / sampled.frequency
        gap = member(model, "k_function")(r) - IsotropicModel.k_function(model, r)
        worst = np.abs(gap / r**sampled.dim).max() / ball_volume(sampled.dim)
        require(worst < TOLERANCE, f"k_function is off by {worst:.3g} of Poisson's")


def repulsiveness_at_most_one(sampled: SampledModel) -> None:
    """μ = ∫φ²/ρ ≤ 1."""
    model, rho = sampled.model, sampled.rho
    if not (sampled.isotropic or overrides(type(model), StationaryModel, "repulsiveness")):
        return  # it is this very integral
    mu = member(model, "repulsiveness")
    total, error = _integral_of(sampled, 2, mu * rho)
    require(0 <= mu <= 1 + TOLERANCE, f"μ = {mu:.7g}")
    require(abs(mu * rho - total) <= error, f"μ = {mu:.7g}, but ∫φ²/ρ = {total / rho:.7g}")


def overridden_moments(sampled: SampledModel) -> None:
    """Each closed form agrees with the model's formula.

    To keep a sweep quick, each of these checks runs only if the family overrides its member.
    """
    base = IsotropicModel if sampled.isotropic else StationaryModel
    checks = {
        "spectrum_integral": spectrum_integrates_to_rho,
        "pcf": pair_correlation_in_unit_interval,
        "k_function": k_integrates_g,
        "repulsiveness": repulsiveness_at_most_one,
    }
    for name, check in checks.items():
        if overrides(type(sampled.model), base, name):
            check(sampled)


def refuses_beyond_rho_max(sampled: SampledModel) -> None:
    """An intensity beyond ρ_max is refused."""
    if sampled.model.rho_max == math.inf:
        return
    try:
        beyond: Any = as_process(attrs.evolve(sampled.original, rho=1.001 * sampled.model.rho_max))
    except ExistenceError:
        return
    # A family whose range follows from ρ has a new bound at the new intensity.
    require(
        beyond.rho <= beyond.rho_max * (1 + 1e-9),
        "1.001·rho_max was accepted; an __attrs_post_init__ of yours must call the base class's",
    )


CHECKS = (
    shapes_and_finiteness,
    alpha_is_a_scale,
    spectrum_in_unit_interval,
    spectrum_integrates_to_rho,
    rho_max_is_tight,
    fourier_pair,
    positive_definite,
    pair_correlation_in_unit_interval,
    k_integrates_g,
    repulsiveness_at_most_one,
    closed_forms_agree,
    isotropic_form_is_the_model,
    refuses_beyond_rho_max,
)
QUICK_CHECKS = (
    spectrum_in_unit_interval,
    rho_max_is_tight,
    closed_forms_agree,
    isotropic_form_is_the_model,
    overridden_moments,
)
"""The checks that are cheap enough for a dense sweep of each range."""
