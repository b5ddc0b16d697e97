"""The options for data and windows, for the commands of other packages."""

import functools
from collections.abc import Callable
from typing import Any

import dppcore as dpp


def data_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a click `command` the files and the options for reading that `dppcore fit` has.

    The function gets, in their place, the keyword `patterns`: a list of one pattern, or of the
    replicates. A saved fit gives its own. Any jitter takes the command's `seed`, if it has one.

    Args:
        command: The function, beneath `@click.command()`.

    Returns:
        The function to make the command of.

    Examples:
        >>> import click, dppcore_app
        >>> @click.command()
        ... @dppcore_app.data_options
        ... def count(patterns):
        ...     click.echo(len(patterns[0]))
        >>> count(["--example", "towns"], standalone_mode=False)
        69
    """
    from .cli import options
    from .cli.arguments import seed_of
    from .cli.data import read_data, without_duplicates

    def patterns(given: dict[str, Any]) -> list[dpp.Pattern]:
        data, seed = read_data({**given, "groups": None}), seed_of({"seed": None, **given})
        found = data.patterns if isinstance(data, dpp.Fit) else data
        return [without_duplicates(pattern, given, seed) for pattern in found]

    return _replacing(options.data_options, "patterns", patterns, command)


def window_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a click `command` that reads no points `--window` and `--window-option`.

    The function gets, in their place, the keyword `window`, which is None if none was given.

    Args:
        command: The function, beneath `@click.command()`.

    Returns:
        The function to make the command of.

    Examples:
        >>> import click, dppcore_app
        >>> @click.command()
        ... @dppcore_app.window_options
        ... def area(window):
        ...     click.echo(window.volume)
        >>> area(["--window", "0,4,0,2"], standalone_mode=False)
        8.0
    """
    from .cli import options
    from .cli.arguments import given_window

    return _replacing(options.window_options, "window", given_window, command)


def _replacing(
    decorator: Callable[[Any], Any],
    keyword: str,
    read: Callable[[dict[str, Any]], Any],
    command: Callable[..., Any],
) -> Callable[..., Any]:
    """The command with a `decorator`'s options, whose values are `read` into one `keyword`."""
    import click

    names = {parameter.name for parameter in click.command()(decorator(lambda: None)).params}

    @functools.wraps(command)
    def wrapped(*arguments: Any, **given: Any) -> Any:
        own = {name: value for name, value in given.items() if name not in names}
        return command(*arguments, **own, **{keyword: read(given)})

    return decorator(wrapped)
