"""The local search: keep the best few designs, and look around them in two ways.

- Mutation draws a batch of variations. Estimates and covers drop most of them, as in the proof, so
  that only the likely winners need a `value`.
- Sweeping exhausts a small box near a member. The range is jagged, so an engine that lists the safe
  moduli of whole rows finds designs that no step would hit.

It holds no part of the study, so that it can travel to a worker and back.
"""

import math
import time
from collections.abc import Callable

import numpy as np

from crtopt._maths.arrays import Rows
from crtopt._model.configuration import Shape
from crtopt._search.designs.archive import Scores, beaten
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.genes import Genes
from crtopt._search.designs.space import Box, Site
from crtopt._search.heuristics.boxes import box_around
from crtopt._search.heuristics.moves import Moves
from crtopt._search.heuristics.population import Population
from crtopt._search.proof.explorer import Explorer
from crtopt._search.sweeps.screen import Screen

_STEP_SECONDS = 0.004  # to sift a batch
_SWEEP_SECONDS = 0.015  # for a box; one that takes twice as long is dropped
_FEWEST, _MOST = 64, 8192  # designs in a batch
_BROOD = 6  # designs that a black box values in one step, for each member
_LARGEST_BOX = 1e9  # designs
_HASH_BASE = 0x9E3779B97F4A7C15  # 2⁶⁴ over the golden ratio: odd, and its multiples spread evenly


