"""What must hold for every model. Each check's docstring is its name in a failure."""

import math
from typing import Any

import attrs
import numpy as np

from .._contract.arrays import ball_volume, format_point, lengths
from .._contract.errors import ExistenceError
from ..kit._models.covariance_grid import CovarianceGrid
from ..kit._models.isotropic import IsotropicModel
from ..kit._models.stationary import StationaryModel, as_process
from ._overrides import closed_forms_agree, isotropic_form_is_the_model
from ._specimen import TOLERANCE, Specimen, require


def shapes_and_finiteness(s: Specimen) -> None:
    """Shapes and finiteness."""
    require(0 < s.model.rho_max < math.inf, f"rho_max is {s.model.rho_max}")
    members = {"spectral_density": s.frequency} | (
        {"covariance": 1 / s.frequency} if s.has_kernel else {}
    )
    for name, unit in members.items():
        vectors = np.array([[0, 1e-3, 0.1], [1, 3, 10]])[..., None] * unit * s.directions[-1]
        values = np.asarray(getattr(s.model, name)(vectors))
        require(values.shape == (2, 3), f"{name} gave shape {values.shape} for {vectors.shape}")
        where = vectors.reshape(6, -1)[np.isfinite(values).argmin()]
        require(np.isfinite(values).all(), f"{name} is NaN or infinite at {format_point(where)}")
        if name == "covariance":
            mirrored = np.conj(s.model.covariance(-vectors))
            require(np.allclose(values, mirrored, rtol=1e-9, atol=0), "C₀(−x) is not conj C₀(x)")


def spectrum_in_unit_interval(s: Specimen) -> None:
    """0 ≤ φ ≤ 1."""
    (lowest, low_at), (highest, high_at) = s.extremes
    require(lowest >= -2e-6 * s.saturation, f"φ = {lowest:.6g} at k = {format_point(low_at)}")
    require(highest <= 1 + 2e-6, f"φ = {highest:.7g} at k = {format_point(high_at)}")


def spectrum_integrates_to_rho(s: Specimen) -> None:
    """∫φ = ρ."""
    total, error = s.integral(s.phi, s.radii)
    require(abs(total - s.rho) <= error, f"∫φ is {total / s.rho:.7g} times rho")


def rho_max_is_tight(s: Specimen) -> None:
    """ρ_max is tight."""
    ratio = s.extremes[1][0] / s.saturation
    require(abs(ratio - 1) < 1e-4, f"at rho_max, sup φ would be {ratio:.7g}, not 1")


def fourier_pair(s: Specimen) -> None:
    """The kernel and φ are a Fourier pair."""
    if not s.has_kernel:
        return
    at_zero = s.model.covariance(np.zeros((1, s.dim)))[0]
    require(abs(at_zero / s.rho - 1) < TOLERANCE, f"C₀(0) is {at_zero / s.rho:.7g} times rho")
    if not s.isotropic:
        grid, lags = CovarianceGrid(s.model), s.points[40:160]
        gap = np.abs(grid(lags) - s.model.covariance(lags)).max()
        require(gap <= 3 * grid.error + 1e-4 * s.rho, f"they differ by {gap / s.rho:.3g} of rho")
        return
    # Parseval's identity, against Gaussians of several widths.
    distances = np.exp(np.arange(-24, 4, s.step)) / s.frequency
    kernel = s.along(s.model.covariance, distances)
    for width in np.array([0.01, 0.1, 0.3, 1, 3]) / s.frequency:
        bump = np.exp(-np.pi * (distances / width) ** 2) / width**s.dim
        space, first = s.integral(kernel * bump, distances)
        waves, second = s.integral(s.phi * np.exp(-np.pi * (s.radii * width) ** 2), s.radii)
        require(
            abs(space - waves) <= first + second + TOLERANCE * s.saturation / width**s.dim / 10,
            f"smoothed over {width:.3g}, C₀(0) is {space:.7g} by the kernel and {waves:.7g} by φ",
        )


def positive_definite(s: Specimen) -> None:
    """Kernel matrices are positive definite."""
    if s.has_kernel:
        matrix = s.model.kernel(s.points, s.points) / s.rho
        require(np.isfinite(matrix).all(), "the kernel is NaN or infinite")
        lowest = np.linalg.eigvalsh(matrix)[0]
        require(lowest > -1e-6 * len(matrix), f"one has the eigenvalue {lowest:.3g}·rho")


def pair_correlation_in_unit_interval(s: Specimen) -> None:
    """0 ≤ g ≤ 1."""
    if s.has_kernel:
        g = 1 - np.abs(s.model.covariance(s.points) / s.rho) ** 2
        require(g.min() > -TOLERANCE, f"g = {g.min():.6g} at {format_point(s.points[g.argmin()])}")
        if s.isotropic:
            gap = np.abs(s.model.pcf(lengths(s.points)) - g).max()
            require(gap < TOLERANCE, f"pcf differs from 1 − (C₀/ρ)² by {gap:.3g}")


def k_integrates_g(s: Specimen) -> None:
    """K is the integral of g."""
    if s.isotropic and type(s.model).k_function is not IsotropicModel.k_function:
        r = np.array([0.03, 0.3, 3]) / s.frequency
        gap = s.model.k_function(r) - IsotropicModel.k_function(s.model, r)
        worst = np.abs(gap / r**s.dim).max() / ball_volume(s.dim)
        require(worst < TOLERANCE, f"k_function is off by {worst:.3g} of Poisson's")


def repulsiveness_at_most_one(s: Specimen) -> None:
    """μ = ∫φ²/ρ ≤ 1."""
    if not s.isotropic and type(s.model).repulsiveness is StationaryModel.repulsiveness:
        return
    mu, (total, error) = s.model.repulsiveness, s.integral(s.phi**2, s.radii)
    require(0 <= mu <= 1 + TOLERANCE, f"μ = {mu:.7g}")
    require(abs(mu * s.rho - total) <= error, f"μ = {mu:.7g}, but ∫φ²/ρ = {total / s.rho:.7g}")


def overridden_moments(s: Specimen) -> None:
    """Each closed form agrees with the model's formula."""
    base = IsotropicModel if s.isotropic else StationaryModel
    checks = {
        "spectrum_integral": spectrum_integrates_to_rho,
        "pcf": pair_correlation_in_unit_interval,
        "k_function": k_integrates_g,
        "repulsiveness": repulsiveness_at_most_one,
    }
    for name, check in checks.items():
        if getattr(type(s.model), name, None) is not getattr(base, name, None):
            check(s)


def refuses_beyond_rho_max(s: Specimen) -> None:
    """An intensity beyond ρ_max is refused."""
    try:
        beyond: Any = as_process(attrs.evolve(s.original, rho=1.001 * s.model.rho_max))
    except ExistenceError:
        return
    require(beyond.rho <= beyond.rho_max * (1 + 1e-9), "1.001·rho_max was accepted")


PROPERTIES = (
    shapes_and_finiteness,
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
SWEPT = (
    spectrum_in_unit_interval,
    rho_max_is_tight,
    closed_forms_agree,
    isotropic_form_is_the_model,
    overridden_moments,
)
"""Those that are cheap enough for a dense sweep of each range."""
