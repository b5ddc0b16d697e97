"""A class that has a protocol's members without subclassing it, and lacks the later ones."""

import pickle

import attrs
import numpy as np
import pytest

import dppcore as dpp
from dppcore import kit
from dppcore_plugins import Exact, LogLinearThinning, MinimumContrast, Periodic


@attrs.frozen
class PlainContrast:
    name = "plain_contrast"
    maximises_likelihood = False
    q: float = 0.5

    def criterion(self, evidence):
        return MinimumContrast(q=self.q).criterion(evidence)


class PlainTrend:
    name = "plain_trend"

    def estimate(self, pattern):
        return LogLinearThinning().estimate(pattern)


class PoolingTrend(PlainTrend):
    name = "pooling_trend"

    def __init__(self, degree=1):
        self.degree = degree

    def estimate_pooled(self, patterns):
        return LogLinearThinning(self.degree).estimate_pooled(patterns)

    def saved_arguments(self):
        return {"degree": self.degree}


class PlainLikelihood:
    def __init__(self, pattern):
        self.own = Periodic().likelihood(pattern)
        self.draft, self.final, self.papangelou = self.own.draft, self.own.final, None

    def __call__(self, process):
        return self.own(process)


class PlainApproximation:
    name = "plain"
    max_saturation = 1.0
    objection, sampler = Periodic().objection, Periodic().sampler
    likelihood = PlainLikelihood

    def preference(self, job):
        return 10.0


def test_an_estimator(towns, tmp_path):
    dpp.register(PlainContrast)
    fit = dpp.fit([towns, towns], "gaussian", estimator=PlainContrast(0.25))
    expected = dpp.fit([towns, towns], "gaussian", estimator=MinimumContrast(q=0.25))
    assert fit.params == pytest.approx(dict(expected.params))
    dpp.save(fit, tmp_path / "fit.json")
    for again in (fit, dpp.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert again.recipe.estimator == PlainContrast(0.25)
        assert isinstance(again.recipe.estimator, PlainContrast)
        assert again.recipe.estimator.sums_over_points is True


def test_an_inhomogeneity(towns, tmp_path):
    options = {"family": "gaussian", "estimator": "contrast_k"}
    fit = dpp.fit(towns, **options, inhomogeneity=PlainTrend())
    own = dpp.fit(towns, **options, inhomogeneity=LogLinearThinning())
    envelopes = [dpp.envelope(each, n_sim=19, rng=0) for each in (fit, own)]
    assert envelopes[0].upper == pytest.approx(envelopes[1].upper)
    with pytest.raises(dpp.InputError, match="plain_trend trend cannot be shared"):
        dpp.fit([towns, towns], **options, inhomogeneity=PlainTrend())
    pooled = dpp.fit([towns, towns], **options, inhomogeneity=dpp.register(PoolingTrend)(2))
    dpp.save(pooled, tmp_path / "fit.json")
    loaded = dpp.load(tmp_path / "fit.json")
    assert loaded.trend_errors["x*y"] == pytest.approx(pooled.trend_errors["x*y"])


def test_an_approximation_and_its_likelihood(towns, towns_fit):
    model, line = dpp.model("gaussian", rho=5, alpha=0.1, dim=1), [(0, 1)]
    void = dpp.void_probability(model, line)
    dpp.register(PlainApproximation)
    fit = dpp.fit(towns, "gaussian")
    assert (fit.approximation, fit.loglik) == ("plain", pytest.approx(towns_fit.loglik))
    assert dpp.void_probability(model, line) == void  # it has no eigenvalues, and is passed over
    seen = dpp.Pattern([0.2], [(0, 0.5)])
    assert dpp.simulate(model, line, given=seen, rng=0).approximation == "exact"


class Forwarding:
    def __init__(self, inner):
        self.inner = inner

    def __getattr__(self, name):
        return getattr(vars(self).get("inner"), name)


def test_a_wrapper_around_a_built_in_is_not_bypassed(towns, towns_fit):
    class Shifted(Forwarding):
        def __call__(self, process):
            return dpp.LogLikelihood(self.inner(process) - 100)

        draft = final = __call__

    class Shifting(Periodic):
        def likelihood(self, pattern):
            return Shifted(super().likelihood(pattern))

    class Quadratic(Forwarding):
        name = "quadratic"

        def estimate(self, pattern):
            return LogLinearThinning(2).estimate(pattern)

    fit = dpp.fit(towns, "gaussian", approximation=Shifting())
    assert fit.loglik == pytest.approx(towns_fit.loglik - 100)
    assert dpp.loglik(fit.model, towns, approximation=Shifting()) == pytest.approx(fit.loglik)
    fits = [
        dpp.fit(towns, "poisson", inhomogeneity=trend)
        for trend in (Quadratic(LogLinearThinning(1)), LogLinearThinning(2))
    ]
    wrapped, own = (dpp.envelope(each, n_sim=19, rng=0).observed for each in fits)
    assert wrapped == pytest.approx(own)


def test_a_component_by_name():
    assert kit.component("approximation", "exact", tolerance=0.01) == Exact(tolerance=0.01)
    with pytest.raises(dpp.InputError, match="Exact takes no tol; it takes tolerance, max_nodes"):
        kit.component("approximation", "exact", tol=0.01)
    assert kit.component("approximation", Exact(max_nodes=99), tolerance=0.01) == Exact(
        tolerance=0.01, max_nodes=99
    )
    assert kit.component("approximation", Exact) == Exact()
    assert kit.component("inhomogeneity", "none") is None
    with pytest.raises(dpp.InputError, match="the kind must be one of"):
        kit.component("method", "exact")


def test_a_process_declares_by_its_members():
    ginibre, poisson = dpp.model("ginibre", rho=1, beta=0.5), dpp.Poisson(rho=1)
    stretched = dpp.model("anisotropic_gaussian", rho=1, alpha=0.3, aspect=2)
    thinned = dpp.compose(poisson, kit.component("transform", "thinning", p=lambda x: x[:, 0]))
    flags = [
        [traits.spectral, traits.stationary, traits.isotropic, traits.independent]
        for traits in map(kit.Traits, (ginibre, poisson, stretched, thinned))
    ]
    assert np.array(flags, int).tolist() == [[0, 1, 1, 0], [0, 1, 1, 1], [1, 1, 0, 0], [0, 0, 0, 1]]
