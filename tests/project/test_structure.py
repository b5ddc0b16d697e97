"""What import-linter cannot see of the architecture."""

import ast

import pytest
from support import run_python
from support.data import ROOT

CLIENTS = ("plugins/dppcore_plugins", "plugins/dppcore_analysis", "plugins/dppcore_app")
SOURCES = {package: sorted((ROOT / package).rglob("*.py")) for package in ("dppcore", *CLIENTS)}


def nodes(package):
    for path in SOURCES[package]:
        for node in ast.walk(ast.parse(path.read_text())):
            yield path, node


def test_few_lines_probe_for_a_member_by_name():
    """An optional member belongs in a protocol or in `Traits`, with its default."""
    probes = {
        f"{path.relative_to(ROOT)}:{node.lineno}"
        for package in SOURCES
        for path, node in nodes(package)
        if isinstance(node, ast.Call)
        and isinstance(node.func, ast.Name)
        and (node.func.id, len(node.args)) in {("hasattr", 2), ("getattr", 3)}
    }
    assert 0 < len(probes) <= 25, sorted(probes)


@pytest.mark.parametrize(("folder", "most"), [("dppcore", 18_499), ("dppcore/_contract", 3200)])
def test_the_core_stays_small(folder, most):
    """New work goes into plugins/, on the public interface."""
    files = [*(ROOT / folder).rglob("*.py"), *(ROOT / folder).rglob("*.pyi")]
    assert 0 < sum(len(path.read_text("utf-8").splitlines()) for path in files) <= most


def is_private(name):
    return name.startswith("_") and not name.endswith("_")


@pytest.mark.parametrize("package", CLIENTS[1:])
def test_procedures_and_the_application_touch_no_private_member_of_another_object(package):
    private = {
        f"{path.name}: {node.attr}"
        for path, node in nodes(package)
        if isinstance(node, ast.Attribute) and is_private(node.attr)
        if package.endswith("app") or ast.unparse(node.value) != "self"
    }
    assert not private


@pytest.mark.parametrize("package", CLIENTS)
def test_not_even_an_annotation_imports_a_private_module_of_the_core(package):
    modules = {node.module for _, node in nodes(package) if isinstance(node, ast.ImportFrom)}
    of_the_core = {name for name in modules if name and name.split(".")[0] == "dppcore"}
    assert of_the_core <= {"dppcore", "dppcore.kit", "dppcore.testing"}


def test_the_library_loads_nothing_of_the_application():
    script = "import sys, dppcore; dppcore.model('gaussian', rho=1, alpha=0.1); print(*sys.modules)"
    loaded = set(run_python("-c", script).stdout.split())
    assert "dppcore_app" in loaded
    assert not loaded & {"click", "matplotlib"}
