"""One pattern gets one engine, and no result depends on earlier calls or on a parameter's name."""

import attrs
import numpy as np
import pytest
from support import L_SHAPE, SQUARE
from support.data import example_script
from support.kernels import Elliptic, saturated

import dppcore as dpp
from dppcore_plugins import Affine, Exact, Gaussian, Local, Palm, Periodic, Polygon, Thinning
from dppcore_plugins.approximations import local

NEAR_THE_EDGE = np.array([(0.002, 0.5), (0.4, 0.999), (0.001, 0.001), (0.5, 0.5)])


def jittered_grid(side, window=SQUARE):
    """A regular pattern, none of whose points is within a quarter of a spacing of the edge."""
    cells = np.indices((side, side)).reshape(2, -1).T
    points = (cells + 0.25 + np.random.default_rng(0).random(cells.shape) / 2) / side
    window = dpp.Pattern([], window).window
    return dpp.Pattern(points[window.contains(points)], window)


def ratios(process, pattern, candidates, approximation=None):
    """The factor by which each candidate multiplies the likelihood."""
    joined = [dpp.Pattern([*pattern.points, u], pattern.window) for u in candidates]
    base, *others = (
        dpp.loglik(process, each, approximation=approximation) for each in [pattern, *joined]
    )
    return np.exp(np.subtract(others, base))


def test_a_large_squares_conditional_intensity_is_the_ratio_of_its_likelihoods():
    model, pattern = saturated("gaussian", 0.8, rho=66**2), jittered_grid(66)
    assert dpp.loglik(model, pattern).approximation == "local"
    values = dpp.papangelou(model, pattern, NEAR_THE_EDGE)
    assert values == pytest.approx(ratios(model, pattern, NEAR_THE_EDGE), rel=0.01)


@pytest.mark.parametrize(("window", "before"), [(SQUARE, "periodic"), (Polygon(L_SHAPE), "exact")])
@pytest.mark.filterwarnings("ignore:.*short of the tolerance")
def test_a_point_that_makes_the_pattern_large_changes_no_ratio(window, before, monkeypatch):
    model, pattern = saturated("gaussian", 0.6, rho=676), jittered_grid(26, window)
    monkeypatch.setitem(local._LARGE_COUNTS, "loglik", len(pattern))
    joined = dpp.Pattern([*pattern.points, (0.002, 0.25)], window)
    without, with_it = dpp.loglik(model, pattern), dpp.loglik(model, joined)
    assert (without.approximation, with_it.approximation) == (before, "local")
    (value,) = dpp.papangelou(model, pattern, [(0.002, 0.25)])
    assert np.log(value) == pytest.approx(
        with_it - without, abs=without.error + with_it.error + 0.01
    )


@pytest.mark.parametrize(
    "model",
    [
        saturated("gaussian", 0.9, rho=400),
        saturated("matern", 0.8, rho=400, nu=0.5),
        dpp.compose(saturated("gaussian", 0.8, rho=400), Affine([[1.3, 0.3], [0, 0.8]])),
    ],
    ids=repr,
)
def test_the_wrapped_conditional_intensity_is_the_dense_periodic_one(model):
    pattern = jittered_grid(20)
    candidates = np.vstack([NEAR_THE_EDGE, pattern.points[:1], [(1, 1)]])
    wrapped, periodic = (
        dpp.papangelou(model, pattern, candidates, approximation=a) for a in ("local", "periodic")
    )
    assert wrapped == pytest.approx(periodic, rel=0.002)


