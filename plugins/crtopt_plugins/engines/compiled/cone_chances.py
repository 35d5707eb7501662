"""A lower bound on the chance of a wrong folding, for every design of a cone.

With r_i the anchor's modulus over channel i's, and p_i = σ_i/m_i, a folding k lies at most
ρ² = Σ (k_i − t·r_i − Σ g_i·u)²/p_i² + Σ u² away, for any distance t and any shared errors u. A
Kalman filter over the channels finds k, t and u at the centre, and the cone's ends bound the sum.
The terms are those of `nearest_failure`, each no larger than there.
"""

import math

import numpy as np

from crtopt import FineGrid
from crtopt.toolkit import Rows, inlined_kernel, inner_kernel
from crtopt_plugins.engines.compiled.cone_rows import (
    CENTRE_FAILS,
    CENTRE_PASSES,
    COUNT,
    HIGH,
    LEAST,
    LIST_HEAD,
    LOW,
    MOST,
    MOST_FOLDS,
    ROUNDING,
    RULED_OUT,
    SEEN,
    TOP,
    UNKNOWN,
    WORK_ROWS,
    keep,
    phase,
)

_RATE, _DOUBT, _WEIGHT, _LEAST_WEIGHT, _COST, _FOLDS, _STATE, _ORDER = range(TOP + 1, TOP + 9)
_NEAR_END = TOP + 9  # and four more rows, for the foldings near the end of the range
_AT_STATIONS = _NEAR_END + 5  # and one more row, for the centre
_GAINS, _LOADS, _SPREAD = (WORK_ROWS + 32 * n for n in range(3))  # a row for t, and for each u

# As `nearest_failure` counts a range with ends: all terms are raised by the allowance, and one that
# lies so many standard errors inside counts for three more of them. It includes every term up to
# 70 beyond −8·ln(sum) in ρ².
_ALLOWANCE, _FAR_INSIDE, _ADDED_BY_ENDS, _CUTOFF = 1.001, 200, 3, 58
_STATIONS, _INSIDE, _GAIN_AT_AN_END = 16, 4, 1.19  # as `worst_failure` has them
_SAFE = 1 - 1e-7  # of a sum, for its rounding and that of the value
_VAGUE = 1e6  # t's variance before the first channel, over that channel's
_BEYOND = 8  # standard errors past the end, after which a folding counts for nothing
_LOOK_AHEAD = 1.5  # foldings get a first look once they move by under so many cutoffs
_ROOM = 30  # standard errors between a folding and the range's other end, for an integral
_INTEGRATED, _FINEST_PANEL = 1 - 2e-4, 1e-4  # the integral's own error is far smaller
_INTEGRATED_AT_THE_END = 0.99  # the value adds another 1% to its own, coarser integral
_SLIGHT = 0.01  # of the limit: a smaller term is not worth an integral
_NODES = (0.1127016653792583, 0.5, 0.8872983346207417)  # Gauss and Legendre's, on a unit panel
_NODE_WEIGHTS = (5 / 18, 8 / 18, 5 / 18)


