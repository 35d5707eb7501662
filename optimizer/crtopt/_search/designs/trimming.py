"""Cuts off the parts of a box in which the objectives' bounds leave no design worth a look."""

import math
from collections.abc import Callable, Sequence

from crtopt._maths.bisection import last_seen_true
from crtopt._model.question import objective_names
from crtopt._plugins.objective import declares
from crtopt._search.designs.archive import Scores
from crtopt._search.designs.criteria import Criteria
from crtopt._search.designs.space import Box


def trimmed(criteria: Criteria, box: Box, cutoffs: Sequence[Scores]) -> Box | None:
    """Without the slabs in which no design can beat the cutoffs. None if nothing is left."""
    space = criteria.space
    ordered = space.in_order(box)
    if ordered is None or (
        ordered.low != ordered.high and not criteria.is_viable(ordered, cutoffs)
    ):
        return None
    box = ordered
    is_deferred = criteria.defers_tau and not space.only_moduli(box)
    for axis in reversed([*space.modulus_axes, *(() if is_deferred else space.tau_axes)]):
        low, high = box.low[axis], box.high[axis]

        def is_lost(start: int, end: int, box: Box = box, axis: int = axis) -> bool:
            part = box.cut(axis, start, end)
            return part.low != part.high and not criteria.is_viable(part, cutoffs)

        if axis in space.tau_axes and space.whole.width(axis) > 1:
            high = _enough_tau(criteria, box, axis)
        if low < high:
            low += _run(lambda count, at=low: is_lost(at, at + count - 1), high - low + 1)
        if low < high:
            high -= _run(lambda count, at=high: is_lost(at - count + 1, at), high - low + 1)
        if low > high:
            return None
        box = box.cut(axis, low, high)
    return box


def _enough_tau(criteria: Criteria, box: Box, axis: int) -> int:
    """The highest place worth trying: once the limits are sure to hold, more τ only costs."""
    high = box.high[axis]
    if not criteria.needs_only_least_tau:
        return high

    def is_sure(place: int) -> bool:
        corners = criteria.space.corners(box.cut(axis, place, place))
        return all(criteria.holds(limit, *corners) for limit in criteria.wanting_tau)

    return high - max(0, _run(lambda count: is_sure(high - count + 1), high + 1) - 1)


def needs_small_boxes(criteria: Criteria, box: Box) -> bool:
    """Whether halving the box would tell an engine more about which designs matter."""
    if criteria.space.chooses_tau(box):
        return True
    corners = criteria.space.corners(box)
    biting = [limit for limit in criteria.limits if not criteria.holds(limit, *corners)]
    for name in set(objective_names(criteria.goals, biting)):
        objective = criteria.objectives[name]
        if not declares(objective, "covers") and not (
            objective.ranges_per_value and declares(objective, "estimates")
        ):
            least = criteria.bound(name, False, *corners)
            most = criteria.bound(name, True, *corners)
            if least != most and (least > -math.inf or most < math.inf):
                return True
    return False


def _run(holds: Callable[..., bool], most: int) -> int:
    """A count from 0 to `most` for which `holds` was seen true, as large as halving finds."""
    return last_seen_true(holds, 1, most + 1) if holds(1) else 0
