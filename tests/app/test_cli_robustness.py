"""The command line keeps going where it can, and stops in good order where it cannot."""

import importlib
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import run_python
from support.data import OWN

import dppcore as dpp

RARE = "fit INPUTS/rare_group.csv --by sp --window 0,10,0,10 --model gaussian"
COMMAND = importlib.import_module("dppcore_app.cli.fit")
ENTRY = "from dppcore_app.cli import main; sys.exit(main())"


def test_a_group_that_cannot_be_fitted_is_listed(run, tmp_path):
    out, err = run(f"{RARE} --json --save fit.json")
    result = json.loads(out)
    assert {fit["group"] for fit in result["fits"]} == {"ash", "elm"}
    assert [(entry["group"], entry["n"]) for entry in result["skipped"]] == [("yew", 1)]
    assert "skipped sp = yew: too few points" in err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["fit-ash.json", "fit-elm.json"]
    assert "no group could be fitted" in run(f"{RARE} --select sp=yew", 2).err


def test_each_warning_names_its_group(run):
    err = run("fit INPUTS/two_plots.csv --window 0,90,0,90 --model poisson --by plot").err
    groups = dpp.read_pattern(OWN / "inputs" / "two_plots.csv", "0,40,0,40").split("plot")
    assert [line.split(": ")[1] for line in err.splitlines()] == [f"plot = {g}" for g in groups]


def test_many_groups_go_on_to_further_pages(run, tmp_path, monkeypatch):
    for module in (COMMAND, importlib.import_module("dppcore_app.cli.groups")):
        monkeypatch.setattr(module, "PAGE", 1)
    run(f"{RARE} --plot a.svg")
    run(f"{RARE} --plot a.pdf")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a-2.svg", "a.pdf", "a.svg"]
    assert "sp = elm" in (tmp_path / "a-2.svg").read_text()
    assert b"/Count 2" in (tmp_path / "a.pdf").read_bytes()


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("fit --example towns --window w.json --save w.json", "w.json"),
        ("fit --example towns --covariate a=a.png --plot ./a.png", "a.png"),
        ("fit --example towns --window w.shp --save w.dbf", "w.dbf"),
        (f"{RARE} --covariate a=fit-elm.asc --save fit.asc", "fit-elm.asc"),
        ("envelope --example towns --window w.png --plot w.png", "w.png"),
        ("simulate --model poisson --param rho=1 --window w.csv -o w.csv", "w.csv"),
    ],
)
def test_no_output_overwrites_an_input(command, name, run, tmp_path):
    (tmp_path / name).write_bytes(content := (OWN / "inputs" / "grid.asc").read_bytes())
    assert "would overwrite an input" in run(command, 2).err
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [content]


def test_gaps_are_filled_on_request(run, tmp_path):
    grid = "ncols 3 nrows 1 xllcorner 0 yllcorner 0 dx 15 dy 40\n0 1 -9999"
    (tmp_path / "soil.asc").write_text(grid)
    command = "fit --example towns --model poisson --covariate soil=soil.asc"
    assert "--gaps fill" in run(command, 2).err
    assert "1 gap(s) had no data" in run(f"{command} --gaps fill").err


def test_the_windows_file_has_its_own_options(run):
    Path("w.txt").write_text("x;y\n0;0\n40,000;0\n40,000;40,000\n0;40,000\n")
    command = "fit --example towns --model poisson --window w.txt --json"
    assert "--window-option decimal=," in run(command, 2).err
    assert "area 1600," in run(f"{command} --window-option decimal=,").out


def test_running_out_of_memory_is_said(run, monkeypatch):
    def exhausted(*arguments, **options):
        raise MemoryError

    monkeypatch.setattr(COMMAND, "compare", exhausted)
    assert run("fit --example towns", 2).err.startswith("error: out of memory; ")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_on_standard_output():
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-c", f"import sys; {ENTRY}", "plugins"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (
        2,
        "error: standard output: No space left on device\n",
    )


def test_the_main_job_needs_no_extra():
    extras = ["pyarrow", "pyogrio", "pyproj", "rasterio", "rdata", "python_calamine", "numba"]
    script = f"import sys; sys.modules.update(dict.fromkeys({extras})); {ENTRY}"
    arguments = [
        "fit",
        OWN / "inputs" / "qupath.tsv",
        "--window",
        "0,40,0,40",
        "--model",
        "gaussian",
    ]
    done = run_python("-c", script, *arguments)
    assert done.returncode == 0, done.stderr
    assert "69 points" in done.stdout


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit a.csv --offset g.asc --offset g.asc", "give one --offset"),
        ("fit a.csv --covariate s=g.asc --category s=g.asc", "'s' names both"),
        ("fit a.csv --trend none --covariate s=g.asc", "--trend none takes no raster"),
        ("fit a.csv --trend separable --covariate s=g.asc", "takes no covariates"),
        ("fit a.csv --trend 1 --covariate x=g.asc", "two terms of the trend are called 'x'"),
        ("fit a.csv --category s=g.asc", "g.asc: a categorical raster holds whole codes"),
        ("fit a.csv ./a.csv", "a.csv is named twice"),
        ("fit empty.csv --pool plot", "no points to pool"),
        ("fit --pool a.csv", "--pool took 'a.csv' for a mark"),
        ("simulate --param rho=1 --param alpha=0.1 --given a.csv", "as --given-window"),
        (
            "simulate --param rho=1 --param alpha=0.1 --given a.csv --given-window 0,1,0,2",
            "outside the window",
        ),
    ],
)
def test_no_flag_is_dropped_and_no_advice_misleads(run, tmp_path, command, message):
    points = np.random.default_rng(0).uniform(0, 2, (30, 2))
    np.savetxt(tmp_path / "a.csv", points, delimiter=",", header="x,y", comments="")
    (tmp_path / "empty.csv").write_text("x,y,plot\n")
    header = "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n"
    (tmp_path / "g.asc").write_text(header + "0.5 1\n2 1\n")
    error = run(f"{command} --window 0,2,0,2 --model gaussian", status=2).err
    assert message in error
    assert "--outside" not in error


def test_the_advice_on_a_window_s_columns_works(run):
    command = "simulate --model poisson --param rho=0.01 --window INPUTS/shape_vertices.csv"
    assert "--window-option x=COLUMN and --window-option y=COLUMN" in run(command, status=2).err
    run(f"{command} --window-option x=axis-1 --window-option y=axis-0")


def test_the_advice_on_a_raster_s_options_works(run):
    pytest.importorskip("rdata")
    command = "fit INPUTS/numbered_header.csv --window 0,30,0,20 --outside drop --model poisson"
    command += " --covariate h=INPUTS/spatial.rda"
    assert "spatial.rda:object=NAME" in run(command, status=2).err
    run(f"{command}:object=extra$height")
