import pytest
from support.data import OWN
from support.r_files import NA, R, frame, named, ppp, rds, workspace

import dppcore as dpp
from dppcore_plugins import Box

pytest.importorskip("rdata")
INPUTS = OWN / "inputs"
THREE = dpp.Pattern([(0.1, 0.3), (0.5, 0.9), (0.8, 0.4)], "0,1,0,1")
SMALL, LARGE = ppp([0.5], [0.25], 1.0), ppp([3.0, 1.0], [2.0, 4.0], 5.0)


@pytest.mark.parametrize(
    "name", ["with_function.rda", "with_factor_image.rda", "with_raw_vectors.rda"]
)
def test_an_unrelated_object_does_no_harm(name):
    assert dpp.read_pattern(INPUTS / name) == THREE


@pytest.mark.parametrize(
    "other", [frame([("year", R([1, 2]))]), R([R([b"a", b"b", b"c"], {"class": R(["packed"])})])]
)
def test_nor_does_a_table_or_a_vector_of_bytes(other, file):
    path = file("a.rda", workspace(other=other, trees=LARGE))
    assert dpp.read_pattern(path).points.tolist() == [[3, 2], [1, 4]]


def test_the_named_object_is_read_or_none(file):
    assert dpp.read_pattern(INPUTS / "loose_xy.RData", object="pp").points[0].tolist() == [0.3, 0.1]
    with pytest.raises(dpp.InputError, match="choose with object="):
        dpp.read_pattern(INPUTS / "loose_xy.RData")
    for path in (INPUTS / "loose_xy.RData", file("a.rds", rds(SMALL))):
        with pytest.raises(dpp.InputError, match="named 'other'"):
            dpp.read_pattern(path, object="other")


def test_repeated_names_and_gaps_lose_nothing(file):
    kind = R([2, NA], {"levels": R(["ash", "yew"]), "class": R(["factor"])})
    columns = [("x", R([1.0, 2.0])), ("y", R([3, 4])), ("d", R([5, 6])), ("d", kind)]
    marks = dpp.read_pattern(file("a.rds", rds(frame(columns))), "0,9,0,9").marks
    assert [v.tolist() for v in marks.values()] == [[5, 6], ["yew", None]]


def test_pp3():
    points = [(0.1, 0.3, 0.2), (0.5, 0.9, 0.6), (0.8, 0.4, 0.7)]
    assert dpp.read_pattern(INPUTS / "pp3.rds") == dpp.Pattern(points, [(0, 1)] * 3)


@pytest.mark.parametrize("name", ["pattern_list.rds", "hyperframe.rds"])
def test_several_patterns(name):
    assert dpp.read_patterns(INPUTS / name) == {"1": THREE, "2": THREE}
    assert dpp.read_pattern(INPUTS / name, object="2") == THREE
    with pytest.raises(dpp.InputError, match=r"2 patterns.*read_patterns.*object="):
        dpp.read_pattern(INPUTS / name)


def test_each_has_its_own_name_window_and_group(file):
    parts = {"df": frame([("group", R(["a", "b"]))], ["s", "l"])}
    hyperframe = named(parts | {"hypercolumns": named({"p": R([SMALL, LARGE])})}, "hyperframe")
    path = file("a.rda", workspace(plots=named({"s": SMALL, "l": LARGE}), study=hyperframe))
    for name in ("plots", "study"):
        patterns = dpp.read_patterns(path, object=name)
        windows = {key: pattern.window for key, pattern in patterns.items()}
        assert windows == {"s": Box([(0, 1)] * 2), "l": Box([(0, 5)] * 2)}
        assert len(dpp.read_pattern(path, object=f"{name}$l")) == 2
    assert patterns["l"].marks["group"].tolist() == ["b", "b"]
