"""The sets of moduli in a box that may meet the aim, found in the cheapest way that applies.

- The engine sweeps for the most demanding cover.
- Covers of subsets are tested as soon as their channels are chosen, so designs share that work.
- Where a cover would drop few designs, all rows within the budgets are listed.

A range only falls as τ rises, so moduli that fail at the box's lowest τ fail throughout it.
"""

import math
import random
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from crtopt._maths.arrays import Rows, integer_type
from crtopt._plugins.blame import blamed
from crtopt._plugins.objective import declares
from crtopt._plugins.problem import Cover, Demand
from crtopt._rational import Number, rough
from crtopt._search.designs.aim import Aim
from crtopt._search.designs.tables import Tables
from crtopt._search.designs.taus import least_errors
from crtopt._search.designs.timing import SearchTiming, has_own_sweep
from crtopt._search.sweeps.blocks import Sweepable, exact_block, noise_block, rounded_block
from crtopt._search.sweeps.budgets import Costs, layout_of

_LARGE_SPACE = 10**9  # from here on, runners-up are not worth a look at designs that cannot win
_SAMPLE = 32  # rows, to see whether a cover drops enough to be worth a sweep
_MOST_PASSING = 0.25
_STALE = 1.05  # a block is built anew once the aim is this much more demanding
_PART_SECONDS = 0.02
_MOST_ROWS = 16384


class Survivors(NamedTuple):
    tested: int
    seconds: float
    picks: Rows  # of moduli, in the order of the study's channels
    ranges: Rows | None = None  # on the study's grid, if the sweep found them on the way


