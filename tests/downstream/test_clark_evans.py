"""A test that a third party writes on `kit.replicate` and `Fit.refit`."""

from pathlib import Path

import clark_evans
import numpy as np

import dppcore as dpp


def test_it_is_short():
    assert len(Path(clark_evans.__file__).read_text().splitlines()) < 30


def test_one_worker_and_two_give_the_same_p(towns_fit):
    one, two = (clark_evans.regularity_test(towns_fit, 39, rng=0, n_jobs=n) for n in (1, 2))
    np.testing.assert_array_equal(one.simulated, two.simulated)
    assert one.p_value == two.p_value > 0.05
    assert len(set(one.simulated)) == 39


def test_it_rejects_the_cells():
    fit = dpp.fit(dpp.example("cells"), "gaussian")
    assert clark_evans.regularity_test(fit, 39, rng=0).p_value == 1 / 40
