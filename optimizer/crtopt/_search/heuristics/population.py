"""Survival: which designs a local search keeps."""

from crtopt._search.designs.archive import Archive
from crtopt._search.designs.criteria import Verdict
from crtopt._search.designs.space import Site


class Population(Archive):
    """The best few designs, or a front. Until one meets the limits, those that come nearest."""

    def __init__(self, size: int) -> None:
        super().__init__(size)
        self.misses: list[Verdict] = []  # nearest first

    def sites(self) -> list[Site]:
        """Best first."""
        return [own.site for own in self.entries or self.misses]

    def best(self) -> Verdict | None:
        return Verdict.of(self.entries[0]) if self.entries else next(iter(self.misses), None)

    def take(self, verdict: Verdict) -> None:
        if verdict.entry:
            self.offer(verdict.entry)
        elif verdict.broken and not self.entries:
            self.misses = sorted([verdict, *self.misses], key=lambda own: own.shortfall)[
                : self.keep
            ]
