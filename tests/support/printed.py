"""Whether an output that the manual shows agrees with what the code prints now."""

import re
from decimal import Decimal

_TOKEN = re.compile(r"\.\.\.|[-+]?\d+(?:\.\d*)?(?:e[-+]?\d+)?|[^\W\d]+|\S")
_NUMBER = re.compile(r"[-+]?\d")


def agrees(shown, printed):
    """Whether the words are the same and the numbers close. "..." in `shown` stands for any text.

    Line breaks and the widths of columns do not count. A warning must always be shown.
    """
    if shown.count("Warning:") != printed.count("Warning:"):
        return False
    actual = _TOKEN.findall(printed)
    positions = {0}
    for token in _TOKEN.findall(shown):
        if token == "..." and positions:
            positions = set(range(min(positions), len(actual) + 1))
        else:
            positions = {i + 1 for i in positions if i < len(actual) and _same(token, actual[i])}
    return len(actual) in positions


def _same(shown, printed):
    """Whether two words are equal, or two numbers as close as they are between machines.

    Rounding in the sampler changes a few replicates in a thousand, and so a p-value. So a number
    may be off by 1%, though by 0.1 at most, which matters for a log-likelihood and for a count.
    One with decimals and several digits may also be rounded the other way.
    """
    if not (_NUMBER.match(shown) and _NUMBER.match(printed)):
        return shown == printed
    tolerance = min(0.01 * abs(float(shown)), 0.1)
    _, digits, exponent = Decimal(shown).as_tuple()
    if exponent < 0 and len(digits) > 1:
        tolerance = max(tolerance, 1.001 * 10.0**exponent)
    return abs(float(shown) - float(printed)) <= tolerance
