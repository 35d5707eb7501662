"""Moves a proposed design to a safe one nearby, before any opaque objective is asked about it.

The range is jagged in the moduli, so an unsafe design mostly has a safe neighbour, and an engine
tests a neighbour in microseconds. Mending only steers: each design that it gives is judged exactly.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from crtopt._maths.arrays import Rows, as_rows, as_tuples, quotient
from crtopt._maths.bounds import fresh_readings
from crtopt._plugins.objective import declares
from crtopt._rational import rough
from crtopt._search.designs.aim import Aim
from crtopt._search.designs.criteria import Criteria
from crtopt._search.designs.space import Box, Point
from crtopt._search.designs.tables import Tables, batch_of
from crtopt._search.designs.timing import SearchTiming, has_own_sweep
from crtopt._search.sweeps.sweep import Sweep

_NEIGHBOURS = (8, 64)  # tried for each unsafe proposal, the second lot only if the first fails
_ROUND_SECONDS = 0.02  # for one lot, by the engine's estimate
_MOST_TRIES = 256  # in one lot; beyond it, a sweep is quicker
_HALF_ROW = 64  # places on either side of a proposal, along the row that an engine sweeps
_MOST_ROWS = 150  # around a proposal: about two milliseconds of sweeping
_FLOAT_ERROR = 1e-9  # of an estimate, as a share of it


class Mender:
    def __init__(self, criteria: Criteria, seed: int, is_new: Callable[[Point], bool]) -> None:
        self._criteria, self._space, self._is_new = criteria, criteria.space, is_new
        self._timing = SearchTiming(criteria)
        self._generator = np.random.default_rng(seed)
        self._tops = self._space.whole.high
        self._free = [axis for axis in range(self._space.size) if self._tops[axis]]

    def with_room(self, proposals: list[Point], aim: Aim, most_first: bool) -> list[Point]:
        """Those that the packing bound leaves room to be safe; perhaps the roomiest first."""
        covers = [cover for cover in aim.covers if cover.length and cover.channels is None]
        if not (covers and proposals and self._free):
            return proposals
        batch = batch_of(self._criteria, as_rows(proposals, len(self._tops), max(self._tops)))
        moduli, tau = batch.real(batch.moduli), batch.real(batch.tau)
        step, room = 1 / (self._criteria.study.scale or math.inf), np.full(len(batch), np.inf)
        for cover in covers:
            widths = 2 * rough(cover.factor) * tau
            with np.errstate(all="ignore"):
                fresh = fresh_readings(list(widths.T), step)  # type: ignore[arg-type]
                ceiling = (moduli + widths).prod(axis=1) / fresh
                room = np.fmin(room, ceiling / rough(cover.length or 0))
        order = np.argsort(-room, kind="stable") if most_first else np.arange(len(room))
        return [proposals[row] for row in order[room[order] >= 1].tolist()]

    def mended(self, proposals: Sequence[Point], aim: Aim, enough: int = 1) -> list[Point]:
        """For each proposal, the nearest new design found that may meet the aim, if any."""
        found: dict[Point, None] = {}
        waiting = as_rows(proposals, len(self._tops), max(self._tops))
        ranges_per_design = max(1, len(aim.covers))
        for wanted in (0, *_NEIGHBOURS):
            if not len(waiting) or (wanted and not self._free):
                break
            affordable = _ROUND_SECONDS / (self._timing.range * ranges_per_design)
            count = int(min(wanted, min(affordable, _MOST_TRIES) / len(waiting)))
            if wanted and not count:
                break
            tries = self._neighbours(waiting, count) if count else waiting[:, None]
            fits = self.may_meet(tries.reshape(-1, len(self._tops)), aim).reshape(len(waiting), -1)
            is_open = np.ones(len(waiting), dtype=bool)
            for row, column in np.argwhere(fits).tolist():
                if is_open[row]:
                    point = self._space.ordered(tuple(tries[row, column].tolist()))
                    if point not in found and self._is_new(point):
                        found[point], is_open[row] = None, False
            waiting = waiting[is_open]
            if len(found) >= enough or 4 * len(found) > len(proposals):  # a new round is cheaper
                break
        return list(found)

    def swept(self, proposal: Point, aim: Aim) -> list[Point]:
        """The new designs in the rows around a proposal that may meet the aim, nearest first."""
        box = self._space.in_order(self._rows_around(proposal))
        is_quick = box and self._timing.sweep(box) < _ROUND_SECONDS
        if not (box and is_quick and has_own_sweep(self._criteria.engine)):
            return []
        sweep = Sweep(Tables(self._criteria, box), self._timing, lambda: aim, None)
        if not sweep.uses_engine():
            return []
        picks = np.concatenate([part.picks for part in sweep.parts()])
        low = as_rows([box.low], len(box.low), max(self._tops))
        rows = low + np.concatenate([picks, np.zeros_like(picks)], axis=1)
        distances = np.abs(rows - np.array(proposal, dtype=rows.dtype)).sum(axis=1)
        rows = rows[np.argsort(distances, kind="stable")[: _NEIGHBOURS[-1]]]
        return list(filter(self._is_new, as_tuples(rows[self.may_meet(rows, aim)])))

    def may_meet(self, points: Rows, aim: Aim) -> Rows:
        """Which designs pass every test that needs no objective's `value`."""
        criteria, size = self._criteria, self._space.size
        ceilings = [
            ceiling
            for ceiling in aim.ceilings
            if declares(criteria.objectives[ceiling.name], "estimates")
        ]
        if not len(points) or not (aim.covers or ceilings or criteria.study.distinct):
            return np.ones(len(points), dtype=bool)
        batch, rows = batch_of(criteria, points), np.arange(len(points))
        if criteria.study.distinct and size > 1:
            kept = (np.diff(np.sort(batch.moduli, axis=1), axis=1) != 0).all(axis=1)
            batch, rows = batch[kept], rows[kept]
        for name, most, _ in ceilings:
            if len(rows) and (found := criteria.call(name, "estimates", batch)):
                ceiling = rough(most) + abs(rough(most)) * _FLOAT_ERROR
                kept = quotient(found.low, found.per) <= ceiling
                batch, rows = batch[kept], rows[kept]
        for cover in aim.covers:
            if len(rows) and not (kept := batch.meets(cover)).all():
                batch, rows = batch[kept], rows[kept]
        fits = np.zeros(len(points), dtype=bool)
        fits[rows] = True
        return fits

    def _neighbours(self, points: Rows, count: int) -> Rows:
        """For each point, `count` others with the same τ, at growing distances."""
        spread = 0.7 * np.arange(1, count + 1) ** (1 / len(self._free))
        noise = self._generator.standard_normal((len(points), count, len(self._free)))
        steps = np.zeros((len(points), count, len(self._tops)), dtype=np.int64)
        steps[:, :, self._free] = np.rint(noise * spread[:, None])
        moved: Rows = np.clip(points[:, None] + steps, 0, np.array(self._tops, dtype=points.dtype))
        return moved

    def _rows_around(self, point: Point) -> Box:
        box, last = Box(point, point), self._space.order[-1]
        others = max(1, len(set(self._free) - {last}))
        half_side = math.floor((_MOST_ROWS ** (1 / others) - 1) / 2)
        for axis in self._free:
            half = _HALF_ROW if axis == last else half_side
            box = box.cut(
                axis, max(0, point[axis] - half), min(self._tops[axis], point[axis] + half)
            )
        return box
