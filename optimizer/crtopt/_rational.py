"""Exact numbers: reading them from what users write, and writing them back."""

import math
import numbers
import re
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from typing import TypeAlias

from crtopt._errors import InputError

Number: TypeAlias = int | Fraction
Value: TypeAlias = int | Fraction | float
Numeric: TypeAlias = int | Fraction | float | Decimal | str

LONGEST_TEXT = 4000
DECIMAL = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?"
NUMBER = re.compile(rf"([+-]?{DECIMAL})(?:\s*/\s*({DECIMAL}))?")
_FLOAT_TIE = 1e-9  # floats that differ by a smaller share are equal
_ROOT_DIGITS = 15  # as many as a float is sure to hold
_LARGEST = 10**300  # of any input: its ranges and shares must still fit a float


def tidy(number: Number) -> Number:
    """The same number, as an int if it is whole."""
    return number.numerator if number.denominator == 1 else number


def magnitude(number: Number) -> Number:
    """abs(), which type checkers cannot follow through a union."""
    return max(number, -number)


def ratio(top: Number, bottom: Number = 1) -> Number:
    """The exact quotient, as an int if it is whole.

    Args:
        top: An int or a Fraction.
        bottom: The same.

    Example:
        >>> from crtopt import toolkit
        >>> toolkit.ratio(6, 3), toolkit.ratio(1, 3)
        (2, Fraction(1, 3))
    """
    number = top if bottom == 1 else Fraction(top, bottom)
    return number.numerator if number.denominator == 1 else number


def exact(value: object, place: str) -> Number:
    """Read an int, a Fraction, or text such as "20.1" or "1920/13". A float is what it prints."""
    if not isinstance(value, bool):
        if isinstance(value, numbers.Rational):
            return ratio(int(value.numerator), int(value.denominator))
        if isinstance(value, str | Decimal | numbers.Real):
            text = str(value).strip().replace("−", "-").replace("_", "")
            match = NUMBER.fullmatch(text) if len(text) <= LONGEST_TEXT else None
            if match and Fraction(match[2] or 1):
                number = tidy(Fraction(match[1]) / Fraction(match[2] or 1))
                # Written out in full, a long whole number is meant: ranges can be that large.
                if "e" not in text.lower() or not number or _is_moderate(number):
                    return number
                raise InputError(
                    f"{place}: must be a finite number, from 1e-300 to 1e300 in size; "
                    f"got {quoted(value)}. Check the exponent."
                )
    raise InputError(
        f"{place}: must be a finite number, got {quoted(value)}. Write it like 12, 20.1 or 1920/13."
    )


def _is_moderate(number: Number) -> bool:
    return Fraction(1, _LARGEST) <= magnitude(number) <= _LARGEST


def positive(value: object, place: str) -> Number:
    number = exact(value, place)
    if number <= 0:
        raise InputError(f"{place}: must be above 0, got {show(number)}. Give a positive number.")
    return number


def non_negative(value: object, place: str) -> Number:
    number = exact(value, place)
    if number < 0:
        raise InputError(f"{place}: must be 0 or more, got {show(number)}. Drop the sign.")
    return number


def whole(value: object, place: str, least: int = 1, most: int = 2**63) -> int:
    number = exact(value, place)
    if not isinstance(number, int) or not least <= number <= most:
        span = f"{least} or more" if most == 2**63 else f"from {least} to {most:,}"
        raise InputError(f"{place}: must be a whole number, {span}; got {show(number)}.")
    return number


def common_scale(values: Iterable[Number]) -> int:
    """The least factor that makes every value whole.

    Args:
        values: Ints and Fractions.

    Example:
        >>> from crtopt import toolkit
        >>> toolkit.common_scale([toolkit.ratio(1, 4), toolkit.ratio(5, 6)])
        12
    """
    return math.lcm(*(value.denominator for value in values))


def plain(value: Value) -> int | float:
    """For JSON and CSV: an integer if whole, else a float."""
    if isinstance(value, float):
        return value
    if value.denominator == 1 or magnitude(value) > 10**300:
        return round(value)
    return float(value)


