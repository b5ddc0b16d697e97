import itertools

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import replicate, reused


def test_a_value_is_kept_from_its_second_use_until_the_call_ends():
    count = itertools.count().__next__
    assert replicate(lambda rng: reused(("key",), count), 4, n_jobs=1) == [0, 1, 1, 1]
    assert replicate(lambda rng: reused(([],), count), 3, n_jobs=1) == [2, 3, 4]
    assert reused(("key",), count) == 5


def test_models_are_told_apart_by_a_field_that_their_equality_ignores():
    @attrs.frozen(kw_only=True, eq=False)
    class Careless(dpp.IsotropicModel):
        power: float = dpp.parameter(low=2, high=8)

        def spectrum(self, s):
            return np.exp(-(s**self.power))

    models = [Careless(rho=1, alpha=1, power=power) for power in (2, 2, 3)]
    assert models[0] == models[2]
    powers = replicate(lambda rng: [reused((m,), lambda m=m: m.power) for m in models], 1, n_jobs=1)
    assert powers == [[2, 2, 3]]
