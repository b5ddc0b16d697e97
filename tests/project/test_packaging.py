"""The wheel and the template, in a clean environment outside the checkout."""

import json
import subprocess
import sys
import zipfile

import pytest
from support.data import ROOT

pytestmark = pytest.mark.slow

SCRIPT = """
import dppcore as dpp

model = dpp.model("stable", rho=100, alpha=0.04, kappa=1.5)
alone, together = (dpp.simulate_many(model, [(0, 1), (0, 1)], 6, rng=0, n_jobs=n) for n in (1, 2))
assert alone == together
fit = dpp.fit(alone[0], "stable", fixed={"kappa": 1.5})
low, high = fit.conf_int(method="bootstrap", n_sim=39, rng=0, n_jobs=2)["alpha"]
assert low < 0.04 < high
print(dpp.__file__)
"""


def test_the_template_works_beside_the_wheel(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)

    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run(sys.executable, "-m", "venv", "venv")
    tools = tmp_path / "venv" / "bin"
    run(tools / "pip", "wheel", "--no-deps", ROOT)
    (wheel,) = tmp_path.glob("dppcore-*.whl")
    names = zipfile.ZipFile(wheel).namelist()
    packages = ("dppcore", "dppcore_plugins", "dppcore_analysis", "dppcore_app")
    assert {"dppcore/__init__.pyi", *(f"{name}/py.typed" for name in packages)} <= set(names)
    assert not [name for name in names if "template" in name or name.startswith("tests")]

    run(tools / "pip", "install", wheel, ROOT / "plugins" / "template")
    assert "ok      model stable" in run(tools / "dppcore", "check", "stable")
    out = run(tools / "dppcore", "fit", "--example", "towns", "--model", "stable", "--json")
    assert json.loads(out)["fits"][0]["loglik"] > -280.1535  # it holds the Gaussian
    assert run(tools / "python", "-c", SCRIPT).startswith(str(tmp_path))

    run(tools / "pip", "install", ROOT / "tests" / "downstream")
    draw = ("--model", "legendre", "--param", "order=12", "--output", "line.csv")
    run(tools / "dppcore", "simulate", *draw)
    fit = ("--window=-1,1", "--model", "legendre", "--fix", "order=12", "--json")
    assert json.loads(run(tools / "dppcore", "fit", "line.csv", *fit))["fits"]

    run(tools / "pip", "install", "pytest")
    assert "model-stable] PASSED" in run(tools / "pytest", "-v", "--pyargs", "dppcore.testing")
