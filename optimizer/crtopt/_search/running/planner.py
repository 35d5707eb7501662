"""Decides whose turn it is. Climbing gets the time, until the proof is in sight or finds more."""

import random
from collections.abc import Callable, Sequence

from crtopt._search.designs.archive import Scores
from crtopt._search.designs.assemblies import Assemblies
from crtopt._search.designs.space import Box
from crtopt._search.guesses.climbs import POLISH, ROAM, SAMPLER
from crtopt._search.guesses.shares import Shares
from crtopt._search.proof.forecast import designs_left
from crtopt._search.running.state import State

PROOF, FAMILY = "proof", "family"

_HEAD_START = 0.4  # seconds of work that the proof gets first: most small studies need no more
_SMALL_SECONDS = 2.0  # a proof that needs no more than this gains nothing from climbs
_STEADY_SECONDS = 1.5  # of work; a proof that is not in sight by then is no short one
_SIGHT_SAMPLES = 8  # of the open boxes, each time that the spent time has grown by half
_COUNTED_SECONDS = 300.0  # with a trial count, the study's own time must change nothing
# The proof's weight if it needs at most so many times the seconds of all workers.
_IN_SIGHT = {2: 24.0, 20: 1.5}
# The least weight of each part, and what it gets on top while it is paying.
_WEIGHTS = {PROOF: (0.03, 0.5), POLISH: (0.15, 0.85), ROAM: (0.6, 0.4), FAMILY: (0.1, 6.0)}
_LEADING_SAMPLER = (0.3, 1.0)
_SLOW_SECONDS = 0.05  # for a value: beside that, the time of Optuna's proposal does not count
_PATIENCE = 0.5  # seconds without a gain that halve a part's pay, at the least
_UNTRIED = 0.1  # the pay of a part that is unlikely to pay, until it does


class Planner:
    def __init__(self, assemblies: Assemblies, state: State, has_sampler: bool) -> None:
        """`has_sampler` says that the caller brought one, and so expects it to be used."""
        self._assemblies = assemblies
        self._state = state
        self._settings = assemblies.study.search
        self._has_sampler = has_sampler
        self._timing = assemblies.timing(assemblies.sample.assembly)
        self.shares = Shares(_PATIENCE)
        self.workers = 1
        self.is_only_proving = True
        self.is_mostly_proving = True
        # Steady trials go by estimated work and not by the clock, so that they can be repeated.
        self.is_steady = bool(self._settings.trials) or not assemblies.sample.opaque
        whole = assemblies.sample.space.whole
        self._has_choices = bool(assemblies.study.kinds or whole.free_axes)
        is_small = not assemblies.study.kinds and self._timing.box(whole) < _SMALL_SECONDS
        self._head_start = _SMALL_SECONDS if is_small else _HEAD_START
        self._seconds_left = 0.0  # of the proof, by the last estimate
        self._next_estimate = 0.0

    def whose_turn(
        self,
        open_boxes: Callable[[], list[Box]],
        rivals: Sequence[Scores],
        can_sample: bool,
        has_family: Callable[[], bool],
    ) -> str:
        shares, is_opaque = self.shares, bool(self._assemblies.sample.opaque)
        if self._settings.order == "bound" or not self._has_choices:
            return shares.next({PROOF: 1})
        prefers_guesses = self._settings.order == "sampler"
        if self._has_sampler and not shares.spent(SAMPLER):
            return self._guessing({SAMPLER: 1})
        if is_opaque and not shares.spent(POLISH):  # which also times the objectives
            return self._guessing({POLISH: 1})
        left = self._estimate_left(open_boxes, rivals)
        if left < _SMALL_SECONDS and not (self._has_sampler or prefers_guesses):
            self.is_mostly_proving = True
            return shares.next({PROOF: 1})
        ends = dict(_WEIGHTS)
        if can_sample and (self._has_sampler or prefers_guesses or self._is_slow()):
            ends[SAMPLER] = _LEADING_SAMPLER
        weights = {
            part: least + extra * shares.pay(part, _UNTRIED if part == PROOF else 1)
            for part, (least, extra) in ends.items()
        }
        times = [times for times in _IN_SIGHT if left <= times * self._allowed()]
        if times:
            weights[PROOF] = _IN_SIGHT[max(_IN_SIGHT) if prefers_guesses else min(times)]
        is_soon_over = min(_IN_SIGHT) in times or shares.spent() < _STEADY_SECONDS
        self.is_steady &= bool(self._settings.trials) or is_soon_over
        if times or not has_family():
            del weights[FAMILY]
        return self._guessing(weights)

    def _guessing(self, weights: dict[str, float]) -> str:
        self.is_only_proving = False
        self.is_mostly_proving = weights.get(PROOF) == max(_IN_SIGHT.values())
        return self.shares.next(weights)

    def _is_slow(self) -> bool:
        is_timed = self._assemblies.sample.opaque and not self._settings.trials
        return bool(is_timed) and self._timing.entry(False) >= _SLOW_SECONDS

    def _allowed(self) -> float:
        return _COUNTED_SECONDS if self._settings.trials else self._settings.seconds * self.workers

    def _estimate_left(
        self, open_boxes: Callable[[], list[Box]], rivals: Sequence[Scores]
    ) -> float:
        """The seconds of work that the proof still needs."""
        state, is_opaque = self._state, bool(self._assemblies.sample.opaque)
        spent = state.work if self.is_only_proving else self.shares.spent()
        if not is_opaque and state.work < self._head_start and self.is_only_proving:
            return 0.0
        if spent >= self._next_estimate:
            generator, boxes = random.Random(state.trials), open_boxes()
            each = state.work / state.evaluated if state.evaluated else self._timing.entry(False)
            self._seconds_left = 0.0
            for _ in range(_SIGHT_SAMPLES):
                designs = designs_left(self._assemblies, boxes, rivals, generator)
                self._seconds_left += designs * each / _SIGHT_SAMPLES
                if self._seconds_left > max(_IN_SIGHT) * self._allowed():
                    break
            # Samples miss rare large boxes, so a proof that overruns is taken to go on a while.
            self._seconds_left = max(self._seconds_left, state.work / 2)
            self._next_estimate = 1.5 * spent
        return self._seconds_left
