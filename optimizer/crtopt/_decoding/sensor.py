"""A design as a decoder sees it, and the exact decoding of one reading."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from crtopt._limits import Effort
from crtopt._maths.tube import Tube
from crtopt._rational import Number, common_period, common_scale, ratio

STATUSES = ("ok", "ambiguous", "none", "missing")
OK, AMBIGUOUS, NONE, MISSING = range(4)
DEVICE_CODES = (0, 2, 1, 3)  # of those statuses, in arrays and in exported decoders
NO_FOLD = -(2**63)
_MOST_STEPS = 10_000_000  # for one reading: about ten seconds


class Solution(NamedTuple):
    folding: tuple[int, ...]
    low: Number
    high: Number
    value: Number
    average: Number


@dataclass(frozen=True)
class Sensor:
    """Channel i's remainder is reading·gains[i] − shifts[i]."""

    moduli: tuple[Number, ...]
    tau: tuple[Number, ...]
    start: Number
    length: Number
    wrap: bool
    gains: tuple[Number, ...]
    shifts: tuple[Number, ...]
    circular: bool = False

    def __getstate__(self) -> dict[str, Any]:
        """Without the reduced basis, which cannot be pickled and is quickly found again."""
        return {name: value for name, value in vars(self).items() if name != "_tube"}

    def only(self, channels: Sequence[int]) -> "Sensor":
        parts = ("moduli", "tau", "gains", "shifts")
        kept: dict[str, Any] = {it: tuple(getattr(self, it)[i] for i in channels) for it in parts}
        return replace(self, **kept)

    @cached_property
    def period(self) -> Number:
        return common_period(self.moduli)

    @cached_property
    def is_whole(self) -> bool:
        """Whether whole readings stand for whole values."""
        return common_scale([*self.moduli, *self.tau, self.start, *self.gains, *self.shifts]) == 1

    @cached_property
    def scale(self) -> int:
        return common_scale([*self.moduli, *self.tau, self.start, self.length])

    @cached_property
    def searched(self) -> Number:
        """Two periods are enough to show that a longer length is ambiguous."""
        return min(self.length, 2 * self.period)

    @cached_property
    def _tube(self) -> Tube:
        moduli, tau = ([int(v * self.scale) for v in part] for part in (self.moduli, self.tau))
        return Tube(moduli, tau, math.ceil(Fraction(self.searched * self.scale, 2)))

    def solve(self, reading: Sequence[Number]) -> tuple[int, Solution | None]:
        """A status, with the solution if there is exactly one."""
        parts = zip(reading, self.gains, self.shifts, self.moduli, strict=True)
        remainders = [
            (r * gain - shift) % m if self.wrap else r * gain - shift for r, gain, shift, m in parts
        ]
        if not all(0 <= r < m for r, m in zip(remainders, self.moduli, strict=True)):
            return NONE, None
        whole = self.is_whole and all(r.denominator == 1 for r in reading)
        middle = self.start + Fraction(self.searched, 2)
        effort = Effort(_MOST_STEPS, "too many values nearly fit this reading. Shorten the length.")
        found = None
        for point in self._tube.points_near(
            [(middle - r) * self.scale for r in remainders], effort
        ):
            solution = self._fit([ratio(c, self.scale) for c in point], remainders, whole)
            if solution and found:
                return AMBIGUOUS, None
            found = found or solution
        return (OK, found) if found else (NONE, None)

    def _fit(self, floors: list[Number], remainders: list[Number], whole: bool) -> Solution | None:
        """The values that agree with every channel, if n_i·m_i = floors[i] leaves any."""
        unfolded = [floor + r for floor, r in zip(floors, remainders, strict=True)]
        low = max(x - bound for x, bound in zip(unfolded, self.tau, strict=True))
        high = min(x + bound for x, bound in zip(unfolded, self.tau, strict=True))
        end = self.start + self.searched
        if not self.wrap:
            low = max(low, *floors)
            end = min(end, *(floor + m for floor, m in zip(floors, self.moduli, strict=True)))
        if self.circular:  # of a folding's copies, the one with its middle in the range counts
            if low > high or not 2 * self.start <= low + high < 2 * end:
                return None
        else:
            low = max(low, self.start)
            if low > high or low >= end:
                return None
            high = min(high, math.ceil(end) - 1 if whole else end)
        mean = ratio(sum(unfolded), len(unfolded))
        mean = math.floor(mean + Fraction(1, 2)) if whole else mean
        return Solution(
            tuple(floor // m for floor, m in zip(floors, self.moduli, strict=True)),
            low,
            high,
            ratio(low + high, 2),
            self.start + (mean - self.start) % self.length if self.circular else mean,
        )
