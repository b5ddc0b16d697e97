"""For each contract, a sound component passes, and fails once any one of its members is broken."""

import math

import attrs
import numpy as np
import pytest
from support import families
from support.data import example_script

import dppcore as dpp
from dppcore.kit import Sampler
from dppcore.testing import check_component, check_model
from dppcore_plugins import (
    Affine,
    Box,
    Delimited,
    Exact,
    Gaussian,
    KFunction,
    LogLinearThinning,
    Mapping,
    MaximumLikelihood,
    MinimumContrast,
    Periodic,
    Polygon,
)

Fade = example_script("composed").Fade
STRETCH = Affine([[1.5, 0], [0, 0.8]])
TRIANGLE = Polygon([(0, 0), (1, 0), (0, 1)])


def mutant(sound, member, change):
    """A copy of an instance in which one member's result goes through `change`."""
    cls = type(sound)
    original = getattr(cls, member)

    def method(self, *arguments):
        return change(original(self, *arguments), *arguments)

    broken = property(lambda self: change(getattr(sound, member)))
    is_method = callable(original) and not isinstance(original, property)
    copy = object.__new__(type(cls.__name__, (cls,), {member: method if is_method else broken}))
    for name in {*attrs.fields_dict(cls), *getattr(sound, "__dict__", ())} - {member}:
        object.__setattr__(copy, name, getattr(sound, name))
    return copy


def times(factor):
    return lambda value, *_: factor * value


@attrs.frozen
class Unmoved(dpp.Transform):
    """Leaves each point where it is, with a source so generous that only its draws tell a fault."""

    name = "unmoved"

    def kernel(self, inner, x, y):
        return inner.kernel(x, y)

    def source(self, window):
        return Box(window.bounds + np.array([-0.1, 0.1]))

    def realise(self, points, rng):
        return points


def shaken(points, _, rng):
    return points + 0.015 * rng.standard_normal(points.shape)


class Forwarded(dpp.kit.Likelihood):
    """A likelihood with one member changed."""

    def __init__(self, own, member, change):
        self.own = own
        for name in ("draft", "final", "papangelou"):
            setattr(self, name, getattr(own, name))
        sound = own if member in ("guide", "lenient") else getattr(own, member)
        if member == "lenient":
            self.lenient = lambda: lambda process: change(own(process))
        else:
            setattr(self, member, lambda *arguments: change(sound(*arguments)))

    def __call__(self, process):
        return self.own(process)


@attrs.frozen
class Plain(dpp.kit.Likelihood):
    function: object

    def __call__(self, process):
        return dpp.LogLikelihood(self.function(process))


def likelihood_with(member, change):
    return lambda own, _: Forwarded(own, member, change)


def trend_with(**changes):
    return lambda trend, _: attrs.evolve(trend, **{k: f(trend) for k, f in changes.items()})


def counting_wrongly(sampler, *_):
    return Sampler(sampler.draw, given_count=lambda n: sampler.draw)


def in_half_the_window(sampler, *_):
    return Sampler(lambda rng: sampler.draw(rng) * [0.9, 1])


def in_its_bounding_box(_, pattern):
    before, log_jacobian = STRETCH.pull_back(dpp.Pattern(pattern.points, pattern.window.bounds))
    return before, log_jacobian


def as_if_of_unit_area(own, pattern):
    return Plain(lambda p: own(p) + p.rho * (pattern.window.volume - 1))


def as_if_real(own, _):
    return Plain(lambda p: own(p) - (type(p).__name__ == "Ginibre"))


def heedless(_, model, window, n, given):
    return given and Periodic().sampler(model, window)


def doubled(trend):
    return {name: 2 * value for name, value in trend.coefficients.items()}


class Overstated(KFunction):
    def theory(self, model, r):
        return 2 * np.pi * r**2


