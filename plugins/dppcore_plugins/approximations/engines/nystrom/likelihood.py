"""The true likelihood of any kernel by Nyström's method.

It is computed on ever finer quadrature rules, until successive values agree. `system` has the
formulas for one rule.
"""

import math

import numpy as np

import dppcore as dpp
from dppcore.kit import Integrator

from .existence import require_at_most_one, require_positive_kernel
from .rules import Rule, axis_units, growing_rules
from .system import EIGENVALUE_SLACK, Evaluation, System

# A rule costs the cube of its nodes. These trade that against the error, and were set by trial.
_MIN_NODES = 120
_MIN_NODES_TO_REFINE = 300
_DRAFT_NODES_PER_POINT = (1.5, 8)  # in a draft's first rule, and in its last
_DRAFT_NODES = (1650, 2600)  # the least and the most nodes of a draft's last rule
_USUAL_BUDGET = 6000  # where `max_nodes` is larger, a draft's last rule grows in proportion
_DRAFT_TOLERANCE = 1e-4
_STALL_RATIO = 0.999  # an eigenvalue that keeps this share from rule to rule has stopped falling

# A rule that is too coarse overstates the eigenvalues, by up to so many times their last change.
_EIGENVALUE_SAFETY = 4
# Slow convergence hides more error than one change shows, so the last change is multiplied by this.
_ERROR_SAFETY = 2
# A change can be small by luck, so one rule is trusted to cut the error by at most this factor.
_FASTEST_CONVERGENCE = 30


class NystromLikelihood:
    """The likelihood of one pattern, on rules of up to `max_nodes` nodes."""

    def __init__(self, pattern: dpp.Pattern, max_nodes: int) -> None:
        self._pattern = pattern
        self._max_nodes = max_nodes
        self._integrator = Integrator(pattern.window)
        self._rules_by_units: dict[bytes, list[Rule]] = {}

    def draft(self, process: dpp.Process) -> float:
        """ℓ on the first rule that agrees closely with the one before, up to a modest size.

        All the models that do not settle end on the same rule, so a search sees a smooth function.
        """
        first_size, last_size = np.multiply(_DRAFT_NODES_PER_POINT, len(self._pattern))
        last_size = np.clip(last_size, *_DRAFT_NODES) * max(self._max_nodes / _USUAL_BUDGET, 1)
        loglik = math.nan
        top_eigenvalue = math.inf
        for rule in self._rules(process, first_size):
            if len(rule) > last_size and not math.isnan(loglik):
                break
            result = System(process, self._pattern.points, rule).evaluate(self._integrator)
            settled = abs(result.loglik - loglik) < _DRAFT_TOLERANCE
            no_dpp = result.top_eigenvalue > max(
                1 + EIGENVALUE_SLACK, _STALL_RATIO * top_eigenvalue
            )
            loglik = result.loglik
            top_eigenvalue = result.top_eigenvalue
            if settled or no_dpp:
                break
        return loglik

    def least_error(self, process: dpp.Process) -> float:
        """An error that no rule within the budget gets under. No matrix is needed to tell it."""
        rules = self._rules(process, _MIN_NODES_TO_REFINE)
        return self._least_error([System(process, self._pattern.points, rule) for rule in rules])

    def refine_to(
        self, process: dpp.Process, tolerance: float, acceptable_error: float
    ) -> tuple[dpp.LogLikelihood, System]:
        """ℓ on the first rule that meets the tolerance, or else the last; and that rule's system.

        The error is infinite if the last three rules do not all give a finite value.

        Args:
            acceptable_error: Where to stop, once the tolerance proves to be out of reach.
        """
        require_positive_kernel(process, self._pattern.window)
        rules = self._rules(process, _MIN_NODES_TO_REFINE)
        systems = [System(process, self._pattern.points, rule) for rule in rules]
        least_error = self._least_error(systems)
        results: list[Evaluation] = []
        for system in systems:
            result = system.evaluate(self._integrator)
            if results:
                change = abs(result.top_eigenvalue - results[-1].top_eigenvalue)
                allowed = EIGENVALUE_SLACK + _EIGENVALUE_SAFETY * change
                require_at_most_one(process, result.top_eigenvalue, allowed)
            results.append(result)
            values = [each.loglik for each in results]
            error = max(_error_of_last(values), system.hidden_error(self._integrator))
            if error <= tolerance:
                break
            if error <= acceptable_error:
                best_to_come = max(least_error, _foreseen_error(values, systems))
                if best_to_come > tolerance:
                    break
        return dpp.LogLikelihood(result.loglik, error), system

    def _least_error(self, systems: list[System]) -> float:
        """The first two rules do not count, since an error is estimated from three values."""
        return min(system.hidden_error(self._integrator) for system in systems[2:])

    def _rules(self, process: dpp.Process, min_nodes: float) -> list[Rule]:
        """The rules with at least so many nodes, or else the three finest."""
        window = self._pattern.window
        units = axis_units(process, window)
        key = units.tobytes()
        if key not in self._rules_by_units:
            self._rules_by_units[key] = growing_rules(window, units, _MIN_NODES, self._max_nodes)
        rules = self._rules_by_units[key]
        too_small = sum(len(rule) < min_nodes for rule in rules)
        return rules[min(too_small, len(rules) - 3) :]


def _error_of_last(values: list[float]) -> float:
    """The error of the last of a converging sequence, from its last two changes."""
    if len(values) < 3 or not np.isfinite(values[-3:]).all():
        return math.inf
    earlier_change, last_change = np.abs(np.diff(values[-3:]))
    return max(_ERROR_SAFETY * last_change, earlier_change / _FASTEST_CONVERGENCE)


def _foreseen_error(values: list[float], systems: list[System]) -> float:
    """The least error that the last system may show, judged from the values of the first few.

    A change is in proportion to the largest φ that the coarser rule does not resolve, where that is
    known, and falls by no more than `_FASTEST_CONVERGENCE` with each rule to come. Either of the
    last two changes may be large by luck, so the smaller forecast is taken.
    """
    forecasts = []
    for index in (len(values) - 3, len(values) - 2):
        factor = float(_FASTEST_CONVERGENCE) ** (index + 2 - len(systems))
        if peak := systems[index].unresolved_peak:
            factor = max(factor, systems[-2].unresolved_peak / peak)
        forecasts.append(factor * abs(values[index + 1] - values[index]))
    return min(forecasts)
