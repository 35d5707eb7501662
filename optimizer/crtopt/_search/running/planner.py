"""Decides whose turn it is: the proof's if it is in sight, and otherwise mostly Optuna's."""

import collections
import math
import random
from collections.abc import Callable, Sequence

from crtopt._rational import rough
from crtopt._search.designs.archive import Scores
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.space import Box
from crtopt._search.heuristics.restarts import INTENSIFY, SAMPLER
from crtopt._search.proof.fine_grids import is_pruned
from crtopt._search.proof.forecast import Paths
from crtopt._search.proof.pruning import Pace
from crtopt._search.running.jobs import Job, TrialOutcome

PROOF, FAMILY, LADDER = "proof", "family", "gap"


# The weights with which the parts share the time. The sampler's is 1.
_PROOF_IN_SIGHT, _PROOF_FAR_OFF, _NO_PROOF = 20, 1.5, 0.05
_INTENSIFYING, _FAMILIES, _RUNGS = 1.5, 0.1, 0.2
_PACE = 5.5  # new trials of the sampler a second, and its weight while it lags behind that

_IN_SIGHT, _FAR_OFF = 1.5, 20  # the proof needs at most so many times the seconds that are left
SMALL_SECONDS = 1.0  # a proof that needs no more than this gains nothing from local searches
_HEAD_START = 0.1  # of the time for a proof in sight, or of a small one's for one by cones
_LONG_SECONDS = 6.0  # a proof that needs more has no time to spare for its runners-up
_COUNTED_SECONDS = 400.0  # with a trial count, the study's own time must change nothing
_MOST_OVERRUN = 4  # estimates of work that are too low by this factor give way to the clock
_SIGHT_SAMPLES = 8  # of the open boxes, for one estimate


