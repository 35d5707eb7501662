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
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.space import Box, Site
from crtopt._search.heuristics.families import Recipe, recipes_for
from crtopt._search.heuristics.restarts import INTENSIFY, RESTART, SAMPLER, Restart, Restarts
from crtopt._search.proof.frontier import Frontier
from crtopt._search.proof.gap import Ladder
from crtopt._search.running.jobs import Job, TrialOutcome, run_job
from crtopt._search.running.planner import FAMILY, LADDER, PROOF, Planner
from crtopt._search.running.pools import Pool, is_hard_to_feed
from crtopt._search.running.state import BY_BOUND, State

if TYPE_CHECKING:
    from optuna.samplers import BaseSampler

_TRIAL_SECONDS, _LONGEST_TRIAL = 0.12, 5.0
_SHORT_TRIALS = 24  # the first so many are shorter, and after so many seconds they grow
_OVERRUN = 3  # a trial that takes this many times its share hands the rest back
_LEGS = 6  # of a local search in one trial; with a trial count, also its black-box values
_SPARE = 1.5  # a trial lasts so many times as long as it takes to feed all workers once
_SENDING_SECONDS = 0.015  # of Dask's client and scheduler, for one trial
_FEWEST_ROUNDS = 5  # of trials in a search, since those that its end cuts off are lost
_LEAST_CHARGE = 0.01  # seconds to prepare any trial, where the clock must not count
_MOST_ASKED = 400_000  # about 30 MB; the cache still knows their values afterwards


@dataclass(eq=False)
class Flight:
    part: str
    charged: float  # seconds, ahead of the outcome
    outcome: Future[TrialOutcome]
    job: Job
    score_bound: Value = -math.inf  # no design of the boxes scores more
    restart: Restart | None = None

    @property
    def boxes(self) -> tuple[Box, ...]:
        """Those of the proof. A rung has only copies."""
        return () if self.part == LADDER else self.job.boxes

    @property
    def kind(self) -> str:
        if self.job.recipe:
            return self.job.recipe.name
        return {PROOF: BY_BOUND, SAMPLER: RESTART}.get(self.part, self.part)


