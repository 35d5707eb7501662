"""The compiled least-squares decoder.

Idea: walk the lattice points of an ellipsoid, nearest first, and shrink it as better foldings turn
up. It always holds every folding of the range whose χ² is within NEGLIGIBLE of the best, so their
likelihoods add up to the confidence. A mean beyond an end of the range is moved to that end, and
χ² grows by what that costs.
With noise factors, the plan's χ² over the square of the largest factor is never above the true χ².
So a larger ellipsoid of the same shape still holds every such folding.
Valid within the limits of the plan. Cost: a few lattice points per reading.
"""

import math

import numpy as np

from crtopt._decoding.decoded import NO_FOLD
from crtopt._decoding.nearest.plan import NEGLIGIBLE, Fits, NearestPlan
from crtopt._decoding.statuses import MISSING, OK
from crtopt._decoding.walk import Walk, next_coefficient
from crtopt._jit import inlined_kernel, kernel
from crtopt._maths.arrays import Rows

_SPARE = 1.001  # of the squared radius, for rounding
_FIRST_RADIUS = 1.3  # times what a reading of ordinary misfit needs
_HOPELESS = 1000.0  # foldings as likely as the best; beyond that the confidence is not summed


@kernel
def fit_rows(
    plan: NearestPlan, readings: Rows, windows: Rows, noise: Rows, found: Fits, walk: Walk
) -> None:
    """`windows` and `noise` may have no rows. A window is a centre, and two ends from there."""
    size, turns, weights = readings.shape[1], walk.leftovers, walk.weights
    for row in range(len(readings)):
        centre, start, end = 0.0, plan.start, plan.end
        if len(windows):
            centre, start, end = (
                windows[row, 0],
                windows[row, 1],
                max(windows[row, 1], windows[row, 2]),
            )
        is_read, widest, total = True, 0.0, 0.0
        for i in range(size):
            turn = readings[row, i] * plan.gains[i] - plan.shifts[i]
            is_read &= math.isfinite(turn)
            turn -= np.floor(turn)
            # From the centre of a window, the same reading lies so many foldings further.
            laps = np.floor(turn - centre / plan.moduli[i]) if len(windows) else 0.0
            turns[i], walk.turned[i] = (
                turn - centre / plan.moduli[i] - laps if len(windows) else turn,
                laps,
            )
            factor = noise[row, i % noise.shape[1]] if len(noise) else 1.0
            widest, weights[i] = max(widest, factor * factor), plan.weights[i] / (factor * factor)
            total += weights[i]
        found.codes[row] = OK if is_read else MISSING
        if is_read:
            is_alike = plan.circular and (len(noise) == 0 or noise.shape[1] == 1)
            _fit(plan, walk, found, row, size, start, end, widest, total, is_alike)
            _finish(plan, walk, found, row, size, centre)
        else:
            for i in range(size):
                found.folding[row, i] = NO_FOLD


