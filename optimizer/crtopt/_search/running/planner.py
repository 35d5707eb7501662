"""Decides whose turn it is: the proof's if it is in sight, and otherwise mostly Optuna's."""

import collections
import math
import random
from collections.abc import Callable, Sequence

from crtopt._search.designs.archive import Scores
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.space import Box
from crtopt._search.heuristics.restarts import INTENSIFY, SAMPLER
from crtopt._search.proof.fine_grids import is_pruned
from crtopt._search.proof.forecast import Paths
from crtopt._search.proof.pruning import Pace
from crtopt._search.running.jobs import TrialOutcome

PROOF, FAMILY, LADDER = "proof", "family", "gap"

# The weights with which the parts share the time. The sampler's is 1, unless it lags.
_PROOF_IN_SIGHT, _PROOF_FAR_OFF, _NO_PROOF = 20, 4, 0.05
_INTENSIFYING, _CATCHING_UP, _RUNGS = 1.5, 10, 0.2
_FAMILIES_FOR_GOAL, _FAMILIES = 1.5, 0.1

_PACE = 5  # new trials of the sampler a second, so that it has over 100 in the usual 30 s
_IN_SIGHT, _FAR_OFF = 1.5, 20  # the proof needs at most so many times the seconds that are left
_FAR_OFF_FOR_RANGE = 200  # its sweeps go best first, and so find the best design long before
_SHORT_SECONDS = 1.0  # a proof that needs no more than this gains nothing from local searches
_HEAD_START = 0.1  # of the time for a proof in sight, or of a short one's for one by cones
_LONG_SECONDS = 6.0  # a proof that needs more has no time to spare for its runners-up
_COUNTED_SECONDS = 400.0  # with a trial count, the study's own time must change nothing
_SIGHT_SAMPLES = 8  # of the open boxes, for one estimate


