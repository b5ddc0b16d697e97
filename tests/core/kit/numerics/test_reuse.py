import itertools

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import reused
from dppcore.kit._numerics.reuse import reusing


def test_a_value_is_kept_from_its_second_use_until_the_call_ends():
    count = itertools.count().__next__
    with reusing():
        assert [reused(("key",), count) for _ in range(4)] == [0, 1, 1, 1]
        assert [reused(([],), count) for _ in range(3)] == [2, 3, 4]
    assert reused(("key",), count) == 5


def test_models_are_told_apart_by_a_field_that_their_equality_ignores():
    @attrs.frozen(kw_only=True, eq=False)
    class Careless(dpp.IsotropicModel):
        power: float = dpp.parameter(low=2, high=8)

        def spectrum(self, s):
            return np.exp(-(s**self.power))

    models = [Careless(rho=1, alpha=1, power=power) for power in (2, 2, 3)]
    assert models[0] == models[2]
    with reusing():
        assert [reused((m,), lambda m=m: m.power) for m in models] == [2, 2, 3]
