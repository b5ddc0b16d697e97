"""Trends that are written as formulas."""

import builtins
import json
import pickle
import sys

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import optimize
from scipy.interpolate import BSpline
from support.data import dataset, reference

import dppcore as dpp
from dppcore_plugins import Box, Gaussian, LogLinearThinning, Polygon, Thinning

pytest.importorskip("formulaic")
PLOT = Box([(0, 20), (0, 10)])
SOIL = dpp.Raster(
    [["clay", "loam", "sand"], ["sand", "clay", "loam"]], (0, 20, 0, 10), categorical=True
)
HEIGHT = dpp.Raster(np.add.outer(np.arange(10), np.arange(20) ** 1.3) + 1, (0, 20, 0, 10))
COVARIATES = {"soil": SOIL, "height": HEIGHT}
GRID = dpp.kit.grid_points(PLOT, 180_000)
PLACES = np.array([(0, 0), (20, 10), (7.3, 2.2), (14.1, 8.8)])


@pytest.fixture(scope="module")
def trees():
    truth = dpp.compose(Gaussian(rho=2, alpha=0.3), Thinning(lambda x: np.exp(-HEIGHT(x) / 50)))
    return dpp.simulate(truth, PLOT, rng=0)


def fitted(pattern, formula, family="poisson", covariates=COVARIATES, **options):
    trend = LogLinearThinning(formula=formula, covariates=covariates, **options)
    return dpp.fit(pattern, family, inhomogeneity=trend)


def by_brute_force(pattern, terms):
    """The intensity at `PLACES` that maximises the Poisson likelihood, summed on a fine grid."""
    on_grid, basis = np.linalg.qr(terms(GRID) / len(GRID) ** 0.5)
    on_grid, change = on_grid * len(GRID) ** 0.5, np.linalg.inv(basis)
    observed, cell = (terms(pattern.points) @ change).sum(axis=0), PLOT.volume / len(GRID)

    def loss(beta):
        masses = cell * np.exp(on_grid @ beta)
        return masses.sum() - observed @ beta, masses @ on_grid - observed

    beta = optimize.minimize(loss, np.zeros(len(observed)), jac=True).x
    return np.exp(terms(PLACES) @ change @ beta)


def levels(x):
    return np.eye(3)[SOIL(x).astype(int)]


def stack(*columns):
    return np.column_stack([np.ones(len(columns[0])), *columns])


def natural(u, knots):
    """The truncated powers that span the natural cubic splines, but for the constant."""
    cubes = [
        (np.maximum(u - k, 0) ** 3 - np.maximum(u - knots[-1], 0) ** 3) / (knots[-1] - k)
        for k in knots[:-1]
    ]
    return np.column_stack([u, *(cube - cubes[-1] for cube in cubes[:-1])])


@pytest.mark.parametrize(
    ("formula", "terms"),
    [
        ("~ x * y", lambda p: stack(p, p.prod(axis=1))),
        ("log(height) + I(x^2 + y)", lambda p: stack(np.log(HEIGHT(p)), p[:, 0] ** 2 + p[:, 1])),
        ("poly(x, 2) + scale(height)", lambda p: stack(p[:, 0], p[:, 0] ** 2, HEIGHT(p))),
        ("soil * height", lambda p: np.hstack([levels(p), levels(p) * HEIGHT(p)[:, None]])),
        ("sin(pi * x / 20)", lambda p: stack(np.sin(np.pi * p[:, 0] / 20))),
        ("soil:height", lambda p: stack(levels(p) * HEIGHT(p)[:, None])),
        ("soil / y", lambda p: np.hstack([levels(p), levels(p) * p[:, 1:]])),
        (
            "bs(x, df=4)",
            lambda p: BSpline.design_matrix(p[:, 0], [0] * 4 + [10] + [20] * 4, 3).toarray(),
        ),
        ("ns(y, knots=c(3, 6))", lambda p: stack(natural(p[:, 1], [0, 3, 6, 10]))),
    ],
)
def test_against_brute_force(formula, terms, trees):
    found = fitted(trees, formula).predict(PLACES).intensity
    np.testing.assert_allclose(found, by_brute_force(trees, terms), rtol=5e-3)


def test_as_in_spatstat():
    (case,) = reference("marks_and_formulas", "trends")
    fit = fitted(dataset(case["data"]), case["formula"], covariates={})
    np.testing.assert_allclose(fit.predict(case["at"]).intensity, case["intensity"], rtol=5e-3)


def test_a_formula_of_plain_terms_is_the_plain_trend(trees):
    plain = dpp.fit(trees, "gaussian", inhomogeneity=LogLinearThinning(1, COVARIATES))
    fit = fitted(trees, "x + y + soil + height", "gaussian")
    assert list(fit.trend) == list(plain.trend)
    assert fit.loglik == pytest.approx(plain.loglik, abs=1e-4)
    for found in (lambda f: f.trend["x"], lambda f: f.trend_errors["x"]):
        assert 10 * found(fit) == pytest.approx(found(plain), rel=1e-4)  # x is not scaled


