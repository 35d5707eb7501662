"""The local search: keep the best few designs, and propose variations of them.

It only compares scores, so it needs no scale for them. Steps are log-uniform, so it needs none for
the moduli either.
"""

import bisect
import math
import random
from collections.abc import Iterable

from crtopt._rational import Value
from crtopt._search.designs.criteria import Verdict
from crtopt._search.designs.space import Point, Space
from crtopt._search.guesses.fit import LocalFit

# How often each kind of variation is drawn. Plain steps do most of the work; the others follow
# ridges that run across the axes, and combine what two designs got right.
_MOVES = {"step": 55, "trade": 8, "drift": 10, "difference": 15, "cross": 7, "swap": 2, "jump": 3}
_SECOND_AXIS = 0.4  # the chance that a step moves two axes


class Population:
    """The `size` best designs by one goal. Those that meet the limits rank first."""

    def __init__(self, size: int, goal: int = 0, members: Iterable[Verdict] = ()) -> None:
        self.size, self.goal = size, goal
        self.members: list[Verdict] = []  # worst first
        self.fit = LocalFit()
        self.idle = 0  # designs proposed since the best member last improved
        for member in members:
            self.offer(member)

    def rank(self, verdict: Verdict) -> tuple[float, Value]:
        return -verdict.shortfall, verdict.scores[self.goal] if verdict.scores else -math.inf

    def offer(self, verdict: Verdict) -> None:
        """A newcomer wins a tie, so that the population drifts across level ground."""
        if verdict.is_unfinished or any(verdict.point == kept.point for kept in self.members):
            return
        if not self.members or self.rank(verdict) > self.rank(self.members[-1]):
            self.idle = 0
        bisect.insort(self.members, verdict, key=self.rank)
        del self.members[: -self.size]

    def has_feasible(self) -> bool:
        return bool(self.members and self.members[-1].entry)

    def weakest(self) -> Verdict | None:
        """The design that a newcomer has to match, once all places are taken by feasible ones."""
        is_full = len(self.members) == self.size
        return self.members[0] if is_full and self.members[0].entry else None


class Variation:
    """Draws designs near the members of a population."""

    def __init__(self, space: Space, generator: random.Random) -> None:
        self._space, self._random, self._tops = space, generator, space.whole.high
        self._free = [axis for axis, top in enumerate(self._tops) if top]

    def anywhere(self, anchor: Point | None) -> Point:
        """A random design; half of them lie part of the way to an anchor that meets the limits."""
        draw, size = self._random, self._space.size
        places = [draw.randint(0, top) for top in self._tops]
        if draw.random() < 0.5:  # few designs bear a τ from the middle of its axis
            places[size:] = [abs(self._step(top + 1)) - 1 for top in self._tops[size:]]
        if anchor and draw.random() < 0.5:
            tenths = draw.randint(3, 9)
            places = [a + (b - a) * tenths // 10 for a, b in zip(places, anchor, strict=True)]
        return self._inside(places)

    def near(self, population: Population, greed: float) -> Point:
        """A variation of a member. The higher the `greed`, the likelier it is of the best one."""
        draw, members = self._random, population.members
        places = list(members[-1 - int(len(members) * draw.random() ** greed)].point)
        first, second = draw.choice(self._free), draw.choice(self._free)
        (move,) = draw.choices(list(_MOVES), list(_MOVES.values()))
        if move == "step":
            for axis in {first, second} if draw.random() < _SECOND_AXIS else {first}:
                places[axis] += self._step(self._tops[axis])
        elif move == "trade":
            step = self._step(min(self._tops[first], self._tops[second]))
            places[first] += step
            places[second] += draw.choice((step, -step))
        elif move == "drift":
            reach = abs(self._step(max(self._tops)))
            for axis in self._free:
                most = max(1, reach * self._tops[axis] // max(self._tops))
                places[axis] += draw.randint(-most, most)
        elif move == "difference":
            one, other = draw.choice(members).point, draw.choice(members).point
            halves = draw.choice((1, 2, 2, 4))
            places = [p + (a - b) * halves // 2 for p, a, b in zip(places, one, other, strict=True)]
        elif move == "cross":
            mate = draw.choice(members).point
            places = [draw.choice(pair) for pair in zip(places, mate, strict=True)]
        elif move == "swap":
            places[first], places[second] = places[second], places[first]
        else:
            places[first] = draw.randint(0, self._tops[first])
        return self._inside(places)

    def _step(self, longest: int) -> int:
        """From 1 to `longest` either way, with each order of size equally likely."""
        size = int(math.exp(self._random.random() * math.log(longest + 1)))
        return size if self._random.random() < 0.5 else -size

    def _inside(self, places: list[int]) -> Point:
        clipped = (min(max(place, 0), top) for place, top in zip(places, self._tops, strict=True))
        return self._space.ordered(tuple(clipped))
