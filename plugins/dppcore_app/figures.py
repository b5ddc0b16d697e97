"""Whole figures, made without a screen, for files and the report."""

import contextlib
import gc
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any, TypeAlias

from matplotlib.figure import Figure

import dppcore as dpp

from .analysis import printable

Scope: TypeAlias = Callable[[str], AbstractContextManager[Any]]
"""Gives the context in which the work on the group with a label is done."""

_PANEL = (4.4, 3.7)  # inches: two stand side by side in the report, and one is legible on a phone
_DPI = 140


@contextlib.contextmanager
def _grid(rows: int = 1, columns: int = 1) -> Iterator[Figure]:
    """A figure of panels, which is laid out once, after the block has drawn in it.

    A layout engine would do that again at each rendering, which draws the figure three times over.
    """
    figure = Figure(figsize=(_PANEL[0] * columns, _PANEL[1] * rows))
    figure.subplots(rows, columns)
    yield figure
    figure.tight_layout(pad=0.4, w_pad=1, h_pad=1)
    figure.set_layout_engine(None)


def fits_figure(fits: Sequence[tuple[str, dpp.Fit]], scope: Scope) -> Figure:
    """For each labelled fit: the pattern, on its trend if it has one, and L against the model."""
    with _grid(len(fits), 2) as figure:
        rows = zip(fits, figure.axes[::2], figure.axes[1::2], strict=True)
        for (label, fit), left, right in rows:
            with scope(label):
                _draw_fit(fit, left, right)
            if label:
                title = f"{printable(label)}: {left.get_title()}"
                left.set_title(title, parse_math=False, fontsize=10)
    return figure


def diagnosis_figures(found: dpp.Diagnosis) -> list[Figure]:
    """The pattern, and its pairs against chance, in a figure each."""
    with _grid() as first, _grid() as second:
        found.plot([first.axes[0], second.axes[0]])
    return [first, second]


def group_figures(test: dpp.GroupTest) -> list[Figure]:
    """Each group's curve, and the differences, in a figure each."""
    with _grid() as first, _grid() as second:
        test.plot([first.axes[0], second.axes[0]])
    return [first, second]


def intensity_figure(fit: dpp.Fit) -> Figure:
    """The fitted trend, beneath the points."""
    with _grid() as figure:
        fit.plot(figure.axes[0], kind="intensity")
    return figure


def _draw_fit(fit: dpp.Fit, left: Any, right: Any) -> None:
    if fit.recipe.inhomogeneity and fit.pattern.dim < 3:
        fit.plot(left, kind="intensity")
    else:
        fit.pattern.plot(left)
    try:
        fit.plot(right)
    except dpp.InputError:  # a model that is not stationary has no L
        right.set_axis_off()


def pattern_figure(pattern: dpp.Pattern) -> Figure:
    """The pattern alone."""
    with _grid() as figure:
        pattern.plot(figure.axes[0])
    return figure


def residual_figure(fit: dpp.Fit) -> Figure:
    """The map of residuals, for the largest pattern."""
    sizes = [len(pattern) for pattern in fit.patterns]
    with _grid() as figure:
        dpp.residuals(fit, replicate=sizes.index(max(sizes))).plot(figure.axes[0])
    return figure


def envelope_figure(envelope: dpp.Envelope) -> Figure:
    """One figure, with a panel for each statistic."""
    with _grid(1, len(envelope.statistics)) as figure:
        envelope.plot(figure.axes)
    return figure


def envelope_figures(envelope: dpp.Envelope, shown: Sequence[int] | None = None) -> list[Figure]:
    """A figure for each statistic, or for those with the numbers in `shown`."""
    count = len(envelope.statistics)
    with contextlib.ExitStack() as stack:
        figures = {
            i: stack.enter_context(_grid()) for i in (range(count) if shown is None else shown)
        }
        unseen = Figure().subplots() if len(figures) < count else None
        envelope.plot([figures[i].axes[0] if i in figures else unseen for i in range(count)])
    return list(figures.values())


def render(figure: Figure, suffix: str, tight: bool = False) -> bytes:
    """The content of an image file with this ending; if `tight`, cropped to what is drawn."""
    buffer = io.BytesIO()
    figure.savefig(
        buffer,
        format=suffix.lstrip(".").lower(),
        dpi=_DPI,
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
            pages.savefig(figure, dpi=_DPI)
    yield buffer.getvalue()
