"""The local search, which every study gets: keep the best few designs, and look around them.

It looks in two ways, and shares its time between them by what they find.

- Breeding draws a batch of variations. Estimates and covers drop most of them, as in the proof, so
  that only the likely winners need a `value`.
- Sweeping exhausts a small box near a member. The range is jagged, so an engine that lists the safe
  moduli of whole rows finds designs that no step would hit.

A climber holds no part of the study, so that it can travel to a worker and back.
"""

import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from crtopt._maths.arrays import Rows, as_rows, extent
from crtopt._model.assembly import Shape
from crtopt._rational import rough
from crtopt._search.designs.archive import Scores, beaten
from crtopt._search.designs.assemblies import Assemblies
from crtopt._search.designs.criteria import Criteria, Verdict
from crtopt._search.designs.genes import Genes
from crtopt._search.designs.space import Box, Site
from crtopt._search.designs.tables import Tables
from crtopt._search.designs.timing import has_own_sweep
from crtopt._search.guesses.boxes import box_around
from crtopt._search.guesses.fit import LocalFit
from crtopt._search.guesses.population import Population
from crtopt._search.guesses.shares import Shares
from crtopt._search.guesses.shortfall import nearest_first
from crtopt._search.guesses.strides import Strides
from crtopt._search.guesses.variation import Variation
from crtopt._search.proof.explorer import Explorer
from crtopt._search.sweeps.screen import Screen
from crtopt._search.sweeps.sweep import Sweep

_BREED, _SWEEP, _SWEEP_TAU = "breed", "sweep", "sweep with τ"

# Seconds to sift a batch, and as long again to value what is left of it.
_QUICKEST_STEP, _LONGEST_STEP = 0.002, 0.008
_ENTRY_GAIN = 0.3  # of a step that changes the population, beside 1 for a new best design
_MEMORY = 0.85  # of a way's gains and seconds, from one of its steps to the next
_TIES, _TIES_ON_LEVEL = 0.25, 0.7  # the shares of the steps that take ties
_DRIFTING = (0.1, 1.0)  # the share of those in which the newer design wins: each climb draws one
_FEWEST_BRED, _MOST_BRED = 64, 8192
_BRED_PER_VALUE = 8  # for an opaque goal: most are thinned out, known already, or break a limit
_VALUES_PER_STEP = 20  # so many slow values count as one step
_FEWEST_VALUED, _MOST_VALUED = 3, 128
_SWEEPING_SECONDS = 0.015
_OVERRUN = 3  # a sweep that takes so many times as long is dropped
_FIRST_VOLUME, _LEAST_VOLUME, _MOST_VOLUME = 2000.0, 30.0, 1e9  # designs in a swept box
_LEAST_SHARE = 0.25  # the weight of a way that finds nothing, beside 1 for one that does
_FITTED_SHARE = 0.7  # of the batches; the others can find what a fit would rule out
_VARIED_CENTRES = 0.85  # of the swept boxes; the others lie around a member itself
_TIGHT = 0.2  # if more of the variations meet the limits, an opaque goal gains nothing by sweeps
_GREED = 2.0
_MOST_SEEN = 50_000
_HASH_BASE = 0x9E3779B97F4A7C15  # 2⁶⁴ over the golden ratio: odd, and its multiples spread evenly
_NEAR_MISSES = 4  # designs that are valued only to learn how far they miss a limit


