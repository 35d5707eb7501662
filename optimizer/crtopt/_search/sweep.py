"""One box as an engine's sweep: every set of its moduli, at its lowest τ.

The range only falls as τ rises, so moduli that fail at the lowest τ fail throughout the box.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from crtopt._analysis.inputs import scaled
from crtopt._maths.corners import Rows, integer_type
from crtopt._plugins.engine import batch_size
from crtopt._plugins.objective import Trend
from crtopt._plugins.problem import Block, Demand, Layout, Task
from crtopt._plugins.registry import blamed
from crtopt._rational import Number, Value, common_scale, ratio
from crtopt._search.archive import Archive, Scores, covers
from crtopt._search.criteria import Criteria
from crtopt._search.space import Box, Point, Space
from crtopt._study.study import Goal, Study

_COST_STEPS = 2**40
_LARGE_SPACE = 10**9


class Hit(NamedTuple):
    range: Number
    moduli: Point


class _Cost(NamedTuple):
    factor: Number  # from the objective's unit to whole steps
    table: tuple[list[int], ...]


def sweep_task(study: Study, space: Space, box: Box) -> Task:
    """The box as work for an engine, sized by its largest moduli."""
    moduli, tau = space.design(box.high[: space.size] + box.low[space.size :])
    grid = [Fraction(1, study.scale)] if study.scale else []
    problem = scaled(
        [moduli[i] for i in space.order], [tau[i] for i in space.order], study.wrap, grid
    )
    designs = min(space.moduli_count(box), 10**15)
    if study.scale is None:
        return Task("range", problem.problem, designs=max(designs, 2))
    row = min(box.width(space.order[-1]), 4096)
    return Task("sweep", problem.problem, designs=max(designs, 2), row=row)


class Sweep:
    def __init__(self, criteria: Criteria, box: Box, hope: Scores) -> None:
        self._criteria, self._box, self._hope = criteria, box, hope
        self._space = space = criteria.space
        self._scale = criteria.study.scale
        places = tuple(range(box.low[i], box.high[i] + 1) for i in space.order)
        follows = [space.follows[i] for i in space.order]
        self._costs = self._additive_costs()
        self._layout = Layout(
            places,
            tuple(-1 if leader < 0 else space.order.index(leader) for leader in follows),
            tuple(cost.table for cost in self._costs.values()),
        )
        self._demand = Demand(-1, [])
        self._floor: Value = -1

    def aim(self, archive: Archive) -> None:
        """From now on, pass only designs that meet the limits and may enter the archive."""
        scale, floor, rivals = self._scale or 1, -1, archive.rivals()
        self._floor = -1
        budgets = dict.fromkeys(self._costs, 4 * _COST_STEPS * self._space.size)
        for name, least, most in self._criteria.limits:
            if name == "range" and least is not None:
                floor = max(floor, math.ceil(least * scale) - 1)
                self._floor = max(self._floor, least)
            if name in budgets and most is not None:
                budgets[name] = min(budgets[name], math.floor(most * self._costs[name].factor))
        for index, (name, maximize) in enumerate(self._criteria.goals):
            others = (*self._hope[:index], -math.inf, *self._hope[index + 1 :])
            best = max((rival[index] for rival in rivals if covers(rival, others)), default=None)
            if best is None or isinstance(best, float):
                continue
            if name == "range" and maximize:
                floor, self._floor = max(floor, math.floor(best * scale)), max(self._floor, best)
            if name in budgets and not maximize:
                budgets[name] = min(budgets[name], math.ceil(-best * self._costs[name].factor) - 1)
        self._demand.floor = floor
        # In a large space, runners-up are not worth a look at designs that cannot win.
        is_large = self._space.moduli_count(self._space.whole) > _LARGE_SPACE
        if is_large and archive.entries and self._criteria.goals == (Goal("range", True),):
            self._demand.promise = math.floor(archive.entries[0].range * scale)
        self._demand.budgets = [max(budget, -(2**62)) for budget in budgets.values()]

    def is_low(self, hit: Hit) -> bool:
        """Whether the aim has risen past a hit since it was found."""
        return hit.range < self._floor

    def parts(self) -> Iterator[tuple[int, list[Hit]]]:
        """How many designs each part tested, and its hits, longest range first."""
        engine = self._criteria.engine
        with blamed("engine", engine.name):
            parts = self._on_own_grids() if self._scale is None else self._on_one_grid(self._scale)
            for evaluated, hits in parts:
                yield evaluated, sorted(hits, key=lambda hit: hit.range, reverse=True)

    def _hit(self, picks: Sequence[int], high: int, scale: int) -> Hit:
        places = list(self._box.low[: self._space.size])
        for channel, pick in zip(self._space.order, picks, strict=True):
            places[channel] += pick
        return Hit(ratio(high, scale), tuple(places))

    def _tau_setting(self, channel: int) -> Number:
        return self._space.channels[channel].taus[self._box.low[self._space.size + channel]]

    def _on_one_grid(self, scale: int) -> Iterator[tuple[int, list[Hit]]]:
        moduli: list[Sequence[int]] = []
        tau: list[Sequence[int]] = []
        for i, places in zip(self._space.order, self._layout.places, strict=True):
            channel, setting = self._space.channels[i], self._tau_setting(i) * scale
            moduli.append(channel.moduli.times(scale, places))
            is_share = channel.tau_is_share
            tau.append(
                channel.moduli.times(setting, places) if is_share else [int(setting)] * len(places)
            )
        block = Block(tuple(moduli), tuple(tau), self._criteria.study.wrap, self._layout)
        for evaluated, hits in self._criteria.engine.sweep(block, self._demand):
            yield evaluated, [self._hit(picks, high, scale) for picks, high in hits]

    def _on_own_grids(self) -> Iterator[tuple[int, list[Hit]]]:
        """Periods constant/f share no small grid, so each design is scaled by itself."""
        engine, wrap, tables = self._criteria.engine, self._criteria.study.wrap, []
        for i, places in zip(self._space.order, self._layout.places, strict=True):
            channel, tau_place = self._space.channels[i], self._box.low[self._space.size + i]
            pairs = [(m := channel.moduli[place], channel.tau(tau_place, m)) for place in places]
            tables.append(
                [(own := common_scale(pair), *(int(v * own) for v in pair)) for pair in pairs]
            )
        shared = math.gcd(*(row[0] for table in tables for row in table))
        largest = max(max(row) for table in tables for row in table)
        largest *= math.prod(max(row[0] for row in table) // shared for table in tables)
        arrays: list[Rows] = [np.array(table, dtype=integer_type(largest)) for table in tables]
        task = sweep_task(self._criteria.study, self._space, self._box)
        for rows in self._layout.rows(self._demand, batch_size(engine, task.problem)):
            own, moduli, tau = np.stack([a[rows[:, i]] for i, a in enumerate(arrays)]).T
            scales = np.lcm.reduce(own, axis=1)
            factors = scales[:, None] // own
            found = engine.ranges(moduli * factors, tau * factors, wrap)
            # A float may let too many through here, never too few.
            passed = np.flatnonzero(found / scales >= float(self._floor) * (1 - 1e-9))
            hits = [self._hit(rows[i].tolist(), int(found[i]), int(scales[i])) for i in passed]
            yield len(rows), hits

    def _additive_costs(self) -> dict[str, _Cost]:
        """The sums that an engine can hold to a budget."""
        criteria, size = self._criteria, self._space.size
        names = [limit.name for limit in criteria.limits if limit.most is not None]
        names += [goal.name for goal in criteria.goals if not goal.maximize]
        fixed_tau = self._box.low[size:] == self._box.high[size:]
        costs = {}
        for name in dict.fromkeys(names):
            objective = criteria.objectives[name]
            if objective.additive and (
                fixed_tau or objective.with_tau in (Trend.FLAT, Trend.RISES)
            ):
                terms = [self._terms(name, channel) for channel in self._space.order]
                every = [term for row in terms for term in row]
                if not any(isinstance(term, float) for term in every):
                    unit = self._scale or 1
                    steps = Fraction(
                        _COST_STEPS, math.ceil(max(max(every), -min(every)) + 1) * unit
                    )
                    factor = unit * (math.floor(steps) or steps)
                    # Rounding down can only let too many through.
                    table = tuple([math.floor(term * factor) for term in row] for row in terms)
                    costs[name] = _Cost(factor, table)
        return costs

    def _terms(self, name: str, index: int) -> list[Value]:
        channel, low, high = self._space.channels[index], self._box.low, self._box.high
        moduli = [channel.moduli[place] for place in range(low[index], high[index] + 1)]
        tau_place = low[self._space.size + index]
        return [
            self._criteria.ask(name, "term", index, m, channel.tau(tau_place, m)) for m in moduli
        ]
