"""Makes a job for the part of the search whose turn it is, and lets it learn from the outcome."""

import math
import random
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from crtopt._rational import Value
from crtopt._search.designs.archive import Archive, Scores
from crtopt._search.designs.assemblies import Assemblies
from crtopt._search.designs.criteria import Criteria
from crtopt._search.designs.space import Box, Site
from crtopt._search.designs.trimming import trimmed
from crtopt._search.guesses.climbs import SAMPLER, Climb, Climbs
from crtopt._search.guesses.recipes import Families, Recipe, recipes, scope_of, wants_range
from crtopt._search.proof.frontier import Frontier
from crtopt._search.proof.ladder import Ladder
from crtopt._search.running.jobs import Job, TrialOutcome, run_job
from crtopt._search.running.planner import FAMILY, LADDER, PROOF, Planner
from crtopt._search.running.pools import Pool, is_hard_to_feed
from crtopt._search.running.state import BY_BOUND, State

if TYPE_CHECKING:
    from optuna.samplers import BaseSampler

_TRIAL_SECONDS = 0.12
_LONGEST_TRIAL = 5.0
_SHORT_TRIALS, _USUAL_TRIALS = 24, 200  # up to these numbers; later ones grow
_OVERRUN = 3  # a trial that takes this many times its share hands the rest back
_LONGER_FAMILY = 3  # times a trial: a family has tables to build first
_BESIDE_A_PROOF = 0.25  # of a trial for a climb, or a few of them would outlast a short proof
_SPARE = 1.5  # a trial lasts so many times as long as it takes to feed all workers once
_SENDING_SECONDS = 0.015  # of Dask's client and scheduler, for one trial
_FEWEST_ROUNDS = 5  # of trials in a search, since those that its end cuts off are lost
_CHOOSING_SECONDS = 0.01  # for the boxes of a trial, where the clock must not count
_COUNTED_CLIMBS = 2
_COUNTED_GUESSES = 8  # designs of a trial, with a trial count and opaque objectives
_GUESS_SECONDS = 0.09  # of slow values in one trial; with less, breeding them takes a third as long
_LEAST_CHARGE = 0.01  # seconds for any trial, which keeps the journal of a quick sampler small
_MOST_ASKED = 400_000  # about 30 MB; the ledger still knows their values afterwards


@dataclass(eq=False)
class Flight:
    part: str
    charged: float  # seconds, ahead of the outcome
    outcome: Future[TrialOutcome]
    job: Job
    promise: Value = -math.inf  # no design of the boxes scores more
    climb: Climb | None = None
    trial: Any = None  # the sampler's

    @property
    def boxes(self) -> tuple[Box, ...]:
        """Those of the proof. A rung has only copies."""
        return () if self.part == LADDER else self.job.boxes

    @property
    def kind(self) -> str:
        if self.job.recipe:
            return self.job.recipe.name
        return BY_BOUND if self.part == PROOF else self.part


