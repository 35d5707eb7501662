"""Which climb goes on next.

- Each of Optuna's trials is a climb from the design that its sampler suggests. The climb reports
  after each leg, and the pruner ends it if it lags behind the others.
- Polishing climbs from the best designs so far, whoever found them.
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
from crtopt._search.designs.configurations import Assemblies
from crtopt._search.designs.genes import Genes
from crtopt._search.designs.space import Site
from crtopt._search.heuristics.families import plain_designs
from crtopt._search.heuristics.local_search import Climber

if TYPE_CHECKING:
    from optuna.samplers import BaseSampler

    from crtopt._search.heuristics.sampling import Sampling

SAMPLER, POLISH, ROAM = "sampler", "polish", "roam"

_PACE = 4.5  # trials a second at least, since the pruner lets the earliest ones all go on
_POLISHED, _ROAMING = 16, 4  # designs that a climb keeps: few settle fast, many find deeper optima


@dataclass(eq=False)
class Climb:
    climber: Climber
    trial: Any = None  # Optuna's
    legs: int = 0  # that it has gone, in units of the first


class Climbs:
    def __init__(self, assemblies: Assemblies, seed: int, sampler: "BaseSampler | None") -> None:
        self._assemblies = assemblies
        self._random = random.Random(seed)
        self._sampler = sampler
        self._plain: Iterator[tuple[Shape, Rows]] = plain_designs(assemblies)
        self.resting: list[Climb] = []
        self._asked = 0
        self.is_exhausted = False  # the sampler has nothing more to suggest

    @functools.cached_property
    def sampling(self) -> "Sampling":
        from crtopt._search.heuristics.sampling import Sampling  # Optuna is slow to import

        return Sampling(self._assemblies, self._sampler, self._random.getrandbits(31))

    def start_from(self, site: Site) -> None:
        shape = self._assemblies.shape_of(site.assembly)
        start = self._assemblies.kept(Genes, shape).rows_of([site])
        self._plain = itertools.chain([(shape, start)], self._plain)

    def of_sampler(self, seconds: float) -> Climb:
        """One that the pruner has let go on, or a new trial if those are few for these seconds."""
        waiting = [own for own in self.resting if own.trial]
        is_behind = self._asked < _PACE * seconds and not self._assemblies.ledger.is_slow()
        if waiting and (self.is_exhausted or not is_behind):
            self.resting.remove(climb := min(waiting, key=lambda own: own.legs))
            return climb
        self._asked += 1
        trial, shape, start = self.sampling.ask()
        return Climb(Climber(shape, _ROAMING, self._random.getrandbits(63), start), trial)

    def polishing(self, archive: Archive) -> Climb:
        """The plain answers come first."""
        assemblies, entries = self._assemblies, archive.entries
        if plain := next(self._plain, None):
            return Climb(Climber(plain[0], _POLISHED, self._random.getrandbits(63), plain[1]))
        shape = max(assemblies.shapes, key=len)  # another channel seldom shortens a range
        if entries:
            leaders = entries if len(assemblies.study.goals) > 1 else entries[:1]
            shape = assemblies.shape_of(self._random.choice(leaders).site.assembly)
        alike = [own for own in self.resting if not own.trial and own.climber.shape == shape]
        start = assemblies.kept(Genes, shape).tops[None] // 2
        climb = (
            alike[-1]
            if alike
            else Climb(Climber(shape, _POLISHED, self._random.getrandbits(63), start))
        )
        self.resting = [own for own in self.resting if own is not climb]
        for entry in entries:
            if assemblies.shape_of(entry.site.assembly) == shape:
                climb.climber.population.offer(entry)
        return climb

    def land(self, climb: Climb) -> Any:
        """After a leg. Returns Optuna's finished trial, if the climb ends here."""
        if climb.trial:
            ended = self.sampling.report(climb.trial, climb.legs, climb.climber.population.best())
            self.is_exhausted = self.sampling.is_exhausted
            if ended:
                return ended
        if climb not in self.resting:
            self.resting.append(climb)
        return None
