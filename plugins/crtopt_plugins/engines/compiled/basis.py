"""Kernels: basis reduction, and the walk over the lattice points near the diagonal.

Idea: collisions are lattice points c_i = k_i·m_i in a thin tube. LLL reduction makes the basis
nearly orthogonal for an ellipsoid around the tube, and a Fincke–Pohst walk lists its points.
Valid for up to 12 channels, while the basis fits 64 bits. Floats only choose which rows to combine
and which points to look at: they misplace the ellipsoid's surface by less than 1e-4, and the radius
has 1e-3 to spare (docs/method.md).
Cost: logarithmic in the reach, and about twofold for each further channel.
"""

import math
from typing import NamedTuple

import numpy as np

from crtopt.toolkit import MAX_CHANNELS, Rows, inlined_kernel, inner_kernel
from crtopt_plugins.engines.compiled.head_start import shorten_three

VECTOR_WIDTH = 32  # windows per vector step
MOST_WINDOWS = 2**17
DIGIT_ROW = MOST_WINDOWS + 5 * VECTOR_WIDTH  # spare room, which also staggers the rows in the cache
# `size & FEW` changes no size, but shows the compiler that loops over channels are too short to
# vectorise. That saves about a tenth of the time to compile, and of the time to run.
FEW = 15
SAFE_RADIUS = 1.001
_LARGEST = 2.0**62
_MOST_PASSES = 20_000  # far more than a reduction takes; ends one that rounding keeps going
_LOVASZ = 0.8
_SIZE_REDUCED = 0.51  # a little above ½, so that rounding cannot flip a row back and forth
_LEAST_WIDTH = 0.25  # gives a noiseless channel a finite weight that still admits only d_i = 0
_CANCELLED = 1e-9  # a squared length below this share of the row's own has lost its digits
_RETREAT_BITS = 10  # by which the reach shrinks when a basis outgrows 64 bits
_LARGEST_COEFFICIENT = 2.0**22  # keeps the error of the sweep's 32-bit phases small
_VISITS_PER_WINDOW = 64  # a walk that finds fewer windows is given up
_CACHE_LINE = 64  # bytes


class Workspace(NamedTuple):
    """Scratch arrays of one thread."""

    moduli: Rows
    widths: Rows  # 2τ_i, below m_i
    basis: Rows
    points: Rows  # the walk's partial sums, by level
    coefficients: Rows  # the walk's multiple of each basis row
    stops: Rows  # the last coefficient to try, by level
    extents: Rows  # the largest coefficient met, by level
    vectors: Rows  # basis rows in the space where the ellipsoid is a ball
    projections: Rows  # Gram–Schmidt coefficients μ
    weights: Rows  # 1/(2τ_i)
    shares: Rows  # of each channel in the weighted mean of a row
    squares: Rows  # squared lengths of the Gram–Schmidt vectors
    sizes: Rows  # a bound on each row's entries, to rule out overflow
    products: Rows  # of the row at hand with the Gram–Schmidt vectors
    room: Rows  # the squared radius that is left, by level
    digits: Rows  # listed windows, in rows of DIGIT_ROW: each coefficient, upper end, width


def workspace() -> Workspace:
    side = MAX_CHANNELS + 1
    words = DIGIT_ROW * (MAX_CHANNELS + 2)
    digits = np.empty(words + _CACHE_LINE, dtype=np.int32)
    aligned = -digits.ctypes.data % _CACHE_LINE // digits.itemsize
    whole = ("moduli", "widths", "coefficients", "stops", "extents")
    real = ("weights", "shares", "squares", "sizes", "products", "room")
    arrays: dict[str, Rows] = {
        **{name: np.zeros(side, np.int64) for name in whole},
        **{name: np.zeros(side) for name in real},
        **{name: np.zeros((side, side), np.int64) for name in ("basis", "points")},
        **{name: np.zeros((side, side)) for name in ("vectors", "projections")},
    }
    return Workspace(digits=digits[aligned : aligned + words], **arrays)


@inner_kernel
def quietest_channel(space: Workspace, size: int) -> int:
    size &= FEW
    quietest = 0
    for i in range(size):
        if space.widths[i] < space.widths[quietest]:
            quietest = i
    return quietest


@inner_kernel
def reduce_basis(space: Workspace, size: int, quietest: int, reach: int, frozen: bool) -> bool:
    """LLL for the tube up to `reach`; only Gram–Schmidt if `frozen`. False past 64 bits."""
    if size == 3:  # a constant size unrolls the loops of the commonest sweep
        return _reduce(space, int(np.int64(3)), quietest, reach, frozen)
    return _reduce(space, size & FEW, quietest, reach, frozen)


@inner_kernel
def reduce_anew(space: Workspace, size: int, quietest: int, reach: int) -> int:
    """Reduce the moduli's own basis. Returns the reach that it suits, or 0 if there is none.

    Crowded moduli give a lopsided basis that can outgrow 64 bits. They also collide early, so a
    shorter reach serves them as well.
    """
    size &= FEW
    while reach > 0:
        for i in range(size):
            for j in range(size):
                space.basis[i, j] = 0
            space.basis[i, i] = space.moduli[i]
        if size == 3:
            shorten_three(space.basis, space.moduli, space.widths, quietest, reach)
        if reduce_basis(space, size, quietest, reach, size < 0):
            return reach
        reach >>= _RETREAT_BITS
    return 0


