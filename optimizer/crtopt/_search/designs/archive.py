"""The best designs so far. Scores are the goals' values, negated where less is better."""

import bisect
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

from crtopt._rational import Number, Value
from crtopt._search.designs.space import Point

Scores: TypeAlias = tuple[Value, ...]


class Entry(NamedTuple):
    scores: Scores
    range: Number
    point: Point

    @property
    def moduli(self) -> Point:
        return self.point[: len(self.point) // 2]


def dominates(rival: Scores, scores: Scores) -> bool:
    """Whether the rival is at least as good on every goal."""
    return all(theirs >= ours for theirs, ours in zip(rival, scores, strict=True))


def beaten(scores: Scores, rivals: Sequence[Scores]) -> bool:
    """Whether some rival is as good on every goal. Rivals ascend, and none dominates another."""
    first = bisect.bisect_left(rivals, scores[:1])
    last = first + 1 if len(scores) <= 2 else len(rivals)
    return any(dominates(rival, scores) for rival in rivals[first:last])


def score_to_beat(goal: int, best_case: Scores, rivals: Sequence[Scores]) -> Value | None:
    """What a design must exceed on one goal, if it reaches at most `best_case` on the others."""
    if len(best_case) == 2:  # the first scores ascend, so the second ones descend
        if goal == 1:
            rivals = rivals[(at := bisect.bisect_left(rivals, best_case[:1])) : at + 1]
        else:
            at = bisect.bisect_right(rivals, -best_case[1], key=lambda rival: -rival[1])
            rivals = rivals[max(at - 1, 0) : at]
    others = (*best_case[:goal], -math.inf, *best_case[goal + 1 :])
    return max((rival[goal] for rival in rivals if dominates(rival, others)), default=None)


class Archive:
    """One goal: the `keep` best sets of moduli, each with its best τ. Several: the Pareto front."""

    def __init__(self, keep: int, entries: Iterable[Entry] = ()) -> None:
        self.keep = keep
        self.entries = list(entries)  # best first
        self.changes = 0
        self._shown: list[Scores] | None = None
        is_front = self.entries and len(self.entries[0].scores) > 1
        self._leaders = [e.scores for e in self.entries[: None if is_front else 1]][::-1]

    def leaders(self) -> list[Scores]:
        """What a design has to beat to change the answer. A change makes a new list."""
        if self._shown is None:
            self._shown = self._leaders.copy()
        return self._shown

    def rivals(self, moduli: Point | None = None) -> list[Scores]:
        """What a design has to beat to enter."""
        if not self.entries or len(self.entries[0].scores) > 1:
            return self._leaders
        own = [entry.scores for entry in self.entries if entry.moduli == moduli] if moduli else []
        return own or [entry.scores for entry in self.entries[self.keep - 1 :]]

    def offer(self, entry: Entry) -> bool:
        if beaten(entry.scores, self.rivals(entry.moduli)):
            return False
        self.changes += 1
        if len(entry.scores) > 1:
            self._add_to_front(entry)
            return True
        kept = [other for other in self.entries if other.moduli != entry.moduli]
        ranked = sorted(
            [*kept, entry],
            key=lambda ranked_entry: (ranked_entry.scores, ranked_entry.range),
            reverse=True,
        )
        self.entries = ranked[: self.keep]
        if self._leaders != [ranked[0].scores]:
            self._leaders, self._shown = [ranked[0].scores], None
        return True

    def _add_to_front(self, entry: Entry) -> None:
        front, scores = self._leaders, entry.scores
        start = end = bisect.bisect_left(front, scores)
        if len(scores) == 2:  # those that it dominates lie just below it
            while start and dominates(scores, front[start - 1]):
                start -= 1
        else:
            start = 0
        below = slice(len(front) - end, len(front) - start)
        kept = [other for other in self.entries[below] if not dominates(scores, other.scores)]
        self.entries[below] = [entry, *kept]
        front[start:end] = [*(other.scores for other in kept[::-1]), scores]
        self._shown = None
