"""The data that ships with dppcore."""

import numpy as np
import pytest
from support.data import EXAMPLES, external

import dppcore as dpp
from dppcore_app.cli.fit import fit


@pytest.mark.parametrize(
    ("name", "count", "area"),
    [("towns", 69, 1600), ("pines", 71, 96), ("cells", 42, 1), ("redwood", 62, 1)],
)
def test_each_has_its_published_size(name, count, area):
    pattern = dpp.example(name)
    assert (len(pattern), pattern.window.volume) == (count, pytest.approx(area))


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_has_its_sources_points(name):
    source = np.loadtxt(external(f"{name}.csv"), delimiter=",", skiprows=1)
    assert np.array_equal(dpp.example(name).points, source)


def test_the_command_line_offers_them_all():
    (option,) = (option for option in fit.params if option.name == "example")
    assert list(option.type.choices) == list(EXAMPLES)
    with pytest.raises(dpp.InputError, match=f"one of {', '.join(EXAMPLES)}, not"):
        dpp.example("another")
