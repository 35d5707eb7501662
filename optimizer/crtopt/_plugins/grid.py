"""A design in the user's unit as the whole numbers that engines take, and back."""

import itertools
import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from crtopt._errors import OutOfReachError
from crtopt._limits import MAX_BITS, REGION_STEPS, Effort
from crtopt._maths.circle import arc_to_pass
from crtopt._model.errors import Column
from crtopt._model.question import Question
from crtopt._model.sensor import SensorData
from crtopt._plugins.engine import Engine
from crtopt._plugins.problem import Problem
from crtopt._rational import Number, Value, common_scale, ratio, tidy

if TYPE_CHECKING:
    from crtopt._maths.arrays import Rows
    from crtopt._maths.collisions import Collisions, Tightest

Reach = TypeVar("Reach", bound=Number)


def check_bits(largest: int, place: str) -> None:
    if largest.bit_length() > MAX_BITS:
        raise OutOfReachError(
            f"{place}: at most {MAX_BITS} bits are supported once scaled to whole numbers, "
            f"got {largest.bit_length()}. Use smaller numbers or fewer decimals."
        )


class Scaled(NamedTuple):
    """A design multiplied by `scale`. Ranges do not depend on which such grid is used.

    Engines know nothing of circles or shared errors: `problem` has only the channels' own τ.
    """

    problem: Problem
    scale: int
    circle: int | None = None
    shared: tuple[tuple[int, ...], ...] = ()  # what each shared error adds to each channel

    def back(self, value: Number) -> Number:
        return ratio(value, self.scale)

    def back_all(self, values: Iterable[Number]) -> tuple[Number, ...]:
        return tuple(map(self.back, values))

    def steps(self, length: Number) -> int:
        """How many grid values lie in [0, length)."""
        return -(-length * self.scale // 1)

    def needed(self, length: Number) -> int:
        """The least range from an engine with which the design covers `length`."""
        steps = self.steps(length)
        if self.circle is None or steps > self.circle:
            return steps
        return min(steps, math.floor(self.arc) + 1)

    def closed(self, high: Reach) -> Reach | int:
        """The design's range, given the engine's: the whole circle if that is safe."""
        return high if self.circle is None or high <= self.arc else self.circle

    def range(self, engine: "Engine") -> Number:
        """The design's range on the grid, with its shared errors and its circle."""
        if self.shared:
            return self.closed(self.collisions().first().distance)
        return self.closed(engine.first_collision(self.problem).high)

    def safety_factor(self, length: Number) -> Value:
        """For errors that wrap, and a length in the user's unit."""
        return self.tightest(length).factor

    def tightest(self, length: Number, grows_shared: bool = True) -> "Tightest":
        reach = length * self.scale if self.circle is None else self.arc
        return self.collisions().tightest(reach, grows_shared)

    def corners(self, steps: Sequence[int], top: Sequence[int], length: Number) -> "Rows":
        """The least numbers of steps, up to `top`, that make a length unsafe on top of τ."""
        from crtopt._maths.shared_region import least_unsafe

        def is_short(distance: Number) -> bool:
            return self.closed(distance) < length * self.scale

        return least_unsafe(*self.problem[:2], self.shared, steps, top, is_short)

    def count_safe(self, steps: Sequence[int], top: Sequence[int], length: Number) -> int:
        """How many such numbers of steps keep the length safe. Errors wrap."""
        from crtopt._maths.corners import count_free

        return count_free(self.corners(steps, top, length), top, Effort(REGION_STEPS))

    def collisions(self) -> "Collisions":
        from crtopt._maths.collisions import Collisions  # FLINT is slow to load

        return Collisions(self.problem.moduli, self.problem.tau, self.shared)

    def only(self, channels: Iterable[int]) -> "Scaled":
        """The design without its other channels, on the same grid and circle."""
        kept = list(channels)
        parts = *self.problem[:2], *self.shared
        moduli, tau, *shared = (tuple(part[i] for i in kept) for part in parts)
        problem = Problem(moduli, tau, self.problem.wrap)
        return self._replace(problem=problem, shared=tuple(filter(any, shared)))

    def with_tau(self, tau: Iterable[int]) -> "Scaled":
        return self._replace(problem=self.problem._replace(tau=tuple(tau)))

    def finer(self, factor: int) -> "Scaled":
        parts = *self.problem[:2], *self.shared
        moduli, tau, *shared = (tuple(factor * value for value in part) for part in parts)
        circle = self.circle and self.circle * factor
        problem = Problem(moduli, tau, self.problem.wrap)
        return Scaled(problem, self.scale * factor, circle, tuple(shared))

    @property
    def arc(self) -> Number:
        """A wrapped range beyond this goes all the way round the circle."""
        assert self.circle
        return tidy(arc_to_pass(Fraction(self.circle), self.problem.moduli == (self.circle,)))


def scaled(
    moduli: Sequence[Number],
    tau: Sequence[Number],
    wrap: bool,
    also: Iterable[Number] = (),
    circular: bool = False,
    circle: Number | None = None,
    shared: Sequence[Column] = (),
) -> Scaled:
    """The design on the coarsest grid that makes it, and `also`, whole.

    If `circular`, the quantity lives on a circle: `circle`, or else the design's period.
    """
    columns = [column.sizes for column in shared]
    scale = common_scale(itertools.chain(moduli, tau, also, *columns))
    whole_moduli, whole_tau, *whole_shared = (
        tuple([value.numerator * (scale // value.denominator) for value in part])
        for part in (moduli, tau, *columns)
    )
    check_bits(max(whole_moduli + whole_tau), "moduli and tau")
    problem = Problem(whole_moduli, whole_tau, bool(wrap or circular))
    whole_circle = None
    if circular:
        whole_circle = int(circle * scale) if circle else math.lcm(*whole_moduli)
    return Scaled(problem, scale, whole_circle, tuple(whole_shared))


def design_grid(
    study: Question, moduli: Sequence[Number], tau: Sequence[Number], also: Iterable[Number] = ()
) -> Scaled:
    shared = study.errors(moduli).bounded if study.shares_bounds else ()
    return scaled(moduli, tau, study.wrap, also, study.circular, study.circle, shared)


def sensor_grid(sensor: SensorData, tau: Sequence[Number], also: Iterable[Number] = ()) -> Scaled:
    model = sensor.circular, sensor.circle, sensor.errors.bounded
    return scaled(sensor.moduli, tau, sensor.wrap, also, *model)