@inlined_kernel
def _fit(
    plan: NearestPlan,
    walk: Walk,
    found: Fits,
    row: int,
    size: int,
    start: float,
    end: float,
    widest: float,
    total: float,
    is_alike: bool,
) -> None:
    """If `is_alike`, the walk's own distance is χ², and most foldings need no closer look."""
    turns, weights, unfolded, kept = (
        walk.leftovers,
        walk.weights,
        walk.unfolded,
        found.chances.shape[1],
    )
    for j in range(size):
        walk.target[j] = plan.rest[j]
        for i in range(size):
            walk.target[j] -= turns[i] * plan.inverse[i, j]
        walk.points[size, j] = plan.origin[j]
    walk.room[size] = 0  # here: the squared radius that is used up
    best, likelihoods, radius, listed, per_width = math.inf, 0.0, math.inf, 0, 1 / widest
    allowed = _FIRST_RADIUS * ((NEGLIGIBLE + 2 * size) * widest + plan.pull)
    # On a circle the first basis row is a common period, so one point along it stands for all.
    lowest = 1 if plan.circular and size > 1 else 0
    level, entering = size - 1, True
    while level < size:
        distance = next_coefficient(walk, plan.projections, level, size, entering)
        used = walk.room[level + 1] + distance**2 * plan.lengths[level]
        times, entering = np.uint64(walk.coefficients[level]), False
        if used > min(radius, allowed):
            level += 1
            if level == size and radius > allowed:  # too small: walk a larger ellipsoid
                allowed = min(radius, 2 * allowed)
                best, likelihoods, listed, level, entering = math.inf, 0.0, 0, size - 1, True
            continue
        misfit = used * per_width
        is_rival = is_alike and level == lowest and misfit > best
        if not is_rival or (kept and (listed < kept or misfit < walk.misfits[kept - 1])):
            for i in range(size):
                walk.points[level, i] = walk.points[level + 1, i] + times * plan.basis[level, i]
            if level > lowest:
                walk.room[level] = used
                level, entering = level - 1, True
                continue
            mean = 0.0
            for i in range(size):
                unfolded[i] = (np.int64(walk.points[level, i]) + turns[i]) * plan.moduli[i]
                mean += weights[i] * (unfolded[i] - unfolded[0])
            mean, misfit = unfolded[0] + mean / total, 0.0
            if not plan.circular:
                mean = min(max(mean, start), end)
            for i in range(0 if len(plan.whitening) else size):
                misfit += weights[i] * (unfolded[i] - mean) ** 2
            for j in range(len(plan.whitening)):
                score = 0.0
                for i in range(j + 1):
                    score += plan.whitening[j, i] * (unfolded[i] - mean)
                misfit += score**2 * per_width
            if kept:
                listed = _list_candidate(walk, listed, kept, misfit, mean)
            if misfit < best:
                is_near = best - misfit < NEGLIGIBLE
                likelihoods = likelihoods * math.exp((misfit - best) / 2) if is_near else 0.0
                best, found.value[row] = misfit, mean
                radius = min(radius, _radius(plan, (best + NEGLIGIBLE) * widest))
                for i in range(size):
                    found.folding[row, i] = np.int64(walk.points[level, i])
        if misfit - best < NEGLIGIBLE:
            likelihoods += math.exp((best - misfit) / 2) if misfit > best else 1.0
        if likelihoods > _HOPELESS:
            radius = min(radius, _radius(plan, best * widest))
        if plan.circular and size == 1:
            break
    found.misfit[row], found.confidence[row] = best, 1 / (likelihoods * plan.copies)
    for place in range(listed):
        if walk.misfits[place] - best < NEGLIGIBLE:
            found.candidates[row, place] = walk.means[place]
            found.chances[row, place] = math.exp((best - walk.misfits[place]) / 2) / likelihoods


@inlined_kernel
def _radius(plan: NearestPlan, misfit: float) -> float:
    """The squared radius that holds every folding of the range up to the plan's χ² of `misfit`."""
    return (misfit + plan.pull * (1 + plan.blur * math.sqrt(misfit)) ** 2) * _SPARE


@inlined_kernel
def _list_candidate(walk: Walk, listed: int, kept: int, misfit: float, mean: float) -> int:
    """Insert a folding among the `kept` best. Returns how many are listed now."""
    place = listed
    while place and walk.misfits[place - 1] > misfit:
        walk.misfits[place], walk.means[place] = walk.misfits[place - 1], walk.means[place - 1]
        place -= 1
    walk.misfits[place], walk.means[place] = misfit, mean
    return min(listed + 1, kept)


@inlined_kernel
def _finish(plan: NearestPlan, walk: Walk, found: Fits, row: int, size: int, centre: float) -> None:
    """From the walk's own frame to that of the sensor."""
    value, laps = found.value[row] + centre, 0
    if plan.circular:
        laps = math.floor((value - plan.start) / plan.period)
        value = max(value - laps * plan.period, plan.start)
    for i in range(size):
        found.folding[row, i] -= laps * plan.folds[i] + int(walk.turned[i])
    found.value[row] = value if centre else min(value, plan.last)
    for place in range(found.chances.shape[1]):
        other = found.candidates[row, place] + centre
        if plan.circular:
            other -= np.floor((other - plan.start) / plan.period) * plan.period
        found.candidates[row, place] = other
