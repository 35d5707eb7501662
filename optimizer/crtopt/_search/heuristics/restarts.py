"""Which local search goes on next.

- Each of Optuna's trials restarts one from the design that its sampler suggests. It reports after
  each leg, and the pruner ends it if it lags behind the others.
- Intensification searches around the best designs so far, whoever found them.
"""

import functools
import itertools
import random
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from crtopt._maths.arrays import Rows
from crtopt._model.configuration import Shape
from crtopt._search.designs.archive import Archive
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.genes import Genes
from crtopt._search.designs.space import Site
from crtopt._search.heuristics.families import plain_designs
from crtopt._search.heuristics.local_search import LocalSearch

if TYPE_CHECKING:
    from optuna.samplers import BaseSampler

    from crtopt._search.heuristics.sampling import Sampling

SAMPLER, INTENSIFY, RESTART = "sampler", "polish", "roam"

# Designs that a local search keeps: few settle fast, and many find deeper optima.
_POPULATION, _ELITE = 4, 20
_ELITE_WITH_PARTS = 8  # each choice of parts takes so long to set up that many would never settle


@dataclass(eq=False)
class Restart:
    local_search: LocalSearch
    trial: Any = None  # Optuna's
    legs: int = 0  # that it has gone, in units of the first


class Restarts:
    def __init__(
        self, configurations: Configurations, seed: int, sampler: "BaseSampler | None"
    ) -> None:
        self._configurations = configurations
        self._random = random.Random(seed)
        self._sampler = sampler
        self._plain: Iterator[tuple[Shape, Rows]] = plain_designs(configurations)
        self.resting: list[Restart] = []
        self.asked = 0

    @property
    def is_exhausted(self) -> bool:
        """Whether the sampler has nothing more to suggest."""
        return bool(self.asked) and self.sampling.is_exhausted

    @functools.cached_property
    def sampling(self) -> "Sampling":
        from crtopt._search.heuristics.sampling import Sampling  # Optuna is slow to import

        return Sampling(self._configurations, self._sampler, self._random.getrandbits(31))

    def start_from(self, site: Site) -> None:
        shape = self._configurations.shape_of(site.configuration)
        start = self._configurations.kept(Genes, shape).rows_of([site])
        self._plain = itertools.chain([(shape, start)], self._plain)

    def of_sampler(self, wants_new: bool) -> Restart:
        """One that the pruner has let go on, or a new trial."""
        waiting = [own for own in self.resting if own.trial]
        if waiting and (self.is_exhausted or not wants_new):
            self.resting.remove(restart := min(waiting, key=lambda own: own.legs))
            return restart
        self.asked += 1
        trial, shape, start = self.sampling.ask()
        return self._new(shape, start, trial)

    def intensifying(self, archive: Archive) -> Restart:
        """The plain answers come first."""
        configurations, entries = self._configurations, archive.entries
        if plain := next(self._plain, None):
            return self._new(*plain)
        shape = max(configurations.shapes, key=len)  # another channel seldom shortens a range
        if entries:
            incumbents = entries if len(configurations.study.goals) > 1 else entries[:1]
            shape = configurations.shape_of(self._random.choice(incumbents).site.configuration)
        alike = [own for own in self.resting if not own.trial and own.local_search.shape == shape]
        start = configurations.kept(Genes, shape).tops[None] // 2
        restart = alike[-1] if alike else self._new(shape, start)
        self.resting = [own for own in self.resting if own is not restart]
        for entry in entries:
            if configurations.shape_of(entry.site.configuration) == shape:
                restart.local_search.population.offer(entry)
        return restart

    def _new(self, shape: Shape, start: Rows, trial: Any = None) -> Restart:
        size = _POPULATION if trial else _ELITE_WITH_PARTS if shape else _ELITE
        return Restart(LocalSearch(shape, size, self._random.getrandbits(63), start), trial)

    def land(self, restart: Restart) -> Any:
        """After a leg. Returns Optuna's trial as it now stands, if the local search has one."""
        best = restart.local_search.population.best()
        sampled = restart.trial and self.sampling.report(restart.trial, restart.legs, best)
        if not (sampled and sampled.state.is_finished()) and restart not in self.resting:
            self.resting.append(restart)
        return sampled