MUTANTS = [
    (TRIANGLE, "volume", times(1.1), "the volume"),
    (TRIANGLE, "overlap", times(0.8), "the overlap"),
    (TRIANGLE, "distance_to_edge", times(1.3), "distance_to_edge"),
    (TRIANGLE, "sphere_fraction", times(0.9), "sphere_fraction"),
    (TRIANGLE, "quadrature", lambda rule, _: (rule[0], 1.1 * rule[1]), "weights"),
    (TRIANGLE, "outline", lambda rings: [0.9 * ring for ring in rings], "outline"),
    (TRIANGLE, "intersection", lambda _, other: other, "intersection"),
    (Fade(), "kernel", times(0.9), "kernel"),
    (Fade(), "intensity", times(0.9), "intensity"),
    (Unmoved(), "realise", shaken, "pairs .* against realise"),
    (Unmoved(), "realise", lambda points, *_: points[len(points) // 10 :], "mean count .* realise"),
    (Fade(), "source", lambda *_: Box([(0, 0.9), (0, 1)]), "source"),
    (Fade(), "absorb", lambda _, inner: inner, "absorb"),
    (Fade(), "extended_to", lambda _, inner, window: inner, "extended_to"),
    (Fade(), "saved_arguments", lambda _: {"rate": 2}, "saved_arguments"),
    (
        Fade(),
        "realise",
        lambda x, *_: x[(np.abs(x - 0.4) > 0.03).any(axis=1)],
        "retention gives .* but realise keeps",
    ),
    (Mapping(np.sqrt, np.square), "source", lambda _, window: window, "source.* leaves out"),
    (STRETCH, "pull_back", in_its_bounding_box, "exact preimage"),
    (
        TRIANGLE,
        "quadrature",
        lambda _, spacing: TRIANGLE.quadrature(max(spacing * 4, 0.02)),
        "by quadrature",
    ),
    (Periodic(), "likelihood", as_if_of_unit_area, "log-likelihood of .* in Box...2, 3.3"),
    (Exact(), "likelihood", as_if_real, "for Ginibre"),
    (KFunction(), "estimate", lambda k, pattern, *_: k / pattern.window.volume, "theory at r"),
    (
        KFunction(),
        "estimate",
        lambda k, *rest: k if rest[-1] is None else 9 * k,
        "constant intensity",
    ),
    (STRETCH, "retention", lambda _, x: np.full(len(x), 1 / 1.2), "retention"),
    (STRETCH, "pull_back", lambda found, _: (found[0], -found[1]), "Jacobian of pull_back"),
    (STRETCH, "pull_back", lambda found, x: (x, found[1]), "pull_back"),
    (STRETCH, "realise", shaken, "realise"),
    (Periodic(), "likelihood", likelihood_with("draft", times(0.5)), "by draft"),
    (Periodic(), "likelihood", likelihood_with("guide", times(0.5)), "by guide"),
    (Periodic(), "likelihood", likelihood_with("final", times(1.01)), "by final"),
    (
        Periodic(),
        "likelihood",
        likelihood_with("final_from_draft", times(1.01)),
        "final_from_draft",
    ),
    (Periodic(), "likelihood", likelihood_with("lenient", times(1.01)), "by lenient"),
    (Periodic(), "likelihood", likelihood_with("papangelou", times(1.2)), "of papangelou"),
    (Periodic(), "likelihood", likelihood_with("draft_papangelou", times(2)), "draft_papangelou"),
    (Periodic(), "sampler", counting_wrongly, "given_count gave"),
    (Periodic(), "sampler", in_half_the_window, "share of the points"),
    (Periodic(), "preference", lambda *_: math.nan, "preference"),
    (Periodic(), "max_saturation", times(2), "max_saturation"),
    (Periodic(), "eigenvalues", lambda *_: [np.ones(60)], "squared eigenvalues"),
    (
        Periodic(),
        "conditional_sampler",
        lambda _, m, w, *rest: Periodic().sampler(m, w),
        "conditional_s",
    ),
    (Periodic(), "conditional_sampler", heedless, "beside seen ones"),
    (MaximumLikelihood(), "sums_over_points", lambda _: False, "sums_over_points"),
    (MinimumContrast(), "sums_over_points", lambda _: True, "sums_over_points"),
    (TRIANGLE, "contains", lambda inside, x: inside & (x[:, 0] < 0.7), "the volume"),
    (TRIANGLE, "bounds", times(0.8), "bounds"),
    (Delimited(), "write", lambda text, *_: text.replace(b"x,y", b"y,x", 1), "round trip"),
    (Delimited(), "suffixes", lambda _: ("csv",), "suffixes"),
    (KFunction(), "by_direction", lambda *_: {"along": Overstated()}, "theory of by_direction"),
    (LogLinearThinning(), "estimate", trend_with(coefficients=doubled), "agrees_with"),
    (MaximumLikelihood(), "criterion", lambda f, _: lambda m: 2 * f(m), "maximises_likelihood"),
    (KFunction(), "theory", times(1.1), "theory at r"),
    (KFunction(), "theory", lambda _, model, r: np.pi * r**2, "theory .* under Gaussian"),
    (KFunction(), "estimate", lambda k, pattern, *_: k + pattern.points[0, 0], "order"),
    (KFunction(), "reach", times(-1), "reach"),
    (KFunction(), "corrections", lambda names, *_: names[0], "corrections"),
    (
        KFunction(between=("type", "a", "b")),
        "permuting",
        lambda _, s, pattern, r, c: lambda rows: s[0].estimate(pattern, r, c, None),
        "permuting",
    ),
    (LogLinearThinning(), "estimate", trend_with(rho=lambda t: 1.3 * t.rho), "gave a trend of"),
    (LogLinearThinning(), "estimate", trend_with(n_params=lambda t: 0), "n_params"),
    (LogLinearThinning(), "estimate", trend_with(vary=lambda t: lambda s: t.vary(s + 1)), "vary"),
    (LogLinearThinning(), "estimate", trend_with(vary=lambda t: lambda s: t.vary(20 * s)), "vary"),
    (
        LogLinearThinning(),
        "estimate",
        trend_with(design=lambda t: lambda x: t.design(x**5)),
        "design",
    ),
    (LogLinearThinning(), "estimate_pooled", lambda trends, _: trends[::-1], "estimate_pooled"),
    (LogLinearThinning(), "for_windows", lambda *_: LogLinearThinning(0), "for_windows"),
]


@pytest.mark.parametrize("sound", {type(row[0]): row[0] for row in MUTANTS}.values(), ids=repr)
def test_a_copy_with_nothing_changed_passes(sound):
    check_component(mutant(sound, "saved_arguments", lambda same: same))


@pytest.mark.parametrize("sound, member, change, report", MUTANTS, ids=[row[3] for row in MUTANTS])
def test_every_mutant_is_caught_by_name(sound, member, change, report):
    with pytest.raises(AssertionError, match=report):
        check_component(mutant(sound, member, change))


def test_a_transform_is_checked_at_the_ends_of_its_ranges():
    @attrs.frozen
    class Brightening(Fade):
        rate: float = dpp.parameter(low=-0.1, high=6, default=1)

    with pytest.raises(AssertionError, match=r"at rate=-0.1, .* must lie in \[0, 1\]"):
        check_component(Brightening)


@attrs.frozen(kw_only=True)
class TwoShapes(dpp.IsotropicModel):
    a: float = dpp.parameter(low=0, high=4, default=1)
    b: float = dpp.parameter(low=1, high=9, default=2)

    def spectrum(self, s):
        return np.exp(-(s**2)) * (1 - self.dent * np.exp(-(((s - 0.7) / 0.2) ** 2)))


@attrs.frozen(kw_only=True)
class AbruptPatch(TwoShapes):
    """Negative in a thousandth of its ranges, and with no sign of that outside it."""

    @property
    def dent(self):
        return 1.2 * (abs(self.a - 2.7) < 0.06 and abs(self.b - 6.1) < 0.13)


@attrs.frozen(kw_only=True)
class TinyPatch(TwoShapes):
    """Negative in a millionth of them, at the foot of a slope."""

    @property
    def dent(self):
        return 1.002 * math.exp(-math.hypot(self.a - 2.713, (self.b - 6.171) / 2))


@attrs.frozen(kw_only=True)
class PatchOfACorrelation(dpp.IsotropicModel):
    a: float = dpp.parameter(low=0, high=4, default=1)
    b: float = dpp.parameter(low=1, high=9, default=2)

    def correlation(self, s):
        power = 2.4 if abs(self.a - 2.7) < 0.1 and abs(self.b - 6.1) < 0.2 else 2
        return np.exp(-(s**power))


@attrs.frozen(kw_only=True)
class BandOfAShape(dpp.IsotropicModel):
    spectrum_peak = 1.0
    nu: float = dpp.parameter(low=1, high=6, default=2)

    def spectrum(self, s):
        return np.exp(-(s**self.nu)) * (1.05 if abs(self.nu - 3.3137) < 0.001 else 1)


@attrs.frozen(kw_only=True)
class BandOfFrequencies(families.NoLength):
    def spectral_density(self, k):
        s = np.linalg.norm(k, axis=-1) / self.rho_max ** (1 / self.dim)
        return super().spectral_density(k) + 1.1 * (np.abs(s - 0.0313) < 0.001)


@pytest.mark.parametrize("family", [AbruptPatch, TinyPatch, PatchOfACorrelation, BandOfAShape])
def test_a_hidden_fault_of_phi_is_found(family):
    with pytest.raises(AssertionError, match="0 ≤ φ ≤ 1"):
        check_model(family, max_examples=3)


def test_a_narrow_band_of_frequencies_is_found():
    with pytest.raises(AssertionError, match="φ"):
        check_model(BandOfFrequencies, max_examples=3)


def test_a_family_that_cannot_be_fitted_fails_the_recovery(monkeypatch):
    def stuck(pattern, family, fixed):
        return fit(pattern, family, fixed={**fixed, "alpha": 1e-3})

    fit = dpp.fit
    monkeypatch.setattr(dpp, "fit", stuck)
    with pytest.raises(AssertionError, match="as likely as the truth"):
        check_model(Gaussian, max_examples=1)
