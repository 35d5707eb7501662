"""The values that one channel's modulus, or its τ, may take."""

import math
from dataclasses import dataclass
from functools import cached_property

from crtopt._rational import Number, common_scale, ratio, tidy

_MOST_SHARED_BITS = 12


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

    def __getitem__(self, place: int) -> Number:
        setting = self.setting(place)
        return setting if self.constant is None else ratio(self.constant, setting)

    @property
    def top(self) -> Number:
        return self[self.count - 1]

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

    def times(self, factor: Number, places: range) -> range | list[int]:
        """The values at `places`, multiplied by a factor that makes them whole."""
        if self.choices or self.constant is not None or len(places) == 1 or not factor:
            return [int(self[place] * factor) for place in places]
        start, step = int(self[places.start] * factor), int(self.step * factor)
        return range(start, start + step * len(places), step)

    @cached_property
    def common_period(self) -> Number | None:
        """A whole multiple of every period on a frequency axis."""
        if self.constant is None:
            return None
        settings = self.choices or (self.first, self.step)
        scale = common_scale(settings)
        return ratio(self.constant * scale, math.gcd(*(int(s * scale) for s in settings)))