@pytest.mark.parametrize("errors", ["model", "data"])
def test_coordinates_in_the_millions_change_nothing(errors, trees):
    corner = np.array([500_000, 5_200_000])
    far = dpp.Pattern(5 * trees.points + corner, 5 * PLOT.bounds + corner[:, None])
    near = dpp.Pattern(5 * trees.points, 5 * PLOT.bounds)
    here, there = (fitted(p, "x * y + I(x**2)", "gaussian", {}, errors=errors) for p in (near, far))
    for name in ("x:y", "I(x ** 2)"):
        assert there.trend[name] == pytest.approx(here.trend[name], rel=1e-3)
        assert there.trend_errors[name] == pytest.approx(here.trend_errors[name], rel=1e-3)
    np.testing.assert_allclose(
        there.predict(5 * PLACES + corner).upper, here.predict(5 * PLACES).upper, rtol=1e-3
    )


def test_knots_come_from_the_windows_and_are_shared(trees):
    def state(patterns):
        models = fitted(patterns, "bs(height, df=5) + scale(y)").models
        (text,) = {model.transform.state for model in models}
        return json.loads(text)["calls"]

    left = trees.subset(trees.points[:, 0] < 19)
    assert state(trees) == state(left) == state([trees, left])
    knots = next(iter(state(trees).values()))["knots"]
    expected = np.quantile(HEIGHT.values, [0, 1 / 3, 2 / 3, 1])
    np.testing.assert_allclose(knots[3:-3], expected, rtol=0.02)
    state([trees, trees.subset(window=Polygon([(0, 0), (20, 0), (0, 10)]))])


def test_names_stay_names(trees):
    odd = {
        'it\'s "tall" (m)': HEIGHT,
        "__import__('os')": SOIL,
        "x": lambda p: p[:, 1],
        "class": lambda p: p[:, 0],
    }
    fit = fitted(
        trees, "sqrt(`it's \"tall\" (m)`) + `__import__('os')` + x + class", covariates=odd
    )
    plain = fitted(trees, "sqrt(height) + soil + y + x")
    assert list(fit.trend.values()) == pytest.approx(list(plain.trend.values()))
    assert dpp.trend_test(fit, "__import__('os')").df == 2


def test_codes_become_a_category(trees):
    codes = {"code": dpp.Raster(SOIL.values + 5, SOIL.extent)}
    fit = fitted(trees, "C(code)", covariates=codes)
    assert list(fit.trend) == ["intercept", "C(code)[6]", "C(code)[7]"]
    assert list(fit.trend.values()) == pytest.approx(list(fitted(trees, "soil").trend.values()))


def test_wald_s_test_of_a_spline_is_near_the_likelihood_ratio(trees):
    """They agree to first order, so for 260 independent points to some 10%."""
    full, reduced = (fitted(trees, f, errors="model") for f in ("bs(height, df=4) + y", "y"))
    ratio = 2 * (full.loglik - reduced.loglik)
    assert dpp.trend_test(full, "height").statistic == pytest.approx(ratio, rel=0.2)
    assert ratio > 9.5  # so that it rejects


def test_all_the_verbs_work(trees, tmp_path):
    fit = fitted(trees, "bs(height, knots=[20]) + soil * y", "gaussian")
    for term, df in (("bs(height,knots=[20])", 4), ("height", 4), ("y:soil", 2), ("y", 1)):
        assert dpp.trend_test(fit, term).df == df
    assert "All the columns of bs(height, knots=[20]) together" in fit.summary()
    residuals = dpp.residuals(fit, against="height")
    assert np.abs(residuals.values[:-1] / residuals.errors[:-1]).max() < 4
    assert dpp.envelope(fit, n_sim=19, rng=0, n_jobs=2).p_value > 0.05
    dpp.save(fit, tmp_path / "a.json")
    for again in (dpp.load(tmp_path / "a.json"), pickle.loads(pickle.dumps(fit))):
        assert again == fit
        assert again.trend_errors == pytest.approx(fit.trend_errors)
        np.testing.assert_array_equal(again.model.intensity(PLACES), fit.model.intensity(PLACES))


@pytest.mark.parametrize("formula", ["poly(x, 3)", "ns(x, df=3) + cc(y, df=3)", "center(x):soil"])
def test_every_settled_function_is_saved_whole(formula, trees, tmp_path):
    dpp.save(fit := fitted([trees, trees.subset(window="0,15,0,10")], formula), tmp_path / "a.json")
    again = dpp.load(tmp_path / "a.json")
    np.testing.assert_array_equal(
        again.models[1].intensity(PLACES[2:]), fit.models[1].intensity(PLACES[2:])
    )