class LocalSearch:
    def __init__(self, shape: Shape, size: int, seed: int, start: Rows) -> None:
        """It keeps `size` designs, and first looks at the rows of its `start`."""
        self.shape = shape
        self.population = Population(size)
        self.guessed = 0
        self._start = start
        self._random = np.random.default_rng(seed)
        self._seen: set[int] = set()  # hashes: a clash only costs one proposal
        self._batch = self._volume = float(_FEWEST)
        self._work = 0.0
        self.is_deterministic = True  # it goes by estimated work, and not by the clock

    def run(
        self, configurations: Configurations, seconds: float, stopped: Callable[[], bool]
    ) -> float:
        """Mutation and sweeping get equal time. Returns the seconds that they took."""
        genes, mutated, swept = configurations.kept(Genes, self.shape), 0.0, 0.0
        sweeps = not genes.criteria.black_box and bool(genes.space.whole.free_axes)
        while mutated + swept < seconds and not stopped() and not configurations.cache.is_slow():
            started = self._now()
            has_aim = self.population.entries or configurations.study.length
            if sweeps and has_aim and swept < mutated:
                deadline = math.inf if self.is_deterministic else started + 2 * _SWEEP_SECONDS
                explorer = Explorer(configurations, self.population, stopped, deadline)
                explorer.exhaust([self._box(configurations)], 2 * _SWEEP_SECONDS)
                self._work += explorer.work
                self.guessed += explorer.evaluated
                self._volume = _resized(
                    self._volume, (self._now() - started) / _SWEEP_SECONDS, _LARGEST_BOX
                )
                swept += max(self._now() - started, _STEP_SECONDS / 4)
            else:
                self._mutate(configurations, stopped)
                mutated += max(self._now() - started, _STEP_SECONDS / 4)
        return mutated + swept

    def _now(self) -> float:
        return self._work if self.is_deterministic else time.perf_counter()

    def _mutate(self, configurations: Configurations, stopped: Callable[[], bool]) -> None:
        criteria = configurations.kept(Genes, self.shape).criteria
        each = configurations.timing(criteria.configuration).entry(False)
        count = self.population.keep  # with estimates, the best come first
        if criteria.black_box:  # one that has not been timed may turn out to be slow
            is_timed = configurations.cache.seconds.keys() >= set(criteria.black_box)
            count = _BROOD * count if is_timed else 1
        for site, bounds in self.proposals(configurations, count).items():
            if not (beaten(bounds, cutoffs := self.population.cutoffs()) or stopped()):
                self.population.take(
                    configurations.of(site.configuration).guessed(site.point, cutoffs)
                )
                self._work += each

    def proposals(
        self,
        configurations: Configurations,
        count: int,
        is_taken: Callable[[Site], bool] = lambda _: False,
    ) -> dict[Site, Scores]:
        """New designs that may enter the population, each with the best scores that it can have."""
        genes, started = configurations.kept(Genes, self.shape), self._now()
        timing = configurations.timing(genes.criteria.configuration)
        screen = Screen(genes, timing, self.population, _unbounded(genes))
        drawn = self._mutants(genes, int(self._batch))
        self.guessed += len(drawn)
        left = screen.sift(fresh := self._unseen(drawn))
        if self.population.entries:  # the cutoff only rises, so what fails now always will
            self._seen |= {*_hashes(fresh)} - {*_hashes(left.picks)}
        self._work += screen.work
        # Only values can tell a black box's designs apart, so more than are wanted is no use.
        took = (self._now() - started) / _STEP_SECONDS
        share = max(len(left) / count, took / 8) if genes.criteria.black_box else took
        self._batch = _resized(self._batch, share, _MOST)
        # What the estimates like best is what a black-box limit is likeliest to forbid.
        if len(genes.criteria.goals) == 1 and not (
            genes.criteria.black_box and self._random.integers(2)
        ):
            left.put_best_first()
        if found := self._new(genes, left.picks, count, is_taken):
            return {site: left.score_bounds(row) for site, row in found.items()}
        # Until some design meets the limits, a few are valued only to learn how far they miss.
        misses = fresh[:0] if self.population.entries else fresh
        nearest = self._new(genes, misses, min(count, self.population.keep), is_taken)
        return dict.fromkeys(nearest, _unbounded(genes))

    def _unseen(self, rows: Rows) -> Rows:
        """Each once."""
        firsts = dict(zip(_hashes(rows), range(len(rows)), strict=True))
        return rows.take([row for key, row in firsts.items() if key not in self._seen], axis=0)

    def _new(
        self, genes: Genes, rows: Rows, count: int, is_taken: Callable[[Site], bool]
    ) -> dict[Site, int]:
        """The first designs that have not been proposed in any order, and their rows."""
        if len(self._seen) > 8 * _MOST:
            self._seen.clear()
        found: dict[Site, int] = {}
        for number, key in enumerate(_hashes(rows[: _FEWEST + 4 * count])):
            if len(found) < count:
                site = genes.site(rows[number].tolist())
                if hash(site) not in self._seen and not is_taken(site):
                    found[site] = number
                self._seen.update((key, hash(site)))
        return found

    def _mutants(self, genes: Genes, count: int) -> Rows:
        moves, sites = Moves(genes, self._random), self.population.sites()
        if not sites:
            return np.concatenate([self._start, moves.varied(self._start, count)])
        # Selection favours the first members, and both ends of a front need their turns.
        order = self._random.choice([-1, 1]) if len(genes.criteria.goals) > 1 else 1
        return moves.varied(genes.rows_of(sites[::order]), count)

    def _box(self, configurations: Configurations) -> Box:
        """Around a variation of a member."""
        genes = configurations.kept(Genes, self.shape)
        site = genes.site(self._random.choice(self._mutants(genes, _FEWEST)).tolist())
        space = configurations.of(site.configuration).space
        return box_around(site, space, self._volume, self._random)


def _resized(size: float, share: float, most: float) -> float:
    """Of a batch or a box that took this share of its time, so that the next one takes it all."""
    return min(max(size / min(max(share, 1 / 4), 4), _FEWEST), most)


def _hashes(rows: Rows) -> list[int]:
    """A polynomial in each row's genes, which is meant to wrap around at 64 bits."""
    words = (rows % _HASH_BASE if rows.dtype == object else rows).astype(np.uint64)
    return list((words @ np.full(rows.shape[1], _HASH_BASE, dtype=np.uint64).cumprod()).tolist())


def _unbounded(genes: Genes) -> Scores:
    return (math.inf,) * len(genes.criteria.goals)
