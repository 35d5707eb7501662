"""The best designs so far. Scores are the goals' values, negated where less is better."""

import bisect
import math
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple, TypeAlias

from crtopt._rational import Number, Value, is_tie
from crtopt._search.designs.space import Site

Scores: TypeAlias = tuple[Value, ...]

APART = 0.01  # designs of a fine grid differ if some ratio of their moduli does by this share
_MOST_ORDERS = 30  # entries for each set of moduli that is kept, on average


class Entry(NamedTuple):
    scores: Scores
    range: Number
    site: Site
    moduli: Site  # its site without τ: of the designs that share this, only the best is ranked
    in_any_order: Hashable  # the same for designs whose moduli and parts only change places
    shape: tuple[float, ...] = ()  # on a fine grid, the moduli over the largest, in order


def dominates(cutoff: Scores, scores: Scores) -> bool:
    """Whether the cutoff is at least as good on every goal."""
    return all(theirs >= ours for theirs, ours in zip(cutoff, scores, strict=True))


def beaten(scores: Scores, cutoffs: Sequence[Scores]) -> bool:
    """Whether some cutoff is as good on every goal. Rivals ascend, and none dominates another."""
    first = bisect.bisect_left(cutoffs, scores[:1])
    last = first + 1 if len(scores) <= 2 else len(cutoffs)
    return any(dominates(cutoff, scores) for cutoff in cutoffs[first:last])


def score_to_beat(goal: int, score_bounds: Scores, cutoffs: Sequence[Scores]) -> Value | None:
    """What a design must exceed on one goal, if it reaches at most `score_bounds` on the others."""
    if len(score_bounds) == 2:  # the first scores ascend, so the second ones descend
        if goal == 1:
            cutoffs = cutoffs[(at := bisect.bisect_left(cutoffs, score_bounds[:1])) : at + 1]
        else:
            at = bisect.bisect_right(cutoffs, -score_bounds[1], key=lambda cutoff: -cutoff[1])
            cutoffs = cutoffs[max(at - 1, 0) : at]
    others = (*score_bounds[:goal], -math.inf, *score_bounds[goal + 1 :])
    return max((cutoff[goal] for cutoff in cutoffs if dominates(cutoff, others)), default=None)


class Archive:
    """With several goals, the Pareto front. With one, the best designs, each at its best τ.

    It holds `keep` sets of moduli. The same set in another order is an entry too, unless it ties.
    Counting sets keeps the bar from falling when a better τ makes two entries tie.
    """

    def __init__(
        self, keep: int, entries: Iterable[Entry] = (), level: Value | None = None
    ) -> None:
        """With a `level`, a design that does not score more is not worth a search."""
        self.level = level
        self.keep = keep
        self.entries = list(entries)  # best first
        self.changes = 0
        self._shown: list[Scores] | None = None
        self._bar: list[Scores] = []
        self._incumbents = [entry.scores for entry in self.entries[::-1]]
        if self.entries and not self._is_front():
            self._rank(self.entries)

    def widen(self, keep: int) -> None:
        """Keep at least so many from now on."""
        if keep > self.keep:
            self.keep = keep
            self._bar = []
            self.changes += 1

    def has_gained_on_a_rung(self) -> bool:
        """Then the next level is far higher, and small gains would only creep towards it."""
        return self.level is not None and self.changes > 0

    def _is_front(self) -> bool:
        return bool(self.entries) and len(self.entries[0].scores) > 1

    def incumbents(self) -> list[Scores]:
        """What a design has to beat to change the answer. A change makes a new list."""
        if self._shown is None:
            self._shown = self._incumbents.copy()
        return self._shown

    def cutoffs(self, moduli: Site | None = None) -> list[Scores]:
        """What a design has to beat to enter."""
        if self._is_front():
            return self._incumbents
        if self.level is not None:  # a design that is at hand anyway need not reach the level
            return max(self._incumbents, [] if moduli else [(self.level,)])
        own = [entry.scores for entry in self.entries if entry.moduli == moduli] if moduli else []
        return own or self._bar

    def offer(self, entry: Entry) -> bool:
        if beaten(entry.scores, self.cutoffs(entry.moduli)):
            return False
        if entry.shape:
            if any(own.scores >= entry.scores for own in self.entries if _are_near(entry, own)):
                return False
            self.entries = [own for own in self.entries if not _are_near(entry, own)]
        if len(entry.scores) > 1:
            self._add_to_front(entry)
        else:
            kept = [other for other in self.entries if other.moduli != entry.moduli]
            twin = next((other for other in kept if _are_twins(entry, other)), None)
            if twin and twin.scores >= entry.scores:
                if len(kept) == len(self.entries):
                    return False
                entry = twin
            self._rank([*(other for other in kept if other is not twin), entry])
        self.changes += 1
        return True

    def _best_first(self, entries: list[Entry]) -> list[Entry]:
        """The newest is the last of the `entries`."""
        return sorted(entries, key=lambda entry: (entry.scores, entry.range), reverse=True)

    def _rank(self, entries: list[Entry]) -> None:
        ranked = self._best_first(entries)
        sets: set[Hashable] = set()
        for count, entry in enumerate(ranked, 1):
            sets.add(entry.in_any_order)
            if len(sets) == self.keep or count == _MOST_ORDERS * self.keep:
                del ranked[count:]
                self._bar = max(self._bar, [entry.scores])
                break
        self.entries = ranked
        if self._incumbents != [ranked[0].scores]:
            self._incumbents = [ranked[0].scores]
            self._shown = None

    def _add_to_front(self, entry: Entry) -> None:
        front, scores = self._incumbents, entry.scores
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


def _are_twins(entry: Entry, other: Entry) -> bool:
    return (
        entry.range == other.range
        and entry.in_any_order == other.in_any_order
        and is_tie(entry.scores[0], other.scores[0])
    )


def _are_near(entry: Entry, other: Entry) -> bool:
    pairs = zip(entry.shape, other.shape, strict=False)
    return len(entry.shape) == len(other.shape) and all(abs(a - b) <= APART * b for a, b in pairs)
