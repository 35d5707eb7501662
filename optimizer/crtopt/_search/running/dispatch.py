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
from crtopt._search.designs.configurations import Assemblies
from crtopt._search.designs.criteria import Criteria
from crtopt._search.designs.space import Box, Site
from crtopt._search.designs.trimming import trimmed
from crtopt._search.heuristics.families import Families, recipes, scope_of, wants_range
from crtopt._search.heuristics.restarts import POLISH, ROAM, SAMPLER, Climb, Climbs
from crtopt._search.proof.frontier import Frontier
from crtopt._search.proof.gap import Ladder
from crtopt._search.running.jobs import Job, TrialOutcome, run_job
from crtopt._search.running.planner import FAMILY, LADDER, PROOF, Planner
from crtopt._search.running.pools import Pool, is_hard_to_feed
from crtopt._search.running.state import BY_BOUND, State

if TYPE_CHECKING:
    from optuna.samplers import BaseSampler

_TRIAL_SECONDS = 0.12
_LONGEST_TRIAL = 5.0
_SHORT_TRIALS = 24  # the first so many are shorter, and after so many seconds they grow
_OVERRUN = 3  # a trial that takes this many times its share hands the rest back
_LEGS = 6  # of a climb in one trial at most; with a trial count, also its opaque values
_SPARE = 1.5  # a trial lasts so many times as long as it takes to feed all workers once
_SENDING_SECONDS = 0.015  # of Dask's client and scheduler, for one trial
_FEWEST_ROUNDS = 5  # of trials in a search, since those that its end cuts off are lost
_LEAST_CHARGE = 0.01  # seconds to prepare any trial, where the clock must not count
_MOST_ASKED = 400_000  # about 30 MB; the ledger still knows their values afterwards


