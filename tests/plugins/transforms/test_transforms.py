import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import SQUARE, assert_mean, z_score

import dppcore as dpp
from dppcore_plugins import Affine, Box, Gaussian, Mapping, Matern, Palm, Thinning

MODEL = Gaussian(rho=16, alpha=0.14)
RAMP = Thinning(lambda x: 0.3 + 0.7 * np.exp(-np.abs(x[:, 0])))
BEND = Mapping(np.log1p, np.expm1)
POINTS = np.random.default_rng(0).random((7, 2))
PROCESSES = {
    "thinning": [RAMP],
    "mapping": [BEND],
    "thinning-mapping": [RAMP, BEND],
    "mapping-thinning": [BEND, RAMP],
    "palm": [Palm((0.3, 0.5))],
    "thinning-palm-affine": [RAMP, Palm((0.3, 0.5)), Affine([[1, 0.3], [0, 0.9]])],
    "mapping-palm": [BEND, Palm([(0.3, 0.5), (0.7, 0.7)])],
}


def test_kernels_by_their_formulas():
    x, p = POINTS, RAMP.retention(POINTS)
    thinned = MODEL.kernel(x, x) * np.sqrt(np.outer(p, p))
    np.testing.assert_allclose(dpp.compose(MODEL, RAMP).kernel(x, x), thinned)
    jacobian = np.exp(x.sum(axis=1))
    mapped = MODEL.kernel(np.expm1(x), np.expm1(x)) * np.sqrt(np.outer(jacobian, jacobian))
    np.testing.assert_allclose(dpp.compose(MODEL, BEND).kernel(x, x), mapped, rtol=1e-7)
    given_jacobian = Mapping(np.log1p, np.expm1, lambda x: np.exp(x.sum(axis=1)))
    np.testing.assert_allclose(dpp.compose(MODEL, given_jacobian).kernel(x, x), mapped)
    conditioned = MODEL.product_density(x) / MODEL.product_density(x[:2])
    assert dpp.compose(MODEL, Palm(x[:2])).product_density(x[2:]) == pytest.approx(conditioned)


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * ("-palm" in n)) for n in PROCESSES]
)
def test_counts_and_pair_counts_follow_the_kernel(name):
    process = dpp.compose(MODEL, *PROCESSES[name])
    patterns = dpp.simulate_many(process, SQUARE, 1200, approximation="exact", rng=0)
    for part in (Box([(0, 0.5), (0.2, 0.8)]), Box([(0.5, 1), (0.4, 1)])):
        nodes, weights = part.quadrature(0.04)
        mean = process.intensity(nodes) @ weights
        deficit = weights @ process.kernel(nodes, nodes) ** 2 @ weights
        counts = np.array([part.contains(pattern.points).sum() for pattern in patterns])
        assert_mean(counts, mean)
        assert_mean(counts * (counts - 1), mean**2 - deficit)
        assert_mean((counts - mean) ** 2, mean - deficit)
        assert z_score((counts - mean) ** 2, mean) < -4  # so Poisson points would fail


@given(st.floats(0.3, 3), st.floats(-1, 1), st.floats(0.3, 3), st.floats(-5, 5))
def test_an_affine_map_and_its_inverse_cancel(a, b, c, shift):
    matrix = np.array([[a, b], [0, c]])
    back = Affine(np.linalg.inv(matrix), -np.linalg.solve(matrix, [shift, 0]))
    for start in (MODEL, dpp.compose(MODEL, RAMP)):
        process = dpp.compose(start, Affine(matrix, (shift, 0)), back)
        np.testing.assert_allclose(process.kernel(POINTS, POINTS), start.kernel(POINTS, POINTS))


@given(st.floats(0.2, 3))
def test_a_mapping_and_its_inverse_cancel(rate):
    there, back = (lambda x: np.sinh(rate * x)), (lambda x: np.arcsinh(x) / rate)
    process = dpp.compose(MODEL, Mapping(there, back), Mapping(back, there))
    np.testing.assert_allclose(process.kernel(POINTS, POINTS), MODEL.kernel(POINTS, POINTS), 1e-6)


@given(st.floats(0, 1), st.floats(0, 5))
def test_thinnings_multiply(constant, slope):
    def fade(x):
        return np.exp(-slope * x[:, 1])

    chained = dpp.compose(MODEL, Thinning(constant), Thinning(fade), RAMP)
    product = dpp.compose(MODEL, Thinning(lambda x: constant * fade(x) * RAMP.retention(x)))
    np.testing.assert_allclose(
        chained.kernel(POINTS, POINTS), product.kernel(POINTS, POINTS), atol=1e-12
    )


