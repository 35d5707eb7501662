"""What the search asks of families: shared-factor designs, which a sweep would rarely meet."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from crtopt._maths.bisection import last_seen_true
from crtopt._plugins.blame import blamed
from crtopt._plugins.family import Proposal, Scope
from crtopt._plugins.objective import Trend, declares
from crtopt._plugins.registry import registry
from crtopt._rational import Number
from crtopt._search.designs.aim import aim_at
from crtopt._search.designs.archive import Scores
from crtopt._search.designs.criteria import Criteria, meets
from crtopt._search.designs.space import Box, Point
from crtopt._search.designs.taus import least_tau

_DIAGONAL_STEPS = 2**20


class Recipe(NamedTuple):
    family: str
    factor: Number
    scope: Scope


def wants_range(criteria: Criteria) -> bool:
    """Whether a long range helps with some goal or limit."""
    names = [name for name, maximize in criteria.goals if maximize]
    names += [name for name, least, _ in criteria.limits if least]
    return any(declares(criteria.objectives[name], "covers") for name in names)


def scope_of(
    criteria: Criteria, within: Box, leaders: Sequence[Scores], tau: Point | None = None
) -> Scope:
    """The largest moduli that the limits allow, and the noise and the range to be met."""
    space, size = criteria.space, criteria.space.size
    top = _affordable(criteria, within)
    if tau is None:
        taus = Box(top + within.low[size:], top + within.high[size:])
        tau = least_tau(
            criteria, taus, list(map(float, map(min, within.high[size:], [2**53] * size)))
        )[size:]
    design, best_case = space.design(top + tau), criteria.best_case(within)
    covers = aim_at(criteria, best_case, leaders).covers if best_case else []
    factor = max((cover.factor for cover in covers), default=1)
    floor = max((cover.length or 0 for cover in covers if cover.channels is None), default=0)
    return Scope(design.moduli, tuple(factor * bound for bound in design.tau), floor)


def _affordable(criteria: Criteria, box: Box) -> Point:
    """The highest moduli on the box's diagonal that keep the limits on rising costs."""
    size = criteria.space.size
    costs = [
        limit._replace(least=None)
        for limit in criteria.limits
        if (objective := criteria.objectives[limit.name]).with_moduli is Trend.RISES
        and objective.with_tau is Trend.FLAT
    ]

    def at(step: int) -> Point:
        return tuple(box.low[i] + (box.width(i) - 1) * step // _DIAGONAL_STEPS for i in range(size))

    def is_within(step: int) -> bool:
        design = criteria.space.design(at(step) + box.low[size:])
        return all(meets(criteria.value(limit.name, design), limit) for limit in costs)

    return at(last_seen_true(is_within, 0, _DIAGONAL_STEPS + 1))


def recipes(criteria: Criteria, scope: Scope, opening: bool) -> list[Recipe]:
    found = []
    for name, kind in registry().families.items() if wants_range(criteria) else ():
        if kind.opens == opening:
            with blamed("family", name):
                found += [
                    Recipe(name, factor, scope) for factor in kind(criteria.study).factors(scope)
                ]
    return found


def proposals(criteria: Criteria, recipe: Recipe) -> Iterator[tuple[Point, Proposal]]:
    """A family's designs that lie on the study's axes, with their places."""
    with blamed("family", recipe.family):
        family = registry().families[recipe.family](criteria.study)
        found = list(family.propose(recipe.scope, recipe.factor))
        on_axes = [
            [c.moduli.place_of(m) for c, m in zip(criteria.space.channels, own.moduli, strict=True)]
            for own in found
        ]
    for places, proposal in zip(on_axes, found, strict=True):
        if None not in places:
            yield criteria.space.sorted(tuple(place or 0 for place in places)), proposal
