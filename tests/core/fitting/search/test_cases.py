"""Each case of the search's benchmark reaches the optimum that a dense grid finds."""

import json
import sys

import pytest
from support.data import ROOT

sys.path.append(str(ROOT / "tests" / "benchmarks"))

import search

pytestmark = pytest.mark.slow
STORED = json.loads(search.REFERENCES.read_text("utf-8"))
JAGGED = {"Bessel"}
STOPS_SHORT = pytest.mark.xfail(
    reason="ℓ is rough on the boundary, and the lower end for the aspect is 3.5% of its width short"
)


def reference(name, run, compute):
    """The stored one, unless this machine's rounding has drawn another pattern."""
    return STORED[name]["reference"] if run.checksum == STORED[name]["checksum"] else compute(run)


@pytest.mark.parametrize("name", search.FITS)
def test_the_best_fit_is_found(name):
    run = search.fitted(search.FITS[name])
    assert search.loss(run, reference(name, run, search.reference_point)) <= search.MAX_LOSS
    assert run.fit.converged == (name not in JAGGED)


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[STOPS_SHORT] * ("An angle" in name)) for name in search.INTERVALS],
)
def test_the_ends_of_the_intervals_are_found(name):
    run = search.with_intervals(search.INTERVALS[name])
    ends = reference(name, run, search.reference_intervals)
    assert search.end_error(run, ends) <= search.MAX_END_ERROR


@pytest.mark.parametrize("seed", range(1, 5))
@pytest.mark.parametrize("draw", [search.FITS["Bessel"].draw, search.lattice], ids=["DPP", "grid"])
def test_a_jagged_likelihood_is_never_said_to_have_converged_short_of_its_maximum(draw, seed):
    run = search.fitted(search.Case(draw, "bessel", seed=seed))
    if run.fit.converged:
        assert search.loss(run, search.reference_point(run)) <= search.MAX_LOSS
    else:
        assert any("a better fit may exist" in note for note in run.fit.notes)
