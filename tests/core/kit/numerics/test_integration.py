import numpy as np
import pytest
from support import SQUARE

from dppcore.kit import Integrator
from dppcore_plugins import Ball, Box


@pytest.mark.parametrize(
    ("window", "integrand", "truth", "accuracy"),
    [
        (Box(SQUARE), lambda x: np.exp(x[:, 0]), np.e - 1, 1e-12),
        (Box(SQUARE), lambda x: 1.0 * (x > 0.37).all(axis=1), 0.63**2, 5e-5),
        (Box([(0, 1)]), lambda x: 1.0 * (x[:, 0] > 0.37), 0.63, 5e-5),
        (Box([(0, 1)] * 3), lambda x: 1.0 * (x[:, 2] > 0.37), 0.63, 5e-5),
        (Ball((0, 0), 1), lambda x: 1.0 * (x[:, 1] > 0.5), np.pi / 3 - 0.75**0.5 / 2, 3e-4),
    ],
)
def test_smooth_and_jumping_functions(window, integrand, truth, accuracy):
    value, error = Integrator(window)(integrand)
    assert value == pytest.approx(truth, abs=accuracy)
    assert error < 5 * accuracy
