"""Fits of several families, in order."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import attrs

from .._contract.errors import InputError, import_extra
from .._contract.public import public
from .._output.description import Description
from .results import Fit
from .text import by_likelihood, describe_ranking, trend_name


class _NotRanked(InputError, KeyError):
    __str__ = InputError.__str__  # a KeyError would put the message in quotes


@public
@attrs.frozen(repr=False)
class Ranking:
    """Fits of several families, best first. Index it by position, or by a family's name."""

    fits: tuple[Fit, ...]

    @property
    def best(self) -> Fit:
        """The fit with the lowest criterion, which for maximum likelihood is the highest ℓ."""
        return self.fits[0]

    def __iter__(self) -> Iterator[Fit]:
        return iter(self.fits)

    def __len__(self) -> int:
        return len(self.fits)

    def __getitem__(self, key: int | str) -> Fit:
        if not isinstance(key, str):
            return self.fits[key]
        families = [fit.family for fit in self.fits]
        if key not in families:
            raise _NotRanked(f"{key!r} was not fitted; these were: {', '.join(families)}")
        return self.fits[families.index(key)]

    def describe(self) -> Description:
        """The ranking as a table with remarks."""
        return describe_ranking(self)

    def summary(self) -> str:
        """The ranking as a table of text."""
        return self.describe().text()

    def to_frame(self) -> Any:
        """The ranking as a pandas data frame, which needs the `frames` extra.

        Returns:
            A row for each fit, best first, with its `family` and `trend`; `loglik` and `aic`, or
            for another estimator its `criterion`; `n_params`, `on_boundary` and `converged`; and a
            column for each parameter, which is NaN in a family that lacks it.

        Examples:
            >>> import dppcore as dpp
            >>> ranking = dpp.compare(dpp.example("towns"), ["gaussian"])
            >>> ranking.to_frame()[["family", "aic", "alpha"]].round(2)
                 family     aic  alpha
            0  gaussian  564.31    2.7
            1   poisson  573.82    NaN
        """
        pandas = import_extra("pandas", "frames")
        rows = []
        for fit in self:
            scores = {"criterion": fit.criterion}
            if by_likelihood(fit):
                scores = {"loglik": float(fit.loglik), "aic": float(fit.aic)}
            flags = {"on_boundary": fit.on_boundary, "converged": fit.converged}
            names = {"family": fit.family, "trend": trend_name(fit)}
            rows.append({**names, **scores, "n_params": fit.n_params, **flags})
        parameters = [  # a plugin's parameter may be called "trend", say
            {name + "_" if name in rows[0] else name: value for name, value in fit.params.items()}
            for fit in self
        ]
        return pandas.DataFrame(rows).join(pandas.DataFrame(parameters))

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return self.describe().html()
