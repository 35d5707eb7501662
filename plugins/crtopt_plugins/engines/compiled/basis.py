"""Kernels: basis reduction, and the walk over the lattice points near the diagonal.

Basis rows are exact multiples c_i = k_i·m_i. Floats only choose which rows to combine and which
points to look at. For a reduced basis of up to 12 rows, they misplace the ellipsoid's surface by
less than 1e-4, and the radius has 1e-3 to spare (docs/method.md).
"""

import math
from typing import NamedTuple

import numpy as np

from crtopt._jit import inlined_kernel, inner_kernel, kernel
from crtopt._limits import MAX_CHANNELS
from crtopt._maths.corners import Rows

LANES = 64  # windows per vector step
SAFE_RADIUS = 1.001
_LARGEST = 2.0**62
_MOST_PASSES = 20_000
_LOVASZ = 0.8


class Workspace(NamedTuple):
    """Scratch arrays of one thread."""

    moduli: Rows
    widths: Rows  # 2τ_i, below m_i
    basis: Rows
    points: Rows  # the walk's partial sums, by level
    steps: Rows  # the walk's coefficient, its last value and its largest size, by level
    vectors: Rows  # basis rows in the space where the ellipsoid is a ball
    leans: Rows  # Gram–Schmidt coefficients
    reals: Rows  # one line for each name below
    digits: Rows  # listed windows, LANES at a time: coefficients, then upper end, then width


WEIGHT, SHARE, LENGTH, SIZE, PRODUCT, ROOM = range(6)
STEP, STOP, EXTENT = range(3)


def workspace(windows: int, channels: int) -> Workspace:
    side = MAX_CHANNELS + 1
    words = (windows + 2 * LANES) * (channels + 2)
    digits = np.empty(words + 16, dtype=np.int32)
    aligned = -digits.ctypes.data % 64 // 4
    return Workspace(
        np.zeros(side, np.int64),
        np.zeros(side, np.int64),
        np.zeros((side, side), np.int64),
        np.zeros((side, side), np.int64),
        np.zeros((3, side), np.int64),
        np.zeros((side, side)),
        np.zeros((side, side)),
        np.zeros((6, side)),
        digits[aligned : aligned + words],
    )


@inner_kernel
def quietest_channel(space: Workspace, size: int) -> int:
    quietest = 0
    for i in range(size):
        if space.widths[i] < space.widths[quietest]:
            quietest = i
    return quietest


@kernel
def reduce_basis(space: Workspace, size: int, quietest: int, reach: int, frozen: bool) -> bool:
    """LLL for the tube up to `reach`; only Gram–Schmidt if `frozen`. False past 64 bits."""
    if size == 3:
        return _reduce(space, int(np.int64(3)), quietest, reach, frozen)
    return _reduce(space, size, quietest, reach, frozen)


@inner_kernel
def reduce_anew(space: Workspace, size: int, quietest: int, reach: int) -> int:
    """Reduce the moduli's own basis. Returns the reach that it suits, or 0 if there is none.

    Crowded moduli give a lopsided basis that can outgrow 64 bits. They also collide early, so a
    shorter reach serves them as well.
    """
    while reach > 0:
        for i in range(size):
            for j in range(size):
                space.basis[i, j] = 0
            space.basis[i, i] = space.moduli[i]
        if reduce_basis(space, size, quietest, reach, size < 0):
            return reach
        reach >>= 10
    return 0


