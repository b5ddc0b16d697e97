"""Finding a pattern's resolution, and rounding other points alike."""

import numpy as np
import pytest

import dppcore as dpp
from dppcore.kit import Rounding

SQUARE = [(0, 100), (0, 100)]


def on_a_grid(step, size=300, dim=2, seed=0):
    lines = np.floor(np.random.default_rng(seed).random((size, dim)) * (100 / np.array(step) - 1))
    return (lines + 0.37) * step


@pytest.mark.parametrize("dim, step", [(1, 0.1), (2, 0.3247), (2, (0.5, 2)), (3, (2, 2, 5))])
@pytest.mark.parametrize("stored", [np.float64, np.float32, lambda x: x.round(2)])
def test_a_grid_is_found_however_it_was_stored(dim, step, stored):
    pattern = dpp.Pattern(stored(on_a_grid(step, dim=dim)), [(0, 100)] * dim)
    assert pattern.resolution == pytest.approx(np.broadcast_to(step, dim), rel=1e-4)


def test_a_grid_far_from_the_origin_or_with_very_many_lines():
    far = dpp.Pattern(on_a_grid(0.5) + 6e6, np.add(SQUARE, 6e6))
    assert far.resolution == pytest.approx((0.5, 0.5))
    times = dpp.Pattern(on_a_grid(1e-3, 20_000, 1), [(0, 100)])
    assert times.resolution == pytest.approx((1e-3,))


def test_the_towns_were_read_off_a_grid_of_47_squares(towns):
    assert towns.resolution == pytest.approx((40 / 47, 40 / 47), rel=1e-3)


def test_exact_points_and_an_orchard_have_no_resolution():
    rng = np.random.default_rng(0)
    for size in (3, 15, 40, 1000):
        assert not any(
            dpp.Pattern(100 * rng.random((size, 2)), SQUARE).resolution for _ in range(20)
        )
    orchard = dpp.Pattern(5 + 10 * np.indices((10, 10)).reshape(2, -1).T, SQUARE)
    assert orchard.subset(rng.random(100) < 0.8).resolution is None


def test_repeats_show_that_a_coarse_grid_is_rounding():
    pattern = dpp.Pattern(on_a_grid(6), SQUARE)
    assert pattern.drop_duplicates().resolution == pytest.approx((6, 6))


@pytest.mark.parametrize("step", [2.5, 2.0317])
def test_other_points_are_rounded_and_cleaned_as_the_data_was(step):
    kept, rng = (
        dpp.Pattern((on_a_grid(step) - 0.37 * step).round(2), SQUARE),
        np.random.default_rng(1),
    )
    moved = kept.jitter_duplicates(step / 2, rng=0)
    unrecorded = dpp.Pattern(moved.points, SQUARE)
    fresh = 5 + 90 * rng.random((400, 2))
    cells = len(np.unique(np.round(fresh / step), axis=0))
    for data, repeats, size, distinct in [
        (kept, "kept", 400, cells),
        (kept.drop_duplicates(), "dropped", cells, cells),
        (moved, "jittered", 400, 400),
        (unrecorded, "jittered", 400, 400),
    ]:
        rounding = Rounding.of(data)
        result = rounding(fresh, rng)
        assert rounding.repeats == repeats
        assert (len(result), len(result.drop_duplicates())) == pytest.approx(
            (size, distinct), abs=1
        )
    values = Rounding.of(kept)(fresh, rng).points
    assert np.isin(values, kept.points).mean() > 0.95


def test_a_declared_resolution_is_kept_and_saved(tmp_path):
    pattern = dpp.Pattern(on_a_grid(2), SQUARE)
    assert pattern.declare(resolution=0).resolution is None
    given = pattern.declare(resolution=4, unit="px").jitter_duplicates(3, rng=0).subset(range(200))
    dpp.save(given, tmp_path / "p.json")
    loaded = dpp.load(tmp_path / "p.json")
    assert (loaded.resolution, loaded.unit) == ((4, 4), "px")
    assert Rounding.of(loaded)._jitter == 3
    for bad in (-1, np.nan, "fine", [1, 2, 3], 500):
        with pytest.raises(dpp.InputError, match="resolution"):
            pattern.declare(resolution=bad)