@inlined_kernel
def _reduce(space: Workspace, size: int, quietest: int, reach: int, frozen: bool) -> bool:
    basis, vectors, projections = space.basis, space.vectors, space.projections
    total = 0.0
    for i in range(size):
        space.weights[i] = 1.0 / max(float(space.widths[i]), _LEAST_WIDTH)
        total += space.weights[i] ** 2
    for i in range(size):
        space.shares[i] = space.weights[i] ** 2 / total
    along = 1.0 / (reach + space.widths[quietest])
    k, seen, changed = 0, -1, False
    for _ in range(_MOST_PASSES):
        if changed or k > seen:
            seen = max(seen, k)
            own = basis[k, quietest]
            mean, largest = 0.0, 0.0
            for i in range(size):
                vectors[k, i] = basis[k, i] - own
                mean += space.shares[i] * vectors[k, i]
                largest = max(largest, abs(vectors[k, i]))
            for i in range(size):
                vectors[k, i] = (vectors[k, i] - mean) * space.weights[i]
            vectors[k, size] = own * along
            space.sizes[k] = largest + abs(own)
        length = 0.0
        for i in range(size + 1):
            length += vectors[k, i] ** 2
        whole_length = length
        for j in range(k):
            product = 0.0
            for i in range(size + 1):
                product += vectors[k, i] * vectors[j, i]
            for i in range(j):
                product -= projections[j, i] * space.products[i]
            space.products[j] = product
            projections[k, j] = product / space.squares[j]
            length -= product * projections[k, j]
        changed = False
        for j in range(k - 1, -1, -1):
            if not frozen and not abs(projections[k, j]) <= _SIZE_REDUCED:
                times = np.rint(projections[k, j])
                space.sizes[k] += abs(times) * space.sizes[j]
                if not space.sizes[k] < _LARGEST / 2:
                    return False
                for i in range(size):
                    basis[k, i] -= int(times) * basis[j, i]
                for i in range(j):
                    projections[k, i] -= times * projections[j, i]
                projections[k, j] -= times
                changed = True
        stays = (
            frozen
            or k == 0
            or length >= (_LOVASZ - projections[k, k - 1] ** 2) * space.squares[k - 1]
        )
        # A row is accepted only on fresh figures. For a swap, the old ones do if they are accurate.
        if changed and (stays or not length > _CANCELLED * whole_length):
            continue
        space.squares[k] = length
        if stays:
            k += 1
            if k == size:
                return True
        else:
            for i in range(size + 1):
                basis[k, i], basis[k - 1, i] = basis[k - 1, i], basis[k, i]
                vectors[k, i], vectors[k - 1, i] = vectors[k - 1, i], vectors[k, i]
            space.sizes[k], space.sizes[k - 1] = space.sizes[k - 1], space.sizes[k]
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
    size &= FEW
    basis, points, widths, digits = space.basis, space.points, space.widths, space.digits
    capacity = min(most, MOST_WINDOWS)
    room = 1.0
    for i in range(size):
        room += min(widths[i], 1)
        points[size, i] = 0
        space.extents[i] = 0
    space.room[size] = room * radius
    count, level, visits, entering, complete = 0, size - 1, 0, True, True
    while level < size:
        centre, at_origin = 0.0, True
        for above in range(level + 1, size):
            centre -= space.coefficients[above] * space.projections[above, level]
            at_origin &= space.coefficients[above] == 0
        if entering:
            half = math.sqrt(max(space.room[level + 1], 0.0) / space.squares[level])
            if not half <= capacity:
                half, complete = capacity, False
            extent = abs(centre) + half
            visits += 1
            if not (extent < _LARGEST_COEFFICIENT and extent * space.sizes[level] < _LARGEST / 16):
                return count, False
            if visits > _VISITS_PER_WINDOW * capacity:
                return count, False
            space.extents[level] = max(space.extents[level], int(extent))
            space.coefficients[level] = int(level == 0) if at_origin else math.ceil(centre - half)
            space.stops[level] = math.floor(centre + half)
        else:
            space.coefficients[level] += 1
        if level == 0:
            for step in range(space.coefficients[0], space.stops[0] + 1):
                own = points[1, quietest] + step * basis[0, quietest]
                first, last = own - widths[quietest], own + widths[quietest]
                for i in range(size):
                    multiple = points[1, i] + step * basis[0, i]
                    first = max(first, multiple - widths[i])
                    last = min(last, multiple + widths[i])
                if max(first, -reach) <= min(last, reach):
                    if count == capacity:
                        return count, False
                    digits[count] = step
                    for j in range(1, size):
                        digits[count + j * DIGIT_ROW] = space.coefficients[j]
                    upper = (last - own) >> shift
                    digits[count + size * DIGIT_ROW] = upper
                    digits[count + (size + 1) * DIGIT_ROW] = upper + ((own - first) >> shift)
                    count += 1
        entering = level > 0 and space.coefficients[level] <= space.stops[level]
        if entering:
            step = space.coefficients[level]
            for i in range(size):
                points[level, i] = points[level + 1, i] + step * basis[level, i]
            space.room[level] = space.room[level + 1] - (step - centre) ** 2 * space.squares[level]
            level -= 1
        else:
            level += 1
    return count, complete
