"""The application: the `dppcore` command, and the report.

It is a plugin like any other, and uses only the public names of dppcore. The registry imports this
module whenever it loads, so click and Matplotlib are left until they are needed.
"""

from typing import Any

import dppcore as dpp

from .options import data_options, window_options
from .reporting import report

__all__ = ["data_options", "report", "window_options"]


@dpp.hookimpl
def dppcore_commands() -> list[Any]:
    from .cli import envelope, fit, registered, simulate

    return [fit.fit, envelope.envelope, simulate.simulate, registered.check, registered.plugins]
