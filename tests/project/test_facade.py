"""The names in `dppcore`: loaded lazily, typed, and shown under that module."""

import ast
import inspect
import pickle
import re
import traceback
import typing

import pytest
from support import run_python
from support.data import ROOT

import dppcore as dpp

CLASSES = [
    (module.__name__, name, value)
    for module in (dpp, dpp.kit)
    for name in module.__all__
    if inspect.isclass(value := getattr(module, name))
]
# Each line that mypy must refuse ends in the code of its error.
PROGRAM = """
import dppcore as dpp

fit = dpp.fit(dpp.example("towns"), "gaussian")
found: dpp.Diagnosis = dpp.diagnose(fit)
values: list[float] = dpp.kit.replicate(lambda rng: fit.refit(fit.pattern).aic, 9)
dpp.testing.check_model("gaussian")
reach: float = dpp.compose(fit.model).base.correlation_range

dpp.compose(fit.model).bass  # attr-defined
dpp.diagnoze(3)  # attr-defined
dpp.kit.replicat(print, 9)  # attr-defined
dpp.diagnose(3)  # arg-type
found.near + 1  # operator
found.nearby  # attr-defined
fit.loglik.upper()  # attr-defined
dpp.envelope(fit).p_value < 0.05  # operator
dpp.residuals(fit).value  # attr-defined
"""


def loaded_by(code):
    done = run_python("-c", f"import sys, dppcore as dpp; {code}; print(*sys.modules)")
    assert done.returncode == 0, done.stderr
    return set(done.stdout.split())


def test_importing_loads_nothing_else_of_the_project():
    assert {name for name in loaded_by("pass") if name.startswith("dppcore")} == {"dppcore"}


def test_a_base_class_loads_nothing_that_fits_or_checks():
    layers = {".".join(name.split(".")[:2]) for name in loaded_by("dpp.IsotropicModel")}
    ours = {name for name in layers if name.startswith("dppcore")}
    assert ours == {
        "dppcore",
        "dppcore.kit",
        "dppcore._contract",
        "dppcore._data",
        "dppcore._output",
    }
    assert not layers & {"matplotlib", "hypothesis", "joblib", "click"}


def test_the_stub_lists_what_can_be_loaded():
    stub = ast.parse((ROOT / "dppcore" / "__init__.pyi").read_text())
    assert sorted(ast.literal_eval(stub.body[-1].value)) == sorted(dpp.__all__)
    assert {*dpp.__all__, "kit", "testing"} <= set(dir(dpp))
    with pytest.raises(AttributeError, match="are in dppcore_plugins"):
        _ = dpp.Gaussian


@pytest.mark.parametrize(("module", "name", "cls"), CLASSES, ids=[name for _, name, _ in CLASSES])
def test_a_class_gives_its_public_module(module, name, cls):
    assert repr(cls) == f"<class '{module}.{name}'>"
    assert pickle.loads(pickle.dumps(cls)) is cls


def test_a_traceback_names_the_public_error():
    with pytest.raises(dpp.InputError) as caught:
        dpp.example("nowhere")
    assert traceback.format_exception_only(caught.value)[0].startswith("dppcore.InputError: ")


def test_annotations_can_still_be_resolved():
    assert typing.get_type_hints(dpp.Fit)["pattern"] is dpp.Pattern
    assert typing.get_type_hints(dpp.MarkEnvelope)["p_value"] == float | None
    assert typing.get_type_hints(dpp.IsotropicModel)["name"] == typing.ClassVar[str]


@pytest.mark.slow
def test_mypy_refuses_a_misspelt_name_and_a_misused_field(tmp_path):
    pytest.importorskip("mypy")
    (program := tmp_path / "program.py").write_text(PROGRAM)
    options = ["--follow-imports=silent", "--cache-dir", tmp_path]
    report = run_python("-m", "mypy", *options, program, cwd=ROOT).stdout
    found = re.findall(r"program\.py:(\d+): error: .*\[([a-z-]+)\]$", report, re.MULTILINE)
    lines = enumerate(PROGRAM.splitlines(), 1)
    assert found == [(str(number), line.split("# ")[1]) for number, line in lines if "# " in line]
