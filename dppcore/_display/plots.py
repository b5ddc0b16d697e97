"""Pictures of patterns, models, curves, envelopes, tests, diagnoses and residuals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.path import Path

from .._contract.arrays import Array, Field
from .._contract.errors import InputError
from .._contract.traits import Traits
from .._data.labels import find_mark, mark_of_types
from .._output.axes import ALERT, DATA, MARKERS, MODEL, POISSON, add_legend, panels_of, set_labels
from .._output.description import printable
from ..kit._models.derived import half_mass_radius

if TYPE_CHECKING:
    from .._checking.results import Curve, Envelope, MonteCarloTest, Residuals
    from .._data.pattern import Pattern


def plot_pattern(pattern: Pattern, ax: Axes | None, mark: str | None) -> Axes:
    """Points in their window; beyond the plane, their first two coordinates."""
    (ax,) = panels_of(ax, 1)
    style: dict[str, Any] = {
        "s": float(np.clip(3000 / max(len(pattern), 1), 0.3, 18)),
        "linewidths": 0,
    }
    style["rasterized"] = len(pattern) > 5000
    mark = mark_of_types(pattern.marks) if mark is None else find_mark(pattern.marks, mark)
    groups = {} if mark is None else pattern.split(mark)
    if mark is None:
        ax.scatter(*_planar(pattern.points), color="black", **style)
    elif len(groups) <= len(MARKERS):
        pairs = zip(groups.values(), MARKERS, strict=False)
        dots = [ax.scatter(*_planar(group.points), marker=m, **style) for group, m in pairs]
        labels = ["missing" if key is None else key for key in groups]
        add_legend(ax, dots, labels, mark, loc="upper left", bbox_to_anchor=(1, 1))
    elif pattern.marks[mark].dtype.kind in "iuf":
        coloured = ax.scatter(*_planar(pattern.points), c=pattern.marks[mark], **style)
        ax.figure.colorbar(coloured, ax=ax).set_label(printable(mark), parse_math=False)
    else:
        raise InputError(f"the mark {mark!r} has {len(groups)} values, too many to tell apart")
    projected = ", projected" if pattern.dim > 2 else ""
    _frame(ax, pattern, f"{len(pattern)} points{projected}")
    return ax


def _planar(points: Array) -> tuple[Array, Array]:
    return points[:, 0], points[:, 1] if points.shape[1] > 1 else np.zeros(len(points))


def _frame(ax: Axes, pattern: Pattern, title: str) -> None:
    """Draw the window's outline in place of the axes' own frame."""
    x, y = _planar(pattern.window.bounds.T)
    box = np.column_stack([x[[0, 1, 1, 0, 0]], y[[0, 0, 1, 1, 0]]])
    for ring in pattern.window.outline() or [box]:
        ax.plot(*ring.T, color="0.3", linewidth=1)
    if pattern.dim == 1:
        ax.set_yticks([])
    else:
        ax.set_aspect("equal")
    ax.spines[:].set_visible(False)
    set_labels(ax, "x", "y" if pattern.dim > 1 else "", title)


def plot_model(model: Any, ax: Any) -> tuple[Axes, Axes]:
    """g and φ; along each axis if the model is not isotropic."""
    left, right = panels_of(ax, 2)
    isotropic = Traits(model).isotropic
    for index, direction in enumerate(np.eye(model.dim)[: 1 if isotropic else None]):

        def density(k: Array, direction: Array = direction) -> Array:
            return model.spectral_density(k[:, None] * direction)

        frequency = half_mass_radius(density, model.dim)
        k = np.linspace(0, 4 * frequency, 400)
        correlation_range = Traits(model).correlation_range
        reach = 2.5 * correlation_range if isotropic and correlation_range else 0.6 / frequency
        r = np.linspace(0, reach, 400)
        label = model.name if isotropic else f"along axis {index + 1}"
        left.plot(
            r, 1 - abs(model.covariance(r[:, None] * direction) / model.rho) ** 2, label=label
        )
        right.plot(k, density(k))
    for panel in (left, right):
        panel.axhline(1, color="0.55", linestyle=":")
    set_labels(left, "distance r", "g(r)", "Pair correlation")
    set_labels(right, "frequency k", "φ(k)", "Spectral density")
    add_legend(left, loc="lower right")
    return left, right


def baseline(name: str, r: Array) -> tuple[Array, str]:
    """What to subtract from a statistic, and the axis label. L is drawn less r."""
    if name == "L":
        return r, "L(r) − r"
    return 0 * r, {"pcf": "g(r)", "mark_correlation": "mark correlation"}.get(name, f"{name}(r)")


def plot_curve(curve: Curve, ax: Axes | None, model: Array | None = None, name: str = "") -> Axes:
    """An estimate, with Poisson's curve and a model's."""
    (ax,) = panels_of(ax, 1)
    order = np.argsort(curve.r)
    base, ylabel = baseline(curve.statistic, curve.r)
    fitted = {"color": MODEL, "linewidth": 2, "label": name}
    for values, style in ((curve.poisson, POISSON), (model, fitted), (curve.values, DATA)):
        if values is not None:
            ax.plot(curve.r[order], (values - base)[order], **style)
    statistic = curve.statistic.replace("_", " ")
    statistic = f"Inhomogeneous {statistic}" if curve.inhomogeneous else statistic
    set_labels(ax, "distance r", ylabel, f"{statistic}, {curve.correction} correction")
    add_legend(ax)
    return ax


def plot_envelope(envelope: Envelope, ax: Any) -> Any:
    """A panel for each statistic, with the places where the data leaves the band marked."""
    scope = "pointwise" if envelope.kind == "pointwise" else "global"
    outcome = "" if envelope.p_value is None else f", p = {envelope.p_value:.3g}"
    titles = [f"{name}: {scope} envelope{outcome}" for name in envelope.statistics]
    return _plot_bands(envelope, ax, envelope.statistics, titles, "model")


def _plot_bands(
    envelope: Envelope, ax: Any, names: Sequence[str], titles: Sequence[str], null: str
) -> Any:
    """Each part of an envelope, as the statistic of that name. `null` labels the central curve."""
    panels = panels_of(ax, len(names))
    arrays = np.array([envelope.lower, envelope.upper, envelope.central, envelope.observed])
    parts = envelope._parts()
    for panel, part, name, title in zip(panels, parts, names, titles, strict=True):
        order = np.argsort(envelope.r[part])
        r = envelope.r[part][order]
        base, ylabel = baseline(name, r)
        lower, upper, central, observed = arrays[:, part][:, order] - base
        label = f"{100 * envelope.level:g}% envelope"
        panel.fill_between(r, lower, upper, color=MODEL, alpha=0.2, linewidth=0, label=label)
        panel.plot(r, central, color=MODEL, linestyle="--", label=null)
        panel.plot(r, np.where(np.isnan(central), np.nan, observed), **DATA)
        if (outside := (observed < lower) | (observed > upper)).any():
            panel.plot(r[outside], observed[outside], ".", color=ALERT, label="outside")
        set_labels(panel, "distance r", ylabel, title)
        add_legend(panel)
    return panels if len(panels) > 1 else panels[0]


def plot_test(test: MonteCarloTest, ax: Any) -> Axes:
    """The data's statistic against a histogram of those under the null."""
    (ax,) = panels_of(ax, 1)
    simulated = test.simulated[np.isfinite(test.simulated)]
    ax.hist(simulated, bins="sturges", color=MODEL, alpha=0.4, label="under the null")
    ax.axvline(test.statistic, **DATA)
    set_labels(ax, "statistic", "simulations", f"p = {test.p_value:.3g}")
    add_legend(ax)
    return ax


