"""One trial's work: exhaust a few boxes, try a family or judge guesses, and hand back the rest.

Idea: branch and bound, depth first. A box is trimmed by the objectives' bounds, and then either
halved, or swept and screened. Work is counted in estimated seconds, so with a trial count a job
always gives the same outcome.
"""

import math
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from crtopt._maths.arrays import Rows
from crtopt._rational import Number, rough
from crtopt._search.designs.aim import aim_at
from crtopt._search.designs.archive import Archive, Entry, Scores
from crtopt._search.designs.criteria import Criteria, Verdict
from crtopt._search.designs.space import MOST_CANDIDATES, Box, Point
from crtopt._search.designs.tables import Tables, tau_count
from crtopt._search.designs.taus import least_tau, most_tau, spread_like
from crtopt._search.designs.timing import SearchTiming
from crtopt._search.designs.trimming import needs_small_boxes, trimmed
from crtopt._search.guesses.recipes import Recipe, proposals
from crtopt._search.sweeps.screen import Screen
from crtopt._search.sweeps.sweep import Part, Sweep

_LEAST_SWEPT = 16  # sets of moduli; bounding fewer costs as much as evaluating them
_PIECE_SECONDS = 0.25  # the longest single sweep
_OVERRUN = 2  # a sweep that takes this many times longer is done again in halves
_FEW_HITS = 48  # so many, each as dear as a node, are cheaper than sweeping again in halves
_HIT_SECONDS = 4e-4
_TAU_SEARCH_SECONDS = 4e-3  # to settle the τ of one set of moduli by halving
_WORTH_A_LOOK = 2.5e-4  # seconds per hit
_TAU_HALVING_GAIN, _LEAST_FEW = 8, 4
_PROBE_ENTRIES = 40  # a guess of τ costs about so many evaluations
_MOST_WAITING = 4096  # hits that are screened together
_FIRST_PORTION = 64  # where hits are many, and one raises the bar for few others
_MOST_ROWS = 16384
_PROPOSAL_NODES = 40  # for the τ of a family's design
_NEARLY = 0.999  # a family's own reckoning of a range may be this much too low


class Job(NamedTuple):
    boxes: tuple[Box, ...]
    known: tuple[Entry, ...]
    budget: float
    recipe: Recipe | None = None
    points: tuple[Point, ...] = ()  # guesses
    rivals: tuple[Scores, ...] = ()  # which the guesses have to match
    most_seconds: float = math.inf  # by the clock, where estimates may be far off


class TrialOutcome(NamedTuple):
    found: tuple[Entry, ...]
    left: tuple[Box, ...]
    evaluated: int
    work: float
    expected: float | None = None  # the range of a family's best design, even if it lost
    guessed: int = 0
    verdicts: tuple[Verdict, ...] = ()
    seconds: float = 0.0  # by the clock


