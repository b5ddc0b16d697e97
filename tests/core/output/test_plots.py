import numpy as np
import pytest
from matplotlib import pyplot
from support import L_SHAPE, SQUARE
from support.kernels import Elliptic
from support.saved import VALUES

import dppcore as dpp
from dppcore_plugins import Gaussian


@pytest.fixture(autouse=True)
def _close():
    yield
    pyplot.close("all")


def line(ax, label):
    return next(line for line in ax.lines if line.get_label() == label).get_xydata().T


def test_every_plot_draws_with_labelled_axes(towns, towns_fit):
    panels = [
        towns.plot(),
        dpp.simulate(dpp.Poisson(rho=30, dim=3), [(0, 1)] * 3, rng=0).plot(),
        *towns_fit.model.plot(),
        *dpp.compose(Elliptic(rho=1, alpha=0.1, aspect=2)).plot(),
        dpp.summary(towns, "J").plot(),
        *dpp.envelope(towns_fit, ["L", "G"], n_sim=19, rng=0).plot(),
        *(towns_fit.plot(kind=kind) for kind in ("L", "pcf", "profile")),
        *(VALUES[name]().plot(kind="intensity") for name in ("fit_thinned", "fit_mapped")),
    ]
    for ax in panels:
        ax.figure.canvas.draw()
        assert ax.get_xlabel()
        assert ax.get_ylabel()
        assert ax.has_data()


def test_a_fit_shows_the_data_against_the_model(towns, towns_fit):
    given = pyplot.subplots()[1]
    assert towns_fit.plot(given) is given
    r, values = line(given, "data")
    np.testing.assert_allclose(values, dpp.summary(towns, "L", r=r).values - r)
    np.testing.assert_allclose(line(given, "fitted gaussian")[1], towns_fit.model.l_function(r) - r)
    alpha, loglik = line(towns_fit.plot(kind="profile"), "profile")[:, 5]
    held = dpp.fit(towns, "gaussian", fixed={"alpha": alpha}, free_rho=True)
    assert loglik == pytest.approx(held.loglik)


def test_a_pattern_shows_its_outline_and_its_marks_as_plain_text():
    labels = [r"$\nosuchcommand$", "_hidden"]
    ax = dpp.Pattern([(0.1, 0.1), (0.2, 0.7)], L_SHAPE, {"$x^{$": labels}).plot()
    ax.figure.canvas.draw()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == labels
    assert set(map(tuple, ax.lines[0].get_xydata())) == set(L_SHAPE)


def test_results_display_in_a_notebook_with_text_escaped(towns_fit, towns_ranking):
    pattern = dpp.simulate(Gaussian(rho=40, alpha=0.05), SQUARE, rng=0)
    marked = dpp.Pattern(pattern.points, SQUARE, {"<b>": np.arange(len(pattern)) % 2})
    test = dpp.random_labelling_test(marked, "<b>", family="gaussian", n_sim=2, rng=0)
    for result in (towns_fit, towns_ranking, dpp.envelope(towns_fit, n_sim=19, rng=0), test):
        assert "<table>" in result._repr_html_()
    assert "&lt;b&gt;" in test._repr_html_()
