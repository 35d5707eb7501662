"""One step of the proof in a configuration: trim a box, then halve it or sweep and screen it."""

import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from crtopt._maths.arrays import Rows
from crtopt._search.designs.aim import aim_at
from crtopt._search.designs.archive import Archive, Scores
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.criteria import Criteria
from crtopt._search.designs.space import Box
from crtopt._search.designs.tables import Tables
from crtopt._search.designs.taus import least_tau, most_tau, spread_like
from crtopt._search.designs.timing import is_sweepable
from crtopt._search.designs.trimming import needs_small_boxes, trimmed
from crtopt._search.sweeps.screen import Screen
from crtopt._search.sweeps.sweep import Survivors, Sweep

PIECE_SECONDS = 0.25  # the longest single sweep
_OVERRUN = 2  # a sweep that takes this many times longer is done again in halves
_FEW_HITS = 48  # so many, each as dear as a node, are cheaper than sweeping again in halves
_HIT_SECONDS = 4e-4
_TAU_SEARCH_SECONDS = 4e-3  # to settle the τ of one set of moduli by halving
_WORTH_A_LOOK = 2.5e-4  # seconds per hit
_TAU_HALVING_GAIN, _LEAST_FEW = 8, 4
_PROBE_ENTRIES = 40  # a guess of τ costs about so many evaluations
_MOST_WAITING = 4096  # hits that are screened together
_FIRST_PORTION = 64  # where hits are many, and one raises the bar for few others
MOST_ROWS = 16384


class Exploration:
    """What the steps of one job share: where designs go, when to stop, and the work so far."""

    def __init__(
        self,
        configurations: Configurations,
        archive: Archive,
        is_called_off: Callable[[], bool],
        deadline: float = math.inf,
        ranks: bool = False,
    ) -> None:
        """Unless it `ranks`, it may skip a design that cannot come first."""
        self.configurations = configurations
        self.archive = archive
        self.is_called_off = is_called_off
        self.ranks = ranks
        self._deadline = deadline
        self.evaluated = 0
        self.work = 0.0

    def stopped(self) -> bool:
        return self.is_called_off() or time.perf_counter() > self._deadline

    def cutoffs(self) -> list[Scores]:
        """What a design has to beat to be wanted."""
        is_ranked = self.ranks or self.archive.level is not None
        return list(self.archive.cutoffs() if is_ranked else self.archive.incumbents())

    def most_work(self) -> float:
        """For one screen. Nothing tells beforehand how many designs will need a black-box value."""
        return _OVERRUN * PIECE_SECONDS if self.configurations.sample.black_box else math.inf


