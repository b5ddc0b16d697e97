"""What dppcore raises and warns with."""

import importlib
import re
import sys
import warnings
from types import FrameType, ModuleType

from .public import public


@public
class DPPError(Exception):
    """The base of every error that dppcore raises."""


@public
class ExistenceError(DPPError, ValueError):
    """The model is not a DPP: its spectral density leaves [0, 1]."""


@public
class InputError(DPPError, ValueError):
    """An argument or a file cannot be used as given."""


@public
class PluginError(DPPError):
    """A plugin did not load, or broke its contract."""


@public
class DPPWarning(UserWarning):
    """A result was returned, with a caveat."""


def warn(message: str) -> None:
    """Give `message` as a `DPPWarning` that points at the user's own line.

    Examples:
        >>> from dppcore import kit
        >>> import warnings
        >>> with warnings.catch_warnings(record=True, action="always") as caught:
        ...     kit.warn("the rule is coarse")
        >>> caught[0].message
        DPPWarning('the rule is coarse')
    """
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and _OURS.fullmatch(frame.f_globals.get("__name__", "").split(".")[0]):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DPPWarning, stacklevel=level)


_OURS = re.compile(r"dppcore(_plugins|_analysis|_app)?|contextlib")  # the last wraps our verbs


def import_extra(module: str, extra: str) -> ModuleType:
    """An optional `module`, or an `InputError` that says how to install the `extra` with it.

    Examples:
        >>> from dppcore import kit
        >>> kit.import_extra("h5py", "files").__name__
        'h5py'
    """
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"this needs {module}; in this environment run: pip install 'dppcore[{extra}]'"
        ) from error