@dataclass(eq=False)
class Flight:
    part: str
    charged: float  # seconds, ahead of the outcome
    outcome: Future[TrialOutcome]
    job: Job
    promise: Value = -math.inf  # no design of the boxes scores more
    climb: Climb | None = None

    @property
    def boxes(self) -> tuple[Box, ...]:
        """Those of the proof. A rung has only copies."""
        return () if self.part == LADDER else self.job.boxes

    @property
    def kind(self) -> str:
        if self.job.recipe:
            return self.job.recipe.name
        return {PROOF: BY_BOUND, SAMPLER: ROAM}.get(self.part, self.part)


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
            lambda: self.promising_boxes(to_beat), to_beat, self._is_able
        )
        seconds, started, flying = self._trial_seconds(pool), time.thread_time(), len(self.flights)
        if part == FAMILY:
            criteria, box, _ = self._viable_box()
            seconds *= _OVERRUN if criteria.seeks_range else 1  # for its tables
            recipe = self._families.drawn(
                criteria, box, self._archive.leaders(), self._random, seconds
            )
            self._fly(pool, part, seconds, self._job(recipe=recipe))
        elif part == LADDER:
            self._launch_rung(pool, seconds)
        elif part == PROOF:
            if not self._launch_proof(pool, rivals, ranks, seconds):
                return False
        else:
            self._launch_climb(pool, part, seconds)
        took = _LEAST_CHARGE if self.planner.is_steady else time.thread_time() - started
        self.planner.charge(part, took if len(self.flights) > flying else max(took, _LEAST_CHARGE))
        return part != LADDER or len(self.flights) > flying or not self._ladder.flying

    def _is_able(self, part: str) -> bool:
        leaders = self._archive.leaders()
        if part == LADDER:
            has_best = len(self._assemblies.study.goals) == 1 and bool(leaders)
            return has_best and self._ladder.climb(
                leaders[0][0], self.best_promise(), self.open_boxes
            )
        if part == FAMILY:
            return self._viable_box()[2]
        return part != SAMPLER or not self.climbs.is_exhausted

    def _trial_seconds(self, pool: Pool) -> float:
        """Short at first, for early answers. Later long, so that records stay small.

        On a cluster, it also outlasts the time that this thread needs to feed every worker.
        """
        number = self._state.trials + len(self.flights)
        growth = min(
            (number + 2) / _SHORT_TRIALS, max(1, self.planner.landed() / _SHORT_TRIALS) ** (1 / 2)
        )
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

    def _job(self, **work: Any) -> Job:
        return Job(tuple(self._archive.entries), self._archive.keep, **work)

    def _launch_proof(
        self, pool: Pool, rivals: Sequence[Scores], ranks: bool, seconds: float
    ) -> bool:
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
            self._fly(pool, PROOF, seconds, job._replace(most_seconds=most_seconds), promise)
        return True

    def best_promise(self) -> Value:
        """No design that is still open scores more."""
        own = max([self._frontier.best_promise(), *(flight.promise for flight in self.flights)])
        return own if self._state.ceiling is None else min(own, self._state.ceiling)

    def _launch_rung(self, pool: Pool, seconds: float) -> None:
        if boxes := self._ladder.take(seconds):
            job = self._job(budget=_OVERRUN * seconds, boxes=boxes, level=self._ladder.level)
            self._fly(pool, LADDER, seconds, job._replace(most_seconds=self._most_seconds(seconds)))
        self._note_rung()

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

    def _launch_climb(self, pool: Pool, part: str, seconds: float) -> None:
        """A climb's legs double, up to a whole trial."""
        assemblies, climbs = self._assemblies, self.climbs
        climb = (
            climbs.of_sampler(self.planner.landed())
            if part == SAMPLER
            else climbs.polishing(self._archive)
        )
        legs = min(climb.legs or 1, _LEGS)
        climb.legs += legs
        climb.climber.is_steady = self.planner.is_steady
        # Slow values are handed out from here, so that no two workers get the same design.
        if not (assemblies.sample.opaque if self._settings.trials else assemblies.ledger.is_slow()):
            seconds *= 1 if is_hard_to_feed(pool) else legs / _LEGS
            job = self._job(budget=seconds, climber=climb.climber)
            job = job._replace(most_seconds=self._most_seconds(seconds))
            self._fly(pool, part, seconds, job, climb=climb)
            return
        each = assemblies.timing(assemblies.sample.assembly).entry(False)
        count = _LEGS if self._settings.trials else math.ceil(legs / _LEGS * _TRIAL_SECONDS / each)
        sites = tuple(climb.climber.proposals(assemblies, count, self._is_taken))
        if len(self._asked) > _MOST_ASKED:
            self._asked.clear()
        self._asked.update(map(hash, sites))
        if sites:
            rivals = climb.climber.population.rivals() if len(assemblies.study.goals) == 1 else ()
            job = Job(sites=sites, rivals=tuple(rivals))
            self._fly(pool, part, each * len(sites), job, climb=climb)
        if not sites or part == POLISH:  # several workers may value the designs of one polishing
            climbs.land(climb)

    def _is_taken(self, site: Site) -> bool:
        boxes = (box for flight in self.flights for box in flight.boxes)
        return hash(site) in self._asked or any(box.holds(site) for box in boxes)

    def _fly(
        self,
        pool: Pool,
        part: str,
        seconds: float,
        job: Job,
        promise: Value = -math.inf,
        climb: Climb | None = None,
    ) -> None:
        self.planner.charge(part, seconds)
        self.flights.append(Flight(part, seconds, pool.submit(job), job, promise, climb))

    def land_climb(self, climb: Climb, outcome: TrialOutcome) -> Any:
        """Returns Optuna's finished trial, if the climb ends here."""
        climb.climber = outcome.climber or climb.climber  # a copy, if it was on another machine
        for verdict in () if outcome.climber else outcome.verdicts:
            climb.climber.population.take(verdict)
        return self.climbs.land(climb)

    def land(self, flight: Flight, outcome: TrialOutcome, has_gained: bool) -> None:
        self.flights.remove(flight)
        if flight.part == LADDER:
            self._ladder.land(outcome.left)
            self._note_rung()
        for box in outcome.left if flight.boxes else ():
            self._frontier.add(box)
        if recipe := flight.job.recipe:
            score = outcome.found[0].scores[0] if outcome.found else outcome.expected
            self._families.learn(recipe, score)
        self.planner.learn(flight.part, flight.job, outcome, flight.charged, has_gained)
