"""The search loop: hand out trials, take their outcomes, and know when it is proved.

With a trial count, outcomes land in order and no clock is read, so a trial sees exactly the
outcomes of those a fixed distance before it. The seed then decides the result, whatever the workers
and their speed.
"""

import concurrent.futures
import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from crtopt._rational import Value, gap_between, rough
from crtopt._search.designs.archive import Archive, Scores
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.space import Site
from crtopt._search.heuristics.restarts import SAMPLER
from crtopt._search.proof.frontier import Frontier
from crtopt._search.running.dispatch import Dispatch, Flight
from crtopt._search.running.planner import PROOF
from crtopt._search.running.pools import Pool, is_hard_to_feed
from crtopt._search.running.progress import Forecast, Status
from crtopt._search.running.state import Moment, State, Trial

if TYPE_CHECKING:
    from optuna.samplers import BaseSampler

_IN_FLIGHT = 16  # with a trial count
_COUNTED_IN_FLIGHT = 8  # with a trial count and black-box objectives
_POLL_SECONDS = 0.05
_GRACE_SECONDS = 0.7  # for running trials to hand back what they have
_FIRST_TRIAL_SECONDS = 2.0
_RANKING_SECONDS = 1.0  # of work go to runners-up that nobody asked for
_FINALISTS = 64  # designs that are kept once values turn out to be noisy
_NOISY_SHARE = 0.7  # of the time then goes to the search, and the rest to repeating values


