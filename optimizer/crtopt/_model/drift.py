"""Drift as users write it: a share of the modulus."""

import re
from fractions import Fraction

from crtopt._errors import InputError
from crtopt._rational import Number, exact, ratio, spell, tidy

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
