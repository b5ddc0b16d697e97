"""The result of `diagnose`."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs

import dppcore as dpp
from dppcore.kit import Description

from .details import Details
from .diagnosis_plot import plot_diagnosis
from .drawing import with_two_panels
from .verdicts import describe_diagnosis


class _PValues(Mapping[str, float]):
    """A dictionary that cannot change, and that pickles."""

    def __init__(self, items: Mapping[str, float]) -> None:
        self._items = dict(items)

    def __getitem__(self, test: str) -> float:
        return self._items[test]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items))

    def __repr__(self) -> str:
        return repr(self._items)


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Diagnosis:
    """What the data show, whatever the model, and whether a fit agrees with them.

    Attributes:
        near: What close neighbours do, allowing for the density: "repulsion", "none" or
            "attraction".
        far: Whether the density is "even" or "uneven". Uneven covers wide clusters too, which one
            pattern cannot tell from a trend.
        adequate: Whether the fit passes its envelope test, and leaves out nothing that `near` and
            `far` found; None without a fit.
        p_values: Of the tests "near" and "far", and for a fit of "envelope".
        half_distance: The distance within which the data have under half the neighbours that
            chance gives. It is None unless they repel and enough pairs show it.
        half_distance_interval: Its 95% interval, as (low, high); or None, as it is.
        envelope: The fit's global envelope of L and G, which shows at which distances it fails.
        n_sim: The number of simulations, which is the envelope's if there is one.
    """

    __module__ = "dppcore"  # where users find it

    near: str
    far: str
    adequate: bool | None
    p_values: Mapping[str, float] = attrs.field(converter=_PValues)
    half_distance: float | None
    half_distance_interval: tuple[float, float] | None = None
    envelope: dpp.Envelope | None
    n_sim: int
    _details: Details

    def describe(self) -> Description:
        """The verdict as a title, with the findings and the next step as remarks."""
        return describe_diagnosis(self, self._details)

    def summary(self) -> str:
        """The verdict, the findings and the next step, as text."""
        return self.describe().text()

    def plot(self, ax: Any = None) -> Any:
        """Draw the density, and the pairs against chance. It takes and returns two axes."""
        return plot_diagnosis(self._details, ax)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return with_two_panels(self.describe(), self.plot)
