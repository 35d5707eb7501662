"""The best designs so far. Scores are the goals' values, negated where less is better."""

import bisect
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

from crtopt._rational import Number, Value
from crtopt._search.space import Point

Scores: TypeAlias = tuple[Value, ...]


class Entry(NamedTuple):
    scores: Scores
    range: Number
    point: Point

    @property
    def moduli(self) -> Point:
        return self.point[: len(self.point) // 2]


def covers(rival: Scores, scores: Scores) -> bool:
    return all(theirs >= ours for theirs, ours in zip(rival, scores, strict=True))


def beaten(scores: Scores, rivals: Sequence[Scores]) -> bool:
    """Whether some rival is as good on every goal. Rivals ascend, and none covers another."""
    first = bisect.bisect_left(rivals, scores[:1])
    last = first + 1 if len(scores) <= 2 else len(rivals)
    return any(covers(rival, scores) for rival in rivals[first:last])


class Archive:
    """One goal: the `keep` best sets of moduli, each with its best τ. Several: the Pareto front."""

    def __init__(self, keep: int, entries: Iterable[Entry] = ()) -> None:
        self.keep = keep
        self.entries = list(entries)  # best first
        self._front: list[Scores] | None = None

    def leaders(self) -> list[Scores]:
        """What a design has to beat to change the answer."""
        if self._front is None:
            is_front = self.entries and len(self.entries[0].scores) > 1
            self._front = sorted(e.scores for e in self.entries[: None if is_front else 1])
        return self._front

    def rivals(self, moduli: Point | None = None) -> list[Scores]:
        """What a design has to beat to enter."""
        if not self.entries or len(self.entries[0].scores) > 1:
            return self.leaders()
        own = [entry.scores for entry in self.entries if entry.moduli == moduli] if moduli else []
        return own or [entry.scores for entry in self.entries[self.keep - 1 :]]

    def offer(self, entry: Entry) -> bool:
        if beaten(entry.scores, self.rivals(entry.moduli)):
            return False
        if len(entry.scores) > 1:
            kept = [other for other in self.entries if not covers(entry.scores, other.scores)]
        else:
            kept = [other for other in self.entries if other.moduli != entry.moduli]
        self.entries = sorted([*kept, entry], key=lambda it: (it.scores, it.range), reverse=True)
        if len(entry.scores) == 1:
            del self.entries[self.keep :]
        self._front = None
        return True
