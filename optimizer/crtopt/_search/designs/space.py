"""The designs of a study as a grid: a place on each modulus axis, then one on each τ axis."""

import math
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from crtopt._plugins.objective import Candidate
from crtopt._study.study import Study

Point: TypeAlias = tuple[int, ...]

MOST_CANDIDATES = 2048  # candidates of one channel in one sweep
_LONG_ROW = 32  # candidates that pay for a row's own work


class Box(NamedTuple):
    """All points between two corners, both included."""

    low: Point
    high: Point

    def width(self, axis: int) -> int:
        return self.high[axis] - self.low[axis] + 1

    def holds(self, point: Point) -> bool:
        return all(map(int.__le__, self.low, point)) and all(map(int.__le__, point, self.high))

    def cut(self, axis: int, low: int, high: int) -> "Box":
        return Box(
            (*self.low[:axis], low, *self.low[axis + 1 :]),
            (*self.high[:axis], high, *self.high[axis + 1 :]),
        )

    def halves(self, axis: int) -> tuple["Box", "Box"]:
        middle = (self.low[axis] + self.high[axis]) // 2
        return self.cut(axis, self.low[axis], middle), self.cut(axis, middle + 1, self.high[axis])

    def without(self, other: "Box") -> Iterator["Box"]:
        """Disjoint boxes that cover what `other` leaves of this one."""
        if any(map(int.__lt__, self.high, other.low)) or any(map(int.__gt__, self.low, other.high)):
            yield self
            return
        rest = self
        for axis, (low, high) in enumerate(zip(*other, strict=True)):
            if rest.low[axis] < low:
                yield rest.cut(axis, rest.low[axis], low - 1)
            if rest.high[axis] > high:
                yield rest.cut(axis, high + 1, rest.high[axis])
            rest = rest.cut(axis, max(low, rest.low[axis]), min(high, rest.high[axis]))


class Space:
    """With `symmetric`, channels that are alike appear in one order only."""

    def __init__(self, study: Study, symmetric: bool) -> None:
        self.channels = channels = study.channels
        self.size = len(channels)
        tops = [c.moduli.count - 1 for c in channels] + [c.taus.count - 1 for c in channels]
        self.whole = Box((0,) * len(tops), tuple(tops))
        self.follows = [
            max((j for j in range(i) if symmetric and channels[j] == channel), default=-1)
            for i, channel in enumerate(channels)
        ]
        # A sweep shares its work along the last channel. A noisy one drops designs soonest.
        last = max(
            range(self.size),
            key=lambda i: (
                min(channels[i].moduli.count, _LONG_ROW),
                channels[i].tau(0, channels[i].moduli.top) / channels[i].moduli.top,
                sigma.size if (sigma := channels[i].sigma) else 0,
                i,
            ),
        )
        self.order = [*(i for i in range(self.size) if i != last), last]

    def design(self, point: Point) -> Candidate:
        moduli = tuple([c.moduli[place] for c, place in zip(self.channels, point, strict=False)])
        places = zip(self.channels, point[self.size :], moduli, strict=True)
        return Candidate(moduli, tuple([c.tau(place, modulus) for c, place, modulus in places]))

    def place(self, design: Candidate) -> Point | None:
        """The point of a design, or of one with the same moduli in order; None if it has none."""
        if len(design.moduli) != self.size:
            return None
        parts = list(zip(self.channels, *design, strict=True))
        places = [c.moduli.place_of(m) for c, m, _ in parts]
        places += [c.taus.place_of(c.tau_setting(t, m)) for c, m, t in parts]
        point = tuple(place or 0 for place in places)
        return None if None in places else self.ordered(point)

    def corners(self, box: Box) -> tuple[Candidate, Candidate]:
        return self.design(box.low), self.design(box.high)

    def moduli_count(self, box: Box) -> int:
        return math.prod(map(box.width, range(self.size)))

    def only_moduli(self, box: Box) -> Point | None:
        """The box's moduli, if it leaves no choice of them."""
        return box.low[: self.size] if box.low[: self.size] == box.high[: self.size] else None

    def in_order(self, box: Box) -> Box | None:
        """The box without the parts where alike channels are out of order."""
        low, high = list(box.low), list(box.high)
        pairs = [(leader, i) for i, leader in enumerate(self.follows) if leader >= 0]
        for leader, follower in pairs:
            low[follower] = max(low[follower], low[leader])
        for leader, follower in reversed(pairs):
            high[leader] = min(high[leader], high[follower])
        return Box(tuple(low), tuple(high)) if all(map(int.__le__, low, high)) else None

    def sorted(self, moduli: Point) -> Point:
        """The same moduli, with those of alike channels in order."""
        return self.ordered(moduli + moduli)[: self.size]

    def ordered(self, point: Point) -> Point:
        """The same design, with alike channels in the order of their moduli."""
        if max(self.follows) < 0:
            return point
        places = list(point)
        for start in range(self.size):
            channel = start
            while (leader := self.follows[channel]) >= 0 and places[leader] > places[channel]:
                for one, other in ((leader, channel), (self.size + leader, self.size + channel)):
                    places[one], places[other] = places[other], places[one]
                channel = leader
        return tuple(places)

    def sweep_axis(self, box: Box) -> int:
        """The modulus axis to halve so that the rows of a sweep stay long."""
        last = self.order[-1]
        axes = [i for i in self.order[:-1] if box.width(i) > 1]
        if box.width(last) > MOST_CANDIDATES or not axes:
            axes.append(last)
        return self._loosest(box, axes)

    def loosest_axis(self, box: Box, of_moduli: bool = False) -> int:
        """The axis, of either kind or `of_moduli`, whose ends differ by the largest factor."""
        axes = range(self.size if of_moduli else 2 * self.size)
        return self._loosest(box, [i for i in axes if box.width(i) > 1])

    def _loosest(self, box: Box, axes: list[int]) -> int:
        def spread(axis: int) -> float:
            if axis < self.size:
                moduli = self.channels[axis].moduli
                least = moduli[box.low[axis]]
                return float((moduli[box.high[axis]] - least) / least)
            taus = self.channels[axis - self.size].taus
            return float(
                (box.width(axis) - 1) * 2 * taus.step / (2 * taus[box.low[axis]] + taus.step)
            )

        return max(axes, key=spread)
