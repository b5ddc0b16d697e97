"""The comparison that holds the manual's outputs to the code can fail."""

import pytest
from support.printed import agrees


@pytest.mark.parametrize(
    ("shown", "printed"),
    [
        ("alpha  2.697\nfits", "alpha 2.701 fits"),
        ("p = 0.05.", "p = 0.0504."),
        ("0.33", "0.34"),
        ("1.2e-05", "1.21e-05"),
        ("first ... last", "first, 2 and last"),
        ("", ""),
    ],
)
def test_what_agrees(shown, printed):
    assert agrees(shown, printed)


@pytest.mark.parametrize(
    ("shown", "printed"),
    [
        ("alpha 2.697", "alpha 2.75"),
        ("-279.849", "-280.153"),
        ("p = 0.01", "p = 0.02"),
        ("69 points", "70 points"),
        ("0.5", "-0.5"),
        ("1e-05", "3e-05"),
        ("rejected", "not rejected"),
        ("a b", "a b c"),
        ("first ... last", "first and next"),
        ("other ... last", "first and last"),
        ("", "1"),
        ("first ...", "first DPPWarning: the rule is coarse"),
    ],
)
def test_what_does_not(shown, printed):
    assert not agrees(shown, printed)
