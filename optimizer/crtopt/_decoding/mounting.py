"""How each channel's reading relates to its remainder: the unit, the direction and the offset."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from crtopt._analysis.inputs import Numerics, per_channel
from crtopt._errors import CrtoptWarning, InputError, unknown_name
from crtopt._maths.arrays import Rows
from crtopt._rational import (
    FULL_TURN,
    Number,
    magnitude,
    ratio,
    rough,
    signed_amount,
    tidy,
    unit_key,
)

Flags: TypeAlias = bool | Sequence[bool]
Units: TypeAlias = str | Sequence[str] | None

SAME = "same"  # the unit of the moduli
_SAMPLE = 4096  # rows that are compared with their unit
_FAR = 2  # turns; signed angles and a little overshoot stay within that
_MANY = 50


class Mounting(NamedTuple):
    """Channel i's remainder is reading·gains[i] − shifts[i]."""

    gains: tuple[Number, ...]
    shifts: tuple[Number, ...]
    units: tuple[str, ...]

    def is_plain(self) -> bool:
        return not any(self.shifts) and set(self.gains) == {1}

    def misfit(self, rows: Rows) -> str | None:
        """A warning if the readings do not look as if they were in the stated units."""
        for i, unit in enumerate(self.units):
            sizes = (
                np.abs(_as_floats(rows[:: 1 + len(rows) // _SAMPLE, i]))
                if unit != SAME
                else np.empty(0)
            )
            if not (sizes := sizes[np.isfinite(sizes)]).size:
                continue
            turn, largest = float(FULL_TURN[unit]), float(sizes.max())
            if largest > _FAR * turn:
                return (
                    f"channel {i + 1} reads {largest:.6g}, far outside one period, which spans "
                    f"{turn:.4g} in the unit {unit!r}. Check --unit."
                )
            if (
                unit == "deg"
                and sizes.size >= _MANY
                and sizes.std() > largest / 5
                and 0.9 < largest <= FULL_TURN["rad"]
            ):
                return (
                    f"channel {i + 1} never reads above {largest:.4g} deg. If these are turns or "
                    "radians, change --unit."
                )
        return None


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
    keys = tuple(unit_key(str(name or SAME)) for name in names)
    for name, key in zip(names, keys, strict=True):
        if key != SAME and key not in FULL_TURN:
            raise unknown_name("unit", "unit", name, [*FULL_TURN, SAME])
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
        gain = (1 if key == SAME else ratio(modulus, FULL_TURN[key])) * (-1 if flag else 1)
        zero = signed_amount(given, "offset").of(ratio(modulus, magnitude(gain)))
        gains.append(gain)
        shifts.append(tidy(zero * gain))
    return Mounting(tuple(gains), tuple(shifts), units)
