"""Transforms as a fit's trend: known, estimated, and several in a row."""

import attrs
import numpy as np
import pytest
from scipy import optimize
from support.data import example_script

import dppcore as dpp
from dppcore.kit import Trend
from dppcore_app.cli import main
from dppcore_plugins import Affine, Gaussian, LogLinearThinning, Mapping, Thinning

study = example_script("composed")
Fade, SQUARE = study.Fade, [(0, 1), (0, 1)]
KNOWN = Thinning(dpp.Raster([[1.0], [0.5]], SQUARE))


@attrs.frozen
class Warp(dpp.Transform):
    """Takes the unit square to itself, with an intensity that is proportional to exp(−rate·x)."""

    name = "warp"
    rate: float = dpp.parameter(low=0.1, high=6, default=1)

    @property
    def _map(self):
        rate, mass = self.rate, -np.expm1(-self.rate)
        return Mapping(
            lambda u: np.column_stack([-np.log1p(-mass * u[:, 0]) / rate, u[:, 1]]),
            lambda x: np.column_stack([-np.expm1(-rate * x[:, 0]) / mass, x[:, 1]]),
        )

    def kernel(self, inner, x, y):
        return self._map.kernel(inner, x, y)

    def intensity(self, inner, x):
        return self._map.intensity(inner, x)

    def source(self, window):
        return self._map.source(window)

    def realise(self, points, rng):
        return self._map.realise(points, rng)

    def pull_back(self, pattern):
        return self._map.pull_back(pattern)


@pytest.fixture(scope="module")
def faded():
    return dpp.simulate(dpp.compose(Gaussian(rho=400, alpha=0.025), KNOWN, Fade(2)), SQUARE, rng=0)


def exponential_rate(x):
    """The maximum-likelihood rate of an exponential law that is cut off at 1."""
    return optimize.brentq(lambda b: 1 / b - 1 / np.expm1(b) - x.mean(), 1e-3, 20)


def test_a_class_is_estimated_as_the_same_log_linear_trend_is(faded):
    fit = dpp.fit(faded, "gaussian", inhomogeneity=[KNOWN, Fade])
    offset = LogLinearThinning(formula="~ x", offset=lambda x: np.log(KNOWN.retention(x)))
    other = dpp.fit(faded, "gaussian", inhomogeneity=offset)
    assert fit.trend["rate"] == pytest.approx(exponential_rate(faded.points[:, 0]), abs=2e-3)
    assert fit.trend_errors["rate"] == pytest.approx(other.trend_errors["x"], rel=0.02)
    assert (fit.loglik, fit.n_params) == pytest.approx((other.loglik, other.n_params), abs=0.05)
    assert fit.conf_int()["alpha"] == pytest.approx(other.conf_int()["alpha"], rel=0.03)


def test_instances_are_known_and_act_from_left_to_right(faded):
    fit = dpp.fit(faded, "poisson", inhomogeneity=[KNOWN, Fade(2)])
    assert (list(fit.trend), fit.n_params) == (["intercept"], 1)
    half, place = Affine([[0.5, 0], [0, 1]]), np.array([[0.0, 0.5], [0.5, 0.5]])
    for steps, rate in ([Fade(1), half], 2), ([half, Fade(1)], 1):
        near, far = dpp.fit(faded, "poisson", inhomogeneity=steps).model.intensity(place)
        assert near / far == pytest.approx(np.exp(rate / 2))


def test_it_is_refitted_pooled_and_saved(faded, tmp_path):
    dpp.register(Fade)
    fit = dpp.fit(faded, "gaussian", inhomogeneity=[KNOWN, Fade])
    draw = dpp.simulate(fit.model, SQUARE, rng=1)
    assert fit.refit(draw).trend["rate"] == pytest.approx(
        exponential_rate(draw.points[:, 0]), abs=2e-3
    )
    assert dpp.envelope(fit, n_sim=19, rng=0, n_jobs=1).p_value > 0.05
    pooled = dpp.fit([faded, draw], "poisson", inhomogeneity=[KNOWN, Fade])
    both = np.append(faded.points[:, 0], draw.points[:, 0])
    assert pooled.trend["rate"] == pytest.approx(exponential_rate(both), abs=2e-3)
    assert pooled.trend_errors["rate"] < fit.trend_errors["rate"]

    dpp.save(fit, path := tmp_path / "fit.json")
    loaded = dpp.load(path)
    assert (loaded, loaded.trend_errors) == (fit, pytest.approx(fit.trend_errors))
    path.write_text(path.read_text().replace(f'["rate", {fit.trend["rate"]}]', '["rate", 3.0]'))
    with pytest.raises(dpp.InputError, match="not those of its model"):
        dpp.load(path)


