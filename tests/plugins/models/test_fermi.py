"""The Fermi family against its closed forms and its two limits."""

import numpy as np
import pytest
from scipy import integrate
from support.data import example_script

import dppcore as dpp
from dppcore.kit import ball_volume
from dppcore_plugins import Affine, Fermi, Gaussian, Jinc, Thinning

SQUARE = [(0, 1), (0, 1)]


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("alpha", [1e-3, 0.3, 1, 6])
def test_its_spectrum_gives_its_intensity_and_repulsiveness(dim, alpha):
    model = Fermi(rho=2, alpha=alpha, dim=dim)

    def moment(power):
        def shell(k):
            phi = model.spectral_density(k * np.eye(dim)[0])
            return dim * ball_volume(dim) * k ** (dim - 1) * phi**power

        return integrate.quad(shell, 0, 2 + 3 / alpha, epsabs=0, limit=200)[0] / model.rho

    assert (moment(1), moment(2)) == pytest.approx((1, model.repulsiveness), rel=1e-6)


@pytest.mark.parametrize("t", [0.01, 1, 20])
def test_the_closed_forms_in_the_plane(t):
    model = Fermi(rho=t / np.pi, alpha=1)
    assert model.spectral_density([0, 0]) == pytest.approx(1 - np.exp(-t))
    assert model.repulsiveness == pytest.approx(1 - (1 - np.exp(-t)) / t)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_both_limits(dim):
    r = np.linspace(0, 3, 31)
    dilute = {"rho": 1e-5, "alpha": 1, "dim": dim}
    assert Fermi(**dilute).pcf(r) == pytest.approx(Gaussian(**dilute).pcf(r), abs=2e-5)
    assert Fermi(rho=1, alpha=30, dim=dim).pcf(r) == pytest.approx(
        Jinc(rho=1, dim=dim).pcf(r), abs=2e-5
    )


def test_a_thinning_keeps_its_pair_correlation_and_a_scaling_stretches_it():
    model, x, y = Fermi(rho=1, alpha=1), np.zeros((1, 2)), np.array([[0.5, 0]])
    thinned, larger = dpp.compose(model, Thinning(0.3)), dpp.compose(model, Affine(2 * np.eye(2)))
    assert thinned.pair_correlation(x, y) == pytest.approx(model.pcf(0.5))
    assert larger.pair_correlation(x, 2 * y) == pytest.approx(model.pcf(0.5))


def test_a_lattice_runs_to_the_jinc_and_independent_points_to_poisson():
    rng = np.random.default_rng(0)
    lattice = np.indices((9, 9)).reshape(2, -1).T + 0.5 + 0.05 * rng.standard_normal((81, 2))
    with pytest.warns(dpp.DPPWarning, match="good to about"):  # as for any kernel so near the jinc
        fit = dpp.fit(dpp.Pattern(lattice, [(0, 9), (0, 9)]), "fermi")
    assert (dict(fit.at_limit), fit.on_boundary) == ({"alpha": "upper"}, False)
    assert "alpha ran to its upper limit" in fit.summary()
    assert dpp.fit(dpp.example("redwood"), "fermi").conf_int()["alpha"][0] == 0


def test_strong_repulsion_is_not_fitted_on_a_torus(towns):
    cells = dpp.example("cells")
    ranking = dpp.compare(cells, ["gaussian", "fermi"])
    assert ranking["gaussian"].approximation == dpp.fit(cells, "fermi").approximation == "exact"
    assert ranking["poisson"].loglik == pytest.approx(42 * np.log(42) - 42)
    assert dpp.compare(towns, "fermi")["fermi"].approximation == "periodic"


def test_the_chain_draws_it_or_says_that_it_cannot():
    model = Fermi(rho=400, alpha=0.035)
    draws = dpp.simulate_many(model, SQUARE, 8, approximation="local", rng=0, n_jobs=1)
    k = dpp.summary(draws, "K", r=[0.03])
    assert k.values == pytest.approx(model.k_function(k.r), rel=0.15)  # four standard errors
    with pytest.warns(dpp.DPPWarning, match="may be .* too high"):
        dpp.simulate(Fermi(rho=400, alpha=0.08), SQUARE, approximation="local", rng=0)


@pytest.mark.slow
def test_its_intervals_cover():
    """If they cover 95%, 4 misses in 16 come once in 140 times."""
    trial = example_script("composed").fermi_trial
    assert sum(not trial(shape, 0.8, seed) for shape in ("square", "L") for seed in range(8)) < 4
