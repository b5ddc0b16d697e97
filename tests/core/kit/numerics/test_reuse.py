import itertools

from dppcore.kit import reused
from dppcore.kit._numerics.reuse import reusing


def test_a_value_is_kept_from_its_second_use_until_the_call_ends():
    count = itertools.count().__next__
    with reusing():
        assert [reused(("key",), count) for _ in range(4)] == [0, 1, 1, 1]
        assert [reused(([],), count) for _ in range(3)] == [2, 3, 4]
    assert reused(("key",), count) == 5
