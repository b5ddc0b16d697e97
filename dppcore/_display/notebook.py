"""Results in a notebook: their description, with their picture beneath."""

import base64
import html
import io
from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure

from .._output.axes import add_panels
from .._output.description import Description

_DPI = 90
"""Gives a panel about the size that a notebook gives Matplotlib's own figures."""


def with_picture(description: Description, plot: Callable[[Any], Any], panels: int = 1) -> str:
    """A description as HTML, followed by what `plot` draws on a list of so many axes.

    The figure is unknown to pyplot, so it is not shown a second time, and needs no closing.
    """
    figure, image = Figure(), io.BytesIO()
    plot(add_panels(figure, panels))
    figure.savefig(image, format="png", dpi=_DPI)
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    return f'{description.html()}<img src="{source}" alt="{html.escape(description.title)}">'
