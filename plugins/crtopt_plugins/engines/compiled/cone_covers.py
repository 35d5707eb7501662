"""Whether one folding collides for every design of a cone, within the length of a cover.

In units of the anchor's modulus, channel i allows the distances (k_i ± w_i)·q_i, for its ratio q_i
and its 2τ_i/m_i = w_i. They are linear in q_i, so a pair that meets at its worst ends always does.
Rounding at the centre finds k, and the values of the shared errors. Neither choice can be wrong.
"""

import math

import numpy as np

from crtopt import FineGrid
from crtopt.toolkit import Rows, inner_kernel
from crtopt_plugins.engines.compiled.cone_rows import (
    CENTRE_FAILS,
    CENTRE_PASSES,
    COUNT,
    FLOOR,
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

_MIDDLE, _INVERSE, _WIDTH, _FOLDS, _SHARED, _MEMBERS = range(TOP + 1, TOP + 7)
_LOOK_AHEAD = 4.0  # foldings get a first look once they move by under so many widths in the cone
_ROUNDS = 3  # over the shared errors, each of which is then set to its best value


@inner_kernel
def judge_cover(
    grid: FineGrid, test: int, cone: Rows, before: Rows, after: Rows, work: Rows
) -> tuple[int, int, int]:
    length, factor, slack, has_floor = (
        grid.covers[test, 0],
        grid.covers[test, 1],
        grid.covers[test, 2],
        grid.covers[test, 3],
    )
    shared, size, scale = grid.bounded.shape[1], 0, work[TOP, 0]
    pivot, spread, widest, pushed, lag, smallest = -1, 0.0, 0.0, 0.0, 0.0, math.inf
    for i in range(len(grid.axes)):
        if not grid.covers[test, 4 + i]:
            continue
        work[_MEMBERS, size] = i
        size += 1
        low, high = work[LOW, i], work[HIGH, i]
        width = grid.tau[i, 0] + grid.tau[i, 1] / high
        lag, smallest = max(lag, 2 * factor * width * high), min(smallest, low)
        if has_floor:
            width = cone[FLOOR, i] / (high if cone[FLOOR, i] > 0 else low)
        work[_MIDDLE, i] = middle = (cone[LEAST, i] + cone[MOST, i]) / 2
        push = 0.0
        for source in range(shared):
            gain, doubt = phase(grid.bounded[i, source, 0], grid.bounded[i, source, 1], low, high)
            work[WORK_ROWS + source, i] = 2 * factor * gain
            width, push = width - doubt, push + 2 * factor * abs(gain) * middle
        work[_INVERSE, i], work[_WIDTH, i] = 1 / middle, 2 * factor * width
        spread = max(spread, (cone[MOST, i] - cone[LEAST, i]) / middle)
        widest, pushed = max(widest, work[_WIDTH, i] * middle), max(pushed, push)
        if pivot < 0 or i == grid.anchor:
            pivot = i
    if not grid.wrap:  # both values have to lie inside the range, with no remainder past its end
        length = length - lag if 2 * lag * (1 + ROUNDING) < smallest else 0.0
    reach, slack = length / scale * (1 - ROUNDING), slack / scale
    last = int(min((reach + pushed) * work[_INVERSE, pivot] + work[_WIDTH, pivot], MOST_FOLDS))
    ahead = _LOOK_AHEAD * (widest + pushed + slack) / (spread * work[_MIDDLE, pivot] + ROUNDING)
    listed, seen = before[COUNT], before[SEEN]
    fresh = max(int(min(ahead + 1, last)) - seen, 0)
    count, verdict, wanted, nearest = 0, UNKNOWN, -1, math.inf
    for look in range(listed + fresh):
        multiple = before[LIST_HEAD + look] if look < listed else seen + 1 + look - listed
        distance = multiple * work[_MIDDLE, pivot]
        moves = (distance + 1) * spread
        half = work[_WIDTH, pivot] * work[_MIDDLE, pivot]
        start, end = distance - half, distance + half
        for member in range(size):
            i = int(work[_MEMBERS, member])
            work[_FOLDS, i] = fold = np.rint((start + end) / 2 * work[_INVERSE, i])
            start = max(start, (fold - work[_WIDTH, i]) * work[_MIDDLE, i])
            end = min(end, (fold + work[_WIDTH, i]) * work[_MIDDLE, i])
            if start - end > moves + 2 * pushed + slack:
                break
        if start - end > moves + 2 * pushed + slack:
            continue
        work[_FOLDS, pivot] = multiple
        count = keep(after, count, multiple)
        apart = start - end
        if shared:
            apart = _push_together(work, size, shared)
        if apart > slack:
            continue
        apart, start, axis = _worst_ends(cone, work, size, has_floor > 0)
        if apart + ROUNDING * (distance + 1) <= slack and start < reach:
            return RULED_OUT, -1, look
        if start - moves < reach and apart < nearest:
            verdict, wanted, nearest = CENTRE_FAILS, axis, apart
    after[COUNT], after[SEEN] = count, seen + fresh
    if verdict == UNKNOWN and seen + fresh >= last:
        verdict = CENTRE_PASSES
    return verdict, wanted, listed + fresh


@inner_kernel
def _worst_ends(cone: Rows, work: Rows, size: int, pairs_only: bool) -> tuple[float, float, int]:
    """The widest gap of any pair, the latest start, and that pair's looser channel."""
    apart, latest, axis = -math.inf, -math.inf, -1
    start, end, starter, ender = -math.inf, math.inf, 0, 0
    for member in range(size):
        i = int(work[_MEMBERS, member])
        below, above = work[_FOLDS, i] - work[_WIDTH, i], work[_FOLDS, i] + work[_WIDTH, i]
        own_start = max(below * cone[LEAST, i], below * cone[MOST, i])
        own_end = min(above * cone[LEAST, i], above * cone[MOST, i])
        other, gap = (starter, start - own_end)
        if own_start - end > gap:
            other, gap = ender, own_start - end
        if gap > apart:
            is_looser = cone[MOST, i] * cone[LEAST, other] > cone[MOST, other] * cone[LEAST, i]
            apart, axis = gap, i if is_looser else other
        if own_start > start:
            start, starter = own_start, i
        if own_end < end:
            end, ender = own_end, i
        latest = max(latest, work[_FOLDS, i] * cone[MOST, i] if pairs_only else own_start)
    return apart, latest, axis


@inner_kernel
def _push_together(work: Rows, size: int, shared: int) -> float:
    """Move the folds by the shared errors, each within its bound. Returns the centre's gap."""
    for source in range(shared):
        work[_SHARED, source] = 0.0
    apart = 0.0
    for turn in range(shared * (_ROUNDS if shared > 1 else 1)):
        source = turn % shared
        low, high = -1 - work[_SHARED, source], 1 - work[_SHARED, source]
        low_gap, low_slope = _gap(work, size, source, low)
        high_gap, high_slope = _gap(work, size, source, high)
        move, apart = (low, low_gap) if low_gap < high_gap else (high, high_gap)
        for _ in range(size):  # the gap is convex, so its tangents meet ever nearer its least
            if low_slope >= 0 or high_slope <= 0:
                break
            meet = high_gap - low_gap + low_slope * low - high_slope * high
            move = min(max(meet / (low_slope - high_slope), low), high)
            apart, slope = _gap(work, size, source, move)
            if slope < 0:
                low, low_gap, low_slope = move, apart, slope
            else:
                high, high_gap, high_slope = move, apart, slope
        work[_SHARED, source] += move
        for member in range(size):
            i = int(work[_MEMBERS, member])
            work[_FOLDS, i] += move * work[WORK_ROWS + source, i]
    return apart


@inner_kernel
def _gap(work: Rows, size: int, source: int, move: float) -> tuple[float, float]:
    """At the centre, with one shared error moved, and how fast it grows with that."""
    start, end, rise, fall = -math.inf, math.inf, 0.0, 0.0
    for member in range(size):
        i = int(work[_MEMBERS, member])
        gain, half = (
            work[WORK_ROWS + source, i] * work[_MIDDLE, i],
            work[_WIDTH, i] * work[_MIDDLE, i],
        )
        middle = work[_FOLDS, i] * work[_MIDDLE, i] + move * gain
        if middle - half > start:
            start, rise = middle - half, gain
        if middle + half < end:
            end, fall = middle + half, gain
    return start - end, rise - fall
