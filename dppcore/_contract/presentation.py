"""The one way up: how a value's `plot`, `summary` and `repr` reach `_display`.

Each is imported at first use, so that `import dppcore` loads no plotting library.
"""

from types import ModuleType


def text() -> ModuleType:
    """The wording of results."""
    from .._display import text

    return text


def verdicts() -> ModuleType:
    """The wording of a diagnosis."""
    from .._display import verdicts

    return verdicts


def plots() -> ModuleType:
    """The pictures."""
    from .._display import plots

    return plots


def fit_plots() -> ModuleType:
    """The pictures of a fit."""
    from .._display import fit_plots

    return fit_plots
