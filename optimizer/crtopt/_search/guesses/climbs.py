"""Which climb goes on next, and where a new one starts.

- Polishing climbs from the best designs so far.
- Roaming climbs from a start of its own until it has settled, and then from another. Optuna chooses
  many of the starts, and learns from where each climb ends.
- The sampler's proposals may also be valued as they are, which pays where values are slow.
"""

import itertools
import math
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from crtopt._maths.arrays import Rows
from crtopt._model.assembly import Shape
from crtopt._search.designs.archive import Archive
from crtopt._search.designs.assemblies import Assemblies
from crtopt._search.designs.criteria import Verdict
from crtopt._search.designs.genes import Genes
from crtopt._search.designs.space import Site
from crtopt._search.guesses.climber import Climber
from crtopt._search.guesses.variation import Variation
from crtopt._search.sweeps.screen import Screen

if TYPE_CHECKING:
    from optuna.samplers import BaseSampler

    from crtopt._search.guesses.sampling import Sampling

SAMPLER, POLISH, ROAM = "sampler", "polish", "roam"

_ELITE = 8  # designs that polishing varies
_ROAMING_SIZES = (2, 8, 2, 24, 2, 8, 64)  # small ones settle fast, large ones find deeper optima
_PATIENCE = 12  # steps without a gain that end a climb, at the least
_OWN_STARTS = 4  # come before Optuna's, which takes half a second to load
_NEIGHBOURS = 256  # of a sampler's proposal, among which a safe one is looked for


@dataclass
class Climb:
    part: str
    climber: Climber
    trial: Any = None  # Optuna's, if it chose the start


class Climbs:
    def __init__(self, assemblies: Assemblies, seed: int, sampler: "BaseSampler | None") -> None:
        self._assemblies = assemblies
        self._random = random.Random(seed)
        self._sampler = sampler
        self._sampling: Sampling | None = None
        self._resting: list[Climb] = []
        self._started = 0
        self.starts: list[Site] = []  # where the next climbs are to start

    def can_sample(self) -> bool:
        return self._sampling is None or not self._sampling.is_exhausted

    def take(self, part: str, archive: Archive) -> Climb:
        """A climb that nobody else is at, until it is given back."""
        shape = self._best_shape(archive) if part == POLISH else None
        for climb in self._resting:
            if climb.part == part and shape in (None, climb.climber.shape):
                self._resting.remove(climb)
                break
        else:
            climb = self._roaming(archive) if shape is None else self._new(POLISH, shape, _ELITE)
        for entry in archive.entries if part == POLISH else ():
            if self._assemblies.shape_of(entry.site.assembly) == shape:
                climb.climber.population.offer(entry)
        return climb

    def give_back(self, climb: Climb) -> None:
        climber = climb.climber
        patience = _PATIENCE + climber.population.keep // 2
        if climb.part == POLISH or climber.steps < 1.5 * climber.last_gain + patience:
            self._resting.append(climb)
        elif climb.trial:
            self._optuna().tell(climb.trial, climber.population.best())

    def _best_shape(self, archive: Archive) -> Shape:
        if not archive.entries:
            return max(self._assemblies.shapes, key=len)  # another channel seldom shortens a range
        is_front = len(self._assemblies.study.goals) > 1
        entry = self._random.choice(archive.entries) if is_front else archive.entries[0]
        return self._assemblies.shape_of(entry.site.assembly)

    def _new(self, part: str, shape: Shape, size: int, start: Rows | None = None) -> Climb:
        return Climb(part, Climber(shape, size, self._random.getrandbits(63), start))

    def _roaming(self, archive: Archive) -> Climb:
        size = _ROAMING_SIZES[self._started % len(_ROAMING_SIZES)]
        self._started += 1
        if self.starts:
            site = self.starts.pop()
            shape = self._assemblies.shape_of(site.assembly)
            return self._new(ROAM, shape, size, self._assemblies.kept(Genes, shape).rows_of([site]))
        # A sampler of the caller's gets its proposals valued as they are, so it chooses no starts.
        if self._started > _OWN_STARTS and self._started % 2 and not self._sampler:
            trial, shape, start = self._optuna().ask()
            return Climb(ROAM, self._new(ROAM, shape, size, start).climber, trial)
        shape = self._random.choice([*self._assemblies.shapes, self._best_shape(archive)])
        genes = self._assemblies.kept(Genes, shape)
        start = self._variation(genes).anywhere(1)
        if archive.entries and self._random.random() < 0.5:
            self._borrow(start, genes, self._random.choice(archive.entries).site)
        return self._new(ROAM, shape, size, start)

    def _borrow(self, start: Rows, genes: Genes, site: Site) -> None:
        """Give most channels of the start those of a good design, which may have more or fewer."""
        theirs = self._assemblies.kept(Genes, self._assemblies.shape_of(site.assembly))
        row = theirs.rows_of([site])[0]
        spare = self._random.sample(range(theirs.space.size), theirs.space.size)
        fresh = self._random.randrange(genes.space.size) if theirs is genes else None
        for channel in range(genes.space.size):
            alike = (n for n in spare if theirs.kind_of(n) == genes.kind_of(channel))
            if channel != fresh and (other := next(alike, None)) is not None:
                spare.remove(other)
                start[0, genes.of_channel(channel)] = row[theirs.of_channel(other)]

    def _variation(self, genes: Genes) -> Variation:
        return Variation(genes, np.random.default_rng(self._random.getrandbits(63)))

    def _optuna(self) -> "Sampling":
        if self._sampling is None:
            from crtopt._search.guesses.sampling import Sampling  # Optuna is slow to import

            self._sampling = Sampling(self._assemblies, self._sampler, self._random.getrandbits(31))
        return self._sampling

    def sampled(self, is_taken: Callable[[Site], bool]) -> tuple[Any, list[Site]]:
        """Optuna's trial, and its design or the nearest one that may meet the limits, if new."""
        trial, shape, start = self._optuna().ask()
        genes = self._assemblies.kept(Genes, shape)
        rows = np.concatenate([start, self._variation(genes).around(start, _NEIGHBOURS)])
        unbounded = (math.inf,) * len(self._assemblies.study.goals)
        timing = self._assemblies.timing(genes.criteria.assembly)
        hopeful = Screen(genes, timing, Archive(1), unbounded).sift(rows).picks
        # With none, the sampler learns by how much its own design misses a limit.
        sites = map(genes.site, [*hopeful.tolist(), *start.tolist()])
        return trial, list(itertools.islice(itertools.filterfalse(is_taken, sites), 1))

    def tell_sampler(self, trial: Any, verdicts: Sequence[Verdict]) -> None:
        self._optuna().tell(trial, verdicts[0] if verdicts else None)