def json_value(value: Value) -> int | float | str:
    """As `plain`, but with "inf" for infinity, which JSON lacks."""
    return str(value) if value in (math.inf, -math.inf) else plain(value)


def relative_gap(value: Value, reference: Value) -> float:
    """How far a value lies from a reference, as a share of it; of 1 if the reference is 0."""
    ours, theirs = (Fraction(rough(v) if isinstance(v, float) else v) for v in (value, reference))
    return rough(abs((ours - theirs) / (theirs or 1)))


def is_tie(one: Value, other: Value) -> bool:
    is_float = isinstance(one, float) or isinstance(other, float)
    return one == other or (is_float and math.isclose(rough(one), rough(other), rel_tol=_FLOAT_TIE))


def rough(value: Value) -> float:
    """For Optuna and for plots, which hold finite floats only."""
    return float(max(-1e300, min(value, 1e300)))


def power_of_ten_below(size: Fraction) -> Number:
    power = Fraction(10) ** (len(str(size.numerator)) - len(str(size.denominator)))
    return tidy(power if power <= size else power / 10)


def root_above(square: Number) -> Number:
    """The square root: exact if it is rational, and else rounded up to 15 significant digits."""
    root = ratio(math.isqrt(square.numerator), math.isqrt(square.denominator))
    if root * root == square:
        return root
    # `nearly` has the root's first digit in the right place, or one place too low.
    nearly = Fraction(math.isqrt(square.numerator * square.denominator), square.denominator)
    first_place = power_of_ten_below(nearly)
    if (10 * first_place) ** 2 <= square:
        first_place *= 10
    step = Fraction(first_place, 10 ** (_ROOT_DIGITS - 1))
    return tidy((math.isqrt(square // step**2) + 1) * step)


def common_period(moduli: Iterable[Number]) -> Number:
    """The least length that every modulus divides."""
    periods = list(moduli)
    top = math.lcm(*(period.numerator for period in periods))
    return ratio(top, math.gcd(*(period.denominator for period in periods)))


def spell(number: Number) -> str:
    """Text that `exact` reads back as the same number: a decimal if one is short."""
    if number.denominator == 1:
        return str(number.numerator)
    for places in range(1, 18):
        if 10**places % number.denominator == 0:
            units, rest = divmod(int(magnitude(number) * 10**places), 10**places)
            return f"{'-' if number < 0 else ''}{units}.{rest:0{places}d}"
    return str(number)


def show(value: Value, digits: int = 7) -> str:
    """For people: exact where that is short, else rounded to `digits` and marked as such."""
    if isinstance(value, float):
        return f"{value:.4g}"
    text = spell(value)
    if value.denominator == 1 or ("/" not in text and len(text.partition(".")[2]) <= digits):
        return text
    if magnitude(value) < 10 ** (digits - 1):
        rounded = f"{plain(value):.{digits}g}"
        return text if Fraction(rounded) == value and "/" not in text else f"≈{rounded}"
    return f"≈{spell(round(Fraction(value), 1))}"


def rounded_down(value: Number, digits: int) -> Number:
    """To so many significant digits. A safe value stays safe."""
    if value <= 0:
        return value
    step = ratio(power_of_ten_below(Fraction(value)), 10 ** (digits - 1))
    return tidy(value // step * step)


def about(count: int) -> str:
    """A count whose size matters more than its digits.

    Args:
        count: A whole number of any size.

    Example:
        >>> from crtopt import toolkit
        >>> toolkit.about(1234), toolkit.about(10**30)
        ('1,234', '1.0e+30')
    """
    return f"{count:,}" if count < 10**9 else f"{Decimal(count):.1e}"


def show_all(values: Iterable[Value]) -> str:
    return ", ".join(map(show, values))


def quoted(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def gap_between(best: Value | None, bound: Value | None) -> Value:
    """|best − bound| / |best|, exactly; infinite if that says nothing."""
    if best is not None and best == bound:
        return 0
    if not best or bound is None or math.inf in (abs(best), abs(bound)):
        return math.inf
    return abs(Fraction(best) - Fraction(bound)) / abs(Fraction(best))
