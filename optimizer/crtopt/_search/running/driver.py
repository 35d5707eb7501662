"""The search loop: hand out trials, take their outcomes, and know when it is proved.

With a trial count, outcomes land in order and no clock is read, so a trial sees exactly the
outcomes of those a fixed distance before it. The seed then decides the result, whatever the workers
and their speed.
"""

import concurrent.futures
import math
import random
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TYPE_CHECKING, NamedTuple

from crtopt._rational import Value, rough
from crtopt._search.designs.archive import Archive
from crtopt._search.designs.criteria import Criteria, Verdict
from crtopt._search.designs.ledger import SLOW_SECONDS
from crtopt._search.designs.space import Box, Point
from crtopt._search.designs.timing import SearchTiming
from crtopt._search.designs.trimming import trimmed
from crtopt._search.guesses.draws import Draw
from crtopt._search.guesses.guesser import SAMPLER, Guess, Guesser
from crtopt._search.guesses.recipes import recipes, scope_of, wants_range
from crtopt._search.proof.audit import doubts
from crtopt._search.proof.explorer import Job, TrialOutcome, explore
from crtopt._search.proof.frontier import Frontier
from crtopt._search.running.planner import PROOF, Planner
from crtopt._search.running.pools import Pool
from crtopt._search.running.progress import Forecast, Status
from crtopt._search.running.state import BY_BOUND, DRAWN, Moment, State, Trial

if TYPE_CHECKING:
    from optuna.samplers import BaseSampler

_IN_FLIGHT = 16
_TRIAL_SECONDS = 0.12
_LONGEST_TRIAL = 5.0
_SHORT_TRIALS, _USUAL_TRIALS = 24, 200  # up to these numbers; later ones grow
_OVERRUN = 3  # a trial that takes this many times its share hands the rest back
_POLL_SECONDS = 0.05
_GRACE_SECONDS = 0.7  # for running trials to hand back what they have
_FIRST_TRIAL_SECONDS = 2.0
_ROUND = 32  # quick designs that are proposed, mended and judged together
_COUNTED_GUESSES, _COUNTED_IN_FLIGHT = 8, 8  # designs of a trial, and trials, with a trial count
_GUESS_SECONDS = 0.02  # of slow values in one trial; short, so that the next one learns from it
_LEAST_CHARGE = 0.01  # seconds for any guess, which keeps the journal of a quick sampler small


class _Flight(NamedTuple):
    part: str  # PROOF, or a source of guesses
    charged: float  # seconds, ahead of the outcome
    outcome: Future[TrialOutcome]
    boxes: tuple[Box, ...] = ()
    promise: Value = -math.inf  # no design of the boxes scores more
    drawn: Draw | None = None
    guess: Guess | None = None

    @property
    def kind(self) -> str:
        if self.part != PROOF:
            return self.part
        return (self.drawn.family or DRAWN) if self.drawn else BY_BOUND


