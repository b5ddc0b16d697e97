import numpy as np
import pytest
from scipy.spatial.distance import cdist
from support.data import reference
from support.kernels import Askey, Elliptic, saturated

import dppcore as dpp
from dppcore_plugins import Cauchy, Polygon


@pytest.mark.parametrize("case", reference("loglik", "convolution"))
def test_reference_values(case, towns):
    model = dpp.model(case["family"], **case["params"])
    value = dpp.loglik(model, towns, approximation="convolution")
    assert value == pytest.approx(case["loglik"], abs=1e-4)


def test_the_cauchy_series_on_a_polygon(towns):
    """At ν = 1/2 the Cauchy kernel is a stable density, whose convolutions only widen."""
    pattern = dpp.Pattern(towns.points, Polygon([(0, 0), (60, 0), (40, 40), (0, 40)]))
    model, j = Cauchy(rho=0.04, alpha=1.5, nu=0.5), np.arange(1, 80)[:, None, None]
    heights = model.rho * (model.rho / model.rho_max) ** (j - 1) / j**2
    matrix = (heights * (1 + (cdist(towns.points, towns.points) / (1.5 * j)) ** 2) ** -1.5).sum(0)
    expected = np.linalg.slogdet(matrix)[1] - 2000 * (heights / j).sum()
    value = dpp.loglik(model, pattern, approximation="convolution")
    assert value == pytest.approx(expected, abs=1e-4)


def test_a_third_party_kernel_agrees_with_periodic_away_from_the_edge(towns):
    model, padded = Askey(rho=0.01, alpha=4), dpp.Pattern(towns.points, [(-20, 60), (-20, 60)])
    value = dpp.loglik(model, padded, approximation="convolution")
    assert value == pytest.approx(dpp.loglik(model, padded), abs=1e-4)


def test_what_it_cannot_do_is_refused(towns):
    with pytest.raises(dpp.InputError, match="existence boundary"):
        dpp.loglik(saturated("gaussian", 1, rho=0.04), towns, approximation="convolution")
    with pytest.raises(dpp.InputError, match=r"isotropic.*those that can: periodic, exact"):
        dpp.loglik(Elliptic(rho=0.04, alpha=1), towns, approximation="convolution")
