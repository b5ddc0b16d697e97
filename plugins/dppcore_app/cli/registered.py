"""The commands `dppcore check` and `dppcore plugins`."""

import os
import tempfile
from collections.abc import Sequence

import click

import dppcore as dpp
from dppcore import InputError, kit

from .output import show, show_json


@click.command()
@click.argument("names", nargs=-1, metavar="[NAME]...")
def check(names: Sequence[str]) -> int:
    """Check the named components or packages, or all that are installed.

    A model is searched for parameters at which it is no DPP. The status is 1 if a check fails or a
    plugin did not load.

    \b
    Example:
      dppcore check matern
    """
    found, failures = dpp.plugins(), dpp.plugins(commands=True).failures
    for failure in failures:
        show(f"FAILED  {failure}")
    known = dict.fromkeys(component.name for component in found.components)
    packages = {component.provider for component in found.components}
    if unknown := [name for name in names if name not in known and name not in packages]:
        raise InputError(f"unknown component {unknown[0]!r}; known: {', '.join(known)}")
    failed = bool(failures)
    with tempfile.TemporaryDirectory() as scratch:
        os.environ.setdefault("HYPOTHESIS_STORAGE_DIRECTORY", scratch)  # not the user's folder
        from dppcore.testing import check_component

        for component in found.components:
            if component.name in names or component.provider in names or not names:
                try:
                    check_component(component.cls)
                    show(f"ok      {component.kind} {component.name}")
                except AssertionError as error:
                    show(f"FAILED  {component.kind} {component.name}: {error}")
                    failed = True
    return int(failed)


@click.command()
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def plugins(as_json: bool) -> None:
    """List the components and commands, and the plugins that failed.

    \b
    Example:
      dppcore plugins
    """
    found = dpp.plugins(commands=True)
    header = ["kind", "name", "provider", "version"]
    kinds = list(dict.fromkeys(entry.kind for entry in found.components))
    ordered = sorted(found.components, key=lambda entry: kinds.index(entry.kind))
    rows = [[entry.kind, entry.name, entry.provider, entry.version] for entry in ordered]
    if not as_json:
        failures = [f"FAILED: {failure}" for failure in found.failures]
        show(kit.Description("", [header, *rows], failures).text())
        return
    records = [dict(zip(header, row, strict=True)) for row in rows]
    show_json(
        {
            "components": [record for record in records if record["kind"] != "command"],
            "commands": [record for record in records if record["kind"] == "command"],
            "failures": found.failures,
        }
    )
