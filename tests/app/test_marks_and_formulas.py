"""--marks, and formulas for --trend."""

import json
from pathlib import Path

import numpy as np
import pytest

import dppcore as dpp

FIT = "fit a.csv --window 0,1,0,1 --model poisson --n-sim 39 --seed 0"


@pytest.fixture
def pattern(run):
    rng = np.random.default_rng(0)
    x = rng.random((120, 2))
    marks = {
        "sp": rng.choice(list("abcde"), 120),
        "dbh": rng.gamma(3, size=120),
        "age": rng.integers(1, 4, 120),
    }
    dpp.write_pattern(found := dpp.Pattern(x, "0,1,0,1", marks), "a.csv")
    return found


def test_json_has_what_the_library_gives(pattern, run):
    records = json.loads(run(f"{FIT} --marks sp --marks DBH --json").out)["mark_tests"]
    assert [(r["kind"], r["null"], len(r["pairs"])) for r in records] == [
        ("types", "labelling", 10),
        ("types", "independence", 10),
        ("sizes", "labelling", 0),
    ]
    for record in records:
        test = dpp.mark_test(pattern, record["mark"], null=record["null"], n_sim=39, rng=0)
        assert record["p_value"] == test.p_value


def test_the_text_says_how_to_settle_the_kind(pattern, run):
    assert "--marks age:kind=sizes" in " ".join(run(f"{FIT} --marks age").out.split())
    assert "neighbours are smaller" in run(f"{FIT} --marks age:kind=sizes").out
    assert "no mark 'girth'" in run(f"{FIT} --marks girth", status=2).err


def test_the_report_has_both(pattern, run):
    pytest.importorskip("formulaic")
    run(f"{FIT} --marks sp --marks dbh --trend '~ bs(x, df=4) + y' --report a.html")
    page = Path("a.html").read_text()
    for text in (
        "Do points that differ in sp keep apart?",
        "Does dbh depend",
        "6 pairs with",
        "bs(x, df=4)[1]",
    ):
        assert text in page


def test_formulas_are_ranked_with_their_own_covariates(pattern, run):
    pytest.importorskip("formulaic")
    Path("h.asc").write_text("ncols 3 nrows 1 xllcorner 0 yllcorner 0 dx 0.34 dy 1\n1 2 5")
    trends = "--covariate 'tree height=h.asc' --trend '~ log(`tree height`):y' --trend '~x'"
    fits = json.loads(run(f"{FIT} {trends} --json").out)["fits"]
    assert {tuple(fit["trend"])[1:] for fit in fits} == {("log(`tree height`):y",), ("x",)}
    assert "is not allowed" in run(f"{FIT} --trend '~ exec(x)'", status=2).err


def test_a_mark_cannot_both_part_the_points_and_be_tested(pattern, run):
    assert "run one command for each" in run(f"{FIT} --by sp --marks SP", status=2).err


def test_a_report_on_one_type_does_not_say_that_it_mixes_types(pattern, run):
    run(f"{FIT} --select sp=a --report a.html")
    page = Path("a.html").read_text()
    assert "their positions alone" in page
    assert "all types" not in page


def test_a_mark_in_the_plural_has_its_verb(pattern, run):
    dpp.write_pattern(
        dpp.Pattern(pattern.points, "0,1,0,1", {"marks": pattern.marks["dbh"]}), "a.csv"
    )
    run(f"{FIT} --marks marks --report a.html")
    assert "Do marks depend" in Path("a.html").read_text()
