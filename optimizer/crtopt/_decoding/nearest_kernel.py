"""The compiled least-squares decoder.

Idea: walk the lattice points of an ellipsoid, nearest first, and shrink it as better foldings turn
up. It always holds every folding of the range whose χ² is within NEGLIGIBLE of the best, so their
likelihoods add up to the confidence. A mean beyond an end of the range is moved to that end, and
χ² grows by what that costs.
Valid within the limits of the plan. Cost: a few lattice points per reading.
"""

import math

import numpy as np

from crtopt._decoding.kernel import Walk, next_coefficient
from crtopt._decoding.nearest_plan import NEGLIGIBLE, Fits, NearestPlan
from crtopt._decoding.sensor import MISSING, NO_FOLD, OK
from crtopt._jit import kernel
from crtopt._maths.arrays import Rows

_SPARE = 1.001  # of the squared radius, for rounding


@kernel
def fit_rows(plan: NearestPlan, readings: Rows, found: Fits, walk: Walk) -> None:
    size, turns, unfolded = readings.shape[1], walk.leftovers, walk.unfolded
    for row in range(len(readings)):
        level = size - 1
        for i in range(size):
            turn = readings[row, i] * plan.gains[i] - plan.shifts[i]
            turns[i] = turn - np.floor(turn)
            if not math.isfinite(turn):
                level = size
        for j in range(size):
            walk.target[j] = plan.rest[j]
            for i in range(size):
                walk.target[j] -= turns[i] * plan.inverse[i, j]
            walk.points[size, j] = plan.origin[j]
        found.codes[row] = OK if level < size else MISSING
        walk.room[size] = 0  # here: the squared radius that is used up
        best, value, likelihoods, radius, entering = math.inf, math.nan, 0.0, math.inf, True
        allowed = plan.first_radius
        while level < size:
            distance = next_coefficient(walk, plan.projections, level, size, entering)
            used = walk.room[level + 1] + distance**2 * plan.lengths[level]
            times, entering = np.uint64(walk.coefficients[level]), False
            if used > min(radius, allowed):
                level += 1
                if level == size and radius > allowed:  # too small: walk a larger ellipsoid
                    allowed = min(radius, 2 * allowed)
                    best, likelihoods, level, entering = math.inf, 0.0, size - 1, True
                continue
            for i in range(size):
                walk.points[level, i] = walk.points[level + 1, i] + times * plan.basis[level, i]
            if level:
                walk.room[level] = used
                level, entering = level - 1, True
                continue
            fold = int(np.int64(walk.points[0, plan.anchor])) - plan.first_fold
            if plan.circular and not 0 <= fold < plan.folds[plan.anchor]:
                continue
            mean, misfit = 0.0, 0.0
            for i in range(size):
                unfolded[i] = (np.int64(walk.points[0, i]) + turns[i]) * plan.moduli[i]
                mean += plan.weights[i] * (unfolded[i] - unfolded[0])
            mean = unfolded[0] + mean / plan.total_weight
            if not plan.circular:
                mean = min(max(mean, plan.start), plan.end)
            for i in range(size):
                misfit += plan.weights[i] * (unfolded[i] - mean) ** 2
            if misfit < best:
                likelihoods = 1 + (
                    likelihoods * math.exp((misfit - best) / 2) if best - misfit < NEGLIGIBLE else 0
                )
                best, value, worst = misfit, mean, misfit + NEGLIGIBLE
                radius = min(
                    radius, (worst + plan.pull * (1 + plan.blur * math.sqrt(worst)) ** 2) * _SPARE
                )
                for i in range(size):
                    found.folding[row, i] = np.int64(walk.points[0, i])
            elif misfit - best < NEGLIGIBLE:
                likelihoods += math.exp((best - misfit) / 2)
        if found.codes[row] == MISSING:
            best, likelihoods = math.nan, math.nan
            for i in range(size):
                found.folding[row, i] = NO_FOLD
        elif plan.circular and not plan.start <= value < plan.end:
            laps = math.floor((value - plan.start) / (plan.end - plan.start))
            value = max(value - laps * (plan.end - plan.start), plan.start)
            for i in range(size):
                found.folding[row, i] -= laps * plan.folds[i]
        found.value[row] = plan.last if value > plan.last else value
        found.misfit[row], found.confidence[row] = best, 1 / likelihoods