class Planner:
    def __init__(self, configurations: Configurations, has_sampler: bool) -> None:
        """`has_sampler` says that the caller brought one, and so expects it to be used."""
        self._configurations = configurations
        self._settings = configurations.study.search
        self._wants_sampler = has_sampler or self._settings.order == "sampler"
        self._cones = Pace(configurations) if is_pruned(configurations) else None
        self._weights: dict[str, float] = {}
        self._credit = collections.defaultdict[str, float](float)  # seconds that a part is behind
        self.spent = collections.defaultdict[str, float](float)  # by the trials that have landed
        self.workers = 1
        # Deterministic trials go by estimated work and not by the clock, so that they repeat.
        self.is_deterministic = bool(self._settings.trials) or not configurations.sample.black_box
        self._clock_seconds = 0.0  # of all workers; with a trial count, their estimated work
        self._proof_designs = 0  # that were looked at
        self._seconds_left = 0.0  # of the proof, by the last estimate
        self.is_long = False  # the proof, by some estimate that had a design to go by
        self._next_estimate = 0.0
        self._gaining_until = 0.0  # in the seconds that intensification has spent

    def charge(self, part: str, seconds: float) -> None:
        """Negative seconds give back what was charged ahead for a trial."""
        self._credit[part] -= seconds
        for other, weight in self._weights.items():
            self._credit[other] += seconds * weight / sum(self._weights.values())

    def learn(self, part: str, outcome: TrialOutcome, charged: float, has_gained: bool) -> None:
        """`charged` are the seconds that the part paid ahead of this outcome."""
        cost = max((outcome.work or charged) if self.is_deterministic else outcome.seconds, 1e-3)
        self.charge(part, cost - charged)
        self.spent[part] += cost
        self._clock_seconds += cost if self._settings.trials else outcome.seconds
        # After a gain, intensification may go on as long again. Cones need the best design most.
        if has_gained and (part != PROOF or self._cones):
            again = min(max(self.spent[INTENSIFY], _HEAD_START * _SHORT_SECONDS), _SHORT_SECONDS)
            self._gaining_until = self.spent[INTENSIFY] + again
        if part == PROOF:
            self._proof_designs += outcome.evaluated
        if self._is_overdue() and not self._settings.trials:
            self.is_deterministic = False

    def landed(self) -> float:
        return sum(self.spent.values())

    def _is_overdue(self) -> bool:
        """Whether the proof has had the time in which it would have ended soon."""
        return self._clock_seconds > (_LONG_SECONDS if self.sees_proof() else _SHORT_SECONDS)

    def whose_turn(
        self,
        open_boxes: Callable[[], list[Box]],
        cutoffs: Sequence[Scores],
        is_able: Callable[[str], bool],
        asked: int,
    ) -> str:
        """The part that is furthest behind its weight, among those that are able to go.

        The sampler has been `asked` so many times.
        """
        criteria = self._configurations.sample
        # With a gap, the last rung of the ladder is all the proof that is wanted.
        proof = LADDER if self._settings.gap and is_able(LADDER) else PROOF
        has_choice = criteria.configuration or criteria.space.whole.free_axes
        if self._settings.order == "bound" or not has_choice:
            self._weights = {proof: 1}
        elif self._wants_sampler and not asked:
            self._weights = {SAMPLER: 1}
        elif (criteria.black_box and INTENSIFY not in self._credit) or (
            self._cones and self.landed() < _HEAD_START * _SHORT_SECONDS
        ):  # which times the objectives, or gives cones a design to beat
            self._weights = {INTENSIFY: 1}
        elif self._goes_alone(open_boxes, cutoffs) and not self._wants_sampler:
            self._weights = {PROOF: 1}
        else:
            shares = self._shares(proof, bool(cutoffs), asked)
            self._weights = {part: weight for part, weight in shares.items() if is_able(part)}
        return max(self._weights, key=self._credit.__getitem__)

    def _shares(self, proof: str, has_design: bool, asked: int) -> dict[str, float]:
        criteria, shares = self._configurations.sample, {INTENSIFY: _INTENSIFYING}
        if self.sees_proof() and self._settings.order != "sampler":
            shares[proof] = _PROOF_IN_SIGHT
        else:
            shares[proof] = _PROOF_FAR_OFF if self._seconds_left <= self._far_off() else _NO_PROOF
            # A family's designs have a long range, which says nothing of a black-box goal.
            if not has_design or any(own.name not in criteria.black_box for own in criteria.goals):
                goal = criteria.objectives[criteria.goals[0].name]
                is_for_goal = criteria.seeks_range or goal.sums_foldings
                shares[FAMILY] = _FAMILIES_FOR_GOAL if is_for_goal else _FAMILIES
        if self.spent[INTENSIFY] < self._gaining_until:  # endless small gains must starve no proof
            shares[INTENSIFY] = max(_INTENSIFYING, shares[proof])
        # Optuna takes half a second to load, which is much beside a short proof.
        if self._wants_sampler or self._is_overdue():
            shares[SAMPLER] = _CATCHING_UP if self.sampler_lags(asked) else 1
        if self._cones:
            shares.setdefault(LADDER, max(_RUNGS, _RUNGS * shares[proof] / 2))
        return shares

    def sampler_lags(self, asked: int) -> bool:
        """Whether it has had too few trials to learn from, for the time so far."""
        if self._settings.trials:  # then neither the workers nor the clock may count
            return asked < _PACE * self._clock_seconds
        is_slow = self._configurations.cache.is_slow()
        return asked * self.workers < _PACE * self._clock_seconds and not is_slow

    def sees_proof(self) -> bool:
        """By the last estimate. One by cones gets a fair try first."""
        tried = self.spent[LADDER if self._settings.gap else PROOF]
        # Estimated work may go slower than the clock, by a factor that a first stall must not set.
        speed = (self.landed() + _SHORT_SECONDS) / (self._clock_seconds + _SHORT_SECONDS)
        is_untried = self._cones is not None and tried < _HEAD_START * self._allowed() * speed
        left = self._allowed() - (0 if self._settings.trials else self._clock_seconds)
        return is_untried or self._seconds_left <= _IN_SIGHT * left * speed

    def _goes_alone(self, open_boxes: Callable[[], list[Box]], cutoffs: Sequence[Scores]) -> bool:
        """A proof in sight often ends long before its estimate, so it first gets a try alone."""
        if self.landed() >= self._next_estimate:
            self._estimate(open_boxes(), cutoffs)
        is_early = self.spent[PROOF] < min(_SHORT_SECONDS, _HEAD_START * self._allowed())
        may_try = bool(cutoffs) and is_early and not self._configurations.sample.black_box
        return not self._cones and (
            self._seconds_left < _SHORT_SECONDS or (may_try and self.sees_proof())
        )

    def _allowed(self) -> float:
        return _COUNTED_SECONDS if self._settings.trials else self._settings.seconds * self.workers

    def _far_off(self) -> float:
        """The estimate counts every design. A sweep settles many at a look, a black box none."""
        criteria = self._configurations.sample
        most = _FAR_OFF_FOR_RANGE if criteria.seeks_range else _FAR_OFF
        return (_IN_SIGHT if criteria.black_box else most) * self._allowed()

    def _estimate(self, boxes: list[Box], cutoffs: Sequence[Scores]) -> None:
        """The seconds of work that the proof still needs."""
        spent, far = self.spent[PROOF], self._far_off()
        if self._cones:
            self._seconds_left = self._cones.seconds_left(boxes, spent)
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
        self._next_estimate = max(2 * self.landed(), _HEAD_START * _SHORT_SECONDS)
        self.is_long |= bool(cutoffs) and self._seconds_left > _LONG_SECONDS

    def _seconds_per_design(self) -> float:
        if self._proof_designs:
            return self.spent[PROOF] / self._proof_designs
        criteria = self._configurations.sample
        timing, whole = self._configurations.timing(criteria.configuration), criteria.space.whole
        if criteria.black_box or criteria.space.chooses_tau(whole):
            return timing.entry(False)
        return timing.row if criteria.space.only_moduli(whole) else timing.design(whole)