@inner_kernel
def judge_chance(
    grid: FineGrid, cone: Rows, before: Rows, after: Rows, work: Rows, is_single: bool
) -> tuple[int, int, int]:
    size, shared, most = len(grid.axes), grid.gaussian.shape[1], grid.chance
    radius, steady, least_error, most_error, wanted = _prepare(grid, cone, work, is_single)
    reach = grid.length / work[TOP, 0] * (1 - ROUNDING)
    cutoff = math.sqrt(_CUTOFF - 8 * math.log(most))
    if grid.circle:  # two foldings of one class would have a third within half their ρ²
        cutoff = min(cutoff, math.sqrt(2) * grid.distance)
        turn = np.rint(reach)
        last = int(min(turn // 2, MOST_FOLDS))
    else:
        turn, last = 0.0, int(min(reach + _BEYOND * most_error + 0.5, MOST_FOLDS))
    listed, seen = before[COUNT], before[SEEN]
    fresh = max(int(min(_LOOK_AHEAD * cutoff / (radius + ROUNDING) + 1, last)) - seen, 0)
    count, ends, total, centre, hope = 0, 0, 0.0, 0.0, 0.0
    peak = centre_peak = 0.0
    for station in range(_STATIONS // 2 + 1 if grid.at_any_value else 0):
        work[_AT_STATIONS, station] = work[_AT_STATIONS + 1, station] = 0.0
    for look in range(listed + fresh):
        multiple = before[LIST_HEAD + look] if look < listed else seen + 1 + look - listed
        square = _filter(work, size, shared, multiple, (cutoff + multiple * radius) ** 2)
        if square < 0:
            continue
        count = keep(after, count, multiple)
        if square > cutoff**2 or multiple > last:
            continue
        farthest, offset = _farthest(grid, cone, work)
        if shared:
            offset = work[_STATE, 0] + most_error * (1e-3 if is_single else math.sqrt(farthest))
        tail = math.erfc(math.sqrt(farthest / 8)) if farthest < cutoff**2 else 0.0
        if grid.circle:
            weight = centre_weight = 0.5 if 2 * multiple == turn else 1.0
        else:
            is_inside = reach - offset > _FAR_INSIDE * most_error
            added = _ADDED_BY_ENDS * least_error if is_inside else 0.0
            weight = _ALLOWANCE * min(max(1 - (offset - added) / reach, 0), 1)
            centre_weight = _ALLOWANCE * max(1 - (work[_STATE, 0] - added) / reach, 0)
        centre_tail = math.erfc(math.sqrt(square / 8))
        total, centre = total + weight * tail, centre + centre_weight * centre_tail
        if grid.at_any_value and not grid.circle:
            gap = (offset - reach) / (least_error if offset > reach else most_error)
            if farthest + max(gap, 0) ** 2 < cutoff**2:
                peak = _add_at_stations(work[_AT_STATIONS], tail / 2, gap, reach / most_error)
            gap = (work[_STATE, 0] - reach) / most_error
            centre_peak = _add_at_stations(
                work[_AT_STATIONS + 1], centre_tail / 2, gap, reach / most_error
            )
        if max(total, peak) * _SAFE > most:
            return RULED_OUT, -1, 2 * look
        is_near_end = not grid.circle and not is_inside and (is_single or not shared)
        matters = centre_tail * (1e-3 if grid.at_any_value else most_error / reach) > 1e-5 * most
        if is_near_end and ends < work.shape[1] and matters:
            nearest = (math.sqrt(square) * (1 - 1e-5) - offset * radius) * steady
            work[_NEAR_END, ends], work[_NEAR_END + 1, ends] = nearest, math.sqrt(farthest)
            work[_NEAR_END + 2, ends], work[_NEAR_END + 3, ends] = offset - reach, weight * tail
            work[_NEAR_END + 4, ends] = tail
            hope += centre_tail * least_error / reach
            ends += 1
    after[COUNT], after[SEEN] = count, seen + fresh
    looks = 2 * (listed + fresh)
    for end in range(ends if grid.at_any_value or total + _ADDED_BY_ENDS * hope > most else 0):
        nearest, farthest, beyond = (
            work[_NEAR_END, end],
            work[_NEAR_END + 1, end],
            work[_NEAR_END + 2, end],
        )
        gap = beyond / (least_error if beyond > 0 else most_error)
        is_counted = farthest**2 + max(gap, 0) ** 2 < cutoff**2
        if is_counted and _ROOM - gap < reach / most_error and grid.at_any_value:
            counted = work[_NEAR_END + 4, end] / 2 * (_below(-gap / 2) if gap > 0 else 1.0)
            if gap >= -_INSIDE and _below(1 - gap / 2) > _SLIGHT * most:
                term = _at_the_end(max(nearest, ROUNDING), farthest + ROUNDING, gap)
                work[_AT_STATIONS, 0] += max(term * _INTEGRATED_AT_THE_END - counted, 0)
                total, looks = work[_AT_STATIONS, 0], looks + 100
        elif is_counted and _ROOM - gap < reach / most_error:
            term = (
                _near_end(max(nearest, ROUNDING), farthest + ROUNDING, gap)
                * least_error
                / reach
                * _ALLOWANCE
            )
            more = max(term * _INTEGRATED - work[_NEAR_END + 3, end], 0)
            total, centre, looks = total + more, centre + more, looks + 100
        if total * _SAFE > most:
            return RULED_OUT, -1, looks
    if max(centre, centre_peak) > most:
        return CENTRE_FAILS, wanted, looks
    return CENTRE_PASSES if seen + fresh >= last else UNKNOWN, wanted, looks


@inner_kernel
def _add_at_stations(totals: Rows, chance: float, gap: float, length: float) -> float:
    """As `worst_failure` bounds itself from below. Returns the highest total."""
    share = _below(-gap / 2) if gap > 0 else 1.0
    totals[0] += chance * (_GAIN_AT_AN_END if gap < -_INSIDE else share)
    highest: float = totals[0]
    for station in range(1, _STATIONS // 2 + 1):
        room = length * station / _STATIONS
        totals[station] += chance * (
            int(gap + room < -_INSIDE) + int(gap + length - room < -_INSIDE)
        )
        highest = max(highest, totals[station])
    return highest


@inner_kernel
def _prepare(
    grid: FineGrid, cone: Rows, work: Rows, is_single: bool
) -> tuple[float, float, float, float, int]:
    """Note each channel's weights and the filter's gains.

    Returns how far a folding moves in the cone for each unit of t, the least share that is left of
    a ρ under the largest σ, bounds on the standard error, and the channel that moves it most.
    """
    size, shared, anchor = len(grid.axes), grid.gaussian.shape[1], grid.anchor
    radius, steady, most_sum, least_sum, wanted, loosest, lone_error = (
        0.0,
        1.0,
        0.0,
        0.0,
        -1,
        0.0,
        0.0,
    )
    for i in range(size):
        quietest, noisiest = _phase_variances(grid, i, work[LOW, i], work[HIGH, i])
        slowest, fastest = 1 / cone[MOST, i], 1 / cone[LEAST, i]
        work[_RATE, i], work[_DOUBT, i] = (slowest + fastest) / 2, (fastest - slowest) / 2
        work[_WEIGHT, i], work[_LEAST_WEIGHT, i] = 1 / quietest, 1 / noisiest
        work[_LOADS, i] = work[_RATE, i]
        for source in range(shared):
            share, amount = grid.gaussian[i, source, 0], grid.gaussian[i, source, 1]
            work[_LOADS + 1 + source, i], doubt = phase(share, amount, work[LOW, i], work[HIGH, i])
            if i == anchor:
                lone_error += (abs(work[_LOADS + 1 + source, i]) + doubt) ** 2
        moves = work[_DOUBT, i] ** 2 / quietest
        radius, steady = radius + moves, min(steady, quietest / noisiest)
        most_sum, least_sum = most_sum + fastest**2 / quietest, least_sum + slowest**2 / noisiest
        if moves > loosest:
            wanted, loosest = i, moves
        work[_ORDER, i] = (anchor - i) % size
    lone_error += 1 / work[_LEAST_WEIGHT, anchor]
    for row in range(shared + 1):
        for column in range(shared + 1):
            work[_SPREAD + row, column] = row == column
    work[_SPREAD, 0] = _VAGUE * lone_error
    for turn in range(size):
        i = int(work[_ORDER, turn])
        variance = 1 / work[_WEIGHT, i]
        for row in range(shared + 1):
            work[_GAINS + row, i] = 0.0
            for column in range(shared + 1):
                work[_GAINS + row, i] += work[_SPREAD + row, column] * work[_LOADS + column, i]
            variance += work[_GAINS + row, i] * work[_LOADS + row, i]
        work[_COST, i] = cost = 1 / variance
        for row in range(shared + 1):
            for column in range(shared + 1):
                work[_SPREAD + row, column] -= (
                    work[_GAINS + row, i] * work[_GAINS + column, i] * cost
                )
        for row in range(shared + 1):
            work[_GAINS + row, i] *= cost
    least_error, most_error = (
        1 / math.sqrt(most_sum),
        math.sqrt(lone_error if shared else 1 / least_sum),
    )
    if shared and is_single:
        error = math.sqrt(work[_SPREAD, 0])
        least_error, most_error = error * (1 - 1e-4), error * (1 + 1e-4)
    return math.sqrt(radius), math.sqrt(steady), least_error, most_error, wanted


@inlined_kernel
def _phase_variances(grid: FineGrid, channel: int, low: float, high: float) -> tuple[float, float]:
    """Bounds on (σ/m)². Each source has a share and an amount, both linear between its knots."""
    knots, quietest, noisiest = grid.sigma, 0.0, 0.0
    constant = grid.axes[channel, 2]
    start, end = (constant / high, constant / low) if constant else (low, high)
    for source in range(knots.shape[1]):
        least, most = math.inf, 0.0
        for knot in range(knots.shape[2] - 1):
            left, right = knots[channel, source, knot, 0], knots[channel, source, knot + 1, 0]
            if left < right and left <= end * (1 + ROUNDING) and start * (1 - ROUNDING) <= right:
                for setting in (start, end):
                    along = min(max((setting - left) / (right - left), 0), 1)
                    share, amount = knots[channel, source, knot, 1], knots[channel, source, knot, 2]
                    share += along * (knots[channel, source, knot + 1, 1] - share)
                    amount += along * (knots[channel, source, knot + 1, 2] - amount)
                    least, most = min(least, share + amount / high), max(most, share + amount / low)
        quietest, noisiest = quietest + least**2, noisiest + most**2
    return quietest, noisiest


@inlined_kernel
def _filter(work: Rows, size: int, shared: int, multiple: int, limit: float) -> float:
    """The centre's ρ² for the folding at this multiple of the anchor, or -1 beyond the limit."""
    distance, square = float(multiple), 0.0
    for source in range(1, shared + 1):
        work[_STATE, source] = 0.0
    for turn in range(size):
        i = int(work[_ORDER, turn])
        expected = distance * work[_RATE, i]
        for source in range(1, shared + 1):
            expected += work[_STATE, source] * work[_LOADS + source, i]
        work[_FOLDS, i] = fold = np.rint(expected)
        square += (fold - expected) ** 2 * work[_COST, i]
        if square > limit:
            return -1.0
        distance += (fold - expected) * work[_GAINS, i]
        for source in range(1, shared + 1):
            work[_STATE, source] += (fold - expected) * work[_GAINS + source, i]
    work[_STATE, 0] = distance
    return square


@inlined_kernel
def _farthest(grid: FineGrid, cone: Rows, work: Rows) -> tuple[float, float]:
    """Upper bounds on the folding's ρ², and without shared noise on its weighted mean."""
    distance, square, pull, most_sum, least_sum = work[_STATE, 0], 0.0, 0.0, 0.0, 0.0
    for i in range(len(grid.axes)):
        miss = work[_FOLDS, i] - distance * work[_RATE, i]
        doubt = abs(distance) * (work[_DOUBT, i] + ROUNDING * work[_RATE, i])
        for source in range(grid.gaussian.shape[1]):
            share, amount = grid.gaussian[i, source, 0], grid.gaussian[i, source, 1]
            load, spread = phase(share, amount, work[LOW, i], work[HIGH, i])
            miss -= work[_STATE, source + 1] * load
            doubt += abs(work[_STATE, source + 1]) * spread
        square += (abs(miss) + doubt) ** 2 * work[_WEIGHT, i]
        most = work[_WEIGHT, i] * (work[_RATE, i] + work[_DOUBT, i]) ** 2
        least = work[_LEAST_WEIGHT, i] * (work[_RATE, i] - work[_DOUBT, i]) ** 2
        beyond = max(work[_FOLDS, i] * cone[MOST, i], work[_FOLDS, i] * cone[LEAST, i]) - distance
        pull += beyond * (most if beyond > 0 else least)
        most_sum, least_sum = most_sum + most, least_sum + least
    for source in range(grid.gaussian.shape[1]):
        square += work[_STATE, source + 1] ** 2
    return square, distance + pull / (least_sum if pull > 0 else most_sum)


@inner_kernel
def _near_end(nearest: float, farthest: float, gap: float) -> float:
    """For a ρ between the two: the standard errors' worth of values at which the folding wins."""
    total = _integral(nearest, farthest, gap, min(-gap, 0), -_BEYOND, False)
    total += _integral(nearest, farthest, gap, max(-gap, 0), _BEYOND, False)
    if gap < 0:  # between the two means' ends, it wins as it does inside
        inside = -gap * _below(-gap) + (math.exp(-(gap**2) / 2) - 1) / math.sqrt(2 * math.pi)
        return total + inside * math.erfc(farthest / math.sqrt(8))
    for side in (-1, 1):
        total += _integral(nearest, farthest, gap, -gap / 2, side * gap / 2, False)
    return total


@inner_kernel
def _at_the_end(nearest: float, farthest: float, gap: float) -> float:
    """For a ρ between the two: the chance that the folding wins at the range's first value."""
    start = -max(gap, 0) / 2
    below = _integral(nearest, farthest, gap, start, -_BEYOND, True)
    return (below + _integral(nearest, farthest, gap, start, _BEYOND, True)) / 2


@inner_kernel
def _integral(
    nearest: float, farthest: float, gap: float, start: float, span: float, at_the_end: bool
) -> float:
    """Over the true mean. The chance may step at the start, so the panels begin fine there."""
    total, done, width = 0.0, 0.0, min(farthest / (2 * max(gap, 0) + 4), 1)
    while done < abs(span):
        width = min(max(width, _FINEST_PANEL), abs(span) - done + ROUNDING, 1)
        for node in range(len(_NODES)):
            mean = start + math.copysign(done + _NODES[node] * width, span)
            extra = max(mean + gap, 0) ** 2 - max(-mean, 0) ** 2
            score = max(nearest + extra / nearest, farthest + extra / farthest)
            density = math.exp(-(mean**2) / 2) / math.sqrt(math.tau) if at_the_end else _below(mean)
            total += width * _NODE_WEIGHTS[node] * density * math.erfc(score / math.sqrt(8))
        done += width
        width *= 1.5
    return total


@inlined_kernel
def _below(score: float) -> float:
    return math.erfc(-score / math.sqrt(2)) / 2
