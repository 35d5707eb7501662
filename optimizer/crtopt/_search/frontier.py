"""The boxes that are still open. They never overlap, so no block is swept twice."""

import heapq
import itertools
import math
import random
from collections.abc import Iterable, Sequence

from crtopt._rational import Value
from crtopt._search.archive import Scores, beaten
from crtopt._search.criteria import Criteria
from crtopt._search.explorer import box_seconds, is_sweepable
from crtopt._search.space import Box, Point

_MOST_BOXES_PER_TRIAL = 16


class Frontier:
    """A heap by hope. Among equals the newest comes first, which keeps the heap small."""

    def __init__(self, criteria: Criteria, boxes: Iterable[Box]) -> None:
        self._criteria, self._space = criteria, criteria.space
        # On a front, cheap designs go first: their ranges are floors for all dearer ones.
        self._lead = next((i for i, goal in enumerate(criteria.goals) if goal.name != "range"), 0)
        self._heap: list[tuple[Value, int, Box]] = []
        self._ages = itertools.count(0, -1)
        for box in boxes:
            self.add(box)

    def boxes(self) -> list[Box]:
        """Oldest first, so that a frontier built from them behaves alike."""
        return [box for _, _, box in sorted(self._heap, key=lambda item: -item[1])]

    def hope(self, box: Box) -> Value | None:
        scores = self._criteria.hope(box)
        return None if scores is None else scores[self._lead]

    def best_hope(self) -> Value:
        return -self._heap[0][0] if self._heap else -math.inf

    def is_empty(self) -> bool:
        return not self._heap

    def add(self, box: Box) -> None:
        if (hope := self.hope(box)) is not None:
            heapq.heappush(self._heap, (-hope, next(self._ages), box))

    def take_best(self, leaders: Sequence[Scores], seconds: float) -> list[Box]:
        """The most hopeful boxes, about `seconds` of them. May be none though some are open."""
        taken: list[Box] = []
        spent = 0.0
        for _ in range(200):  # so that the caller gets to look at the clock
            if not self._heap or 2 * spent > seconds or len(taken) == _MOST_BOXES_PER_TRIAL:
                break
            box = self._criteria.tighten(heapq.heappop(self._heap)[2], leaders)
            if box is not None and (box := self._descend(box, leaders, seconds)):
                taken.append(box)
                spent += box_seconds(self._criteria, box)
                if box.low[self._space.size :] != box.high[self._space.size :]:
                    break
        return taken

    def take_near(self, target: Point, leaders: Sequence[Scores], seconds: float) -> list[Box]:
        """A box near `target` that may still beat the leaders. May be none though some are open."""
        for _ in range(4):
            if not self._heap:
                break
            nearest = min(self._heap, key=lambda item: self._distance(item[2], target))
            self._heap.remove(nearest)
            heapq.heapify(self._heap)
            box = self._criteria.tighten(nearest[2], leaders)
            if box and (box := self._descend(box, leaders, seconds, target)):
                return [box]
        return []

    def _descend(
        self, box: Box, leaders: Sequence[Scores], seconds: float, target: Point | None = None
    ) -> Box | None:
        """Halve down to a sweepable box, leaving the other halves open."""
        while not is_sweepable(self._criteria, box, seconds):
            ranked = []
            for half in box.halves(self._space.sweep_axis(box)):
                ordered = self._space.in_order(half)
                scores = ordered and self._criteria.hope(ordered)
                if ordered and scores and not beaten(scores, leaders):
                    distance = self._distance(ordered, target) if target else 0
                    ranked.append(((-distance, scores[self._lead]), ordered))
            if not ranked:
                return None
            *others, (_, box) = sorted(ranked, key=lambda pair: pair[0])
            for (_, hope), other in others:
                heapq.heappush(self._heap, (-hope, next(self._ages), other))
        return self._criteria.tighten(box, leaders)

    def _distance(self, box: Box, target: Point) -> float:
        ends = zip(box.low, box.high, target, self._space.whole.high, strict=False)
        return sum(max(low - aim, 0, aim - high) / (top + 1) for low, high, aim, top in ends)

    def estimate_left(self, leaders: Sequence[Scores], generator: random.Random) -> float:
        """One unbiased sample of how many sets of moduli still need a look."""
        if not self._heap:
            return 0.0
        box: Box | None = generator.choice(self._heap)[2]
        weight = len(self._heap)
        for axis in self._space.order:
            if box is None or (box := self._criteria.tighten(box, leaders)) is None:
                return 0.0
            weight *= box.width(axis)
            place = generator.randint(box.low[axis], box.high[axis])
            box = box.cut(axis, place, place)
        return float(min(weight, 10**300))
