"""Objectives that split by channel, as whole-number budgets that an engine's sweep can keep."""

import itertools
import math
from collections.abc import Sequence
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


class Costs:
    """Turns terms into whole numbers, and ceilings into budgets for their sums."""

    def __init__(self, criteria: Criteria) -> None:
        self._criteria = criteria
        self.factors: dict[str, Number] = {}  # from an objective's unit to whole steps

    def names(self) -> list[str]:
        """The objectives that split by channel, and that may have a ceiling."""
        criteria = self._criteria
        names = [limit.name for limit in criteria.limits if limit.most is not None]
        names += [goal.name for goal in criteria.goals if not goal.maximize]
        return [
            name
            for name in dict.fromkeys(names)
            if criteria.objectives[name].additive or criteria.objectives[name].splits
        ]

    def add(self, name: str, terms: Sequence[Sequence[Value]]) -> tuple[list[int], ...] | None:
        """The rows of terms in whole steps; None if they are not exact."""
        every = [term for row in terms for term in row]
        if any(isinstance(term, float) for term in every):
            return None
        rows = [[term.as_integer_ratio() for term in row] for row in terms]
        # Sums stay exact if the unit suits every term, and so a tie is known as one.
        unit = self._criteria.study.scale or 1
        if not self._criteria.objectives[name].splits:
            denominators = {bottom for row in rows for _, bottom in row}
            unit = min(math.lcm(unit, *denominators), _COST_STEPS * unit)
        sizes = {(abs(top), bottom) for row in rows for top, bottom in row}
        largest = max(itertools.starmap(Fraction, sizes)) or Fraction(1)
        steps = _COST_STEPS / (largest * unit)
        factor = self.factors[name] = unit * (math.floor(steps) or steps)
        # Rounding down can only let too many through.
        times, over = factor.as_integer_ratio()
        return tuple([top * times // (bottom * over) for top, bottom in row] for row in rows)

    def allowed(self, aim: Aim) -> list[int]:
        budgets = dict.fromkeys(self.factors, _UNLIMITED)
        for name, most, strictly in aim.ceilings:
            if name not in budgets or most in (math.inf, -math.inf):
                continue
            total: Value = Fraction(most)
            if isinstance(most, float) or not self._criteria.objectives[name].additive:
                above = Fraction(most) + abs(Fraction(most)) * _FLOAT_ERROR
                total, strictly = self._criteria.ask(name, "term_sum", above), False
            steps = max(-_UNLIMITED, min(total * self.factors[name], _UNLIMITED))
            budgets[name] = min(
                budgets[name], math.ceil(steps) - 1 if strictly else math.floor(steps)
            )
        return list(budgets.values())


def layout_of(criteria: Criteria, box: Box, costs: Costs) -> Layout:
    """With the terms of each cost at the lowest τ of the box, where that is their least."""
    space, tables = criteria.space, []
    for name in costs.names():
        rises = criteria.objectives[name].with_tau in (Trend.FLAT, Trend.RISES)
        if rises or not space.chooses_tau(box):
            terms = [_terms(criteria, box, name, channel) for channel in space.order]
            if table := costs.add(name, terms):
                tables.append(table)
    follows = (space.follows[i] for i in space.order)
    return Layout(
        tuple(range(box.low[i], box.high[i] + 1) for i in space.order),
        tuple(-1 if leader < 0 else space.order.index(leader) for leader in follows),
        tuple(tables),
    )


def _terms(criteria: Criteria, box: Box, name: str, index: int) -> list[Value]:
    channel, tau_place = criteria.space.channels[index], criteria.space.taus(box.low)[index]
    moduli = map(channel.moduli.__getitem__, range(box.low[index], box.high[index] + 1))
    return [criteria.ask(name, "term", index, m, channel.tau(tau_place, m)) for m in moduli]
