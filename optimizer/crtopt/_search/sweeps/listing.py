"""The configurations in a box of them that the budgets allow, in one order of each kind's copies.

Price, effort and the like add up over the channels. So a list grows a channel at a time, and drops
a row as soon as even the cheapest builds for its other channels would break a budget.
"""

import contextlib
import itertools
import math
import random
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from crtopt._errors import CrtoptError
from crtopt._maths.arrays import Rows
from crtopt._model.channel import Channel
from crtopt._model.configuration import Configuration, Shape, assembled, with_channels
from crtopt._plugins.blame import blamed
from crtopt._plugins.objective import Objective, Trend
from crtopt._rational import Number, Value, ratio
from crtopt._search.designs.aim import aim_at
from crtopt._search.designs.archive import Scores
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.objective_calls import make_objective
from crtopt._search.designs.space import Box
from crtopt._search.sweeps.budgets import Costs

_MOST_ORDERS = (
    720  # of one configuration; with more, each order is listed as a configuration of its own
)
_MOST_TRIED = 400_000  # rows of one step, before the budgets have their say


class Listing:
    """For the boxes of one shape."""

    def __init__(self, configurations: Configurations, shape: Shape) -> None:
        self._configurations = configurations
        self._shape = shape
        self._criteria = criteria = configurations.of(configurations.cheapest(shape))
        orders = math.prod(math.factorial(shape.count(kind)) for kind in set(shape))
        self._has_one_order = criteria.is_symmetric or orders <= _MOST_ORDERS
        self.orders = 1 if criteria.is_symmetric or not self._has_one_order else orders
        self._followers = [
            i for i in range(1, len(shape)) if self._has_one_order and shape[i] == shape[i - 1]
        ]
        self._costs = Costs(criteria)
        tables: list[Rows] = []
        for name in self._costs.names():
            if by_build := self._terms_of_any_shape(name):
                self._costs.factors[name] = by_build.factor
                tables.append(by_build.steps)
            elif (terms := self._least_terms(name)) and (table := self._costs.add(name, [terms])):
                tables.append(np.array(table[0]))
        # A row for each cost, and a column for each build of the study.
        self._terms = np.array(tables, dtype=np.int64).reshape(-1, len(configurations.study.builds))

    def _terms_of_any_shape(self, name: str) -> "_Terms | None":
        """If they are this shape's too. With large catalogues, that saves most of the time."""
        configurations = self._configurations
        if (found := configurations.kept(_terms_by_build, ()).get(name)) is None:
            return None
        dearest = tuple(configurations.starts[kind + 1] - 1 for kind in self._shape)
        for configuration in (self._criteria.configuration, dearest):
            criteria = configurations.of(configuration)
            for index, (build, own) in enumerate(
                zip(configuration, criteria.study.channels, strict=True)
            ):
                term = _least_term(criteria.objectives[name], index, own)
                if term is None or math.floor(term * found.factor) != found.steps[build]:
                    return None
        return found

    def _least_terms(self, name: str) -> list[Value] | None:
        """For each build, the least term that it can have, as any copy of its kind."""
        configurations, shape = self._configurations, self._shape
        terms: dict[int, Value] = {}
        is_symmetric = self._criteria.objectives[name].symmetric
        for kind in dict.fromkeys(shape):
            first, copies = shape.index(kind), shape.count(kind)
            start, stop = configurations.starts[kind : kind + 2]
            for build in range(start, stop, copies if is_symmetric else 1):
                configuration = list(configurations.cheapest(shape))
                for copy in range(copies):
                    configuration[first + copy] = min(build + copy * is_symmetric, stop - 1)
                study = assembled(configurations.study, tuple(configuration))
                objective = make_objective(name, study, configurations.engine)
                for index in range(first, first + copies):
                    term = _least_term(objective, index, study.channels[index])
                    if term is None:
                        return None
                    terms[configuration[index]] = min(term, terms.get(configuration[index], term))
        return [terms.get(build, 0) for build in range(len(configurations.study.builds))]

    def in_order(self, box: Box) -> Box | None:
        """The box without the parts where copies are out of order."""
        low, high = list(box.low), list(box.high)
        for follower in self._followers:
            low[follower] = max(low[follower], low[follower - 1])
        for follower in reversed(self._followers):
            high[follower - 1] = min(high[follower - 1], high[follower])
        return Box(tuple(low), tuple(high), None) if all(map(int.__le__, low, high)) else None

    def score_bounds(self, box: Box) -> Scores | None:
        """Scores that no design of the box beats; None if all of them break a limit."""
        least = self._least(box).sum(axis=0)
        if (least > self._budgets([])).any():
            return None
        sums = dict(zip(self._costs.factors, least.tolist(), strict=True))
        return tuple(
            -ratio(sums[name], self._costs.factors[name])
            if name in sums and not maximize and self._criteria.objectives[name].additive
            else math.inf
            for name, maximize in self._criteria.goals
        )

    def _least(self, box: Box) -> Rows:
        """Each channel's least term of each cost."""
        ends = zip(box.low, box.high, strict=True)
        return np.array([self._terms[:, low : high + 1].min(axis=1) for low, high in ends])

    def _budgets(self, cutoffs: Sequence[Scores], score_bounds: Scores | None = None) -> Rows:
        unbounded = (math.inf,) * len(self._criteria.goals)
        aim = aim_at(self._criteria, score_bounds or unbounded, cutoffs, trusted=())
        return np.array(self._costs.allowed(aim), dtype=np.int64)

    def rows(self, box: Box, cutoffs: Sequence[Scores], most: int) -> Rows | None:
        """A configuration in each row; None if there are more than `most`, or may be."""
        rows = np.zeros((1, 0), dtype=np.int64)
        room = self._room(box, cutoffs)
        for channel in range(len(self._shape)):
            if len(rows) > 1 and len(rows) * box.width(channel) > _MOST_TRIED:
                return None
            rows, room = self._grown(box, rows, room)
        return rows if len(rows) <= most else None

    def sample(
        self, box: Box, cutoffs: Sequence[Scores], generator: random.Random
    ) -> tuple[Configuration, int]:
        """A random configuration, and a weight whose mean is the number of them."""
        rows = np.zeros((1, 0), dtype=np.int64)
        room, weight = self._room(box, cutoffs), self.orders
        for _ in self._shape:
            rows, room = self._grown(box, rows, room)
            weight *= len(rows)
            if not weight:
                return (), 0
            chosen = [generator.randrange(len(rows))]
            rows, room = rows[chosen], room[chosen]
        return tuple(rows[0].tolist()), weight

    def _room(self, box: Box, cutoffs: Sequence[Scores]) -> Rows:
        """What is left of each budget if every channel has its least term."""
        room: Rows = self._budgets(cutoffs, self.score_bounds(box)) - self._least(box).sum(axis=0)
        return room[None]

    def _grown(self, box: Box, rows: Rows, room: Rows) -> tuple[Rows, Rows]:
        channel = rows.shape[1]
        builds = np.arange(box.low[channel], box.high[channel] + 1)
        extra = self._terms[:, builds].T
        extra = extra - extra.min(axis=0)
        fits = (extra <= room[:, None]).all(axis=2)
        if channel in self._followers:
            fits &= builds >= rows[:, -1:]
        parents, picks = np.nonzero(fits)
        return np.column_stack([rows[parents], builds[picks]]), room[parents] - extra[picks]

    def every_order(self, configuration: Configuration) -> Iterator[Configuration]:
        """Those that the objectives may tell apart."""
        if self.orders == 1:
            return iter([configuration])
        by_kind = itertools.groupby(
            zip(self._shape, configuration, strict=True), lambda pair: pair[0]
        )
        orders = [
            dict.fromkeys(itertools.permutations([build for _, build in copies]))
            for _, copies in by_kind
        ]
        return (sum(parts, ()) for parts in itertools.product(*orders))


