import json
import os
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from support import SQUARE
from support.data import dataset

import dppcore as dpp
from dppcore_plugins import Gaussian, MinimumContrast

TOWNS = "fit --example towns --model gaussian"


def test_the_main_job(run):
    names = re.findall(r"^(\w+) +-2\d\d\.", run("fit --example towns").out, flags=re.MULTILINE)
    assert names == ["matern", "cauchy", "power_exponential", "gaussian", "poisson"]


def test_json_is_all_that_is_on_standard_output(run):
    out, err = run("fit INPUTS/imagej.csv --model matern --fix nu=1 --json")
    best, poisson = json.loads(out)["fits"]
    assert {"family", "params", "loglik", "aic"} <= set(best)
    assert (best["family"], best["params"]["nu"], poisson["family"]) == ("matern", 1, "poisson")
    assert "no window was given" in err


def test_options_reach_the_components(run, towns):
    best = json.loads(run(f"{TOWNS} --estimator contrast_k:q=0.25:r_max=6 --json").out)["fits"][0]
    estimator = MinimumContrast(q=0.25, r_max=6)
    assert best["params"] == dict(dpp.fit(towns, "gaussian", estimator=estimator).params)


def test_trends_and_covariates(run, tmp_path):
    (tmp_path / "soil.asc").write_text("ncols 2 nrows 1 xllcorner 0 yllcorner 0 dx 20 dy 40\n0 1")
    quick = f"{TOWNS} --estimator contrast_k --approximation convolution"
    assert re.search(r"^soil .* trend", run(f"{quick} --covariate soil=soil.asc").out, re.MULTILINE)
    assert "x*y" in run(f"{quick} --trend 2").out
    assert "y band 3" in run(f"{TOWNS} --trend separable:bins=1,3").out


def test_groups_and_selection(run):
    command = "fit INPUTS/two_plots.csv --window 0,40,0,40 --model gaussian --json"
    fits = json.loads(run(f"{command} --by plot --save fit.json").out)["fits"]
    assert [fit["n"] for fit in fits] == [69] * 4
    group = fits[-1]["group"]
    chosen = json.loads(run(f"{command} --select plot={group}").out)["fits"][0]
    assert chosen["loglik"] == fits[2]["loglik"] == dpp.load(f"fit-{group}.json").loglik


def test_duplicates_are_dropped_or_jittered_on_request(run):
    command = "fit INPUTS/duplicate.csv --window 0,40,0,40 --model gaussian"
    assert "--duplicates drop" in run(command, 2).err
    assert "69 points" in run(f"{command} --duplicates drop").out
    assert "70 points" in run(f"{command} --jitter 0.5 --seed 1").out


def test_a_saved_fit_is_simulated_and_tested(run, tmp_path, towns_fit):
    run(f"{TOWNS} --save fit.json --plot fit.svg")
    run("simulate fit.json --n-sim 3 --seed 4 -o draws.geojson")
    draws = dpp.read_pattern("draws.geojson").split("replicate").values()
    expected = dpp.simulate_many(towns_fit.model, towns_fit.pattern.window, 3, rng=4)
    assert [d.points.tolist() for d in draws] == [e.points.tolist() for e in expected]
    out = run("envelope fit.json --statistic L,G --n-sim 39 --seed 4 --plot e.png --json").out
    assert (
        json.loads(out)["p_value"] == dpp.envelope(towns_fit, ["L", "G"], n_sim=39, rng=4).p_value
    )
    assert (tmp_path / "e.png").read_bytes().startswith(b"\x89PNG")
    assert "<svg" in (tmp_path / "fit.svg").read_text()


def test_simulating_from_parameters(run):
    out, err = run("simulate --model gaussian --param rho=50 --param alpha=0.05 --window 0,1,0,1")
    seed = int(re.search(r"seed (\d+)", err)[1])
    (expected,) = dpp.simulate_many(Gaussian(rho=50, alpha=0.05), SQUARE, 1, rng=seed)
    assert (np.loadtxt(out.splitlines(), delimiter=",", skiprows=1) == expected.points).all()


def test_an_envelope_of_a_pattern(run):
    out = run("envelope --example towns --model poisson --n-sim 499 --seed 0").out
    assert "the model is rejected" in out


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        ("fit", "FILE or --example"),
        ("fit absent.csv", "cannot be read"),
        ("fit .", "not a file"),
        ("fit INPUTS/missing.csv --window 0,40,0,40", "--missing drop"),
        ("fit INPUTS/lonlat.geojson", "--degrees project"),
        ("fit --example towns --window 0,10,0,10", "--outside drop"),
        ("fit --example towns --model gauss", "known: gaussian"),
        ("fit --example towns --by plot", "no mark 'plot'"),
        (f"{TOWNS} --fix alpha", "NAME=VALUE"),
        (f"{TOWNS} --fix alpha=9", "alpha_max"),
        (f"{TOWNS} --estimator contrast_k:z=1", "it takes q, p"),
        (f"{TOWNS} --save absent/fit.json", "does not exist"),
        (f"{TOWNS} --plot fit.doc", ".png, .svg or .pdf"),
        (f"{TOWNS} --save a.html --report a.html", "overwrite"),
        (f"{TOWNS} --report a.pdf", "end its name in .html"),
        (f"{TOWNS} --nonsense", "No such option"),
        ("simulate --model gaussian --param rho=1 --window 0,1,0,1", "alpha"),
        ("envelope --example towns --model gaussian --n-sim 5", "at least 19"),
        ("check nothing", "known: "),
        ("fti", "No such command"),
    ],
)
def test_bad_input_exits_with_2_and_the_cause(command, reason, run, tmp_path):
    out, err = run(command, 2)
    assert reason in err
    assert not out
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", ["", "fit", "envelope", "simulate", "check", "plugins"])
def test_help_has_an_example(command, run):
    assert re.search(rf"Examples?:\s+dppcore {command}", run(f"{command} --help").out)


