"""How each channel's reading relates to its remainder: the unit, the direction and the offset."""

import warnings
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np

from crtopt._analysis.inputs import Numerics, per_channel
from crtopt._errors import CrtoptWarning, InputError, unknown_name
from crtopt._maths.arrays import Rows
from crtopt._rational import (
    FULL_TURN,
    Number,
    ratio,
    rough,
    show,
    signed_amount,
    tidy,
    unit_key,
    whole,
)

Flags: TypeAlias = bool | Sequence[bool]
Units: TypeAlias = str | Sequence[str] | None

SAME = "same"  # the unit of the moduli
_SAMPLE = 4096  # rows that are compared with their unit
_FAR = 2  # turns; signed angles and a little overshoot stay within that
_LEAST_ROOM = Fraction(3, 2)  # a period so many times a unit's span shows readings beyond it


class Mounting(NamedTuple):
    """Channel i's remainder is reading·gains[i] − shifts[i]."""

    gains: tuple[Number, ...]
    shifts: tuple[Number, ...]
    units: tuple[str, ...]

    def is_plain(self) -> bool:
        return not any(self.shifts) and set(self.gains) == {1}

    def misfit(self, rows: Rows) -> str | None:
        """A warning if the readings lie far outside the span of their stated unit."""
        for i, unit in enumerate(self.units):
            if unit != SAME and (largest := _largest(rows[:, i])) > _FAR * full_turn(unit):
                return (
                    f"channel {i + 1} reads {largest:.6g}, far outside one period, which spans "
                    f"{float(full_turn(unit)):.6g} in the unit {unit!r}. Check --unit."
                )
        return None

    def other_unit(
        self, rows: Rows, moduli: Sequence[Number], suspects: Sequence[str]
    ) -> str | None:
        """A warning if readings that wrap look as if they were in a unit that was not stated.

        Readings in turns all lie near 0, where any decoder finds that they agree.
        """
        sizes = [_largest(column) for column in rows.T]
        spans = list(map(period_in, self.units, moduli))
        for i, (size, span) in enumerate(zip(sizes, spans, strict=True)):
            if self.units[i] == SAME and size > _FAR * span:
                return (
                    f"channel {i + 1} reads {size:.6g}, far outside its period of {show(span)}. If "
                    "the readings are angles or raw counts, give --unit, such as deg or 4096."
                )
        cells = _as_floats(rows[:: 1 + len(rows) // _SAMPLE].ravel())
        for unit in suspects if (cells[np.isfinite(cells)] % 1).any() else ():
            if max(sizes) <= FULL_TURN[unit] < min(spans) / _LEAST_ROOM:
                return (
                    f"no reading exceeds {max(sizes):.4g}, though a period spans "
                    f"{float(min(spans)):.4g} or more. If they are in the unit {unit!r}, these "
                    f"answers are wrong: give --unit {unit}."
                )
        return None


def full_turn(unit: str) -> Number:
    """One period in a named unit, or in raw counts."""
    return FULL_TURN[unit] if unit in FULL_TURN else int(unit)


def period_in(unit: str, modulus: Number) -> Number:
    """A channel's period as its readings count it."""
    return modulus if unit == SAME else full_turn(unit)


def unit_name(unit: str) -> str:
    return f"counts, {unit} to a period" if unit.isdecimal() else unit


def _largest(column: Rows) -> float:
    sizes = np.abs(_as_floats(column[:: 1 + len(column) // _SAMPLE]))
    return float(sizes[np.isfinite(sizes)].max(initial=0))


class UnitWatch:
    """Warns once for each decoder."""

    def __init__(self, mounting: Mounting) -> None:
        self._mounting, self._has_warned = mounting, False

    def look_at(self, rows: Rows, absent: Rows | None) -> None:
        if not self._has_warned and set(self._mounting.units) != {SAME}:
            present = rows if absent is None else np.where(absent, np.nan, rows)
            if advice := self._mounting.misfit(present):
                self._has_warned = True
                warnings.warn(advice, CrtoptWarning, stacklevel=3)


def _as_floats(cells: Rows) -> Rows:
    if cells.dtype != object:
        return cells.astype(float)
    return np.array([rough(it) for it in cells if isinstance(it, Number | float) and it == it])


def read_units(unit: Units, channels: int) -> tuple[str, ...]:
    names = per_channel(unit, channels, "unit")
    keys = tuple(unit_key(str(SAME if name in (None, "") else name)) for name in names)
    for name, key in zip(names, keys, strict=True):
        if key.isdecimal():
            whole(key, "unit")
        elif key != SAME and key not in FULL_TURN:
            error = unknown_name("unit", "unit", name, [*FULL_TURN, SAME])
            raise InputError(f"{error} For raw counts, give how many make a period, such as 4096.")
    return keys


def read_mounting(
    moduli: Sequence[Number], offset: Numerics, reverse: Flags, unit: Units
) -> Mounting:
    units, gains, shifts = read_units(unit, len(moduli)), [], []
    flags, offsets = (
        per_channel(it, len(moduli), place)
        for it, place in ((reverse, "reverse"), (offset, "offset"))
    )
    for modulus, key, flag, given in zip(moduli, units, flags, offsets, strict=True):
        if flag not in (True, False):
            raise InputError(f"reverse: must be True or False for each channel, got {flag!r}.")
        gain = ratio(modulus, period_in(key, modulus)) * (-1 if flag else 1)
        zero = signed_amount(given, "offset").of(period_in(key, modulus))
        gains.append(gain)
        shifts.append(tidy(zero * gain))
    return Mounting(tuple(gains), tuple(shifts), units)
