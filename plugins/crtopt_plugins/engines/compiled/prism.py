"""Kernel: the windows of three channels, listed a line at a time. Sweeps of four spend most here.

Idea: windows are the lattice points in a prism. Three pairs of its faces keep the differences
c_i − c_j within w_i + w_j, and a fourth keeps c within the reach. Along the first basis row each
pair of faces cuts out an interval, so no point has to be tested.
Exact: a face lies half a unit beyond the last whole number that it admits. With entries below 2^30
and coefficients below 2^11, floats misplace it by less than a hundredth of a unit.
Valid for the sieve only, since windows at the very end of the reach are left out.
"""

import math

from crtopt.toolkit import inlined_kernel, inner_kernel
from crtopt_plugins.engines.compiled.basis import MOST_WINDOWS, Workspace
from crtopt_plugins.engines.compiled.vector import write_line

UNSUITED = -1
_LARGEST_ENTRY = 2**30
_LARGEST_COEFFICIENT = 2.0**11
_LONGEST_ROW = 16  # reaches; with such rows, floats misplace the prism's end by under 1e-9 of it
_SHORTER = 1 - 1e-9
_FLAT = 1e-30  # stands in for a slope of 0, so that the interval is everything or nothing


@inlined_kernel
def _faces(first: int, second: int, third: int, bound: float) -> tuple[float, float, float]:
    """For |a·first + b·second + c·third| ≤ bound: a's centre per b and per c, and half its span."""
    per_step = 1 / (first if first else _FLAT)
    return -second * per_step, -third * per_step, bound * abs(per_step)


@inlined_kernel
def _pair(space: Workspace, i: int, j: int) -> tuple[float, float, float]:
    rows, bound = space.basis, space.widths[i] + space.widths[j] + 0.5
    return _faces(rows[0, i] - rows[0, j], rows[1, i] - rows[1, j], rows[2, i] - rows[2, j], bound)


@inner_kernel
def list_three(space: Workspace, quietest: int, reach: int, radius: float, most: int) -> int:
    """As `list_windows` with no shift. Returns the count, or UNSUITED for a lopsided basis."""
    rows, widths = space.basis, space.widths
    room, largest = 1.0, 0
    for j in range(3):
        room += min(widths[j], 1)
        largest = max(largest, widths[j])
        for i in range(3):
            largest = max(largest, abs(rows[j, i] - rows[j, quietest]))
        if abs(rows[j, quietest]) // _LONGEST_ROW > reach:
            return UNSUITED
    room *= radius
    tops = math.sqrt(room / space.squares[2]), math.sqrt(room / space.squares[1])
    if largest >= _LARGEST_ENTRY // 4 or not tops[0] + tops[1] < _LARGEST_COEFFICIENT:
        return UNSUITED
    near = (reach - widths[quietest]) * _SHORTER
    ends = _faces(rows[0, quietest], rows[1, quietest], rows[2, quietest], near)
    one, two, three = _pair(space, 0, 1), _pair(space, 0, 2), _pair(space, 1, 2)
    others = (quietest + 1) % 3, (quietest + 2) % 3
    own_widths = widths[quietest], widths[others[0]], widths[others[1]]
    left = _differences(space, others[0], quietest)
    right = _differences(space, others[1], quietest)
    count, farthest, capacity = 0, 0.0, min(most, MOST_WINDOWS)
    per_square, slant = 1 / space.squares[1], space.projections[2, 1]
    for c in range(int(tops[0]) + 1):
        half = math.sqrt(max(room - c * c * space.squares[2], 0.0) * per_square)
        for b in range(math.ceil(-c * slant - half) if c else 0, math.floor(half - c * slant) + 1):
            low, high = -_LARGEST_COEFFICIENT if b or c else 1.0, _LARGEST_COEFFICIENT
            low, high = _cut(one, b, c, *_cut(ends, b, c, low, high))
            low, high = _cut(three, b, c, *_cut(two, b, c, low, high))
            first = math.ceil(min(low, _LARGEST_COEFFICIENT))
            steps = min(math.floor(max(high, low - 1)) - first + 1, capacity - count)
            steps = steps if low <= high else 0
            write_line(space.digits, count, steps, (first, b, c), left, right, own_widths)
            count += steps
            farthest = max(farthest, max(-low, high) if steps else 0.0)
    space.extents[0], space.extents[2] = int(farthest), int(tops[0])
    space.extents[1] = int(tops[1] + abs(slant) * tops[0]) + 1
    return count


@inlined_kernel
def _cut(
    faces: tuple[float, float, float], b: int, c: int, low: float, high: float
) -> tuple[float, float]:
    centre = b * faces[0] + c * faces[1]
    return max(low, centre - faces[2]), min(high, centre + faces[2])


@inlined_kernel
def _differences(space: Workspace, channel: int, quietest: int) -> tuple[int, int, int]:
    rows = space.basis
    return (
        rows[0, channel] - rows[0, quietest],
        rows[1, channel] - rows[1, quietest],
        rows[2, channel] - rows[2, quietest],
    )
