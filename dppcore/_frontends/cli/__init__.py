"""The command line."""

import contextlib
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import click

from ..._contract.errors import DPPError, DPPWarning
from ..._version import __version__
from .envelope import envelope
from .fit import fit
from .output import tell
from .registered import check, plugins
from .simulate import simulate


@click.group(
    commands=[fit, envelope, simulate, check, plugins],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="dppcore")
def dppcore() -> None:
    """Simulate, fit and check determinantal point processes.

    \b
    Example:
      dppcore fit --example towns
    """


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The status is 1 for a failed check, 2 for bad input and 130 for Ctrl-C."""

    def show(message: Any, *_: Any, **__: Any) -> None:
        tell(f"warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("default", DPPWarning)
        warnings.showwarning = show
        try:
            return dppcore.main(arguments, "dppcore", standalone_mode=False) or 0
        except click.ClickException as error:
            error.show()
            return 2
        except DPPError as error:
            return _fail(str(error))
        except MemoryError as error:
            detail = f" ({error})" if str(error) else ""
            return _fail(f"out of memory{detail}; use fewer points, simulations or --jobs")
        except OSError as error:
            _abandon_output()
            return _fail(f"{error.filename or 'standard output'}: {error.strerror or error}")
        except (click.Abort, KeyboardInterrupt):
            tell("interrupted")
            return 130


def _fail(message: str) -> int:
    with contextlib.suppress(OSError):
        tell(f"error: {message}")
    return 2


def _abandon_output() -> None:
    """Python would try again at exit to write what is left, and print a traceback."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
