"""What engines are asked, and what they answer. Apart from a Cover, all is whole numbers."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

from crtopt._maths.bounds import range_ceiling
from crtopt._rational import Number

if TYPE_CHECKING:
    from crtopt._maths.arrays import Rows

_FAR = 2**40  # more candidates than any block has, yet safe in 64 bits


class Problem(NamedTuple):
    """One design: positive moduli m_i, error bounds τ_i ≥ 0, and the error model.

    Args:
        moduli: Whole periods.
        tau: Whole error bounds.
        wrap: Errors wrap around the modulus, as those of phases and angles do.

    Example:
        >>> crtopt.Problem((6, 10), (0, 1))
        Problem(moduli=(6, 10), tau=(0, 1), wrap=False)
    """

    moduli: tuple[int, ...]
    tau: tuple[int, ...]
    wrap: bool = False


class Collision(NamedTuple):
    """Two values that one reading can stand for. The least `high` of a design is D(τ).

    Args:
        low: The lower value.
        high: The higher value.

    Example:
        >>> crtopt.Collision(2, 10206).high
        10206
    """

    low: int
    high: int


class Cover(NamedTuple):
    """The demand that a design stay safe over a length, in the user's unit.

    Args:
        length: None stands for the design's whole circle.
        strictly: The range must exceed the length, and not only reach it.
        factor: Every τ is multiplied by this.
        channels: With these channels alone, counted from 0.

    Example:
        >>> crtopt.Cover(1000, factor=2)
        Cover(length=1000, strictly=False, factor=2, channels=None)
    """

    length: Number | None
    strictly: bool = False
    factor: Number = 1
    channels: tuple[int, ...] | None = None


class Regions(NamedTuple):
    """Regions to count, one per row. Channel i's τ are least + n·step for n below counts[i]."""

    moduli: Rows
    least: Rows
    step: Rows
    counts: tuple[int, ...]
    length: Rows
    wrap: bool


class Task(NamedTuple):
    """Work on offer to an engine: so many `designs` about the size of `problem`.

    In a region, the problem's `tau` is the cap; several are only counted, and have `row` τ on all
    axes but the longest. In a sweep, each `row` of designs differs in the last modulus only.
    """

    kind: Literal["range", "margin", "region", "sweep"]
    problem: Problem
    length: int = 0
    designs: int = 1
    row: int = 1

    @property
    def span(self) -> int:
        """The most values that the task can involve: its length, or a bound on its ranges."""
        return self.length or range_ceiling(*self.problem, alone=self.designs == 1)


@dataclass
class Demand:
    """What a design must offer to be of interest. It may tighten between the parts of a sweep."""

    floor: int  # the range must exceed this
    budgets: list[int]  # the most that each cost may add up to
    promise: int = -1  # a design may also be skipped if a bound shows that it cannot exceed this


@dataclass(frozen=True)
class Layout:
    """Which choices of one candidate per channel are designs."""

    places: tuple[range, ...]  # each channel's candidates, by their place on its whole axis
    follows: tuple[int, ...]  # an earlier channel whose place is no higher than this one's, or -1
    costs: tuple[tuple[Sequence[int], ...], ...] = ()  # by budget, channel and candidate

    def rows(self, demand: Demand, chunk: int) -> Iterator[Rows]:
        """Arrays of candidate numbers, a design per row, from the largest moduli down."""
        import numpy as np

        sizes = [len(places) for places in self.places]
        tables = [[np.asarray(terms) for terms in cost] for cost in self.costs]
        for stop in range(math.prod(sizes), 0, -chunk):
            picks = np.unravel_index(np.arange(stop - 1, max(stop - chunk, 0) - 1, -1), sizes)
            wanted = np.ones(len(picks[0]), dtype=bool)
            for channel, leader in enumerate(self.follows):
                if leader >= 0:
                    wanted &= picks[leader] - picks[channel] <= self.lead(channel)
            for table, budget in zip(tables, demand.budgets, strict=True):
                spent = sum(terms[pick] for terms, pick in zip(table, picks, strict=True))
                wanted &= spent <= budget
            yield np.stack(picks, axis=1)[wanted]

    def lead(self, channel: int) -> int:
        """The most by which the followed channel's candidate number may exceed this one's."""
        gap = self.places[channel].start - self.places[self.follows[channel]].start
        return max(-_FAR, min(gap, _FAR))


@dataclass(frozen=True)
class Block:
    """Candidate moduli per channel, ascending, each with its τ, which never falls along them."""

    moduli: tuple[Sequence[int], ...]
    tau: tuple[Sequence[int], ...]
    wrap: bool
    layout: Layout

    def problem(self, picks: Sequence[int]) -> Problem:
        return Problem(
            tuple(moduli[pick] for moduli, pick in zip(self.moduli, picks, strict=True)),
            tuple(tau[pick] for tau, pick in zip(self.tau, picks, strict=True)),
            self.wrap,
        )


class Swept(NamedTuple):
    """A part of a sweep: how many designs were tested, and those above the floor."""

    evaluated: int
    hits: list[tuple[Sequence[int], int]]  # candidate numbers, and the exact range
