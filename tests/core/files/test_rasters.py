import numpy as np
import pytest
from support.data import OWN

import dppcore as dpp
from dppcore_plugins import Ball, LogLinearThinning, Polygon

INPUTS = OWN / "inputs"
CLIP = Polygon([(0, 0), (20, 0), (20, 1), (1, 20), (0, 20)])


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("-3.4e+38", "-3.3999999521443642e+38"),
        ("-9999.9", "-9999.900390625"),
        ("-3.40282e38", "-3.4028234664e38"),
    ],
)
def test_no_data_that_went_through_single_precision(header, cell, tmp_path):
    text = (INPUTS / "float32_nodata.asc").read_text()
    text = text.replace("-3.4e+38", header).replace("-3.3999999521443642e+38", cell)
    (path := tmp_path / "a.asc").write_text(text)
    np.testing.assert_array_equal(dpp.read_raster(path).values, [[1.5, 2], [3, np.nan]])


def test_a_clipped_raster_is_fitted_with_a_note():
    raster = dpp.read_raster(INPUTS / "clipped.asc")
    pattern = dpp.simulate(dpp.Poisson(rho=0.2), CLIP, rng=0)
    trend = LogLinearThinning(covariates={"soil": raster})
    with pytest.warns(dpp.DPPWarning, match=r"'soil': 3 sliver.*nearest cell"):
        fit = dpp.fit(pattern, "poisson", inhomogeneity=trend)
    assert "3 sliver(s)" in fit.summary()
    dpp.envelope(fit, n_sim=19, rng=0)  # its replicates do not warn again
    filled = raster.covering(CLIP)
    assert filled([(5.2, 15.2)])[0] in (1, 3)  # its two neighbours
    assert filled([(1, 1), (7, 12), (19, 1)]).tolist() == [3, 3, 5]


def test_slivers_beyond_a_cropped_extent():
    disc, centres = Ball((0, 0), 10.4), np.indices((20, 20)).reshape(2, -1).T - 9.5
    values = np.where(disc.contains(centres), centres[:, 1], np.nan).reshape(20, 20)
    filled = dpp.Raster(values, (-10, 10, -10, 10)).covering(disc)
    edge = disc.outline()[0]
    assert np.abs(filled(edge) - edge[:, 0]).max() <= 1.5


def test_a_real_gap_is_refused_with_a_way_out():
    raster = dpp.Raster([[1, 1, np.nan, np.nan, 2, 2]], (0, 6, 0, 1))
    assert raster.covering("0,2,0,1") is raster
    with pytest.raises(dpp.InputError, match=r"no value at \(2.5, 0.5\).*--gaps fill"):
        raster.covering("0,6,0,1")
    assert raster.covering("0,6,0,1", gaps="fill")([(2.5, 0.5), (3.5, 0.5)]).tolist() == [1, 2]
    with pytest.raises(dpp.InputError, match="same units"):
        raster.covering("0,600,0,100", gaps="fill")