@pytest.fixture(scope="module")
def warped():
    return dpp.simulate(dpp.compose(Gaussian(rho=100, alpha=0.05), Warp(2)), SQUARE, rng=0)


def test_a_map_is_estimated_too(warped):
    fit = dpp.fit(warped, "gaussian", inhomogeneity=Warp)
    assert fit.trend["rate"] == pytest.approx(exponential_rate(warped.points[:, 0]), abs=2e-3)
    assert fit.trend_error_method == "bootstrap"
    low, high = fit.conf_int()["alpha"]
    assert low < 0.05 < high


def test_a_map_that_can_vary_is_fitted_jointly(warped):
    @attrs.frozen
    class Joint(dpp.Inhomogeneity):
        name = "joint"

        def estimate(self, pattern, rate=1.2):
            def vary(step):
                return self.estimate(pattern, float(np.clip(1.2 + 0.2 * step[0], 0.1, 6)))

            return Trend(Warp(rate), len(pattern), {"rate": rate}, n_params=1, vary=vary)

    fit = dpp.fit(warped, "gaussian", inhomogeneity=Joint())
    by_hand = {
        b: dpp.fit(warped, "gaussian", inhomogeneity=Warp(b)).loglik for b in (1.2, 1.6, 2, 2.4)
    }
    assert fit.loglik > max(by_hand.values()) - 0.01 > by_hand[1.2] + 1
    assert fit.loglik == pytest.approx(dpp.loglik(fit.model, warped), abs=0.01)


def test_what_cannot_be_honoured_is_refused(faded):
    @attrs.frozen
    class Stretch(dpp.Transform):
        name = "stretch"
        by: float = dpp.parameter(low=0.5, high=2, default=1)

        def kernel(self, inner, x, y):
            return Affine(np.diag([self.by, 1 / self.by])).kernel(inner, x, y)

        def intensity(self, inner, x):
            return inner.intensity(x)

    @attrs.frozen
    class Endless(Fade):
        rate: float = dpp.parameter(default=1)

    for trend, reason in [
        (Stretch, "cannot tell by"),
        ([Fade, Fade], "cannot tell rate 1 and rate 2"),
        (Endless, "lacks low= and high="),
        ([KNOWN, LogLinearThinning()], "stands alone"),
        ([], "is empty"),
    ]:
        with pytest.raises(dpp.InputError, match=reason):
            dpp.fit(faded, "poisson", inhomogeneity=trend)
    mirrored = dpp.Pattern(1 - faded.points, SQUARE)
    with pytest.warns(dpp.DPPWarning, match="rate ran to the end of its range, 0"):
        dpp.fit(mirrored, "poisson", inhomogeneity=Fade)


def test_the_command_line_takes_a_transform(faded, tmp_path, capsys):
    dpp.register(Fade)
    dpp.write_pattern(faded, path := tmp_path / "faded.csv")
    command = ["fit", str(path), "--window", "0,1,0,1", "--model", "poisson", "--trend"]
    assert main([*command, "fade"]) == 0
    assert f"{exponential_rate(faded.points[:, 0]):.3f}"[:-1] in capsys.readouterr().out
    assert main([*command, "fade:rate=2"]) == 0
    assert "rate" not in capsys.readouterr().out


@pytest.mark.slow
def test_the_interval_covers():
    """If it covers 95%, 5 misses in 20 come once in 400 times."""
    assert sum(not study.thinning_trial(seed) for seed in range(20)) < 5
