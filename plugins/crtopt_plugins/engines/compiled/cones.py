"""Branch and bound over cones of designs, which one wrong folding can rule out whole.

Idea: a cone fixes intervals for the ratios of the moduli to an anchor's, and for that modulus
itself. Foldings depend on the ratios alone, and a larger scale only helps, so a cone is judged at
its largest scale. The scale is halved only where that leaves a good design at the cone's centre.
Cost: it follows the number of foldings, and hardly the step.
"""

import math
import threading

import numpy as np

from crtopt import FineGrid
from crtopt.toolkit import Rows, inner_kernel, kernel
from crtopt_plugins.engines.compiled.cone_chances import judge_chance
from crtopt_plugins.engines.compiled.cone_covers import judge_cover
from crtopt_plugins.engines.compiled.cone_rows import (
    CENTRE_PASSES,
    FIRST,
    HIGH,
    LAST,
    LEAST,
    LIST_HEAD,
    LOW,
    MOST,
    NUDGE,
    RULED_OUT,
    TOP,
    WORK_ROWS,
    modulus,
    place_above,
    place_below,
    place_of,
)

_DEEPEST = 192  # lists of foldings; deeper cones start afresh
_LONGEST_LIST = 1024
_FEW_PLACES = 3.0  # a ratio this narrow is halved no further until the scale is fixed
_WIDE_SCALE = 0.25  # of the widest ratio: a wider scale is halved if the centre is a good design
_WORTH_HALVING = 0.5  # of the widest ratio, for one that the best folding asks for
_MOST_SOURCES = 32

_own = threading.local()


def prune(grid: FineGrid, cones: Rows, steps: int, most: int) -> tuple[Rows, Rows, int]:
    """As `Engine.prune`."""
    size, tests = len(grid.axes), len(grid.covers) + 1
    if getattr(_own, "lists", np.empty((0, 0, 0))).shape[1] < tests:
        _own.lists = np.zeros((_DEEPEST, tests, LIST_HEAD + _LONGEST_LIST), dtype=np.int64)
    stack = np.zeros((len(cones) + 2 * _DEEPEST, *cones.shape[1:]))
    stack[: len(cones)] = cones
    found, depths = np.zeros((most, size)), np.zeros(len(stack), dtype=np.int64)
    work = np.zeros((WORK_ROWS + 3 * _MOST_SOURCES, max(size, _MOST_SOURCES)))
    top, hits, done = prune_cones(grid, stack, depths, len(cones), _own.lists, work, found, steps)
    return stack[:top], found[:hits].astype(np.int64), done


def warm_up() -> None:
    prune(FineGrid.empty(), np.zeros((0, 5, 2)), 0, 1)


@kernel
def prune_cones(
    grid: FineGrid,
    stack: Rows,
    depths: Rows,
    top: int,
    lists: Rows,
    work: Rows,
    found: Rows,
    steps: int,
) -> tuple[int, int, int]:
    """A cone's depth says which lists of near foldings it inherits: none, unless it is above 0.

    It writes only to the next deeper ones, which no waiting cone needs. A list that was left half
    written could name a folding twice, and so count its chance twice.
    """
    size, hits, done = len(grid.axes), 0, 0
    while top and done < steps and hits < len(found) and top + 3 < len(stack):
        top -= 1
        cone, depth = stack[top], depths[top]
        done += 1
        if not _tighten(grid, cone, work):
            continue
        is_single = True
        for i in range(size):
            is_single &= cone[FIRST, i] == cone[LAST, i]
        deeper = min(abs(depth) + 1, len(lists) - 1)
        depth = depth if 0 < depth < deeper else 0
        verdict, wanted, looks = _judge(grid, cone, lists[depth], lists[deeper], work, is_single)
        done += looks // 16
        if verdict == RULED_OUT:
            continue
        if is_single:
            if depth:  # the lists were thinned for a larger scale, so it gets a fresh look
                depths[top] = -depth
                top += 1
            else:
                for i in range(size):
                    found[hits, i] = cone[FIRST, i]
                hits += 1
            continue
        top = _halve(grid, stack, depths, top, deeper, work, verdict == CENTRE_PASSES, wanted)
    return top, hits, done


@inner_kernel
def _judge(
    grid: FineGrid, cone: Rows, before: Rows, after: Rows, work: Rows, is_single: bool
) -> tuple[int, int, int]:
    """The verdict, the channel whose halving is most wanted or -1, and the foldings looked at."""
    verdict, wanted, looks, count = CENTRE_PASSES, -1, 0, len(grid.covers)
    for test in range(count + (grid.chance > 0)):
        if test < count:
            own, axis, more = judge_cover(grid, test, cone, before[test], after[test], work)
        else:
            own, axis, more = judge_chance(grid, cone, before[test], after[test], work, is_single)
        looks += more
        if own < verdict or wanted < 0:
            verdict, wanted = min(own, verdict), axis
        if verdict == RULED_OUT:
            break
    return verdict, wanted, looks


