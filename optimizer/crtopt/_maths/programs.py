"""A second method for ranges with shared errors: a linear program for each folding, and no faces.

The foldings come from the plain tube that holds all errors at once, however they cancel.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import TypeAlias

from crtopt._limits import Effort
from crtopt._maths.tube import Tube
from crtopt._maths.zonotope import Vector
from crtopt._rational import Number

Row: TypeAlias = tuple[list[Number], Number]  # factors·x ≤ limit
_STEPS_PER_ROW = 20  # of Effort, for each unknown


def least_distance(
    moduli: Vector, tau: Vector, shared: Sequence[Vector], reach: Number, effort: Effort
) -> Number | None:
    """Of any collision up to the reach."""
    # What a shared error does to all channels alike only moves the value.
    middles = [(min(column) + max(column)) // 2 for column in shared]
    widths = [
        2 * (bound + sum(abs(own[i] - middle) for own, middle in zip(shared, middles, strict=True)))
        for i, bound in enumerate(tau)
    ]
    found = []
    longer = math.ceil(reach) + 2 * sum(map(abs, middles))
    for point in Tube(moduli, widths, longer).points(effort):
        if max(map(int.__sub__, point, widths)) <= min(map(int.__add__, point, widths)):
            for sign in (1, -1):
                effort.spend(_STEPS_PER_ROW * len(tau) * 2 ** len(shared))
                found += (meeting([sign * c for c in point], tau, shared, reach) or [])[:1]
    return min(found, default=None)


def meeting(
    multiples: Sequence[int], tau: Vector, shared: Sequence[Vector], reach: Number
) -> list[Number] | None:
    """The least distance s of a collision up to the reach, and how far each z differs there."""
    rows: list[Row] = []
    for i, (multiple, bound) in enumerate(zip(multiples, tau, strict=True)):
        factors: list[Number] = [1, *(-column[i] for column in shared)]
        rows += [(factors, multiple + 2 * bound), ([-own for own in factors], 2 * bound - multiple)]
    box: list[tuple[Number, Number]] = [(0, reach), *((-2, 2) for _ in shared)]
    return _cheapest([1, *(0 for _ in shared)], rows, box)


def _cheapest(
    costs: list[Number], rows: list[Row], box: list[tuple[Number, Number]]
) -> list[Number] | None:
    """Seidel's method: if the best point so far breaks a row, a best point lies on that row."""
    point = [low if cost >= 0 else high for cost, (low, high) in zip(costs, box, strict=True)]
    for done, (factors, limit) in enumerate(rows):
        if _dot(factors, point) <= limit:
            continue
        if (pivot := next((j for j, factor in enumerate(factors) if factor), None)) is None:
            return None
        ends: list[Row] = [
            ([sign * (j == pivot) for j in range(len(box))], sign * end)
            for sign, end in zip((-1, 1), box[pivot], strict=True)
        ]
        on_it = [_without(row, rows[done], pivot) for row in [(costs, 0), *ends, *rows[:done]]]
        if (rest := _cheapest(on_it[0][0], on_it[1:], box[:pivot] + box[pivot + 1 :])) is None:
            return None
        point = [*rest[:pivot], 0, *rest[pivot:]]
        point[pivot] = Fraction(limit - _dot(factors, point), factors[pivot])
    return point


def _without(row: Row, equation: Row, pivot: int) -> Row:
    share = Fraction(row[0][pivot], equation[0][pivot])
    factors: list[Number] = [a - share * b for a, b in zip(row[0], equation[0], strict=True)]
    return factors[:pivot] + factors[pivot + 1 :], row[1] - share * equation[1]


def _dot(factors: Sequence[Number], point: Sequence[Number]) -> Number:
    return sum(factor * entry for factor, entry in zip(factors, point, strict=True))
