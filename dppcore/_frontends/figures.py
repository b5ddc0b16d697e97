"""Whole figures, made without a screen, for files and the report."""

import gc
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeAlias

from matplotlib.figure import Figure

from .._checking.residuals import residuals
from .._checking.results import Envelope
from .._contract.errors import InputError
from .._contract.values.pattern import Pattern
from .._fitting.results import Fit
from .text import printable

Scope: TypeAlias = Callable[[str], AbstractContextManager[Any]]
"""Gives the context in which the work on the group with a label is done."""


def _grid(rows: int, columns: int) -> tuple[Figure, Any]:
    figure = Figure(figsize=(4.4 * columns, 3.7 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def _single() -> tuple[Figure, Any]:
    """With no layout engine, which would draw it three times over."""
    figure = Figure(figsize=(4.4, 3.7))
    return figure, figure.subplots()


def _laid_out(*figures: Figure) -> list[Figure]:
    for figure in figures:
        figure.tight_layout(pad=0.4)
        figure.set_layout_engine(None)
    return list(figures)


def fits_figure(fits: Sequence[tuple[str, Fit]], scope: Scope = nullcontext) -> Figure:
    """For each labelled fit: the pattern, on its trend if it has one, and L against the model."""
    figure, axes = _grid(len(fits), 2)
    for (label, fit), (left, right) in zip(fits, axes, strict=True):
        with scope(label):
            _draw_fit(fit, left, right)
        if label:
            left.set_title(f"{printable(label)}: {left.get_title()}", parse_math=False, fontsize=10)
    return figure


def _draw_fit(fit: Fit, left: Any, right: Any) -> None:
    if fit.recipe.inhomogeneity and fit.pattern.dim < 3:
        fit.plot(left, kind="intensity")
    else:
        fit.pattern.plot(left)
    try:
        fit.plot(right)
    except InputError:  # a model that is not isotropic has no L
        right.set_axis_off()


def pattern_figure(pattern: Pattern) -> Figure:
    """The pattern alone."""
    figure, axes = _grid(1, 1)
    pattern.plot(axes[0, 0])
    return figure


def residual_figure(fit: Fit) -> Figure:
    """The map of residuals, for the largest pattern."""
    figure, axes = _grid(1, 1)
    sizes = [len(pattern) for pattern in fit.patterns]
    residuals(fit, replicate=sizes.index(max(sizes))).plot(axes[0, 0])
    return figure


def envelope_figure(envelope: Envelope) -> Figure:
    """A panel for each statistic."""
    figure, axes = _grid(1, len(envelope.statistics))
    envelope.plot(axes)
    return figure


def envelope_figures(envelope: Envelope) -> list[Figure]:
    """A figure for each statistic."""
    figures, axes = zip(*(_single() for _ in envelope.statistics), strict=True)
    envelope.plot(list(axes))
    return _laid_out(*figures)


def fit_figures(fit: Fit) -> list[Figure]:
    """The pattern, and L against the model if it has one."""
    (first, left), (second, right) = _single(), _single()
    _draw_fit(fit, left, right)
    return _laid_out(first, second) if right.axison else _laid_out(first)


def render(figure: Figure, suffix: str, tight: bool = False) -> bytes:
    """The content of an image file with this ending."""
    buffer = io.BytesIO()
    figure.savefig(
        buffer,
        format=suffix.lstrip(".").lower(),
        dpi=140,
        metadata={},
        bbox_inches="tight" if tight else None,
    )
    return buffer.getvalue()


def render_pages(figures: Iterable[Figure], suffix: str) -> Iterator[bytes]:
    """One PDF of all the figures, or else an image of each. They are held one at a time."""
    from matplotlib.backends.backend_pdf import PdfPages

    def released() -> Iterator[Figure]:
        for figure in figures:
            yield figure
            figure.clear()
            gc.collect()  # a figure's parts refer to each other, and its pixels to them

    if suffix.lower() != ".pdf":
        yield from (render(figure, suffix) for figure in released())
        return
    with PdfPages(buffer := io.BytesIO()) as pages:
        for figure in released():
            pages.savefig(figure, dpi=140)
    yield buffer.getvalue()
