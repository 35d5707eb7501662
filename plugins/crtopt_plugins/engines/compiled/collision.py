"""Kernels: D(τ) of one design, as in the lattice engine.

Idea: list the windows up to a reach that the packing bound suggests, take the least colliding
pair among them, and triple the reach until that pair lies within it.
Valid for any noise, with ranges below 2^57. In doubt the answer is UNDECIDED, and big integers
take over. Cost: a few reductions, about 1 µs for three channels.
"""

import numpy as np

from crtopt.toolkit import Rows, inner_kernel, kernel
from crtopt_plugins.engines.compiled.basis import (
    DIGIT_ROW,
    FEW,
    SAFE_RADIUS,
    Workspace,
    list_windows,
    quietest_channel,
    reduce_anew,
    reduce_basis,
)
from crtopt_plugins.engines.compiled.words import WORD

UNDECIDED = -1
_MOST_ROUNDS = 5_000  # to settle one pair; heavier noise goes to big integers
_MOST_WINDOWS = 2**16
_GROWTH = 3  # of the reach: fewer reductions, at the price of longer lists


@inner_kernel
def _first_pair(space: Workspace, size: int, first: int, last: int, limit: int) -> tuple[int, int]:
    """The least pair for the window of the multiples in points[0]; its high may pass `limit`."""
    size &= FEW
    low, high = 0, first
    for _ in range(_MOST_ROUNDS):
        new_low, new_high = max(low, high - last), high
        for i in range(size):
            value, modulus = max(low, high - space.points[0, i]), space.moduli[i]
            floor = 0 if value < modulus else value - value % modulus
            new_low = max(new_low, floor)
            new_high = max(new_high, floor + space.points[0, i])
        new_high = max(new_high, new_low + first)
        if new_high > limit or (new_low == low and new_high == high):
            return new_low, new_high
        low, high = new_low, new_high
    return 0, UNDECIDED


@inner_kernel
def _window(space: Workspace, size: int, rows: Rows, row: int) -> tuple[int, int]:
    """Copy ±rows[row] to points[0], with the sign that puts it above 0, and return its window."""
    size &= FEW
    sign = 1
    for i in range(size):
        if rows[row, i] < 0:
            sign = -1
    first, last = -(2**62), 2**62
    for i in range(size):
        space.points[0, i] = sign * rows[row, i]
        first = max(first, space.points[0, i] - space.widths[i])
        last = min(last, space.points[0, i] + space.widths[i])
    return first, last


@inner_kernel
def collide(space: Workspace, size: int, wrap: bool) -> tuple[int, int]:
    """The first collision of the workspace's moduli and widths."""
    size &= FEW
    volume, fresh, shared = 1.0, 0.0, 1.0
    for i in range(size):
        if space.widths[i] >= space.moduli[i]:
            if wrap:
                return 0, 0
            space.widths[i] = space.moduli[i] - 1
        volume *= space.moduli[i]
        fresh = fresh * (2.0 * space.widths[i] + 1) + shared
        shared *= 2.0 * space.widths[i]
    quietest = quietest_channel(space, size)
    reach = reduce_anew(space, size, quietest, int(min(2 * volume / fresh + 1, WORD)))
    reduced_for = reach
    shrinking = True
    zero = int(np.int64(0))  # a literal would make Numba compile each callee twice
    best_low, best = 0, 2**62
    while 0 < reach <= WORD:
        if reach != reduced_for and not reduce_basis(space, size, quietest, reach, size < 0):
            break
        reduced_for = reach
        if shrinking:
            first, last = _window(space, size, space.basis, zero)
            if first <= last and _GROWTH * first < reach:
                reach = first
                continue
            shrinking = False
        count, complete = list_windows(
            space, size, quietest, reach, SAFE_RADIUS, zero, zero + _MOST_WINDOWS
        )
        if not complete:
            break
        for window in range(count):
            for i in range(size):
                space.points[0, i] = 0
                for j in range(size):
                    space.points[0, i] += space.digits[window + j * DIGIT_ROW] * space.basis[j, i]
            first, last = _window(space, size, space.points, zero)
            limit = min(best, _GROWTH * reach)
            low, high = 0, first
            if not wrap and first <= limit:
                low, high = _first_pair(space, size, first, last, limit)
            if high == UNDECIDED:
                return 0, UNDECIDED
            if high <= limit and (high < best or low < best_low):
                best_low, best = low, high
        if best <= reach:
            return best_low, best
        reach = min(best, _GROWTH * reach)
    return 0, UNDECIDED


@kernel
def collide_rows(space: Workspace, moduli: Rows, tau: Rows, wrap: bool, found: Rows) -> None:
    size = moduli.shape[1] & FEW
    for row in range(len(moduli)):
        for i in range(size):
            space.moduli[i], space.widths[i] = moduli[row, i], 2 * tau[row, i]
        found[row, 0], found[row, 1] = collide(space, size, wrap)


@kernel
def count_tolerable(
    space: Workspace, least: Rows, cap: Rows, tau: Rows, wrap: bool, length: int
) -> int:
    """Count the safe τ by columns. `tau` is the column at hand, and starts as `least`.

    A column is never higher than the one before it, and an empty one ends its line.
    """
    size: int = len(least)
    total = 0
    top = size - 1
    height = cap[top]
    while True:
        good, bad, probe = least[top] - 1, height + 1, height
        while bad - good > 1:
            tau[top] = probe
            for i in range(size):
                space.widths[i] = 2 * tau[i]
            high = collide(space, size, wrap)[1]
            if high == UNDECIDED:
                return UNDECIDED
            good, bad = (probe, bad) if high >= length else (good, probe)
            probe = height - 1 if probe == height else (good + bad) // 2
        total += int(good - least[top] + 1)
        axis, height = top - 1, good
        if good < least[top]:
            while axis >= 0 and tau[axis] == least[axis]:
                axis -= 1
            if axis >= 0:
                tau[axis] = cap[axis]
        while axis >= 0 and tau[axis] == cap[axis]:
            tau[axis], height = least[axis], cap[top]
            axis -= 1
        if axis < 0:
            return total
        tau[axis] += 1