class Climber:
    def __init__(self, shape: Shape, size: int, seed: int, start: Rows | None = None) -> None:
        """It keeps `size` designs. With no `start`, and no member, it looks anywhere."""
        self.shape = shape
        self.population = Population(size)
        self.guessed = 0
        self.steps = 0.0
        self.last_gain = 0.0  # the step that last improved the best design
        self._start = start
        self._random = np.random.default_rng(seed)
        self._shares = Shares(patience=2 * _SWEEPING_SECONDS)
        self._fit = LocalFit()
        self._strides = Strides()
        self._seen: set[int] = set()  # hashes: a clash only costs one proposal
        self._brood = 4 * _FEWEST_BRED
        self._volumes = dict.fromkeys((_SWEEP, _SWEEP_TAU), _FIRST_VOLUME)
        self._gains = dict.fromkeys((_BREED, _SWEEP, _SWEEP_TAU), _ENTRY_GAIN)
        self._seconds = dict.fromkeys(self._gains, _SWEEPING_SECONDS)
        self._step_seconds = _QUICKEST_STEP
        self._value_seconds = 0.0
        self._passing = _TIGHT / 2  # the share of the latest variations that may meet the limits
        self._drifting = self._random.choice(_DRIFTING)
        self._work = 0.0
        self._is_steady = False

    def climb(
        self, assemblies: Assemblies, seconds: float, stopped: Callable[[], bool], is_steady: bool
    ) -> float:
        """Returns the seconds that it took: estimated if it `is_steady`, else measured."""
        self._is_steady = is_steady
        spent = 0.0
        while spent < seconds and not stopped() and not assemblies.ledger.is_slow():
            way, population = self._next_way(assemblies), self.population
            started, changes, standing = self._now(), population.changes, population.standing()
            if way == _BREED or assemblies.sample.opaque:
                self._judge(assemblies, way, stopped)
            else:
                self._exhaust(assemblies, way, stopped)
            took = max(self._now() - started, _QUICKEST_STEP / 4)
            has_gained = self._count_step(standing)
            self._charge(
                way, took, 1 if has_gained else _ENTRY_GAIN * (population.changes != changes)
            )
            spent += took
        return spent

    def _now(self) -> float:
        return self._work if self._is_steady else time.perf_counter()

    def ask(
        self, assemblies: Assemblies, count: int, is_taken: Callable[[Site], bool]
    ) -> list[Site]:
        """For values that are worked out elsewhere: up to `count` new designs, perhaps none."""
        self._is_steady = bool(assemblies.study.search.trials)
        proposals = self._proposals(assemblies, _BREED, count, is_taken)
        if not proposals and _SWEEP in self._ways(assemblies):
            proposals = self._proposals(assemblies, _SWEEP, count, is_taken)
        self.steps += (count - len(proposals)) / _VALUES_PER_STEP  # few are left near the members
        return [site for site, _ in proposals]

    def tell(self, assemblies: Assemblies, verdicts: Sequence[Verdict]) -> None:
        standing = self.population.standing()
        members = self.population.sites()
        self._choose_ties()
        for verdict in verdicts:
            self.population.take(verdict)
        self._learn(assemblies, verdicts, members)
        self._count_step(standing, len(verdicts) / _VALUES_PER_STEP)

    def _count_step(self, standing_before: object, steps: float = 1) -> bool:
        """Returns whether the best design has improved."""
        self.steps += steps
        if self.population.standing() != standing_before:
            self.last_gain = self.steps
        return self.last_gain == self.steps

    def _ways(self, assemblies: Assemblies) -> list[str]:
        genes = assemblies.kept(Genes, self.shape)
        has_moduli = not genes.space.only_moduli(genes.space.whole)
        ways = [_BREED]
        if assemblies.sample.opaque:
            wants_safety = assemblies.study.length or assemblies.study.limits
            is_quick = has_moduli and wants_safety and has_own_sweep(assemblies.engine)
            is_tight = self._passing < _TIGHT
            return ways + [_SWEEP] * bool(is_quick and is_tight and self.population.sites())
        if self.population.entries or (self.population.misses and assemblies.study.length):
            ways += [_SWEEP] * has_moduli + [_SWEEP_TAU] * genes.chooses_tau
        return ways

    def _next_way(self, assemblies: Assemblies) -> str:
        rates = {way: self._gains[way] / self._seconds[way] for way in self._ways(assemblies)}
        best = max(rates.values()) or 1
        return self._shares.next({way: _LEAST_SHARE + rate / best for way, rate in rates.items()})

    def _charge(self, way: str, seconds: float, gain: float) -> None:
        self._shares.charge(way, seconds)
        self._gains[way] = _MEMORY * self._gains[way] + gain
        self._seconds[way] = _MEMORY * self._seconds[way] + seconds
        if way == _BREED:  # while gains come easily, many short steps get further than a few long
            step = self._step_seconds * (0.6 if gain == 1 else 1.3)
            self._step_seconds = min(max(step, _QUICKEST_STEP), _LONGEST_STEP)
        else:
            volume = self._volumes[way] * min(max(_SWEEPING_SECONDS / seconds, 0.3), 2)
            self._volumes[way] = min(max(volume, _LEAST_VOLUME), _MOST_VOLUME)

    def _judge(self, assemblies: Assemblies, way: str, stopped: Callable[[], bool]) -> None:
        population = self.population
        each = assemblies.timing(assemblies.cheapest(self.shape)).entry(False)
        count = min(
            max(int(2 * self._step_seconds / (self._value_seconds or each)), _FEWEST_VALUED),
            _MOST_VALUED,
        )
        if not assemblies.ledger.seconds.keys() >= set(assemblies.sample.opaque):
            count = 1  # until an objective has been timed, it may turn out to be slow
        self._choose_ties()
        proposals = self._proposals(assemblies, way, count, lambda _: False)
        started, members = self._now(), population.sites()
        verdicts = []
        for site, best_case in proposals:
            if not (beaten(best_case, population.rivals()) or stopped()):
                criteria = assemblies.of(site.assembly)
                verdicts.append(criteria.guessed(site.point, population.rivals()))
                population.take(verdicts[-1])
        self._work += each * len(verdicts)
        if verdicts:
            self._value_seconds = (self._now() - started) / len(verdicts)
        self._learn(assemblies, verdicts, members)

    def _choose_ties(self) -> None:
        """On level ground, only ties lead anywhere. Elsewhere a few show whether it is level."""
        population, draw = self.population, self._random
        population.takes_ties = draw.random() < (_TIES_ON_LEVEL if population.is_level() else _TIES)
        population.drifts = draw.random() < self._drifting

    def _learn(
        self, assemblies: Assemblies, verdicts: Sequence[Verdict], members: Sequence[Site]
    ) -> None:
        """From the verdicts that the population has just taken, and its `members` before that."""
        self.population.takes_ties = False
        scored = [(own.site, own.scores[0]) for own in verdicts if own.scores]
        if not scored or not _has_opaque_goal(assemblies):
            return
        genes, staying = assemblies.kept(Genes, self.shape), set(self.population.sites())
        rows = genes.rows_of([site for site, _ in scored])
        for row, (_, score) in zip(rows, scored, strict=True):
            self._fit.add(row, score)
        if members:
            strides = self._strides.of(rows, genes.rows_of(members))
            for stride, (site, _) in zip(strides.tolist(), scored, strict=True):
                self._strides.learn(stride, site in staying)

    def _proposals(
        self, assemblies: Assemblies, way: str, count: int, is_taken: Callable[[Site], bool]
    ) -> list[tuple[Site, Scores]]:
        """New designs that may enter the population, each with the best scores that it can have."""
        genes, population = assemblies.kept(Genes, self.shape), self.population
        unbounded = (math.inf,) * len(assemblies.study.goals)
        screen, started = self._screen(assemblies, genes), self._now()
        if way != _BREED:
            drawn = self._swept(assemblies, genes)
        elif _has_opaque_goal(assemblies) and population.entries:
            drawn = self._bred(genes, max(self._brood, _BRED_PER_VALUE * count))
            drawn = self._strides.thinned(drawn, genes.rows_of(population.sites()), self._random)
        else:
            drawn = self._bred(genes)
        self.guessed += len(drawn)
        is_fitted = bool(population.rivals()) and self._random.random() < _FITTED_SHARE
        rows = self._promising(drawn) if is_fitted else drawn
        has_spare = False
        if is_valued := _has_opaque_goal(assemblies) and bool(population.entries):
            rows = self._unseen(rows)
            needed = math.ceil(count / self._passing)
            # More designs are no use if nothing but an opaque value can tell them apart.
            has_spare = len(rows) > needed and not self._fit.is_good
            rows = rows[:needed]
        if not len(rows):
            return []
        left = screen.sift(rows)
        if is_valued:  # only a limit can have dropped the others, so they need no second look
            self._seen |= set(_hashes(rows).tolist()) - set(_hashes(left.picks).tolist())
            if way == _BREED:
                self._passing = max((3 * self._passing + len(left) / len(rows)) / 4, 1 / _MOST_BRED)
        self._work += screen.work
        # What the estimates like best is what an opaque limit is likeliest to forbid.
        if len(unbounded) == 1 and (not assemblies.sample.opaque or self._random.random() < 0.5):
            left.put_best_first()
        found = self._new(genes, left.picks, count, is_taken)
        if way == _BREED:
            self._resize_brood(self._now() - started, has_spare)
        if not found and not population.entries:
            misses = self._new(
                genes, nearest_first(genes, drawn), min(count, _NEAR_MISSES), is_taken
            )
            return [(site, unbounded) for site in misses]
        return [(site, left.best_case(row)) for site, row in found.items()]

    def _unseen(self, rows: Rows) -> Rows:
        """Each row once, in their order."""
        keys, firsts = np.unique(_hashes(rows), return_index=True)
        is_seen = np.fromiter(map(self._seen.__contains__, keys.tolist()), bool, len(keys))
        unseen: Rows = rows[np.sort(firsts[~is_seen])]
        return unseen

    def _screen(self, assemblies: Assemblies, genes: Genes) -> Screen:
        unbounded = (math.inf,) * len(assemblies.study.goals)
        return Screen(genes, assemblies.timing(genes.criteria.assembly), self.population, unbounded)

    def _resize_brood(self, seconds: float, has_spare: bool) -> None:
        """By how long the last batch took to sift."""
        factor = min(max(self._step_seconds / max(seconds, 1e-6), 0.5), 0.7 if has_spare else 2)
        self._brood = min(max(int(self._brood * factor), _FEWEST_BRED), _MOST_BRED)

    def _new(
        self, genes: Genes, rows: Rows, count: int, is_taken: Callable[[Site], bool]
    ) -> dict[Site, int]:
        """The first designs that have not been proposed before, and their rows."""
        if len(self._seen) > _MOST_SEEN:
            self._seen.clear()
        found: dict[Site, int] = {}
        for number, key in enumerate(_hashes(rows[: _MOST_VALUED + 8 * count]).tolist()):
            if key in self._seen:
                continue
            site = genes.site(rows[number].tolist())
            if hash(site) not in self._seen and not is_taken(site):
                found[site] = number
            self._seen.update((key, hash(site)))
            if len(found) == count:
                break
        return found

    def _bred(self, genes: Genes, count: int | None = None) -> Rows:
        variation, count = Variation(genes, self._random), count or self._brood
        sites = self.population.sites()
        if not sites and self._start is None:
            return variation.anywhere(count)
        if not sites and self._start is not None:
            return np.concatenate([self._start, variation.near(self._start, count - 1, _GREED)])
        if len(genes.criteria.goals) > 1:
            sites = self._stretch_of_front(sites)
        rows = variation.near(genes.rows_of(sites), count, _GREED)
        if not self.population.entries:  # the limits may be easier to meet somewhere else
            rows[1::4] = variation.anywhere(len(rows[1::4]))
        return rows

    def _stretch_of_front(self, sites: list[Site]) -> list[Site]:
        """A few neighbours. The ends get more than their share."""
        size = self.population.keep
        first = int(self._random.uniform(-0.15, 1.15) * len(sites))
        stretch = sites[max(0, min(first, len(sites) - size)) :][:size]
        return stretch[::-1] if 2 * first > len(sites) else stretch

    def _promising(self, rows: Rows) -> Rows:
        """Those that may enter the population by the fit, if there is one; best first."""
        if (predicted := self._fit.scores(rows)) is None:
            return rows
        bar = rough(self.population.rivals()[0][0]) - self._fit.error
        order = np.argsort(-predicted, kind="stable")
        kept: Rows = rows[order[predicted[order] >= bar]]
        return kept

    def _exhaust(self, assemblies: Assemblies, way: str, stopped: Callable[[], bool]) -> None:
        _, box = self._box(assemblies, way)
        longest = _OVERRUN * _SWEEPING_SECONDS
        deadline = math.inf if self._is_steady else time.perf_counter() + longest
        explorer = Explorer(assemblies, self.population, stopped, deadline)
        explorer.exhaust([box], longest)
        self._work += explorer.work
        self.guessed += explorer.evaluated

    def _swept(self, assemblies: Assemblies, genes: Genes) -> Rows:
        """The designs of a box that an engine finds safe enough, in a random order."""
        criteria, box = self._box(assemblies, _SWEEP)
        timing, tables = assemblies.timing(criteria.assembly), Tables(criteria, box)
        unbounded = (math.inf,) * len(criteria.goals)
        sweep = Sweep(tables, timing, Screen(tables, timing, self.population, unbounded).aim, None)
        picks, work = [np.zeros((0, criteria.space.size), dtype=np.int64)], 0.0
        for part in sweep.parts() if not sweep.lists_all() else ():
            picks.append(part.picks)
            work += part.seconds
            if work > _OVERRUN * _SWEEPING_SECONDS or sum(map(len, picks)) > _MOST_BRED:
                break
        self._work += work
        low = as_rows([box.low], len(box.low), extent(genes.tops))
        points = low + tables.at_least_tau(np.concatenate(picks))
        if self.shape:
            points = genes.with_assemblies(points, np.tile(criteria.assembly, (len(points), 1)))
        return self._random.permutation(points)

    def _box(self, assemblies: Assemblies, way: str) -> tuple[Criteria, Box]:
        """Around a member, or a variation of one."""
        genes, draw = assemblies.kept(Genes, self.shape), self._random
        sites = self.population.sites()
        site = sites[int(len(sites) * draw.random() ** _GREED)]
        if draw.random() < _VARIED_CENTRES:
            # Where the goal is better, but the range is still open, every safe design is a gain.
            rows = self._bred(genes, _FEWEST_BRED)
            hopeful = self._promising(rows) if self.population.rivals() else rows
            if len(hopeful):
                hopeful = self._screen(assemblies, genes).sift(hopeful, is_rough=True).picks
            site = genes.site(draw.choice(hopeful if len(hopeful) else rows).tolist())
        criteria = assemblies.of(site.assembly)
        volume = self._volumes[way]
        return criteria, box_around(site, criteria.space, volume, way == _SWEEP_TAU, draw)


def _hashes(rows: Rows) -> Rows:
    """A polynomial in each row's genes, which is meant to wrap around at 64 bits."""
    words = (rows % _HASH_BASE if rows.dtype == object else rows).astype(np.uint64)
    hashes: Rows = words @ np.full(rows.shape[1], _HASH_BASE, dtype=np.uint64).cumprod()
    return hashes


def _has_opaque_goal(assemblies: Assemblies) -> bool:
    goals = assemblies.study.goals
    return len(goals) == 1 and goals[0].name in assemblies.sample.opaque
