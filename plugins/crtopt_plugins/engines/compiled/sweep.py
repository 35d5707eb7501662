"""Kernels: the block sweep. A row is all designs that differ only in the last modulus.

Idea: the other channels' windows are listed once per row. A last modulus with a multiple in one of
them collides too early, and is dropped. That sieve runs on 32-bit phases whose error is bounded and
counted against the drop. The few designs left get their exact range.
Valid for moduli below 2^57. The sieve needs wrapping, or noise light enough for a known lag.
Cost: one reduction per row, and some nanoseconds per design.
"""

from typing import NamedTuple

import numpy as np

from crtopt.toolkit import Rows, inlined_kernel, inner_kernel, kernel
from crtopt_plugins.engines.compiled.basis import (
    DIGIT_ROW,
    FEW,
    VECTOR_WIDTH,
    Workspace,
    list_windows,
    quietest_channel,
    reduce_anew,
    reduce_basis,
)
from crtopt_plugins.engines.compiled.collision import UNDECIDED, collide
from crtopt_plugins.engines.compiled.prism import UNSUITED, list_three
from crtopt_plugins.engines.compiled.vector import any_hit, repeat_first

_ROUNDING = 1 + 1e-9  # a float product of 12 whole numbers is closer than this
_MOST_CROWDING = 0.87  # Σ 2τ_i/m_i below 7/8 keeps the lag within 8·Σ 2τ_i
_LAG_IN_WIDTHS = 8
_HUGE = 2**58  # above every width, and safe to multiply by _LAG_IN_WIDTHS
_MOST_SPACING = 2**20  # keeps the number of windows within the workspace
_WIDEST_SIEVED = 2**24  # the phases' error grows with the quietest width
_ERROR_PER_WIDTH, _ERROR_OF_ROUNDING = 6, 16  # in units of 2^-32 turns: see `sieve`
_MOST_EXACT = 2**16  # ranges per call, halved per channel, so that a call stays short
_LISTING_RADIUS = 0.85  # the ellipsoid's rim holds few windows, and a drop needs only one
_RADIUS_OF_THREE = 0.7  # their listing is so quick that its lines, not its windows, cost the time


class SweepArrays(NamedTuple):
    """A block as arrays, and the state of its sweep."""

    moduli: Rows  # by channel and candidate
    widths: Rows
    sizes: Rows
    follows: Rows
    leads: Rows
    costs: Rows  # by budget, channel and candidate
    budgets: Rows
    spare: Rows  # what the row leaves of each budget
    has_one_width: Rows  # one flag: all last candidates have the same τ
    picks: Rows  # the row's candidate numbers
    candidates: Rows  # the last channel's candidates that are still in the running
    found: Rows  # their ranges
    turns: Rows  # by last candidate and limb t: the fraction of 2^(32t)/m, in 64 bits
    units: Rows  # by last candidate: the phase of one step, 2^(32 + shift)/m, rounded down
    slacks: Rows  # by last candidate: its tolerance as a phase, 2^32·(2τ + 1)/m, rounded down
    limbs: Rows  # by basis row: the quietest channel's multiple, in 32-bit limbs
    phases: (
        Rows  # by last candidate: that of each basis row, its unit, and its slack less the error
    )
    open: Rows  # scratch: the last candidates that no window has hit yet