class _Terms(NamedTuple):
    factor: Number  # from an objective's unit to whole steps
    steps: Rows


def _terms_by_build(configurations: Configurations, _: Shape) -> dict[str, _Terms]:
    """Of the costs that go by a channel's parts and effort alone, wherever it stands."""
    costs, found = Costs(configurations.sample), {}
    every = with_channels(configurations.study, configurations.study.builds)
    for name in costs.names():
        own = configurations.sample.objectives[name]
        if own.symmetric and own.mixes_parts and own.with_moduli is own.with_tau is Trend.FLAT:
            with contextlib.suppress(CrtoptError), blamed("objective", name):
                term = make_objective(name, every, configurations.engine).term
                terms = [term(index, 1, 0) for index in range(len(every.channels))]
                if table := costs.add(name, [terms]):
                    found[name] = _Terms(costs.factors[name], np.array(table[0]))
    return found


def halves(box: Box) -> list[Box]:
    """The cheaper half last. The last copy is the dearest, so it goes first."""
    if not box.free_axes:
        return [box]
    return list(box.halves(max(box.free_axes[::-1], key=box.width)))[::-1]


def _least_term(objective: Objective, index: int, channel: Channel) -> Value | None:
    """None if the trends do not say where it lies."""
    moduli = channel.moduli
    if moduli.count > 1 and objective.with_moduli is Trend.UNKNOWN:
        return None
    taus = channel.tau(0, moduli[0]), channel.tau(channel.taus.count - 1, moduli.top)
    if taus[0] != taus[1] and objective.with_tau is Trend.UNKNOWN:
        return None
    modulus = moduli.top if objective.with_moduli is Trend.FALLS else moduli[0]
    with blamed("objective", objective.name):
        term = objective.term(index, modulus, taus[objective.with_tau is Trend.FALLS])
    return term if isinstance(term, int | Fraction) else None
