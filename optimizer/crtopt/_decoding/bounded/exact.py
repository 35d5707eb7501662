"""The exact decoding of one reading, in integers of any size."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from crtopt._limits import Effort
from crtopt._maths.tube import Tube
from crtopt._maths.zonotope import faces, fitting_values
from crtopt._model.sensor import SensorData
from crtopt._rational import Number, common_period, common_scale, ratio

_MOST_STEPS = 10_000_000  # for one reading: about ten seconds


class Solution(NamedTuple):
    folding: tuple[int, ...]
    low: Number
    high: Number
    value: Number
    average: Number

    def numbers(self) -> tuple[Number, ...]:
        """In the order of `Answers.numbers`."""
        return self.low, self.high, self.value, self.average


def searched_length(sensor: SensorData) -> Number:
    """Two common periods are enough to show that a longer length is ambiguous."""
    assert sensor.length
    return min(sensor.length, 2 * common_period(sensor.moduli))


def grid_scale(sensor: SensorData) -> int:
    """The least factor that makes the moduli, the stated τ and the ends of the range whole."""
    sizes = [*sensor.moduli, *(sensor.tau_before_drift or ()), sensor.start, sensor.length or 1]
    return common_scale(sizes)


class ExactDecoder:
    """For a sensor with a length and τ. A window of values may take the place of its range."""

    def __init__(self, sensor: SensorData, window_length: Number | None = None) -> None:
        assert sensor.tau and sensor.length
        self._sensor = sensor
        self._moduli = sensor.moduli
        self._tau = sensor.outer_tau
        shared = [column.sizes for column in sensor.errors.bounded]
        self._faces = faces(sensor.tau, shared) if shared else []
        self._mounting = [(channel.gain, channel.shift) for channel in sensor.channels]
        self._is_whole = sensor.has_whole_values
        self._scale = math.lcm(grid_scale(sensor), *map(common_scale, [sensor.tau, *shared]))
        self._period = common_period(self._moduli)
        self._searched = searched_length(sensor)
        reach = self._searched if window_length is None else min(window_length, 2 * self._period)
        moduli, tau, *columns = (
            [int(size * self._scale) for size in part]
            for part in (self._moduli, sensor.tau, *shared)
        )
        half = math.ceil(Fraction(reach * self._scale, 2)) + 1
        self._tube = Tube(moduli, tau, half, shared=columns)

    def solutions(
        self, reading: Sequence[Number], window: tuple[Number, Number] | None = None
    ) -> Iterator[Solution]:
        """One for each folding that fits. A window holds both its ends, and is no circle."""
        sensor = self._sensor
        remainders = [
            size * gain - shift for size, (gain, shift) in zip(reading, self._mounting, strict=True)
        ]
        if sensor.wrap:
            remainders = [r % m for r, m in zip(remainders, self._moduli, strict=True)]
        elif not all(0 <= r < m for r, m in zip(remainders, self._moduli, strict=True)):
            return
        is_whole = self._is_whole and all(size.denominator == 1 for size in reading)
        least, most = window or (sensor.start, sensor.start + self._searched)
        most = min(most, least + 2 * self._period)
        middle = Fraction(least + most, 2)
        if window and is_whole:
            least, most = math.ceil(least), math.floor(most)
        effort = Effort(_MOST_STEPS, "too many values nearly fit this reading. Shorten the length.")
        target = [(middle - remainder) * self._scale for remainder in remainders]
        for point in self._tube.points_near(target, effort):
            floors = [ratio(multiple, self._scale) for multiple in point]
            if solution := self._fit(floors, remainders, is_whole, least, most, bool(window)):
                yield solution

    def _fit(
        self,
        floors: list[Number],
        remainders: list[Number],
        is_whole: bool,
        least: Number,
        most: Number,
        is_window: bool,
    ) -> Solution | None:
        """The values that agree with every channel, if n_i·m_i = floors[i] leaves any."""
        sensor, moduli = self._sensor, self._moduli
        unfolded = [floor + r for floor, r in zip(floors, remainders, strict=True)]
        low = max(x - bound for x, bound in zip(unfolded, self._tau, strict=True))
        high = min(x + bound for x, bound in zip(unfolded, self._tau, strict=True))
        if self._faces and low <= high:
            if (values := fitting_values(self._faces, unfolded)) is None:
                return None
            low, high = values
        is_circle = sensor.circular and not is_window
        ends = [] if is_window or is_circle else [most]  # which no value reaches
        if not sensor.wrap:
            low = max(low, *floors)
            ends += [floor + m for floor, m in zip(floors, moduli, strict=True)]
        if not is_circle:
            low, high = max(low, least), min(high, most)
        if low > high or any(low >= end for end in ends):
            return None
        # Of a folding's copies around a circle, the one with its middle in the range counts.
        if is_circle and not 2 * least <= low + high < 2 * most:
            return None
        high = min([high, *(math.ceil(end) - 1 if is_whole else end for end in ends)])
        mean = ratio(sum(unfolded), len(unfolded))
        mean = math.floor(mean + Fraction(1, 2)) if is_whole else mean
        folding = tuple(floor // m for floor, m in zip(floors, moduli, strict=True))
        average = least + (mean - least) % (sensor.length or 1) if is_circle else mean
        return Solution(folding, low, high, ratio(low + high, 2), average)