class Dispatch:
    def __init__(
        self,
        configurations: Configurations,
        state: State,
        archive: Archive,
        frontier: Frontier,
        sampler: "BaseSampler | None",
    ) -> None:
        self._configurations = configurations
        self._state = state
        self._archive = archive
        self._frontier = frontier
        self._settings = configurations.study.search
        self.flights: list[Flight] = []
        self.planner = Planner(configurations, sampler is not None)
        # A resumed run must not draw the same designs again.
        self._random = random.Random(f"{self._settings.seed} {state.trials}")
        self.restarts = Restarts(configurations, self._random.getrandbits(63), sampler)
        self._ladder = Ladder(configurations)
        self._offered: tuple[Sequence[Scores] | None, list[Recipe]] = None, []
        self._asked: set[int] = set()  # hashes of single designs: a clash costs one proposal
        self._first_trial = state.trials
        self._busy_since = time.thread_time()

    def open_boxes(self, cutoffs: Sequence[Scores] | None = None) -> list[Box]:
        """With `cutoffs`, only those that may still beat them."""
        waiting = self._frontier.boxes() if cutoffs is None else self._frontier.promising(cutoffs)
        return waiting + [box for flight in self.flights for box in flight.boxes]

    def open(self, stopped: Callable[[], bool]) -> None:
        """Start from the designs that need no search, so that no answer is below them."""
        for recipe in recipes_for(self._configurations.sample, [], opening=True):
            for entry in run_job(
                self._configurations, self._job(math.inf, recipe=recipe), stopped
            ).found:
                self._archive.offer(entry)
                self._state.guessed += 1

    def launch(self, pool: Pool, cutoffs: Sequence[Scores], ranks: bool) -> bool:
        """Start a trial, if there is one. False if another has to land first."""
        self.planner.workers = pool.workers
        # Runners-up that nobody asked for must not put the proof of the best design out of sight.
        to_beat = cutoffs if self._settings.proves_list else self._archive.incumbents()
        part = self.planner.whose_turn(
            lambda: self.open_boxes(to_beat), to_beat, self._is_able, self.restarts.asked
        )
        seconds, started, flying = self._trial_seconds(pool), time.thread_time(), len(self.flights)
        if part == FAMILY:
            self._launch_family(pool, _OVERRUN * seconds)  # its tables take a while
        elif part == LADDER:
            self._launch_rung(pool, seconds)
        elif part == PROOF:
            if not self._launch_proof(pool, cutoffs, ranks, seconds):
                return False
        else:
            self._launch_restart(pool, part, seconds)
        took = _LEAST_CHARGE if self.planner.is_deterministic else time.thread_time() - started
        self.planner.charge(part, took if len(self.flights) > flying else max(took, _LEAST_CHARGE))
        return part != LADDER or len(self.flights) > flying or not self._ladder.flying

    def _is_able(self, part: str) -> bool:
        incumbents = self._archive.incumbents()
        if part == LADDER:
            has_best = len(self._configurations.study.goals) == 1 and bool(incumbents)
            return has_best and self._ladder.has_rung(
                incumbents[0][0], self.best_bound(), self.open_boxes
            )
        if part == FAMILY:
            return bool(self._recipes())
        return part != SAMPLER or not self.restarts.is_exhausted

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

    def _job(self, seconds: float, **work: Any) -> Job:
        """The clock cuts it off if it overruns: later if deterministic, and never if counted."""
        most = _OVERRUN * max(seconds, _TRIAL_SECONDS) * (2 if self.planner.is_deterministic else 1)
        job = Job(tuple(self._archive.entries), self._archive.keep, seconds)
        return job._replace(most_seconds=math.inf if self._settings.trials else most)._replace(
            **work
        )

    def _launch_proof(
        self, pool: Pool, cutoffs: Sequence[Scores], ranks: bool, seconds: float
    ) -> bool:
        boxes = self._frontier.take_best(cutoffs, seconds / self._state.swept_share)
        singles = [site for flight in self.flights for site in flight.job.sites]
        if any(box.holds(site) for site in singles for box in boxes):
            for box in boxes:  # another machine would value those designs again
                self._frontier.add(box)
            return False
        if boxes:
            score_bounds = (self._frontier.score_bound(box) for box in boxes)
            score_bound = max(
                (score for score in score_bounds if score is not None), default=-math.inf
            )
            job = self._job(seconds, budget=_OVERRUN * seconds, boxes=tuple(boxes), ranks=ranks)
            if self.planner.sees_proof():  # a sweep that is cut off has to be done again
                longer = max(job.most_seconds, self._settings.seconds / _FEWEST_ROUNDS)
                job = job._replace(most_seconds=longer)
            self._fly(pool, PROOF, seconds, job, score_bound)
        return True

    def best_bound(self) -> Value:
        """No design that is still open scores more."""
        own = max([self._frontier.best_bound(), *(flight.score_bound for flight in self.flights)])
        return own if self._state.ceiling is None else min(own, self._state.ceiling)

    def _launch_rung(self, pool: Pool, seconds: float) -> None:
        if boxes := self._ladder.take(seconds):
            job = self._job(
                seconds, budget=_OVERRUN * seconds, boxes=boxes, level=self._ladder.level
            )
            self._fly(pool, LADDER, seconds, job)
        self._note_rung()

    def _note_rung(self) -> None:
        if (level := self._ladder.finished()) is not None:
            self._state.ceiling = min(
                max(level, self._archive.incumbents()[0][0]), self.best_bound()
            )

    def _recipes(self) -> list[Recipe]:
        """For those of the best configuration's designs that may still win."""
        incumbents, entries = self._archive.incumbents(), self._archive.entries
        if self._offered[0] is not incumbents:
            best = entries[0].site if entries else self._configurations.sample
            criteria = self._configurations.of(best.configuration)
            self._offered = incumbents, recipes_for(criteria, incumbents, opening=False)
        return self._offered[1]

    def _launch_family(self, pool: Pool, seconds: float) -> None:
        recipe, draw = self._random.choice(self._recipes()), self._random
        scope = recipe.scope._replace(
            depth=draw.random(), seed=draw.getrandbits(32), seconds=seconds
        )
        self._fly(pool, FAMILY, seconds, self._job(math.inf, recipe=recipe._replace(scope=scope)))

    def _launch_restart(self, pool: Pool, part: str, seconds: float) -> None:
        """A local search starts with one short leg, after which the pruner ends most."""
        configurations, restarts = self._configurations, self.restarts
        restart = (
            restarts.of_sampler(self.planner.sampler_lags(restarts.asked))
            if part == SAMPLER
            else restarts.intensifying(self._archive)
        )
        legs = _LEGS if restart.legs else 1
        restart.legs += legs
        restart.local_search.is_deterministic = self.planner.is_deterministic
        black_box, is_slow = configurations.sample.black_box, configurations.cache.is_slow()
        # Slow values are handed out from here, so that no two workers get the same design.
        if black_box if self._settings.trials else is_slow:
            self._launch_singles(pool, part, restart, legs)
        else:
            seconds *= 1 if is_hard_to_feed(pool) else legs / _LEGS
            self._fly(
                pool,
                part,
                seconds,
                self._job(seconds, local_search=restart.local_search),
                restart=restart,
            )

    def _launch_singles(self, pool: Pool, part: str, restart: Restart, legs: int) -> None:
        configurations, search = self._configurations, restart.local_search
        each = configurations.timing(configurations.sample.configuration).entry(False)
        count = _LEGS if self._settings.trials else math.ceil(legs / _LEGS * _TRIAL_SECONDS / each)
        sites = tuple(search.proposals(configurations, count, self._is_taken))
        if len(self._asked) > _MOST_ASKED:
            self._asked.clear()
        self._asked.update(map(hash, sites))
        if sites:
            cutoffs = search.population.cutoffs() if len(configurations.study.goals) == 1 else ()
            job = Job(sites=sites, cutoffs=tuple(cutoffs))
            self._fly(pool, part, each * len(sites), job, restart=restart)
        # Several workers may value the designs of one intensification.
        if not sites or part == INTENSIFY:
            self.restarts.land(restart)

    def _is_taken(self, site: Site) -> bool:
        boxes = (box for flight in self.flights for box in flight.boxes)
        return hash(site) in self._asked or any(box.holds(site) for box in boxes)

    def _fly(
        self,
        pool: Pool,
        part: str,
        seconds: float,
        job: Job,
        score_bound: Value = -math.inf,
        restart: Restart | None = None,
    ) -> None:
        self.planner.charge(part, seconds)
        self.flights.append(Flight(part, seconds, pool.submit(job), job, score_bound, restart))

    def land_restart(self, restart: Restart, outcome: TrialOutcome) -> Any:
        """Returns Optuna's trial as it now stands, if the local search has one."""
        # It comes back as a copy, if it was on another machine.
        restart.local_search = outcome.local_search or restart.local_search
        for verdict in () if outcome.local_search else outcome.verdicts:
            restart.local_search.population.take(verdict)
        return self.restarts.land(restart)

    def land(self, flight: Flight, outcome: TrialOutcome, has_gained: bool) -> None:
        self.flights.remove(flight)
        if flight.part == LADDER:
            self._ladder.land(outcome.left, outcome.work)
            self._note_rung()
        for box in outcome.left if flight.boxes else ():
            self._frontier.add(box)
        self.planner.learn(flight.part, outcome, flight.charged, has_gained)
