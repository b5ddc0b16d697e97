"""Conditional draws: mixed over their condition, they give back the free law."""

import json
import pickle

import numpy as np
import pytest
from dppcore_literature import Legendre
from support import L_SHAPE, SQUARE, assert_mean, z_score
from support.kernels import conditional_kernel, saturated

import dppcore as dpp
from dppcore_app.cli import main
from dppcore_plugins import Box, Exact, Gaussian, Ginibre, Palm, Polygon, Thinning

LINE, LEFT = [(0, 1)], [(0, 0.5)]
ON_A_LINE = saturated("gaussian", 0.98, rho=8, dim=1)
SMALL = Exact(max_nodes=200)


def moments(x):
    """The count in a stretch by the middle, and the close pairs."""
    gaps = np.abs(x[:, None, 0] - x[:, 0])
    return [np.sum(abs(x[:, 0] - 0.55) < 0.05), np.sum(gaps < 0.06) - len(x)]


def free_moments(model):
    lags = (np.arange(600) + 0.5) * 1e-4
    return [model.rho / 10, 2e-4 * model.rho**2 * (1 - lags) @ model.pcf(lags)]


@pytest.mark.parametrize("approximation", [pytest.param(SMALL, marks=pytest.mark.slow), None])
def test_mixing_over_the_count(approximation):
    law, rng = dpp.count_distribution(ON_A_LINE, LINE), np.random.default_rng(0)
    sizes, right, wrong = np.bincount(law.ppf(rng.random(3000))), [], []
    for n in np.flatnonzero(sizes):
        options = {"n": n, "rng": rng, "approximation": approximation}
        draws = dpp.simulate_many(ON_A_LINE, LINE, sizes[n], **options)
        assert {len(draw) for draw in draws} == {n}
        right += [moments(draw.points) for draw in draws]
        larger = dpp.simulate_many(ON_A_LINE, LINE, sizes[n], **options | {"n": n + 2})
        wrong += [moments(rng.permutation(draw.points)[:n]) for draw in larger]
    assert_mean(right, free_moments(ON_A_LINE))
    assert z_score(wrong, free_moments(ON_A_LINE))[1] > 4


def test_one_point_follows_the_diagonal_of_c_tilde():
    x = (np.arange(400) + 0.5) / 400
    values, vectors = np.linalg.eigh(ON_A_LINE.kernel(x, x) / 400)
    density = vectors**2 @ (values / (1 - values))
    draws = dpp.simulate_many(ON_A_LINE, LINE, 2000, n=1, rng=0, approximation=SMALL)
    spread = [abs(draw.points[0, 0] - 0.5) for draw in draws]
    assert_mean(spread, density @ abs(x - 0.5) / density.sum())
    assert z_score(spread, 0.25) < -4


@pytest.mark.slow
def test_filling_in_gives_back_the_free_law():
    rng, right, wrong = np.random.default_rng(0), [], []
    options = {"rng": rng, "approximation": SMALL}
    for seen in dpp.simulate_many(ON_A_LINE, LEFT, 300, **options):
        draws = dpp.simulate_many(ON_A_LINE, LINE, 8, given=seen, **options)
        for x in (draw.points for draw in draws):
            assert np.array_equal(x[: len(seen)], seen.points)
            assert (x[len(seen) :] > 0.5).all()
        right.append(np.mean([moments(draw.points) for draw in draws], axis=0))
        if len(seen):
            beside = (np.arange(20) + 0.5) / 200 + 0.5
            wrong.append(dpp.compose(ON_A_LINE, Palm(seen.points)).intensity(beside).mean() / 10)
    assert_mean(right, free_moments(ON_A_LINE))
    assert z_score(wrong, free_moments(ON_A_LINE)[0]) < -4


@pytest.mark.parametrize(
    "process",
    [
        Ginibre(rho=12, beta=0.9),
        dpp.compose(saturated("gaussian", 1, rho=14), Thinning(lambda x: 1 - x[:, 1] / 3)),
    ],
)
def test_the_conditional_kernel_by_brute_force(process):
    seen = dpp.Pattern([(0.45, 0.2), (0.1, 0.5), (0.3, 0.9)], [(0, 0.5), (0, 1)])
    b, masses = Box([(0.5, 1), (0, 1)]).quadrature(0.08)
    kernel = conditional_kernel(process, seen, b, spacing=0.08)
    palm = dpp.compose(process, Palm(seen.points))
    draws = dpp.simulate_many(process, SQUARE, 3000, given=seen, rng=0)
    sums = [np.exp(-8 * (draw.points[3:, 0] - 0.5)).sum() for draw in draws]
    f = np.exp(-8 * (b[:, 0] - 0.5))
    assert_mean(sums, mean := (masses * f) @ kernel.diagonal().real)
    variance = (masses * f * f) @ kernel.diagonal().real - (masses * f) @ abs(kernel) ** 2 @ (
        masses * f
    )
    assert_mean((sums - mean) ** 2, variance)
    assert z_score(sums, (masses * f) @ palm.intensity(b)) > 4


