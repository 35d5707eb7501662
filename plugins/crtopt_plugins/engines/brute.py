"""Integer against integer, from the definition. Any noise; time grows as the range squared.

Two values collide if their folding integers differ and some reading lies within τ_i of both
remainders on every channel. The only shortcut here decides whether to decline.
"""

import itertools
import math
import sys

from crtopt import Collision, Engine, Problem, Task
from crtopt.toolkit import about

_MOST_VALUES = {"range": 120_000, "sweep": 120_000, "margin": 120_000, "region": 12_000}
_MOST_CLASSES = 2_000


class BruteEngine(Engine):
    name = "brute"
    summary = "every pair of values, straight from the definition"
    startup_seconds = 0.1

    def is_loaded(self) -> bool:
        return "numpy" in sys.modules

    def declines(self, task: Task) -> str | None:
        most = _MOST_VALUES[task.kind]
        if task.span > most:
            return f"it may have to compare {about(task.span)} values, and stops at {most:,}"
        if max(task.problem.moduli + task.problem.tau) >= 2**30:
            return "it holds numbers below 2^30 only"
        if task.kind == "margin" and sum(task.length // m for m in task.problem.moduli) > (
            _MOST_CLASSES
        ):
            return f"it stops at {_MOST_CLASSES:,} folding classes"
        return None

    def seconds(self, task: Task) -> float:
        pair = 3e-8 if task.kind in ("margin", "region") else 6e-10
        return task.designs * (2e-4 + 2e-5 * task.span + pair * task.span**2)

    def first_collision(self, problem: Problem) -> Collision:
        import numpy as np

        moduli, tau, wrap = problem
        values = np.arange(0, dtype=np.int32)
        for high in itertools.count():
            if high == len(values):
                values = np.arange(2 * high + 64, dtype=np.int32)
                remainders = [values % modulus for modulus in moduli]
            lows = values[: high + 1]
            for channel, (modulus, bound) in enumerate(zip(moduli, tau, strict=True)):
                theirs = remainders[channel][lows] if channel else remainders[0][: high + 1]
                apart = np.abs(theirs - high % modulus)
                lows = lows[(np.minimum(apart, modulus - apart) if wrap else apart) <= 2 * bound]
            differ = np.zeros(len(lows), dtype=bool)
            for modulus, bound in zip(moduli, tau, strict=True):
                if wrap:
                    # The errors can make up a whole modulus, or one is needed to close the gap.
                    differ |= (high - lows > 2 * bound) | (modulus - (high - lows) <= 2 * bound)
                else:
                    differ |= lows // modulus != high // modulus
            if differ.any():
                return Collision(int(lows[differ][0]), high)
        raise AssertionError("unreachable: 0 and the lcm always collide")

    def margin(self, problem: Problem, length: int) -> int | float:
        moduli, tau, _ = problem
        members: dict[tuple[int, ...], list[int]] = {}
        for value in range(length):
            members.setdefault(tuple(value // m for m in moduli), []).append(value)
        least: int | float = math.inf
        for (folds, values), (others, rivals) in itertools.combinations(members.items(), 2):
            shifts = [(n - k) * m for n, k, m in zip(folds, others, moduli, strict=True)]
            floors = [shift - 2 * bound for shift, bound in zip(shifts, tau, strict=True)]
            ceilings = [shift + 2 * bound for shift, bound in zip(shifts, tau, strict=True)]
            gap = max(values[0] - rivals[-1], *floors) - min(values[-1] - rivals[0], *ceilings)
            least = min(least, gap)
        return least

    def boundary(self, capped: Problem, length: int) -> list[tuple[int, ...]]:
        import numpy as np

        moduli = np.array(capped.moduli)
        folds, remainders = np.divmod(np.arange(length)[:, None], moduli)
        corners: set[tuple[int, ...]] = set()
        for high in range(length):
            if capped.wrap:
                # Only the difference matters, and no channel gains from a farther multiple.
                nearby = [(high // m, high // m + 1) for m in capped.moduli]
                turns = np.array([k for k in itertools.product(*nearby) if any(k)])
                apart = high - turns * moduli
            else:
                earlier = np.flatnonzero((folds[:high] != folds[high]).any(axis=1))
                apart = remainders[high] - remainders[earlier]
            needed = (np.abs(apart) + 1) // 2
            needed = needed[(needed <= capped.tau).all(axis=1)]
            for known in sorted(corners, key=sum)[:16] if len(needed) > 64 else ():
                needed = needed[(needed < known).any(axis=1)]
            corners.update(map(tuple, needed.tolist()))
        least = np.empty((0, len(moduli)), dtype=np.int64)
        for candidate in sorted(corners):
            if not (least <= candidate).all(axis=1).any():
                least = np.vstack([least, candidate])
        return list(map(tuple, least.tolist()))
