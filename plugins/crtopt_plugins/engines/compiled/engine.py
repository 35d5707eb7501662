"""The numba engine: which kernel takes which work. Larger work goes to `lattice`."""

from __future__ import annotations

import itertools
import math
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from crtopt import Block, Collision, Demand, Engine, FineGrid, Problem, Regions, Swept, Task
from crtopt.toolkit import Compiler, can_compile, is_cached, lag, range_ceiling
from crtopt_plugins.engines.compiled.words import WORD, fits
from crtopt_plugins.engines.lattice import LatticeEngine

if TYPE_CHECKING:
    from crtopt.toolkit import Rows

# Times for `seconds`, fitted to benchmarks/engines.py. Only their ratios matter.
_RANGE_SECONDS, _GROWTH_PER_CHANNEL = 2.5e-7, 1.9
_COMPILE_SECONDS = 12.0
_HEAVY_NOISE_SLOWDOWN = 3  # too noisy for the sieve, and rich in near-collisions
_WINDOW_SECONDS, _CANDIDATE_SECONDS, _PHASE_SECONDS = 8e-9, 8e-9, 5e-11
_WINDOWS_LISTED = 0.7  # of those that the volume promises
_TABLE_STEP_SECONDS = 1e-9
_STEPS_PER_MULTIPLE = 20
_MOST_TABLE_STEPS = 20_000_000  # per design; beyond it, walking the boundary is faster
_MOST_HEIGHTS = 2**20
_MOST_COLUMNS = 50_000  # weighted by the root of their height


