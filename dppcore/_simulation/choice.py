"""Choosing an approximation from what each says it can do."""

from collections.abc import Callable
from typing import Any

from .._contract.errors import InputError, warn
from .._contract.messages import Job
from .._contract.protocols import Approximation, Window
from .._contract.registry import registry, resolve
from .._contract.values.process import Process

CLOSED_FORM = "closed form"
"""What a result records when the process is Poisson, and no approximation is needed."""


def choose(choice: Any, *jobs: Job) -> Approximation:
    """The approximation asked for, or else the most preferred; one that can do all the jobs."""
    if choice is not None:
        chosen = resolve("approximation", choice)
        if reason := _objection(chosen, jobs):
            able = ", ".join(a.name for a, why in _candidates(jobs) if not why) or "none"
            raise InputError(
                f"the {chosen.name} approximation cannot be used here: {reason}; those that can: "
                f"{able}"
            )
        return chosen
    candidates = _candidates(jobs)
    willing = [approximation for approximation, reason in candidates if not reason]
    if not willing:
        reasons = "; ".join(f"{a.name}: {reason}" for a, reason in candidates)
        raise InputError(f"no approximation can do this ({reasons})")
    return max(willing, key=lambda a: min(a.preference(job) for job in jobs))


def offered(job: Job, ask: Callable[[Approximation], Any]) -> Any:
    """The first answer to an optional request, from the most preferred down; or None."""
    willing = [approximation for approximation, reason in _candidates((job,)) if not reason]
    willing.sort(key=lambda approximation: -approximation.preference(job))
    return next((answer for each in willing if (answer := ask(each)) is not None), None)


def _objection(approximation: Approximation, jobs: tuple[Job, ...]) -> str | None:
    return next(filter(None, map(approximation.objection, jobs)), None)


def _candidates(jobs: tuple[Job, ...]) -> list[tuple[Approximation, str | None]]:
    candidates = []
    for component in registry().components("approximation"):
        try:
            approximation = component.cls()
            candidates.append((approximation, _objection(approximation, jobs)))
        except Exception as error:  # one faulty plugin must not stop the others
            warn(
                f"passed over {component.name!r} from {component.provider}, which raised {error!r}"
            )
    return candidates


def require_same_dim(process: Process, window: Window) -> None:
    """Refuse a model and a window of different dimensions."""
    if process.dim != window.dim:
        raise InputError(
            f"the model has dimension {process.dim} and the window has dimension {window.dim}; "
            f"give the model dim={window.dim}"
        )
