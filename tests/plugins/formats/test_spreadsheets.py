import pytest
from support.data import OWN

import dppcore as dpp

pytest.importorskip("python_calamine")
INPUTS, WINDOW = OWN / "inputs", "0,2000,0,2000"


@pytest.fixture
def book(tmp_path):
    def book(rows, **cells):
        made = pytest.importorskip("openpyxl").Workbook()
        for row in rows:
            made.active.append(row)
        for place, value in cells.items():
            made.active[place] = value
        made.save(tmp_path / "a.xlsx")
        return tmp_path / "a.xlsx"

    return book


@pytest.mark.parametrize("name", ["error_row.xlsx", "formula_row.xlsx"])
def test_a_row_without_values_is_not_lost(name):
    with pytest.raises(dpp.InputError, match=r"row 3 .*missing='drop'"):
        dpp.read_pattern(INPUTS / name, WINDOW)
    with pytest.warns(dpp.DPPWarning, match="dropped 1 point.*row 3"):
        assert len(dpp.read_pattern(INPUTS / name, WINDOW, missing="drop")) == 2


def test_nor_is_the_last_row(book):
    with pytest.raises(dpp.InputError, match="row 4 "):
        dpp.read_pattern(book([["x", "y"], [1, 2], [], ["=A2", "=B2"]]), WINDOW)


def test_cells_keep_what_they_show(book):
    mixed = dpp.read_pattern(INPUTS / "mixed_mark.xlsx", WINDOW)
    assert mixed.marks["size"].tolist() == ["1.5", "dead", "2.25"]
    groups = dpp.read_pattern(INPUTS / "text_codes.xlsx", WINDOW).split("plot")
    assert list(groups) == ["1.1", "1.10", "1.2"]
    pattern = dpp.read_pattern(book([["x", "y", 0.5, 2019], [1, 2, 3.5, "4"]]), WINDOW)
    assert {name: v.tolist() for name, v in pattern.marks.items()} == {"0.5": [3.5], "2019": [4]}


@pytest.mark.parametrize("text", ["2,5", "2,50"])
def test_a_decimal_comma_in_text_leaves_true_numbers_alone(text, book):
    path = book([["x", "y"], [1.234, 2], [text, 1.125]])
    assert dpp.read_pattern(path, WINDOW).points.tolist() == [[1.234, 2], [2.5, 1.125]]


def test_a_sheet_with_a_stray_cell_is_never_loaded(book):
    pattern = dpp.read_pattern(INPUTS / "stray_cell.xlsx", WINDOW)
    assert (len(pattern), pattern.points[0].tolist()) == (5, [1.5, 20.25])
    with pytest.raises(dpp.InputError, match=r"row 1048576 and column 95.*delete the stray"):
        dpp.read_pattern(book([["x", "y"], [1, 2]], CQ1048576="n"), WINDOW)