def test_users_text_stays_text(run, tmp_path, towns):
    label = "<script>[bold]$\\x$\x1b[31m"
    dpp.write_pattern(dpp.Pattern(towns.points, towns.window, {"m": [label] * 69}), "a&b.csv")
    out = run(
        "fit a&b.csv --window 0,40,0,40 --model gaussian --by m --report r.html --n-sim 19"
    ).out
    assert "<script>[bold]$\\x$\\x1b[31m" in out
    page = (tmp_path / "r.html").read_text()
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert "a&amp;b.csv" in page


def clustered():
    rng = np.random.default_rng(0)
    points = np.repeat(rng.random((15, 2)), 6, axis=0) + rng.normal(0, 0.025, (90, 2))
    return dpp.Pattern(points % 1, SQUARE)


@pytest.mark.parametrize(
    ("make", "verdict"),
    [
        (lambda: dataset("towns"), "Repulsion, which the gaussian DPP describes well"),
        (lambda: dataset("cells"), "More regular than any DPP"),
        (clustered, "Clustered: a DPP is the wrong model"),
        (lambda: dpp.simulate(dpp.Poisson(rho=80), SQUARE, rng=0), "No evidence of repulsion"),
    ],
    ids=["towns", "cells", "clustered", "poisson"],
)
def test_the_report_and_its_verdict(make, verdict, run, tmp_path):
    dpp.write_pattern(make(), "data.geojson")
    run("fit data.geojson --model gaussian --report report.html --seed 7")
    page = (tmp_path / "report.html").read_text()
    assert f"<h2>{verdict}</h2>" in page
    assert "<td>seed</td><td>7</td>" in page
    assert "95% interval" in page
    assert set(re.findall(r'(?:src|href)="(.{10})', page)) == {"data:image"}


def test_the_report_leads_with_the_simplest_model_in_plain_words(run, tmp_path, towns):
    run(f"{TOWNS} --model gaussian,power_exponential --report r.html --seed 0 --n-sim 199")
    page = re.sub(r'src="[^"]*"', "", (tmp_path / "r.html").read_text())
    assert page.index("<td>power exponential</td>") < page.index("<td>Gaussian (reported)</td>")
    assert not re.search(r"\b(power_exponential|erl|mle)\b", page.partition("<h2>Settings")[0])
    fit = dpp.fit(towns, "gaussian")
    half, low, high = np.sqrt(np.log(2) / 2) * np.array([fit.model.alpha, *fit.conf_int()["alpha"]])
    shown = re.search(r"half as likely.*?<td>(.*?)</td><td>(.*?) to (.*?)</td>", page).groups()
    assert list(map(float, shown)) == pytest.approx([half, low, high], abs=0.01)
    assert "Myllymäki, M." in page.partition("<h2>Methods</h2>")[2]


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
def test_ctrl_c_leaves_no_traceback_worker_or_file(tmp_path):
    entry = "import sys; from dppcore_app.cli import main; sys.exit(main())"
    arguments = f"{TOWNS} --report r.html --n-sim 200000 --jobs 2".split()
    with subprocess.Popen(
        [sys.executable, "-c", entry, *arguments],
        cwd=tmp_path,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert "testing the fit" in process.stderr.readline()
        time.sleep(3)
        os.killpg(process.pid, signal.SIGINT)
        # The workers share this pipe, so it ends only when the last of them has gone.
        assert process.communicate(timeout=60)[1].strip() == "interrupted"
    assert process.returncode == 130
    assert not list(tmp_path.iterdir())


def test_a_plugins_command_takes_the_options_for_data(tmp_path, capsys):
    import click

    import dppcore_app

    @click.command()
    @click.option("--label")
    @dppcore_app.data_options
    def sizes(patterns, label):
        click.echo(f"{label} {[len(p) for p in patterns]} {patterns[0].unit}")

    (path := tmp_path / "plots.csv").write_text("x,y,plot\n1,1,a\n1,1,a\n2,3,a\n3,1,b\n")
    options = "--window 0,4,0,4 --pool plot --duplicates drop --unit m --label L"
    sizes([str(path), *options.split()], standalone_mode=False)
    assert capsys.readouterr().out == "L [2, 1] m\n"
