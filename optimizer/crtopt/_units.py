"""Sizes of error as users write them: plain, "2%", "5 deg", or a drift of "20 ppm"."""

import math
import re
from fractions import Fraction
from typing import NamedTuple

from crtopt._errors import InputError
from crtopt._rational import (
    DECIMAL,
    LONGEST_TEXT,
    NUMBER,
    Number,
    exact,
    non_negative,
    quoted,
    ratio,
    spell,
    tidy,
)

_SHARE_UNITS = r"%|°|deg(?:rees?)?|rad(?:ians?)?|turns?"
# Catalogues have finer units too: so many of each make one of another.
FINER_SHARES = {
    "ppm": (10**4, "%"),
    "ppb": (10**7, "%"),
    "arcmin": (60, "deg"),
    "arcsec": (3600, "deg"),
}
ANY_SHARE = "|".join([_SHARE_UNITS, *FINER_SHARES])
_SHARE = re.compile(rf"(.*?)\s*({_SHARE_UNITS})", re.IGNORECASE)
_PLUS = re.compile(r"(?<=[^eE\s])\s*\+\s*")
_PI = re.compile(
    rf"([+-]?)({DECIMAL})?\s*\*?\s*(?:pi|π)(?:\s*/\s*({DECIMAL}))?(?:\s*rad(?:ians?)?)?",
    re.IGNORECASE,
)
_RADIAN_STEPS = 10**7  # to a turn: finer than any phase is measured
# One modulus in each unit. The float 2π is just below the true one, so shares err upwards.
FULL_TURN: dict[str, Number] = {"%": 100, "deg": 360, "rad": Fraction(math.tau), "turn": 1}


class Amount(NamedTuple):
    """A size of error: in the moduli's unit, or a share of the modulus `plus` such a size."""

    size: Number
    is_share: bool = False
    plus: Number = 0

    def of(self, modulus: Number) -> Number:
        return tidy(self.size * modulus + self.plus) if self.is_share else self.size

    def between(self, low: Number, high: Number) -> tuple[Number, Number]:
        """The least and the largest size for the moduli from `low` to `high`."""
        return self.of(low), self.of(high)

    def times(self, factor: Number) -> "Amount":
        return Amount(tidy(self.size * factor), self.is_share, tidy(self.plus * factor))

    @property
    def parts(self) -> tuple[Number, Number]:
        """The share of the modulus, and the plain size."""
        return (self.size, self.plus) if self.is_share else (0, self.size)


def unit_key(unit: str) -> str:
    """The key in FULL_TURN for any spelling of a unit; other text comes back in lower case."""
    unit = unit.strip().lower()
    match = _SHARE.fullmatch(unit)
    if not match or match[1]:
        return unit
    return "deg" if unit == "°" else next(key for key in FULL_TURN if unit.startswith(key))


def is_phase(value: object) -> bool:
    """Whether some amount in the text is written as an angle."""
    return bool(re.search(r"°|deg|rad|turn|pi|π", str(value), re.IGNORECASE))


def share_of_turn(size: Number, unit: str) -> Number:
    """`size` units as a share of the modulus. Radians round up, which keeps every guarantee."""
    share = ratio(size, FULL_TURN[unit])
    return ratio(math.ceil(share * _RADIAN_STEPS), _RADIAN_STEPS) if unit == "rad" else share


def amount(value: object, place: str) -> Amount:
    """Read 3, "2%", "5 deg", "0.1 rad", "pi/50", "0.01 turn", or a sum such as "0.2 + 0.3%"."""
    return _summed(value, place, is_error=True)


def signed_amount(value: object, place: str) -> Amount:
    """As `amount`, for an offset: it may be negative, and radians are not rounded."""
    return _summed(value, place, is_error=False)


def _summed(value: object, place: str, is_error: bool) -> Amount:
    read = non_negative if is_error else exact
    if not isinstance(value, str) or len(value) > LONGEST_TEXT:
        return Amount(read(value, place))
    shares: list[Number] = []
    plain: Number = 0
    for term in _PLUS.split(value.strip()):
        if match := _PI.fullmatch(term.replace("−", "-")):
            halves = f"{match[1]}{match[2] or 1}/{match[3] or 1}"
            shares.append(ratio(read(halves, place), 2))
        elif match := _SHARE.fullmatch(term):
            size, unit = read(match[1], place), unit_key(match[2])
            shares.append(share_of_turn(size, unit) if is_error else ratio(size, FULL_TURN[unit]))
        elif NUMBER.fullmatch(term.replace("−", "-").replace("_", "")):
            plain = tidy(plain + read(term, place))
        else:
            raise InputError(
                f"{place}: must be a finite number, got {quoted(value)}. Write a size like 0.2, "
                'a share of the modulus like 2%, 5deg, 0.1rad, pi/50 or 0.01turn, or "0.2 + 2%".'
            )
    return Amount(tidy(sum(shares)), True, plain) if shares else Amount(plain)


def spell_amount(size: Amount) -> str:
    """Text that `amount` reads back as the same size."""
    if not size.is_share:
        return spell(size.size)
    return f"{f'{spell(size.plus)}+' if size.plus else ''}{spell(100 * size.size)}%"


_PARTS_OF_ONE = {"%": 100, "ppm": 10**6, "ppb": 10**9}
_WITH_UNIT = re.compile(r"(.*?)\s*(%|ppm|ppb)", re.IGNORECASE)


def read_drift(field: str, value: object) -> Number:
    """A share of the modulus, from "20 ppm", "0.002%", "5 ppb" or the plain share 2e-5."""
    match = _WITH_UNIT.fullmatch(value.strip()) if isinstance(value, str) else None
    try:
        size = exact(match[1] if match else value, field)
    except InputError:
        raise InputError(
            f"{field}: must be a share of the modulus, got {value!r:.60}. "
            'Write it like "20 ppm", "5 ppb" or "0.002%".'
        ) from None
    if size < 0:
        raise InputError(f"{field}: must be 0 or more, got {value}. Drop the sign.")
    share = ratio(size, _PARTS_OF_ONE[match[2].lower()]) if match else size
    if share >= 1:
        advice = "Check the unit." if match else f'Give its unit, as in "{spell(size)} ppm".'
        raise InputError(
            f"{field}: is a share of the modulus, so it must be below 100%; got {value}. {advice}"
        )
    return share


def spell_drift(share: Number) -> str:
    """Text that `read_drift` reads back as the same share."""
    if share >= Fraction(1, 100):
        unit = "%"
    elif 0 < share < Fraction(1, 10**7):
        unit = "ppb"
    else:
        unit = "ppm"
    size = spell(tidy(share * _PARTS_OF_ONE[unit]))
    return f"{size}%" if unit == "%" else f"{size} {unit}"