class Visit:
    def __init__(self, exploration: Exploration, criteria: Criteria) -> None:
        self._exploration = exploration
        self.criteria = criteria
        self.space = criteria.space
        self.archive = exploration.archive
        self.timing = exploration.configurations.timing(criteria.configuration)
        self.stopped = exploration.stopped

    def visit(self, box: Box) -> list[Box]:
        """Returns what is left of the box."""
        self._exploration.work += self.timing.trimming * len(box.free_axes)
        tight = trimmed(self.criteria, box, self.criteria.cutoffs_in(self.archive, box))
        return [] if tight is None else self._visit(tight)

    def _visit(self, box: Box) -> list[Box]:
        if box.low == box.high:
            self._exploration.evaluated += 1
            self._exploration.work += self.timing.entry(False)
            self.criteria.offer(self.archive, box.low)
            return []
        is_single = self.space.only_moduli(box) is not None
        if is_single and self._tau_seconds(box) >= _TAU_SEARCH_SECONDS / 4:
            return self._halves(box, self.space.loosest_axis(box))
        if not is_sweepable(self.timing, box, PIECE_SECONDS):
            return self._halves(box, self.space.sweep_axis(box))
        if (score_bounds := self.criteria.score_bounds(box)) is None:
            return []
        tables = Tables(self.criteria, box)
        most_work = self._exploration.most_work()
        screen = Screen(tables, self.timing, self.archive, score_bounds, self.stopped, most_work)
        evaluated = self._exploration.evaluated
        if is_single:
            screen.take(next(tables.at_every_tau(np.zeros((1, self.space.size), dtype=int), 1)))
            self._exploration.evaluated += self.space.tau_count(box)
            left = []
        else:
            left = self._sweep(tables, screen)
        self._exploration.work += screen.work
        if screen.has_overrun or self.stopped():
            self._exploration.evaluated = evaluated
            return (
                [box]
                if self._exploration.is_called_off()
                else self._halves(box, self.space.loosest_axis(box))
            )
        return left

    def _halves(self, box: Box, axis: int) -> list[Box]:
        halves = box.halves(axis)
        if any(half.low == half.high for half in halves):
            return list(halves)
        return self._best_last(halves)

    def _best_last(self, boxes: Sequence[Box]) -> list[Box]:
        cases = [
            (case, box) for box in boxes if (case := self.criteria.score_bounds(box)) is not None
        ]
        return [box for _, box in sorted(cases, key=lambda pair: pair[0])]

    def _tau_seconds(self, box: Box) -> float:
        """To settle every τ of the box for one set of moduli."""
        rows = min(self.space.tau_count(box), 2**40)
        return (
            rows * self.timing.row
            if rows == 1
            else min(rows * self.timing.row, _TAU_SEARCH_SECONDS)
        )

    def _sweep(self, tables: Tables, screen: Screen) -> list[Box]:
        """Returns what is left of the box: nothing, its halves, or single moduli with all τ."""
        box, designs = tables.box, self.space.moduli_count(tables.box)
        incumbents = [] if self._exploration.ranks else self.archive.incumbents()
        sweep = Sweep(tables, self.timing, screen.aim, self.criteria.range_among(incumbents))
        axis = self.space.loosest_axis(box, self.criteria.defers_tau)
        if sweep.lists_all() and designs * self.timing.row > PIECE_SECONDS:
            return self._halves(box, axis)
        most_hits, settles_early = (
            self._most_hits(box),
            self._tau_seconds(box) < _TAU_SEARCH_SECONDS,
        )
        is_front = len(self.criteria.goals) > 1
        has_many = is_front or self.criteria.screens_before_ranges or self.space.tau_count(box) > 1
        portion = _FIRST_PORTION if has_many else 1
        tested, hits, settled, started = 0, 0, 0, self._exploration.work
        waiting: list[Survivors] = []
        for part in sweep.parts():
            tested, self._exploration.work = (
                tested + part.tested,
                self._exploration.work + part.seconds,
            )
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
            overrun = (self._exploration.work + screen.work - started) / PIECE_SECONDS / _OVERRUN
            if overrun > (1 if 2 * tested < designs else 2) and not sweep.lists_all():
                self._settle(tables, screen, waiting)
                return self._halves(box, self.space.sweep_axis(box))
        left = self._settle(tables, screen, waiting)
        self._exploration.evaluated += tested
        return left

    def _most_hits(self, box: Box) -> float:
        """With more, it is cheaper to sweep the box again in halves, whose bounds are tighter."""
        # With one goal, halving τ soon rules out whole halves; on a front it rarely does.
        is_eager = len(self.criteria.goals) == 1 and self.space.tau_count(box) > 1
        each = self._tau_seconds(box) * (_TAU_HALVING_GAIN if is_eager else 1)
        few = max(_LEAST_FEW, _FEW_HITS * _HIT_SECONDS / each)
        may_halve = self.space.moduli_count(box) > few and needs_small_boxes(self.criteria, box)
        return few if may_halve else math.inf

    def _looked_at(self, part: Survivors, box: Box, screen: Screen) -> Survivors:
        """Hits with many τ each are dear, so all covers get their say first."""
        is_judged = part.ranges is not None and not self.criteria.defers_tau
        if (
            is_judged
            or self.criteria.screens_before_ranges
            or self._tau_seconds(box) < _WORTH_A_LOOK
        ):
            return part
        rows = screen.may_enter(Tables.at_least_tau(part.picks), part.ranges)
        return Survivors(0, 0, part.picks[rows], None if part.ranges is None else part.ranges[rows])

    def _settle(self, tables: Tables, screen: Screen, waiting: list[Survivors]) -> list[Box]:
        """Empty `waiting` into the archive. Returns the boxes of τ that are too large for that."""
        if not waiting:
            return []
        box, picks = tables.box, np.concatenate([part.picks for part in waiting])
        ranges: Rows | None = None
        if waiting[0].ranges is not None:
            ranges = np.concatenate([part.ranges for part in waiting if part.ranges is not None])
        waiting.clear()
        if self.space.tau_count(box) == 1:
            screen.take(tables.at_least_tau(picks), ranges)
        elif self._tau_seconds(box) < _TAU_SEARCH_SECONDS:
            hopeful = picks[screen.may_enter(tables.at_least_tau(picks), ranges)]
            for rows in tables.at_every_tau(hopeful, MOST_ROWS):
                screen.take(rows)
        else:
            singles = (tables.point(row) for row in picks.tolist())
            boxes = self._best_last([self.space.with_moduli(box, moduli) for moduli in singles])
            for single in boxes[::-1]:
                self.guess_tau(single)
            return boxes
        return []

    def guess_tau(self, box: Box) -> None:
        criteria, cutoffs = self.criteria, self.criteria.cutoffs_in(self.archive, box)
        if box.low == box.high or self.stopped() or not criteria.is_viable(box, cutoffs):
            return
        score_bounds = criteria.score_bounds(box) or (math.inf,) * len(criteria.goals)
        if direction := spread_like(criteria, box, aim_at(criteria, score_bounds, cutoffs)):
            self._exploration.work += _PROBE_ENTRIES * self.timing.entry(False)
            roomy = most_tau(criteria, box, direction)
            if criteria.has_enough_tau(roomy):
                criteria.offer(
                    self.archive, least_tau(criteria, box._replace(high=roomy), direction)
                )
                criteria.offer(self.archive, roomy)
