"""Plugins load through real entry points, and one that fails leaves the rest working."""

import gc
import sys
import textwrap

import attrs
import numpy as np
import pytest
from support import run_python
from support.kernels import Askey

import dppcore as dpp
from dppcore._contract import registry
from dppcore_app.cli import main

KERNEL = """
import attrs, numpy as np, dppcore as dpp

@attrs.frozen(kw_only=True)
class Kernel(dpp.IsotropicModel):
    name = "NAME"
    def correlation(self, s):
        return np.exp(-s)

@dpp.hookimpl
def dppcore_models():
    return [Kernel]
"""
GOOD = KERNEL.replace("NAME", "mine")


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Installs packages by name and source, and makes the registry load afresh."""
    names = []

    def install(**packages):
        for name, source in packages.items():
            (tmp_path / f"{name}.py").write_text(textwrap.dedent(source))
            (info := tmp_path / f"{name}-1.2.dist-info").mkdir()
            (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.2\n")
            (info / "entry_points.txt").write_text(f"[dppcore]\n{name} = {name}\n")
            names.append(name)
        monkeypatch.syspath_prepend(tmp_path)
        monkeypatch.setattr(registry, "_registry", None)

    yield install
    for name in names:
        sys.modules.pop(name, None)


def test_a_package_appears_with_its_provider_and_version(install, capsys, towns):
    install(good=GOOD)
    assert dpp.fit(towns, "mine").family == "mine"
    assert main(["plugins"]) == 0
    assert ["model", "mine", "good", "1.2"] in map(str.split, capsys.readouterr().out.splitlines())
    assert main(["check", "mine"]) == 0
    assert main(["check", "good"]) == 0
    assert capsys.readouterr().out == 2 * "ok      model mine\n"
    assert main(["fit", "--example", "towns", "--model", "mine"]) == 0


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("import a_module_that_is_absent", "ModuleNotFoundError"),
        ("raise SystemExit(3)", "SystemExit"),
        (GOOD + "@dpp.hookimpl\ndef dppcore_widows(): return []", "dppcore_widows"),
        (GOOD + "@dpp.hookimpl\ndef dppcore_windows(): return [int]", "int is no Window"),
        (GOOD.replace("[Kernel]", "Kernel"), "list of classes"),
        (GOOD.replace("return [Kernel]", "pass"), "list of classes"),
        (GOOD.replace("[Kernel]", "[Kernel(rho=1, alpha=0.1)]"), "as a class"),
        (GOOD.replace("@dpp.hookimpl", ""), "hookimpl"),
    ],
)
def test_a_broken_plugin_is_named_and_taken_not_at_all(install, capsys, source, reason):
    install(broken=source, other=KERNEL.replace("NAME", "theirs"))
    with pytest.warns(dpp.DPPWarning, match=f"from broken did not load.*{reason}"):
        assert dpp.model("theirs", rho=1, alpha=0.1).rho == 1
    with pytest.raises(dpp.InputError, match=r"unknown model 'mine'.*broken"):
        dpp.model("mine", rho=1, alpha=0.1)
    assert main(["plugins"]) == 0
    assert "from broken did not load" in capsys.readouterr().out
    assert main(["check", "box"]) == 1


COMMAND = """
import dppcore as dpp

@dpp.hookimpl
def dppcore_commands():
    import click

    @click.command("NAME", help="Count the points.")
    @click.argument("name")
    def count(name):
        click.echo(len(dpp.example(name)))

    return [count]
