"""The boxes that are still open. They never overlap, so no block is swept twice."""

import heapq
import itertools
import math
import random
from collections.abc import Iterable, Sequence

from crtopt._rational import Value
from crtopt._search.designs.archive import Scores, beaten
from crtopt._search.designs.criteria import Criteria
from crtopt._search.designs.space import Box, Point
from crtopt._search.designs.timing import SearchTiming
from crtopt._search.designs.trimming import trimmed
from crtopt._search.proof.explorer import is_sweepable

_MOST_BOXES_PER_TRIAL = 16
_MOST_DESCENTS = 200  # so that the caller gets to look at the clock
_MOST_NEAR_DESCENTS = 4  # further boxes would be far from the target


class Frontier:
    """A heap by best case. Among equals the newest comes first, which keeps the heap small."""

    def __init__(self, criteria: Criteria, boxes: Iterable[Box]) -> None:
        self._criteria, self._space = criteria, criteria.space
        self._timing = SearchTiming(criteria)
        # On a front, cheap designs go first: their ranges are floors for all dearer ones.
        self._lead = min(
            range(len(criteria.goals)),
            key=lambda i: criteria.objectives[criteria.goals[i].name].ranges_per_value,
        )
        self._heap: list[tuple[Value, int, Box]] = []
        self._ages = itertools.count(0, -1)
        for box in boxes:
            self.add(box)

    def boxes(self) -> list[Box]:
        """Oldest first, so that a frontier built from them behaves alike."""
        return [box for _, _, box in sorted(self._heap, key=lambda item: -item[1])]

    def promise(self, box: Box) -> Value | None:
        scores = self._criteria.best_case(box)
        return None if scores is None else scores[self._lead]

    def best_promise(self) -> Value:
        return -self._heap[0][0] if self._heap else -math.inf

    def is_empty(self) -> bool:
        return not self._heap

    def add(self, box: Box) -> None:
        if (score := self.promise(box)) is not None:
            heapq.heappush(self._heap, (-score, next(self._ages), box))

    def take_best(self, leaders: Sequence[Scores], seconds: float) -> list[Box]:
        """The most promising boxes, about `seconds` of them. May be none though some are open."""
        taken: list[Box] = []
        spent = 0.0
        for _ in range(_MOST_DESCENTS):
            if not self._heap or 2 * spent > seconds or len(taken) == _MOST_BOXES_PER_TRIAL:
                break
            box = trimmed(self._criteria, heapq.heappop(self._heap)[2], leaders)
            if box is not None and (box := self._descend(box, leaders, seconds)):
                taken.append(box)
                spent += self._timing.box(box)
                if box.low[self._space.size :] != box.high[self._space.size :]:
                    break
        return taken

    def take_near(self, target: Point, leaders: Sequence[Scores], seconds: float) -> list[Box]:
        """A box near `target` that may still beat the leaders. May be none though some are open.

        If the target has places of τ too, the box holds only the τ nearest to those.
        """
        for _ in range(_MOST_NEAR_DESCENTS):
            if not self._heap:
                break
            nearest = min(self._heap, key=lambda item: self._distance(item[2], target))
            self._heap.remove(nearest)
            heapq.heapify(self._heap)
            box = trimmed(self._criteria, nearest[2], leaders)
            if box and (box := self._descend(box, leaders, seconds, target)):
                part = box
                for axis in range(self._space.size, len(target)):
                    place = min(max(target[axis], box.low[axis]), box.high[axis])
                    part = part.cut(axis, place, place)
                for rest in box.without(part):
                    self.add(rest)
                return [part]
        return []

    def _descend(
        self, box: Box, leaders: Sequence[Scores], seconds: float, target: Point | None = None
    ) -> Box | None:
        """Halve down to a sweepable box, leaving the other halves open."""
        while not is_sweepable(self._timing, box, seconds):
            ranked = []
            for half in box.halves(self._space.sweep_axis(box)):
                ordered = self._space.in_order(half)
                scores = ordered and self._criteria.best_case(ordered)
                if ordered and scores and not beaten(scores, leaders):
                    distance = self._distance(ordered, target) if target else 0
                    ranked.append(((-distance, scores[self._lead]), ordered))
            if not ranked:
                return None
            *others, (_, box) = sorted(ranked, key=lambda pair: pair[0])
            for (_, score), other in others:
                heapq.heappush(self._heap, (-score, next(self._ages), other))
        return trimmed(self._criteria, box, leaders)

    def _distance(self, box: Box, target: Point) -> float:
        ends = zip(box.low, box.high, target, self._space.whole.high, strict=False)
        return sum(max(low - aim, 0, aim - high) / (top + 1) for low, high, aim, top in ends)

    def estimate_left(self, leaders: Sequence[Scores], generator: random.Random) -> float:
        """One unbiased sample of how many sets of moduli still need a look."""
        if not self._heap:
            return 0.0
        box: Box | None = generator.choice(self._heap)[2]
        weight = len(self._heap)
        axes = self._space.order
        if self._criteria.opaque:  # then each τ needs a value of its own
            axes = axes + [self._space.size + axis for axis in axes]
        for axis in axes:
            if box is None or (box := trimmed(self._criteria, box, leaders)) is None:
                return 0.0
            weight *= box.width(axis)
            place = generator.randint(box.low[axis], box.high[axis])
            box = box.cut(axis, place, place)
        return float(min(weight, 10**300))
