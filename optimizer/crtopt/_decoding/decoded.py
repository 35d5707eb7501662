"""What the decoders return."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from crtopt._decoding.sensor import OK, STATUSES
from crtopt._maths.arrays import Rows

_FLOAT_ERROR = 2.0**-50  # a few roundings, as a share of the numbers involved
_SHORT_PLACES, _LARGEST_SHORT = 6, 1e9  # decimals that a float holds with a digit to spare


@dataclass(frozen=True)
class Statuses:
    _codes: Rows

    @cached_property
    def ok(self) -> Rows:
        return np.asarray(self._codes == OK)

    @cached_property
    def status(self) -> Rows:
        """One of "ok", "ambiguous" (several foldings fit), "none" (none does) or "missing"."""
        return np.asarray(np.array(STATUSES)[self._codes])


class Rounding(NamedTuple):
    """How far floats may have moved the ends of the intervals."""

    is_rounded: Rows  # by reading
    of_readings: float  # the most that a reading lost, in the moduli's unit
    least: float  # the ends of the range, which no interval passes
    most: float


@dataclass(frozen=True)
class Decoded(Statuses):
    """Arrays shaped like the readings without their last axis; `folding` keeps that axis.

    Unless a reading is `ok`, its numbers are NaN and its folding is the lowest int64, as is that of
    a lost channel. Ranges too long for exact floats give arrays of ints and Fractions, with None
    for such a folding instead.
    """

    value: Rows  # the middle of [low, high]
    average: Rows  # the paper's estimate
    folding: Rows
    _ends: tuple[Rows, Rows]  # the nearest floats
    _rounding: Rounding

    @cached_property
    def low(self) -> Rows:
        """Rounded down, wherever floats cannot be exact."""
        return self._outwards(self._ends[0], -1)

    @cached_property
    def high(self) -> Rows:
        """Rounded up, wherever floats cannot be exact."""
        return self._outwards(self._ends[1], 1)

    def _outwards(self, ends: Rows, sign: int) -> Rows:
        is_rounded, of_readings, least, most = self._rounding
        if ends.dtype == object or not is_rounded.any():
            return ends
        moved = np.clip(ends + sign * (np.abs(ends) * _FLOAT_ERROR + of_readings), least, most)
        return np.where(is_rounded, moved, ends)

    def _as_written(self) -> tuple[Rows, Rows]:
        """`low` and `high` for text, where a short decimal is exact as it stands."""
        if self.value.dtype == object or not self._rounding.is_rounded.any():
            return self._ends
        low, high = (
            np.where(
                (np.abs(ends) < _LARGEST_SHORT) & (ends.round(_SHORT_PLACES) == ends), ends, moved
            )
            for ends, moved in zip(self._ends, (self.low, self.high), strict=True)
        )
        return low, high


@dataclass(frozen=True)
class Likeliest(Statuses):
    """Arrays as in `Decoded`, with no interval. Every reading but a `missing` one has numbers.

    Here "none" means an absurd misfit, and "ambiguous" too low a confidence.
    """

    value: Rows
    folding: Rows
    misfit: Rows  # χ²
    confidence: Rows  # the chance that the folding is the true one
