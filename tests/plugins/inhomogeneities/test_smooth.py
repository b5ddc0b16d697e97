import numpy as np
import pytest
from support import L_SHAPE, SQUARE

import dppcore as dpp
from dppcore.kit import grid_points
from dppcore_plugins import Ball, SmoothThinning, Thinning
from dppcore_plugins.transforms.cosines import CosineSeries


def wave(x):
    return np.exp(np.sin(5 * x[:, 0]) - 1)


def drawn(window, rho, seed=0):
    window = dpp.Pattern([], window).window
    truth = dpp.compose(dpp.Poisson(rho=rho, dim=window.dim), Thinning(wave))
    return dpp.simulate(truth, window, rng=seed)


def smooth_fit(patterns):
    return dpp.fit(patterns, "poisson", inhomogeneity="smooth")


def test_the_series_is_the_sum_of_its_cosines():
    rng = np.random.default_rng(0)
    beta, u = -rng.random((3, 2, 4)) / 9, rng.random((5, 3))
    beta[0, 0, 0] = -3
    logs = sum(beta[k] * np.cos(np.pi * u * k).prod(axis=1) for k in np.ndindex(beta.shape))
    assert CosineSeries([(1, 3)] * 3, beta).retention(1 + 2 * u) == pytest.approx(np.exp(logs))


@pytest.mark.parametrize("window", [[(0, 1)], SQUARE, L_SHAPE, Ball((0.5, 0.5, 0.5), 0.6)], ids=str)
def test_it_finds_the_intensity_on_any_window(window):
    pattern = drawn(window, 6000)
    fit = smooth_fit(pattern)
    x = grid_points(pattern.window, 20_000)
    fitted = fit.model.intensity(x)
    assert fitted.mean() * pattern.window.volume == pytest.approx(len(pattern), rel=0.01)
    # The mean squared error of a log intensity with p parameters is about p/n.
    error = np.average(np.log(fitted / (6000 * wave(x))) ** 2, weights=fitted)
    assert 3 < fit.n_params < 50
    assert error < 3 * fit.n_params / len(pattern)


def test_an_even_density_gets_a_constant():
    patterns = dpp.simulate_many(dpp.Poisson(rho=300), SQUARE, 100, rng=0)
    assert sum(SmoothThinning().estimate(p).n_params > 1 for p in patterns) <= 12  # 5 expected


def test_it_is_coarser_than_the_spacing_whatever_the_data():
    rows = np.random.default_rng(0).random((400, 2)) * [0.02, 1]
    rows[:, 0] += np.arange(400) % 10 / 10 + 0.04  # stripes that are two spacings apart
    assert SmoothThinning().estimate(dpp.Pattern(rows, SQUARE)).n_params == 1


def test_it_is_saved_predicted_and_refitted(tmp_path):
    fit = smooth_fit(drawn(SQUARE, 400))
    dpp.save(fit, tmp_path / "fit.json")
    loaded = dpp.load(tmp_path / "fit.json")
    assert loaded == fit
    assert (fit.estimated, dict(fit.trend)) == ((), {})
    band = loaded.predict([(0.3, 0.5), (0.9, 0.5)], 0.999)
    truth = 400 * wave(np.array([(0.3, 0.5), (0.9, 0.5)]))
    assert np.all((band.lower < truth) & (truth < band.upper))
    assert band.upper[1] < band.lower[0]
    assert dpp.envelope(fit, "L", n_sim=39, rng=0).p_value > 0.025
    assert dpp.envelope(fit.pattern, "L", n_sim=39, rng=0).p_value == 0.025


def test_replicates_share_a_shape_if_their_windows_agree():
    patterns = [drawn(SQUARE, 300), drawn(SQUARE, 900, 1), dpp.Pattern([], SQUARE)]
    first, second, _ = smooth_fit(patterns).models
    x = np.array([(0.3, 0.5), (0.9, 0.5)])
    ratio = len(patterns[1]) / len(patterns[0])
    assert second.intensity(x) == pytest.approx(ratio * first.intensity(x))
    assert first.intensity(x)[0] > 3 * first.intensity(x)[1]
    with pytest.raises(dpp.InputError, match="only if they have the same window"):
        smooth_fit([patterns[0], drawn(L_SHAPE, 300)])


@pytest.mark.parametrize(
    ("window", "centre", "deviation"),
    [
        ([(0, 100)] * 2, [50, 50], 4),
        ([(0, 100)] * 2, [37, 61], 1),
        ([(0, 100)], [50], 2),
        ([(0, 100)] * 3, [50, 50, 50], 6),
        (Ball((0, 0), 50), [-20, 10], 3),
    ],
)
def test_one_compact_patch_keeps_its_count_and_its_width(window, centre, deviation):
    points = np.random.default_rng(0).normal(centre, deviation, (300, len(centre)))
    pattern = dpp.Pattern(points, window)
    trend = SmoothThinning().estimate(pattern)
    assert not trend.notes
    x = grid_points(pattern.window, 400_000)
    intensity = trend.rho * trend.transform.retention(x)
    assert intensity.mean() * pattern.window.volume == pytest.approx(300, rel=0.01)
    squares = np.average((x - points.mean(axis=0)) ** 2, axis=0, weights=intensity)
    assert squares == pytest.approx(points.var(axis=0), rel=0.15)


def test_a_patch_too_narrow_to_follow_is_said_so():
    speck = dpp.Pattern(np.random.default_rng(0).normal(50, 0.1, (300, 2)), [(0, 100)] * 2)
    (note,) = SmoothThinning().estimate(speck).notes
    assert "crop the window" in note
