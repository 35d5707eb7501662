"""The compiled decoder: a closest-vector walk per reading, decided in whole numbers.

Idea: the foldings that fit a reading are lattice points in a tube around it. The basis is reduced
once per design, and the walk visits the points of an ellipsoid around the tube, nearest first.
Valid where the plan's grid fits 51 bits. A reading that is not on the grid is off by at most
`slack` steps. If that could change its status, it is left UNSURE, for the exact path.
Cost: a few lattice points per reading, whatever the size of τ.
"""

import math
from typing import NamedTuple

import numpy as np

from crtopt._decoding.plan import BINARY_STEPS, Answers, Plan
from crtopt._decoding.sensor import AMBIGUOUS, MISSING, NO_FOLD, NONE, OK
from crtopt._jit import inlined_kernel, kernel
from crtopt._maths.arrays import Rows
from crtopt._maths.tube import RADIUS_SQUARED

UNSURE = 4
_MOST_STEPS = 1_000_000
_FAR = 2**61
_SIDE = 16  # more than the channels, and wide enough that threads never share a cache line


class Walk(NamedTuple):
    """Scratch arrays, by channel or by level."""

    remainders: Rows  # on the grid
    leftovers: Rows  # what each lost on its way there, in steps
    unfolded: Rows
    target: Rows  # the reading's coefficients in the basis
    centres: Rows
    coefficients: Rows
    turns: Rows  # to the next coefficient: they zigzag away from the centre
    room: Rows  # the squared radius that is left
    points: Rows  # partial sums of the multiples, modulo 2^64
    multiples: Rows  # n_i·m_i of the folding that fits


def new_walk() -> Walk:
    whole, real = np.zeros((4, _SIDE), np.int64), np.zeros((5, _SIDE))
    return Walk(
        points=np.zeros((_SIDE, _SIDE), np.uint64),
        **dict(zip(("remainders", "coefficients", "turns", "multiples"), whole, strict=True)),
        **dict(zip(("leftovers", "unfolded", "target", "centres", "room"), real, strict=True)),
    )


@inlined_kernel
def next_coefficient(walk: Walk, projections: Rows, level: int, size: int, entering: bool) -> float:
    """Move on at one level of the walk, and return the distance from its centre."""
    if entering:
        centre = walk.target[level]
        for above in range(level + 1, size):
            centre += projections[above, level] * (walk.target[above] - walk.coefficients[above])
        walk.centres[level] = centre
        walk.coefficients[level] = int(np.rint(centre))
        walk.turns[level] = 1 if centre >= walk.coefficients[level] else -1
    else:
        turn = walk.turns[level]
        walk.coefficients[level] += turn
        walk.turns[level] = -turn - (1 if turn > 0 else -1)
    return float(walk.coefficients[level] - walk.centres[level])


@kernel
def decode_rows(plan: Plan, readings: Rows, found: Answers, walk: Walk) -> None:
    if readings.shape[1] == 3:  # a constant size unrolls the loops of the commonest frames
        _decode_rows(plan, readings, found, walk, int(np.int64(3)))
    else:
        _decode_rows(plan, readings, found, walk, readings.shape[1] % _SIDE)


