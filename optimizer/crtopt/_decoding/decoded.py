"""What the decoders return."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from crtopt._decoding.statuses import OK, STATUSES
from crtopt._maths.arrays import Rows

NO_FOLD = -(2**63)

_FLOAT_ERROR = 2.0**-50  # a few roundings, as a share of the numbers involved
_SHORT_PLACES = 6  # a float holds so many decimals with a digit to spare,
_LARGEST_SHORT = 1e9  # up to this size


class Column(NamedTuple):
    values: Rows
    is_shown: Rows  # elsewhere the cell stays blank


@dataclass(frozen=True, repr=False)
class Answer(ABC):
    """What both kinds have. Each also has a `value` and a `folding`."""

    number_names: ClassVar[tuple[str, ...]]  # of its arrays with one number for each reading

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

    @abstractmethod
    def number_columns(self) -> list[Column]:
        """Those of `number_names`, as a table of the readings shows them."""

    def folding_columns(self) -> list[Column]:
        by_channel = np.moveaxis(self.array("folding"), -1, 0)
        return [Column(own, self.ok & (own != NO_FOLD)) for own in by_channel]

    def false_columns(self) -> list[Column]:
        """If channels may be false: 1 where each is left out, else 0."""
        return []

    def array(self, name: str) -> Rows:
        """As it is saved, where no status need stand beside it."""
        found: Rows = getattr(self, name)
        return found

    @abstractmethod
    def part(self, rows: slice) -> Self:
        """These readings, counted in a line."""

    def _cut(self, array: Rows, rows: slice) -> Rows:
        return array.reshape(-1, *array.shape[self.codes.ndim :])[rows]


class Rounding(NamedTuple):
    """How far floats may have moved the ends of the intervals."""

    is_rounded: Rows  # by reading
    of_readings: float  # the most that a reading lost, in the moduli's unit
    least: float  # the ends of the range, which no interval passes
    most: float


@dataclass(frozen=True, repr=False)
class Decoded(Answer):
    """Arrays shaped like the readings without their last axis; `folding` keeps that axis.

    Unless a reading is `ok`, its numbers are NaN and its folding is the lowest int64, as is that of
    a lost or a false channel. Ranges too long for exact floats give arrays of ints and Fractions,
    with None for such a folding instead.
    """

    number_names = ("value", "low", "high", "average")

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

    def number_columns(self) -> list[Column]:
        numbers = self.value, *self.ends_for_text(), self.average
        return [Column(own, self.ok) for own in numbers]

    def false_columns(self) -> list[Column]:
        if self._false is None:
            return []
        by_channel = np.moveaxis(self._false, -1, 0)
        return [Column(own.astype(np.int64), self.ok) for own in by_channel]

    def part(self, rows: slice) -> Self:
        low, high = self._ends
        is_rounded = self._cut(self._rounding.is_rounded, rows)
        return replace(
            self,
            codes=self._cut(self.codes, rows),
            value=self._cut(self.value, rows),
            average=self._cut(self.average, rows),
            folding=self._cut(self.folding, rows),
            _ends=(self._cut(low, rows), self._cut(high, rows)),
            _rounding=self._rounding._replace(is_rounded=is_rounded),
            _false=None if self._false is None else self._cut(self._false, rows),
        )


@dataclass(frozen=True, repr=False)
class Likeliest(Answer):
    """Arrays as in `Decoded`, with no interval. Every reading but a `missing` one has numbers.

    Here "none" means an absurd misfit, and "ambiguous" too low a confidence.
    """

    number_names = ("value", "misfit", "confidence")

    value: Rows
    folding: Rows
    misfit: Rows  # χ²
    confidence: Rows  # the chance that the folding is the true one
    changed: int = 0  # how many pixels took another folding by the vote of their neighbours

    def number_columns(self) -> list[Column]:
        is_fitted = ~np.isnan(self.misfit)  # why a row is not ok is worth seeing
        evidence = [Column(own, is_fitted) for own in (self.misfit, self.confidence)]
        return [Column(self.value, self.ok), *evidence]

    def array(self, name: str) -> Rows:
        return np.where(self.ok, self.value, np.nan) if name == "value" else super().array(name)

    def part(self, rows: slice) -> Self:
        return replace(
            self,
            codes=self._cut(self.codes, rows),
            value=self._cut(self.value, rows),
            folding=self._cut(self.folding, rows),
            misfit=self._cut(self.misfit, rows),
            confidence=self._cut(self.confidence, rows),
        )
