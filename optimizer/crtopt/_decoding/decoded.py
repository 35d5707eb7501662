"""What the decoders return."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from crtopt._maths.arrays import Rows

STATUSES = ("ok", "ambiguous", "none", "missing")
OK, AMBIGUOUS, NONE, MISSING = range(4)
DEVICE_CODES = (0, 2, 1, 3)  # of those statuses, in arrays and in exported decoders
NO_FOLD = -(2**63)

_FLOAT_ERROR = 2.0**-50  # a few roundings, as a share of the numbers involved
_SHORT_PLACES, _LARGEST_SHORT = 6, 1e9  # decimals that a float holds with a digit to spare


@dataclass(frozen=True, repr=False)
class Statuses:
    codes: Rows  # each reading's place in STATUSES

    @cached_property
    def ok(self) -> Rows:
        return np.asarray(self.codes == OK)

    @cached_property
    def status(self) -> Rows:
        """One of "ok", "ambiguous" (several foldings fit), "none" (none does) or "missing"."""
        return np.asarray(np.array(STATUSES)[self.codes])

    def __repr__(self) -> str:
        counts = np.bincount(self.codes.ravel(), minlength=len(STATUSES)).tolist()
        parts = [f"{count:,} {name}" for name, count in zip(STATUSES, counts, strict=True) if count]
        return f"<{type(self).__name__} of shape {self.codes.shape}: {', '.join(parts) or 'empty'}>"


class Rounding(NamedTuple):
    """How far floats may have moved the ends of the intervals."""

    is_rounded: Rows  # by reading
    of_readings: float  # the most that a reading lost, in the moduli's unit
    least: float  # the ends of the range, which no interval passes
    most: float


@dataclass(frozen=True, repr=False)
class Decoded(Statuses):
    """Arrays shaped like the readings without their last axis; `folding` keeps that axis.

    Unless a reading is `ok`, its numbers are NaN and its folding is the lowest int64, as is that of
    a lost or a false channel. Ranges too long for exact floats give arrays of ints and Fractions,
    with None for such a folding instead.
    """

    value: Rows  # the middle of [low, high]
    average: Rows  # the paper's estimate
    folding: Rows
    _ends: tuple[Rows, Rows]  # the nearest floats
    _rounding: Rounding
    _false: Rows | None = None

    @cached_property
    def low(self) -> Rows:
        """Rounded down, wherever floats cannot be exact."""
        return self._outwards(self._ends[0], -1)

    @cached_property
    def high(self) -> Rows:
        """Rounded up, wherever floats cannot be exact."""
        return self._outwards(self._ends[1], 1)

    @cached_property
    def left_out(self) -> Rows:
        """By reading and channel: whether the channel's reading is surely false."""
        return np.zeros(self.folding.shape, dtype=bool) if self._false is None else self._false

    def _outwards(self, ends: Rows, sign: int) -> Rows:
        is_rounded, of_readings, least, most = self._rounding
        if ends.dtype == object or not is_rounded.any():
            return ends
        moved = np.clip(ends + sign * (np.abs(ends) * _FLOAT_ERROR + of_readings), least, most)
        return np.where(is_rounded, moved, ends)

    def ends_for_text(self) -> tuple[Rows, Rows]:
        """`low` and `high`, but a short decimal stays as it is, since it is exact as text."""
        if self.value.dtype == object or not self._rounding.is_rounded.any():
            return self._ends
        low, high = (
            np.where(
                (np.abs(ends) < _LARGEST_SHORT) & (ends.round(_SHORT_PLACES) == ends), ends, moved
            )
            for ends, moved in zip(self._ends, (self.low, self.high), strict=True)
        )
        return low, high


@dataclass(frozen=True, repr=False)
class Likeliest(Statuses):
    """Arrays as in `Decoded`, with no interval. Every reading but a `missing` one has numbers.

    Here "none" means an absurd misfit, and "ambiguous" too low a confidence.
    """

    value: Rows
    folding: Rows
    misfit: Rows  # χ²
    confidence: Rows  # the chance that the folding is the true one
    changed: int = 0  # how many pixels took another folding by the vote of their neighbours