class Search:
    def __init__(
        self, criteria: Criteria, state: State, sampler: "BaseSampler | None" = None
    ) -> None:
        self.criteria, self._state, self._settings = criteria, state, criteria.study.search
        self.archive = Archive(self._settings.keep, state.entries)
        self._frontier = Frontier(criteria, state.open)
        self._flights: list[_Flight] = []
        self._is_front = len(criteria.goals) > 1
        self._origin = time.monotonic() - state.seconds
        self._timing = SearchTiming(criteria)
        self._forecast = Forecast(state, self._frontier, self._settings.seconds)
        self._planner = Planner(criteria, state, self._frontier, sampler is not None)
        # A resumed run must not draw the same designs again.
        seed = random.Random(f"{self._settings.seed} {state.trials}").getrandbits(63)
        self._guesser = Guesser(criteria, seed, sampler, self._is_being_swept)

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

    def evaluated(self) -> int:
        """A finished proof has come to the guesses too, so they do not count twice."""
        counts = self._state.evaluated, self._state.guessed
        return max(counts) if self.proved() else sum(counts)

    def best(self) -> Value | None:
        return self._as_value(self.archive.entries[0].scores[0]) if self.archive.entries else None

    def bound(self) -> Value | None:
        if self._is_front:
            return None
        score = max([self._best_promise(), *(scores[0] for scores in self.archive.leaders())])
        return None if score in (math.inf, -math.inf) else self._as_value(score)

    def status(self) -> Status:
        waited = time.monotonic() - self._origin - self._state.improved_at
        counts = len(self.archive.entries), self.evaluated()
        forecast = self._forecast(self.archive.leaders())
        leading = zip(
            self.criteria.space.channels,
            self.archive.entries[0].point if counts[0] else (),
            strict=False,
        )
        settings = tuple(channel.moduli.setting(place) for channel, place in leading)
        return Status(self.best(), self.bound(), *counts, waited, *forecast, settings)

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
        try:
            self._open(stopped)
            first = state.trials  # however short the time, one trial gets to finish
            must_wait = False
            while not (self.proved() or stopped()):
                has_begun = state.trials > first or self.archive.entries
                if time.monotonic() > deadline + (0 if has_begun else _FIRST_TRIAL_SECONDS):
                    break
                if not must_wait and self._has_room(pool) and self._has_work():
                    must_wait = not self._launch(pool) and bool(self._flights)
                elif not self._flights:
                    break
                elif flight := self._next_done():
                    on_trial(self._land(flight))
                    must_wait = False
                on_idle()
            if self._is_slow() and not (self.proved() or stopped()):  # its values are worth having
                patience = _GRACE_SECONDS + 2 * self._timing.entry(False)
                concurrent.futures.wait([flight.outcome for flight in self._flights], patience)
        finally:
            pool.close()
            unfinished = [flight.outcome for flight in self._flights if flight.outcome.running()]
            concurrent.futures.wait(unfinished, 0 if self.proved() else _GRACE_SECONDS)
            state.seconds = time.monotonic() - self._origin
        for flight in [] if self.proved() else list(self._flights):
            future = flight.outcome
            if future.done() and not future.cancelled() and not future.exception():
                on_trial(self._land(flight))
        state.history.append(self._moment())
        best = [entry.point for entry in self.archive.entries]
        state.doubts = state.doubts or doubts(self.criteria, best)

    def _is_slow(self) -> bool:
        return sum(self.criteria.ledger.seconds.copy().values()) >= SLOW_SECONDS

    def _has_room(self, pool: Pool) -> bool:
        state, trials, flying = self._state, self._settings.trials, len(self._flights)
        if trials:
            most = _COUNTED_IN_FLIGHT if self.criteria.opaque else _IN_FLIGHT
            most = min(most, trials - state.trials)
        elif self.criteria.opaque:  # a short queue, so that guesses rest on recent values
            most = pool.workers + 1 + pool.workers // 4
        else:
            most = max(_IN_FLIGHT, 2 * pool.workers)
        # The first trials go almost singly, so that the rest start with a floor.
        is_quick_to_start = self._is_slow() and not trials
        return flying < (most if is_quick_to_start else min(most, 2 + state.trials))

    def _has_work(self) -> bool:
        leaders = self.archive.leaders()
        if self._is_front or not leaders:
            return not self._frontier.is_empty()
        return self._frontier.best_promise() > leaders[0][0]

    def _next_done(self) -> _Flight | None:
        """Waits a moment for it. Where the clock steers anyway, any trial may land first."""
        in_any_order = self.criteria.opaque and not self._settings.trials
        awaited = self._flights if in_any_order else self._flights[:1]
        futures = [flight.outcome for flight in awaited]
        concurrent.futures.wait(futures, _POLL_SECONDS, concurrent.futures.FIRST_COMPLETED)
        return next((flight for flight in awaited if flight.outcome.done()), None)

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
                    self._state.guessed += 1

    def _launch(self, pool: Pool) -> bool:
        """Start a trial, if there is one. False if another has to land first."""
        number = self._state.trials + len(self._flights)
        # Short trials at first, for early answers. Later long ones, so that records stay small.
        growth = min((number + 2) / _SHORT_TRIALS, max(1, number / _USUAL_TRIALS))
        seconds = min(_TRIAL_SECONDS * growth, _LONGEST_TRIAL)
        part = self._planner.whose_turn(self.archive.leaders(), self._guesser.can_sample())
        if part == PROOF:
            return self._launch_proof(pool, number, seconds)
        if self._settings.trials or self._is_slow():
            self._launch_guess(pool, part)
            return True
        if self.criteria.opaque and self._flights:  # two threads of Python slow each other down
            return False
        self._guess_here(part, seconds)
        return not self.criteria.opaque

    def _launch_proof(self, pool: Pool, number: int, seconds: float) -> bool:
        boxes, seconds, drawn, recipe = self._planner.plan(number, self.archive.leaders(), seconds)
        guesses = [flight.guess for flight in self._flights if flight.guess]
        if any(box.holds(point) for guess in guesses for point in guess.points for box in boxes):
            for box in boxes:  # another machine would value those designs again
                self._frontier.add(box)
            return False
        if boxes or recipe:
            promises = (self._frontier.promise(box) for box in boxes)
            promise = max((score for score in promises if score is not None), default=-math.inf)
            job = Job(tuple(boxes), tuple(self.archive.entries), _OVERRUN * seconds, recipe)
            if self.criteria.opaque and not self._settings.trials:
                job = job._replace(most_seconds=_OVERRUN * max(seconds, _TRIAL_SECONDS))
            self._fly(_Flight(PROOF, seconds, pool.submit(job), job.boxes, promise, drawn))
        return True

    def _launch_guess(self, pool: Pool, source: str) -> None:
        started, each = time.perf_counter(), self._timing.entry(False)
        count = _COUNTED_GUESSES if self._settings.trials else math.ceil(_GUESS_SECONDS / each)
        guess = self._guesser.ask(source, count, self.archive)
        asking = 0 if self._settings.trials else time.perf_counter() - started
        self._planner.shares.charge(source, max(asking, 0 if guess.points else _LEAST_CHARGE))
        if not guess.points:
            self._guesser.tell(guess, [])
            return
        job = Job((), (), 0, points=guess.points, rivals=guess.rivals)
        self._fly(_Flight(source, each * len(guess.points), pool.submit(job), guess=guess))

    def _guess_here(self, source: str, seconds: float) -> None:
        """Quick values gain nothing from workers, and each round can learn from the one before."""
        started, archive = time.perf_counter(), Archive(self._settings.keep, self.archive.entries)
        count = max(1, min(_ROUND, int(_GUESS_SECONDS / self._timing.entry(False))))
        best: list[Verdict] = []
        guessed = 0
        while True:
            # Until an objective has been timed, it may turn out to be slow.
            is_timed = self.criteria.ledger.seconds.keys() >= set(self.criteria.opaque)
            guess = self._guesser.ask(source, count if is_timed else 1, archive)
            verdicts = [self.criteria.guessed(point, guess.rivals) for point in guess.points]
            self._guesser.tell(guess, verdicts)
            for verdict in verdicts:
                if verdict.entry:
                    archive.offer(verdict.entry)
            best = sorted([*best, *verdicts], key=Verdict.merit)[-1:]
            guessed += len(verdicts)
            if source == SAMPLER or self._is_slow() or time.perf_counter() - started > seconds:
                break
        known = {entry.point for entry in self.archive.entries}
        found = tuple(entry for entry in archive.entries if entry.point not in known)
        done: Future[TrialOutcome] = Future()
        took = time.perf_counter() - started
        done.set_result(TrialOutcome(found, (), 0, 0.0, None, guessed, tuple(best), took))
        self._fly(_Flight(source, took, done))

    def _fly(self, flight: _Flight) -> None:
        self._planner.shares.charge(flight.part, flight.charged)
        self._flights.append(flight)

    def _land(self, flight: _Flight) -> Trial:
        state, shares, outcome = self._state, self._planner.shares, flight.outcome.result()
        self._flights.remove(flight)
        for box in outcome.left:
            self._frontier.add(box)
        if flight.guess:
            self._guesser.tell(flight.guess, outcome.verdicts)
        trial = Trial(flight.kind, flight.boxes, outcome, time.monotonic() - self._origin)
        has_gained = state.absorb(self.criteria, self.archive, trial)
        state.note(self._moment())
        cost = (outcome.work or flight.charged) if self._settings.trials else outcome.seconds
        shares.charge(flight.part, max(cost, _LEAST_CHARGE) - flight.charged)
        if has_gained:
            shares.note_gain(flight.part)
        if flight.part == PROOF:
            score = outcome.found[0].scores[0] if outcome.found else outcome.expected
            self._planner.learn(flight.drawn, score, has_gained)
        return trial

    def _is_being_swept(self, point: Point) -> bool:
        return any(box.holds(point) for flight in self._flights for box in flight.boxes)

    def _moment(self) -> Moment:
        best, bound = (None if v is None else rough(v) for v in (self.best(), self.bound()))
        return Moment(self._state.seconds, self._state.trials, best, bound)

    def _best_promise(self) -> Value:
        return max([self._frontier.best_promise(), *(flight.promise for flight in self._flights)])

    def _as_value(self, score: Value) -> Value:
        return score if self.criteria.goals[0].maximize else -score
