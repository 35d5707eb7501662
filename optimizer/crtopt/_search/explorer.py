"""One trial's work: exhaust a few boxes, and hand back whatever there was no time for.

Work is counted in estimated seconds, never measured ones, so a job always gives the same outcome.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from crtopt._plugins.objective import Trend
from crtopt._plugins.registry import blamed
from crtopt._search.archive import Archive, Entry, Scores
from crtopt._search.criteria import Criteria
from crtopt._search.space import MOST_LANES, Box
from crtopt._search.sweep import Hit, Sweep, sweep_task

_NODE_SECONDS = 1e-4  # per axis, to tighten a box
_HIT_SECONDS = 2e-5
_PIECE_SECONDS = 0.25  # the longest single sweep
_FEW_HITS = 48  # with more, a sweep is worth repeating in halves


class Job(NamedTuple):
    boxes: tuple[Box, ...]
    known: tuple[Entry, ...]
    budget: float


class Outcome(NamedTuple):
    found: tuple[Entry, ...]
    left: tuple[Box, ...]
    evaluated: int
    work: float


def box_seconds(criteria: Criteria, box: Box) -> float:
    """A rough time to sweep the box if no bound helps."""
    task = sweep_task(criteria.study, criteria.space, box)
    with blamed("engine", criteria.engine.name):
        seconds = min(criteria.engine.seconds(task), 0.01 * task.designs)
    for name, _ in criteria.goals:
        objective = criteria.objectives[name]
        if name != "range" and objective.with_moduli is Trend.UNKNOWN and not objective.additive:
            seconds += task.designs * (_HIT_SECONDS + criteria.ask(name, "seconds"))
    return seconds


def is_sweepable(criteria: Criteria, box: Box, seconds: float) -> bool:
    space = criteria.space
    if space.only_moduli(box):
        return True
    widest = max(map(box.width, range(space.size)))
    return widest <= MOST_LANES and box_seconds(criteria, box) <= seconds


def explore(criteria: Criteria, job: Job, stopped: Callable[[], bool]) -> Outcome:
    explorer = _Explorer(criteria, Archive(criteria.study.search.keep, job.known), stopped)
    left = explorer.exhaust(job.boxes[::-1], job.budget)
    known = set(job.known)
    found = tuple(entry for entry in explorer.archive.entries if entry not in known)
    return Outcome(found, tuple(left), explorer.evaluated, explorer.work)


class _Explorer:
    def __init__(self, criteria: Criteria, archive: Archive, stopped: Callable[[], bool]) -> None:
        self.criteria, self.space, self.archive = criteria, criteria.space, archive
        self.stopped = stopped
        self.evaluated, self.work = 0, 0.0

    def exhaust(self, boxes: Sequence[Box], budget: float) -> list[Box]:
        """Depth first, the more hopeful half first. Returns the boxes that are still open."""
        stack = list(boxes)
        while stack and self.work < budget and not self.stopped():
            box = stack.pop()
            rivals = self.archive.rivals(self.space.only_moduli(box))
            self.work += _NODE_SECONDS * sum(map(int.__lt__, *box))
            if (tight := self.criteria.tighten(box, rivals)) is not None:
                stack += self._visit(tight)
        return stack

    def _visit(self, box: Box) -> list[Box]:
        if box.low == box.high:
            self.evaluated += 1
            self._offer(self.criteria.entry(box.low))
            return []
        if self.space.only_moduli(box):
            return self._halves(box, self.space.loosest_axis(box))
        if not is_sweepable(self.criteria, box, _PIECE_SECONDS):
            return self._halves(box, self.space.sweep_axis(box))
        hope = self.criteria.hope(box)
        return [] if hope is None else self._sweep(box, hope)

    def _halves(self, box: Box, axis: int) -> list[Box]:
        halves = box.halves(axis)
        if any(half.low == half.high for half in halves):
            return list(halves)
        hopes = [(hope, half) for half in halves if (hope := self.criteria.hope(half)) is not None]
        return [half for _, half in sorted(hopes, key=lambda pair: pair[0])]

    def _sweep(self, box: Box, hope: Scores) -> list[Box]:
        designs, size = self.space.moduli_count(box), self.space.size
        each = box_seconds(self.criteria, box) / designs
        few = _FEW_HITS if box.low[size:] == box.high[size:] else _FEW_HITS // 8
        may_halve = designs > few and self.criteria.needs_small_boxes(box)
        sweep = Sweep(self.criteria, box, hope)
        sweep.aim(self.archive)
        tested = 0
        waiting: list[Hit] = []
        for evaluated, hits in sweep.parts():
            tested += evaluated
            self.work += each * evaluated
            waiting += hits
            if may_halve and len(waiting) > few:
                return self._halves(box, self.space.loosest_axis(box))
            if not may_halve or self.stopped():
                self._take(waiting, box, sweep)
                waiting = []
            if self.stopped():
                return [box]
        self._take(sorted(waiting, key=lambda hit: hit.range, reverse=True), box, sweep)
        if self.stopped():
            return [box]
        self.evaluated += tested
        return []

    def _take(self, hits: list[Hit], box: Box, sweep: Sweep) -> None:
        least, most = box.low[self.space.size :], box.high[self.space.size :]
        for hit in hits:
            if sweep.is_low(hit):
                break
            before = self.archive.entries
            if least == most:
                self._offer(self.criteria.entry(hit.moduli + least, hit.range))
            else:
                self.exhaust([Box(hit.moduli + least, hit.moduli + most)], float("inf"))
            if self.archive.entries is not before:
                sweep.aim(self.archive)
            if self.stopped():
                break

    def _offer(self, entry: Entry | None) -> None:
        self.work += _HIT_SECONDS
        if entry is not None:
            self.archive.offer(entry)