@pytest.mark.parametrize("formula", ["bs(x, df=4)", None])
def test_the_effect_is_the_prediction(formula, trees):
    """With one covariate, or at the others' medians, the curve can be had from `predict`."""
    fit = dpp.fit(trees, "poisson", inhomogeneity=LogLinearThinning(formula=formula))
    ax = fit.plot(kind="effect", term="x")
    x, drawn = ax.lines[0].get_data()
    expected = fit.predict(np.column_stack([x, np.full(len(x), 5)]))
    np.testing.assert_allclose(drawn, expected.intensity, rtol=1e-3)
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == pytest.approx(
        (expected.lower.min(), expected.upper.max()), rel=1e-3
    )
    pyplot.close("all")


def test_an_interacting_category_has_a_curve_for_each_level(trees):
    fit = fitted(trees, "soil * height")
    assert [line.get_label() for line in fit.plot(kind="effect", term="height").lines] == [
        f"soil = {s}" for s in SOIL.labels
    ]
    assert [t.get_text() for t in fit.plot(kind="effect", term="soil").get_xticklabels()] == list(
        SOIL.labels
    )
    with pytest.raises(dpp.InputError, match="term must be one of soil, height"):
        fit.plot(kind="effect")
    pyplot.close("all")


PROGRAMS = [
    "__import__('os').getcwd()",
    "I(open(x))",
    "I(x.__class__)",
    "np.load(x)",
    "{x + 1}",
    "I([v for v in x])",
    "I(lambda: x)",
    "I(x if y else x)",
    "I(x[0])",
    "I((x).real)",
    "I(x)(y)",
    "I(log)",
    "log(x, out=y)",
    "bs(x, df=4, _state=1)",
    "bs(x, **y)",
    "bs(x, knots=log(y))",
    "bs(x, df=10**9)",
    "C(soil, x)",
    "Q('x')",
    "(x + y + height + soil)**40",
]


@pytest.mark.parametrize("formula", PROGRAMS)
def test_a_program_is_refused(formula):
    with pytest.raises(dpp.InputError, match="formula"):
        LogLinearThinning(formula=formula, covariates=COVARIATES)


def test_formulaic_evaluates_nothing(trees, monkeypatch):
    def watched(*arguments):
        callers.append(sys._getframe(1).f_globals["__name__"])
        return evaluate(*arguments)

    fitted(trees, "bs(x, df=3)")  # whatever is imported at first use may call eval
    callers, evaluate = [], builtins.eval
    monkeypatch.setattr(builtins, "eval", watched)
    fitted(trees, "bs(y, df=4) + log(height) * soil")
    assert callers == []


@pytest.mark.parametrize("which", [0, 1])
def test_a_saved_program_is_refused(which, trees, tmp_path):
    dpp.save(fitted(trees, "log(height)"), path := tmp_path / "a.json")
    parts = path.read_text().split('"formula": "log(height)"')
    formulas = ['"formula": "log(height)"'] * 2
    formulas[which] = f"\"formula\": \"I(open('{tmp_path / 'made'}', 'w'))\""
    path.write_text(parts[0] + formulas[0] + parts[1] + formulas[1] + parts[2])
    with pytest.raises(dpp.InputError, match=r"open\(\) is not allowed"):
        dpp.load(path)
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("x +", "does not parse"),
        ("log(x", "does not parse"),
        ("n ~ x", "nothing may stand before"),
        ("depth", "'depth' is unknown; there are 'soil', 'height', 'x', 'y'"),
        ("z", "'z' is unknown"),
        ("x - 1", "always has an intercept"),
        ("x + I(2 * x)", r"'I\(2 \* x\)' repeats the others.*collinear"),
        ("x + bs(x, df=4)", "collinear"),
        ("log(x - 5)", r"log\(x - 5\) is not finite where x is"),
        ("log(soil)", "'soil' is a category"),
        ("C(x)", "cannot be a category"),
        ("bs(x, df=2)", "cannot be computed"),
        ("log(bs(x, df=4))", "a factor of its own"),
        ("bs(x, df=20):bs(y, df=20)", "over 200 columns"),
        ("bs(x, knots=c(5, 50))", "within its range in the window, 0 to 20"),
        ("ns(x, df=1)", "df must be 2 or more"),
        (".", "not allowed"),
        ("offset(height)", "offset="),
    ],
)
def test_bad_input(formula, message, trees):
    with pytest.raises(dpp.InputError, match=message):
        fitted(trees, formula)


def test_a_saved_formula_must_have_its_coefficients(trees, tmp_path):
    dpp.save(fitted(trees, "x"), path := tmp_path / "a.json")
    path.write_text(path.read_text().replace('"formula": "x"', '"formula": "y"'))
    with pytest.raises(dpp.InputError, match="does not have the columns"):
        dpp.load(path)
