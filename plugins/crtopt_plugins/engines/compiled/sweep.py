"""Kernels: the block sweep. A row is all designs that differ only in the last modulus.

Idea: the packing bound picks a row's candidates, the sieve drops those that collide too early, and
the few that are left get their exact range.
Valid for moduli below 2^57. The sieve needs wrapping, or noise light enough for a known lag.
Cost: one reduction per row, and some nanoseconds per design.
"""

from crtopt.toolkit import Rows, kernel
from crtopt_plugins.engines.compiled.basis import (
    FEW,
    Workspace,
    quietest_channel,
    reduce_anew,
    reduce_basis,
)
from crtopt_plugins.engines.compiled.candidates import list_candidates
from crtopt_plugins.engines.compiled.collision import UNDECIDED, collide
from crtopt_plugins.engines.compiled.grid import SweepArrays
from crtopt_plugins.engines.compiled.sieve import sieve

_MOST_EXACT = 2**16  # ranges per call, halved per channel, so that a call stays short


@kernel
def next_row(picks: Rows, sizes: Rows) -> bool:
    for channel in range(len(sizes) - 2, -1, -1):
        if picks[channel] > 0:
            picks[channel] -= 1
            return True
        picks[channel] = sizes[channel] - 1
    return False


@kernel
def sweep_rows(
    space: Workspace,
    grid: SweepArrays,
    wrap: bool,
    floor: int,
    promise: int,
    shift: int,
    fewest: int,
    rows: int,
) -> tuple[int, int, bool]:
    """Sweep up to `rows` rows, and stop on one with hits. Sieve rows of at least `fewest` designs.

    Returns the designs tested, the hits (in `candidates` and `found`), and whether all is done.
    """
    last, evaluated, exact = (len(grid.sizes) - 1) & FEW, 0, 0
    for _ in range(rows):
        if exact > _MOST_EXACT >> last:
            break
        count, sieved, lag = list_candidates(space, grid, wrap, promise + 1.0)
        evaluated += count
        if last > 0 and sieved >= fewest:
            quietest = quietest_channel(space, last)
            reach = reduce_anew(space, last, quietest, floor - lag - 2 * space.widths[quietest])
            if reach:
                for j in range(last):
                    grid.limbs[j, 0] = space.basis[j, quietest] & 0xFFFFFFFF
                    grid.limbs[j, 1] = space.basis[j, quietest] >> 32
                count = sieve(space, grid, quietest, reach, shift, count, sieved)
        hits, exact = 0, exact + count
        for place in range(count):
            candidate = grid.candidates[place]
            space.moduli[last] = grid.moduli[last, candidate]
            space.widths[last] = grid.widths[last, candidate]
            high = collide(space, last + 1, wrap)[1]
            if high > floor or high == UNDECIDED:
                grid.candidates[hits], grid.found[hits] = candidate, high
                hits += 1
        if hits:
            return evaluated, hits, False
        if not next_row(grid.picks, grid.sizes):
            return evaluated, 0, True
    return evaluated, 0, False


# Past 64 bits, Python takes the steps of a row by itself. Only then do these two get compiled.
@kernel
def load_row(space: Workspace, grid: SweepArrays, wrap: bool, floor: float) -> tuple[int, int, int]:
    return list_candidates(space, grid, wrap, floor)


@kernel
def sieve_row(
    space: Workspace,
    grid: SweepArrays,
    quietest: int,
    reach: int,
    shift: int,
    count: int,
    sieved: int,
) -> int:
    """As `sieve`, for a basis that was reduced elsewhere."""
    size = len(grid.sizes) - 1
    reduce_basis(space, size, quietest, reach, size > 0)  # a literal True would compile it again
    return sieve(space, grid, quietest, reach, shift, count, sieved)
