"""Independent Bernoulli variables and one Poisson variable, conditioned on their total.

Multiplying every odds λ/(1 − λ) and the Poisson mean by one factor leaves the conditional law as it
is. This exponential tilting is chosen to make the required total the mean. Rejection sampling then
needs about √(2π) standard deviations' worth of attempts.
"""

import math

import numpy as np
from scipy import special

import dppcore as dpp
from dppcore.kit import Array, Mask

_CERTAIN_ABOVE = 1 - 1e-9  # a probability above this is 1 but for rounding
# Variables with less probability than this are many, and are picked by a Poisson count instead of
# one by one. That is exact, since repeats are rejected; a higher limit would reject more often.
_RARE_BELOW = 1e-4
_INSET = 0.1  # no finite tilt makes an extreme total the mean, so it aims this far inside
_MAX_ROUNDS = 100_000  # about every second one succeeds, unless many rare variables must be 1
_LOG_TILTS = (-60, 200)  # the bracket for the root, which is far wider than any usable tilt


class ConditionalBernoulli:
    """Draws the variables given their total.

    Attributes:
        poisson_mean: The Poisson variable's mean after tilting.
    """

    def __init__(self, probabilities: Array, poisson_mean: float, total: int) -> None:
        from scipy import optimize

        certain = probabilities > _CERTAIN_ABOVE
        least = int(certain.sum())
        most = math.inf if poisson_mean else int((probabilities > 0).sum())
        if not least <= total <= most:
            possible = f"from {least} to {most}" if least < most else f"exactly {least}"
            raise dpp.InputError(
                f"the model cannot produce {total} points here, as far as can be computed: its "
                f"count is {possible}"
            )
        logits = special.logit(np.where(certain, 1, probabilities))
        target = min(max(total, least + _INSET), most - _INSET)

        def excess(log_tilt: float) -> float:
            mean = special.expit(logits + log_tilt).sum() + poisson_mean * math.exp(log_tilt)
            return float(mean - target)

        log_tilt = optimize.brentq(excess, *_LOG_TILTS, xtol=1e-3) if least < most else 0.0
        tilted = special.expit(logits + log_tilt)
        self.poisson_mean = poisson_mean * math.exp(log_tilt)
        self._total = total
        self._is_rare = tilted < _RARE_BELOW
        self._common = tilted[~self._is_rare].astype(np.float32)
        rare_odds = np.exp(logits[self._is_rare] + log_tilt)
        self._cumulative_rates = np.cumsum(np.append(self.poisson_mean, rare_odds))
        deviation = math.sqrt(tilted @ (1 - tilted) + self.poisson_mean)
        self._attempts_at_once = math.ceil(2 * deviation) + 1

    def __call__(self, rng: np.random.Generator) -> tuple[Mask, int]:
        """Which Bernoulli variables are 1, and the Poisson variable."""
        rate = self._cumulative_rates[-1]
        shape = (self._attempts_at_once, len(self._common))
        for _ in range(_MAX_ROUNDS):
            common = rng.random(shape, dtype=np.float32) < self._common
            events = rng.poisson(rate, self._attempts_at_once)
            has_total = np.count_nonzero(common, axis=1) + events == self._total
            attempt = has_total.argmax()
            # Each event belongs to the Poisson variable, as source 0, or else to a rare variable.
            sources = np.searchsorted(self._cumulative_rates, rate * rng.random(events[attempt]))
            rare = sources[sources > 0] - 1
            if has_total[attempt] and len(set(rare.tolist())) == len(rare):
                selected = np.zeros(len(self._is_rare), dtype=bool)
                selected[~self._is_rare] = common[attempt]
                selected[np.flatnonzero(self._is_rare)[rare]] = True
                return selected, len(sources) - len(rare)
        raise dpp.InputError(
            f"the model all but never has {self._total} points here; choose n nearer to its mean "
            "count, or scale its intensity to n"
        )