@pytest.mark.parametrize(
    ("process", "window", "n"),
    [
        (Gaussian(rho=100, alpha=0.05), SQUARE, 110),
        (saturated("matern", 0.9, rho=50, nu=0.5), SQUARE, 40),
        (Gaussian(rho=30, alpha=0.09), L_SHAPE, 24),
        (Gaussian(rho=30, alpha=0.09), L_SHAPE, 0),
        (Ginibre(rho=20, beta=1), SQUARE, 25),
        (dpp.Poisson(rho=5), L_SHAPE, 30),
        (Legendre(order=6, level=1), [(-1, 1)], 6),
    ],
)
def test_every_kind_of_draw_has_its_count(process, window, n):
    draw = dpp.prepare_simulation(process, window, n=n)
    pattern = pickle.loads(pickle.dumps(draw))(np.random.default_rng(0))
    assert len(np.unique(pattern.points, axis=0)) == n


def test_both_conditions():
    seen = dpp.Pattern([0.1, 0.3], LEFT)
    for process in (ON_A_LINE, dpp.Poisson(rho=8, dim=1)):
        x = dpp.simulate(process, LINE, n=7, given=seen, rng=0).points[:, 0]
        assert (x[:2].tolist(), len(x), x[2:].min() > 0.5) == ([0.1, 0.3], 7, True)
    assert dpp.simulate(ON_A_LINE, LEFT, given=seen).points.tolist() == [[0.1], [0.3]]


@pytest.mark.parametrize(
    ("process", "options", "reason"),
    [
        (Legendre(order=6, level=1), {"n": 5}, "exactly 6"),
        (ON_A_LINE, {"n": 500}, "cannot produce"),
        (ON_A_LINE, {"n": -1}, "n"),
        (ON_A_LINE, {"given": dpp.Pattern([0.9], [(0.5, 1.5)])}, "must lie inside"),
        (ON_A_LINE, {"given": dpp.Pattern([0.2, 0.2], LEFT)}, "likelihood zero"),
        (ON_A_LINE, {"given": dpp.Pattern([0.2, 0.3], LEFT), "n": 1}, "counts the seen"),
        (Legendre(order=2, level=1), {"given": dpp.Pattern([0.1, 0.2, 0.3], LEFT)}, "likelihood z"),
        (ON_A_LINE, {"given": dpp.Pattern([], LEFT), "approximation": "border"}, "cannot draw"),
    ],
)
def test_bad_input(process, options, reason):
    with pytest.raises(dpp.InputError, match=reason):
        dpp.simulate(process, getattr(process, "window", LINE), **options)


def test_the_command_line(tmp_path, capsys):
    (tmp_path / "seen.csv").write_text("x,y\n0.1,0.2\n0.3,0.8\n")
    model = ["--model", "gaussian", "--param", "rho=15", "--param", "alpha=0.1", "--json"]
    given = ["--given", str(tmp_path / "seen.csv"), "--given-window", "0,0.5,0,1"]
    main(["simulate", *model, "--window", "0,1,0,1", "--n", "9", *given])
    (points,) = json.loads(capsys.readouterr().out)["patterns"]
    assert (points[:2], len(points)) == ([[0.1, 0.2], [0.3, 0.8]], 9)
    assert min(x for x, _ in points[2:]) > 0.5


@pytest.mark.parametrize("thinned", [False, True])
def test_the_chain_beside_a_seen_part_by_brute_force(thinned):
    transforms = [Thinning(lambda x: 0.5 + x[:, 0] / 3)] * thinned
    process = dpp.compose(saturated("gaussian", 0.9, rho=8, dim=1), *transforms)
    seen = dpp.Pattern([0.1, 0.49], LEFT)
    b, masses = Box([(0.5, 1)]).quadrature(0.01)
    kernel = conditional_kernel(process, seen, b, spacing=0.01)
    draws = dpp.simulate_many(process, LINE, 500, given=seen, approximation="local", rng=0)
    sums = [np.exp(-20 * (draw.points[2:, 0] - 0.5)).sum() for draw in draws]
    f = masses * np.exp(-20 * (b[:, 0] - 0.5))
    assert_mean(sums, f @ kernel.diagonal())
    assert z_score(sums, f @ process.intensity(b)) < -4


def test_a_large_pattern_is_filled_in_by_the_chain():
    model = saturated("gaussian", 0.8, rho=1)
    seen = dpp.simulate(model, [(0, 20), (0, 20)], rng=0)
    wider = dpp.simulate(model, [(0, 40), (0, 20)], given=seen, rng=0)
    assert wider.approximation == "local"
    assert np.array_equal(wider.points[: len(seen)], seen.points)
    assert wider.points[len(seen) :, 0].min() > 20
    assert abs(len(wider) - len(seen) - 400) < 4 * 400**0.5


def test_the_chain_fills_a_hole_that_is_smaller_than_its_cells():
    outer, hole = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]), 0.006
    seen = dpp.Pattern([(0.1, 0.1)], Polygon(outer, [0.5 + hole * outer]))
    model = Gaussian(rho=10_000, alpha=0.0005)  # so weak that the empty surroundings hardly matter
    draws = dpp.simulate_many(model, SQUARE, 200, given=seen, approximation="local", rng=0)
    assert_mean([len(draw) - 1 for draw in draws], model.rho * hole**2)


def test_a_count_that_a_torus_never_gives():
    jinc, window = dpp.model("jinc", rho=50 / 5e5), [(0, 1000), (0, 500)]  # its torus holds 47
    pattern = dpp.simulate(jinc, window, n=50, rng=0)
    assert (len(pattern), pattern.approximation) == (50, "exact")
    with (
        pytest.warns(dpp.DPPWarning, match="holds 47 points"),
        pytest.raises(dpp.InputError, match=r"none of \d{3,4} draws .* approximation='exact'"),
    ):
        dpp.simulate(jinc, window, n=50, approximation="periodic", rng=0)
