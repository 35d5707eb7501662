"""The lattice method compiled for 64 bits, and the block sweep. Larger work goes to `lattice`."""

from __future__ import annotations

import math
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from crtopt import Block, Collision, Demand, Problem, Swept, Task
from crtopt._jit import is_cached
from crtopt._maths.bounds import lag, range_ceiling
from crtopt_plugins.engines.lattice import LatticeEngine

if TYPE_CHECKING:
    from crtopt._maths.corners import Rows

# Inputs and reaches stay below this, so the kernels' sums of a few of them fit 63 bits.
WORD = 2**57


def fits(problem: Problem) -> bool:
    return max(problem.moduli + problem.tau) < WORD


class NumbaEngine(LatticeEngine):
    name = "numba"
    summary = "compiled basis reduction, batches and block sweeps"
    startup_seconds = 1.5

    def __init__(self) -> None:
        self._ready = False
        self._preparing = threading.Lock()

    def method(self, problem: Problem) -> str:
        return self.name if fits(problem) and range_ceiling(*problem) < WORD else LatticeEngine.name

    def seconds(self, task: Task) -> float:
        moduli, tau, wrap = task.problem
        if task.kind in ("margin", "region") or not fits(task.problem):
            return 1.01 * super().seconds(task)
        each = 2.5e-7 * 1.9 ** len(moduli)
        if task.span >= WORD:
            each = super().seconds(task._replace(designs=1))
        if task.kind == "sweep" and not wrap and lag(moduli, [2 * t for t in tau]) is None:
            each *= 3  # too noisy for the sieve, and rich in near-collisions
        elif task.kind == "sweep":
            # A row pays for one reduction and one list of windows; a design, until its first hit.
            spacing = moduli[-1] / (4 * tau[-1] + 2 * min(tau) + 1)
            windows = spacing * 2 ** (len(moduli) - 1) * 0.7
            per_row = each / 2 + 8e-9 * windows
            each = min(each, per_row / task.row + 8e-9 + 5e-11 * spacing)
        return each * task.designs

    def is_loaded(self) -> bool:
        return f"{__name__}.calls" in sys.modules

    def prepare(self, notify: Callable[[str], None]) -> None:
        with self._preparing:
            if not self._ready:
                if not is_cached(Path(__file__).parent, "sweep_rows"):
                    notify("Compiling the numba engine. This happens once, in about 10 s.")
                from crtopt_plugins.engines.compiled import blocks

                blocks.warm_up()
                self._ready = True

    def first_collision(self, problem: Problem) -> Collision:
        found = _calls().first_collision(problem) if fits(problem) else None
        return found or super().first_collision(problem)

    def ranges(self, moduli: Rows, tau: Rows, wrap: bool) -> Rows:
        found: Rows = _calls().ranges(moduli, tau, wrap)
        return found

    def sweep(self, block: Block, demand: Demand) -> Iterator[Swept]:
        if fits(block.problem([-1] * len(block.moduli))):
            from crtopt_plugins.engines.compiled import blocks

            yield from blocks.sweep(block, demand)
        else:
            yield from super().sweep(block, demand)

    def count_tolerable(self, capped: Problem, least: tuple[int, ...], length: int) -> int:
        spans = sorted(top - bottom + 1 for top, bottom in zip(capped.tau, least, strict=True))
        if fits(capped) and length < WORD and math.prod(spans[:-1]) * spans[-1] ** 0.5 < 50_000:
            count: int = _calls().count_tolerable(capped, least, length)
            if count >= 0:
                return count
        return super().count_tolerable(capped, least, length)


def _calls() -> ModuleType:
    from crtopt_plugins.engines.compiled import calls

    return calls