class NumbaEngine(LatticeEngine):
    name = "numba"
    summary = "compiled basis reduction, batches and block sweeps"
    startup_seconds = 1.5
    _compiler = Compiler(Path(__file__).parent, f"{__package__}.blocks")
    _kernels: tuple[str, ...] = ("collide_rows", "fill_tables", "sweep_rows")

    def __init__(self) -> None:
        self._ready = False
        self._preparing = threading.Lock()

    def method(self, problem: Problem) -> str:
        is_compiled = _compiles(problem) and range_ceiling(*problem) < WORD
        return self.name if is_compiled else LatticeEngine.name

    def seconds(self, task: Task) -> float:
        moduli, tau, wrap = task.problem
        if task.kind == "region" and task.designs > 1 and _compiles(task.problem):
            steps = _table_steps(task.problem, task.length, task.row)
            if steps < _MOST_TABLE_STEPS:
                return task.designs * steps * _TABLE_STEP_SECONDS
        if task.kind in ("margin", "region") or not _compiles(task.problem):
            return 1.01 * super().seconds(task)
        each = _RANGE_SECONDS * _GROWTH_PER_CHANNEL ** len(moduli)
        if task.span >= WORD:
            each = super().seconds(task._replace(designs=1))
        if task.kind == "sweep" and not wrap and lag(moduli, [2 * t for t in tau]) is None:
            each *= _HEAVY_NOISE_SLOWDOWN
        elif task.kind == "sweep":
            # A row pays for one reduction and one list of windows; a design, until its first hit.
            spacing = moduli[-1] / (4 * tau[-1] + 2 * min(tau) + 1)
            windows = spacing * 2 ** (len(moduli) - 1) * _WINDOWS_LISTED
            per_row = each / 2 + _WINDOW_SECONDS * windows
            each = min(each, per_row / task.row + _CANDIDATE_SECONDS + _PHASE_SECONDS * spacing)
        return each * task.designs

    def is_loaded(self) -> bool:
        return f"{__package__}.calls" in sys.modules

    def compile_seconds(self) -> float:
        if self._ready or not can_compile():
            return 0.0
        is_done = all(is_cached(self._compiler.package, name) for name in self._kernels)
        return 0.0 if is_done else _COMPILE_SECONDS

    def compile_aside(self, is_wanted: Callable[[], bool]) -> None:
        """In another process, which fills the cache. The compiler would hold the GIL here."""
        self._compiler.run_aside(is_wanted)

    def prepare(self, notify: Callable[[str], None]) -> None:
        with self._preparing:
            if self._ready or not can_compile():
                return
            if self.compile_seconds():
                notify("Compiling the numba engine. This happens once, and takes 10 to 30 s.")
                self._compiler.run_here()
            else:
                _blocks().warm_up()
            self._ready = True

    def for_pruning(self) -> Engine:
        return _PRUNING if type(self) is NumbaEngine else self

    def first_collision(self, problem: Problem) -> Collision:
        found = _calls().first_collision(problem) if _compiles(problem) else None
        return found or super().first_collision(problem)

    def ranges(self, moduli: Rows, tau: Rows, wrap: bool) -> Rows:
        if not can_compile():
            return super().ranges(moduli, tau, wrap)
        found: Rows = _calls().ranges(moduli, tau, wrap)
        return found

    def sweep(self, block: Block, demand: Demand) -> Iterator[Swept]:
        if _compiles(block.problem([-1] * len(block.moduli))):
            yield from _blocks().sweep(block, demand)
        else:
            yield from super().sweep(block, demand)

    def prune(self, grid: FineGrid, cones: Rows, steps: int, most: int) -> tuple[Rows, Rows, int]:
        from crtopt_plugins.engines.compiled.cones import prune

        return prune(grid, cones, steps, most)

    def count_tolerable(self, capped: Problem, least: tuple[int, ...], length: int) -> int:
        spans = sorted(top - bottom + 1 for top, bottom in zip(capped.tau, least, strict=True))
        is_small = math.prod(spans[:-1]) * spans[-1] ** 0.5 < _MOST_COLUMNS
        if _compiles(capped) and length < WORD and is_small:
            count: int = _calls().count_tolerable(capped, least, length)
            if count >= 0:
                return count
        return super().count_tolerable(capped, least, length)

    def count_regions(self, regions: Regions) -> list[int]:
        if len(regions.counts) > 1 and len(regions.length):
            ends = zip(
                regions.least.max(axis=0), regions.step.max(axis=0), regions.counts, strict=True
            )
            cap = tuple(int(least) + int(step) * (count - 1) for least, step, count in ends)
            hardest = Problem(tuple(map(int, regions.moduli.min(axis=0))), cap, regions.wrap)
            length = int(regions.length.max())
            steps = _table_steps(hardest, length, math.prod(regions.counts) // max(regions.counts))
            largest = max(length, int(regions.moduli.max()), int(regions.step.max()), *cap)
            if can_compile() and largest < WORD and steps < _MOST_TABLE_STEPS:
                from crtopt_plugins.engines.compiled import heights

                return heights.count_regions(regions, steps)
        return super().count_regions(regions)


class _Pruning(NumbaEngine):
    """The kernels of cones take as long to compile as all others, and few searches need them."""

    _compiler = Compiler(Path(__file__).parent, f"{__package__}.warming")
    _kernels = (*NumbaEngine._kernels, "prune_cones")


_PRUNING = _Pruning()


def _compiles(problem: Problem) -> bool:
    return fits(problem) and can_compile()


def _table_steps(capped: Problem, length: int, columns: int) -> int:
    """The work of a count by a table of heights; _MOST_TABLE_STEPS where that does not apply."""
    moduli, tau, wrap = capped
    is_light = all(
        2 * (tau[i] + tau[j]) < moduli[i] for i, j in itertools.permutations(range(len(tau)), 2)
    )
    if columns > _MOST_HEIGHTS or not (wrap or is_light) or length >= WORD:
        return _MOST_TABLE_STEPS
    anchor = moduli.index(max(moduli))
    multiples = (length + 2 * tau[anchor]) // moduli[anchor] + 1
    shares = [(4 * (t + tau[anchor]) + 1) / m for m, t in zip(moduli, tau, strict=True)]
    near = 1 + multiples * math.prod(shares[:anchor] + shares[anchor + 1 :])
    return int(
        min(_STEPS_PER_MULTIPLE * multiples + (near / 2 + 1) * (columns + 50), _MOST_TABLE_STEPS)
    )


def _blocks() -> ModuleType:
    from crtopt_plugins.engines.compiled import blocks

    return blocks


def _calls() -> ModuleType:
    from crtopt_plugins.engines.compiled import calls

    return calls
