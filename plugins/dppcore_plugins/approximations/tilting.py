"""Independent coins and a Poisson count, given their total."""

import math

import numpy as np
from scipy import special

import dppcore as dpp
from dppcore.kit import Array, Mask


class GivenTotal:
    """Multiplying all odds by one factor leaves that law as it is, and can make the total likely.

    Attributes:
        factor: The one that makes it the mean.
    """

    def __init__(self, chances: Array, rest: float, total: int) -> None:
        from scipy import optimize

        sure, possible = chances > 1 - 1e-9, chances > 0
        least, most = int(sure.sum()), math.inf if rest else int(possible.sum())
        if not least <= total <= most:
            reach = f"from {least} to {most}" if least < most else f"exactly {least}"
            raise dpp.InputError(
                f"the model cannot produce {total} points here, as far as can be computed: its "
                f"count is {reach}"
            )
        logits = special.logit(np.where(sure, 1, chances))

        def excess(shift: float) -> float:
            return float(special.expit(logits + shift).sum() + rest * math.exp(shift) - goal)

        goal = min(max(total, least + 0.1), most - 0.1)
        shift = optimize.brentq(excess, -60, 200, xtol=1e-3) if least < most else 0.0
        self.factor, self.total = math.exp(shift), total
        self.chances, self.rest = special.expit(logits + shift), rest * self.factor
        # The coins that are all but sure to fall tails are many, and are picked by a Poisson count.
        self.rare = self.chances < 1e-4
        self.rates = np.cumsum(np.append(self.rest, np.exp(logits[self.rare] + shift)))
        self.common = self.chances[~self.rare].astype(np.float32)
        self.attempts = math.ceil(2 * math.sqrt(self.chances @ (1 - self.chances) + self.rest)) + 1

    def __call__(self, rng: np.random.Generator) -> tuple[Mask, int]:
        """Which coins fell heads, and the Poisson count."""
        while True:
            tosses = rng.random((self.attempts, len(self.common)), dtype=np.float32) < self.common
            others = rng.poisson(self.rates[-1], self.attempts)
            hits = np.count_nonzero(tosses, axis=1) + others == self.total
            first = hits.argmax()
            picks = np.searchsorted(self.rates, self.rates[-1] * rng.random(others[first]))
            rare = picks[picks > 0] - 1
            if hits[first] and len(set(rare.tolist())) == len(rare):
                heads = np.zeros(len(self.chances), dtype=bool)
                heads[~self.rare], heads[np.flatnonzero(self.rare)[rare]] = tosses[first], True
                return heads, len(picks) - len(rare)
