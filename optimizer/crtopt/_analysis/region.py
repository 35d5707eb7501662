"""T(D): the error bounds that given moduli tolerate over a given length."""

import math
from functools import cached_property

from crtopt._analysis.inputs import Numerics, default_step, read_moduli, read_sizes, scaled
from crtopt._analysis.ranges import dynamic_range, last_true, range_of
from crtopt._limits import REGION_TOO_LARGE, Effort
from crtopt._maths.corners import Rows, as_rows, as_tuples, count_free, maximal
from crtopt._plugins.problem import Task
from crtopt._plugins.selection import choose_engine, solve
from crtopt._rational import Number, Numeric, positive, tidy


class Region:
    """The tolerable τ, in steps of `resolution`. Each part is worked out when first asked for."""

    def __init__(
        self,
        moduli: tuple[Number, ...],
        length: Number,
        wrap: bool,
        engine: str,
        cap: tuple[Number, ...] | None,
        resolution: Number,
    ) -> None:
        self.moduli, self.length, self.wrap, self.cap = moduli, length, wrap, cap
        self._engine = engine
        self._design = scaled(moduli, [0] * len(moduli), wrap, [resolution])
        self.resolution = resolution
        self.period: Number = self._design.back(math.lcm(*self._design.problem.moduli))
        self._stride = int(self.resolution * self._design.scale)
        # From half a period on, more error changes nothing.
        self._blind = [-(-m // (2 * self._stride)) for m in self._design.problem.moduli]
        self._top = self._blind if cap is None else self._in_steps(cap)
        choose_engine(engine, self._task(self._top))

    @cached_property
    def boundary(self) -> tuple[tuple[Number, ...], ...]:
        """The least intolerable τ (inside the cap, if there is one), in lexicographic order."""
        if self.resolution == 1:
            return tuple(as_tuples(self._corners))
        return tuple(tuple(map(self._in_units, row)) for row in self._corners.tolist())

    @cached_property
    def maximal(self) -> tuple[tuple[Number | float, ...], ...]:
        """The largest tolerable τ. math.inf marks a channel that may have any error."""
        tops = maximal(self._corners, self._top, Effort(5_000_000, REGION_TOO_LARGE))
        return tuple(
            tuple(
                math.inf if steps >= blind else self._in_units(steps)
                for steps, blind in zip(row, self._blind, strict=True)
            )
            for row in sorted(as_tuples(tops))
        )

    @cached_property
    def uniform(self) -> Number | float | None:
        """The largest bound that all channels may have at once. None if not even 0 will do."""
        problem, length = self._design.problem, self._design.steps(self.length)

        def tolerable(steps: int) -> bool:
            tau = (steps * self._stride,) * len(self.moduli)
            return range_of(problem._replace(tau=tau)) >= length

        last = last_true(tolerable, -1, max(self._blind))
        if last < 0:
            return None
        return math.inf if last == max(self._blind) else self._in_units(last)

    def __contains__(self, tau: Numerics) -> bool:
        return dynamic_range(self.moduli, tau, wrap=self.wrap) >= self.length

    def count(self, cap: Numerics) -> int:
        """How many tolerable τ have 0 ≤ τ_i ≤ cap_i. One value serves all channels."""
        top = self._in_steps(read_sizes(cap, self.moduli, "cap"))
        known = "_corners" in vars(self) and (self.cap is None or top == self._top)
        corners = self._corners if known else self._corners_up_to(top)
        return count_free(corners, top, Effort(20_000_000, REGION_TOO_LARGE))

    def __repr__(self) -> str:
        return f"Region(moduli={self.moduli}, length={self.length}, wrap={self.wrap})"

    @cached_property
    def _corners(self) -> Rows:
        return self._corners_up_to(self._top)

    def _corners_up_to(self, top: list[int]) -> Rows:
        task, size = self._task(top), len(top)
        if self.length > self.period:
            return as_rows([[0] * size], size, 0)
        steps = (self._stride,) * size
        found = solve(
            self._engine, task, lambda it: it.coarse_boundary(task.problem, task.length, steps)
        )
        return as_rows(found, size, max(task.problem.tau))

    def _task(self, top: list[int]) -> Task:
        cap = tuple(min(pair) * self._stride for pair in zip(top, self._blind, strict=True))
        length = self._design.steps(min(self.length, self.period))
        return Task("region", self._design.problem._replace(tau=cap), length)

    def _in_steps(self, tau: tuple[Number, ...]) -> list[int]:
        return [bound // self.resolution for bound in tau]

    def _in_units(self, steps: int) -> Number:
        return tidy(steps * self.resolution)


def tolerable_region(
    moduli: Numerics,
    length: Numeric,
    *,
    wrap: bool = False,
    engine: str = "auto",
    cap: Numerics | None = None,
    resolution: Numeric | None = None,
) -> Region:
    """T(D): `.boundary`, `.maximal`, `.uniform`, `tau in region` and `.count(cap)`.

    `cap` keeps the two lists to τ_i ≤ cap_i. `resolution` is the step of τ; by default, that of
    the coarsest grid on which the moduli and the length are whole, unless that is very fine.
    """
    checked, span = read_moduli(moduli), positive(length, "length")
    return Region(
        checked,
        span,
        bool(wrap),
        engine,
        None if cap is None else read_sizes(cap, checked, "cap"),
        default_step([*checked, span])
        if resolution is None
        else positive(resolution, "resolution"),
    )