@inner_kernel
def _tighten(grid: FineGrid, cone: Rows, work: Rows) -> bool:
    """Make places and ratios agree, and note the moduli at the ends. False if nothing is left."""
    axes, anchor, size = grid.axes, grid.anchor, len(grid.axes)
    cone[LEAST, anchor] = cone[MOST, anchor] = 1.0
    for i in range(size):
        leader = grid.follows[i]
        if leader >= 0:
            cone[FIRST, i] = max(cone[FIRST, i], cone[FIRST, leader] + grid.distinct)
            cone[LEAST, i] = max(cone[LEAST, i], cone[LEAST, leader])
    for i in range(size - 1, -1, -1):
        leader = grid.follows[i]
        if leader >= 0:
            cone[LAST, leader] = min(cone[LAST, leader], cone[LAST, i] - grid.distinct)
            cone[MOST, leader] = min(cone[MOST, leader], cone[MOST, i])
        if cone[FIRST, i] > cone[LAST, i]:
            return False
    first, last = cone[FIRST, anchor], cone[LAST, anchor]
    if first < last:
        low, high = 0.0, math.inf
        for i in range(size):
            low = max(low, modulus(axes, i, cone[FIRST, i]) / cone[MOST, i])
            high = min(high, modulus(axes, i, cone[LAST, i]) / cone[LEAST, i])
        first = max(first, place_above(axes, anchor, low))
        last = min(last, place_below(axes, anchor, high))
    if first > last or not _affords(grid, cone, first, True):
        return False
    if first < last and not _affords(grid, cone, last, True):
        within = first
        while last - within > 1:
            middle = np.floor((within + last) / 2)
            if _affords(grid, cone, middle, True):
                within = middle
            else:
                last = middle
        last = within
    if not _affords(grid, cone, last, False):
        return False
    cone[FIRST, anchor], cone[LAST, anchor] = first, last
    low, high = modulus(axes, anchor, first), modulus(axes, anchor, last)
    for i in range(size):
        cone[FIRST, i] = max(cone[FIRST, i], place_above(axes, i, cone[LEAST, i] * low))
        cone[LAST, i] = min(cone[LAST, i], place_below(axes, i, cone[MOST, i] * high))
        if cone[FIRST, i] > cone[LAST, i]:
            return False
        work[LOW, i] = modulus(axes, i, cone[FIRST, i])
        work[HIGH, i] = modulus(axes, i, cone[LAST, i])
        cone[LEAST, i] = max(cone[LEAST, i], work[LOW, i] / high * (1 - NUDGE))
        cone[MOST, i] = min(cone[MOST, i], work[HIGH, i] / low * (1 + NUDGE))
        if cone[LEAST, i] > cone[MOST, i]:
            return False
        work[TOP, i] = high
    return True


@inner_kernel
def _affords(grid: FineGrid, cone: Rows, place: float, rising: bool) -> bool:
    """Whether the costs that rise with the moduli, or those that fall, allow this anchor."""
    for cost in range(len(grid.budgets)):
        if grid.rises[cost] == rising:
            scale, total = modulus(grid.axes, grid.anchor, place), 0
            for i in range(len(grid.axes)):
                if rising:
                    own = place_above(grid.axes, i, cone[LEAST, i] * scale)
                else:
                    own = place_below(grid.axes, i, cone[MOST, i] * scale)
                own = min(max(own, cone[FIRST, i]), cone[LAST, i])
                total += grid.costs[cost, i, int(own) // grid.strides[i]]
            if total > grid.budgets[cost]:
                return False
    return True


@inner_kernel
def _halve(
    grid: FineGrid,
    stack: Rows,
    depths: Rows,
    top: int,
    depth: int,
    work: Rows,
    centre_passes: bool,
    wanted: int,
) -> int:
    """Replace the cone at the top by its halves. Returns the new height of the stack."""
    cone, anchor, size = stack[top], grid.anchor, len(grid.axes)
    axis, widest = anchor, 0.0
    for i in range(size):
        width = cone[MOST, i] / cone[LEAST, i] - 1
        if i != anchor and cone[FIRST, i] < cone[LAST, i] and width > widest:
            axis, widest = i, width
    if wanted >= 0 and wanted != anchor and cone[FIRST, wanted] < cone[LAST, wanted]:
        width = cone[MOST, wanted] / cone[LEAST, wanted] - 1
        axis = wanted if width > _WORTH_HALVING * widest else axis
    scale = work[HIGH, anchor]
    has_scale = cone[FIRST, anchor] < cone[LAST, anchor]
    if has_scale:
        places = place_of(grid.axes, axis, cone[MOST, axis] * scale)
        places -= place_of(grid.axes, axis, cone[LEAST, axis] * scale)
        is_wide = scale / work[LOW, anchor] - 1 > _WIDE_SCALE * widest
        if places < _FEW_PLACES or (centre_passes and is_wide):
            axis = anchor
    for copy in range(top + 1, top + 3):
        for row in range(len(cone)):
            for i in range(size):
                stack[copy, row, i] = cone[row, i]
    upper, centre = stack[top + 1], stack[top + 2]
    depths[top] = depths[top + 1] = depths[top + 2] = depth
    if has_scale and axis != anchor:
        cone[MOST, axis] = upper[LEAST, axis] = math.sqrt(cone[LEAST, axis] * cone[MOST, axis])
    else:
        cone[LAST, axis] = np.floor((cone[FIRST, axis] + cone[LAST, axis]) / 2)
        upper[FIRST, axis] = cone[LAST, axis] + 1
        depths[top] = -depth if axis == anchor else depth  # a smaller scale brings more near
    if not centre_passes or cone[LAST, axis] - cone[FIRST, axis] < 2:
        return top + 2
    for i in range(size):  # a good design there raises the bar before the halves are searched
        place = place_below(grid.axes, i, (centre[LEAST, i] + centre[MOST, i]) / 2 * scale)
        centre[FIRST, i] = centre[LAST, i] = min(max(place, centre[FIRST, i]), centre[LAST, i])
    return top + 3
