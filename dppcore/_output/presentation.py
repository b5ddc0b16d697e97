"""The one way up: how a value's `plot`, `summary` and `repr` reach `_display`.

Each is imported at first use, so that `import dppcore` loads no plotting library.
"""

from types import ModuleType


def text() -> ModuleType:
    """The wording of fits and rankings."""
    from .._display import text

    return text


def check_text() -> ModuleType:
    """The wording of envelopes and tests."""
    from .._display import check_text

    return check_text


def data_text() -> ModuleType:
    """The wording of patterns and residuals."""
    from .._display import data_text

    return data_text


def frames() -> ModuleType:
    """Results as data frames."""
    from .._display import frames

    return frames


def notebook() -> ModuleType:
    """Results with their pictures, as HTML."""
    from .._display import notebook

    return notebook


def plots() -> ModuleType:
    """The pictures."""
    from .._display import plots

    return plots


def fit_plots() -> ModuleType:
    """The pictures of a fit."""
    from .._display import fit_plots

    return fit_plots