def plot_intensity(pattern: Pattern, intensity: Field, ax: Axes | None, title: str) -> Axes:
    """An intensity over the window, beneath the points."""
    window = pattern.window
    if pattern.dim > 2:
        raise InputError("the intensity is drawn in dimensions 1 and 2")
    (ax,) = panels_of(ax, 1)
    axes = [low + (high - low) * (np.arange(240) + 0.5) / 240 for low, high in window.bounds]
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, pattern.dim)
    values, inside = np.full(len(grid), np.nan), window.contains(grid)
    values[inside] = intensity(grid[inside])
    if pattern.dim == 1:
        ax.plot(axes[0], values, color=MODEL)
        ax.plot(*_planar(pattern.points), "|", color="black")
        set_labels(ax, "x", "intensity", title)
        return ax
    left, right, bottom, top = window.bounds.ravel()
    image = ax.imshow(
        values.reshape(240, 240),
        origin="lower",
        extent=(left, right, bottom, top),
        cmap="YlGnBu_r",
        alpha=0.75,
    )
    ax.figure.colorbar(image, ax=ax, label="intensity")
    ax.scatter(
        *_planar(pattern.points), s=4, color="black", linewidths=0, rasterized=len(pattern) > 5000
    )
    _frame(ax, pattern, title)
    return ax


def plot_residuals(residuals: Residuals, ax: Axes | None) -> Axes:
    """A map in standard errors; or against a covariate or the line, with a pointwise band."""
    (ax,) = panels_of(ax, 1)
    values, errors, title = residuals.values, residuals.errors, residuals._title()
    if values.ndim == 1:
        (x,) = residuals.edges
        x = x if residuals.against else (x[1:] + x[:-1]) / 2
        band: dict[str, Any] = {"color": MODEL, "alpha": 0.2, "linewidth": 0}
        ax.fill_between(x, -1.96 * errors, 1.96 * errors, label="95% at each value", **band)
        ax.axhline(0, color="0.55", linestyle=":")
        ax.plot(x, values, **DATA)
        ylabel = "seen − expected, up to this value" if residuals.against else "seen − expected"
        set_labels(ax, residuals.against or "x", ylabel, title)
        add_legend(ax)
        return ax
    mesh = ax.pcolormesh(*residuals.edges, residuals._scores().T, cmap="RdBu_r", vmin=-4, vmax=4)
    if rings := residuals.pattern.window.outline():
        outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
        mesh.set_clip_path(outline, ax.transData)
    ax.figure.colorbar(mesh, ax=ax, label="standard errors", ticks=[-4, -2, 0, 2, 4])
    if len(residuals.pattern) < 3000:
        ax.scatter(*_planar(residuals.pattern.points), s=3, color="0.15", linewidths=0)
    _frame(ax, residuals.pattern, title)
    return ax
