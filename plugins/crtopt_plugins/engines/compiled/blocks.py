"""Takes a block through the sweep kernels, and its largest designs through big integers."""

import functools
import math
import random
from collections.abc import Iterator, Sequence

import numpy as np

from crtopt import Block, Demand, Layout, Swept
from crtopt.toolkit import Rows, packing_volumes
from crtopt_plugins.engines.compiled import basis, sweep as kernels
from crtopt_plugins.engines.compiled.calls import first_collision, own_workspace
from crtopt_plugins.engines.compiled.collision import UNDECIDED
from crtopt_plugins.engines.compiled.grid import SweepArrays, fill_tables
from crtopt_plugins.engines.compiled.words import WORD
from crtopt_plugins.engines.lattice.collision import first_collision as big_collision

_MOST_ROWS = 4096  # per call, which Ctrl-C cannot interrupt
_MODULUS_BITS = 20  # kept in a window's ends
_MOST_DESIGNS = 2**22  # per call, likewise
_WINDOWS_PER_RANGE = 100  # can be listed in the time of one exact range
_FLOAT_BITS = 52
_DROPPED_ERROR = 2**26  # see `_load_basis`
_DIVISOR_BITS = 64  # two moduli rarely share a factor, and no divisor of it below this
_WORTH_FACTORING = 2**14  # fewer designs are swept in the time that the tables would take
_KEPT_VOLUMES = 64  # the blocks of one search have few different τ
_WORTH_SIEVING = 6  # designs that would each need big integers


def warm_up() -> None:
    block = Block(([6], [10]), ([0], [1]), False, Layout((range(1), range(1)), (-1, -1)))
    first_collision(block.problem([0, 0]))
    list(sweep(block, Demand(0, [])))


def sweep(block: Block, demand: Demand) -> Iterator[Swept]:
    moduli, tau, wrap = block.problem([-1] * len(block.moduli))
    shift = max(0, moduli[-1].bit_length() - _MODULUS_BITS)
    space, grid = own_workspace(), _grid(block, shift)
    big_rows = _BigRows(grid, wrap, shift)
    # A list of windows costs about as much as this many exact ranges.
    fewest = 1 + moduli[-1] // (4 * tau[-1] + 1) // _WINDOWS_PER_RANGE
    rows = min(_MOST_ROWS, _MOST_DESIGNS // len(grid.candidates) // min(fewest, 32)) >> max(
        0, len(moduli) - 4
    )
    while True:
        grid.budgets[:] = demand.budgets
        floor, promise = demand.floor, max(demand.floor, demand.promise)
        if floor < WORD:
            evaluated, hits, done = kernels.sweep_rows(
                space, grid, wrap, floor, min(promise, WORD), shift, fewest, max(1, rows)
            )
            found = dict(
                zip(grid.candidates[:hits].tolist(), grid.found[:hits].tolist(), strict=True)
            )
        else:
            evaluated, candidates = big_rows.survivors(floor)
            found, done = dict.fromkeys(candidates, UNDECIDED), False
        row = grid.picks[:-1].tolist()
        yield Swept(
            evaluated, [([*row, candidate], high) for candidate, high in found.items() if high >= 0]
        )
        waiting = [candidate for candidate, high in found.items() if high == UNDECIDED]
        yield from _one_by_one(block, demand, row, waiting, big_rows, floor)
        if done or ((found or floor >= WORD) and not kernels.next_row(grid.picks, grid.sizes)):
            return


def _one_by_one(
    block: Block,
    demand: Demand,
    row: list[int],
    candidates: list[int],
    rows: "_BigRows",
    floor: int,
) -> Iterator[Swept]:
    """Exact ranges by big integers, sieving the rest again whenever the floor has risen."""
    while candidates:
        # Ranges can rise steadily along a row; in random order only a few set a record.
        random.Random(0).shuffle(candidates)
        for candidate in candidates[:_WORTH_SIEVING]:
            high = big_collision(block.problem([*row, candidate])).high
            yield Swept(0, [([*row, candidate], high)] if high > demand.floor else [])
        del candidates[:_WORTH_SIEVING]
        if demand.floor > floor and len(candidates) > _WORTH_SIEVING:
            floor = demand.floor
            candidates = sorted(set(candidates).intersection(rows.survivors(floor)[1]))


