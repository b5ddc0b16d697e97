import pickle

import attrs
import numpy as np
import pytest
from matplotlib import pyplot
from support import SQUARE, cut_pattern, run_python
from support.kernels import Askey

import dppcore as dpp
from dppcore.kit import Traits
from dppcore_plugins import Affine, Ginibre, Matern, anisotropic

MODEL = anisotropic("gaussian")(rho=150, alpha=0.044, aspect=4, angle=2.4)


@pytest.mark.parametrize(
    "base", [Matern(rho=50, alpha=0.02, nu=2), Ginibre(rho=50, beta=0.6)], ids=repr
)
def test_it_is_the_family_stretched(base):
    own = {
        name: getattr(base, name) for name in ("rho", "alpha", "nu", "beta") if hasattr(base, name)
    }
    model = anisotropic(type(base))(**own, aspect=4, angle=np.pi / 6)
    cos, sin = np.cos(np.pi / 6), np.sin(np.pi / 6)
    twin = dpp.compose(base, Affine([[2 * cos, -sin / 2], [2 * sin, cos / 2]]))
    x = np.random.default_rng(0).random((5, 2)) / 5
    assert model.kernel(x, x) == pytest.approx(twin.kernel(x, x))
    assert pickle.loads(pickle.dumps(model)) == model


@pytest.mark.slow
def test_a_fit_finds_the_direction_and_opens_in_a_fresh_process(tmp_path):
    fit = dpp.fit(cut_pattern(MODEL, SQUARE, 0), "anisotropic_gaussian")
    intervals = fit.conf_int(0.999)
    assert intervals["aspect"][0] < 4 < intervals["aspect"][1]
    assert intervals["angle"][0] < 2.4 < intervals["angle"][1] < intervals["angle"][0] + np.pi / 2
    dpp.save(fit, tmp_path / "fit.json")
    run = run_python("-c", "import dppcore; print(repr(dppcore.load('fit.json')))", cwd=tmp_path)
    assert run.stdout.strip() == repr(fit)


def test_a_third_partys_family_by_class_and_by_name():
    dpp.register(Askey)
    model = dpp.model("anisotropic_askey", rho=30, alpha=0.1, power=4, aspect=2)
    assert type(model) is anisotropic(Askey)
    alone, together = (dpp.simulate_many(model, SQUARE, 4, rng=0, n_jobs=n) for n in (1, 2))
    assert alone == together


@pytest.mark.parametrize("name", ["isotropic", "repulsiveness", "correlation_range", "pcf", "base"])
def test_a_parameters_name_changes_nothing(name):
    def stretched(name):
        body = {
            "name": "renamed",
            name: dpp.parameter(low=2, high=20),
            "correlation": lambda self, s: np.maximum(1 - s, 0) ** getattr(self, name),
        }
        family = attrs.frozen(kw_only=True)(type("Renamed", (dpp.IsotropicModel,), body))
        values = {"rho": 30, "alpha": 0.1, name: 4}
        by_transform = dpp.compose(family(**values), Affine([[2, 0], [0, 0.5]]))
        return anisotropic(family)(**values, aspect=4), by_transform

    x = np.random.default_rng(0).random((5, 2)) / 10
    assert getattr(stretched(name)[0], name) == 4
    for found, expected in zip(stretched(name), stretched("power"), strict=True):
        assert np.array_equal(found.kernel(x, x), expected.kernel(x, x))
        assert found.rho_max == expected.rho_max
        assert Traits(found).repulsiveness == expected.repulsiveness


def test_it_passes_the_checks():
    assert dpp.testing.check_model("anisotropic_gaussian", max_examples=3) is None


def test_bad_input():
    with pytest.raises(dpp.InputError, match="unknown model 'gauss'"):
        dpp.model("anisotropic_gauss", rho=1)
    with pytest.raises(dpp.InputError, match="an isotropic family"):
        anisotropic(type(MODEL))


def test_the_plot_shows_l_along_and_across():
    model = anisotropic("gaussian")(rho=400, alpha=0.027, aspect=4, angle=0.6)
    patterns = dpp.simulate_many(model, [(0, 1), (0, 1)], 10, rng=0)
    fit = dpp.fit(patterns, type(model), fixed={"alpha": 0.027, "aspect": 4, "angle": 0.6})
    along, fitted_along, across, fitted_across, _ = fit.plot().lines
    pyplot.close("all")
    assert (along.get_label(), across.get_label()) == ("along 34°", "across")
    r, gap = fitted_along.get_xdata(), fitted_along.get_ydata() - fitted_across.get_ydata()
    within = (r > 0.03) & (r < 0.1)
    assert gap[within].max() < 0
    for data, curve in ((along, fitted_along), (across, fitted_across)):
        # A third of the pairs of 4,000 points give L a standard error of about 0.0005.
        np.testing.assert_allclose(data.get_ydata()[within], curve.get_ydata()[within], atol=0.002)
