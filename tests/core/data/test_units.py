"""A pattern's unit of length, and where it is shown."""

import pandas
import pytest
from matplotlib.figure import Figure
from support.data import external

import dppcore as dpp
from dppcore.kit import Unit


@pytest.mark.parametrize(
    "name, length, area, label",
    [
        (None, "1230 units", "square unit", "r"),
        ("m", "1230 m", "m²", "r (m)"),
        ("US survey feet", "1230 US survey feet", "square US survey foot", "r (US survey feet)"),
        (
            "0.1 metres",
            "1230 units (123 metres)",
            "square unit of 0.1 metres",
            "r (units of 0.1 metres)",
        ),
    ],
)
def test_wording(name, length, area, label):
    unit = Unit(name)
    assert (unit.length(1234.5), unit.volume(2), unit.label("r")) == (length, area, label)


def test_a_unit_comes_from_columns_or_a_reference_system(towns):
    def named(x, y):
        return dpp.Pattern(pandas.DataFrame(towns.points, columns=[x, y]), towns.window)

    assert named("x_mm", "y_mm").unit == "mm"
    assert named("x (corrected)", "y (corrected)").unit is None
    for code, unit in [(32633, "metres"), (2263, "US survey feet")]:
        window = dpp.read_window("0,40,0,40")
        assert dpp.Pattern([], type(window)(window.bounds, crs=f"EPSG:{code}")).unit == unit


def test_spatstats_multiplier_reaches_the_verdict():
    cells = dpp.read_pattern(external("hamster.rds"))
    assert cells.unit == "250 microns"
    found = dpp.diagnose(cells, n_sim=39, rng=0)
    assert (
        f"({250 * float(f'{found.half_distance:.2g}'):.3g} microns)" in found.describe().remarks[0]
    )


def test_a_unit_reaches_texts_and_axes(towns):
    miles = towns.declare(unit="miles")
    fit = dpp.fit(miles, "gaussian")
    envelope = dpp.envelope(miles, n_sim=99, rng=0)
    assert "alpha is in miles, and rho in points per square mile." in fit.summary()
    assert "alpha is in miles" in dpp.compare(miles, "gaussian").summary()
    assert " miles" in envelope.summary()
    for result in (miles, fit, envelope, dpp.summary(miles, "K"), dpp.residuals(fit)):
        assert result.plot(Figure().subplots()).get_xlabel().endswith(" (miles)")


def test_doubtful_units_are_warned_of(towns):
    metres = towns.declare(unit="m")
    assert metres.declare(unit="metres").unit == "metres"
    with pytest.warns(dpp.DPPWarning, match="nothing was converted"):
        metres.declare(unit="km")
    with pytest.warns(dpp.DPPWarning, match="the length of chains is not known"):
        dpp.kit.as_patterns([metres, towns.declare(unit="chains")])
    for bad in ("", "0.5", 3, "a\nb", "-2 m", "nan m"):
        with pytest.raises(dpp.InputError, match="the unit must be a name"):
            towns.declare(unit=bad)
