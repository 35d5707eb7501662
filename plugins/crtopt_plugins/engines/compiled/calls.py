"""Feeds the kernels in bounded portions, and gives what they leave undecided to big integers."""

import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from crtopt import Block, Collision, Demand, Problem, Swept
from crtopt._jit import cores
from crtopt._limits import MAX_CHANNELS
from crtopt._maths.corners import Rows, integer_type
from crtopt._plugins.problem import Layout
from crtopt_plugins.engines.compiled import WORD, basis, collision
from crtopt_plugins.engines.compiled import sweep as kernels
from crtopt_plugins.engines.lattice.collision import first_collision as big_collision

_ROWS_PER_CALL = 4096
_MOST_WINDOWS = 2**17
_MODULUS_BITS = 20  # kept in a window's ends
_per_thread = threading.local()


def _workspace() -> basis.Workspace:
    if not hasattr(_per_thread, "space"):
        _per_thread.space = basis.workspace(_MOST_WINDOWS, MAX_CHANNELS)
    space: basis.Workspace = _per_thread.space
    return space


def warm_up() -> None:
    first_collision(Problem((6, 10), (0, 1)))
    layout = Layout((range(1), range(1)), (-1, -1))
    list(sweep(Block(([6], [10]), ([0], [1]), False, layout), Demand(0, [])))


def first_collision(problem: Problem) -> Collision | None:
    found = np.empty((1, 2), dtype=np.int64)
    moduli, tau = np.array([[problem.moduli], [problem.tau]], dtype=np.int64)
    collision.collide_rows(_workspace(), moduli, tau, problem.wrap, found)
    low, high = found[0].tolist()
    return None if high == collision.UNDECIDED else Collision(low, high)


def ranges(moduli: Rows, tau: Rows, wrap: bool) -> Rows:
    found = np.empty((len(moduli), 2), dtype=np.int64)
    too_large = np.zeros(len(moduli), dtype=bool)
    if max(moduli.max(initial=0), tau.max(initial=0)) >= WORD:
        too_large = ((moduli >= WORD) | (tau >= WORD)).any(axis=1)
    chunk = max(16, _ROWS_PER_CALL >> max(0, moduli.shape[1] - 4))

    def evaluate(start: int) -> None:
        part = slice(start, start + chunk)
        small = [np.where(too_large[part, None], 1, rows[part]) for rows in (moduli, tau)]
        words = [np.ascontiguousarray(rows, dtype=np.int64) for rows in small]
        collision.collide_rows(_workspace(), words[0], words[1], wrap, found[part])

    starts = range(0, len(moduli), chunk)
    if len(starts) > 2:
        with ThreadPoolExecutor(cores()) as threads:
            list(threads.map(evaluate, starts))
    else:
        list(map(evaluate, starts))
    left = np.flatnonzero(too_large | (found[:, 1] == collision.UNDECIDED))
    big = [
        big_collision(Problem(tuple(moduli[row].tolist()), tuple(tau[row].tolist()), wrap)).high
        for row in left
    ]
    highs: Rows = found[:, 1].astype(integer_type(max(big, default=0)))
    highs[left] = big
    return highs


def count_tolerable(capped: Problem, least: tuple[int, ...], length: int) -> int:
    # The widest span goes last, where it is searched by halves.
    order = sorted(range(len(least)), key=lambda i: capped.tau[i] - least[i])
    table = np.array([[part[i] for i in order] for part in (capped.moduli, least, capped.tau, least)])
    space = _workspace()
    space.moduli[: len(order)] = table[0]
    return collision.count_tolerable(space, table[1:], capped.wrap, length)


def _grid(block: Block, limbs: int, shift: int) -> kernels.Grid:
    def table(parts: Sequence[Sequence[int]]) -> Rows:
        rows = np.zeros((size, max(sizes)), dtype=np.int64)
        for row, part in zip(rows, parts, strict=True):
            row[: len(part)] = (
                np.arange(part.start, part.stop, part.step) if isinstance(part, range) else part
            )
        return rows

    def words(*shape: int) -> Rows:
        return np.zeros(shape, dtype=np.int64)

    layout, size = block.layout, len(block.moduli)
    sizes = [len(part) for part in block.moduli]
    budgets, lanes = len(layout.costs), sizes[-1]
    grid = kernels.Grid(
        moduli=table(block.moduli),
        widths=2 * table(block.tau),
        sizes=np.array(sizes, dtype=np.int64),
        follows=np.array(layout.follows, dtype=np.int64),
        leads=np.array([layout.lead(channel) for channel in range(size)], dtype=np.int64),
        costs=np.array([table(cost) for cost in layout.costs], dtype=np.int64).reshape(
            budgets, size, max(sizes)
        ),
        budgets=words(budgets),
        spare=words(budgets),
        picks=np.array(sizes, dtype=np.int64) - 1,
        lanes=words(lanes),
        found=words(lanes),
        turns=np.zeros((lanes, limbs), dtype=np.uint64),
        scales=words(lanes, 2),
        limbs=words(size, limbs),
        phases=np.zeros(size + 1, dtype=np.uint32),
    )
    kernels.fill_tables(grid, shift)
    return grid


