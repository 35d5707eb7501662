"""T(D): the error bounds under which given moduli are safe over a given length."""

import math
from collections.abc import Sequence
from functools import cached_property

from crtopt._analysis.fairness import safe_limit
from crtopt._analysis.inputs import (
    Numerics,
    are_shares,
    default_step,
    listed,
    read_length,
    read_sizes,
    read_steps,
)
from crtopt._analysis.ranges import safe_range
from crtopt._analysis.sensors import changed, read_channels
from crtopt._errors import OutOfReachError
from crtopt._limits import REGION_STEPS, Effort
from crtopt._maths.arrays import Rows, as_rows, as_tuples
from crtopt._maths.bisection import last_true
from crtopt._maths.corners import count_free, maximal
from crtopt._model.errors import Column
from crtopt._model.sensor import SensorData
from crtopt._plugins.grid import Scaled, scaled
from crtopt._plugins.problem import Task
from crtopt._plugins.selection import choose_engine, solve
from crtopt._rational import Number, Numeric, tidy

_MOST_LISTED = 20_000  # boundary vectors; `maximal` runs out of effort before that
_COARSEST_LOOK = 1024  # steps up to the largest τ
_FINEST_LOOK = 32  # times the region's own step; a finer look would cost nearly as much as all


class TolerableRegion:
    """The safe τ. Each part is worked out when first asked for.

    Channel i's τ goes in `steps[i]`. The `resolution` is the finest of them. If `by_share`,
    the steps were given as shares of the moduli.
    """

    def __init__(
        self,
        moduli: tuple[Number, ...],
        length: Number,
        wrap: bool,
        engine: str,
        cap: tuple[Number, ...] | None,
        steps: tuple[Number, ...],
        circular: bool,
        by_share: bool = False,
        shared: Sequence[Column] = (),
    ) -> None:
        self.moduli = moduli
        self.length = length
        self.wrap = wrap
        self.circular = circular
        self.cap = cap
        self.steps = steps
        self.resolution = min(steps)
        self.by_share = by_share
        self._engine = engine
        self._shared = shared
        self._design = scaled(moduli, steps, wrap, (), circular, length, shared)
        self._needed = self._design.needed(length)
        self.period: Number = self._design.back(math.lcm(*self._design.problem.moduli))
        self._strides = self._design.problem.tau
        # From half a modulus on, more error changes nothing.
        self._blind = [-(-m // (2 * step)) for m, step in zip(moduli, steps, strict=True)]
        self._top = self._blind if cap is None else self._in_steps(cap)
        choose_engine(engine, self._task(self._top))

    @cached_property
    def boundary(self) -> tuple[tuple[Number, ...], ...]:
        """The least unsafe τ (inside the cap, if there is one), in lexicographic order."""
        if set(self.steps) == {1}:
            return tuple(as_tuples(self._corners))
        return tuple(map(self._in_units, self._corners.tolist()))

    @cached_property
    def maximal(self) -> tuple[tuple[Number | float, ...], ...]:
        """The largest safe τ. math.inf marks a channel that may have any error."""
        tops = maximal(self._corners, self._top, Effort(REGION_STEPS // 4))
        return tuple(
            tuple(
                math.inf if count >= blind else tau
                for count, tau, blind in zip(row, self._in_units(row), self._blind, strict=True)
            )
            for row in sorted(as_tuples(tops))
        )

    @cached_property
    def is_listable(self) -> bool:
        """False if a quick look in coarser steps already finds too many vectors to list."""
        factor = max(self._top) // _COARSEST_LOOK
        while factor >= _FINEST_LOOK:
            steps = tuple(step * factor for step in self.steps)
            model = self.wrap, self._engine, self.cap, steps, self.circular, False, self._shared
            # Each vector of a coarse boundary stands for at least one of the fine boundary.
            if len(TolerableRegion(self.moduli, self.length, *model)._corners) > _MOST_LISTED:
                return False
            factor = max(factor // 8, _FINEST_LOOK) if factor > _FINEST_LOOK else 0
        return True

    @cached_property
    def uniform(self) -> Number | float | None:
        """The largest bound that all channels may have at once. None if not even 0 will do."""
        problem = self._design.problem
        stride = min(self._strides)
        blind = -(-max(problem.moduli) // (2 * stride))

        def is_safe(steps: int) -> bool:
            return self._is_safe(self._design.with_tau([steps * stride] * len(self.moduli)))

        last = last_true(is_safe, -1, blind)
        if last < 0:
            return None
        return math.inf if last == blind else tidy(last * self.resolution)

    @cached_property
    def safe_below(self) -> tuple[Number | float, ...] | None:
        """The equal τ below which every τ is safe, on a step or not.

        It is an equal share of the moduli if `by_share`. It is None if not even 0 is safe, or if
        the fine grid that it takes is out of reach.
        """
        if self.uniform is None:
            return None
        try:
            limit = safe_limit(self._design, self.length, self.by_share)
        except OutOfReachError:
            return None
        return limit or (math.inf,) * len(self.moduli)

    @cached_property
    def equal_steps(self) -> tuple[Number, ...]:
        """The largest safe τ with the same number of steps on every channel."""

        def tau(count: int) -> tuple[Number, ...]:
            return self._in_units([count] * len(self.steps))

        return tau(last_true(lambda count: tau(count) in self, 0, max(self._blind)))

    def __contains__(self, tau: Numerics) -> bool:
        model = self.wrap, (), self.circular, self.length, self._shared
        return self._is_safe(scaled(self.moduli, read_sizes(tau, self.moduli), *model))

    def _is_safe(self, design: Scaled) -> bool:
        return design.back(safe_range(design)) >= self.length

    def count(self, cap: Numerics) -> int:
        """How many safe τ have 0 ≤ τ_i ≤ cap_i. One value serves all channels."""
        top = self._in_steps(read_sizes(cap, self.moduli, "cap"))
        known = "_corners" in vars(self) and (self.cap is None or top == self._top)
        corners = self._corners if known else self._corners_up_to(top)
        return count_free(corners, top, Effort(REGION_STEPS))

    def __repr__(self) -> str:
        return f"Region(moduli={self.moduli}, length={self.length}, wrap={self.wrap})"

    @cached_property
    def _corners(self) -> Rows:
        return self._corners_up_to(self._top)

    def _corners_up_to(self, top: list[int]) -> Rows:
        task, size = self._task(top), len(top)
        if self.length > self.period:
            return as_rows([[0] * size], size, 0)
        steps = self._strides
        if self._design.shared:
            ends = list(map(min, top, self._blind))
            return self._design.with_tau([0] * size).corners(steps, ends, self.length)
        found = solve(
            self._engine,
            task,
            lambda engine: engine.coarse_boundary(task.problem, task.length, steps),
        )
        return as_rows(found, size, max(task.problem.tau))

    def _task(self, top: list[int]) -> Task:
        ends = zip(top, self._blind, self._strides, strict=True)
        cap = tuple(min(count, blind) * stride for count, blind, stride in ends)
        length = min(self._needed, self._design.steps(self.period))
        return Task("region", self._design.problem._replace(tau=cap), length)

    def _in_steps(self, tau: tuple[Number, ...]) -> list[int]:
        return [bound // step for bound, step in zip(tau, self.steps, strict=True)]

    def _in_units(self, counts: Sequence[int]) -> tuple[Number, ...]:
        return tuple(tidy(count * step) for count, step in zip(counts, self.steps, strict=True))


def tolerable_region(
    moduli: Numerics,
    length: Numeric | None = None,
    *,
    wrap: bool = False,
    engine: str = "auto",
    cap: Numerics | None = None,
    resolution: Numerics | None = None,
    circular: bool = False,
) -> TolerableRegion:
    """All error bounds under which a length is safe: the paper's region T(D).

    The answer has `safe_below`, `boundary`, `maximal`, `uniform` and `count(cap)`, and tests
    `tau in region`.

    Args:
        moduli: Each channel's modulus.
        length: The span of values to cover, or the circle.
        wrap: Errors wrap around the modulus, as those of phases and angles do.
        engine: The name of an engine. "auto" takes the one that answers soonest.
        cap: The largest τ of interest, for the two lists.
        resolution: The step of τ. By default it is that of the coarsest grid on which the moduli
            and the length are whole, unless that is very fine.
        circular: The two ends of the range are one place. Errors then wrap.

    Example:
        >>> region = crtopt.tolerable_region((6, 10, 15), 12)
        >>> (1, 1, 3) in region, region.uniform, region.count(5)
        (True, 1, 80)
        >>> crtopt.tolerable_region((17, 19, 23), 720, wrap=True).safe_below[0]
        Fraction(1, 4)
    """
    sensor = changed(SensorData(read_channels(moduli)), length=length, wrap=wrap, circular=circular)
    return sensor_region(sensor, engine, cap, resolution)


def sensor_region(
    sensor: SensorData,
    engine: str = "auto",
    cap: Numerics | None = None,
    resolution: Numerics | None = None,
) -> TolerableRegion:
    """The channels' own τ that are safe beside the errors that they share."""
    moduli = sensor.moduli
    span = read_length(moduli, sensor.length, sensor.circular)
    steps = listed(default_step([*moduli, span]) if resolution is None else resolution)
    return TolerableRegion(
        moduli,
        span,
        sensor.wrap,
        engine,
        None if cap is None else read_sizes(cap, moduli, "cap"),
        read_steps(steps, moduli),
        sensor.circular,
        are_shares(steps),
        sensor.errors.bounded,
    )
