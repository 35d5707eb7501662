"""The compiled decoder: a closest-vector walk per reading, decided in whole numbers.

Idea: the foldings that fit a reading are lattice points in a tube around it. The basis is reduced
once per design, and the walk visits the points of an ellipsoid around the tube, nearest first.
Valid where the plan's grid fits 51 bits. A reading that is not on the grid is off by at most
`slack` steps. If that could change its status, it is left UNSURE, for the exact path.
Cost: a few lattice points per reading, whatever the size of τ.
"""

import math

import numpy as np

from crtopt._decoding.bounded.answers import Answers
from crtopt._decoding.bounded.plan import BINARY_STEPS, SEAMS, Plan
from crtopt._decoding.decoded import NO_FOLD
from crtopt._decoding.statuses import AMBIGUOUS, MISSING, NONE, OK
from crtopt._decoding.walk import SIDE, Walk, next_coefficient
from crtopt._jit import inlined_kernel, inner_kernel, kernel
from crtopt._maths.arrays import Rows
from crtopt._maths.tube import RADIUS_SQUARED

UNSURE = 4
_MOST_STEPS = 1_000_000
_FAR = 2**61
_FLOAT_ERROR = 2.0**-47  # of a sum of twelve products, as a share of the largest


@kernel
def decode_rows(plan: Plan, readings: Rows, windows: Rows, found: Answers, walk: Walk) -> None:
    """`windows` has no rows, or those of `windows_on_grid`."""
    if readings.shape[1] == 3:  # a constant size unrolls the loops of the commonest frames
        _decode_rows(plan, readings, windows, found, walk, int(np.int64(3)))
    else:
        _decode_rows(plan, readings, windows, found, walk, readings.shape[1] % SIDE)


@inlined_kernel
def _onto_grid(
    plan: Plan, readings: Rows, row: int, walk: Walk, size: int
) -> tuple[int, int, bool, bool]:
    """Store the remainders. Returns OK or why not, the doubt in steps, is_whole and is_binary."""
    code, doubt, is_whole, is_binary = OK, plan.doubt, plan.is_whole, plan.is_binary
    for i in range(size):
        reading, modulus = readings[row, i], plan.moduli[i]
        digits = np.rint(reading * plan.to_digits[i])
        if not abs(digits) <= plan.most_digits[i]:
            code = UNSURE if math.isfinite(reading) and code != MISSING else MISSING
            continue
        remainder, folds = int(digits) * plan.gains[i] - plan.shifts[i], 0
        if not 0 <= remainder < modulus:
            folds = remainder // modulus
            remainder -= folds * modulus
        walk.leftovers[i] = 0
        is_zero = reading == 0 and plan.shift_leftovers[i] == 0
        if np.rint(reading * plan.trusted) / plan.trusted != reading and not is_zero:
            doubt = 2 * plan.slack + 1 + plan.doubt
            lost = (reading * plan.to_digits[i] - digits) * plan.gains[i]
            walk.leftovers[i] = lost - plan.shift_leftovers[i]
            if min(remainder, modulus - remainder) <= doubt:  # the float itself tells the side
                seam = folds + (2 * remainder > modulus)
                place = seam - plan.middle_seams[i] + SEAMS
                if not 0 <= place <= 2 * SEAMS:
                    code = code if code == MISSING else UNSURE
                    continue
                first = plan.seams[i, place]
                is_short = (
                    reading < first if plan.to_digits[i] * plan.gains[i] > 0 else reading > first
                )
                remainder, folds = remainder + (folds - seam + is_short) * modulus, seam - is_short
        if folds and not plan.wrap and code == OK:
            code = NONE
        is_whole = is_whole and reading == np.floor(reading)
        if is_binary and not is_whole:
            is_binary = reading * BINARY_STEPS == np.floor(reading * BINARY_STEPS)
        walk.remainders[i] = remainder
    return code, doubt, is_whole, is_binary


@inlined_kernel
def _aim_walk(plan: Plan, walk: Walk, size: int, has_window: bool, middle: int) -> None:
    """Around the middle of the range; or of a window, for which the plan lies around 0."""
    for j in range(size):
        walk.target[j], walk.points[size, j] = plan.rest[j], plan.origin[j]
    for i in range(size):
        remainder = walk.remainders[i]
        if has_window:
            remainder = (remainder - middle) % plan.moduli[i]
            walk.points[size, i] += np.uint64(middle + remainder - walk.remainders[i])
        for j in range(size):
            walk.target[j] -= remainder * plan.inverse[i, j]
    walk.room[size] = RADIUS_SQUARED


