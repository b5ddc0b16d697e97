"""Taking a part of a pattern."""

import numpy as np
import pytest

import dppcore as dpp
from dppcore_plugins import Ball, Box, Polygon

X = np.array([(1, 1), (3, 1), (1, 3), (3.5, 3.5)])
SQUARE = dpp.Pattern(X, "0,4,0,4", {"dbh": [10, 20, 30, 40]})
HOLED = dpp.Pattern(
    X, Polygon([(0, 0), (4, 0), (4, 4), (0, 4)], [[(1.5, 1.5), (2.5, 1.5), (2, 2.5)]])
)


def test_by_rows():
    expected = dpp.Pattern(X[2:], SQUARE.window, {"dbh": [30, 40]})
    for rows in (SQUARE.marks["dbh"] > 25, [2, 3], [-2, -1], slice(2, None), range(2, 4)):
        assert SQUARE.subset(rows) == expected
    assert len(SQUARE.subset([])) == 0


@pytest.mark.parametrize(
    ("pattern", "window", "area", "count", "kind"),
    [
        (SQUARE, "0,2,0,4", 8, 2, Box),
        (SQUARE, "2,9,-5,2", 4, 1, Box),
        (SQUARE, Ball((1, 1), 1), np.pi, 1, Ball),
        (SQUARE, Ball((0, 0), 2), np.pi, 1, Polygon),
        (HOLED, "0,3,0,3", 8.5, 3, Polygon),
        (HOLED, "-1,1,-1,9", 4, 2, Box),
        (dpp.Pattern([(1, 1, 1)], [(0, 4)] * 3), Ball((1, 1, 1), 0.5), np.pi / 6, 1, Ball),
    ],
)
def test_a_crop_keeps_only_what_was_observed(pattern, window, area, count, kind):
    part = pattern.subset(window=window)
    assert (part.window.volume, len(part)) == (pytest.approx(area, rel=1e-4), count)
    assert type(part.window) is kind


def test_rows_and_a_window_together():
    assert SQUARE.subset([0, 1], window="0,2,0,4").marks["dbh"].tolist() == [10]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rows": [True, False]}, "each of the 4 points"),
        ({"rows": [0.5]}, "row numbers"),
        ({"rows": [0, 1, 1, 0]}, "give rows == 1"),
        ({"rows": [4]}, "no row 4"),
        ({"window": "5,6,0,1"}, "do not overlap"),
        ({"window": "0,1"}, "dimension"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(dpp.InputError, match=message):
        SQUARE.subset(**arguments)
