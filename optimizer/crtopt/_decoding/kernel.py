"""The compiled decoder: a closest-vector walk per reading, decided in whole numbers.

A reading that is not on the grid is off by at most `slack` steps. If that could change its
status, it is left UNSURE, for the exact path.
"""

import math

import numpy as np

from crtopt._decoding.plan import Plan
from crtopt._decoding.sensor import AMBIGUOUS, MISSING, NO_FOLD, NONE, OK
from crtopt._jit import kernel
from crtopt._maths.arrays import Rows
from crtopt._maths.tube import RADIUS_SQUARED

UNSURE = 4
_MOST_STEPS = 1_000_000


def scratch(size: int) -> tuple[Rows, Rows, Rows]:
    # Wide enough that two threads never share a cache line.
    return np.zeros((4, 16), np.int64), np.zeros((4, 16)), np.zeros((size + 2, 16), np.uint64)


_REMAINDER, _STEP, _TURN, _FLOOR = range(4)
_TARGET, _CENTRE, _ROOM = range(3)


@kernel
def decode_rows(
    plan: Plan,
    readings: Rows,
    first: int,
    codes: Rows,
    values: Rows,
    folding: Rows,
    whole: Rows,
    real: Rows,
    points: Rows,
) -> None:
    """Fill the rows from `first` on. The lines of `values` are low, high, middle and average."""
    size = readings.shape[1]
    for row in range(first, first + len(readings)):
        code, doubt, is_whole = NONE, 0, plan.is_whole
        level = size - 1
        for i in range(size):
            reading, modulus = readings[row - first, i], plan.moduli[i]
            digits = np.rint(reading * plan.to_digits[i])
            if not abs(digits) <= plan.most_digits[i]:
                code, level = MISSING if math.isnan(reading) or code == MISSING else UNSURE, size
                continue
            remainder = int(digits) * plan.gains[i] - plan.shifts[i]
            if plan.wrap and not 0 <= remainder < modulus:
                remainder %= modulus
            if np.rint(reading * plan.trusted) / plan.trusted != reading:
                doubt = 2 * plan.slack + 1
                if code != MISSING and min(abs(remainder), abs(modulus - remainder)) <= doubt:
                    code, level = UNSURE, size
            if not 0 <= remainder < modulus:
                level = size
            is_whole &= reading == np.floor(reading)
            whole[_REMAINDER, i] = remainder
        for j in range(size):
            real[_TARGET, j] = plan.rest[j]
            for i in range(size):
                real[_TARGET, j] -= whole[_REMAINDER, i] * plan.inverse[i, j]
            points[size, j] = plan.origin[j]
        real[_ROOM, size] = RADIUS_SQUARED
        best_low, best_high, steps, entering = 0, 0, 0, True
        while level < size:
            if entering:
                centre = real[_TARGET, level]
                for above in range(level + 1, size):
                    miss = real[_TARGET, above] - whole[_STEP, above]
                    centre += plan.leans[above, level] * miss
                real[_CENTRE, level] = centre
                whole[_STEP, level] = int(np.rint(centre))
                whole[_TURN, level] = 1 if centre >= whole[_STEP, level] else -1
            else:
                turn = whole[_TURN, level]
                whole[_STEP, level] += turn
                whole[_TURN, level] = -turn - (1 if turn > 0 else -1)
            step = whole[_STEP, level]
            room = real[_ROOM, level + 1] - (step - real[_CENTRE, level]) ** 2 * plan.lengths[level]
            entering = False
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
                    points[level, i] = points[level + 1, i] + np.uint64(step) * plan.basis[level, i]
                real[_ROOM, level] = room
                level, entering = level - 1, True
                continue
            low, high, end = plan.start, 2**62, plan.end
            for i in range(size):
                floor = int(np.int64(points[1, i] + np.uint64(step) * plan.basis[0, i]))
                points[0, i] = floor
                low = max(low, floor + whole[_REMAINDER, i] - plan.tau[i])
                high = min(high, floor + whole[_REMAINDER, i] + plan.tau[i])
                if not plan.wrap:
                    low, end = max(low, floor), min(end, floor + plan.moduli[i])
            spare = min(high, end - 1) - low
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
                    whole[_FLOOR, i] = np.int64(points[0, i])
        codes[row] = code
        if code == OK:
            excess = 0
            for i in range(size):
                folding[row, i] = int(np.rint(whole[_FLOOR, i] / plan.moduli[i]))
                excess += whole[_FLOOR, i] + whole[_REMAINDER, i] - best_low
            values[0, row], values[1, row] = best_low / plan.scale, best_high / plan.scale
            values[2, row] = (best_low + best_high) / (2 * plan.scale)
            if is_whole:
                rounded = (2 * excess + size * plan.scale) // (2 * size * plan.scale)
                values[3, row] = values[0, row] + rounded
            else:
                values[3, row] = (best_low * size + excess) / (size * plan.scale)
        else:
            for i in range(size):
                folding[row, i] = NO_FOLD
            for line in range(4):
                values[line, row] = np.nan