@inlined_kernel
def _decode_rows(
    plan: Plan, readings: Rows, windows: Rows, found: Answers, walk: Walk, size: int
) -> None:
    wanted = found.candidates.shape[1]
    for row in range(len(readings)):
        code, doubt, is_whole, is_binary = _onto_grid(plan, readings, row, walk, size)
        start, top, beyond = (
            (-_FAR, _FAR, _FAR) if plan.circular else (plan.start, plan.end, plan.end)
        )
        if len(windows):
            start, top, beyond = windows[row, 0], windows[row, 1], windows[row, 2]
        _aim_walk(plan, walk, size, len(windows) > 0, (start + top) >> 1)
        if is_whole and len(windows):
            start = -(-start // plan.scale) * plan.scale
        level = size - 1 if code == OK else size
        fits, best_low, best_high, steps, entering = 0, 0, 0, 0, True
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
            low, high, end = start, _FAR, beyond
            for i in range(size):
                multiple = int(np.int64(walk.points[1, i] + times * plan.basis[0, i]))
                walk.points[0, i] = multiple
                low = max(low, multiple + walk.remainders[i] - plan.tau[i])
                high = min(high, multiple + walk.remainders[i] + plan.tau[i])
                if not plan.wrap:
                    low, end = max(low, multiple), min(end, multiple + plan.moduli[i])
            unsure = doubt
            if len(plan.rooms) and high - low >= -doubt:
                low, high, unsure = _within_faces(plan, walk, size, low, high, doubt)
            if plan.circular and not 2 * plan.start <= low + high < 2 * plan.end:
                continue  # of a folding's copies, the one with its middle in the range counts
            spare = min(high, end - 1) - low
            if -doubt <= spare < unsure:
                code = UNSURE
                break
            if spare >= 0:
                best_low, best_high = low, high
                if high >= end:
                    best_high = (end - 1) // plan.scale * plan.scale if is_whole else min(end, top)
                if fits < wanted:
                    found.candidates[row, fits] = (best_low + best_high) / (2 * plan.scale)
                fits += 1
                if fits >= max(2, wanted):
                    break
                for i in range(size):
                    walk.multiples[i] = np.int64(walk.points[0, i])
        if code == OK and fits != 1:
            code = AMBIGUOUS if fits else NONE
        found.codes[row] = code
        found.is_rounded[row] = code == OK and not (is_whole or (is_binary and doubt == 0))
        if code == OK:
            ends = (best_low, best_high) if doubt == 0 or len(plan.rooms) else (start, top)
            _write(plan, walk, found, row, size, ends[0], ends[1], is_whole, doubt > 0)
        else:
            for i in range(size):
                found.folding[row, i] = NO_FOLD
            found.low[row] = found.high[row] = found.value[row] = found.average[row] = np.nan


@inner_kernel
def _within_faces(
    plan: Plan, walk: Walk, size: int, low: int, high: int, doubt: int
) -> tuple[int, int, int]:
    """What shared errors leave of an interval, rounded outward, and how much is in doubt."""
    first = np.int64(walk.points[0, 0]) + walk.remainders[0]
    largest = 0.0
    for i in range(size):
        walk.unfolded[i] = np.int64(walk.points[0, i]) + walk.remainders[i] - first
        largest = max(largest, abs(walk.unfolded[i]) + plan.tau[i])
    error = doubt + _FLOAT_ERROR * largest
    least, most = float(low - first), float(high - first)
    sure_least, sure_most = least + doubt, most - doubt
    for face in range(len(plan.rooms)):
        middle, room, total = 0.0, plan.rooms[face], plan.totals[face]
        for i in range(size):
            middle += plan.normals[face, i] * walk.unfolded[i]
        if total:
            least = max(least, (middle - room - error) / total)
            most = min(most, (middle + room + error) / total)
            sure_least = max(sure_least, (middle - room + error) / total)
            sure_most = min(sure_most, (middle + room - error) / total)
        elif abs(middle) > room + error:
            return _FAR, -_FAR, doubt
        elif abs(middle) > room - error:
            sure_most = -math.inf
    if least > most + doubt:
        return _FAR, -_FAR, doubt
    unsure = _FAR if sure_least > sure_most else int(sure_least - least + most - sure_most) + 2
    return first + math.floor(least), first + math.ceil(most), unsure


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
    """Off the grid, `low` and `high` are only the ends of the range: the readings give the rest."""
    summed, least, most, leftovers = 0, float(low), float(high), 0.0
    for i in range(size):
        summed += walk.multiples[i] + walk.remainders[i]
    for i in range(size if is_off_grid else 0):
        unfolded, leftover = walk.multiples[i] + walk.remainders[i], walk.leftovers[i]
        first, last = unfolded - plan.tau[i] + leftover, unfolded + plan.tau[i] + leftover
        least, most = first if first > least else least, last if last < most else most
        leftovers += leftover
        if not plan.wrap:
            least = max(least, walk.multiples[i])
            most = min(most, walk.multiples[i] + plan.moduli[i])
    circle, shift = plan.end - plan.start, 0
    if plan.circular and is_off_grid:  # the leftovers may carry the middle across the seam
        shift = circle if least + most < 2 * plan.start else 0
        shift = -circle if least + most >= 2 * plan.end else shift
    for i in range(size):
        found.folding[row, i] = int(np.rint((walk.multiples[i] + shift) * plan.reciprocals[i]))
    found.low[row], found.high[row] = (least + shift) / plan.scale, (most + shift) / plan.scale
    found.value[row] = (least + most + 2 * shift) / (2 * plan.scale)
    average = (summed + leftovers) / (size * plan.scale)
    if is_whole:
        average = float((2 * summed + size * plan.scale) // (2 * size * plan.scale))
    if plan.circular and not plan.start <= average * plan.scale < plan.end:
        average += circle / plan.scale * (1 if average * plan.scale < plan.start else -1)
    found.average[row] = average