@inlined_kernel
def _decode_rows(plan: Plan, readings: Rows, found: Answers, walk: Walk, size: int) -> None:
    for row in range(len(readings)):
        code, doubt, is_whole, is_binary = NONE, 0, plan.is_whole, plan.is_binary
        level = size - 1
        for i in range(size):
            reading, modulus = readings[row, i], plan.moduli[i]
            digits = np.rint(reading * plan.to_digits[i])
            if not abs(digits) <= plan.most_digits[i]:
                code = UNSURE if math.isfinite(reading) and code != MISSING else MISSING
                level = size
                continue
            remainder = int(digits) * plan.gains[i] - plan.shifts[i]
            if plan.wrap and not 0 <= remainder < modulus:
                remainder %= modulus
            walk.leftovers[i] = 0
            if np.rint(reading * plan.trusted) / plan.trusted != reading:
                doubt = 2 * plan.slack + 1
                walk.leftovers[i] = (reading * plan.to_digits[i] - digits) * plan.gains[
                    i
                ] - plan.shift_leftovers[i]
                if code != MISSING and min(abs(remainder), abs(modulus - remainder)) <= doubt:
                    code, level = UNSURE, size
            if not 0 <= remainder < modulus:
                level = size
            if not (is_whole := is_whole and reading == np.floor(reading)) and is_binary:
                is_binary = reading * BINARY_STEPS == np.floor(reading * BINARY_STEPS)
            walk.remainders[i] = remainder
        for j in range(size):
            walk.target[j] = plan.rest[j]
            for i in range(size):
                walk.target[j] -= walk.remainders[i] * plan.inverse[i, j]
            walk.points[size, j] = plan.origin[j]
        walk.room[size] = RADIUS_SQUARED
        best_low, best_high, steps, entering = 0, 0, 0, True
        while level < size:
            distance = next_coefficient(walk, plan.projections, level, size, entering)
            room = walk.room[level + 1] - distance**2 * plan.lengths[level]
            times, entering = np.uint64(walk.coefficients[level]), False
            if room < 0:
                level += 1
                continue
            steps += 1
            if steps > _MOST_STEPS:
                code = UNSURE
                break
            # Sums may wrap around 2^64, but a finished point lies near the range, so it is right.
            if level:
                for i in range(size):
                    walk.points[level, i] = walk.points[level + 1, i] + times * plan.basis[level, i]
                walk.room[level] = room
                level, entering = level - 1, True
                continue
            low, high, end = (-_FAR, _FAR, _FAR) if plan.circular else (plan.start, _FAR, plan.end)
            for i in range(size):
                multiple = int(np.int64(walk.points[1, i] + times * plan.basis[0, i]))
                walk.points[0, i] = multiple
                low = max(low, multiple + walk.remainders[i] - plan.tau[i])
                high = min(high, multiple + walk.remainders[i] + plan.tau[i])
                if not plan.wrap:
                    low, end = max(low, multiple), min(end, multiple + plan.moduli[i])
            spare = min(high, end - 1) - low
            if plan.circular:  # of a folding's copies, the one with its middle in the range counts
                spare = min(
                    spare, (low + high - 2 * plan.start) >> 1, (2 * plan.end - 1 - low - high) >> 1
                )
            if -doubt <= spare < doubt:
                code = UNSURE
                break
            if spare >= 0:
                if code == OK:
                    code = AMBIGUOUS
                    break
                code, best_low, best_high = OK, low, high
                if high >= end:
                    best_high = (end - 1) // plan.scale * plan.scale if is_whole else end
                for i in range(size):
                    walk.multiples[i] = np.int64(walk.points[0, i])
        found.codes[row] = code
        found.is_rounded[row] = code == OK and not (is_whole or (is_binary and doubt == 0))
        if code == OK:
            _write(plan, walk, found, row, size, best_low, best_high, is_whole, doubt > 0)
        else:
            for i in range(size):
                found.folding[row, i] = NO_FOLD
            found.low[row] = found.high[row] = found.value[row] = found.average[row] = np.nan


@inlined_kernel
def _write(
    plan: Plan,
    walk: Walk,
    found: Answers,
    row: int,
    size: int,
    low: int,
    high: int,
    is_whole: bool,
    is_off_grid: bool,
) -> None:
    excess = 0
    for i in range(size):
        found.folding[row, i] = int(np.rint(walk.multiples[i] * plan.reciprocals[i]))
        excess += walk.multiples[i] + walk.remainders[i] - low
    least, most, total = float(low), float(high), float(low * size + excess)
    if is_off_grid:  # the grid chose the folding; the readings themselves give the interval
        least, most = (
            (-math.inf, math.inf) if plan.circular else (float(plan.start), float(plan.end))
        )
        for i in range(size):
            unfolded, leftover = walk.multiples[i] + walk.remainders[i], walk.leftovers[i]
            first, last = unfolded - plan.tau[i] + leftover, unfolded + plan.tau[i] + leftover
            least, most = first if first > least else least, last if last < most else most
            total += leftover
        for i in range(0 if plan.wrap else size):
            least, most = (
                max(least, walk.multiples[i]),
                min(most, walk.multiples[i] + plan.moduli[i]),
            )
    found.low[row], found.high[row] = least / plan.scale, most / plan.scale
    found.value[row] = (least + most) / (2 * plan.scale)
    average = total / (size * plan.scale)
    if is_whole:
        average = found.low[row] + (2 * excess + size * plan.scale) // (2 * size * plan.scale)
    if plan.circular and not plan.start <= average * plan.scale < plan.end:
        average += (
            (plan.end - plan.start) / plan.scale * (1 if average * plan.scale < plan.start else -1)
        )
    found.average[row] = average
