"""Writing then reading gives the pattern back, and damage gives InputError and nothing else."""

import contextlib
import json
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.data import OWN

import dppcore as dpp

NUMBERS = st.floats(-1e7, 1e7)
TEXT = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=8)


@st.composite
def patterns(draw):
    dim, n = draw(st.integers(2, 3)), draw(st.integers(0, 6))
    points = draw(st.lists(st.tuples(*[NUMBERS] * dim), min_size=n, max_size=n))
    kinds = {"count": st.integers(-(10**9), 10**9), "x_m": NUMBERS, "label": TEXT}
    names = draw(st.lists(st.sampled_from(list(kinds)), unique=True))
    marks = {name: draw(st.lists(kinds[name], min_size=n, max_size=n)) for name in names}
    return dpp.Pattern(points, [(-1e7, 1e7)] * dim, marks)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("files")


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".geojson"])
@given(pattern=patterns())
@settings(max_examples=150)
def test_write_then_read(pattern, suffix, folder):
    dpp.write_pattern(pattern, path := folder / f"pattern{suffix}")
    assert dpp.read_pattern(path, None if suffix == ".geojson" else pattern.window) == pattern


@given(pattern=patterns())
def test_save_then_load(pattern, folder):
    dpp.save(pattern, folder / "pattern.json")
    assert dpp.load(folder / "pattern.json") == pattern


def survives(read, path):
    """Whether the file reads or is refused; any other exception fails the test."""
    with warnings.catch_warnings(), contextlib.suppress(dpp.InputError):
        warnings.simplefilter("ignore", dpp.DPPWarning)
        return read(path) is not None
    return True


EDITS = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.sampled_from([0, 1, 1, 7, 10**6]),
        st.one_of(
            st.binary(max_size=3), st.sampled_from([b'"', b",", b"\n", b"1e999", b"[", b"-"])
        ),
    ),
    min_size=1,
    max_size=3,
)
SAMPLES = {
    "qupath.tsv": dpp.read_pattern,
    "excel_german.csv": lambda path: dpp.read_pattern(path, "0,40,0,40"),
    "unicode_text.txt": dpp.read_window,
    "lonlat.geojson": lambda path: dpp.read_pattern(path, degrees="project"),
    "towns.rda": lambda path: dpp.read_pattern(path, object="holed"),
    "towns.xlsx": dpp.read_pattern,
    "grid.asc": dpp.read_raster,
    "window.wkt": dpp.read_window,
}


@pytest.mark.parametrize("name", SAMPLES)
@given(edits=EDITS)
@settings(max_examples=100)
def test_damaged_bytes(name, edits, folder):
    content = (OWN / "inputs" / name).read_bytes()
    for share, length, insert in edits:
        at = int(share * len(content))
        content = content[:at] + insert + content[at + length :]
    (folder / name).write_bytes(content)
    assert survives(SAMPLES[name], folder / name)


def places(node):
    members = node.items() if isinstance(node, dict) else list(enumerate(node))[:3]
    for key, child in members:
        yield node, key
        if isinstance(child, dict | list):
            yield from places(child)


@pytest.mark.parametrize("name", ["fit_thinned", "fit_mapped", "composed", "pattern"])
@given(data=st.data())
@settings(max_examples=150)
def test_damaged_saved_files(name, data, folder):
    document = json.loads((OWN / "saved" / "v1" / f"{name}.json").read_text())
    spots = list(places(document))
    node, key = spots[data.draw(st.integers(0, len(spots) - 1))]
    node[key] = data.draw(st.sampled_from([None, -1, 0, 1e308, "x", [], {}, [[1]], True]))
    (folder / "damaged.json").write_text(json.dumps(document))
    assert survives(dpp.load, folder / "damaged.json")


def test_limits_are_stated(tmp_path):
    with (large := tmp_path / "large.csv").open("wb") as file:
        file.truncate(dpp.kit.MAX_FILE_BYTES + 1)
    with pytest.raises(dpp.InputError, match="limit of 1024 MB"):
        dpp.read_pattern(large)
    (deep := tmp_path / "deep.json").write_text("[" * 10**6)
    for read in (dpp.load, dpp.read_pattern):
        with pytest.raises(dpp.InputError, match="limit of 100 levels"):
            read(deep)


def test_an_ascii_grid(tmp_path):
    raster = dpp.read_raster(OWN / "inputs" / "grid.asc")
    assert raster.extent == (10, 16, 20, 24)
    assert raster([(11, 23), (15, 21), (16, 24)]).tolist() == [1, 6, 3]
    with pytest.raises(dpp.InputError, match=r"no value at \(13, 21\)"):
        raster([(13, 21)])
    (tmp_path / "short.asc").write_text((OWN / "inputs" / "grid.asc").read_text()[:-3])
    with pytest.raises(dpp.InputError, match="promises 2×3 values, not 5"):
        dpp.read_raster(tmp_path / "short.asc")