@pytest.mark.parametrize(
    ("approximation", "process"),
    [
        ("local", dpp.compose(saturated("gaussian", 0.8), Thinning(lambda x: 1 - x[:, 0] / 2))),
        ("local", Elliptic(rho=100, alpha=0.04, aspect=1.5)),
        ("periodic", saturated("gaussian", 1)),
        (Periodic(truncation=8), saturated("gaussian", 0.8)),
        ("convolution", saturated("gaussian", 0.8)),
        (Exact(tolerance=0.5), saturated("gaussian", 0.8)),
    ],
    ids=["local thinned", "local bare", "periodic", "truncated", "convolution", "exact"],
)
def test_each_methods_conditional_intensity_is_the_ratio_of_its_likelihoods(approximation, process):
    pattern = jittered_grid(10)
    values = dpp.papangelou(process, pattern, NEAR_THE_EDGE, approximation=approximation)
    assert values == pytest.approx(ratios(process, pattern, NEAR_THE_EDGE, approximation), rel=0.01)


@pytest.mark.parametrize("count", [0, 1, 3])
def test_the_wrapped_conditional_intensity_of_very_few_points(count):
    model = Gaussian(rho=20, alpha=0.05)
    pattern = dpp.Pattern(np.array([(0.97, 0.5), (0.4, 0.05), (0.53, 0.5)])[:count], SQUARE)
    periodic = dpp.papangelou(model, pattern, NEAR_THE_EDGE, approximation="periodic")
    wrapped = dpp.papangelou(model, pattern, NEAR_THE_EDGE, approximation="local")
    assert wrapped == pytest.approx(periodic, rel=1e-4)
    assert dpp.papangelou(model, pattern, np.empty((0, 2)), approximation="local").shape == (0,)


def test_poor_screening_is_warned_of_in_the_conditional_intensity():
    model = saturated("power_exponential", 0.8, rho=400, nu=30)
    with pytest.warns(dpp.DPPWarning, match="conditional intensity may be .*% too high"):
        dpp.papangelou(model, jittered_grid(20), NEAR_THE_EDGE, approximation="local")


def true_ratios(model, pattern):
    """From the Gaussian's closed form in a box, which is not wrapped."""
    joined = [dpp.Pattern([*pattern.points, u], pattern.window) for u in NEAR_THE_EDGE]
    base, *others = example_script("edges").by_products(model, [pattern, *joined])
    return np.exp(np.subtract(others, base))


def test_local_has_a_conditional_intensity_on_the_existence_boundary():
    model, pattern = saturated("gaussian", 1), jittered_grid(10)
    values = dpp.papangelou(model, pattern, NEAR_THE_EDGE, approximation="local")
    assert values == pytest.approx(true_ratios(model, pattern), rel=0.01)


@pytest.mark.parametrize("approximation", [Exact(), Local()], ids=repr)
def test_the_draft_conditional_intensity_is_never_wrapped(approximation):
    model, pattern = saturated("gaussian", 0.8), jittered_grid(10)
    values = approximation.likelihood(pattern).draft_papangelou(model, NEAR_THE_EDGE)
    assert values == pytest.approx(true_ratios(model, pattern), rel=0.01)


def test_the_draft_conditional_intensity_where_there_are_no_tiles():
    process, pattern = dpp.compose(Gaussian(rho=9, alpha=0.15), Palm((0.3, 0.3))), jittered_grid(3)
    values = Exact().likelihood(pattern).draft_papangelou(process, NEAR_THE_EDGE)
    assert values == pytest.approx(ratios(process, pattern, NEAR_THE_EDGE), rel=0.01)


@pytest.mark.parametrize(
    ("approximation", "pattern", "model"),
    [
        (Periodic(), jittered_grid(10), saturated("gaussian", 0.2)),
        (Periodic(), jittered_grid(10), saturated("cauchy", 0.9, nu=1)),
        (Periodic(), jittered_grid(10), dpp.compose(Elliptic(rho=100, alpha=0.04, aspect=1.5))),
        (Periodic(), jittered_grid(31), saturated("gaussian", 0.5, rho=961)),
        (Local(), jittered_grid(10), saturated("gaussian", 0.8)),
        (Local(), jittered_grid(10, Polygon(L_SHAPE)), saturated("gaussian", 0.8)),
        (Exact(), jittered_grid(10, Polygon(L_SHAPE)), saturated("gaussian", 0.8)),
    ],
    ids=["accurate draft", "heavy tail", "bare", "steered", "wrapped", "local tiles", "exact"],
)
def test_refining_a_draft_gives_the_final_value_whatever_came_before(approximation, pattern, model):
    final = approximation.likelihood(pattern).final(model)
    used = approximation.likelihood(pattern)
    draft = used.draft(model)
    used.draft(saturated("matern", 0.7, rho=model.rho, nu=1))
    refined = used.final_from_draft(model, draft)
    assert (refined, refined.error) == pytest.approx((final, final.error), abs=1e-5)
    assert used.final(model) == pytest.approx(final, abs=1e-9)


