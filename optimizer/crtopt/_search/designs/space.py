"""The designs of a plain study as a grid. Only `Space` knows the layout of a point.

It is a place on each modulus axis, and then one on each τ axis.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

from crtopt._model.configuration import Configuration
from crtopt._model.question import Question
from crtopt._plugins.candidate import Candidate, candidate
from crtopt._rational import Number

Point: TypeAlias = tuple[int, ...]

MOST_CANDIDATES = 2048  # candidates of one channel in one sweep
_LONG_ROW = 32  # candidates that pay for a row's own work


class Site(NamedTuple):
    """Where one design lies, in the whole study."""

    point: Point
    configuration: Configuration = ()

    def box(self) -> "Box":
        return Box(self.point, self.point, self.configuration)


class Box(NamedTuple):
    """All points of a configuration between two corners, both included.

    With no configuration, the corners are configurations, and it holds all designs between them.
    With `ratios` it is a cone, and holds only the designs whose moduli keep to them.
    """

    low: Point
    high: Point
    configuration: Configuration | None = ()
    ratios: tuple[float, ...] = ()  # of each modulus to an anchor's: all the least, then the most

    @property
    def free_axes(self) -> list[int]:
        return [axis for axis, low in enumerate(self.low) if low < self.high[axis]]

    def width(self, axis: int) -> int:
        return self.high[axis] - self.low[axis] + 1

    def holds(self, site: Site) -> bool:
        point = site.configuration if self.configuration is None else site.point
        return self.configuration in (None, site.configuration) and self._meets(point, point)

    def _meets(self, low: Point, high: Point) -> bool:
        return (
            len(low) == len(self.low)
            and all(map(int.__le__, self.low, high))
            and all(map(int.__le__, low, self.high))
        )

    def cut(self, axis: int, low: int, high: int) -> "Box":
        return Box(
            (*self.low[:axis], low, *self.low[axis + 1 :]),
            (*self.high[:axis], high, *self.high[axis + 1 :]),
            self.configuration,
        )

    def halves(self, axis: int) -> tuple["Box", "Box"]:
        middle = (self.low[axis] + self.high[axis]) // 2
        return self.cut(axis, self.low[axis], middle), self.cut(axis, middle + 1, self.high[axis])

    def without(self, other: "Box") -> Iterator["Box"]:
        """Disjoint boxes that cover what `other` leaves of this one."""
        if self.ratios or other.ratios:  # a cone is only ever handed out whole
            yield from [self] * (self != other)
            return
        if self.configuration != other.configuration or not self._meets(other.low, other.high):
            yield self
            return
        rest = self
        for axis, (low, high) in enumerate(zip(other.low, other.high, strict=True)):
            if rest.low[axis] < low:
                yield rest.cut(axis, rest.low[axis], low - 1)
            if rest.high[axis] > high:
                yield rest.cut(axis, high + 1, rest.high[axis])
            rest = rest.cut(axis, max(low, rest.low[axis]), min(high, rest.high[axis]))


class Space:
    """With `symmetric`, channels that are alike appear in one order only."""

    def __init__(self, study: Question, symmetric: bool, configuration: Configuration = ()) -> None:
        self.channels = channels = study.channels
        self.size = len(channels)
        self.modulus_axes = range(self.size)
        self.tau_axes = range(self.size, 2 * self.size)
        tops = [c.moduli.count - 1 for c in channels] + [c.taus.count - 1 for c in channels]
        self.whole = Box((0,) * len(tops), tuple(tops), configuration)
        self._is_symmetric = symmetric

    @cached_property
    def follows(self) -> list[int]:
        """For each channel, the last one before it that is alike, or -1."""
        channels = self.channels if self._is_symmetric and self.whole.free_axes else ()
        return [
            max((j for j, other in enumerate(channels[:i]) if other == channels[i]), default=-1)
            for i in range(self.size)
        ]

    @cached_property
    def order(self) -> list[int]:
        """A sweep shares its work along the last channel. A noisy one drops designs soonest."""
        channels = self.channels
        last = max(
            range(self.size),
            key=lambda i: (
                min(channels[i].moduli.count, _LONG_ROW),
                channels[i].tau(0, channels[i].moduli.top) / channels[i].moduli.top,
                sigma.size if (sigma := channels[i].sigma) else 0,
                i,
            ),
        )
        return [*(i for i in range(self.size) if i != last), last]

    def moduli(self, point: Point) -> Point:
        return point[: self.size]

    def taus(self, point: Point) -> Point:
        return point[self.size :]

    @staticmethod
    def point(moduli: Point, taus: Point) -> Point:
        return moduli + taus

    def with_moduli(self, box: Box, moduli: Point) -> Box:
        """These moduli, with every τ of the box."""
        return Box(moduli + self.taus(box.low), moduli + self.taus(box.high), box.configuration)

    def top_at_least_tau(self, box: Box) -> Candidate:
        """The box's largest moduli, with its lowest places of τ."""
        return self.design(self.moduli(box.high) + self.taus(box.low))

    def design(self, point: Point) -> Candidate:
        moduli = tuple([c.moduli[place] for c, place in zip(self.channels, point, strict=False)])
        places = zip(self.channels, self.taus(point), moduli, strict=True)
        tau = tuple([c.tau(place, modulus) for c, place, modulus in places])
        return candidate(self.channels, moduli, tau)

    def place(self, design: Candidate) -> Point | None:
        """The point of a design, or of one with the same moduli in order; None if it has none."""
        if len(design.moduli) != self.size:
            return None
        parts = list(zip(self.channels, *design, strict=True))
        places = [c.moduli.place_of(m) for c, m, _ in parts]
        places += [c.taus.place_of(c.tau_setting(t, m)) for c, m, t in parts]
        point = tuple(place or 0 for place in places)
        return None if None in places else self.ordered(point)

    def place_near(self, moduli: Sequence[Number], tau: Sequence[Number]) -> Point:
        """Each at the nearest place below it, or else at the first."""
        parts = list(zip(self.channels, moduli, tau, strict=True))
        places = [c.moduli.place_below(m) for c, m, _ in parts]
        places += [c.taus.place_below(c.tau_setting(t, m)) for c, m, t in parts]
        return tuple(max(place, 0) for place in places)

    def corners(self, box: Box) -> tuple[Candidate, Candidate]:
        return self.design(box.low), self.design(box.high)

    def moduli_count(self, box: Box) -> int:
        return math.prod(map(box.width, self.modulus_axes))

    def tau_count(self, box: Box) -> int:
        return math.prod(map(box.width, self.tau_axes))

    def chooses_tau(self, box: Box) -> bool:
        return self.taus(box.low) != self.taus(box.high)

    def only_moduli(self, box: Box) -> Point | None:
        """The box's moduli, if it leaves no choice of them."""
        return self.moduli(box.low) if self.moduli(box.low) == self.moduli(box.high) else None

    def in_order(self, box: Box) -> Box | None:
        """The box without the parts where alike channels are out of order."""
        low, high = list(box.low), list(box.high)
        pairs = [(leader, i) for i, leader in enumerate(self.follows) if leader >= 0]
        for leader, follower in pairs:
            low[follower] = max(low[follower], low[leader])
        for leader, follower in reversed(pairs):
            high[leader] = min(high[leader], high[follower])
        is_left = all(map(int.__le__, low, high))
        return Box(tuple(low), tuple(high), box.configuration) if is_left else None

    def sorted(self, moduli: Point) -> Point:
        """The same moduli, with those of alike channels in order."""
        return self.moduli(self.ordered(moduli + moduli))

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
