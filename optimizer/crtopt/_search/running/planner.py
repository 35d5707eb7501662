"""Decides whose turn it is, and which boxes or family a trial of the proof takes."""

import random
from collections.abc import Sequence
from typing import NamedTuple

from crtopt._rational import Value, spell
from crtopt._search.designs.archive import Scores
from crtopt._search.designs.criteria import Criteria
from crtopt._search.designs.space import Box, Point
from crtopt._search.designs.taus import least_tau
from crtopt._search.designs.timing import SearchTiming
from crtopt._search.designs.trimming import trimmed
from crtopt._search.guesses.draws import Draw, draw, share_of, target_moduli
from crtopt._search.guesses.guesser import POLISH, ROAM, SAMPLER
from crtopt._search.guesses.recipes import Recipe, recipes, scope_of
from crtopt._search.proof.frontier import Frontier
from crtopt._search.running.shares import Shares
from crtopt._search.running.state import State

PROOF = "proof"

_SMALL_SECONDS = 2.0  # a study that is proved in this time gains nothing from guesses
_VAST = 10**12  # sets of moduli in a box that takes hours to sweep, or more
_BOTTOMLESS = 10**15  # of so many, a sweep from the top down only ever sees the crowded ones
_LONGER_WHEN_DRAWN = 3
_TURNS_WHEN_LEADING = 8  # all but one of so many trials are drawn, while they lead in such a space
_EARLY_DRAWS, _TRIALS_PER_DRAW = 4, 8  # where a proof is in sight, they only raise the floor

_SIGHT_SAMPLES = 12  # of the open boxes, each time that the spent time has grown by half
_COUNTED_SIGHT = 600.0  # seconds: with a trial count, the study's own time must change nothing
_SIGHT = 3  # a proof is in sight if it needs at most so many times the study's seconds
# The least weight of each part, and what it gets on top while it is paying.
_WEIGHTS = {PROOF: (0.04, 1.0), POLISH: (0.15, 0.85), ROAM: (0.5, 0.5), SAMPLER: (0.03, 0.2)}
_PROOF_IN_SIGHT = 6.0  # its weight then, which leaves the guesses a fifth at most
_PROOF_WITH_TRAITS = 12.0  # an engine sweeps thousands of designs in the time of one guess
_UNTRIED = 0.1  # the pay of a part that is unlikely to pay, until it does


class TrialPlan(NamedTuple):
    boxes: list[Box]
    seconds: float
    drawn: Draw | None = None
    recipe: Recipe | None = None


