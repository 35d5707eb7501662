"""Decides whose turn it is. Climbing gets the time, until the proof is in sight or finds more."""

import random
from collections.abc import Callable, Sequence
from typing import NamedTuple

from crtopt._rational import rough
from crtopt._search.designs.archive import Scores
from crtopt._search.designs.assemblies import Assemblies
from crtopt._search.designs.space import Box
from crtopt._search.guesses.climbs import POLISH, ROAM, SAMPLER
from crtopt._search.guesses.shares import Shares
from crtopt._search.proof.fine_grids import is_pruned
from crtopt._search.proof.forecast import Paths
from crtopt._search.proof.pruning import seconds_left
from crtopt._search.running.jobs import Job, TrialOutcome

PROOF, FAMILY, LADDER = "proof", "family", "gap"


class _Claim(NamedTuple):
    """On the time, beside those of the other parts."""

    least: float
    while_paying: float = 0.0  # on top of that
    untried: float = 1.0  # its pay, from 0 to 1, before its first gain


_NO_PROOF_IN_SIGHT = {
    PROOF: _Claim(0.02, 0.5, untried=0.1),
    POLISH: _Claim(0.2, 1.0),
    ROAM: _Claim(0.7, 0.5),
    FAMILY: _Claim(0.02, 3.0, untried=0.02),
}
# Estimates of a proof are often far too long, so it takes over as the climbs stop gaining.
_PROOF_FAR_OFF = {
    PROOF: _Claim(2, 2, untried=0.1),
    POLISH: _Claim(0.04, 1.0, untried=0.3),
    ROAM: _Claim(0.1, 1.0, untried=0.3),
    FAMILY: _NO_PROOF_IN_SIGHT[FAMILY],
}
_PROOF_IN_SIGHT = {
    PROOF: _Claim(8),
    POLISH: _Claim(0.04, 0.5, untried=0.1),
    ROAM: _Claim(0.1, 0.5, untried=0.1),
}
# On a fine grid, the last rung of the ladder tells how far off the proof is.
_PRUNING = {PROOF: _Claim(6), LADDER: _Claim(1), POLISH: _Claim(0.1, 1.0), ROAM: _Claim(0.3, 1.0)}
_PRUNING_FAR_OFF = _NO_PROOF_IN_SIGHT | {LADDER: _Claim(0.25)}
_FAMILY_FOR_RANGE = _Claim(0.6, 6.0)  # where the longest range is the goal, they hold the records
_POLISH_BY_VALUES = _Claim(0.1, 0.6)  # with no sweeps, it soon runs out of good neighbours
_LEADING_SAMPLER = _Claim(0.3, 1.0)

_IN_SIGHT, _FAR_OFF = 1.5, 20  # the proof needs at most so many times the seconds of all workers
_FAIR_CHANCE = 0.1  # of those seconds, for a proof that was ever no more than far off
_OPAQUE_FAR_OFF = 4  # where each design needs a value, the estimate is seldom far wrong
_SMALL_SECONDS = 1.0  # a proof that needs no more than this gains nothing from climbs
_PRUNING_HEAD_START = 0.1  # seconds, in which many proofs on a fine grid end
_LONG_SECONDS = 6.0  # a proof that needs more has no time to spare for its runners-up
_COUNTED_SECONDS = 400.0  # with a trial count, the study's own time must change nothing
_STEADY_SECONDS = 1.0  # of work; a proof that is not in sight by then is no short one
_MOST_OVERRUN = 4  # estimates of work that are too low by this factor give way to the clock
_SIGHT_SAMPLES = 8  # of the open boxes, for one estimate
_RECHECK, _RECHECK_IN_SIGHT = 2, 5  # the next estimate waits until the time has grown so many times
# From one estimate to the next, so that one lucky draw brings no proof in sight.
_STEEPEST_FALL = 20
_SLOW_SECONDS = 0.05  # for a value: beside that, the time of Optuna's proposal does not count
_PATIENCE = 0.25  # seconds without a gain that halve a part's pay, at the least


