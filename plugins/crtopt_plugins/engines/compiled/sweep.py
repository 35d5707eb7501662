"""Kernels: the block sweep. A row is all designs that differ only in the last modulus.

The other channels' windows are listed once per row. A last modulus with a multiple in one of them
collides too early, and is dropped; that test runs on 32-bit phases whose error is bounded and
counted against the drop. The few designs left get their exact range.
"""

from typing import NamedTuple

import numpy as np

from crtopt._jit import kernel
from crtopt._maths.corners import Rows
from crtopt_plugins.engines.compiled.basis import (
    EXTENT,
    LANES,
    Workspace,
    list_windows,
    quietest_channel,
    reduce_anew,
)
from crtopt_plugins.engines.compiled.collision import UNDECIDED, collide
from crtopt_plugins.engines.compiled.vector import any_hit

_ROUNDING = 1 + 1e-9  # a float product of 12 whole numbers is closer than this
_MOST_CROWDING = 0.87  # Σ 2τ_i/m_i below 7/8 keeps the lag within 8·Σ 2τ_i
_MOST_EXACT = 2**16  # ranges per call, halved per channel, so that a call stays short
_LISTING_RADIUS = 0.85  # the ellipsoid's rim holds few windows, and a drop needs only one


class Grid(NamedTuple):
    """A block as arrays, and the state of its sweep."""

    moduli: Rows  # by channel and candidate
    widths: Rows
    sizes: Rows
    follows: Rows
    leads: Rows
    costs: Rows  # by budget, channel and candidate
    budgets: Rows
    spare: Rows  # what the row leaves of each budget
    picks: Rows  # the row's candidate numbers
    lanes: Rows  # the last channel's candidates that are still in the running
    found: Rows  # their ranges
    turns: Rows  # by last candidate and limb t: the fraction of 2^(32t)/m, in 64 bits
    scales: Rows  # by last candidate: 2^(32 + shift)/m and 2^32·(2τ + 1)/m, rounded down
    limbs: Rows  # by basis row: the quietest channel's multiple, in 32-bit limbs
    phases: Rows


