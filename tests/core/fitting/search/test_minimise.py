"""The search, on functions whose minima are known."""

import math

import attrs
import numpy as np
import pytest
from support import SQUARE, cut_pattern
from support.kernels import saturated

import dppcore as dpp
from dppcore._fitting.search import Axis, minimise

OUTER = Axis(0, 8, (1.2, 2.4, 3.4, 4.4, 5.8, 8.0))
INNER = Axis(0.001, 5, (0.6, 1.5, 2.5, 3.5, 4.4, 5.0), inner=True)


def search(function, *axes):
    return minimise(lambda x: (function(*x), 0.0), axes, constrained=False)


@pytest.mark.parametrize("lowest", [-1, 0.01, 0.3, 2.7, 4.99, 7])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_line_in_any_units(lowest, unit):
    found = search(lambda x: unit * math.cosh(x - lowest), INNER)
    assert found.converged
    assert found.x == pytest.approx([np.clip(lowest, INNER.low, INNER.high)], abs=1e-3)


def test_a_narrow_minimum_on_a_face_between_two_starts():
    """The valley's floor falls gently towards x = 8, but for a pit where it meets the face."""

    def function(x, y):
        floor = min(0.05 * (8 - x), 2 * (x - 3.9) ** 2 - 0.3)
        return floor + 2 * (y - max(9 - x, 3)) ** 2

    found = search(function, OUTER, INNER)
    assert found.x == pytest.approx([3.95, 5], abs=0.01)
    assert found.value == pytest.approx(-0.29, abs=1e-3)


def test_a_flat_valley_is_followed_to_its_end():
    found = search(lambda x, y: 100 * (y - 2.2) ** 2 - 1e-3 * x, OUTER, INNER)
    assert found.x[0] == 8


def test_a_minimum_on_a_constraint():
    def function(x):
        return np.square(x - 3).sum(), max(x.sum() - 2, 0.0)

    found = minimise(function, [OUTER, Axis(-5, 5, (0.0,))], constrained=True)
    assert found.x.sum() <= 2
    assert found.value == pytest.approx(8, abs=1e-3)


def test_the_only_finite_position_of_a_discrete_axis():
    axis = Axis(0, 8, tuple(np.linspace(0, 8, 60)), discrete=True)
    found = search(lambda x: 1.0 if abs(x - axis.starts[36]) < 1e-9 else math.inf, axis)
    assert found.x == pytest.approx([axis.starts[36]])


def test_a_function_that_is_infinite_everywhere():
    found = search(lambda x, y: math.inf, OUTER, INNER)
    assert found.x is None
    assert not found.converged


@pytest.mark.parametrize(("rho", "nu", "seed"), [(120, 4, 17), (250, 2.5, 35)])
def test_a_fit_finds_a_narrow_maximum_on_the_existence_boundary(rho, nu, seed):
    """These patterns have a second maximum at ν = 100, which is lower by 0.1 and 0.2."""
    pattern = cut_pattern(saturated("power_exponential", 1, rho=rho, nu=nu), SQUARE, seed)
    fit = dpp.fit(pattern, "power_exponential")
    assert fit.on_boundary
    assert fit.loglik > dpp.fit(pattern, "power_exponential", fixed={"nu": 100}).loglik + 0.05


@pytest.mark.parametrize(("depth", "converged"), [(0, True), (0.6, False)])
def test_a_jagged_end_is_searched_and_leaves_a_doubt(depth, converged):
    """A gentle valley leads to x = 8. Teeth grow towards x = 0, where no scan starts."""

    def function(x, y):
        teeth = depth * max(1 - x, 0) * (7.3 * y % 1)
        return (y - 3.5) ** 2 - 0.02 * x - teeth

    found = search(function, OUTER, attrs.evolve(INNER, max_rise=1.5))
    assert found.converged is converged
    assert found.value == pytest.approx(min(-0.16, -depth + (26 / 7.3 - 3.5) ** 2), abs=0.01)
