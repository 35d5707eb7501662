"""The values that a study or a sensor is about, with the rules that follow from them."""

from collections.abc import Iterable
from dataclasses import dataclass

from crtopt._rational import Number, common_period, magnitude, tidy


@dataclass(frozen=True)
class Domain:
    """The values run from `start` up to `start + length`."""

    length: Number | None = None  # None: the safe range, or the common period on a circle
    start: Number = 0
    wrap: bool = False
    circular: bool = False
    continuous: bool | None = None  # None: values are whole if all the other numbers are
    lose: int = 0  # channels that may have no reading
    wrong: int = 0  # channels that may report anything

    @property
    def untrusted(self) -> int:
        """The loss that costs as much range: two explanations may blame other false channels."""
        return self.lose + 2 * self.wrong

    def circle(self, moduli: Iterable[Number]) -> Number | None:
        return (self.length or common_period(moduli)) if self.circular else None

    def span(self, moduli: Iterable[Number]) -> Number | None:
        """The length or the circle that must be safe, if there is one."""
        return self.circle(moduli) or self.length

    def farthest(self, moduli: Iterable[Number] = ()) -> Number:
        """How far from 0 a value can lie."""
        end = self.start + (self.span(moduli) or 0)
        return tidy(max(magnitude(self.start), magnitude(end)))
