"""A header of numbers and rows of statistics are no points."""

import numpy as np
import pytest
from support.data import OWN

import dppcore as dpp

INPUTS, WINDOW = OWN / "inputs", "0,40,0,30"


@pytest.mark.parametrize("ending", ["\n", ",\n"])
def test_the_header_of_pandas(ending, file):
    path = file("a.csv", (INPUTS / "numbered_header.csv").read_text().replace("\n", ending))
    with pytest.warns(dpp.DPPWarning, match="line 1 .* header"):
        assert len(dpp.read_pattern(path, WINDOW)) == 12
    assert len(dpp.read_pattern(path, WINDOW, skip="none")) == 13


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("writer", ["csv", "excel"])
def test_however_pandas_writes_it(index, writer, tmp_path):
    points = np.array([(5.1, 7.7), (17.0, 4.5), (2.9, 17.7), (3.9, 24.5)])
    path = tmp_path / {"csv": "a.csv", "excel": "a.xlsx"}[writer]
    getattr(pytest.importorskip("pandas").DataFrame(points), f"to_{writer}")(path, index=index)
    with pytest.warns(dpp.DPPWarning, match="taken for a header"):
        assert dpp.read_pattern(path, WINDOW) == dpp.Pattern(points, WINDOW)


def test_a_first_point_may_be_0_1(file):
    assert len(dpp.read_pattern(file("a.csv", "0.0,1.0\n2.5,3.5\n"), WINDOW)) == 2
    with pytest.warns(dpp.DPPWarning, match="taken for a point.*skip=1"):
        assert len(dpp.read_pattern(path := file("a.csv", "0,1\n2,3\n4,5.5\n"), WINDOW)) == 3
    assert dpp.read_pattern(path, WINDOW, skip="1").lines.tolist() == [2, 3]


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text,
        lambda text: text.replace("leaf.tif", ""),
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: "\n".join(line.partition(",")[2] for line in text.splitlines()),
    ],
)
def test_the_summary_of_imagej(change, file):
    path = file("a.csv", change((INPUTS / "summary_rows.csv").read_text()))
    with pytest.warns(dpp.DPPWarning, match="lines 14-17, the Mean, SD, Min, Max"):
        assert len(dpp.read_pattern(path, WINDOW)) == 12


def test_a_summary_after_each_image(file):
    header, *rows = (INPUTS / "summary_rows.csv").read_text().splitlines()
    with pytest.warns(dpp.DPPWarning, match="left out lines (14-17|30-33)"):
        assert len(dpp.read_pattern(file("a.csv", "\n".join([header, *rows, *rows])), WINDOW)) == 24


def test_a_summary_that_the_rows_do_not_bear_out_is_refused(file):
    lines = (INPUTS / "summary_rows.csv").read_text().splitlines()
    path = file("a.csv", "\n".join(lines[:3] + lines[5:]))
    with pytest.raises(dpp.InputError, match=r"line 12 is a row of 'Mean'.*skip=12-15"):
        dpp.read_pattern(path, WINDOW)
    assert len(dpp.read_pattern(path, WINDOW, skip="12-15")) == 10


def test_such_words_may_be_labels(file):
    rows = [f"{i},{i % 7},{name}" for i, name in enumerate(["Ann"] * 9 + ["Max", "Min"])]
    assert len(dpp.read_pattern(file("a.csv", "\n".join(["x,y,observer", *rows])), WINDOW)) == 11


def test_a_block_higher_up_is_refused_and_other_column_numbers_are_doubted(file):
    header, *rows = (INPUTS / "summary_rows.csv").read_text().splitlines()
    with pytest.raises(dpp.InputError, match="skip=2-5"):
        dpp.read_pattern(file("a.csv", "\n".join([header, *rows[12:], *rows[:12]])), WINDOW)
    text = (INPUTS / "numbered_header.csv").read_text().replace("0,1\n", "2,1\n", 1)
    with pytest.warns(dpp.DPPWarning, match="taken for a point"):
        dpp.read_pattern(file("a.csv", text), WINDOW)


def test_a_summary_that_has_passed_through_a_frame_is_doubted(tmp_path):
    frame = pytest.importorskip("pandas").read_csv(INPUTS / "summary_rows.csv")
    frame.to_parquet(path := tmp_path / "a.parquet")
    for make, source in ((dpp.Pattern, frame), (dpp.read_pattern, path)):
        with pytest.warns(dpp.DPPWarning, match="Mean, SD, Min, Max for their 'Label'"):
            make(source, WINDOW)
