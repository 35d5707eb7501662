"""The base of every margin engine. Only `name` and `first_collision` are required."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from crtopt._limits import REGION_STEPS, Effort
from crtopt._maths.witness import corner
from crtopt._plugins.fine_grid import FineGrid
from crtopt._plugins.problem import Block, Collision, Demand, Problem, Regions, Swept, Task

if TYPE_CHECKING:
    from crtopt._maths.arrays import Rows

_BATCH_SECONDS = 0.02
_LARGEST_BATCH = 8192  # beyond this, the cost of a call no longer shows
_BATCH_OF_UNKNOWN_COST = 8


class Engine(ABC):
    """Computes exact ranges. A subclass needs a `name` and a `first_collision`.

    One instance serves all threads. Any method may raise OutOfReachError when it finds the work too
    long.

    Attributes:
        name: What `--engine` calls it.
        summary: A few words for `crtopt plugins`.
        startup_seconds: A rough time to import or load it.

    Example:
        >>> import math
        >>> class Noiseless(crtopt.Engine):
        ...     name = "noiseless"
        ...
        ...     def declines(self, task):
        ...         return "it takes no noise" if any(task.problem.tau) else None
        ...
        ...     def first_collision(self, problem):
        ...         return crtopt.Collision(0, math.lcm(*problem.moduli))
        >>> Noiseless().first_collision(crtopt.Problem((6, 10), (0, 0)))
        Collision(low=0, high=30)
    """

    name: str
    summary: str = ""
    startup_seconds: float = 0.0  # a rough time to import or load, before any work

    @abstractmethod
    def first_collision(self, problem: Problem) -> Collision:
        """A collision with the least `high`; (0, lcm) if there is none before."""

    def declines(self, task: Task) -> str | None:
        """Why the task is outside this engine's reach, or None. Must answer at once."""
        return None

    def seconds(self, task: Task) -> float:
        """A rough time for the task, from its sizes alone. `auto` takes the least."""
        return math.inf

    def is_loaded(self) -> bool:
        """Whether `startup_seconds` have been spent already."""
        return False

    def compile_seconds(self) -> float:
        """A rough time that `prepare` would spend on compiling now; 0 if that has been done."""
        return 0.0

    def compile_aside(self, is_wanted: Callable[[], bool]) -> None:
        """Compile without holding up other threads, and return once it is no longer wanted."""
        return

    def prepare(self, notify: Callable[[str], None]) -> None:
        """Load or compile ahead of timed work, and `notify` the user of a long wait."""
        return

    def method(self, problem: Problem) -> str:
        """The engine that does the work, which is no independent check on this one."""
        return self.name

    def margin(self, problem: Problem, length: int) -> int | float | None:
        """Δ(τ, D): math.inf for one folding class, None if only the verdict is known."""
        return math.inf if length <= min(problem.moduli) else None

    def ranges(self, moduli: Rows, tau: Rows, wrap: bool) -> Rows:
        """D(τ) for a design per row: int64, or Python integers where that is too small."""
        import numpy as np

        from crtopt._maths.arrays import integer_type

        found = [
            self.first_collision(Problem(tuple(row), tuple(bounds), wrap)).high
            for row, bounds in zip(moduli.tolist(), tau.tolist(), strict=True)
        ]
        return np.array(found, dtype=integer_type(max(found, default=0)))

    def sweep(self, block: Block, demand: Demand) -> Iterator[Swept]:
        """Find every design of the block that meets the demand, yielding several times a second."""
        import numpy as np

        from crtopt._maths.arrays import integer_type

        def columns(tables: list[Rows], rows: Rows) -> Rows:
            return np.stack([table[rows[:, i]] for i, table in enumerate(tables)], axis=1)

        kind = integer_type(max(max(part[-1] for part in block.moduli + block.tau), 0))
        moduli: list[Rows] = [np.array(part, dtype=kind) for part in block.moduli]
        tau: list[Rows] = [np.array(part, dtype=kind) for part in block.tau]
        chunk = batch_size(self, block.problem([-1] * len(moduli)))
        for rows in block.layout.rows(demand, chunk):
            found = self.ranges(columns(moduli, rows), columns(tau, rows), block.wrap)
            above = found > demand.floor
            hits = zip(rows[above].tolist(), found[above].tolist(), strict=True)
            yield Swept(len(rows), list(hits))

    def boundary(self, capped: Problem, length: int) -> list[tuple[int, ...]]:
        """The least intolerable τ up to the cap `capped.tau`, in lexicographic order."""
        from crtopt._maths.arrays import as_rows, as_tuples
        from crtopt._maths.corners import forbid, minimal

        size, largest = len(capped.moduli), max(capped.tau)
        effort = Effort(REGION_STEPS)
        tops = as_rows([capped.tau], size, largest)
        safe: set[tuple[int, ...]] = set()
        corners = []
        while untried := [top for top in as_tuples(tops) if top not in safe]:
            effort.spend(500 + len(tops))
            problem = capped._replace(tau=untried[0])
            collision = self.first_collision(problem)
            if collision.high >= length:
                safe.add(problem.tau)
            else:
                corners.append(corner(*problem, *collision))
                tops = forbid(tops, as_rows(corners[-1:], size, largest)[0])
        return as_tuples(minimal(as_rows(corners, size, largest)))

    def coarse_boundary(
        self, capped: Problem, length: int, steps: tuple[int, ...]
    ) -> list[tuple[int, ...]]:
        """The boundary among multiples of `steps`, counted in steps. The cap is such a multiple."""
        from crtopt._maths.arrays import as_rows, as_tuples
        from crtopt._maths.corners import minimal

        rows = as_rows([steps, *self.boundary(capped, length)], len(steps), max(capped.tau + steps))
        return as_tuples(minimal(-(-rows[1:] // rows[0])))

    def count_tolerable(self, capped: Problem, least: tuple[int, ...], length: int) -> int:
        """How many τ from `least` to the cap `capped.tau` are tolerable at `length`."""
        from crtopt._maths.corners import count_on_grid

        return count_on_grid(self.boundary(capped, length), least, capped.tau, [1] * len(least))

    def prune(self, grid: FineGrid, cones: Rows, steps: int, most: int) -> tuple[Rows, Rows, int]:
        """Rule out designs of a fine grid, from the last of the `cones` on. It is optional.

        A cone has five rows of floats, with an entry for each channel: the first and the last
        place, the least and the most ratio of its modulus to the anchor's, and a floor. Floors
        are errors e with τ_i + τ_j ≥ e_i + e_j. Stop after about so many `steps` of a quarter of
        a microsecond, or at the `most` designs that cannot be ruled out. Return the cones that
        are left, those designs as rows of places, and the steps taken.
        """
        raise NotImplementedError(f"{self.name} does not prune")

    def for_pruning(self) -> Engine:
        """This engine, or a twin whose `prepare` and `compile_seconds` cover `prune` too."""
        return self

    def count_regions(self, regions: Regions) -> list[int]:
        """How many τ are tolerable in each region."""
        from crtopt._maths.corners import count_on_grid

        counts = []
        columns = (regions.moduli, regions.least, regions.step, regions.length)
        for moduli, least, step, length in zip(*(part.tolist() for part in columns), strict=True):
            cap = [t + s * (n - 1) for t, s, n in zip(least, step, regions.counts, strict=True)]
            capped = Problem(tuple(moduli), tuple(cap), regions.wrap)
            if max(step) == 1:
                counts.append(self.count_tolerable(capped, tuple(least), length))
                continue
            units = tuple(map(math.gcd, least, step))
            ends = (list(map(int.__floordiv__, part, units)) for part in (least, cap, step))
            counts.append(count_on_grid(self.coarse_boundary(capped, length, units), *ends))
        return counts


def batch_size(engine: Engine, problem: Problem) -> int:
    """How many such designs the engine evaluates between two looks at Ctrl-C."""
    each = engine.seconds(Task("range", problem, designs=2)) / 2
    if math.isinf(each):
        return _BATCH_OF_UNKNOWN_COST
    return max(1, min(_LARGEST_BATCH, int(_BATCH_SECONDS / max(each, 1e-9))))
