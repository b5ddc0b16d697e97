"""Plots, images and groups are told apart as the user meant, or the user is told."""

import json
from pathlib import Path

import numpy as np
import pytest
from support.data import OWN

import dppcore as dpp
from dppcore_app.cli import dppcore
from dppcore_app.cli.arguments import input_files
from dppcore_app.cli.labels import in_groups

IMAGES = "INPUTS/four_images.csv --window 0,50,0,40"
PLOTS = "--window 0,50,0,50 --model poisson"


def edited(name, old, new):
    text = (OWN / "inputs" / name).read_text()
    assert old in text
    Path("a.csv").write_text(text.replace(old, new, 1))


def test_several_images_are_warned_of_and_can_be_pooled(run):
    found = run(f"fit {IMAGES} --model gaussian --json")
    assert "--pool ImageNumber" in found.err
    assert "--pool ImageNumber" in json.loads(found.out)["notes"][-1]
    assert "--pool ImageNumber" in run(f"envelope {IMAGES} --model poisson --n-sim 19").err
    pooled = run(f"fit {IMAGES} --model gaussian --pool imagenumber --json")
    fit = json.loads(pooled.out)["fits"][0]
    assert (fit["replicates"], fit["params"]["alpha"]) == (4, pytest.approx(5.8, abs=0.05))
    assert "lie over" not in pooled.err


@pytest.mark.parametrize(
    "option", ["--by IMAGENUMBER", "--select imagenumber=2", "--marks imagenumber --n-sim 19"]
)
def test_a_column_that_an_option_uses_is_not_warned_of(option, run):
    assert "--pool" not in run(f"fit {IMAGES} --model poisson {option}").err


@pytest.mark.parametrize(
    ("name", "suspect"),
    [
        *((name, True) for name in ["Image", "slide_id", "Sample No.", "FOV", "Metadata_Well"]),
        *((name, True) for name in ["library_id", "TMA core", "Image_Metadata_Plate"]),
        *((name, False) for name in ["species", "Image Width", "field_notes", "plot_area", "id"]),
    ],
)
def test_the_name_decides(name, suspect):
    assert dpp.kit.replicate_marks({name: np.array([1, 1, 2, 2])}) == [name] * suspect
    assert not dpp.kit.replicate_marks({name: np.arange(4)})


def test_points_that_repeat_across_images_are_not_to_be_dropped(run):
    edited("four_images.csv", "4,1.0,6.4", "4,17.3,5.3")
    error = run("fit a.csv --window 0,50,0,40", status=2).err.splitlines()[-1]
    assert "--pool ImageNumber" in error
    assert "drop" not in error


@pytest.mark.parametrize(
    ("new", "message"),
    [
        ("42.05,42.34", "lines 4 and 6 of the file"),
        ("99,1", "line 6 "),
        (",1", "line 6 "),
    ],
)
def test_an_error_names_the_plot_and_the_line(new, message, run):
    rows = ["plot,x,y", "east,1,1", "east,9,9", "west,42.05,42.34", "west,1,1", f"west,{new}"]
    Path("a.csv").write_text("\n".join(rows))
    error = run("fit a.csv --window 0,50,0,50 --pool plot --model gaussian", status=2).err
    assert message in error
    assert "plot = west" in error


def test_an_empty_label_makes_no_replicate(run):
    command = f"fit INPUTS/blank_label.csv {PLOTS} --pool plot --json"
    assert "line 2;" in run(command, status=2).err
    assert json.loads(run(f"{command} --missing drop").out)["fits"][0]["replicates"] == 4


def test_labels_that_differ_in_case_are_named(run):
    for option in ("--pool plot", "--by plot", "--select plot=north"):
        assert "'North' and 'north'" in run(f"fit INPUTS/label_case.csv {PLOTS} {option}").err


def test_labels_that_are_equal_as_numbers_stay_apart(run):
    found = run(f"fit INPUTS/decimal_labels.csv {PLOTS} --pool PLOT --json")
    assert json.loads(found.out)["fits"][0]["replicates"] == 4


@pytest.mark.parametrize("header", ["x,y,a,b,c", 'x,y,"a","b","c"'])
def test_only_a_column_whose_spellings_would_merge_is_text(header, tmp_path):
    rows = ["1.0,1.0,1.1,1.10,0.0", "2.0,2.0,1.10,2.50,-0.0", "3.0,3.0,,,1.5"]
    (path := tmp_path / "a.csv").write_text("\n".join([header, *rows, ""]))
    marks = dpp.read_pattern(path, "0,9,0,9").marks
    assert marks["a"].tolist() == ["1.1", "1.10", None]
    assert marks["b"].dtype == marks["c"].dtype == float


@pytest.mark.parametrize(("cell", "found"), [("", "none"), ("Control", "'Control'")])
def test_a_stray_group_names_its_plot_and_line(cell, found, run):
    edited("label_case.csv", "North,control", f"north,{cell}")
    error = run(f"fit a.csv {PLOTS} --pool plot --groups Treatment", status=2).err
    assert f"(plot = north) has {found}, first on line 2 and 'control'" in error


def test_plots_may_be_numbered_within_sites(run):
    rows = [f"{site},{plot},{i},{i + plot}" for site in "ab" for plot in (1, 2) for i in (1, 5)]
    Path("a.csv").write_text("\n".join(["site,plot,x,y", *rows]))
    assert "'site' has 2 values" in run(f"fit a.csv {PLOTS} --pool plot").err
    found = run(f"fit a.csv {PLOTS} --pool site,plot --json")
    assert json.loads(found.out)["fits"][0]["replicates"] == 4


def test_the_window_of_what_was_seen_is_not_overwritten(run):
    Path("seen.csv").write_text("x,y\n0.1,0.1\n")
    Path("part.csv").write_text(part := "x,y\n0,0\n0.5,0\n0.5,1\n0,1\n")
    command = "simulate --model poisson --param rho=9 --window 0,1,0,1 --given seen.csv"
    assert "overwrite" in run(f"{command} --given-window part.csv -o part.csv", status=2).err
    assert Path("part.csv").read_text() == part


@pytest.mark.parametrize("name", ["fit", "envelope", "simulate"])
def test_every_option_but_an_output_may_name_an_input(name):
    options = {option.name: f"{option.name}.csv" for option in dppcore.commands[name].params}
    unprotected = set(options.values()) - set(input_files(options))
    assert unprotected <= {"output.csv", "plot.csv", "report.csv", "save.csv"}


def test_a_mistyped_label_is_doubted_and_two_forms_of_an_accent_are_one(run):
    edited("label_case.csv", "North", "nroth")
    assert "the label 'nroth', first on line 2" in run(f"fit a.csv {PLOTS} --pool plot").err
    pattern = dpp.Pattern([1, 2, 3], [(0, 4)], {"plot": ["\u00e9", "a", "e\u0301"]})
    assert {key: len(part) for key, part in pattern.split("plot").items()} == {"\u00e9": 2, "a": 1}


def test_values_that_name_image_files_count_under_any_name():
    assert dpp.kit.replicate_marks({"Label": np.repeat(["a.tif", "b.tif"], 2)}) == ["Label"]


def test_groups_that_are_whole_numbers_are_named_so():
    patterns = [dpp.Pattern([1, 2], [(0, 3)], {"dose": [dose] * 2}) for dose in (4.0, 0.5, 4.0)]
    assert list(in_groups(patterns, "dose")) == ["4", "0.5"]