class Planner:
    def __init__(
        self, criteria: Criteria, state: State, frontier: Frontier, has_sampler: bool
    ) -> None:
        """`has_sampler` says that the caller brought one, and so expects it to be used."""
        self._criteria, self._state, self._frontier = criteria, state, frontier
        self._space, self._settings = criteria.space, criteria.study.search
        self._timing, self._has_sampler = SearchTiming(criteria), has_sampler
        self._is_small = self._timing.box(self._space.whole) < _SMALL_SECONDS
        self.shares = Shares()
        self._horizon = _COUNTED_SIGHT if self._settings.trials else _SIGHT * self._settings.seconds
        self._seconds_left: float | None = None  # of the proof, by the last estimate
        self._next_estimate = 0.0
        self._trimmed: tuple[Sequence[Scores], Box] | None = None
        self._best_draw: tuple[Value, Draw] | None = None
        self._draws_lead = False

    def whose_turn(self, leaders: Sequence[Scores], can_sample: bool) -> str:
        """PROOF, or a source of guesses."""
        shares, is_opaque = self.shares, bool(self._criteria.opaque)
        if self._settings.order == "bound" or self._space.whole.low == self._space.whole.high:
            return shares.next({PROOF: 1})
        if self._has_sampler and not shares.spent(SAMPLER):
            return shares.next({SAMPLER: 1})
        if is_opaque and not shares.spent(POLISH):  # which also times the objectives
            return shares.next({POLISH: 1})
        left = self._estimate_left(leaders)
        is_in_sight = left <= self._horizon and self._settings.order != "sampler"
        if is_in_sight and not self._has_sampler and (left < _SMALL_SECONDS or not is_opaque):
            return shares.next({PROOF: 1})
        weights = {}
        for part, (least, extra) in _WEIGHTS.items():
            is_unlikely = (part == PROOF) == is_opaque
            weights[part] = least + extra * shares.pay(part, _UNTRIED if is_unlikely else 1)
        if is_in_sight or not is_opaque:
            weights[PROOF] = _PROOF_IN_SIGHT if is_opaque else _PROOF_WITH_TRAITS
        if not can_sample:
            del weights[SAMPLER]
        return shares.next(weights)

    def plan(self, number: int, leaders: Sequence[Scores], seconds: float) -> TrialPlan:
        """A trial of the proof. It may be empty."""
        if self._is_drawn(number, leaders):
            times = _LONGER_WHEN_DRAWN if self._is_vast(leaders, _BOTTOMLESS) else 1
            plan = self._drawn(number, leaders, seconds * times)
            if plan.boxes or plan.recipe:
                return plan
        return TrialPlan(
            self._frontier.take_best(leaders, seconds / self._state.swept_share), seconds
        )

    def learn(self, drawn: Draw | None, score: Value | None, has_gained: bool) -> None:
        """From a trial of the proof, and the score of its best design."""
        if has_gained:
            self._draws_lead = drawn is not None
        if drawn and score is not None and (not self._best_draw or score > self._best_draw[0]):
            self._best_draw = score, drawn

    def _estimate_left(self, leaders: Sequence[Scores]) -> float:
        """The seconds of work that the proof still needs."""
        state, is_opaque = self._state, bool(self._criteria.opaque)
        spent = self.shares.spent() if is_opaque else state.work
        if not is_opaque and state.work < _SMALL_SECONDS:
            return 0.0
        if self._seconds_left is None or spent >= self._next_estimate:
            generator = random.Random(0)
            each = state.work / state.evaluated if state.evaluated else self._timing.entry(False)
            self._seconds_left = 0.0
            for _ in range(_SIGHT_SAMPLES):
                designs = self._frontier.estimate_left(leaders, generator)
                self._seconds_left += designs * each / _SIGHT_SAMPLES
                if self._seconds_left > self._horizon:
                    break
            self._next_estimate = 1.5 * spent
        return self._seconds_left

    def _is_drawn(self, number: int, leaders: Sequence[Scores]) -> bool:
        order = self._settings.order
        if order == "bound" or self._space.only_moduli(self._space.whole):
            return False
        if order == "sampler":
            return True
        if self._is_small and self._state.work < _SMALL_SECONDS:
            return False
        if self._is_vast(leaders):
            is_bottomless = self._is_vast(leaders, _BOTTOMLESS)
            is_ahead = is_bottomless and (self._draws_lead or self._offers(leaders))
            return (number + 1) % (_TURNS_WHEN_LEADING if is_ahead else 2) != 0
        is_often = self._draws_lead or number < 2 * _EARLY_DRAWS
        return number % (2 if is_often else _TRIALS_PER_DRAW) == 1

    def _is_vast(self, leaders: Sequence[Scores], sets: int = _VAST) -> bool:
        return bool(leaders) and self._space.moduli_count(self._viable(leaders)) > sets

    def _offers(self, leaders: Sequence[Scores]) -> list[Recipe]:
        scope = scope_of(self._criteria, self._viable(leaders), leaders)
        return recipes(self._criteria, scope, opening=False)

    def _viable(self, leaders: Sequence[Scores]) -> Box:
        """A box around all designs that may still beat the leaders."""
        if self._trimmed is None or self._trimmed[0] is not leaders:
            whole = self._space.whole
            self._trimmed = leaders, trimmed(self._criteria, whole, leaders) or whole
        return self._trimmed[1]

    def _drawn(self, number: int, leaders: Sequence[Scores], seconds: float) -> TrialPlan:
        criteria, within, size = self._criteria, self._viable(leaders), self._space.size
        generator = random.Random(f"{self._settings.seed} {number}")
        # Families and single τ only pay where no proof is in sight: a proof must sweep all anyway.
        is_vast = self._is_vast(leaders)
        offers = self._offers(leaders) if is_vast else []
        named = {f"{offer.family} {spell(offer.factor)}": offer for offer in offers}
        drawn = draw(generator, size, list(named), self._best_draw and self._best_draw[1])
        chooses_tau = is_vast and within.low[size:] != within.high[size:]
        if drawn.family:
            recipe = named[drawn.family]
            if chooses_tau:
                tau = self._tau(drawn, within.high[:size], within)
                own = recipes(criteria, scope_of(criteria, within, leaders, tau), False)
                recipe = next((other for other in own if other.family == recipe.family), recipe)
            seed = generator.getrandbits(32)
            scope = recipe.scope._replace(depth=drawn.depth, seed=seed, seconds=seconds)
            return TrialPlan([], seconds, drawn, recipe._replace(scope=scope))
        target = self._space.sorted(target_moduli(generator, self._space, within, drawn.depth))
        if chooses_tau:
            target += self._tau(drawn, target, within)
        boxes = self._frontier.take_near(target, leaders, seconds / self._state.swept_share)
        return TrialPlan(boxes, seconds, drawn)

    def _tau(self, drawn: Draw, moduli: Point, within: Box) -> Point:
        """The places of the drawn allocation."""
        size = self._space.size
        if self._criteria.may_gain_by_tau:
            return tuple(
                within.low[axis] + share_of(share, within.width(axis) - 1)
                for axis, share in enumerate(drawn.tau_shares, size)
            )
        # More τ than the limits ask for only costs, so the shares give a direction.
        box = Box(moduli + within.low[size:], moduli + within.high[size:])
        return least_tau(self._criteria, box, drawn.tau_shares)[size:]
