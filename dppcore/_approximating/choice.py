"""Choosing an approximation from what each says it can do."""

from collections.abc import Sequence
from typing import Any

from .._contract.defaults import with_defaults
from .._contract.errors import InputError, warn
from .._contract.messages import Job
from .._contract.process import Process
from .._contract.protocols import Approximation, Window
from .._contract.registry import registry, resolve
from .closed_form import CLOSED_FORM


def choose(choice: Any, *jobs: Job) -> Approximation:
    """One approximation for all the jobs: the user's choice, or else the most preferred.

    Jobs that have a closed form need none. If all have, the result is `CLOSED_FORM`.
    """
    chosen = None if choice is None else resolve("approximation", choice)
    hard = [job for job in jobs if CLOSED_FORM.objection(job)]
    if not hard:
        return CLOSED_FORM
    if chosen is None:
        if able := by_preference(*hard):
            return able[0]
        reasons = "; ".join(f"{each.name}: {reason}" for each, reason in _answers(hard))
        raise InputError(f"no approximation can do this ({reasons})")
    if reason := _objection(chosen, hard):
        names = ", ".join(each.name for each, objects in _answers(hard) if not objects) or "none"
        raise InputError(
            f"the {chosen.name} approximation cannot be used here: {reason}; those that can: "
            f"{names}"
        )
    return chosen


def by_preference(*jobs: Job) -> list[Approximation]:
    """The registered approximations that can do all the jobs, the most preferred first."""
    able = [approximation for approximation, objects in _answers(jobs) if not objects]
    return sorted(able, key=lambda each: -min(map(each.preference, jobs)))


def _objection(approximation: Approximation, jobs: Sequence[Job]) -> str | None:
    return next(filter(None, map(approximation.objection, jobs)), None)


def _answers(jobs: Sequence[Job]) -> list[tuple[Approximation, str | None]]:
    """Each registered approximation, with its first objection to the jobs if it has one."""
    answers = []
    for entry in registry().components("approximation"):
        try:
            approximation = with_defaults(entry.cls(), Approximation)
            answers.append((approximation, _objection(approximation, jobs)))
        except Exception as error:  # one faulty plugin must not stop the others
            warn(f"passed over {entry.name!r} from {entry.provider}, which raised {error!r}")
    return answers


def require_same_dim(process: Process, window: Window) -> None:
    """Refuse a model and a window of different dimensions."""
    if process.dim != window.dim:
        raise InputError(
            f"the model has dimension {process.dim} and the window has dimension {window.dim}; "
            f"give the model dim={window.dim}"
        )