def sweep(block: Block, demand: Demand) -> Iterator[Swept]:
    size, (moduli, tau, _) = len(block.moduli), block.problem([-1] * len(block.moduli))
    shift = max(0, moduli[-1].bit_length() - _MODULUS_BITS)
    space, grid = _workspace(), _grid(block, 2, shift)
    # A list of windows costs about as much as this many exact ranges.
    fewest = 1 + moduli[-1] // (4 * tau[-1] + 1) // 100
    rows = max(1, min(_ROWS_PER_CALL, 2**22 // len(grid.lanes)) >> max(0, size - 4))
    more = True
    while more:
        grid.budgets[:] = demand.budgets
        if demand.floor < WORD:
            promise = min(max(demand.floor, demand.promise), WORD)
            evaluated, hits, done = kernels.sweep_rows(
                space, grid, block.wrap, demand.floor, promise, shift, fewest, max(1, rows // fewest)
            )
        else:
            limbs = (demand.floor.bit_length() + 64) // 32
            if grid.turns.shape[1] < limbs:
                grid = _grid(block, limbs, shift)._replace(picks=grid.picks, budgets=grid.budgets)
            evaluated, hits = _sieve_big_row(space, grid, block.wrap, demand.floor, shift)
            done = not hits and not kernels.next_row(grid)
        row = grid.picks[:-1].tolist()
        lanes = zip(grid.lanes[:hits].tolist(), grid.found[:hits].tolist(), strict=True)
        decided: list[tuple[Sequence[int], int]] = []
        for lane, high in list(lanes):
            if high != collision.UNDECIDED:
                decided.append(([*row, lane], high))
                continue
            # One at a time, so that the caller can stop between slow designs.
            high = big_collision(block.problem([*row, lane])).high
            evaluated -= 1
            yield Swept(1, [([*row, lane], high)] if high > demand.floor else [])
        yield Swept(evaluated, decided)
        more = kernels.next_row(grid) if hits else not done


def _sieve_big_row(
    space: basis.Workspace, grid: kernels.Grid, wrap: bool, floor: int, shift: int
) -> tuple[int, int]:
    """One row past 64 bits: reduce with big integers, then sieve as usual. Returns as sweep_rows."""
    from crtopt._maths.tube import Tube

    size, limbs = len(grid.sizes) - 1, grid.turns.shape[1]
    count, sieved, lag = kernels.choose_lanes(space, grid, wrap, float(floor))
    kept = count
    if size and sieved > 1:
        widths = space.widths[:size].tolist()
        quietest = widths.index(min(widths))
        reach = floor - lag - 2 * widths[quietest]
        rows = Tube(space.moduli[:size].tolist(), widths, reach).basis if reach > 0 else []
        # The walk needs the distances between channels exactly, but s only roughly. Its
        # coefficients stay below 2^22, so the dropped bits move a window by less than 2^26.
        drop = max(0, reach.bit_length() - 52)
        rough = [[(row[quietest] >> drop) + c - row[quietest] for c in row] for row in rows]
        near = (reach >> drop) - 2**26 - widths[quietest]
        if near > 0 and all(abs(c) < 2**60 for row in rough for c in row):
            space.basis[:size, :size] = rough
            grid.limbs[:size] = [
                [(row[quietest] >> 32 * t) & 0xFFFFFFFF for t in range(limbs - 1)]
                + [row[quietest] >> 32 * (limbs - 1)]
                for row in rows
            ]
            basis.reduce_basis(space, size, quietest, near, True)
            kept = kernels.sieve(space, grid, quietest, near, shift, count, sieved)
    grid.found[:kept] = collision.UNDECIDED
    return count, kept
