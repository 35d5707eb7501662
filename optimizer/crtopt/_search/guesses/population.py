"""The designs that a climb varies."""

import math
from fractions import Fraction

from crtopt._rational import Value
from crtopt._search.designs.archive import Archive, Entry, Scores
from crtopt._search.designs.criteria import Verdict
from crtopt._search.designs.space import Site

_HAIR = Fraction(1, 2**20)  # of a score: a bar lower by so little lets in only its ties
_MOST_MISSES = 4


class Population(Archive):
    """The best few designs, or a front. Until one meets the limits, those that come nearest."""

    def __init__(self, size: int) -> None:
        super().__init__(size)
        self.misses: list[Verdict] = []  # nearest first
        self.takes_ties = False
        self.drifts = False  # of two that tie the newer stays, or else the one with more range

    def sites(self) -> list[Site]:
        """Best first."""
        return [own.site for own in self.entries or self.misses]

    def best(self) -> Verdict | None:
        return Verdict.of(self.entries[0]) if self.entries else next(iter(self.misses), None)

    def standing(self) -> tuple[float, list[Scores]]:
        """Changes with each gain of the best design, or of the front."""
        return self.misses[0].shortfall if self.misses else math.inf, self.leaders()

    def is_level(self) -> bool:
        """Whether the goal fails to tell some of the designs apart."""
        return len({entry.scores for entry in self.entries}) < len(self.entries)

    def _best_first(self, entries: list[Entry]) -> list[Entry]:
        if not self.drifts:
            return super()._best_first(entries)
        return sorted([entries[-1], *entries[:-1]], key=lambda entry: entry.scores, reverse=True)

    def rivals(self, moduli: Site | None = None) -> list[Scores]:
        rivals = super().rivals(moduli)
        if self.takes_ties and len(rivals) == 1 and len(rivals[0]) == 1:
            return [(_just_below(rivals[0][0]),)]
        return rivals

    def take(self, verdict: Verdict) -> None:
        if verdict.entry:
            self.offer(verdict.entry)
        elif verdict.broken and not self.entries:
            # A newcomer wins a tie, so that the climb drifts across level ground.
            self.misses = sorted([verdict, *self.misses], key=lambda miss: miss.shortfall)
            del self.misses[min(self.keep, _MOST_MISSES) :]


def _just_below(score: Value) -> Value:
    if isinstance(score, float):
        return math.nextafter(score, -math.inf)
    return score - max(score, -score, _HAIR) * _HAIR
