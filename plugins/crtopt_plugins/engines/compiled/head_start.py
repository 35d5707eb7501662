"""Kernel: a rough reduction of the basis of three channels, which leaves LLL little to do.

Idea: shorten the second row by the first and the third by both, then move the third to the front.
The rows stay in registers, as floats that hold whole numbers, and no branch depends on a step.
Exact: only whole multiples of rows are subtracted, and the result is used only if every term stayed
below 2^50. So the rows are a basis of the same lattice, however poorly the steps were chosen.
"""

import numpy as np

from crtopt.toolkit import Rows, inlined_kernel, inner_kernel

# A row is its multiple of the quietest modulus, and the other two multiples less that one.
Row = tuple[float, float, float]

_LARGEST_TERM = 2.0**50
_MOST_ROUNDS = 48  # a round gains about a bit on each row


@inlined_kernel
def _dot(weights: Row, one: Row, other: Row) -> float:
    own = weights[0] * one[0] * other[0]
    return own + weights[1] * one[1] * other[1] + weights[2] * one[2] * other[2]


@inlined_kernel
def _less(row: Row, times: float, other: Row) -> Row:
    return row[0] - times * other[0], row[1] - times * other[1], row[2] - times * other[2]


@inlined_kernel
def _size(row: Row) -> float:
    return abs(row[0]) + abs(row[1]) + abs(row[2])


@inner_kernel
def shorten_three(basis: Rows, moduli: Rows, widths: Rows, quietest: int, reach: int) -> None:
    """Replace the moduli's own basis by a shorter one, unless floats cannot hold it."""
    if reach > _LARGEST_TERM:  # the rows would outgrow floats
        return
    left = (quietest + 1) % 3
    right = (quietest + 2) % 3
    spans = float(reach), widths[left] + 1.0, widths[right] + 1.0
    weights = 1 / spans[0] ** 2, 1 / spans[1] ** 2, 1 / spans[2] ** 2
    own = float(moduli[quietest])
    first = (0.0, float(moduli[left]), 0.0)
    second = (0.0, 0.0, float(moduli[right]))
    third = (own, -own, -own)
    terms = _size(first) + _size(second) + _size(third)  # bounds every number that is formed
    for _ in range(_MOST_ROUNDS):
        per_square = 1 / _dot(weights, first, first)
        slant = _dot(weights, first, second) * per_square
        upright = _less(second, slant, first)
        by_second = np.rint(_dot(weights, third, upright) / _dot(weights, upright, upright))
        by_first = np.rint(_dot(weights, third, first) * per_square - by_second * slant)
        steps = np.rint(slant)
        terms += (abs(by_first) + abs(steps)) * _size(first) + abs(by_second) * _size(second)
        third = _less(_less(third, by_second, second), by_first, first)
        second = _less(second, steps, first)
        first, second, third = third, first, second
        if by_first == 0 and by_second == 0 and steps == 0:
            break
    if terms < _LARGEST_TERM:
        for j, row in enumerate((first, second, third)):
            basis[j, quietest] = int(row[0])
            basis[j, left] = int(row[0] + row[1])
            basis[j, right] = int(row[0] + row[2])
