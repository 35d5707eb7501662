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
from crtopt._search.archive import Archive, Scores
from crtopt._search.criteria import Criteria
from crtopt._search.explorer import Job, Outcome, box_seconds
from crtopt._search.frontier import Frontier
from crtopt._search.pools import Pool
from crtopt._search.space import Box, Point
from crtopt._search.state import Moment, State, Trial
from crtopt._search.steering import Visit, propose, remember

_IN_FLIGHT = 16
_TRIAL_SECONDS = 0.12
_LONGEST_TRIAL = 5.0
_WORK_PER_PROPOSAL = 0.6  # seconds of sweeping that pay for one call of the sampler
_FREE_PROPOSALS = 4
_VAST = 10**12  # sets of moduli in a box that takes hours to sweep, or more
_POLL_SECONDS = 0.05
_GRACE_SECONDS = 0.7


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
    steered: bool
    hope: Value
    outcome: Future[Outcome]


class Search:
    def __init__(self, criteria: Criteria, state: State) -> None:
        self.criteria, self._state, self._settings = criteria, state, criteria.study.search
        self.archive = Archive(self._settings.keep, state.entries)
        self._frontier = Frontier(criteria, state.open)
        self._flights: collections.deque[_Flight] = collections.deque()
        self._is_front = len(criteria.goals) > 1
        self._origin = time.monotonic() - state.seconds
        self._sitting = (state.seconds, state.evaluated)
        self._left = collections.deque[float](maxlen=400)
        self._generator = random.Random(0)
        self._tightened: tuple[list[Scores], Box] | None = None

    def state(self) -> State:
        """The state as it would be if the trials in flight were lost."""
        flying = [box for flight in self._flights for box in flight.boxes]
        self._state.open = [] if self.proved() else self._frontier.boxes() + flying
        self._state.entries = self.archive.entries
        return self._state

    def proved(self) -> bool:
        """Whether every design was evaluated, or is bounded by one in the archive."""
        if self._frontier.is_empty() and not self._flights:
            return True
        leaders = self.archive.leaders()
        return not self._is_front and bool(leaders) and self._best_hope() <= leaders[0][0]

    def best(self) -> Value | None:
        return self._as_value(self.archive.entries[0].scores[0]) if self.archive.entries else None

    def bound(self) -> Value | None:
        if self._is_front:
            return None
        score = max([self._best_hope(), *(scores[0] for scores in self.archive.leaders())])
        return None if score in (math.inf, -math.inf) else self._as_value(score)

    def status(self) -> Status:
        leaders, state = self.archive.leaders(), self._state
        deadline = time.monotonic() + 0.005
        while time.monotonic() < deadline:
            self._left.append(self._frontier.estimate_left(leaders, self._generator))
        left = sum(self._left) / max(len(self._left), 1)
        seconds, evaluated = state.seconds - self._sitting[0], state.evaluated - self._sitting[1]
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
            while not (self.proved() or stopped() or time.monotonic() > deadline):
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

    def _has_work(self) -> bool:
        leaders = self.archive.leaders()
        if self._is_front or not leaders:
            return not self._frontier.is_empty()
        return self._frontier.best_hope() > leaders[0][0]

    def _launch(self, pool: Pool, number: int) -> None:
        state, leaders = self._state, self.archive.leaders()
        # Short trials at first, for early answers. Later long ones, so that records stay small.
        seconds = min(_TRIAL_SECONDS * min((number + 2) / 24, max(1, number / 200)), _LONGEST_TRIAL)
        boxes = []
        if self._is_samplers_turn(number):
            seconds *= 3 if state.sampler_leads or self._is_vast() else 1
            boxes = self._frontier.take_near(self._target(number), leaders, seconds / state.thrift)
        steered = bool(boxes)
        boxes = boxes or self._frontier.take_best(leaders, seconds / state.thrift)
        if boxes:
            hopes = [hope for box in boxes if (hope := self._frontier.hope(box)) is not None]
            outcome = pool.submit(Job(tuple(boxes), tuple(self.archive.entries), 3 * seconds))
            self._flights.append(
                _Flight(tuple(boxes), steered, max(hopes, default=-math.inf), outcome)
            )

    def _is_samplers_turn(self, number: int) -> bool:
        """The sampler gets most of the time if it holds the best design or no proof is in sight."""
        order, space = self._settings.order, self.criteria.space
        if order == "bound" or space.only_moduli(space.whole):
            return False
        if order == "sampler":
            return True
        if self._is_vast():
            return number % (4 if self._state.sampler_leads else 2) != 0
        steered = self._state.steered + sum(flight.steered for flight in self._flights)
        affordable = steered < _FREE_PROPOSALS + self._state.work / _WORK_PER_PROPOSAL
        return number % 2 == 1 and (affordable or self._state.sampler_leads)

    def _is_vast(self) -> bool:
        has_floor = bool(self.archive.leaders())
        return has_floor and self.criteria.space.moduli_count(self._viable()) > _VAST

    def _viable(self) -> Box:
        """A box around all designs that may still beat the leaders."""
        whole, leaders = self.criteria.space.whole, self.archive.leaders()
        if self._tightened is None or self._tightened[0] != leaders:
            self._tightened = leaders, self.criteria.tighten(whole, leaders) or whole
        return self._tightened[1]

    def _target(self, number: int) -> Point:
        seed = random.Random(f"{self._settings.seed} {number}").getrandbits(32)
        target = propose(self.criteria.study, seed, self._state.visits, self._viable())
        return self.criteria.space.sorted(target)

    def _land(self, flight: _Flight) -> Trial:
        state, outcome = self._state, flight.outcome.result()
        self._flights.remove(flight)
        for box in outcome.left:
            self._frontier.add(box)
        trial = Trial(flight.boxes, flight.steered, outcome, time.monotonic() - self._origin)
        absorb(self.criteria, state, self.archive, trial)
        state.note(self._moment())
        return trial

    def _moment(self) -> Moment:
        best, bound = (None if v is None else rough(v) for v in (self.best(), self.bound()))
        return Moment(self._state.seconds, self._state.trials, best, bound)

    def _best_hope(self) -> Value:
        return max([self._frontier.best_hope(), *(flight.hope for flight in self._flights)])

    def _as_value(self, score: Value) -> Value:
        return score if self.criteria.goals[0].maximize else -score


def absorb(criteria: Criteria, state: State, archive: Archive, trial: Trial) -> None:
    """Add a trial to everything but the open boxes."""
    outcome, first = trial.outcome, trial.boxes[0]
    leaders = archive.leaders()
    for entry in outcome.found:
        archive.offer(entry)
    if archive.leaders() != leaders:
        state.sampler_leads = trial.steered
    state.evaluated += outcome.evaluated
    state.trials += 1
    state.steered += trial.steered
    state.seconds = trial.seconds
    state.work += outcome.work
    estimate = max(sum(box_seconds(criteria, box) for box in trial.boxes), 1e-9)
    state.thrift = 0.8 * state.thrift + 0.2 * min(max(outcome.work / estimate, 0.02), 1)
    centre = tuple((first.low[i] + first.high[i]) // 2 for i in range(criteria.space.size))
    scores = tuple(map(rough, outcome.found[0].scores)) if outcome.found else None
    state.visits = remember(state.visits, Visit(centre, scores))