class Sweep:
    def __init__(
        self, tables: Tables, timing: SearchTiming, aim: Callable[[], Aim], best: Number | None
    ) -> None:
        """`best` is the longest range so far, if that is the only goal."""
        self._tables, self._timing, self._aim = tables, timing, aim
        self._criteria, self._box, self._space = tables.criteria, tables.box, tables.criteria.space
        self._costs = Costs(self._criteria)
        self._layout = layout_of(self._criteria, self._box, self._costs)
        self._by_channel = np.argsort(self._space.order)
        self._chunk = max(1, min(_MOST_ROWS, int(_PART_SECONDS / timing.row)))
        self._demand = Demand(-1, [])
        self._noise_lead = self._sweepable_by_noise()
        self._lead = self._noise_lead or self._sweepable()
        if self._lead and best and self._space.moduli_count(self._space.whole) > _LARGE_SPACE:
            self._demand.promise = (
                self._lead.floor(self._criteria, Cover(best, True))
                if self._lead.is_exact and self._lead.cover.factor == 1
                else -1
            )
        self._aimed: Aim | None = None

    def lists_all(self) -> bool:
        return self._lead is None and not self._subset_covers()

    def is_stale(self) -> bool:
        """Whether a new sweep of the box would drop many more designs than this one does."""
        cover = self._noise_cover() if self._noise_lead else self._lead_cover()
        if cover is None or self._lead is None:
            return False
        swept = self._lead.cover
        if self._lead.is_exact and cover.factor == swept.factor:
            return False
        return self._demand_of(cover) > self._demand_of(swept) + math.log(_STALE)

    def parts(self) -> Iterator[Survivors]:
        self._tighten()
        parts = (
            self._swept(self._lead)
            if self._lead
            else self._joined()
            if self._subset_covers()
            else self._listed()
        )
        with blamed("engine", self._criteria.engine.name):
            for part in parts:
                yield part
                self._tighten()

    def _tighten(self) -> None:
        if (aim := self._aim()) is self._aimed:
            return
        self._aimed, self._demand.budgets = aim, self._costs.allowed(aim)
        if lead := self._lead:
            alike = [
                cover
                for cover in self._whole_covers()
                if cover.factor == lead.cover.factor and lead.is_exact
            ]
            self._demand.floor = max(
                lead.floor(self._criteria, cover) for cover in (lead.cover, *alike)
            )

    def _whole_covers(self) -> list[Cover]:
        return [
            cover
            for cover in self._aim().covers
            if cover.channels is None and cover.length is not None
        ]

    def _subset_covers(self) -> list[Cover]:
        study = self._criteria.study
        if study.circular and not study.circle:  # the circle depends on every channel
            return []
        return [cover for cover in self._aim().covers if cover.channels is not None]

    def _demand_of(self, cover: Cover) -> float:
        """The logarithm of the volume that a cover needs, by the packing bound."""
        length, factor = (
            math.log(max(rough(size or 0), 1e-300)) for size in (cover.length, cover.factor)
        )
        return length + max(1, self._space.size - 1) * factor

    def _lead_cover(self) -> Cover | None:
        return max(self._whole_covers(), key=self._demand_of, default=None)

    def _noise_cover(self) -> Cover | None:
        criteria = self._criteria
        if not has_own_sweep(criteria.engine) or not criteria.study.wrap or self._subset_covers():
            return None
        covers = (
            criteria.call(name, "noise_cover", most) for name, most, _ in self._aim().ceilings
        )
        return max(filter(None, covers), key=self._demand_of, default=None)

    def _sweepable_by_noise(self) -> Sweepable | None:
        cover = self._noise_cover()
        return cover and noise_block(self._criteria, self._box, self._layout, cover)

    def _sweepable(self) -> Sweepable | None:
        criteria, study, cover = self._criteria, self._criteria.study, self._lead_cover()
        goals = [criteria.objectives[name] for name, maximize in criteria.goals if maximize]
        if cover is None and any(goal.is_range for goal in goals):
            cover = Cover(0)
        if cover is None or self._subset_covers() or (study.circular and self._space.size == 1):
            return None
        if self._timing.skips_ranges:
            return None
        if not has_own_sweep(criteria.engine) and not (study.scale and cover.factor == 1):
            return None
        if criteria.defers_tau and has_own_sweep(criteria.engine):
            errors = least_errors(criteria, self._box, self._aim().ceilings)
            if errors and (lead := rounded_block(criteria, self._box, self._layout, cover, errors)):
                return lead
        is_goal = any(declares(goal, "covers") for goal in goals) and len(criteria.goals) == 1
        will_tighten = study.scale and any(goal.is_range for goal in goals)
        if not (is_goal and (will_tighten or cover.factor != 1)) and self._passes_many(cover):
            return None
        return (exact_block if study.scale else rounded_block)(
            criteria, self._box, self._layout, cover
        )

    def _passes_many(self, cover: Cover) -> bool:
        if self._space.moduli_count(self._box) < 4 * _SAMPLE:
            return True
        generator = random.Random(0)
        widths = list(map(self._box.width, range(self._space.size)))
        picks = np.array([list(map(generator.randrange, widths)) for _ in range(_SAMPLE)])
        return bool(self._meets(picks, cover).mean() > _MOST_PASSING)

    def _meets(self, picks: Rows, cover: Cover) -> Rows:
        return self._tables.batch(self._tables.at_least_tau(picks)).meets(cover)

    def _swept(self, lead: Sweepable) -> Iterator[Survivors]:
        each = self._timing.sweep(self._box) / max(self._space.moduli_count(self._box), 2)
        is_own = lead.is_exact and lead.cover.factor == 1 and not self._criteria.study.circular
        for tested, hits in self._criteria.engine.sweep(lead.block, self._demand):
            picks = np.array([hit[0] for hit in hits], dtype=np.int64).reshape(-1, self._space.size)
            highs = [hit[1] for hit in hits]
            ranges: Rows | None = (
                np.array(highs, dtype=integer_type(max(highs, default=0))) if is_own else None
            )
            # A part that tested nothing new has worked out an exact range.
            seconds = (each * tested or self._timing.range) + len(hits) * self._timing.comparison
            yield Survivors(tested, seconds, picks[:, self._by_channel], ranges)

    def _listed(self) -> Iterator[Survivors]:
        for rows in self._layout.rows(self._demand, self._chunk):
            yield Survivors(len(rows), 0.0, rows[:, self._by_channel])

    def _joined(self, rows: Rows | None = None, depth: int = 0) -> Iterator[Survivors]:
        """Extend rows of `depth` chosen channels by one more, in the engine's order."""
        layout, size = self._layout, self._space.size
        rows = np.zeros((1, size), dtype=np.int64) if rows is None else rows
        width = len(layout.places[depth])
        step = max(1, self._chunk // width)
        for start in range(0, len(rows), step):
            grown = rows[start : start + step].repeat(width, axis=0)
            grown[:, depth] = np.resize(np.arange(width)[::-1], len(grown))
            if (leader := layout.follows[depth]) >= 0:
                grown = grown[grown[:, leader] - grown[:, depth] <= layout.lead(depth)]
            for cost, budget in zip(layout.costs, self._demand.budgets, strict=True):
                spent = sum(
                    np.asarray(terms)[grown[:, i]] if i <= depth else min(terms)
                    for i, terms in enumerate(cost)
                )
                grown = grown[spent <= budget]
            count, seconds = len(grown), 0.0
            for cover in self._subset_covers():
                places = [int(self._by_channel[channel]) for channel in cover.channels or ()]
                if max(places) == depth and len(grown):
                    seconds += self._timing.batch(0) + len(grown) * self._timing.range / 2 ** (
                        size - len(places)
                    )
                    grown = grown[self._meets(grown[:, self._by_channel], cover)]
            if depth + 1 == size:
                yield Survivors(count, seconds, grown[:, self._by_channel])
            else:
                yield Survivors(count - len(grown), seconds, grown[:0])
                yield from self._joined(grown, depth + 1)