class Search:
    def __init__(
        self, configurations: Configurations, state: State, sampler: "BaseSampler | None" = None
    ) -> None:
        self.configurations = configurations
        self.criteria = configurations.sample
        self._state = state
        self._settings = configurations.study.search
        self.archive = Archive(self._settings.keep, state.entries)
        self._frontier = Frontier(configurations, state.open)
        self._dispatch = Dispatch(configurations, state, self.archive, self._frontier, sampler)
        self._flights = self._dispatch.flights
        self._is_front = len(configurations.study.goals) > 1
        self._origin = time.monotonic() - state.seconds
        self._forecast = Forecast(configurations, state)

    def start_from(self, site: Site) -> None:
        """A design that the answer must not fall behind, and from which a local search starts."""
        self.configurations.offer(self.archive, site)
        self._dispatch.restarts.start_from(site)

    def state(self) -> State:
        """The state as it would be if the trials in flight were lost."""
        self._state.open = [] if self.is_over() else self._dispatch.open_boxes()
        self._state.entries = self.archive.entries
        return self._state

    def proved(self) -> bool:
        """Whether every design was evaluated, or is bounded by the best in the archive."""
        return self._is_settled(self.archive.incumbents())

    def ranked(self) -> int:
        """How many of the first designs are proved to be in their true places."""
        entries = self.archive.entries
        if not self.proved():
            return 0
        if self._is_front:
            return len(entries)
        if self._state.has_skipped_runners_up:
            floor = entries[0].scores[0] if entries else math.inf
        else:
            floor = self._dispatch.best_bound()
        return sum(entry.scores[0] >= floor for entry in entries[: self._settings.keep])

    def _cutoffs(self) -> list[Scores]:
        """What a box has to beat to be looked into."""
        return self.archive.cutoffs() if self._ranks() else self.archive.incumbents()

    def _ranks(self) -> bool:
        if self._state.has_skipped_runners_up or self.configurations.study.lists_apart:
            return False
        planner = self._dispatch.planner
        is_early = max(self._state.work, planner.spent[PROOF]) < _RANKING_SECONDS
        if self._settings.proves_list or (is_early and not planner.is_long):
            return True
        # Without bounds, the best design rules out no more than the last does.
        is_black_box = self.criteria.goals[0].name in self.criteria.black_box
        return self._is_front or (is_black_box and self._dispatch.best_bound() == math.inf)

    def is_over(self) -> bool:
        """Whether nothing is left to prove, of the runners-up either."""
        return self._is_settled(self._cutoffs())

    def is_within_gap(self) -> bool:
        """Whether the answer is as near to the best as the study asks."""
        if not self._settings.gap or self._is_front or not self.archive.entries:
            return False
        return gap_between(self.best(), self.bound()) <= self._settings.gap

    def _is_settled(self, cutoffs: list[Scores]) -> bool:
        if self._frontier.is_empty() and not any(flight.boxes for flight in self._flights):
            return True
        return not self._is_front and bool(cutoffs) and self._dispatch.best_bound() <= cutoffs[0][0]

    def evaluated(self) -> int:
        """A finished proof has come to the heuristics too, so they do not count twice."""
        state = self._state
        return (
            (state.evaluated or state.guessed) if self.proved() else state.evaluated + state.guessed
        )

    def best(self) -> Value | None:
        entries = self.archive.entries
        return self.configurations.as_value(entries[0].scores[0]) if entries else None

    def bound(self) -> Value | None:
        if self._is_front:
            return None
        score = max(
            [self._dispatch.best_bound(), *(scores[0] for scores in self.archive.incumbents())]
        )
        return None if score in (math.inf, -math.inf) else self.configurations.as_value(score)

    def status(self) -> Status:
        entries, cutoffs = self.archive.entries, self._cutoffs()
        done, seconds_left = self._forecast(self._dispatch.open_boxes(cutoffs), cutoffs)
        return Status(
            best=self.best(),
            bound=self.bound(),
            designs=len(entries),
            evaluated=self.evaluated(),
            seconds_since_gain=time.monotonic() - self._origin - self._state.improved_at,
            done=done,
            seconds_left=seconds_left,
            settings=self.configurations.settings(entries[0].site) if entries else (),
        )

    def run(
        self,
        pool: Pool,
        deadline: float,
        stopped: Callable[[], bool],
        on_trial: Callable[[Trial], None] = lambda _: None,
        on_idle: Callable[[], None] = lambda: None,
    ) -> None:
        """Search until the proof, the `deadline`, the trial count or `stopped` ends it."""
        state = self._state
        try:
            self._dispatch.open(stopped)
            first = state.trials  # however short the time, one trial gets to finish
            must_wait = False
            while not (self.is_over() or self.is_within_gap() or stopped()):
                has_begun = state.trials > first or self.archive.entries
                extra = 0 if has_begun else _FIRST_TRIAL_SECONDS
                if time.monotonic() > self._end(deadline) + extra:
                    break
                if not must_wait and self._has_room(pool) and self._has_work():
                    self._note_skipping(is_dropping_boxes=True)
                    has_launched = self._dispatch.launch(pool, self._cutoffs(), self._ranks())
                    must_wait = not has_launched and bool(self._flights)
                elif not self._flights:
                    break
                elif flight := self._next_done():
                    on_trial(self._land(flight))
                    must_wait = False
                on_idle()
        finally:
            pool.close()
            unfinished = [flight.outcome for flight in self._flights if flight.outcome.running()]
            concurrent.futures.wait(unfinished, 0 if self.is_over() else _GRACE_SECONDS)
            state.seconds = time.monotonic() - self._origin
        for flight in [] if self.is_over() else list(self._flights):
            future = flight.outcome
            if future.done() and not future.cancelled() and not future.exception():
                on_trial(self._land(flight))
        self._note_skipping(self.is_over())
        state.history.append(self._moment())

    def _end(self, deadline: float) -> float:
        is_noisy = self.configurations.cache.noisy and not self._settings.trials
        return deadline - (1 - _NOISY_SHARE) * self._settings.seconds if is_noisy else deadline

    def _note_skipping(self, is_dropping_boxes: bool) -> None:
        if is_dropping_boxes and not self._ranks() and not self._is_settled(self.archive.cutoffs()):
            self._state.has_skipped_runners_up = True

    def _has_room(self, pool: Pool) -> bool:
        state, trials, flying = self._state, self._settings.trials, len(self._flights)
        is_black_box, is_slow = self.criteria.black_box, self.configurations.cache.is_slow()
        if trials:
            most = min(_COUNTED_IN_FLIGHT if is_black_box else _IN_FLIGHT, trials - state.trials)
        elif self._dispatch.planner.is_deterministic:
            most = 3 * pool.workers - 2  # a long trial must not leave the other workers idle
        else:  # a short queue, so that each trial rests on recent outcomes
            most = pool.workers + (pool.workers > 1) + pool.workers // 4
        # The first trials go almost singly, so that the rest start with a floor.
        is_quick_to_start = (is_slow or is_hard_to_feed(pool)) and not trials
        return flying < (most if is_quick_to_start else min(most, 2 + state.trials))

    def _has_work(self) -> bool:
        cutoffs = self._cutoffs()
        if self._is_front or not cutoffs:
            return not self._frontier.is_empty()
        return self._frontier.best_bound() > cutoffs[0][0]

    def _next_done(self) -> Flight | None:
        """Waits a moment for it. In order, a short proof always gives the same of tied designs."""
        awaited = self._flights[:1] if self._dispatch.planner.is_deterministic else self._flights
        futures = [flight.outcome for flight in awaited]
        concurrent.futures.wait(futures, _POLL_SECONDS, concurrent.futures.FIRST_COMPLETED)
        return next((flight for flight in awaited if flight.outcome.done()), None)

    def _land(self, flight: Flight) -> Trial:
        outcome = flight.outcome.result()
        if outcome.noisy:
            self.configurations.cache.noisy |= outcome.noisy
            self.archive.widen(_FINALISTS)
        kept = outcome if flight.boxes else outcome._replace(left=())
        sampled = flight.restart and self._dispatch.land_restart(flight.restart, outcome)
        kind = SAMPLER if sampled and sampled.state.is_finished() else flight.kind
        now = time.monotonic() - self._origin
        trial = Trial(kind, flight.boxes, kept, now, flight.job.ranks, sampled)
        has_gained = self._state.absorb(self.configurations, self.archive, trial)
        self._dispatch.land(flight, outcome, has_gained)
        self._state.note(self._moment())
        return trial

    def _moment(self) -> Moment:
        best, bound = (None if v is None else rough(v) for v in (self.best(), self.bound()))
        return Moment(self._state.seconds, self._state.trials, best, bound)
