"""The options that commands share."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

F = TypeVar("F", bound=Callable[..., Any])


def _together(*decorators: Callable[[Any], Any]) -> Callable[[F], F]:
    """Several options as one decorator."""

    def apply(command: F) -> F:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _policy(flag: str, choices: list[str], text: str) -> Any:
    """An option that says what to do about a fault in the data. The first choice is the default."""
    return click.option(flag, type=click.Choice(choices), default=choices[0], help=text)


window_option = click.option(
    "--window-option",
    multiple=True,
    metavar="KEY=VALUE",
    help="As --option, for the window's file; also x, y, pixel_size and invert.",
)
_window = click.option(
    "--window",
    metavar="WINDOW",
    help="XMIN,XMAX,YMIN,YMAX, WKT, a file, or ball:centre=0,0:radius=5.",
)
window_options = _together(_window, window_option)
data_options = _together(
    click.argument("file", required=False),
    click.argument("more", nargs=-1, metavar="[FILE]..."),
    click.option(
        "--example",
        type=click.Choice(["towns", "pines", "cells", "redwood"]),
        help="Data that ships with dppcore.",
    ),
    _window,
    click.option("--x", metavar="COLUMN", help="The column of the first coordinate."),
    click.option("--y", metavar="COLUMN", help="The column of the second coordinate."),
    click.option("--z", metavar="COLUMN", help="The column of the third coordinate."),
    click.option("--format", metavar="NAME", help="The file's format, if its ending does not say."),
    click.option(
        "--option",
        multiple=True,
        metavar="KEY=VALUE",
        help="For the format: encoding, separator, decimal, skip, sheet, layer, take, and more.",
    ),
    window_option,
    _policy("--outside", ["error", "drop"], "Points outside the window."),
    _policy("--missing", ["error", "drop"], "Rows without a coordinate, or a label to pool by."),
    _policy("--duplicates", ["error", "drop"], "Points that repeat a location."),
    click.option(
        "--jitter", type=float, metavar="RADIUS", help="Move repeated points by up to this."
    ),
    click.option(
        "--resolution",
        metavar="STEP",
        help="The step to which coordinates were rounded, or STEP,STEP; 0 if exact. By default it "
        "is detected.",
    ),
    click.option("--unit", metavar="NAME", help="The coordinates' unit, such as m or '0.5 um'."),
    _policy("--degrees", ["error", "project", "planar"], "Longitude and latitude."),
    click.option("--select", multiple=True, metavar="MARK=VALUE", help="Keep these points only."),
    click.option(
        "--pool",
        metavar="[MARK]",
        is_flag=False,
        flag_value="",
        help="A replicate for each value of MARK or MARK,MARK, or each pattern of an R list.",
    ),
)
fit_options = _together(
    click.option(
        "--estimator", metavar="NAME", help="By default mle. With options: contrast_k:q=0.25."
    ),
    click.option("--approximation", metavar="NAME", help="With options: exact:tolerance=0.01."),
    click.option("--fix", multiple=True, metavar="PARAMETER=VALUE", help="Hold a parameter."),
    click.option("--free-rho", is_flag=True, help="Maximise the likelihood over rho too."),
    click.option(
        "--trend",
        multiple=True,
        metavar="TREND",
        help="A formula such as '~ bs(x, df=4) + soil', the degree of a polynomial, smooth, none, "
        "or a name with options: separable:bins=1,9. A transform's name has it estimated, and with "
        "options it is known. Repeat it to compare several.",
    ),
    click.option(
        "--covariate",
        multiple=True,
        metavar="NAME=FILE",
        help="A raster for the trend. With options: soil=a.tif:band=2.",
    ),
    click.option(
        "--category",
        multiple=True,
        metavar="NAME=FILE",
        help="A raster of whole codes for the trend.",
    ),
    click.option(
        "--offset",
        multiple=True,
        metavar="FILE",
        help="A raster that is added to the log intensity.",
    ),
    _policy("--gaps", ["error", "fill"], "Cells of the window where a covariate has no data."),
)
run_options = _together(
    click.option("--seed", type=click.IntRange(0), help="By default a new one, which is reported."),
    click.option(
        "--jobs", type=int, help="The number of workers; -1 for all, as a long report has."
    ),
    click.option("--json", "as_json", is_flag=True, help="Print one JSON object."),
    click.option("--plot", metavar="FILE", help="Draw to a .png, .svg or .pdf file."),
)