@pytest.mark.parametrize(
    ("approximation", "window"), [(Periodic(), SQUARE), (Local(), Polygon(L_SHAPE))], ids=repr
)
def test_a_prepared_likelihood_remembers_no_value_of_an_equal_model(approximation, window):
    scale = [1.0]

    @attrs.frozen(kw_only=True)
    class Outside(Elliptic):
        """Equal models differ, as the range depends on something outside them."""

        def spectral_density(self, k):
            return scale[0] ** 2 * Elliptic.spectral_density(self, scale[0] * k)

    pattern = jittered_grid(10, window)
    model = dpp.compose(Outside(rho=100, alpha=0.05))
    likelihood = approximation.likelihood(pattern)
    likelihood.draft(model)
    likelihood.final(model)
    scale[0] = 0.8
    fresh, twin = approximation.likelihood(pattern), Gaussian(rho=100, alpha=0.04)
    assert likelihood.draft(model) == pytest.approx(fresh.draft(twin), abs=0.02)
    assert likelihood.final(model) == pytest.approx(fresh.final(twin), abs=0.02)


@pytest.mark.filterwarnings("ignore:the window is small")
def test_a_draw_follows_a_change_in_a_narrow_band_of_the_spectrum():
    """The band holds the four frequencies of norm 1, and no point of a coarse survey of φ."""
    depth = [0.0]

    @attrs.frozen(kw_only=True)
    class Notched(Gaussian):
        def spectral_density(self, k):
            in_band = np.abs(np.linalg.norm(k, axis=-1) - 1) < 1e-9
            return Gaussian.spectral_density(self, k) * (1 - depth[0] * in_band)

    def mean_count():
        patterns = dpp.simulate_many(Notched(rho=10, alpha=0.17), SQUARE, 200, rng=0, n_jobs=1)
        return np.mean([len(pattern) for pattern in patterns])

    before = mean_count()
    depth[0] = 1.0
    lost = 4 * Gaussian(rho=10, alpha=0.17).spectral_density(np.array([[1.0, 0.0]]))[0]
    assert before - mean_count() == pytest.approx(lost, abs=4 * np.sqrt(2 * 6 / 200))


@pytest.mark.parametrize("name", ["pcf", "base"])
def test_a_parameters_name_changes_nothing(name):
    def stretched(parameter):
        def kernel(self, x, y):
            lags = (np.asarray(x)[:, None] - y) / [0.3, getattr(self, parameter)]
            return 12 * np.exp(-(lags**2).sum(axis=-1))

        body = {"dim": 2, "kernel": kernel, "intensity": lambda self, x: np.full(len(x), 12.0)}
        cls = type("Stretched", (dpp.Process,), {**body, parameter: dpp.parameter()})
        return attrs.frozen(kw_only=True)(cls)(**{parameter: 0.05})

    pattern, exact = jittered_grid(3), Exact(max_nodes=1500)
    value = dpp.loglik(stretched(name), pattern, approximation=exact)
    assert value == dpp.loglik(stretched("width"), pattern, approximation=exact)
    twin = dpp.compose(Gaussian(rho=12 * 0.3 * 0.05, alpha=1), Affine([[0.3, 0], [0, 0.05]]))
    assert value == pytest.approx(dpp.loglik(twin, pattern, approximation="exact"), abs=2e-3)
