"""Kernel: drops the designs of a row that collide too early.

Idea: the other channels' windows are listed once. A last modulus with a multiple in one of them is
dropped. The test runs on phases of 32 bits, or of 16 where those are fine enough and a row has
three channels. Their error is bounded and counted against the drop, so it can only keep a design.
"""

import numpy as np

from crtopt.toolkit import inlined_kernel, inner_kernel
from crtopt_plugins.engines.compiled.basis import (
    DIGIT_ROW,
    FEW,
    VECTOR_WIDTH,
    Workspace,
    list_windows,
)
from crtopt_plugins.engines.compiled.grid import SweepArrays
from crtopt_plugins.engines.compiled.prism import UNSUITED, list_three
from crtopt_plugins.engines.compiled.vector import (
    COARSE_WIDTH,
    any_hit,
    drop_coarsely,
    repeat_first,
)

_MOST_SPACING = 2**20  # keeps the number of windows within the workspace
_WIDEST_SIEVED = 2**24  # the phases' error grows with the quietest width
_ERROR_PER_WIDTH, _ERROR_OF_ROUNDING = 6, 16  # in units of 2^-32 turns: see `_drop_hit`
_COARSE_STEP = 2**16  # of a 16-bit phase, in the same units
_BOTH_HALVES = 0x10001  # copies a 16-bit number into both halves of a word
_COARSE_LOSS = 4  # 16-bit phases are used where they cost at most a quarter of the slack
_LISTING_RADIUS = 0.85  # the ellipsoid's rim holds few windows, and a drop needs only one
_RADIUS_OF_THREE = 0.55  # their lines, not their windows, cost the time of listing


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
    # On 16 bits, each phase is off by half a step more, and each end of a window by a whole one.
    top, bottom = grid.candidates[0], grid.candidates[sieved - 1]
    one_unit = (grid.units[top] + grid.units[bottom]) // 2
    coarse_error = _COARSE_STEP
    for j in range(size):
        coarse_error += space.extents[j] * (_COARSE_STEP // 2)
    is_coarse = size == 3 and shift == 0
    if is_coarse:
        spread = space.widths[quietest] * (grid.units[bottom] - one_unit)
        is_coarse = error + coarse_error + spread <= grid.slacks[top] // _COARSE_LOSS
    kept = still_open = np.uint64(0)  # unsigned, since Numba checks signed indices for a minus
    for place in range(count):
        candidate = np.uint64(grid.candidates[place])
        unit, slack = grid.units[candidate], grid.slacks[candidate] - error
        if is_coarse:
            slack -= coarse_error + space.widths[quietest] * abs(unit - one_unit)
        if place >= sieved or slack <= (unit if shift else 0):
            grid.candidates[kept] = candidate
            kept += np.uint64(1)
            continue
        for j in range(size):
            phase = np.uint64(0)
            for limb in range(limbs):
                phase += np.uint64(grid.limbs[j, limb]) * grid.turns[candidate, limb]
            if is_coarse:
                rounded = (phase + np.uint64(2**47)) >> np.uint64(48)
                grid.phases[candidate, j] = rounded * np.uint64(_BOTH_HALVES)
            else:
                grid.phases[candidate, j] = phase >> np.uint64(32)
        if is_coarse:
            slack = (slack >> 16) * _BOTH_HALVES
        grid.phases[candidate, size], grid.phases[candidate, size + 1] = unit, slack
        grid.open[still_open] = candidate
        still_open += np.uint64(1)
    for row in range(size + 2):
        repeat_first(space.digits, row * DIGIT_ROW, windows)
        if is_coarse:
            repeat_first(space.digits, row * DIGIT_ROW, windows + VECTOR_WIDTH)
    start = 0
    while is_coarse and still_open and start < windows:
        still_open = drop_coarsely(
            space.digits, start, one_unit, grid.phases, grid.open, still_open
        )
        start += COARSE_WIDTH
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
