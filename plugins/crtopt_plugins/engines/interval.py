"""The paper's method: Theorems 1, 3 and 4 over pairs of folding classes.

Any noise. Time grows as the number of classes squared; memory only as that number, because each
class meets all earlier ones in one step. Docstrings use the paper's symbols.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from crtopt import Collision, Engine, Problem, Task
from crtopt.toolkit import about, range_ceiling

if TYPE_CHECKING:
    from crtopt.toolkit import Rows

_MOST_CLASSES = 20_000
_MOST_CORNERS = 30_000_000
_CORNERS_IN_MEMORY = 500_000


class _Pairs(NamedTuple):
    """One class n against every earlier class n′."""

    first: int  # α(n)
    earlier_first: Rows  # α(n′)
    shifts: Rows  # c_i = (n_i − n′_i)·m_i
    nearest: Rows  # α(n) − β(n′)
    farthest: Rows  # β(n) − α(n′)

    def overlap(self, tau: tuple[int, ...]) -> tuple[Rows, Rows]:
        """ℓ and u: the differences that both the classes and the error bounds allow."""
        import numpy as np

        widths = 2 * np.array(tau)
        return (
            np.maximum(self.nearest, (self.shifts - widths).max(axis=1)),
            np.minimum(self.farthest, (self.shifts + widths).min(axis=1)),
        )


def _folding_classes(moduli: tuple[int, ...], length: int) -> tuple[Rows, Rows, Rows]:
    """α, β and the multiples n_i·m_i of every class in [0, length), in order."""
    import numpy as np

    first = np.unique(np.concatenate([np.arange(0, length, modulus) for modulus in moduli]))
    return first, np.append(first[1:], length) - 1, first[:, None] // moduli * moduli


def _pairs(moduli: tuple[int, ...], length: int) -> Iterator[_Pairs]:
    first, last, multiples = _folding_classes(moduli, length)
    for n in range(1, len(first)):
        shifts = multiples[n] - multiples[:n]
        yield _Pairs(int(first[n]), first[:n], shifts, first[n] - last[:n], last[n] - first[:n])


def _classes(task: Task) -> int:
    length = task.span
    return 1 + sum(length // modulus for modulus in task.problem.moduli)


def _corners(task: Task) -> int:
    if task.kind != "region":
        return 0
    return task.length * (len(task.problem.moduli) if task.problem.wrap else _classes(task))


class IntervalEngine(Engine):
    name = "interval"
    summary = "the paper's folding classes, pair by pair"
    startup_seconds = 0.1

    def is_loaded(self) -> bool:
        return "numpy" in sys.modules

    def declines(self, task: Task) -> str | None:
        if (classes := _classes(task)) > _MOST_CLASSES:
            return f"it may meet {about(classes)} folding classes, and stops at {_MOST_CLASSES:,}"
        if max(task.problem.moduli + task.problem.tau) >= 2**45:
            return "it holds numbers below 2^45 only"
        if _corners(task) > _MOST_CORNERS:
            return f"it would list {about(_corners(task))} corners, and stops at {_MOST_CORNERS:,}"
        return None

    def seconds(self, task: Task) -> float:
        classes = _classes(task)
        return task.designs * (2e-4 + 3e-5 * classes + 4e-8 * classes**2 + 1e-6 * _corners(task))

    def margin(self, problem: Problem, length: int) -> int | float:
        """Theorem 1: Δ is the least Θ = ℓ − u."""
        overlaps = (pairs.overlap(problem.tau) for pairs in _pairs(problem.moduli, length))
        return min((int((lower - upper).min()) for lower, upper in overlaps), default=math.inf)

    def first_collision(self, problem: Problem) -> Collision:
        """Theorem 3: D(τ) is the least threshold T of a pair with ℓ ≤ u."""
        import numpy as np

        length = range_ceiling(*problem) + 1
        if problem.wrap:
            return Collision(0, _first_wrapped(problem, length))
        for pairs in _pairs(problem.moduli, length):
            lower, upper = pairs.overlap(problem.tau)
            touching = np.flatnonzero(lower <= upper)
            if len(touching):
                # T lies in class n, so the first class with a touching pair holds the least.
                highs = np.maximum(pairs.earlier_first + lower, pairs.first)[touching]
                lows = np.maximum(pairs.earlier_first[touching], highs - upper[touching])
                return Collision(int(lows[highs.argmin()]), int(highs.min()))
        raise AssertionError("unreachable: the range exceeds its upper bound")

    def boundary(self, capped: Problem, length: int) -> list[tuple[int, ...]]:
        """Theorem 4: the minimal λ_i = ⌈|s − c_i|/2⌉ over all pairs and their differences s."""
        import numpy as np

        from crtopt.toolkit import minimal

        found = [np.empty((0, len(capped.moduli)), dtype=np.int64)]
        waiting = 0
        for gaps in (_wrapped_gaps if capped.wrap else _gaps)(capped.moduli, length):
            corners = (np.abs(gaps) + 1) // 2
            found.append(corners[(corners <= capped.tau).all(axis=1)])
            waiting += len(found[-1])
            if waiting > _CORNERS_IN_MEMORY:
                found, waiting = [minimal(np.concatenate(found))], 0
        return list(map(tuple, minimal(np.concatenate(found)).tolist()))


def _gaps(moduli: tuple[int, ...], length: int) -> Iterator[Rows]:
    """s − c_i for every pair of classes and every s between them."""
    import numpy as np

    for pairs in _pairs(moduli, length):
        ends = np.cumsum(pairs.farthest - pairs.nearest + 1)
        for start in range(0, ends[-1], _CORNERS_IN_MEMORY):
            place = np.arange(start, min(start + _CORNERS_IN_MEMORY, ends[-1]))
            pair = np.searchsorted(ends, place, side="right")
            yield (pairs.farthest[pair] - (ends[pair] - 1 - place))[:, None] - pairs.shifts[pair]


def _wrapped_gaps(moduli: tuple[int, ...], length: int) -> Iterator[Rows]:
    """s − c_i for every s, with each channel in turn made to start again."""
    import numpy as np

    periods = np.array(moduli)
    for start in range(0, length, _CORNERS_IN_MEMORY):
        distances = np.arange(start, min(start + _CORNERS_IN_MEMORY, length))[:, None]
        turns = (distances + periods // 2) // periods
        yield (distances - turns * periods)[turns.any(axis=1)]
        for folded in np.diag(periods):
            yield distances[~turns.any(axis=1)] - folded


def _first_wrapped(problem: Problem, length: int) -> int:
    """The least s is 0 or opens some channel's window around a multiple, k_i·m_i − 2τ_i."""
    import numpy as np

    moduli, widths = np.array(problem.moduli), 2 * np.array(problem.tau)
    if (widths >= moduli).any():
        return 0
    opens = np.concatenate(
        [np.arange(m - width, length, m) for m, width in zip(moduli, widths, strict=True)]
    )
    remainders = opens[:, None] % moduli
    return int(opens[(np.minimum(remainders, moduli - remainders) <= widths).all(axis=1)].min())