@kernel
def fill_tables(grid: Grid, shift: int) -> None:
    last = len(grid.sizes) - 1
    for lane in range(len(grid.lanes)):
        modulus = grid.moduli[last, lane]
        rest, bits = 1 % modulus, np.uint64(0)
        for place in range(1, 33 + 32 * grid.turns.shape[1]):
            carry = 2 * rest >= modulus
            rest, bits = 2 * rest - carry * modulus, (bits << np.uint64(1)) | np.uint64(carry)
            if place >= 64 and place % 32 == 0:
                grid.turns[lane, place // 32 - 2] = bits
        grid.scales[lane, 0] = int(2.0 ** (32 + shift) / modulus)
        grid.scales[lane, 1] = int(2.0**32 * min(1.0, (grid.widths[last, lane] + 1) / modulus))


@kernel
def choose_lanes(space: Workspace, grid: Grid, wrap: bool, floor: float) -> tuple[int, int, int]:
    """Load the row, and list its designs that meet the budgets and the packing bound.

    Returns their count, how many of the first ones the sieve can judge, and those ones' lag.
    """
    last = len(grid.sizes) - 1
    product, padded, fresh, shared, crowding = 1.0, 1.0, 0.0, 1.0, 0.0
    widest, summed, clearance, light = 0, 0, 2**62, True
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
        summed = min(summed + width, 2**58)
    for budget in range(len(grid.budgets)):
        grid.spare[budget] = grid.budgets[budget]
        for i in range(last):
            grid.spare[budget] -= grid.costs[budget, i, grid.picks[i]]
    lowest = 0
    if grid.follows[last] >= 0:
        lowest = max(0, grid.picks[grid.follows[last]] - grid.leads[last])
    count, sieved, row_lag = 0, 0, 0
    for lane in range(grid.sizes[last] - 1, lowest - 1, -1):
        modulus, width = grid.moduli[last, lane], grid.widths[last, lane]
        per_value = (fresh * (width + 1) + shared) / _ROUNDING
        if padded * (modulus + width) < floor * per_value:
            break
        lag = -1
        if wrap:
            lag = 0 if clearance > 0 and width < modulus else -1
        elif light and width < clearance and widest + width < modulus:
            lag = max(widest, width)
        elif crowding + width / modulus < _MOST_CROWDING:
            lag = 8 * (summed + width)
        wanted = lag < 0 or product * modulus + lag * per_value * _ROUNDING >= floor * per_value
        for budget in range(len(grid.budgets)):
            wanted &= grid.costs[budget, last, lane] <= grid.spare[budget]
        if wanted:
            grid.lanes[count] = lane
            if lag >= 0 and sieved == count:
                sieved, row_lag = sieved + 1, max(row_lag, lag)
            count += 1
    return count, sieved, row_lag


@kernel
def sieve(
    space: Workspace, grid: Grid, quietest: int, reach: int, shift: int, count: int, sieved: int
) -> int:
    """Drop the lanes that collide within `reach`, given the row's reduced basis and its limbs."""
    size, limbs = len(grid.sizes) - 1, grid.turns.shape[1]
    # Even a perfect design has fewer windows than this. A longer list means an early collision.
    top = grid.lanes[0]
    spacing = grid.moduli[size, top] // (2 * grid.widths[size, top] + 1) + 1
    most = min(spacing, 2**20) << size
    windows = list_windows(space, size, quietest, reach, _LISTING_RADIUS, shift, most)[0]
    if windows == 0 or space.widths[quietest] >> shift > 2**24:
        return count
    stride = (size + 2) * LANES
    chunks = (windows + LANES - 1) // LANES
    for row in range(size + 2):
        start = (chunks - 1) * stride + row * LANES
        for spare in range(start + windows - (chunks - 1) * LANES, start + LANES):
            space.digits[spare] = space.digits[row * LANES]
    # Each phase is off by at most limbs + 1, and the unit by 2 for each step that it is taken.
    error = 6 * (space.widths[quietest] >> shift) + 16
    for j in range(size):
        error += space.steps[EXTENT, j] * (limbs + 1)
    kept = 0
    for place in range(count):
        lane = grid.lanes[place]
        unit, slack = grid.scales[lane, 0], grid.scales[lane, 1] - error
        hit = False
        if place < sieved and slack > (unit if shift else 0):
            for j in range(size):
                phase = np.uint64(0)
                for limb in range(limbs):
                    phase += np.uint64(grid.limbs[j, limb]) * grid.turns[lane, limb]
                grid.phases[j] = phase >> np.uint64(32)
            grid.phases[size] = unit
            start = 0
            while not hit and start < chunks * stride:
                hit = any_hit(space.digits, start, grid.phases, size + 1, slack)
                start += stride
        if not hit:
            grid.lanes[kept] = lane
            kept += 1
    return kept


@kernel
def next_row(grid: Grid) -> bool:
    for channel in range(len(grid.sizes) - 2, -1, -1):
        if grid.picks[channel] > 0:
            grid.picks[channel] -= 1
            return True
        grid.picks[channel] = grid.sizes[channel] - 1
    return False


@kernel
def sweep_rows(
    space: Workspace,
    grid: Grid,
    wrap: bool,
    floor: int,
    promise: int,
    shift: int,
    fewest: int,
    rows: int,
) -> tuple[int, int, bool]:
    """Sweep up to `rows` rows, and stop on one with hits. Sieve rows of at least `fewest` designs.

    Returns the designs tested, the hits (in `lanes` and `found`), and whether the block is done.
    """
    last, evaluated, exact = len(grid.sizes) - 1, 0, 0
    for _ in range(rows):
        if exact > _MOST_EXACT >> last:
            break
        count, sieved, lag = choose_lanes(space, grid, wrap, promise + 1.0)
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
            lane = grid.lanes[place]
            space.moduli[last] = grid.moduli[last, lane]
            space.widths[last] = grid.widths[last, lane]
            high = collide(space, last + 1, wrap)[1]
            if high > floor or high == UNDECIDED:
                grid.lanes[hits], grid.found[hits] = lane, high
                hits += 1
        if hits:
            return evaluated, hits, False
        if not next_row(grid):
            return evaluated, 0, True
    return evaluated, 0, False
