"""What the search asks of families: shared-factor designs, which a sweep would rarely meet."""

import sys
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from crtopt._maths.arrays import Rows, as_rows, extent
from crtopt._maths.bisection import last_seen_true
from crtopt._model.configuration import Configuration, Shape
from crtopt._plugins.blame import blamed
from crtopt._plugins.family import Proposal, Scope
from crtopt._plugins.objective import Trend, declares
from crtopt._plugins.registry import registry
from crtopt._rational import Number, spell
from crtopt._search.designs.aim import aim_at
from crtopt._search.designs.archive import Scores
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.criteria import Criteria, meets
from crtopt._search.designs.genes import Genes
from crtopt._search.designs.space import Box, Point
from crtopt._search.designs.taus import least_tau
from crtopt._search.designs.trimming import trimmed
from crtopt._search.proof.explorer import Explorer
from crtopt._search.proof.visit import Visit

_DIAGONAL_STEPS = 2**20
_PROPOSAL_NODES = 40  # for the τ of a family's design
_PLAIN_SHAPES = 16  # get a plain design; a study may have thousands
_PLAIN_PARTS = 16  # from the cheapest to the dearest, each of which a plain design is tried with
_NEARLY = 0.999  # a family's own reckoning of a range may be this much too low


class Recipe(NamedTuple):
    family: str
    factor: Number
    scope: Scope
    configuration: Configuration = ()

    @property
    def name(self) -> str:
        return f"{self.family} {spell(self.factor)}"


def recipes_for(criteria: Criteria, incumbents: Sequence[Scores], opening: bool) -> list[Recipe]:
    """Of the families that open a search, or of the others. None if no family suits the study."""
    whole = criteria.space.whole
    if criteria.space.only_moduli(whole) or not _wants_range(criteria):
        return []
    within = trimmed(criteria, whole, incumbents) or whole
    return _recipes(criteria, _scope_of(criteria, within, incumbents), opening)


def _wants_range(criteria: Criteria) -> bool:
    """Whether a long range helps with some goal or limit."""
    if any(criteria.objectives[name].sums_foldings for name, _ in criteria.goals):
        return True
    names = [name for name, maximize in criteria.goals if maximize]
    names += [name for name, least, _ in criteria.limits if least]
    return any(declares(criteria.objectives[name], "covers") for name in names)


def _scope_of(criteria: Criteria, within: Box, incumbents: Sequence[Scores]) -> Scope:
    """The largest moduli that the limits allow, and the noise and the range to be met."""
    space, top = criteria.space, _affordable(criteria, within)
    direction = [float(min(high, sys.maxsize)) for high in space.taus(within.high)]
    tau = space.taus(least_tau(criteria, space.with_moduli(within, top), direction))
    design, score_bounds = space.design(space.point(top, tau)), criteria.score_bounds(within)
    covers = aim_at(criteria, score_bounds, incumbents).covers if score_bounds else []
    factor = max((cover.factor for cover in covers), default=1)
    floor = max((cover.length or 0 for cover in covers if cover.channels is None), default=0)
    return Scope(design.moduli, tuple(factor * bound for bound in design.tau), floor)


def plain_designs(configurations: Configurations) -> Iterator[tuple[Shape, Rows]]:
    """For each number of channels, the opening families' smallest moduli that reach the length.

    They have the least τ, and the same part on every channel, for some of the parts in turn.
    """
    for shape in configurations.shapes[:_PLAIN_SHAPES] if configurations.study.length else ():
        genes = configurations.kept(Genes, shape)
        space, tops = genes.space, genes.tops[len(genes.space.whole.low) :].tolist()
        turns, least = min(max([1, *tops]), _PLAIN_PARTS), space.taus(space.whole.low)
        if rows := [
            [*moduli, *least, *(turn * top // turns for top in tops)]
            for moduli in _smallest(genes.criteria)
            for turn in range(turns + 1)
        ]:
            yield shape, genes.inside(as_rows(rows, len(genes.tops), extent(genes.tops)))


def _smallest(criteria: Criteria) -> list[Point]:
    space, length = criteria.space, criteria.study.length or 0
    steps = max(max(map(space.whole.width, space.modulus_axes)) - 1, 1)

    def reaching(step: int) -> list[Point]:
        top = _on_diagonal(criteria, space.whole, Fraction(step, steps))
        design = space.design(space.point(top, space.taus(space.whole.low)))
        scope = Scope(design.moduli, design.tau, length * Fraction(_NEARLY))
        offers = (_proposals(criteria, own) for own in _recipes(criteria, scope, opening=True))
        return [places for offer in offers for places, own in offer if own.expected >= length]

    return reaching(last_seen_true(lambda step: not reaching(step), 0, steps) + 1)


def _on_diagonal(criteria: Criteria, box: Box, share: Fraction) -> Point:
    return tuple(box.low[i] + (box.width(i) - 1) * share // 1 for i in criteria.space.modulus_axes)


def _affordable(criteria: Criteria, box: Box) -> Point:
    """The highest moduli on the box's diagonal that keep the limits on rising costs."""
    space = criteria.space
    costs = [
        limit._replace(least=None)
        for limit in criteria.limits
        if (objective := criteria.objectives[limit.name]).with_moduli is Trend.RISES
        and objective.with_tau is Trend.FLAT
    ]

    def is_within(step: int) -> bool:
        design = space.design(
            space.point(
                _on_diagonal(criteria, box, Fraction(step, _DIAGONAL_STEPS)), space.taus(box.low)
            )
        )
        return all(meets(criteria.value(limit.name, design), limit) for limit in costs)

    last = last_seen_true(is_within, 0, _DIAGONAL_STEPS + 1)
    return _on_diagonal(criteria, box, Fraction(last, _DIAGONAL_STEPS))


def _recipes(criteria: Criteria, scope: Scope, opening: bool) -> list[Recipe]:
    found = []
    for name, kind in registry().families.items() if _wants_range(criteria) else ():
        if kind.opens == opening:
            with blamed("family", name):
                found += [
                    Recipe(name, factor, scope, criteria.configuration)
                    for factor in kind(criteria.study).factors(scope)
                ]
    return found


def try_family(explorer: Explorer, recipe: Recipe) -> None:
    criteria = explorer.configurations.of(recipe.configuration)
    visit = Visit(explorer, criteria)
    explorer.work += recipe.scope.seconds
    for moduli, proposal in _proposals(criteria, recipe):
        explorer.evaluated += proposal.tested
        floor = criteria.range_among(explorer.archive.cutoffs())
        if (floor is None or proposal.expected > floor * _NEARLY) and not explorer.stopped():
            box = criteria.space.with_moduli(criteria.space.whole, moduli)
            visit.guess_tau(box)
            budget = _PROPOSAL_NODES * visit.timing.trimming * criteria.space.size
            explorer.exhaust([box], explorer.work + budget)


def _proposals(criteria: Criteria, recipe: Recipe) -> Iterator[tuple[Point, Proposal]]:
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