def test_an_affine_image_stays_a_stationary_model():
    stretched = dpp.compose(Matern(rho=10, alpha=0.05), Affine([[2, 0], [0, 1]]))
    assert isinstance(stretched, dpp.StationaryModel)
    assert stretched.rho == pytest.approx(5)
    assert stretched.covariance([0.1, 0]) == pytest.approx(stretched.covariance([0, 0.05]))
    assert dpp.compose(MODEL, Affine(2 * np.eye(2))) == Gaussian(rho=4, alpha=0.28)


def test_the_likelihood_of_a_mapped_process_is_the_exact_one():
    process = dpp.compose(Gaussian(rho=8, alpha=0.19), BEND)
    pattern = dpp.simulate(process, SQUARE, rng=0)
    carried_back = dpp.loglik(process, pattern, approximation="exact")
    # A thinning that keeps everything hides the map, so the kernel itself is integrated.
    direct = dpp.loglik(dpp.compose(process, Thinning(lambda x: 1.0)), pattern)
    assert carried_back == pytest.approx(direct, abs=1e-3)


def test_an_envelope_of_a_composed_process_is_centred_on_its_draws():
    process = dpp.compose(MODEL, RAMP, BEND)
    patterns = dpp.simulate_many(process, SQUARE, 200, rng=0)
    envelope = dpp.envelope(patterns[0], "L", model=process, r=[0.1, 0.2], n_sim=999, rng=1)
    curves = np.array([dpp.summary(pattern, "L", r=[0.1, 0.2]).values for pattern in patterns])
    assert_mean(curves < envelope.central, 0.5)


def test_a_raster_thins_by_its_cells():
    process = dpp.compose(MODEL, Thinning(dpp.Raster([[1, 0], [0.5, 0.25]], (0, 1, 0, 1))))
    corners = [(0.2, 0.8), (0.8, 0.8), (0.2, 0.2), (0.8, 0.2)]
    np.testing.assert_allclose(process.intensity(corners), [16, 0, 8, 4])
    assert_mean([len(pattern) for pattern in dpp.simulate_many(process, SQUARE, 500, rng=0)], 7)


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: Thinning(1.2), r"\[0, 1\]"),
        (lambda: Thinning(lambda x: 2 * x[:, 0]), r"\[0, 1\], but is 2 at"),
        (lambda: Thinning(lambda x: x), "one value for each row"),
        (lambda: Thinning(lambda x: np.full(len(x), np.nan)), "NaN"),
        (lambda: Thinning(dpp.Raster([[1]], (0, 0.5, 0, 1))), "cover the whole window"),
        (lambda: Mapping(np.log1p, np.exp), "not the inverse"),
        (lambda: Affine([[1, 2], [2, 4]]), "invertible"),
        (lambda: Affine(np.eye(3)), "dimension 2"),
        (lambda: Palm([(0.5, 0.5), (0.5, 0.5)]), "distinct"),
    ],
)
def test_a_bad_transform_is_a_clear_error(make, reason):
    with pytest.raises(dpp.InputError, match=reason):
        dpp.simulate(dpp.compose(MODEL, make()), SQUARE, rng=0)


def test_the_forward_maps_jacobian_is_refused():
    wrong = Mapping(np.log1p, np.expm1, lambda x: 1 / (1 + x).prod(axis=1))
    with pytest.raises(dpp.InputError, match="give the inverse's Jacobian"):
        dpp.compose(MODEL, wrong).intensity(POINTS)


def test_a_wrong_jacobian_is_refused_however_small():
    def to_metres(jacobian):
        return Mapping(lambda u: u * 1e5, lambda x: x / 1e5, lambda x: jacobian)

    assert dpp.compose(MODEL, to_metres(1e-10)).intensity(1e5 * POINTS) * 1e10 == pytest.approx(16)
    with pytest.raises(dpp.InputError, match="give the inverse's Jacobian"):
        dpp.compose(MODEL, to_metres(1e-9)).intensity(1e5 * POINTS)


def test_palm_does_not_judge_a_process_by_a_field_named_base():
    @attrs.frozen(kw_only=True)
    class Independent(dpp.Poisson):
        base: float = dpp.parameter(low=1, high=10, default=2)

    @attrs.frozen(kw_only=True)
    class Repulsive(Gaussian):
        base: dpp.Process

    palm = Palm((0.5, 0.5))
    assert dpp.compose(Independent(rho=16), palm) == Independent(rho=16)
    repulsive = Repulsive(rho=16, alpha=0.14, base=dpp.Poisson(rho=16))
    found = dpp.compose(repulsive, palm).intensity(POINTS)
    np.testing.assert_allclose(found, dpp.compose(MODEL, palm).intensity(POINTS))
