"""The report: one HTML page with a verdict, for a colleague to read.

`findings.py` picks the fit and diagnoses it, `prose.py` finds the words, `tables.py` the
numbers, with intervals from `extremes.py`, and `page.py` lays them out.
"""

from __future__ import annotations

import numbers
import os
from pathlib import Path
from typing import Any

import numpy as np

import dppcore as dpp
from dppcore import kit

from ..analysis import Analysis, is_poisson

FEWEST_SIMULATIONS = 19
"""With fewer, no test can reject at the 5% level."""


def report(
    ranking: dpp.Ranking,
    path: str | os.PathLike[str],
    *,
    title: str = "a pattern",
    n_sim: int | None = None,
    rng: Any = None,
    n_jobs: int | None = None,
) -> None:
    """Test the simplest adequate model of a ranking, and write the page of `dppcore fit --report`.

    Args:
        ranking: What `dppcore.compare` gave.
        path: The file to write, whose name ends in .html.
        title: What to call the data, in the heading "Point pattern analysis of ...".
        n_sim: The simulations for each test; by default 999, or fewer for a large pattern.
        rng: A seed, or a NumPy generator from which one is drawn. The page states the seed.
        n_jobs: The number of workers.

    Examples:
        >>> import dppcore as dpp
        >>> import dppcore_app
        >>> ranking = dpp.compare(dpp.example("towns"), ["gaussian"])
        >>> dppcore_app.report(ranking, "towns.html", title="the Spanish towns", n_sim=39, rng=0)
    """
    from .page import write_report

    if not isinstance(ranking, dpp.Ranking) or not any(map(is_poisson, ranking)):
        raise dpp.InputError(
            f"report takes a ranking with Poisson in it, as dppcore.compare gives, not "
            f"{type(ranking).__name__}"
        )
    require_report_path(path)
    if n_sim is not None:
        kit.as_count(n_sim, "n_sim", minimum=FEWEST_SIMULATIONS)
    analysis = Analysis("", ranking, ranking.fits)
    write_report(path, str(title), [analysis], n_sim=n_sim, seed=_as_seed(rng), n_jobs=n_jobs)


def require_report_path(path: str | os.PathLike[str]) -> None:
    """Refuse, before any work, a name that is not a web page's or cannot be written."""
    kit.require_writable(path)
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise dpp.InputError(f"{path}: the report is a web page; end its name in .html")


def _as_seed(rng: Any) -> int:
    if isinstance(rng, numbers.Number):
        return kit.as_count(rng, "rng", minimum=0)
    try:
        return int(np.random.default_rng(rng).integers(10**9))
    except (TypeError, ValueError):
        raise dpp.InputError(
            f"rng must be a seed, a numpy Generator or None, not {rng!r}"
        ) from None
