"""Decides what each trial does: the most promising boxes, or what the sampler chooses."""

import random
from collections.abc import Sequence
from typing import NamedTuple

from crtopt._rational import spell
from crtopt._search.designs.archive import Scores
from crtopt._search.designs.criteria import Criteria
from crtopt._search.designs.space import Box, Point
from crtopt._search.designs.taus import least_tau
from crtopt._search.designs.timing import Timing
from crtopt._search.designs.trimming import trimmed
from crtopt._search.guesses.recipes import Recipe, recipes, scope_of
from crtopt._search.guesses.steering import Choice, choose, family_depth, target_moduli, tau_shares
from crtopt._search.proof.frontier import Frontier
from crtopt._search.running.state import State

_WORK_PER_PROPOSAL = 0.6  # seconds of sweeping that pay for one call of the sampler
_FREE_PROPOSALS = 4
_WORTH_STEERING = 2.0  # seconds; a smaller study is over before Optuna has loaded
_VAST = 10**12  # sets of moduli in a box that takes hours to sweep, or more
_LONGER_WHEN_STEERED = 3
_TURNS_WHEN_LEADING = 8  # all but one of so many trials go to a sampler that leads a vast search
_SHARE_BITS = 53


class Plan(NamedTuple):
    boxes: list[Box]
    seconds: float
    choice: Choice | None = None
    recipe: Recipe | None = None


class Planner:
    def __init__(self, criteria: Criteria, state: State, frontier: Frontier) -> None:
        self._criteria, self._state, self._frontier = criteria, state, frontier
        self._space, self._settings = criteria.space, criteria.study.search
        self._is_small = Timing(criteria).box(self._space.whole) < _WORTH_STEERING
        self._trimmed: tuple[Sequence[Scores], Box] | None = None

    def plan(self, number: int, leaders: Sequence[Scores], seconds: float, steered: int) -> Plan:
        """`steered` counts the sampler's trials, with those in flight. A plan may be empty."""
        if self._is_samplers_turn(number, leaders, steered):
            is_vast = self._is_vast(leaders)
            longer = _LONGER_WHEN_STEERED if is_vast or self._state.sampler_leads else 1
            plan = self._steered(number, leaders, seconds * longer, is_vast)
            if plan.boxes or plan.recipe:
                return plan
        return Plan(self._frontier.take_best(leaders, seconds / self._state.swept_share), seconds)

    def _is_samplers_turn(self, number: int, leaders: Sequence[Scores], steered: int) -> bool:
        """The sampler gets most of the time if it holds the best design or no proof is in sight."""
        order, state = self._settings.order, self._state
        if order == "bound" or self._space.only_moduli(self._space.whole):
            return False
        if order == "sampler":
            return True
        if self._is_small and state.work < _WORTH_STEERING:
            return False
        if self._is_vast(leaders):
            is_ahead = state.sampler_leads or self._offers(leaders)
            return (number + 1) % (_TURNS_WHEN_LEADING if is_ahead else 2) != 0
        affordable = steered < _FREE_PROPOSALS + state.work / _WORK_PER_PROPOSAL
        return number % 2 == 1 and (affordable or state.sampler_leads)

    def _is_vast(self, leaders: Sequence[Scores]) -> bool:
        return bool(leaders) and self._space.moduli_count(self._viable(leaders)) > _VAST

    def _offers(self, leaders: Sequence[Scores]) -> list[Recipe]:
        scope = scope_of(self._criteria, self._viable(leaders), leaders)
        return recipes(self._criteria, scope, opening=False)

    def _viable(self, leaders: Sequence[Scores]) -> Box:
        """A box around all designs that may still beat the leaders."""
        if self._trimmed is None or self._trimmed[0] is not leaders:
            self._trimmed = (
                leaders,
                trimmed(self._criteria, self._space.whole, leaders) or self._space.whole,
            )
        return self._trimmed[1]

    def _steered(
        self, number: int, leaders: Sequence[Scores], seconds: float, is_vast: bool
    ) -> Plan:
        criteria, within = self._criteria, self._viable(leaders)
        seed = random.Random(f"{self._settings.seed} {number}").getrandbits(32)
        # Families and single τ only pay where no proof is in sight: a proof must sweep all anyway.
        offers = self._offers(leaders) if is_vast else []
        named = {f"{it.family} {spell(it.factor)}": it for it in offers}
        choice = choose(criteria.study, seed, self._state.visits, within, list(named), is_vast)
        if recipe := named.get(choice.get("family", "")):
            if tau := self._tau(choice, within.high[: self._space.size], within):
                own = recipes(criteria, scope_of(criteria, within, leaders, tau), False)
                recipe = next((it for it in own if it.family == recipe.family), recipe)
            scope = recipe.scope._replace(depth=family_depth(choice), seed=seed, seconds=seconds)
            return Plan([], seconds, choice, recipe._replace(scope=scope))
        moduli = self._space.sorted(target_moduli(choice, within))
        target = moduli + self._tau(choice, moduli, within)
        return Plan(
            self._frontier.take_near(target, leaders, seconds / self._state.swept_share),
            seconds,
            choice,
        )

    def _tau(self, choice: Choice, moduli: Point, within: Box) -> Point:
        """The places of the chosen allocation; none if the sampler chose none."""
        size = self._space.size
        if (shares := tau_shares(choice, size)) is None:
            return ()
        places = tuple(
            within.low[size + i]
            + (int(share * 2**_SHARE_BITS) * (within.width(size + i) - 1) >> _SHARE_BITS)
            for i, share in enumerate(shares)
        )
        if self._criteria.may_gain_by_tau:
            return places
        # More τ than the limits ask for only costs, so the shares give a direction.
        box = Box(moduli + within.low[size:], moduli + within.high[size:])
        return least_tau(self._criteria, box, shares)[size:]
