"""Survival: which designs a local search keeps."""

import math
from fractions import Fraction

from crtopt._search.designs.archive import Archive, Entry, Scores
from crtopt._search.designs.criteria import Verdict
from crtopt._search.designs.space import Site

_HAIR = Fraction(1, 2**20)  # of a score: a bar lower by so little lets in only its ties


class Population(Archive):
    """The best few designs, or a front. Until one meets the limits, those that come nearest."""

    def __init__(self, size: int) -> None:
        super().__init__(size)
        self.misses: list[Verdict] = []  # nearest first
        self.takes_ties = False  # then the newer of two stays, which leads across level ground

    def sites(self) -> list[Site]:
        """Best first."""
        return [own.site for own in self.entries or self.misses]

    def best(self) -> Verdict | None:
        return Verdict.of(self.entries[0]) if self.entries else next(iter(self.misses), None)

    def _best_first(self, entries: list[Entry]) -> list[Entry]:
        if not self.takes_ties:
            return super()._best_first(entries)
        return sorted([entries[-1], *entries[:-1]], key=lambda entry: entry.scores, reverse=True)

    def cutoffs(self, moduli: Site | None = None) -> list[Scores]:
        cutoffs = super().cutoffs(moduli)
        if not self.takes_ties or len(cutoffs) != 1 or len(cutoffs[0]) != 1:
            return cutoffs
        if isinstance(score := cutoffs[0][0], float):
            return [(math.nextafter(score, -math.inf),)]
        return [(score - max(score, -score, _HAIR) * _HAIR,)]

    def take(self, verdict: Verdict) -> None:
        if verdict.entry:
            self.offer(verdict.entry)
        elif verdict.broken and not self.entries:
            self.misses = sorted([verdict, *self.misses], key=lambda own: own.shortfall)[
                : self.keep
            ]
