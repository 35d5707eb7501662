"""The values that one channel's modulus, or its τ, may take."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from crtopt._maths.bisection import last_true
from crtopt._rational import Number, common_scale, ratio, rough, tidy

# Periods constant/f share a grid only if it is at most 2^12 times finer than the constant's own.
_MOST_SHARED_BITS = 12
_MOST_REMEMBERED = 8192  # values of one axis; a fraction takes microseconds to work out


@dataclass(frozen=True)
class Axis:
    """`count` settings, listed or evenly spaced. Values ascend with their place.

    With a `constant`, a setting is a frequency and its value is the period constant/setting.
    """

    first: Number
    step: Number = 1
    count: int = 1
    choices: tuple[Number, ...] = ()
    constant: Number | None = None

    def setting(self, place: int) -> Number:
        if self.constant is not None:
            place = self.count - 1 - place
        return self.choices[place] if self.choices else tidy(self.first + place * self.step)

    def value_of(self, setting: Number) -> Number:
        return setting if self.constant is None else ratio(self.constant, setting)

    def __getitem__(self, place: int) -> Number:
        known = self._known
        if (value := known.get(place)) is None:
            value = self.value_of(self.setting(place))
            if len(known) < _MOST_REMEMBERED:
                known[place] = value
        return value

    @cached_property
    def _known(self) -> dict[int, Number]:
        return {}

    @cached_property
    def top(self) -> Number:
        return self[self.count - 1]

    @cached_property
    def ends(self) -> tuple[float, float]:
        """Roughly."""
        return rough(self[0]), rough(self.top)

    def place_below(self, value: Number) -> int:
        """The last place whose value is at most `value`; -1 if there is none."""
        if self.choices or self.constant is not None:
            return last_true(lambda place: self[place] <= value, -1, self.count - 1)
        return max(-1, min((value - self.first) // self.step, self.count - 1))

    def place_of(self, value: Number) -> int | None:
        place = self.place_below(value)
        return place if place >= 0 and self[place] == value else None

    @cached_property
    def scale(self) -> int | None:
        """The least factor that makes every value whole; None if periods share no small one."""
        if self.constant is None:
            return common_scale(self.choices or [self[0], self[min(1, self.count - 1)]])
        scale = 1
        for place in range(self.count):
            scale = math.lcm(scale, self[place].denominator)
            if self.count > 1 and scale >> _MOST_SHARED_BITS > self.constant.denominator:
                return None
        return scale

    def times(self, factor: Number, places: Sequence[int]) -> range | list[int]:
        """The values at `places`, multiplied by a factor and rounded down."""
        if isinstance(places, range) and not self.choices and self.constant is None:
            start, step = self[places.start] * factor, self.step * factor
            if step and start.denominator == step.denominator == 1:
                return range(int(start), int(start + step * len(places)), int(step))
        top, bottom = factor.numerator, factor.denominator
        values = map(self.__getitem__, places)
        return [value.numerator * top // (value.denominator * bottom) for value in values]

    @cached_property
    def common_period(self) -> Number | None:
        """A whole multiple of every period on a frequency axis."""
        if self.constant is None:
            return None
        settings = self.choices or (self.first, self.step)
        scale = common_scale(settings)
        return ratio(self.constant * scale, math.gcd(*(int(s * scale) for s in settings)))
