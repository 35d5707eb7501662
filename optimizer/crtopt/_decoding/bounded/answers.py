"""The arrays that the bounded decoder fills, with a row for each reading."""

import math
from typing import NamedTuple

import numpy as np

from crtopt._decoding.bounded.exact import Solution
from crtopt._decoding.bounded.plan import BINARY_STEPS
from crtopt._decoding.decoded import NO_FOLD
from crtopt._decoding.statuses import AMBIGUOUS, MISSING, NONE, OK
from crtopt._maths.arrays import Rows
from crtopt._rational import Number


class Answers(NamedTuple):
    codes: Rows
    is_rounded: Rows
    low: Rows
    high: Rows
    value: Rows
    average: Rows
    candidates: Rows  # values that fit; it has columns only if they are wanted
    folding: Rows

    @classmethod
    def unfilled(
        cls, count: int, channels: int, candidates: int, value_type: type, fold_type: type
    ) -> "Answers":
        values: Rows = np.empty((4, count), dtype=value_type)
        low, high, value, average = values
        return cls(
            codes=np.empty(count, dtype=np.uint8),
            is_rounded=np.empty(count, dtype=bool),
            low=low,
            high=high,
            value=value,
            average=average,
            candidates=np.full((count, candidates), math.nan, dtype=value_type),
            folding=np.empty((count, channels), fold_type),
        )

    @property
    def no_fold(self) -> int | None:
        return None if self.folding.dtype == object else NO_FOLD

    def numbers(self) -> tuple[Rows, ...]:
        return self.low, self.high, self.value, self.average

    def blanked(self) -> "Answers":
        self.codes[:] = MISSING
        self.is_rounded[:] = False
        self.folding[:] = self.no_fold
        for array in self.numbers():
            array[:] = math.nan
        return self

    def store(self, row: int, reading: list[Number] | None, solutions: list[Solution]) -> None:
        """What the exact decoder found for one reading."""
        if solutions:
            self.codes[row] = OK if len(solutions) == 1 else AMBIGUOUS
        else:
            self.codes[row] = MISSING if reading is None else NONE
        self.is_rounded[row] = False
        self.candidates[row] = math.nan
        for place, fit in enumerate(solutions[: self.candidates.shape[1]]):
            self.candidates[row, place] = fit.value
        solution = solutions[0] if len(solutions) == 1 else None
        numbers = solution.numbers() if solution else (math.nan,) * 4
        for array, number in zip(self.numbers(), numbers, strict=True):
            array[row] = number
        self.folding[row] = solution.folding if solution else self.no_fold
        if reading and solution and self.value.dtype != object:
            is_binary = all(BINARY_STEPS % size.denominator == 0 for size in reading)
            is_exact = float(solution.low) == solution.low and float(solution.high) == solution.high
            self.is_rounded[row] = not (is_binary and is_exact)