@inlined_kernel
def _reduce(space: Workspace, size: int, quietest: int, reach: int, frozen: bool) -> bool:
    basis, vectors, leans, reals = space.basis, space.vectors, space.leans, space.reals
    total = 0.0
    for i in range(size):
        reals[WEIGHT, i] = 1.0 / max(float(space.widths[i]), 0.25)
        total += reals[WEIGHT, i] ** 2
    for i in range(size):
        reals[SHARE, i] = reals[WEIGHT, i] ** 2 / total
    along = 1.0 / (reach + space.widths[quietest])
    k, seen, changed = 0, -1, False
    for _ in range(_MOST_PASSES):
        if changed or k > seen:
            seen = max(seen, k)
            own = basis[k, quietest]
            mean, largest = 0.0, 0.0
            for i in range(size):
                vectors[k, i] = basis[k, i] - own
                mean += reals[SHARE, i] * vectors[k, i]
                largest = max(largest, abs(vectors[k, i]))
            for i in range(size):
                vectors[k, i] = (vectors[k, i] - mean) * reals[WEIGHT, i]
            vectors[k, size] = own * along
            reals[SIZE, k] = largest + abs(own)
        length = 0.0
        for i in range(size + 1):
            length += vectors[k, i] ** 2
        whole_length = length
        for j in range(k):
            product = 0.0
            for i in range(size + 1):
                product += vectors[k, i] * vectors[j, i]
            for i in range(j):
                product -= leans[j, i] * reals[PRODUCT, i]
            reals[PRODUCT, j] = product
            leans[k, j] = product / reals[LENGTH, j]
            length -= product * leans[k, j]
        changed = False
        for j in range(k - 1, -1, -1):
            if not frozen and not abs(leans[k, j]) <= 0.51:
                times = np.rint(leans[k, j])
                reals[SIZE, k] += abs(times) * reals[SIZE, j]
                if not reals[SIZE, k] < _LARGEST / 2:
                    return False
                for i in range(size):
                    basis[k, i] -= int(times) * basis[j, i]
                for i in range(j):
                    leans[k, i] -= times * leans[j, i]
                leans[k, j] -= times
                changed = True
        stays = (
            frozen or k == 0 or length >= (_LOVASZ - leans[k, k - 1] ** 2) * reals[LENGTH, k - 1]
        )
        # A row is accepted only on fresh figures. For a swap, the old ones do if they are accurate.
        if changed and (stays or not length > 1e-9 * whole_length):
            continue
        reals[LENGTH, k] = length
        if stays:
            k += 1
            if k == size:
                return True
        else:
            for i in range(size + 1):
                basis[k, i], basis[k - 1, i] = basis[k - 1, i], basis[k, i]
                vectors[k, i], vectors[k - 1, i] = vectors[k - 1, i], vectors[k, i]
            reals[SIZE, k], reals[SIZE, k - 1] = reals[SIZE, k - 1], reals[SIZE, k]
            k -= 1
    return False


@inner_kernel
def list_windows(
    space: Workspace, size: int, quietest: int, reach: int, radius: float, shift: int, most: int
) -> tuple[int, bool]:
    """Write up to `most` windows with some |s| ≤ reach, one of ±k. Returns (count, all written).

    A window's ends are measured from the quietest channel's multiple, in units of 2^shift,
    rounded inwards. A `radius` below SAFE_RADIUS may leave windows out.
    """
    basis, points, steps, reals = space.basis, space.points, space.steps, space.reals
    widths, digits = space.widths, space.digits
    stride = (size + 2) * LANES
    capacity = min(most, (len(digits) // stride - 1) * LANES)
    room = 1.0
    for i in range(size):
        room += min(widths[i], 1)
        points[size, i] = 0
        steps[EXTENT, i] = 0
    reals[ROOM, size] = room * radius
    count, level, visits, entering, complete = 0, size - 1, 0, True, True
    while level < size:
        centre, at_origin = 0.0, True
        for above in range(level + 1, size):
            centre -= steps[STEP, above] * space.leans[above, level]
            at_origin &= steps[STEP, above] == 0
        if entering:
            half = math.sqrt(max(reals[ROOM, level + 1], 0.0) / reals[LENGTH, level])
            if not half <= capacity:
                half, complete = capacity, False
            extent = abs(centre) + half
            visits += 1
            if not (extent < 2.0**22 and extent * reals[SIZE, level] < _LARGEST / 16):
                return count, False
            if visits > 64 * capacity:
                return count, False
            steps[EXTENT, level] = max(steps[EXTENT, level], int(extent))
            steps[STEP, level] = int(level == 0) if at_origin else math.ceil(centre - half)
            steps[STOP, level] = math.floor(centre + half)
        else:
            steps[STEP, level] += 1
        if level == 0:
            for step in range(steps[STEP, 0], steps[STOP, 0] + 1):
                own = points[1, quietest] + step * basis[0, quietest]
                first, last = own - widths[quietest], own + widths[quietest]
                for i in range(size):
                    multiple = points[1, i] + step * basis[0, i]
                    first = max(first, multiple - widths[i])
                    last = min(last, multiple + widths[i])
                if max(first, -reach) <= min(last, reach):
                    if count == capacity:
                        return count, False
                    at = (count // LANES) * stride + count % LANES
                    digits[at] = step
                    for j in range(1, size):
                        digits[at + j * LANES] = steps[STEP, j]
                    upper = (last - own) >> shift
                    digits[at + size * LANES] = upper
                    digits[at + (size + 1) * LANES] = upper + ((own - first) >> shift)
                    count += 1
        entering = level > 0 and steps[STEP, level] <= steps[STOP, level]
        if entering:
            step = steps[STEP, level]
            for i in range(size):
                points[level, i] = points[level + 1, i] + step * basis[level, i]
            reals[ROOM, level] = (
                reals[ROOM, level + 1] - (step - centre) ** 2 * reals[LENGTH, level]
            )
            level -= 1
        else:
            level += 1
    return count, complete
