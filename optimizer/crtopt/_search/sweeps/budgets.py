"""Objectives that split by channel, as whole-number budgets that an engine's sweep can keep."""

import math
from fractions import Fraction

from crtopt._plugins.objective import Trend
from crtopt._plugins.problem import Layout
from crtopt._rational import Number, Value
from crtopt._search.designs.aim import Aim
from crtopt._search.designs.criteria import Criteria
from crtopt._search.designs.space import Box

_COST_STEPS = 2**40  # to the largest term: fine, yet sums stay far inside 64 bits
_UNLIMITED = 2**60
_FLOAT_ERROR = Fraction(1, 10**9)  # of a value that is not the plain sum of its terms


class Budgets:
    """The terms of each such objective, at the lowest τ of a box."""

    def __init__(self, criteria: Criteria, box: Box) -> None:
        self._criteria, self._box = criteria, box
        space = criteria.space
        self._factors: dict[str, Number] = {}  # from an objective's unit to whole steps
        names = [limit.name for limit in criteria.limits if limit.most is not None]
        names += [goal.name for goal in criteria.goals if not goal.maximize]
        tables = [table for name in dict.fromkeys(names) if (table := self._table(name))]
        follows = (space.follows[i] for i in space.order)
        self.layout = Layout(
            tuple(range(box.low[i], box.high[i] + 1) for i in space.order),
            tuple(-1 if leader < 0 else space.order.index(leader) for leader in follows),
            tuple(tables),
        )

    def allowed(self, aim: Aim) -> list[int]:
        budgets = dict.fromkeys(self._factors, _UNLIMITED)
        for name, most, strictly in aim.ceilings:
            if name not in budgets or most in (math.inf, -math.inf):
                continue
            total: Value = Fraction(most)
            if isinstance(most, float) or not self._criteria.objectives[name].additive:
                above = Fraction(most) + abs(Fraction(most)) * _FLOAT_ERROR
                total, strictly = self._criteria.ask(name, "term_sum", above), False
            steps = max(-_UNLIMITED, min(total * self._factors[name], _UNLIMITED))
            budgets[name] = min(
                budgets[name], math.ceil(steps) - 1 if strictly else math.floor(steps)
            )
        return list(budgets.values())

    def _table(self, name: str) -> tuple[list[int], ...] | None:
        objective, space, (low, high) = (
            self._criteria.objectives[name],
            self._criteria.space,
            self._box,
        )
        is_least_here = low[space.size :] == high[space.size :] or objective.with_tau in (
            Trend.FLAT,
            Trend.RISES,
        )
        if not (objective.additive or objective.splits) or not is_least_here:
            return None
        terms = [self._terms(name, channel) for channel in space.order]
        every = [term for row in terms for term in row]
        if any(isinstance(term, float) for term in every):
            return None
        unit = self._criteria.study.scale or 1
        steps = _COST_STEPS / (Fraction(max(max(every), -min(every)) or 1) * unit)
        factor = self._factors[name] = unit * (math.floor(steps) or steps)
        # Rounding down can only let too many through.
        return tuple([math.floor(term * factor) for term in row] for row in terms)

    def _terms(self, name: str, index: int) -> list[Value]:
        space, (low, high) = self._criteria.space, self._box
        channel, tau_place = space.channels[index], low[space.size + index]
        moduli = map(channel.moduli.__getitem__, range(low[index], high[index] + 1))
        return [
            self._criteria.ask(name, "term", index, m, channel.tau(tau_place, m)) for m in moduli
        ]
