"""Statistics between two types, and the mark correlation."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from support.data import dataset, reference

import dppcore as dpp
from dppcore_plugins import (
    Ball,
    Box,
    GFunction,
    KFunction,
    LFunction,
    MarkCorrelation,
    PairCorrelation,
    Polygon,
)

HOLED = Polygon([(0, 0), (1, 0), (1, 0.7), (0, 1)], holes=[[(0.3, 0.3), (0.6, 0.3), (0.5, 0.6)]])
WINDOWS = [HOLED, Box([(0, 1), (0, 1), (0, 0.8)]), Ball((0, 0, 0), 0.6), Box([(0, 3)])]
R, AB = np.array([0.08, 0.15, 0.22]), ("type", "a", "b")


def marked(window, size=90):
    rng = np.random.default_rng(0)
    marks = {"type": rng.choice(["a", "b", "c"], size), "size": rng.gamma(2, size=size)}
    return dpp.Pattern(dpp.kit.uniform_points(window, size, rng), window, marks)


def slope(x):
    return 40 + 20 * x[:, 0]


def edge_weights(window, x, y, correction):
    """e(x, y) for each pair, with the share of a sphere found by trying directions."""
    if correction == "translation":
        overlaps = window.overlap((x[:, None] - y).reshape(-1, window.dim))
        return 1 / np.maximum(overlaps, 1e-9).reshape(len(x), len(y))
    rays = np.random.default_rng(1).standard_normal((10_000, window.dim))
    rays = np.vstack([rays, -rays]) / np.tile(np.linalg.norm(rays, axis=1), 2)[:, None]
    distances, shares = cdist(x, y), np.ones((len(x), len(y)))
    for i, j in np.argwhere(distances < 0.3):
        shares[i, j] = window.contains(x[i] + distances[i, j] * rays).mean()
    return 1 / (window.volume * shares)


@pytest.mark.parametrize("index", range(3))
def test_between_types_as_in_spatstat(index):
    case = reference("marks_and_formulas", "cross")[index]
    pattern, between = dataset(case["data"]), ("type", case["first"], case["second"])
    for correction in ("isotropic", "translation"):
        found = dpp.summary(pattern, KFunction(between=between), r=case["r"], correction=correction)
        rtol = 1e-2 if (case["data"], correction) == ("ants", "translation") else 1e-6
        np.testing.assert_allclose(found.values, case[f"K_{correction}"], rtol=rtol)
    found = dpp.summary(pattern, GFunction(between=between), r=case["r"])
    np.testing.assert_allclose(found.values, case["G_km"], atol=0.01)


def test_the_mark_correlation_as_in_spatstat():
    (case,) = reference("marks_and_formulas", "marks")
    statistic = MarkCorrelation(case["mark"], case["bandwidth"])
    found = dpp.summary(dataset(case["data"]), statistic, r=case["r"], correction="translation")
    np.testing.assert_allclose(found.values, case["k_mm"], atol=0.02)


@pytest.mark.parametrize("window", WINDOWS, ids=repr)
@pytest.mark.parametrize("uneven", [False, True])
def test_k_l_and_g_by_brute_force(window, uneven):
    pattern = marked(window)
    x, y = (pattern.split("type")[kind].points for kind in "ab")
    rho = (
        (slope(x), np.full(len(y), 25))
        if uneven
        else [np.full(len(p), len(p) / window.volume) for p in (x, y)]
    )
    options = {"r": R, "intensity": {"a": slope, "b": 25} if uneven else None}
    distances, ball = cdist(x, y), dpp.kit.ball_volume(window.dim)
    for correction in KFunction().corrections(window, uneven):
        k = dpp.summary(pattern, KFunction(between=AB), correction=correction, **options).values
        besag = dpp.summary(pattern, LFunction(between=AB), correction=correction, **options)
        np.testing.assert_allclose(ball * besag.values**window.dim, k)
        if correction == "border":
            centres = (window.distance_to_edge(x) >= R[:, None]) / rho[0]
            neighbours = ((distances <= R[:, None, None]) / rho[1]).sum(axis=2)
            with np.errstate(invalid="ignore"):
                expected = (centres * neighbours).sum(axis=1) / centres.sum(axis=1)
            np.testing.assert_allclose(k, expected)
            continue
        terms = edge_weights(window, x, y, correction) / np.outer(*rho)
        rtol = 5e-3 if correction == "isotropic" else 1e-9  # 20,000 directions give a share to that
        np.testing.assert_allclose(k, [terms[distances <= r].sum() for r in R], rtol=rtol)
        h = 0.02 * 5**0.5
        kernel = 0.75 / h * np.maximum(1 - ((R[:, None, None] - distances) / h) ** 2, 0)
        expected = (kernel * terms).sum(axis=(1, 2)) / (window.dim * ball * R ** (window.dim - 1))
        g = dpp.summary(
            pattern, PairCorrelation(0.02, between=AB), correction=correction, **options
        )
        np.testing.assert_allclose(g.values, expected, rtol=rtol)


@pytest.mark.parametrize("window", WINDOWS, ids=repr)
def test_nearest_neighbours_by_brute_force(window):
    pattern, r = marked(window, 300), R / 2
    x, y = (pattern.split("type")[kind].points for kind in "ab")
    centres, within = window.distance_to_edge(x) >= r[:, None], cdist(x, y) <= r[:, None, None]
    found = dpp.summary(pattern, GFunction(between=AB), r=r, correction="border")
    np.testing.assert_allclose(found.values, (within.any(axis=2) * centres).sum(1) / centres.sum(1))
    volumes = dpp.kit.ball_volume(window.dim) * r**window.dim
    np.testing.assert_allclose(found.poisson, 1 - np.exp(-len(y) / window.volume * volumes))
    statistic = GFunction(between=AB, rho_min=20)
    found = dpp.summary(pattern, statistic, r=r, intensity={"a": 9, "b": slope})
    empty = np.where(within, 1 - 20 / slope(y), 1).prod(axis=2)
    np.testing.assert_allclose(found.values, 1 - (empty * centres).sum(1) / centres.sum(1))


@pytest.mark.parametrize("window", WINDOWS, ids=repr)
def test_the_mark_correlation_by_brute_force(window):
    pattern = marked(window)
    x, sizes = pattern.points, pattern.marks["size"]
    kernel = np.maximum(1 - ((R[:, None, None] - cdist(x, x)) / (0.02 * 5**0.5)) ** 2, 0)
    weights = kernel * edge_weights(window, x, x, "translation") * (1 - np.eye(len(x)))
    expected = (weights @ sizes @ sizes) / weights.sum(axis=(1, 2)) / sizes.mean() ** 2
    found = dpp.summary(pattern, MarkCorrelation(bandwidth=0.02), r=R, correction="translation")
    np.testing.assert_allclose(found.values, expected)


@pytest.mark.parametrize("cls", [KFunction, PairCorrelation, GFunction])
def test_a_type_with_itself_is_that_type_alone(cls):
    pattern = marked(HOLED)
    options = {"bandwidth": 0.02} if cls is PairCorrelation else {}
    found = dpp.summary(pattern, cls(between=("TYPE", "a", "a"), **options), r=R)
    alone = dpp.summary(pattern.split("type")["a"], cls(**options), r=R)
    np.testing.assert_allclose(found.values, alone.values)


@pytest.mark.parametrize("correction", ["isotropic", "translation"])
@pytest.mark.parametrize(
    "statistics",
    [[LFunction(between=AB), LFunction(between=("type", "c", "a"))], [MarkCorrelation("size")]],
)
def test_the_quick_way_under_a_permutation_is_the_plain_one(statistics, correction):
    pattern, rows = marked(HOLED), np.random.default_rng(2).permutation(90)
    dealt = dpp.Pattern(pattern.points, HOLED, {n: v[rows] for n, v in pattern.marks.items()})
    plain = np.concatenate([each.estimate(dealt, R, correction, None) for each in statistics])
    quick = statistics[0].permuting(statistics, pattern, R, correction)
    np.testing.assert_allclose(quick(rows), plain)


def test_one_intensity_for_all_types_is_doubted():
    pattern = marked(HOLED)
    with pytest.warns(dpp.DPPWarning, match="that of all the points"):
        dpp.summary(pattern, KFunction(between=AB), intensity=dpp.fit(pattern, "poisson"))
    own = np.array([np.sum(pattern.marks["type"] == kind) for kind in pattern.marks["type"]])
    by_point = dpp.summary(pattern, KFunction(between=AB), r=R, intensity=own / HOLED.volume)
    np.testing.assert_allclose(
        by_point.values, dpp.summary(pattern, KFunction(between=AB), r=R).values
    )


@pytest.mark.parametrize(
    ("statistic", "intensity", "message"),
    [
        (KFunction(between=("kind", "a", "b")), None, "no mark 'kind'"),
        (GFunction(between=("type", "a", "d")), None, "no type 'd'; its types are 'a', 'b', 'c'"),
        (LFunction(between=("type", "a", "c")), None, "'c' has only one point"),
        (KFunction(between=AB), {"a": 1}, "no intensity is given for the type 'b'"),
        (KFunction(), {"a": 1}, "goes with a statistic between two types"),
        (MarkCorrelation("gap"), None, "missing for 1 point"),
        (MarkCorrelation("debt"), None, "negative for 1 point"),
        (MarkCorrelation("type"), None, "holds text"),
        ("mark_correlation", None, "has 2 numeric marks"),
    ],
)
def test_bad_input(statistic, intensity, message):
    marks = {"type": list("aabbc"), "gap": [1, 2, np.nan, 4, 5], "debt": [1, -2, 3, 4, 5]}
    with pytest.raises(dpp.InputError, match=message):
        dpp.summary(dpp.Pattern([1, 2, 3, 4, 5], [(0, 6)], marks), statistic, intensity=intensity)