class _BigRows:
    """The sieve past 64 bits: big integers reduce the row's basis, and the kernel does the rest."""

    def __init__(self, grid: SweepArrays, wrap: bool, shift: int) -> None:
        self._grid, self._wrap, self._shift = grid, wrap, shift

    def survivors(self, floor: int) -> tuple[int, list[int]]:
        """How many designs of the current row were tested, and those that may exceed the floor."""
        if self._grid.turns.shape[1] < (limbs := (floor.bit_length() + 47) // 32):
            tables = _phase_tables(len(self._grid.candidates), len(self._grid.sizes), limbs)
            self._grid = self._grid._replace(**tables)
            fill_tables(self._grid, self._shift)
        space, grid, size = own_workspace(), self._grid, len(self._grid.sizes) - 1
        count, sieved, lag = kernels.load_row(space, grid, self._wrap, float(floor))
        kept = count
        if size and sieved > 1:
            widths = space.widths[:size].tolist()
            quietest = widths.index(min(widths))
            far, reach = floor - lag - 2 * widths[quietest], 0
            while far > 0 and not (reach := self._load_basis(space, widths, far)):
                far >>= 16  # as in reduce_anew
            if reach:
                kept = kernels.sieve_row(space, grid, quietest, reach, self._shift, count, sieved)
        return count, grid.candidates[:kept].tolist()

    def _load_basis(self, space: basis.Workspace, widths: list[int], reach: int) -> int:
        """Store the basis and its limbs. Returns the reach in the stored scale; 0 if it failed."""
        size, quietest, limbs = len(widths), widths.index(min(widths)), self._grid.turns.shape[1]
        # The walk needs the distances between channels exactly, but s only roughly. Its
        # coefficients stay below 2^22, so the dropped bits move a window by less than 2^26.
        drop = max(0, reach.bit_length() - _FLOAT_BITS)
        near = (reach >> drop) - (_DROPPED_ERROR + widths[quietest] if drop else 0)
        if near <= 0:
            return 0
        from crtopt.toolkit import Tube  # it loads FLINT, which few searches need

        rows = Tube(space.moduli[:size].tolist(), widths, reach).basis
        for j, row in enumerate(rows):
            own = row[quietest]
            rough = [(own >> drop) + c - own for c in row]
            if abs(own) >> 32 * limbs or max(map(abs, rough)) >> 60:
                return 0
            space.basis[j, :size] = rough
            self._grid.limbs[j, :-1] = [(own >> 32 * t) & 0xFFFFFFFF for t in range(limbs - 1)]
            self._grid.limbs[j, -1] = own >> 32 * (limbs - 1)
        return near


def _phase_tables(candidates: int, size: int, limbs: int) -> dict[str, Rows]:
    return {
        "turns": np.zeros((candidates, limbs), np.uint64),
        "limbs": np.zeros((size, limbs), np.int64),
    }


def _shared_factors(block: Block, moduli: Rows) -> tuple[Rows, Rows]:
    """The `divisors` and `volumes` of a block. No range rises with τ, so the least τ serves."""
    size = len(moduli)
    designs = math.prod(map(len, block.moduli))
    if designs < _WORTH_FACTORING:  # bit 0 alone, whose volume of 0 bounds nothing
        return np.ones(moduli.shape, dtype=np.uint64), np.zeros((size, size, 1))
    factor = int(np.gcd.reduce(moduli, axis=None))
    tried = np.arange(1, min(_DIVISOR_BITS, 2 + designs // moduli.size))
    bits = np.zeros((*moduli.shape, _DIVISOR_BITS), dtype=bool)
    bits[:, :, tried] = (moduli // factor)[:, :, None] % tried == 0
    divisors = np.packbits(bits, axis=2, bitorder="little").view("<u8")[:, :, 0]
    return divisors.astype(np.uint64), _volumes(tuple(2 * tau[0] for tau in block.tau), factor)


@functools.lru_cache(maxsize=_KEPT_VOLUMES)
def _volumes(widths: tuple[int, ...], factor: int) -> Rows:
    """The packing bound's V for two channels that share d·factor, where all moduli share `factor`.

    Errors that are multiples of the factor give a second bound: that of the design divided by it.
    """
    divisors = [max(1, bit) for bit in range(_DIVISOR_BITS)]
    whole = packing_volumes(widths, [factor * divisor for divisor in divisors])
    divided = packing_volumes([width // factor for width in widths], divisors)
    volumes: Rows = np.maximum(whole, divided * float(factor) ** (len(widths) - 1))
    return volumes


def _grid(block: Block, shift: int) -> SweepArrays:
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
    budgets, candidates = len(layout.costs), sizes[-1]
    moduli = table(block.moduli)
    widths = 2 * table(block.tau)
    divisors, volumes = _shared_factors(block, moduli)
    grid = SweepArrays(
        moduli=moduli,
        divisors=divisors,
        volumes=volumes,
        widths=widths,
        sizes=np.array(sizes, dtype=np.int64),
        follows=np.array(layout.follows, dtype=np.int64),
        leads=np.array([layout.lead(channel) for channel in range(size)], dtype=np.int64),
        costs=np.array([table(cost) for cost in layout.costs], dtype=np.int64).reshape(
            budgets, size, max(sizes)
        ),
        budgets=words(budgets),
        spare=words(budgets),
        has_one_width=np.array([min(block.tau[-1]) == max(block.tau[-1])]),
        finest=np.maximum.accumulate((moduli[-1] + widths[-1]) / (widths[-1] + 1)),
        picks=np.array(sizes, dtype=np.int64) - 1,
        candidates=words(candidates),
        found=words(candidates),
        units=words(candidates),
        slacks=words(candidates),
        phases=np.zeros((candidates, size + 1), dtype=np.uint32),
        open=np.zeros(candidates, dtype=np.uint64),
        **_phase_tables(candidates, size, 2),
    )
    fill_tables(grid, shift)
    return grid