"""


def test_a_package_adds_a_command(install, capsys):
    install(counting=COMMAND.replace("NAME", "count"))
    assert main(["count", "towns"]) == 0
    assert capsys.readouterr() == ("69\n", "")
    assert main(["count", "villages"]) == 2
    assert capsys.readouterr().err.startswith("error: the example must be one of")
    assert main(["--help"]) == main(["plugins"]) == 0
    lines = list(map(str.split, capsys.readouterr().out.splitlines()))
    assert ["count", "Count", "the", "points."] in lines
    assert ["command", "count", "counting", "1.2"] in lines


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        (COMMAND.replace("NAME", "simulate"), "'simulate' is claimed by dppcore and faulty"),
        (COMMAND.replace("[count]", "[print]"), "is no command"),
        (COMMAND.replace("[count]", "count"), "must return a list of commands"),
        (COMMAND.replace("import click", "import absent"), "gave no commands: ModuleNotFound"),
    ],
)
def test_a_faulty_command_leaves_the_others_working(install, capsys, source, reason):
    install(faulty=source)
    assert not dpp.plugins().failures  # the library never asks for commands
    assert main(["simulate", "--model", "poisson", "--param", "rho=9", "--window", "0,1"]) == 0
    assert reason in capsys.readouterr().err
    assert main(["check", "box"]) == 1


def test_a_clash_names_both_providers(install):
    install(first=GOOD, second=GOOD, third=KERNEL.replace("NAME", "gaussian"))
    assert len(dpp.plugins().failures) == 2
    with pytest.raises(dpp.PluginError, match=r"first \(.*\) and second \("):
        dpp.model("mine", rho=1, alpha=0.1)
    assert type(dpp.model("gaussian", rho=1, alpha=0.1)).__name__ == "Gaussian"


def test_the_pytest_entry_fails_on_a_bad_kernel_and_on_a_plugin_that_did_not_load(
    install, tmp_path
):
    install(bad=GOOD.replace("np.exp(-s)", "1.0 * (s < 1)"), broken="1 / 0")
    selection = "mine or loaded or window"
    run = run_python("-m", "pytest", "--pyargs", "dppcore.testing", "-k", selection, cwd=tmp_path)
    assert run.returncode == 1
    assert "2 failed, 3 passed" in run.stdout


def test_registering_again_replaces_the_earlier_class():
    assert dpp.register(Askey) is Askey

    @dpp.register
    @attrs.frozen(kw_only=True)
    class Second(dpp.IsotropicModel):
        name = "askey"

        def correlation(self, s):
            return np.exp(-s)

    assert type(dpp.model("askey", rho=1, alpha=0.1)) is Second


def test_a_built_in_name_cannot_be_taken():
    with pytest.raises(dpp.PluginError, match=r"dppcore \(.*and dppcore.register \("):
        dpp.register(type("Mine", (Askey,), {"name": "gaussian"}))


def test_a_forgotten_decorator_is_explained():
    class Plain(Askey):
        extra: float = dpp.parameter(low=1, high=2)

    with pytest.raises(dpp.PluginError, match=r"attrs\.frozen"):
        dpp.register(Plain)


def test_an_unknown_name_lists_the_known_ones(towns):
    with pytest.raises(dpp.InputError, match=r"did you mean 'gaussian'.*known: gaussian, matern"):
        dpp.fit(towns, "gausian")
    for kind, known in [("estimator", "mle"), ("approximation", "periodic")]:
        with pytest.raises(dpp.InputError, match=f"unknown {kind} 'other'; known: {known}"):
            dpp.fit(towns, "gaussian", **{kind: "other"})


def test_the_default_approximation_follows_what_each_says(towns):
    from dppcore_plugins import Convolution

    @dpp.register
    class Eager(Convolution):
        name = "eager"

        def preference(self, job):
            return 9

    model = dpp.model("gaussian", rho=0.04, alpha=1)
    assert dpp.loglik(model, towns).approximation == "eager"
    assert dpp.simulate(model, towns.window).approximation == "periodic"


def test_importing_loads_nothing_heavy():
    heavy = "hypothesis shapely joblib threadpoolctl matplotlib rich click numba rdata"
    code = f"import sys, dppcore; print(*set({heavy.split()}) & set(sys.modules))"
    assert run_python("-c", code, check=True).stdout.split() == []


def test_a_format_written_for_the_first_release_needs_no_base_class(tmp_path):
    class Plain:
        name, suffixes = "plain", (".plain",)

        def read(self, content):
            return dpp.kit.Table({"x": np.array([0.5]), "y": np.array([0.25])})

        def write(self, pattern, suffix):
            return None

    dpp.register(Plain)
    (tmp_path / "a.plain").write_text("anything")
    assert dpp.read_pattern(tmp_path / "a.plain", "0,1,0,1").points.tolist() == [[0.5, 0.25]]


def test_hooks_outlive_a_garbage_collection():
    dpp.plugins()
    gc.collect()  # Python 3.13.0 then clears what only the `vars` of a collected object holds
    assert dpp.plugins(commands=True).failures == ()
