"""Drops, a batch at a time, the designs that cannot enter the archive, and evaluates the rest.

Idea: cheap estimates go first, then the covers, then dear estimates. Those left are evaluated
exactly, the most promising first, so that each raises the bar for the others.
Floats only drop a design that loses by more than their error.
Cost: about one range per design, and an exact value for each near-winner.
"""

import functools
import itertools
import math
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, Protocol

import numpy as np

from crtopt._maths.arrays import Rows, extent, product, quotient
from crtopt._plugins.batch import Batch
from crtopt._plugins.objective import Estimates, declares
from crtopt._plugins.problem import Cover
from crtopt._rational import Value, ratio, rough
from crtopt._search.designs.aim import Aim, aim_at
from crtopt._search.designs.archive import Archive, Scores, beaten
from crtopt._search.designs.criteria import Criteria
from crtopt._search.designs.space import Point
from crtopt._search.designs.tables import Tables
from crtopt._search.designs.timing import SearchTiming

_FLOAT_ERROR = 2e-9  # of an estimate, as a share of it
_TINY = 1e-290  # below this, floats lose digits
_EXACT_IN_FLOAT = 2**53
_WORTH_A_BATCH = 4  # fewer designs are simply evaluated
_WORTH_RANKING = 16  # for fewer, an estimate that takes ranges saves nothing
_WORTH_BOUNDING = 1024  # for fewer, the packing bound costs about as much as their ranges
_RANGES_PER_CALL = 1024  # for fewer, most of the time goes to calling the engine
_ERROR_STEPS = 4096  # to the largest of a design's least errors
_MOST_CUTOFFS, _CUTOFFS_AT_ONCE = 256, 32  # of a long front, to compare a batch with


class _Bound(NamedTuple):
    """No design of a batch scores more on some goal than this."""

    floats: Rows
    exact: tuple[Rows, Rows] | None  # numerators and denominators

    def of(self, rows: Rows) -> "_Bound":
        return _Bound(self.floats[rows], self.exact and (self.exact[0][rows], self.exact[1][rows]))


class Designs(Protocol):
    """Designs as rows of picks."""

    @property
    def criteria(self) -> Criteria: ...

    @property
    def trusted(self) -> Container[str]:
        """The objectives of `criteria` whose covers and estimates hold for every row."""

    def batch(self, picks: Rows, ranges: Rows | None = None) -> Batch: ...

    def locate(self, picks: Sequence[int]) -> tuple[Criteria, Point]: ...


@dataclass
class Sifted:
    """The designs that are still in the running."""

    picks: Rows
    batch: Batch
    bounds: list[_Bound]  # for each goal

    def __len__(self) -> int:
        return len(self.picks)

    def keep(self, rows: Rows) -> None:
        self.picks = self.picks[rows]
        self.batch = self.batch[rows]
        self.bounds = [bound.of(rows) for bound in self.bounds]

    def put_best_first(self) -> None:
        self.keep(np.lexsort([-bound.floats for bound in self.bounds[::-1]]))

    def score_bounds(self, row: int) -> Scores:
        return tuple(
            ratio(int(exact[0][row]), int(exact[1][row])) if exact else float(floats[row])
            for floats, exact in self.bounds
        )


