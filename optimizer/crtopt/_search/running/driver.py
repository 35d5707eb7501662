"""The search loop: hand out trials, take their outcomes in order, and know when it is proved.

A trial sees exactly the outcomes of those a fixed distance before it. So a seed and a trial
count decide the result, whatever the workers and their speed.
"""

import collections
import concurrent.futures
import math
import random
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import NamedTuple

from crtopt._rational import Value, rough
from crtopt._search.designs.archive import Archive
from crtopt._search.designs.criteria import Criteria
from crtopt._search.designs.space import Box, Point
from crtopt._search.designs.timing import Timing
from crtopt._search.designs.trimming import trimmed
from crtopt._search.guesses.recipes import recipes, scope_of, wants_range
from crtopt._search.guesses.steering import Choice, Visit, remember
from crtopt._search.proof.audit import doubts
from crtopt._search.proof.explorer import Job, Outcome, explore
from crtopt._search.proof.frontier import Frontier
from crtopt._search.running.planner import Planner
from crtopt._search.running.pools import Pool
from crtopt._search.running.state import Moment, State, Trial

_IN_FLIGHT = 16
_TRIAL_SECONDS = 0.12
_LONGEST_TRIAL = 5.0
_SHORT_TRIALS, _USUAL_TRIALS = 24, 200  # up to these numbers; later ones grow
_OVERRUN = 3  # a trial that takes this many times its share hands the rest back
_LEAST_SWEPT_SHARE, _LEARNING_RATE = 0.02, 0.2
_SAMPLING_SECONDS, _MOST_SAMPLES = 0.005, 400  # for the estimate of what is left
_POLL_SECONDS = 0.05
_GRACE_SECONDS = 0.7  # for running trials to hand back what they have
_FIRST_TRIAL_SECONDS = 2.0


class Status(NamedTuple):
    """Progress, for display. The last two are estimates."""

    best: Value | None
    bound: Value | None
    designs: int
    evaluated: int
    done: float
    seconds_left: float | None


class _Flight(NamedTuple):
    boxes: tuple[Box, ...]
    choice: Choice | None
    promise: Value  # no design of the boxes scores more
    outcome: Future[Outcome]


