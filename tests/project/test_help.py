"""Every public function's help describes its arguments, and has an example that runs."""

import doctest
import importlib
import inspect
import re

import pytest
from support.printed import agrees

MODULES = ["dppcore", "dppcore.kit", "dppcore.testing", "dppcore_plugins", "dppcore_app"]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in map(importlib.import_module, MODULES)
    for name in module.__all__
}
FUNCTIONS = {name: value for name, value in PUBLIC.items() if inspect.isfunction(value)}
CLASSES = {
    name: value
    for name, value in PUBLIC.items()
    if inspect.isclass(value) and "dppcore" in value.__module__
}
METHODS = {
    f"{name}.{member}": value
    for name, cls in CLASSES.items()
    for member, value in vars(cls).items()
    if inspect.isfunction(value) and not member.startswith("_")
}
ALL = FUNCTIONS | CLASSES | METHODS


class Tolerant(doctest.OutputChecker):
    def check_output(self, want, got, optionflags):
        return agrees(want, got)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_functions_help_is_complete(name):
    prose, _, example = inspect.getdoc(FUNCTIONS[name]).partition("\nExamples:\n")
    assert re.search(rf"\.{FUNCTIONS[name].__name__}\b|\b{FUNCTIONS[name].__name__}\(", example)
    signature = inspect.signature(FUNCTIONS[name])
    for argument in signature.parameters:
        assert re.search(rf"^    \**{argument}: |`{argument}`", prose, re.MULTILINE), argument
    # A helper of the kit names its result in its first line.
    if signature.return_annotation not in (None, "None") and ".kit." not in name:
        assert "\nReturns:\n" in prose


def test_help_shows_types_by_their_short_names():
    def annotations(value):
        function = value.__init__ if inspect.isclass(value) else value
        return str(inspect.signature(function))

    spelt_out = [name for name, value in ALL.items() if "numpy." in annotations(value)]
    assert spelt_out == []


@pytest.mark.parametrize("name", [name for name in ALL if ">>>" in (ALL[name].__doc__ or "")])
def test_the_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(ALL[name]), {}, name, None, 0)
    report = []
    outcome = doctest.DocTestRunner(Tolerant(), verbose=False).run(example, out=report.append)
    assert outcome.attempted
    assert not outcome.failed, "".join(report)