def is_sweepable(timing: SearchTiming, box: Box, seconds: float) -> bool:
    widest = max(map(box.width, range(len(box.low) // 2)))
    is_least = math.prod(map(box.width, range(len(box.low) // 2))) <= _LEAST_SWEPT
    return is_least or (widest <= MOST_CANDIDATES and timing.box(box) <= seconds)


def explore(criteria: Criteria, job: Job, stopped: Callable[[], bool]) -> TrialOutcome:
    started = time.perf_counter()
    if job.points:
        verdicts = tuple(criteria.guessed(at, job.rivals) for at in job.points if not stopped())
        found = tuple(verdict.entry for verdict in verdicts if verdict.entry)
        seconds = time.perf_counter() - started
        return TrialOutcome(found, (), 0, 0.0, None, len(verdicts), verdicts, seconds)
    archive = Archive(criteria.study.search.keep, job.known)
    explorer = _Explorer(criteria, archive, stopped, started + job.most_seconds)
    expected = explorer.try_family(job.recipe) if job.recipe else None
    left = explorer.exhaust(job.boxes[::-1], job.budget)
    known = {entry.point for entry in job.known}
    found = tuple(entry for entry in explorer.archive.entries if entry.point not in known)
    seconds = time.perf_counter() - started
    return TrialOutcome(
        found, tuple(left), explorer.evaluated, explorer.work, expected, seconds=seconds
    )


class _Explorer:
    def __init__(
        self, criteria: Criteria, archive: Archive, stopped: Callable[[], bool], deadline: float
    ) -> None:
        self.criteria, self.space, self.archive = criteria, criteria.space, archive
        self.timing, self._is_called_off, self._deadline = SearchTiming(criteria), stopped, deadline
        self.evaluated, self.work = 0, 0.0

    def stopped(self) -> bool:
        return self._is_called_off() or time.perf_counter() > self._deadline

    def try_family(self, recipe: Recipe) -> float | None:
        expected: list[Number] = []
        self.work += recipe.scope.seconds
        for moduli, proposal in proposals(self.criteria, recipe):
            self.evaluated += proposal.tested
            expected.append(proposal.expected)
            floor = self._least_range(self.archive.rivals())
            if (floor is None or proposal.expected > floor * _NEARLY) and not self.stopped():
                box = self._with_every_tau(moduli, self.space.whole)
                self._guess_tau(box)
                self.exhaust(
                    [box], self.work + _PROPOSAL_NODES * self.timing.trimming * self.space.size
                )
        is_goal = self._least_range([(0,)]) is not None
        return rough(max(expected)) if expected and is_goal else None

    def exhaust(self, boxes: Sequence[Box], budget: float) -> list[Box]:
        """Depth first, the more promising half first. Returns the boxes that are still open."""
        stack = list(boxes)
        while stack and self.work < budget and not self.stopped():
            box = stack.pop()
            rivals = self.archive.rivals(self.space.only_moduli(box))
            self.work += self.timing.trimming * sum(map(int.__lt__, *box))
            if (tight := trimmed(self.criteria, box, rivals)) is not None:
                stack += self._visit(tight)
        return stack

    def _visit(self, box: Box) -> list[Box]:
        if box.low == box.high:
            self.evaluated += 1
            self.work += self.timing.entry(False)
            self.criteria.offer(self.archive, box.low)
            return []
        is_single = self.space.only_moduli(box) is not None
        if is_single and self._tau_seconds(box) >= _TAU_SEARCH_SECONDS / 4:
            return self._halves(box, self.space.loosest_axis(box))
        if not is_sweepable(self.timing, box, _PIECE_SECONDS):
            return self._halves(box, self.space.sweep_axis(box))
        if (best_case := self.criteria.best_case(box)) is None:
            return []
        tables = Tables(self.criteria, box)
        # Nothing tells beforehand how many designs of a box will need an opaque value.
        most_work = _OVERRUN * _PIECE_SECONDS if self.criteria.opaque else math.inf
        screen = Screen(tables, self.timing, self.archive, best_case, self.stopped, most_work)
        evaluated = self.evaluated
        if is_single:
            screen.take(next(tables.at_every_tau(np.zeros((1, self.space.size), dtype=int), 1)))
            self.evaluated += tau_count(self.criteria, box)
            left = []
        else:
            left = self._sweep(tables, screen)
        self.work += screen.work
        if screen.has_overrun or self.stopped():
            self.evaluated = evaluated
            return (
                [box] if self._is_called_off() else self._halves(box, self.space.loosest_axis(box))
            )
        return left

    def _halves(self, box: Box, axis: int) -> list[Box]:
        halves = box.halves(axis)
        if any(half.low == half.high for half in halves):
            return list(halves)
        return self._best_last(halves)

    def _best_last(self, boxes: Sequence[Box]) -> list[Box]:
        cases = [(case, box) for box in boxes if (case := self.criteria.best_case(box)) is not None]
        return [box for _, box in sorted(cases, key=lambda pair: pair[0])]

    def _tau_seconds(self, box: Box) -> float:
        """To settle every τ of the box for one set of moduli."""
        rows = min(tau_count(self.criteria, box), 2**40)
        return (
            rows * self.timing.row
            if rows == 1
            else min(rows * self.timing.row, _TAU_SEARCH_SECONDS)
        )

    def _least_range(self, scores: Sequence[Scores]) -> Number | None:
        """The first of these scores, where the longest range is the only goal."""
        (name, maximize), *others = self.criteria.goals
        is_range = maximize and not others and self.criteria.objectives[name].is_range
        return scores[0][0] if is_range and scores else None  # type: ignore[return-value]

    def _sweep(self, tables: Tables, screen: Screen) -> list[Box]:
        """Returns what is left of the box: nothing, its halves, or single moduli with all τ."""
        box, designs = tables.box, self.space.moduli_count(tables.box)
        sweep = Sweep(tables, self.timing, screen.aim, self._least_range(self.archive.leaders()))
        axis = self.space.loosest_axis(box, self.criteria.defers_tau)
        if sweep.lists_all() and designs * self.timing.row > _PIECE_SECONDS:
            return self._halves(box, axis)
        most_hits, settles_early = (
            self._most_hits(box),
            self._tau_seconds(box) < _TAU_SEARCH_SECONDS,
        )
        is_front = len(self.criteria.goals) > 1
        has_many = (
            is_front or self.criteria.screens_before_ranges or tau_count(self.criteria, box) > 1
        )
        portion = _FIRST_PORTION if has_many else 1
        tested, hits, settled, started = 0, 0, 0, self.work
        waiting: list[Part] = []
        for part in sweep.parts():
            tested, self.work = tested + part.tested, self.work + part.seconds
            if len(part.picks):
                waiting.append(self._looked_at(part, box, screen))
                hits += len(waiting[-1].picks)
            if hits > most_hits:
                return self._halves(box, axis)
            if settles_early and hits - settled >= portion:
                changes, settled = self.archive.changes, hits
                self._settle(tables, screen, waiting)
                # While hits raise no bar, larger portions share the cost of a batch.
                has_risen = changes != self.archive.changes and not is_front
                portion = max(1, portion // 2) if has_risen else min(2 * portion, _MOST_WAITING)
                if screen.is_beaten():
                    break
                if sweep.is_stale():
                    return [box]
            if self.stopped() or screen.has_overrun:
                return [box]
            overrun = (self.work + screen.work - started) / _PIECE_SECONDS / _OVERRUN
            if overrun > (1 if 2 * tested < designs else 2) and not sweep.lists_all():
                self._settle(tables, screen, waiting)
                return self._halves(box, self.space.sweep_axis(box))
        left = self._settle(tables, screen, waiting)
        self.evaluated += tested
        return left

    def _most_hits(self, box: Box) -> float:
        """With more, it is cheaper to sweep the box again in halves, whose bounds are tighter."""
        # With one goal, halving τ soon rules out whole halves; on a front it rarely does.
        is_eager = len(self.criteria.goals) == 1 and tau_count(self.criteria, box) > 1
        each = self._tau_seconds(box) * (_TAU_HALVING_GAIN if is_eager else 1)
        few = max(_LEAST_FEW, _FEW_HITS * _HIT_SECONDS / each)
        may_halve = self.space.moduli_count(box) > few and needs_small_boxes(self.criteria, box)
        return few if may_halve else math.inf

    def _looked_at(self, part: Part, box: Box, screen: Screen) -> Part:
        """Hits with many τ each are dear, so all covers get their say first."""
        is_judged = part.ranges is not None and not self.criteria.defers_tau
        if (
            is_judged
            or self.criteria.screens_before_ranges
            or self._tau_seconds(box) < _WORTH_A_LOOK
        ):
            return part
        rows = screen.may_enter(part.picks, part.ranges)
        return Part(0, 0, part.picks[rows], None if part.ranges is None else part.ranges[rows])

    def _settle(self, tables: Tables, screen: Screen, waiting: list[Part]) -> list[Box]:
        """Empty `waiting` into the archive. Returns the boxes of τ that are too large for that."""
        if not waiting:
            return []
        box, picks = tables.box, np.concatenate([part.picks for part in waiting])
        ranges: Rows | None = None
        if waiting[0].ranges is not None:
            ranges = np.concatenate([part.ranges for part in waiting if part.ranges is not None])
        waiting.clear()
        if tau_count(self.criteria, box) == 1:
            screen.take(tables.at_least_tau(picks), ranges)
        elif self._tau_seconds(box) < _TAU_SEARCH_SECONDS:
            for rows in tables.at_every_tau(picks[screen.may_enter(picks, ranges)], _MOST_ROWS):
                screen.take(rows)
        else:
            singles = (tables.point(row) for row in picks.tolist())
            boxes = self._best_last([self._with_every_tau(moduli, box) for moduli in singles])
            for single in boxes[::-1]:
                self._guess_tau(single)
            return boxes
        return []

    def _with_every_tau(self, moduli: Point, box: Box) -> Box:
        return Box(moduli + box.low[self.space.size :], moduli + box.high[self.space.size :])

    def _guess_tau(self, box: Box) -> None:
        criteria, rivals = self.criteria, self.archive.rivals(self.space.only_moduli(box))
        if box.low == box.high or self.stopped() or not criteria.is_viable(box, rivals):
            return
        best_case = criteria.best_case(box) or (math.inf,) * len(criteria.goals)
        if direction := spread_like(criteria, box, aim_at(criteria, best_case, rivals)):
            self.work += _PROBE_ENTRIES * self.timing.entry(False)
            roomy = most_tau(criteria, box, direction)
            if criteria.has_enough_tau(roomy):
                criteria.offer(self.archive, least_tau(criteria, Box(box.low, roomy), direction))
                criteria.offer(self.archive, roomy)
