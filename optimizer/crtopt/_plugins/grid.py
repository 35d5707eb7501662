"""A design in the user's unit as the whole numbers that engines take, and back."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from crtopt._errors import OutOfReachError
from crtopt._limits import MAX_BITS
from crtopt._plugins.problem import Problem
from crtopt._rational import Number, common_scale, ratio


def check_bits(largest: int, place: str) -> None:
    if largest.bit_length() > MAX_BITS:
        raise OutOfReachError(
            f"{place}: at most {MAX_BITS} bits are supported once scaled to whole numbers, "
            f"got {largest.bit_length()}. Use smaller numbers or fewer decimals."
        )


class Scaled(NamedTuple):
    """A design multiplied by `scale`. Ranges do not depend on which such grid is used.

    Engines know nothing of circles. Collisions on one come in mirror pairs, so a design is safe
    all the way round exactly when its wrapped range passes the half.
    """

    problem: Problem
    scale: int
    circle: int | None = None

    def back(self, value: int) -> Number:
        return ratio(value, self.scale)

    def back_all(self, values: Iterable[int]) -> tuple[Number, ...]:
        return tuple(map(self.back, values))

    def steps(self, length: Number) -> int:
        """How many grid values lie in [0, length)."""
        return -(-length * self.scale // 1)

    def needed(self, length: Number) -> int:
        """The least range from an engine with which the design covers `length`."""
        steps = self.steps(length)
        return steps if self.circle is None or steps > self.circle else min(steps, self._closing)

    def closed(self, high: int) -> int:
        """The design's range, given the engine's: the whole circle if that is safe."""
        return high if self.circle is None or high < self._closing else self.circle

    def only(self, channels: Iterable[int]) -> "Scaled":
        """The design without its other channels, on the same grid and circle."""
        kept = list(channels)
        moduli, tau = (tuple(part[i] for i in kept) for part in self.problem[:2])
        return self._replace(problem=Problem(moduli, tau, self.problem.wrap))

    def with_tau(self, tau: Iterable[int]) -> "Scaled":
        return self._replace(problem=self.problem._replace(tau=tuple(tau)))

    def finer(self, factor: int) -> "Scaled":
        moduli, tau = (tuple(factor * value for value in part) for part in self.problem[:2])
        circle = self.circle and self.circle * factor
        return Scaled(Problem(moduli, tau, self.problem.wrap), self.scale * factor, circle)

    @property
    def _closing(self) -> int:
        assert self.circle
        # A lone channel whose period is the circle has no other fold to be confused with.
        return 1 if self.problem.moduli == (self.circle,) else self.circle // 2 + 1


def scaled(
    moduli: Sequence[Number],
    tau: Sequence[Number],
    wrap: bool,
    also: Iterable[Number] = (),
    circular: bool = False,
    circle: Number | None = None,
) -> Scaled:
    """The design on the coarsest grid that makes it, and `also`, whole.

    If `circular`, the quantity lives on a circle: `circle`, or else the design's period.
    """
    scale = common_scale([*moduli, *tau, *also])
    whole_moduli, whole_tau = (
        tuple([value.numerator * (scale // value.denominator) for value in part])
        for part in (moduli, tau)
    )
    check_bits(max(whole_moduli + whole_tau), "moduli and tau")
    problem = Problem(whole_moduli, whole_tau, bool(wrap or circular))
    if not circular:
        return Scaled(problem, scale)
    return Scaled(problem, scale, int(circle * scale) if circle else math.lcm(*whole_moduli))
