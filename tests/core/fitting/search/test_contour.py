"""The contour's search ends, even on a function that is not smooth."""

import numpy as np
import pytest

from dppcore._fitting.search import Contour, NotSmoothError


def test_a_jump_at_the_minimum_is_not_approached_for_ever():
    start = np.array([1 / 3])

    def with_a_jump(x):
        return float(x @ x + 2 * (x[0] < start[0]))

    with pytest.raises(NotSmoothError):
        Contour(with_a_jump, np.array([[-5.0, 5.0]]), start, coupled=1)