class Dispatch:
    def __init__(
        self,
        assemblies: Assemblies,
        state: State,
        archive: Archive,
        frontier: Frontier,
        sampler: "BaseSampler | None",
    ) -> None:
        self._assemblies = assemblies
        self._state = state
        self._archive = archive
        self._frontier = frontier
        self._settings = assemblies.study.search
        self.flights: list[Flight] = []
        self.planner = Planner(assemblies, sampler is not None)
        # A resumed run must not draw the same designs again.
        self._random = random.Random(f"{self._settings.seed} {state.trials}")
        self.climbs = Climbs(assemblies, self._random.getrandbits(63), sampler)
        self._families = Families()
        self._ladder = Ladder(assemblies)
        self._viable: tuple[Sequence[Scores], Criteria, Box, bool] | None = None
        self._asked: set[int] = set()  # hashes of single designs: a clash costs one proposal
        self._first_trial = state.trials
        self._busy_since = time.thread_time()

    def open_boxes(self) -> list[Box]:
        return self._frontier.boxes() + [box for flight in self.flights for box in flight.boxes]

    def promising_boxes(self, rivals: Sequence[Scores]) -> list[Box]:
        flying = [box for flight in self.flights for box in flight.boxes]
        return self._frontier.promising(rivals) + flying

    def open(self, stopped: Callable[[], bool]) -> None:
        """Start from the designs that need no search, so that no answer is below them."""
        criteria = self._assemblies.sample
        if criteria.space.only_moduli(criteria.space.whole) or not wants_range(criteria):
            return
        if within := trimmed(criteria, criteria.space.whole, []):
            for recipe in recipes(criteria, scope_of(criteria, within, []), opening=True):
                for entry in run_job(self._assemblies, self._job(recipe=recipe), stopped).found:
                    self._archive.offer(entry)
                    self._state.guessed += 1

    def launch(self, pool: Pool, rivals: Sequence[Scores], ranks: bool) -> bool:
        """Start a trial, if there is one. False if another has to land first."""
        self.planner.workers = pool.workers
        # Runners-up that nobody asked for must not put the proof of the best design out of sight.
        to_beat = rivals if self._settings.proves_list else self._archive.leaders()
        part = self.planner.whose_turn(
            lambda: self.promising_boxes(to_beat),
            to_beat,
            self.climbs.can_sample(),
            lambda: self._viable_box()[2],
            self._has_rung,
        )
        seconds = self._trial_seconds(pool)
        if part == LADDER:
            return self._launch_rung(pool, seconds)
        if part == PROOF:
            return self._launch_proof(pool, rivals, ranks, seconds)
        if part == FAMILY:
            self._launch_family(
                pool, seconds * (_LONGER_FAMILY if self.planner.shares.has_paid(FAMILY) else 1)
            )
        elif part == SAMPLER or self._values_singly():
            self._launch_designs(pool, part)
        elif sum(own.part == part for own in self.flights) >= self._most_climbs(pool):
            return False
        else:
            if self.planner.sees_proof() and not is_hard_to_feed(pool):
                seconds *= _BESIDE_A_PROOF
            climb = self.climbs.take(part, self._archive)
            job = self._job(budget=seconds, climber=climb.climber, is_steady=self.planner.is_steady)
            job = job._replace(most_seconds=self._most_seconds(seconds))
            self._fly(Flight(part, seconds, pool.submit(job), job, climb=climb))
        return True

    def _trial_seconds(self, pool: Pool) -> float:
        """Short at first, for early answers. Later long, so that records stay small.

        On a cluster, it also outlasts the time that this thread needs to feed every worker.
        """
        number = self._state.trials + len(self.flights)
        growth = min((number + 2) / _SHORT_TRIALS, max(1, number / _USUAL_TRIALS))
        seconds = min(_TRIAL_SECONDS * growth, _LONGEST_TRIAL)
        if self._settings.trials or not is_hard_to_feed(pool):
            return seconds
        own_seconds = (time.thread_time() - self._busy_since) / (number - self._first_trial + 1)
        feeding_all = pool.workers * (own_seconds + _SENDING_SECONDS)
        return max(seconds, min(_SPARE * feeding_all, self._settings.seconds / _FEWEST_ROUNDS))

    def _most_seconds(self, seconds: float) -> float:
        """By the clock. A steady trial has room to spare, since being cut off would change it."""
        if self._settings.trials:
            return math.inf
        return _OVERRUN * max(seconds, _TRIAL_SECONDS) * (2 if self.planner.is_steady else 1)

    def _most_climbs(self, pool: Pool) -> int:
        """Of one part, at a time. Each has a population of its own, so more only thin them out."""
        return _COUNTED_CLIMBS if self._settings.trials else pool.workers

    def _values_singly(self) -> bool:
        """Slow values are handed out from here, so that no two workers get the same design."""
        if self._settings.trials:
            return bool(self._assemblies.sample.opaque)
        return self._assemblies.ledger.is_slow()

    def _job(self, **work: Any) -> Job:
        return Job(tuple(self._archive.entries), self._archive.keep, **work)

    def _launch_proof(
        self, pool: Pool, rivals: Sequence[Scores], ranks: bool, seconds: float
    ) -> bool:
        started = time.thread_time()
        boxes = self._frontier.take_best(rivals, seconds / self._state.swept_share)
        singles = [site for flight in self.flights for site in flight.job.sites]
        if any(box.holds(site) for site in singles for box in boxes):
            for box in boxes:  # another machine would value those designs again
                self._frontier.add(box)
            return False
        if boxes:
            promises = (self._frontier.promise(box) for box in boxes)
            promise = max((score for score in promises if score is not None), default=-math.inf)
            job = self._job(budget=_OVERRUN * seconds, boxes=tuple(boxes), ranks=ranks)
            most_seconds = self._most_seconds(seconds)
            if self.planner.sees_proof():  # a sweep that is cut off has to be done again
                most_seconds = max(most_seconds, self._settings.seconds / _FEWEST_ROUNDS)
            job = job._replace(most_seconds=most_seconds)
            self._fly(Flight(PROOF, seconds, pool.submit(job), job, promise))
            took = time.thread_time() - started
            self.planner.shares.charge(PROOF, _CHOOSING_SECONDS if self.planner.is_steady else took)
        return True

    def best_promise(self) -> Value:
        """No design that is still open scores more."""
        own = max([self._frontier.best_promise(), *(flight.promise for flight in self.flights)])
        return own if self._state.ceiling is None else min(own, self._state.ceiling)

    def _has_rung(self) -> bool:
        leaders = self._archive.leaders()
        if len(self._assemblies.study.goals) > 1 or not leaders:
            return False
        return self._ladder.climb(leaders[0][0], self.best_promise(), self.open_boxes)

    def _launch_rung(self, pool: Pool, seconds: float) -> bool:
        ladder = self._ladder
        assert ladder.frontier
        if boxes := tuple(ladder.frontier.take_best(ladder.rivals(), seconds)):
            job = self._job(budget=_OVERRUN * seconds, boxes=boxes, level=ladder.level)
            job = job._replace(most_seconds=self._most_seconds(seconds))
            ladder.flying += 1
            self._fly(Flight(LADDER, seconds, pool.submit(job), job))
        self._note_rung()
        return bool(boxes) or not ladder.flying

    def _note_rung(self) -> None:
        if (level := self._ladder.finished()) is not None:
            self._state.ceiling = min(
                max(level, self._archive.leaders()[0][0]), self.best_promise()
            )

    def _viable_box(self) -> tuple[Criteria, Box, bool]:
        """Around the designs of the best assembly that may still win; and if a family suits it."""
        leaders, entries = self._archive.leaders(), self._archive.entries
        if self._viable is None or self._viable[0] is not leaders:
            best = entries[0].site.assembly if entries else self._assemblies.sample.assembly
            criteria = self._assemblies.of(best)
            whole = criteria.space.whole
            suits = wants_range(criteria) and not criteria.space.only_moduli(whole)
            box = (suits and trimmed(criteria, whole, leaders)) or whole
            suits = suits and bool(recipes(criteria, scope_of(criteria, box, leaders), False))
            self._viable = leaders, criteria, box, suits
        return self._viable[1:]

    def _launch_family(self, pool: Pool, seconds: float) -> None:
        criteria, box, _ = self._viable_box()
        recipe = self._families.drawn(criteria, box, self._archive.leaders(), self._random, seconds)
        job = self._job(recipe=recipe)
        self._fly(Flight(FAMILY, seconds, pool.submit(job), job))

    def _launch_designs(self, pool: Pool, part: str) -> None:
        started, assemblies = time.perf_counter(), self._assemblies
        each = assemblies.timing(assemblies.sample.assembly).entry(False)
        climb = trial = None
        rivals: Sequence[Scores] = ()
        if part == SAMPLER:
            trial, sites = self.climbs.sampled(self._is_taken)
        else:
            count = _COUNTED_GUESSES if self._settings.trials else math.ceil(_GUESS_SECONDS / each)
            climb = self.climbs.take(part, self._archive)
            sites = climb.climber.ask(assemblies, count, self._is_taken)
            rivals = climb.climber.population.rivals() if len(assemblies.study.goals) == 1 else ()
            self.climbs.give_back(climb)
        asking = 0 if self._settings.trials else time.perf_counter() - started
        self.planner.shares.charge(part, max(asking, 0 if sites else _LEAST_CHARGE))
        if len(self._asked) > _MOST_ASKED:
            self._asked.clear()
        self._asked.update(map(hash, sites))
        if sites:
            job = Job(sites=tuple(sites), rivals=tuple(rivals))
            self._fly(
                Flight(part, each * len(sites), pool.submit(job), job, climb=climb, trial=trial)
            )
        elif climb:
            climb.climber.tell(assemblies, [])
        else:
            self.climbs.tell_sampler(trial, [])

    def _is_taken(self, site: Site) -> bool:
        boxes = (box for flight in self.flights for box in flight.boxes)
        return hash(site) in self._asked or any(box.holds(site) for box in boxes)

    def _fly(self, flight: Flight) -> None:
        self.planner.shares.charge(flight.part, flight.charged)
        self.flights.append(flight)

    def land(self, flight: Flight, outcome: TrialOutcome, has_gained: bool) -> None:
        self.flights.remove(flight)
        if flight.part == LADDER:
            self._ladder.land(outcome.left)
            self._note_rung()
        for box in outcome.left if flight.boxes else ():
            self._frontier.add(box)
        recipe: Recipe | None = flight.job.recipe
        if recipe:
            self._families.learn(
                recipe, outcome.found[0].scores[0] if outcome.found else outcome.expected
            )
        elif flight.trial:
            self.climbs.tell_sampler(flight.trial, outcome.verdicts)
        elif flight.climb and outcome.climber:
            flight.climb.climber = outcome.climber  # a copy, if it has been on another machine
            self.climbs.give_back(flight.climb)
        elif flight.climb:
            flight.climb.climber.tell(self._assemblies, outcome.verdicts)
        self.planner.learn(flight.part, flight.job, outcome, flight.charged, has_gained)
