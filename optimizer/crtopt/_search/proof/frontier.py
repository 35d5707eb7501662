"""The boxes that are still open. They never overlap, so no block is swept twice."""

import functools
import heapq
import itertools
import math
from collections.abc import Iterable, Sequence

from crtopt._rational import Value
from crtopt._search.designs.archive import Scores, beaten
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.criteria import Criteria
from crtopt._search.designs.space import Box
from crtopt._search.designs.timing import is_sweepable
from crtopt._search.designs.trimming import trimmed
from crtopt._search.proof.fine_grids import is_pruned
from crtopt._search.sweeps.listing import Listing

_MOST_BOXES_PER_TRIAL = 16
_SHARE_OF_CONES, _MOST_CONES = 2, 64  # one in so many goes to a trial, so all workers get some
_MOST_DESCENTS = 200  # so that the caller gets to look at the clock
_BOX_SECONDS = 1e-3  # to trim and visit a box, however few designs it has


class Frontier:
    """A heap by bound. Among equals the newest comes first, which keeps the heap small."""

    def __init__(self, configurations: Configurations, boxes: Iterable[Box]) -> None:
        self._configurations = configurations
        objectives, goals = configurations.sample.objectives, configurations.study.goals
        # On a front, cheap designs go first: their ranges are floors for all dearer ones.
        self._lead = min(
            range(len(goals)), key=lambda i: objectives[goals[i].name].ranges_per_value
        )
        self._heap: list[tuple[Value, int, Box]] = []
        self._ages = itertools.count(0, -1)
        self._is_pruned = is_pruned(configurations)
        for box in boxes:
            self.add(box)

    def boxes(self) -> list[Box]:
        """Oldest first, so that a frontier built from them behaves alike."""
        return [box for _, _, box in sorted(self._heap, key=lambda item: -item[1])]

    def promising(self, cutoffs: Sequence[Scores]) -> list[Box]:
        """Without those that a single goal's bar has ruled out since they were added."""
        floor = cutoffs[0][0] if cutoffs and len(cutoffs[0]) == 1 else -math.inf
        return [box for negated, _, box in self._heap if -negated > floor]

    def score_bound(self, box: Box) -> Value | None:
        if box.ratios:
            scores = self._whole_case
        elif box.configuration is None:
            listing = self._configurations.kept(Listing, self._configurations.shape_of(box.low))
            scores = listing.score_bounds(box)
        else:
            scores = self._configurations.of(box.configuration).score_bounds(box)
        return None if scores is None else scores[self._lead]

    @functools.cached_property
    def _whole_case(self) -> Scores | None:
        """Stands for every cone: the engine's tests say far more than its corners do."""
        return self._configurations.sample.score_bounds(self._configurations.sample.space.whole)

    def best_bound(self) -> Value:
        return -self._heap[0][0] if self._heap else -math.inf

    def is_empty(self) -> bool:
        return not self._heap

    def add(self, box: Box) -> None:
        if (score := self.score_bound(box)) is not None:
            self._push(score, box)

    def _push(self, score: Value, box: Box) -> None:
        heapq.heappush(self._heap, (-score, next(self._ages), box))

    def take_best(self, cutoffs: Sequence[Scores], seconds: float) -> list[Box]:
        """The most promising boxes, about `seconds` of them. May be none though some are open."""
        if self._is_pruned:
            count = min(len(self._heap) // _SHARE_OF_CONES + 1, len(self._heap), _MOST_CONES)
            return [heapq.heappop(self._heap)[2] for _ in range(count)]
        taken: list[Box] = []
        spent = 0.0
        most = _MOST_BOXES_PER_TRIAL * (4 if self._configurations.study.kinds else 1)
        for _ in range(_MOST_DESCENTS):
            if not self._heap or 2 * spent > seconds or len(taken) == most:
                break
            whole = heapq.heappop(self._heap)[2]._replace(ratios=())
            if whole.configuration is None:  # only listing it tells how much it holds
                return [*taken, whole]
            criteria = self._configurations.of(whole.configuration)
            box = trimmed(criteria, whole, cutoffs)
            if box is not None and (box := self._descend(criteria, box, cutoffs, seconds)):
                taken.append(box)
                spent += self._configurations.timing(whole.configuration).box(box)
                spent += _BOX_SECONDS if whole.configuration else 0
                if criteria.space.chooses_tau(box):
                    break
        return taken

    def _descend(
        self, criteria: Criteria, box: Box, cutoffs: Sequence[Scores], seconds: float
    ) -> Box | None:
        """Halve down to a sweepable box, leaving the other halves open."""
        whole, space = box, criteria.space
        while not is_sweepable(self._configurations.timing(criteria.configuration), box, seconds):
            ranked = []
            for half in box.halves(space.sweep_axis(box)):
                ordered = space.in_order(half)
                scores = ordered and criteria.score_bounds(ordered)
                if ordered and scores and not beaten(scores, cutoffs):
                    ranked.append((scores[self._lead], ordered))
            if not ranked:
                return None
            *others, (_, box) = sorted(ranked, key=lambda pair: pair[0])
            for score, other in others:
                self._push(score, other)
        return box if box is whole else trimmed(criteria, box, cutoffs)
