"""Small helpers for exact numbers."""

import math
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction

from crtopt.toolkit import Number


def ratio(top: Number, bottom: Number = 1) -> Number:
    """The exact quotient, as an int if it is whole."""
    number = top if bottom == 1 else Fraction(top, bottom)
    return number.numerator if number.denominator == 1 else number


def about(count: int) -> str:
    """A count whose size matters more than its digits."""
    return f"{count:,}" if count < 10**9 else f"{Decimal(count):.1e}"


def common_scale(values: Iterable[Number]) -> int:
    """The least factor that makes every value whole."""
    return math.lcm(*(value.denominator for value in values))