@kernel
def fill_tables(grid: SweepArrays, shift: int) -> None:
    last = len(grid.sizes) - 1
    for candidate in range(len(grid.candidates)):
        modulus = grid.moduli[last, candidate]
        rest, bits = 1 % modulus, np.uint64(0)
        for place in range(1, 33 + 32 * grid.turns.shape[1]):
            carry = 2 * rest >= modulus
            rest, bits = 2 * rest - carry * modulus, (bits << np.uint64(1)) | np.uint64(carry)
            if place >= 64 and place % 32 == 0:
                grid.turns[candidate, place // 32 - 2] = bits
        grid.units[candidate] = int(2.0 ** (32 + shift) / modulus)
        grid.slacks[candidate] = int(
            2.0**32 * min(1.0, (grid.widths[last, candidate] + 1) / modulus)
        )


@inner_kernel
def list_candidates(
    space: Workspace, grid: SweepArrays, wrap: bool, floor: float
) -> tuple[int, int, int]:
    """Load the row, and list its designs that meet the budgets and the packing bound.

    Returns their count, how many of the first ones the sieve can judge, and those ones' lag.
    """
    last = (len(grid.sizes) - 1) & FEW
    product = padded = 1.0  # ∏m_i and ∏(m_i + 2τ_i), over the row's fixed channels
    fresh, shared = 0.0, 1.0  # the packing bound's V, and ∏2τ_i
    widest = summed = 0  # the largest 2τ_i, and their sum
    clearance, crowding = _HUGE, 0.0  # the least m_i − 2τ_i, and Σ 2τ_i/m_i
    light = True  # 2τ_i + 2τ_j < m_i for all i ≠ j
    for i in range(last):
        if grid.follows[i] >= 0 and grid.picks[grid.follows[i]] - grid.picks[i] > grid.leads[i]:
            return 0, 0, 0
        modulus, width = grid.moduli[i, grid.picks[i]], grid.widths[i, grid.picks[i]]
        space.moduli[i], space.widths[i] = modulus, width
        product, padded = product * modulus, padded * (modulus + width)
        fresh, shared = fresh * (width + 1) + shared, shared * width
        crowding += width / modulus
        light &= width < clearance and widest + width < modulus
        widest, clearance = max(widest, width), min(clearance, modulus - width)
        summed = min(summed + width, _HUGE)
    for budget in range(len(grid.budgets)):
        grid.spare[budget] = grid.budgets[budget]
        for i in range(last):
            grid.spare[budget] -= grid.costs[budget, i, grid.picks[i]]
    lowest = 0
    if grid.follows[last] >= 0:
        lowest = max(0, grid.picks[grid.follows[last]] - grid.leads[last])
    count, sieved, row_lag = 0, 0, 0
    top = grid.sizes[last] - 1
    width = grid.widths[last, top]
    is_light = clearance > 0 if wrap else light and width < clearance
    # The usual row has one light τ and no budget. Its designs are all those from some modulus up.
    if is_light and not len(grid.budgets) and grid.has_one_width[0]:
        lag = 0 if wrap else max(widest, width)
        per_value = (fresh * (width + 1) + shared) * (1 / _ROUNDING)
        least = (floor - lag * _ROUNDING) * per_value / product
        if max(least, grid.moduli[last, 0]) > width + widest:
            while top - count >= lowest and grid.moduli[last, top - count] >= least:
                grid.candidates[count] = top - count
                count += 1
            return count, count, lag
    for candidate in range(grid.sizes[last] - 1, lowest - 1, -1):
        modulus, width = grid.moduli[last, candidate], grid.widths[last, candidate]
        per_value = (fresh * (width + 1) + shared) * (1 / _ROUNDING)
        if padded * (modulus + width) < floor * per_value:
            break
        lag = -1  # unknown
        if wrap:
            lag = 0 if clearance > 0 and width < modulus else -1
        elif light and width < clearance and widest + width < modulus:
            lag = max(widest, width)
        elif crowding + width / modulus < _MOST_CROWDING:
            lag = _LAG_IN_WIDTHS * (summed + width)
        wanted = lag < 0 or product * modulus + lag * per_value * _ROUNDING >= floor * per_value
        for budget in range(len(grid.budgets)):
            wanted &= grid.costs[budget, last, candidate] <= grid.spare[budget]
        if wanted:
            grid.candidates[count] = candidate
            if lag >= 0 and sieved == count:
                sieved, row_lag = sieved + 1, max(row_lag, lag)
            count += 1
    return count, sieved, row_lag


@inner_kernel
def sieve(
    space: Workspace,
    grid: SweepArrays,
    quietest: int,
    reach: int,
    shift: int,
    count: int,
    sieved: int,
) -> int:
    """Drop the candidates that collide within `reach`, given the row's reduced basis."""
    size, limbs = (len(grid.sizes) - 1) & FEW, grid.turns.shape[1]
    # Even a perfect design has fewer windows than this. A longer list means an early collision.
    top = grid.candidates[0]
    spacing = grid.moduli[size, top] // (2 * grid.widths[size, top] + 1) + 1
    most = min(spacing, _MOST_SPACING) << size
    windows = UNSUITED
    if size == 3 and shift == 0:
        windows = list_three(space, quietest, reach, _RADIUS_OF_THREE, most)
    if windows == UNSUITED:
        windows = list_windows(space, size, quietest, reach, _LISTING_RADIUS, shift, most)[0]
    if windows == 0 or space.widths[quietest] >> shift > _WIDEST_SIEVED:
        return count
    if size == 3 and limbs == 2:  # constant sizes unroll the loops of the commonest sweep
        three, two = int(np.int64(3)), int(np.int64(2))
        return _drop_hit(space, grid, three, two, quietest, shift, windows, count, sieved)
    return _drop_hit(space, grid, size, limbs, quietest, shift, windows, count, sieved)


@inlined_kernel
def _drop_hit(
    space: Workspace,
    grid: SweepArrays,
    size: int,
    limbs: int,
    quietest: int,
    shift: int,
    windows: int,
    count: int,
    sieved: int,
) -> int:
    """Test the open candidates against one vector of windows after another, without branches."""
    # Each phase is off by at most limbs + 1, and the unit by 2 for each step that it is taken.
    error = _ERROR_PER_WIDTH * (space.widths[quietest] >> shift) + _ERROR_OF_ROUNDING
    for j in range(size):
        error += space.extents[j] * (limbs + 1)
    kept = still_open = np.uint64(0)  # unsigned, since Numba checks signed indices for a minus
    for place in range(count):
        candidate = np.uint64(grid.candidates[place])
        unit, slack = grid.units[candidate], grid.slacks[candidate] - error
        if place >= sieved or slack <= (unit if shift else 0):
            grid.candidates[kept] = candidate
            kept += np.uint64(1)
            continue
        for j in range(size):
            phase = np.uint64(0)
            for limb in range(limbs):
                phase += np.uint64(grid.limbs[j, limb]) * grid.turns[candidate, limb]
            grid.phases[candidate, j] = phase >> np.uint64(32)
        grid.phases[candidate, size], grid.phases[candidate, size + 1] = unit, slack
        grid.open[still_open] = candidate
        still_open += np.uint64(1)
    for row in range(size + 2):
        repeat_first(space.digits, row * DIGIT_ROW, windows)
    start = 0
    while still_open and start < windows:
        tested, still_open = still_open, np.uint64(0)
        for turn in range(tested):
            candidate = grid.open[turn]
            grid.open[still_open] = candidate
            still_open += np.uint64(not any_hit(space.digits, start, grid.phases, candidate, size))
        start += VECTOR_WIDTH
    for turn in range(still_open):
        grid.candidates[kept + turn] = grid.open[turn]
    return int(np.int64(kept + still_open))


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