class Planner:
    def __init__(self, configurations: Configurations, has_sampler: bool) -> None:
        """`has_sampler` says that the caller brought one, and so expects it to be used."""
        self._configurations = configurations
        self._settings = configurations.study.search
        self._wants_sampler = has_sampler or self._settings.order == "sampler"
        self._pace = (
            Pace(configurations) if is_pruned(configurations) else None
        )  # of a proof by cones
        self._timing = configurations.timing(configurations.sample.configuration)
        self._weights: dict[str, float] = {}
        self._credit = collections.defaultdict[str, float](float)  # seconds that a part is behind
        self.spent = collections.defaultdict[str, float](float)  # by the trials that have landed
        self.workers, self.asked = 1, 0  # the latter counts the sampler's trials
        # Deterministic trials go by estimated work and not by the clock, so that they repeat.
        self.is_deterministic = bool(self._settings.trials) or not configurations.sample.black_box
        self._clock_seconds = 0.0
        self._proof_designs = 0  # that were looked at
        self._settled_designs = 0.0  # in the boxes that those looks have finished
        self._seconds_left = 0.0  # of the proof, by the last estimate
        self.is_long = False  # the proof, by some estimate that had a design to go by
        is_plain = not configurations.study.kinds and not configurations.sample.black_box
        is_small = (
            is_plain and self._timing.box(configurations.sample.space.whole) < 2 * SMALL_SECONDS
        )
        self._next_estimate = SMALL_SECONDS / 2 if is_small else 0.0

    def charge(self, part: str, seconds: float) -> None:
        """Negative seconds give back what was charged ahead for a trial."""
        self._credit[part] -= seconds
        for other, weight in self._weights.items():
            self._credit[other] += seconds * weight / sum(self._weights.values())

    def learn(
        self, part: str, job: Job, outcome: TrialOutcome, charged: float, has_gained: bool
    ) -> None:
        """`charged` are the seconds that the part paid ahead of this outcome."""
        cost = max((outcome.work or charged) if self.is_deterministic else outcome.seconds, 1e-3)
        self.charge(part, cost - charged)
        self.spent[part] += cost
        self._clock_seconds += outcome.seconds
        if has_gained and self._pace:  # cones go far sooner once the best design is known
            self._credit[INTENSIFY] = max(self._credit[INTENSIFY], _HEAD_START * SMALL_SECONDS)
        if part == PROOF:
            self._proof_designs += outcome.evaluated
            self._settled_designs += max(self._designs(job.boxes) - self._designs(outcome.left), 0)
        is_off = self._clock_seconds > _MOST_OVERRUN * self.landed() + SMALL_SECONDS / 2
        is_off |= part != PROOF and outcome.seconds > _MOST_OVERRUN * cost + SMALL_SECONDS / 5
        if self.is_deterministic and is_off and not self._settings.trials:
            self.is_deterministic, self._next_estimate = False, 0.0
            self.spent[PROOF] *= self._clock_seconds / self.landed()

    def landed(self) -> float:
        return sum(self.spent.values())

    def _designs(self, boxes: Sequence[Box]) -> float:
        return sum(
            rough(self._configurations.of(box.configuration).space.moduli_count(box))
            for box in boxes
            if box.configuration is not None
        )

    def whose_turn(
        self,
        open_boxes: Callable[[], list[Box]],
        cutoffs: Sequence[Scores],
        is_able: Callable[[str], bool],
    ) -> str:
        """The part that is furthest behind its weight, among those that are able to go."""
        criteria, weights = self._configurations.sample, dict[str, float]()
        # With a gap, the last rung of the ladder is all the proof that is wanted.
        proof = LADDER if self._settings.gap and is_able(LADDER) else PROOF
        if self._settings.order == "bound" or not (
            criteria.configuration or criteria.space.whole.free_axes
        ):
            weights = {proof: 1}
        elif self._wants_sampler and SAMPLER not in self._credit:
            weights = {SAMPLER: 1}
        elif (criteria.black_box and INTENSIFY not in self._credit) or (
            self._pace and self.landed() < _HEAD_START * SMALL_SECONDS
        ):  # which times the objectives, or gives cones a design to beat
            weights = {INTENSIFY: 1}
        elif self._goes_alone(open_boxes, cutoffs) and not self._wants_sampler:
            weights = {PROOF: 1}
        self._weights = weights or {
            part: weight
            for part, weight in self._shares(proof, bool(cutoffs)).items()
            if is_able(part)
        }
        return max(self._weights, key=self._credit.__getitem__)

    def _shares(self, proof: str, has_design: bool) -> dict[str, float]:
        criteria, shares = self._configurations.sample, {INTENSIFY: _INTENSIFYING}
        if self.sees_proof() and self._settings.order != "sampler":
            shares[proof] = _PROOF_IN_SIGHT
        else:
            shares[proof] = _PROOF_FAR_OFF if self._seconds_left <= self._far_off() else _NO_PROOF
            self.is_deterministic &= bool(self._settings.trials) or self.landed() < SMALL_SECONDS
            # A family's designs have a long range, which says nothing of a black-box goal.
            if not has_design or any(
                goal.name not in criteria.black_box for goal in criteria.goals
            ):
                is_for_goal = (
                    criteria.seeks_range
                    or criteria.objectives[criteria.goals[0].name].sums_foldings
                )
                shares[FAMILY] = _INTENSIFYING if is_for_goal else _FAMILIES
        # Optuna takes half a second to load, which is much beside a short proof.
        if self._wants_sampler or not self.sees_proof() or self.landed() > _LONG_SECONDS:
            shares[SAMPLER] = _PACE if self.wants_new_trial() else 1
        if self._pace:
            shares.setdefault(LADDER, max(_RUNGS, _RUNGS * shares[proof] / 2))
        return shares

    def wants_new_trial(self) -> bool:
        """Whether the sampler has had too few to learn from, for the time so far."""
        if self._settings.trials:  # then neither the workers nor the clock may count
            return self.asked < _PACE * self.landed()
        lags = self.asked * self.workers < _PACE * self.landed()
        return lags and not self._configurations.cache.is_slow()

    def sees_proof(self) -> bool:
        """By the last estimate. One by cones gets a fair try first."""
        spent = 0 if self._settings.trials else self.landed()
        tried = self.spent[LADDER if self._settings.gap else PROOF]
        is_untried = self._pace is not None and tried < _HEAD_START * self._allowed()
        return is_untried or self._seconds_left <= _IN_SIGHT * (self._allowed() - spent)

    def _goes_alone(self, open_boxes: Callable[[], list[Box]], cutoffs: Sequence[Scores]) -> bool:
        """A proof in sight often ends long before its estimate, so it first gets a try alone."""
        if self.landed() >= self._next_estimate:
            self._estimate(open_boxes(), cutoffs)
        is_early = self.spent[PROOF] < min(SMALL_SECONDS, _HEAD_START * self._allowed())
        may_try = bool(cutoffs) and is_early and not self._configurations.sample.black_box
        return not self._pace and (
            self._seconds_left < SMALL_SECONDS or (may_try and self.sees_proof())
        )

    def _allowed(self) -> float:
        return _COUNTED_SECONDS if self._settings.trials else self._settings.seconds * self.workers

    def _far_off(self) -> float:
        """A sweep may settle many designs with one look, and the estimate counts them all."""
        if self._configurations.sample.black_box:  # each needs a value, so the estimate is fair
            return _MOST_OVERRUN * self._allowed()
        per_look = 0 if self._pace else self._settled_designs / max(self._proof_designs, 1)
        return max(_FAR_OFF, _IN_SIGHT * per_look) * self._allowed()

    def _estimate(self, boxes: list[Box], cutoffs: Sequence[Scores]) -> None:
        """The seconds of work that the proof still needs."""
        spent, far = self.spent[PROOF], self._far_off()
        if self._pace:
            self._seconds_left = self._pace.seconds_left(boxes, spent)
        else:
            paths = Paths(self._configurations, boxes, cutoffs, random.Random(self._proof_designs))
            # Samples miss rare large parts, so a proof is taken to go on as long again at least.
            # Nor does one lucky draw bring it in sight, or one unlucky draw end it.
            before, left = min(self._seconds_left, far * _FAR_OFF), spent
            for _ in range(_SIGHT_SAMPLES):
                if left <= far:
                    left += paths.designs_left() * self._seconds_per_design() / _SIGHT_SAMPLES
            has_chance = 0 < before <= far and spent < _HEAD_START * self._allowed()
            self._seconds_left = min(max(left, before / _FAR_OFF), far if has_chance else math.inf)
        growth = _MOST_OVERRUN if self.sees_proof() and not self._pace else 2
        self._next_estimate = growth * max(self.landed(), SMALL_SECONDS / _FAR_OFF)
        self.is_long |= bool(cutoffs) and self._seconds_left > _LONG_SECONDS

    def _seconds_per_design(self) -> float:
        criteria, timing = self._configurations.sample, self._timing
        if self._proof_designs:
            return self.spent[PROOF] / self._proof_designs
        whole = criteria.space.whole
        if criteria.black_box or criteria.space.chooses_tau(whole):
            return timing.entry(False)
        return timing.row if criteria.space.only_moduli(whole) else timing.design(whole)