class Screen:
    def __init__(
        self,
        designs: Designs,
        timing: SearchTiming,
        archive: Archive,
        score_bounds: Scores,
        stopped: Callable[[], bool] = lambda: False,
        most_work: float = math.inf,
    ) -> None:
        """Past `most_work` it evaluates nothing more, and says that it `has_overrun`."""
        self._designs = designs
        self._criteria = designs.criteria
        self._timing = timing
        self._archive = archive
        self._score_bounds = score_bounds
        self._stopped = stopped
        self._most_work = most_work
        self._aimed: tuple[int, Aim] | None = None
        self._cutoffs: tuple[int, Rows] | None = None
        self.work = 0.0
        self.has_overrun = False

    def aim(self) -> Aim:
        if self._aimed is None or self._aimed[0] != self._archive.changes:
            cutoffs = self._archive.cutoffs()
            aim = aim_at(self._criteria, self._score_bounds, cutoffs, self._designs.trusted)
            self._aimed = self._archive.changes, aim
        return self._aimed[1]

    def is_beaten(self) -> bool:
        return beaten(self._score_bounds, self._archive.cutoffs())

    def may_enter(self, picks: Rows, ranges: Rows | None) -> Rows:
        """Which picks may enter at their τ or a larger one, judged by the covers."""
        batch, rows = self._designs.batch(picks, ranges), np.arange(len(picks))
        self.work += self._timing.batch(len(rows))
        for cover in self.aim().covers:
            if len(rows):
                kept = batch.meets(cover)
                batch, rows = batch[kept], rows[kept]
        has_errors = batch.wrap and self.aim().covers and isinstance(self._designs, Tables)
        for name, most, _ in self.aim().ceilings if has_errors else ():
            if len(rows):
                errors = self._criteria.call(name, "least_errors", most, batch.real(batch.moduli))
                for cover in self.aim().covers if errors is not None else ():
                    kept = _may_meet(batch, errors, cover)
                    batch, rows, errors = batch[kept], rows[kept], errors[kept]
        return rows

    def take(self, picks: Rows, ranges: Rows | None = None) -> None:
        """Offer the archive every design among the picks that can enter it."""
        if len(picks) < _WORTH_A_BATCH:
            scale = self._criteria.study.scale or 1
            for n, row in enumerate(picks.tolist()):
                self._evaluate(row, None if ranges is None else ratio(int(ranges[n]), scale))
            return
        left = self.sift(picks, ranges)
        left.put_best_first()
        done, stride, changes = 0, _WORTH_RANKING, self._archive.changes
        while done < len(left) and not (self._stopped() or self.has_overrun):
            self._evaluate_bounded(left, done)
            done += 1
            if done >= stride and changes != self._archive.changes:
                left.keep(done + np.flatnonzero(self._unbeaten(left.bounds)[done:]))
                done, stride, changes = 0, 2 * stride, self._archive.changes

    def sift(self, picks: Rows, ranges: Rows | None = None) -> Sifted:
        """Drop what can be dropped without any objective's `value`."""
        self.work += self._timing.batch(len(picks))
        bounds = [_Bound(np.full(len(picks), _above(score)), None) for score in self._score_bounds]
        left = Sifted(picks, self._designs.batch(picks, ranges), bounds)
        if self._criteria.study.distinct:
            left.keep((np.diff(np.sort(left.batch.moduli, axis=1), axis=1) != 0).all(axis=1))
        for is_dear in (False, True):
            if is_dear:
                self._cover(left, knows_ranges=ranges is not None)
            if is_dear and len(bounds) > 1:
                left.keep(self._may_pass_the_front(left.batch, left.bounds))
            for name in self._estimated(is_dear, len(left)):
                if left and (found := self._criteria.call(name, "estimates", left.batch)):
                    left.keep(self._judge(name, found, left.bounds))
        return left

    def _cover(self, left: Sifted, knows_ranges: bool) -> None:
        """Keep the designs that may meet every cover."""
        for _, alike in itertools.groupby(self.aim().covers, _without_its_channels):
            covers = list(alike)
            while covers and left:
                cover = covers[0]
                is_worth_it = len(left) >= _WORTH_BOUNDING
                if is_worth_it and cover.length and cover.channels is None and not knows_ranges:
                    left.keep(left.batch._has_room(cover))
                together = 1 if cover.channels is None else 1 + _RANGES_PER_CALL // (len(left) + 1)
                some, covers = covers[:together], covers[together:]
                if left:
                    kept = left.batch._meets_all(some) if some[1:] else left.batch.meets(cover)
                    if not kept.all():
                        left.keep(kept)

    def _may_pass_the_front(self, batch: Batch, bounds: Sequence[_Bound]) -> Rows:
        """Spares most designs an estimate of many ranges.

        A design must beat, on that goal, the best cutoff that matches it on all others: one cover.
        """
        criteria, kept = self._criteria, np.ones(len(batch), dtype=bool)
        for index, (name, maximize) in enumerate(criteria.goals):
            objective = criteria.objectives[name]
            if not (maximize and objective.ranges_per_value > 1 and declares(objective, "covers")):
                continue
            if name not in self._designs.trusted:
                continue
            cutoffs = sorted(
                self._archive.cutoffs(), key=lambda cutoff: cutoff[index], reverse=True
            )
            waiting = kept.copy()
            for cutoff in cutoffs[:: 1 + len(cutoffs) // _CUTOFFS_AT_ONCE]:
                others = (i for i in range(len(bounds)) if i != index)
                matches = [bounds[i].floats <= -_above(-cutoff[i]) for i in others]
                rows = np.flatnonzero(np.logical_and.reduce([waiting, *matches]))
                if len(rows) >= _WORTH_RANKING:
                    waiting[rows] = False
                    for cover in criteria.call(name, "covers", cutoff[index], True):
                        kept[rows] &= batch[rows].meets(cover)
        return kept

    def _estimated(self, is_dear: bool, count: int) -> list[str]:
        """The objectives worth estimating. A lower limit with covers has had its say already."""
        criteria = self._criteria
        names = [goal.name for goal in criteria.goals]
        names += [
            name
            for name, _, most in criteria.limits
            if most is not None or not declares(criteria.objectives[name], "covers")
        ]
        # Those that say how long they take are the slower ones.
        names.sort(key=lambda name: declares(criteria.objectives[name], "seconds"))
        return [
            name
            for name in dict.fromkeys(names)
            if name in self._designs.trusted
            and bool((objective := criteria.objectives[name]).ranges_per_value) == is_dear
            and (
                count >= _WORTH_RANKING
                or objective.ranges_per_value <= 1
                or not declares(objective, "covers")
            )
        ]

    def _judge(self, name: str, found: Estimates, bounds: list[_Bound]) -> Rows:
        """Note what the estimates say of the goals, and tell which designs stay in the running."""
        low, high = _floats(found.low, found.per, -1), _floats(found.high, found.per, 1)
        kept = np.ones(len(low), dtype=bool)
        for limit in self._criteria.limits:
            if limit.name == name and limit.least is not None:
                kept &= ~(high < -_above(-limit.least))
            if limit.name == name and limit.most is not None:
                kept &= ~(low > _above(limit.most))
        for index, goal in enumerate(self._criteria.goals):
            if goal.name == name:
                tops = found.high if goal.maximize else -found.low
                exact = (
                    None if tops.dtype.kind == "f" else (tops, np.broadcast_to(found.per, len(low)))
                )
                floats = np.fmin(high if goal.maximize else -low, bounds[index].floats)
                bounds[index] = _Bound(floats, exact)
                kept &= self._unbeaten(bounds)
        return kept

    def _unbeaten(self, bounds: Sequence[_Bound]) -> Rows:
        if self._cutoffs is None or self._cutoffs[0] != self._archive.changes:
            cutoffs = self._archive.cutoffs()
            table = [
                [-_above(-score) for score in cutoff]
                for cutoff in cutoffs[:: 1 + len(cutoffs) // _MOST_CUTOFFS]
            ]
            self._cutoffs = self._archive.changes, np.array(table).reshape(-1, len(bounds))
        left, step = np.arange(len(bounds[0].floats)), 1 + len(self._cutoffs[1]) // _CUTOFFS_AT_ONCE
        # Each round compares with cutoffs from all over the front, so that few rows see them all.
        for some in (self._cutoffs[1][first::step] for first in range(step)):
            losses = (
                bound.floats[left] <= theirs[:, None]
                for bound, theirs in zip(bounds, some.T, strict=True)
            )
            left = left[~functools.reduce(np.logical_and, losses).any(axis=0)]
        kept = np.zeros(len(bounds[0].floats), dtype=bool)
        kept[left] = True
        return kept

    def _evaluate_bounded(self, left: Sifted, row: int) -> None:
        scores = tuple(map(min, self._score_bounds, left.score_bounds(row)))
        self.work += self._timing.comparison
        if not beaten(scores, self._archive.cutoffs()):
            ranges, scale = left.batch._known.get(None), int(left.batch.scale[row])
            known_range = None if ranges is None else ratio(int(ranges[row]), scale)
            self._evaluate(left.picks[row].tolist(), known_range, scores)

    def _evaluate(
        self, picks: Sequence[int], known_range: Value | None, score_bounds: Scores | None = None
    ) -> None:
        criteria, point = self._designs.locate(picks)
        if score_bounds and beaten(score_bounds, self._archive.cutoffs(criteria.moduli_of(point))):
            return
        if self.work > self._most_work:
            self.has_overrun = True
            return
        self.work += self._timing.entry(known_range is not None)
        criteria.offer(self._archive, point, known_range)


def _without_its_channels(cover: Cover) -> tuple[Cover, int]:
    return cover._replace(channels=None), len(cover.channels or ())


def _above(value: Value) -> float:
    """A float that is no less."""
    if isinstance(value, float) or (isinstance(value, int) and abs(value) < _EXACT_IN_FLOAT):
        return float(value)
    near = rough(value)
    return math.inf if near < value and near >= rough(math.inf) else math.nextafter(near, math.inf)


def _floats(tops: Rows, per: Rows | int, outwards: int) -> Rows:
    """The quotients, rounded up for 1 and down for −1, unless they are exact."""
    values = quotient(tops, per)
    if tops.dtype.kind == "i" and extent(per) == 1 and extent(tops) < _EXACT_IN_FLOAT:
        return values
    largest = np.finfo(float).max / 2
    values = np.maximum(values, -largest) if outwards > 0 else np.minimum(values, largest)
    with np.errstate(over="ignore"):
        moved: Rows = values + outwards * (np.abs(values) * _FLOAT_ERROR + _TINY)
    return moved


def _may_meet(batch: Batch, errors: Rows, cover: Cover) -> Rows:
    """Whether a design can meet the cover with some τ whose pair sums are those of `errors`.

    With wrapping, pair sums alone decide which multiples collide. A single τ only decides where
    their window opens, which is never past the largest multiple.
    """
    if not len(batch) or not errors.any() or not np.isfinite(errors).all():
        return np.ones(len(batch), dtype=bool)
    steps = errors * quotient(batch.scale, 1)[:, None] * (1 - _FLOAT_ERROR)
    finer = math.ceil(_ERROR_STEPS / max(float(steps.max(axis=1).min()), 1 / _ERROR_STEPS))
    designs = batch.noisier(0, finer)
    whole = np.floor(steps * finer)
    tau = (
        whole.astype(np.int64) if whole.max() < _EXACT_IN_FLOAT else np.frompyfunc(int, 1, 1)(whole)
    )
    designs = Batch(designs.moduli, tau, designs.scale, designs.circle, True, batch._engine)
    if designs.moduli.shape[1] == 1 or len(cover.channels or (0, 0)) == 1:
        return np.ones(len(batch), dtype=bool)
    if cover.length is None or _is_whole_circle(designs, cover):
        return designs.meets(cover)
    slack = Fraction(2 * float(errors.max())) * cover.factor
    shorter = Fraction(math.floor((cover.length - slack) * _ERROR_STEPS), _ERROR_STEPS)
    return designs.meets(cover._replace(length=max(shorter, Fraction(0)), strictly=False))


def _is_whole_circle(batch: Batch, cover: Cover) -> bool:
    if batch.circle is None or cover.length is None:
        return False
    wanted = product(batch.scale, cover.length.numerator)
    return bool((product(batch.circle, cover.length.denominator) <= wanted).all())