class Search:
    def __init__(self, criteria: Criteria, state: State) -> None:
        self.criteria, self._state, self._settings = criteria, state, criteria.study.search
        self.archive = Archive(self._settings.keep, state.entries)
        self._frontier = Frontier(criteria, state.open)
        self._flights: collections.deque[_Flight] = collections.deque()
        self._is_front = len(criteria.goals) > 1
        self._origin = time.monotonic() - state.seconds
        self._resumed_at = (state.seconds, state.evaluated)
        self._left = collections.deque[float](maxlen=_MOST_SAMPLES)
        self._generator = random.Random(0)
        self._planner = Planner(criteria, state, self._frontier)

    def state(self) -> State:
        """The state as it would be if the trials in flight were lost."""
        flying = [box for flight in self._flights for box in flight.boxes]
        self._state.open = [] if self.proved() else self._frontier.boxes() + flying
        self._state.entries = self.archive.entries
        return self._state

    def proved(self) -> bool:
        """Whether every design was evaluated, or is bounded by one in the archive."""
        if self._frontier.is_empty() and not any(flight.boxes for flight in self._flights):
            return True
        leaders = self.archive.leaders()
        return not self._is_front and bool(leaders) and self._best_promise() <= leaders[0][0]

    def best(self) -> Value | None:
        return self._as_value(self.archive.entries[0].scores[0]) if self.archive.entries else None

    def bound(self) -> Value | None:
        if self._is_front:
            return None
        score = max([self._best_promise(), *(scores[0] for scores in self.archive.leaders())])
        return None if score in (math.inf, -math.inf) else self._as_value(score)

    def status(self) -> Status:
        leaders, state = self.archive.leaders(), self._state
        deadline = time.monotonic() + _SAMPLING_SECONDS
        while time.monotonic() < deadline:
            self._left.append(self._frontier.estimate_left(leaders, self._generator))
        left = sum(self._left) / max(len(self._left), 1)
        seconds, evaluated = (
            state.seconds - self._resumed_at[0],
            state.evaluated - self._resumed_at[1],
        )
        done = 1.0 if self.proved() else min(0.99, state.evaluated / max(state.evaluated + left, 1))
        remaining = left * seconds / evaluated if evaluated and leaders else None
        found = len(self.archive.entries)
        return Status(self.best(), self.bound(), found, state.evaluated, done, remaining)

    def run(
        self,
        pool: Pool,
        stopped: Callable[[], bool],
        on_trial: Callable[[Trial], None],
        on_idle: Callable[[], None],
    ) -> None:
        """Search until the proof, the time, the trial count or `stopped` ends it."""
        state, settings = self._state, self._settings
        self._origin = time.monotonic() - state.seconds
        deadline = time.monotonic() + settings.seconds
        most = _IN_FLIGHT if settings.trials else max(_IN_FLIGHT, 2 * pool.workers)
        try:
            self._open(stopped)
            first = state.trials  # however short the time, one trial gets to finish
            while not (self.proved() or stopped()):
                late = time.monotonic() - deadline
                if late > (
                    0 if state.trials > first or self.archive.entries else _FIRST_TRIAL_SECONDS
                ):
                    break
                issued = state.trials + len(self._flights)
                # The first trials go almost singly, so that the rest start with a floor.
                has_room = len(self._flights) < min(most, 2 + state.trials)
                if has_room and issued < (settings.trials or math.inf) and self._has_work():
                    self._launch(pool, issued)
                elif not self._flights:
                    break
                elif concurrent.futures.wait([self._flights[0].outcome], _POLL_SECONDS).done:
                    on_trial(self._land(self._flights[0]))
                on_idle()
        finally:
            pool.close()
            unfinished = [f.outcome for f in self._flights if f.outcome.running()]
            concurrent.futures.wait(unfinished, 0 if self.proved() else _GRACE_SECONDS)
            state.seconds = time.monotonic() - self._origin
        for flight in [] if self.proved() else list(self._flights):
            future = flight.outcome
            if future.done() and not future.cancelled() and not future.exception():
                on_trial(self._land(flight))
        state.history.append(self._moment())
        best = [entry.point for entry in self.archive.entries]
        state.doubts = state.doubts or doubts(self.criteria, best)

    def _has_work(self) -> bool:
        leaders = self.archive.leaders()
        if self._is_front or not leaders:
            return not self._frontier.is_empty()
        return self._frontier.best_promise() > leaders[0][0]

    def _open(self, stopped: Callable[[], bool]) -> None:
        """Start from the designs that need no search, so that no answer is below them."""
        criteria, space = self.criteria, self.criteria.space
        if space.only_moduli(space.whole) or not wants_range(criteria):
            return
        if within := trimmed(criteria, space.whole, []):
            for recipe in recipes(criteria, scope_of(criteria, within, []), opening=True):
                job = Job((), tuple(self.archive.entries), 0, recipe)
                for entry in explore(criteria, job, stopped).found:
                    self.archive.offer(entry)
                    self._state.evaluated += 1

    def _launch(self, pool: Pool, number: int) -> None:
        # Short trials at first, for early answers. Later long ones, so that records stay small.
        growth = min((number + 2) / _SHORT_TRIALS, max(1, number / _USUAL_TRIALS))
        steered = self._state.steered + sum(bool(it.choice) for it in self._flights)
        boxes, seconds, choice, recipe = self._planner.plan(
            number, self.archive.leaders(), min(_TRIAL_SECONDS * growth, _LONGEST_TRIAL), steered
        )
        if boxes or recipe:
            scores = [it for box in boxes if (it := self._frontier.promise(box)) is not None]
            job = Job(tuple(boxes), tuple(self.archive.entries), _OVERRUN * seconds, recipe)
            flight = _Flight(job.boxes, choice, max(scores, default=-math.inf), pool.submit(job))
            self._flights.append(flight)

    def _land(self, flight: _Flight) -> Trial:
        state, outcome = self._state, flight.outcome.result()
        self._flights.remove(flight)
        for box in outcome.left:
            self._frontier.add(box)
        seconds = time.monotonic() - self._origin
        trial = Trial(flight.boxes, bool(flight.choice), outcome, seconds, flight.choice)
        absorb(self.criteria, state, self.archive, trial)
        state.note(self._moment())
        return trial

    def _moment(self) -> Moment:
        best, bound = (None if v is None else rough(v) for v in (self.best(), self.bound()))
        return Moment(self._state.seconds, self._state.trials, best, bound)

    def _best_promise(self) -> Value:
        return max([self._frontier.best_promise(), *(flight.promise for flight in self._flights)])

    def _as_value(self, score: Value) -> Value:
        return score if self.criteria.goals[0].maximize else -score


def absorb(criteria: Criteria, state: State, archive: Archive, trial: Trial) -> None:
    """Add a trial to everything but the open boxes."""
    outcome, leaders = trial.outcome, archive.leaders()
    for entry in outcome.found:
        archive.offer(entry)
    if archive.leaders() is not leaders:
        state.sampler_leads = trial.steered
    state.evaluated += outcome.evaluated
    state.trials += 1
    state.steered += trial.steered
    state.seconds = trial.seconds
    state.work += outcome.work
    centre: Point = ()
    if trial.boxes:
        estimate = max(sum(map(Timing(criteria).box, trial.boxes)), 1e-9)
        share = min(max(outcome.work / estimate, _LEAST_SWEPT_SHARE), 1)
        state.swept_share += _LEARNING_RATE * (share - state.swept_share)
        low, high = trial.boxes[0]
        centre = tuple((low[i] + high[i]) // 2 for i in range(criteria.space.size))
    scores = tuple(map(rough, outcome.found[0].scores)) if outcome.found else None
    (name, maximize), *others = criteria.goals
    if outcome.expected and maximize and not others and criteria.objectives[name].is_range:
        scores = scores or (outcome.expected,)  # a near miss also tells the sampler something
    state.visits = remember(state.visits, Visit(centre, scores, trial.choice))
