"""Datasets and reference values.

Only the examples that ship with dppcore may be distributed. The other datasets, and their reference
values, are read from the folders data/ and reference/ of $DPPCORE_EXTERNAL, by default a folder
`shared` beside the clone. Tests that need them skip where it is absent.
"""

import importlib.util
import json
import os
from pathlib import Path

import pytest

import dppcore as dpp

ROOT = Path(__file__).parents[2]
OWN = ROOT / "tests" / "data"
EXTERNAL = Path(os.environ.get("DPPCORE_EXTERNAL", ROOT.parent / "shared"))
ABSENT = "needs data that may not be distributed; set DPPCORE_EXTERNAL"

EXAMPLES = ("towns", "pines", "cells", "redwood")
_WINDOWS = {
    "hamster": "0,1,0,1",
    "mucosa": "0,1,0,0.81",
    "numata_pines": "0,10,0,10",
    "oak_beech": "0,80,0,80",
}


def external(name, folder="data"):
    if not (path := EXTERNAL / folder / name).exists():
        pytest.skip(ABSENT)
    return path


def dataset(name, kind=None):
    if name in EXAMPLES:
        return dpp.example(name)
    path = external(name + (".txt" if name == "oak_beech" else ".csv"))
    pattern = dpp.read_pattern(path, _WINDOWS.get(name) or external(f"{name}_window.csv"))
    return pattern.split("type")[kind] if kind else pattern


def reference(file, key):
    """One entry, from the project's own copy if that has it."""
    own = json.loads(path.read_text()) if (path := OWN / f"{file}.json").exists() else {}
    return (own if key in own else json.loads(external(f"{file}.json", "reference").read_text()))[
        key
    ]


def cases(file, key):
    """A list of reference cases, as parameters of a test."""
    found, path = reference(file, key), EXTERNAL / "reference" / f"{file}.json"
    if path.exists():
        found += [case for case in json.loads(path.read_text())[key] if case not in found]
    listed = [pytest.param(case, id=f"{case.get('data')}-{case['family']}") for case in found]
    others = pytest.param(None, id="others", marks=pytest.mark.skip(reason=ABSENT))
    return listed if path.exists() else [*listed, others]


def example_script(name):
    """A script of the manual as a module, for its references and its small studies."""
    spec = importlib.util.spec_from_file_location(name, ROOT / "docs" / "examples" / f"{name}.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module