class Planner:
    def __init__(self, assemblies: Assemblies, has_sampler: bool) -> None:
        """`has_sampler` says that the caller brought one, and so expects it to be used."""
        self._assemblies = assemblies
        self._settings = assemblies.study.search
        self._has_sampler = has_sampler
        self._is_pruned = is_pruned(assemblies)
        self._timing = assemblies.timing(assemblies.sample.assembly)
        self.shares = Shares(_PATIENCE)
        self.workers = 1
        # Steady trials go by estimated work and not by the clock, so that they can be repeated.
        self.is_steady = bool(self._settings.trials) or not assemblies.sample.opaque
        self._landed_seconds = 0.0  # of all trials, as they were charged
        self._clock_seconds = 0.0  # the same, by the clock
        self.proof_seconds = 0.0
        self._proof_designs = 0  # that were looked at
        self._settled_designs = 0.0  # in the boxes that those looks have finished
        self._seconds_left = 0.0  # of the proof, by the last estimate
        self._next_estimate = 0.0
        self._estimates = 0
        self._was_near = False
        self.is_long = False  # the proof, by some estimate that had a design to go by
        is_plain = not assemblies.study.kinds and not assemblies.sample.opaque
        if is_plain and self._timing.box(assemblies.sample.space.whole) < 2 * _SMALL_SECONDS:
            self._next_estimate = _SMALL_SECONDS / 2

    def learn(
        self, part: str, job: Job, outcome: TrialOutcome, charged: float, has_gained: bool
    ) -> None:
        """`charged` are the seconds that the part paid ahead of this outcome."""
        cost = max((outcome.work or charged) if self.is_steady else outcome.seconds, 1e-3)
        self.shares.charge(part, cost - charged)
        if has_gained:
            self.shares.note_gain(part)
        self._landed_seconds += cost
        self._clock_seconds += outcome.seconds
        if part == PROOF:
            self.proof_seconds += cost
            self._proof_designs += outcome.evaluated
            self._settled_designs += max(self._designs(job.boxes) - self._designs(outcome.left), 0)
        is_off = self._clock_seconds > _MOST_OVERRUN * self._landed_seconds + _SMALL_SECONDS / 2
        is_off |= part != PROOF and outcome.seconds > _MOST_OVERRUN * cost + _SMALL_SECONDS / 5
        if self.is_steady and is_off and not self._settings.trials:
            self.is_steady = False
            self.proof_seconds *= self._clock_seconds / self._landed_seconds
            self._next_estimate = 0.0

    def _designs(self, boxes: Sequence[Box]) -> float:
        return sum(
            rough(self._assemblies.of(box.assembly).space.moduli_count(box))
            for box in boxes
            if box.assembly is not None
        )

    def whose_turn(
        self,
        open_boxes: Callable[[], list[Box]],
        rivals: Sequence[Scores],
        can_sample: bool,
        has_family: Callable[[], bool],
        has_rung: Callable[[], bool],
    ) -> str:
        shares, criteria = self.shares, self._assemblies.sample
        has_choices = criteria.assembly or criteria.space.whole.free_axes
        if self._settings.order == "bound" or not has_choices:
            return shares.next({LADDER if self._settings.gap and has_rung() else PROOF: 1})
        if self._has_sampler and not shares.spent(SAMPLER):
            return shares.next({SAMPLER: 1})
        if criteria.opaque and not shares.spent(POLISH):  # which also times the objectives
            return shares.next({POLISH: 1})
        wants_guesses = self._has_sampler or self._settings.order == "sampler"
        left = self._estimate_left(open_boxes, rivals)
        is_short = left < _SMALL_SECONDS or (bool(rivals) and self._has_head_start())
        if self._is_pruned:
            is_short = self.proof_seconds < _PRUNING_HEAD_START
        if is_short and not wants_guesses:
            return shares.next({PROOF: 1})
        if self._is_pruned:
            claims = dict(_PRUNING if left <= self._far_off() else _PRUNING_FAR_OFF)
            self.is_steady &= bool(self._settings.trials) or self._landed_seconds < _STEADY_SECONDS
            claims.pop(FAMILY, None)
        elif self.sees_proof() and self._settings.order != "sampler":
            claims = dict(_PROOF_IN_SIGHT)
        else:
            claims = dict(_PROOF_FAR_OFF if self._has_hope(left) else _NO_PROOF_IN_SIGHT)
            self.is_steady &= bool(self._settings.trials) or self._landed_seconds < _STEADY_SECONDS
            has_own_goal = any(goal.name in criteria.opaque for goal in criteria.goals)
            if has_own_goal:
                claims[POLISH] = _POLISH_BY_VALUES
            # A family's designs have a long range, which says nothing of an opaque goal.
            is_useless = has_own_goal and len(criteria.goals) == 1 and rivals
            if is_useless or self._landed_seconds < _STEADY_SECONDS / 4 or not has_family():
                del claims[FAMILY]
            elif criteria.range_among([(0,)]) is not None:
                claims[FAMILY] = _FAMILY_FOR_RANGE
        if can_sample and (wants_guesses or self._is_slow()):
            claims[SAMPLER] = _LEADING_SAMPLER
        if self._settings.gap and has_rung():  # then the last rung is all the proof that is wanted
            claims[LADDER] = _PRUNING[PROOF] if self._is_pruned else claims[PROOF]
            del claims[PROOF]
        elif LADDER in claims and not has_rung():
            del claims[LADDER]
        return shares.next(
            {
                part: claim.least + claim.while_paying * shares.pay(part, claim.untried)
                for part, claim in claims.items()
            }
        )

    def sees_proof(self) -> bool:
        """By the last estimate."""
        return self._seconds_left <= _IN_SIGHT * self._allowed()

    def _has_head_start(self) -> bool:
        """A proof in sight often ends long before its estimate, so it first gets a try alone."""
        head_start = min(_SMALL_SECONDS, _FAIR_CHANCE * self._allowed())
        is_opaque = self._assemblies.sample.opaque
        return self.sees_proof() and self.proof_seconds < head_start and not is_opaque

    def _has_hope(self, seconds_left: float) -> bool:
        """One unlucky estimate does not end a proof that another has given a chance."""
        is_near = seconds_left <= self._far_off()
        self._was_near |= is_near and bool(self._estimates)
        return is_near or (self._was_near and self.proof_seconds < _FAIR_CHANCE * self._allowed())

    def _is_slow(self) -> bool:
        is_timed = self._assemblies.sample.opaque and not self._settings.trials
        return bool(is_timed) and self._timing.entry(False) >= _SLOW_SECONDS

    def _allowed(self) -> float:
        return _COUNTED_SECONDS if self._settings.trials else self._settings.seconds * self.workers

    def _far_off(self) -> float:
        """A sweep may settle many designs with one look, and the estimate counts them all."""
        if self._is_pruned:
            return _FAR_OFF * self._allowed()
        if self._assemblies.sample.opaque:
            return _OPAQUE_FAR_OFF * self._allowed()
        per_look = self._settled_designs / max(self._proof_designs, 1)
        return max(_FAR_OFF, _IN_SIGHT * per_look) * self._allowed()

    def _estimate_left(
        self, open_boxes: Callable[[], list[Box]], rivals: Sequence[Scores]
    ) -> float:
        """The seconds of work that the proof still needs."""
        if self._landed_seconds < self._next_estimate:
            return self._seconds_left
        if self._is_pruned:
            self._seconds_left = seconds_left(self._assemblies, open_boxes(), self.proof_seconds)
            self._next_estimate = self._landed_seconds + _SMALL_SECONDS
            self.is_long |= self.proof_seconds > _SMALL_SECONDS
            return self._seconds_left
        self._estimates += 1
        paths = Paths(self._assemblies, open_boxes(), rivals, random.Random(self._estimates))
        each = self._seconds_per_design()
        # Samples miss rare large parts, so a proof is taken to go on as long again at least.
        far = self._far_off()
        floor = min(self._seconds_left, far * _STEEPEST_FALL) / _STEEPEST_FALL
        self._seconds_left = self.proof_seconds
        for _ in range(_SIGHT_SAMPLES):
            self._seconds_left += paths.designs_left() * each / _SIGHT_SAMPLES
            if self._seconds_left > far:
                break
        self._seconds_left = max(self._seconds_left, floor)
        growth = _RECHECK_IN_SIGHT if self.sees_proof() else _RECHECK
        self._next_estimate = growth * max(self._landed_seconds, _SMALL_SECONDS / 20)
        self.is_long |= bool(rivals) and self._seconds_left > _LONG_SECONDS
        return self._seconds_left

    def _seconds_per_design(self) -> float:
        criteria, timing = self._assemblies.sample, self._timing
        if self._proof_designs:
            return self.proof_seconds / self._proof_designs
        whole = criteria.space.whole
        if criteria.opaque or criteria.space.chooses_tau(whole):
            return timing.entry(False)
        return timing.row if criteria.space.only_moduli(whole) else timing.design(whole)
