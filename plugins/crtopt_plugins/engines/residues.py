"""Collisions by the Chinese remainder theorem: a check on the lattice method past 2^57.

Idea: list every way in which the multiples k_i·m_i can differ within the noise, and solve each for
the multiples themselves. A factor shared by the moduli leaves few such ways.
Valid with wrapping, and without it under light noise.
Cost: about ∏(2τ_i + 1) over the shared factors, whatever the size of the range.
"""

import itertools
import math
from collections.abc import Iterator

from crtopt import Collision, Engine, OutOfReachError, Problem, Task
from crtopt.toolkit import range_ceiling
from crtopt_plugins.engines.compiled.words import WORD

_MOST_WAYS = 3_000_000
_WAY_SECONDS = 1e-6
_LEAST_SECONDS = 0.2  # so that `auto` prefers the lattice method, whose time is known better


class ResidueEngine(Engine):
    name = "residues"
    summary = "the Chinese remainder theorem, to confirm ranges past 2⁵⁷"

    def declines(self, task: Task) -> str | None:
        if task.kind != "range" or task.designs > 1 or range_ceiling(*task.problem) < WORD:
            return "it only confirms single ranges that may pass 2⁵⁷"
        return _obstacle(task.problem)

    def seconds(self, task: Task) -> float:
        return _LEAST_SECONDS + _WAY_SECONDS * _ways(task.problem)

    def first_collision(self, problem: Problem) -> Collision:
        if obstacle := _obstacle(problem):
            raise OutOfReachError(obstacle)
        moduli, tau, wrap = problem
        if wrap and any(2 * t >= m for m, t in zip(moduli, tau, strict=True)):
            return Collision(0, 0)
        period = math.lcm(*moduli)
        best = Collision(0, period)
        for anchor, first, last, lowest, highest in _solutions(problem):
            if wrap:  # the least multiples, other than all 0, whose window reaches 0
                anchor = (anchor + last) % period - last
                if anchor == lowest == highest == 0:
                    anchor = period
                if max(anchor + first, 0) < best.high:
                    best = Collision(0, max(anchor + first, 0))
            else:  # the higher value is the largest multiple
                anchor = (anchor + lowest) % period - lowest
                if 0 < anchor + highest < best.high:
                    best = Collision(max(highest - last, 0), anchor + highest)
        return best


def _obstacle(problem: Problem) -> str | None:
    moduli, tau, wrap = problem
    pairs = itertools.permutations(range(len(tau)), 2)
    if not wrap and any(2 * (tau[i] + tau[j]) >= moduli[i] for i, j in pairs):
        return "it needs wrapping or light noise"
    return "the errors can differ in too many ways" if _ways(problem) > _MOST_WAYS else None


def _ways(problem: Problem) -> int:
    moduli, tau, _ = problem
    shared = math.gcd(*moduli)
    spans = sorted((2 * t + 2 * min(tau)) // shared + 1 for t in tau)
    volume = math.prod(sorted(-(-(2 * t + 1) // shared) for t in tau)[1:])
    return len(tau) * volume * (2 ** len(tau) // len(tau) if 1 < spans[-1] <= 2 else 1)


def _solutions(problem: Problem) -> Iterator[tuple[int, int, int, int, int]]:
    """Each way: the first channel's multiple modulo the common period, and offsets from it.

    Those are the ends of the window of shifts, and the least and the largest multiple.
    """
    (start, noise), *others = sorted(zip(*problem[:2], strict=True), key=lambda pair: pair[1])
    levels, period = [], start
    for modulus, tau in others:
        shared = math.gcd(period, modulus)
        cycle = modulus // shared
        levels.append((2 * tau, shared, cycle, period, pow(period // shared, -1, cycle)))
        period *= cycle
    stack = [(0, 0, -2 * noise, 2 * noise, 0, 0)]
    while stack:
        level, anchor, first, last, lowest, highest = stack.pop()
        if level == len(levels):
            yield anchor, first, last, lowest, highest
            continue
        width, shared, cycle, stride, inverse = levels[level]
        for offset in range(
            first - width + (width - first - anchor) % shared, last + width + 1, shared
        ):
            moved = anchor + stride * (-(anchor + offset) // shared * inverse % cycle)
            window = max(first, offset - width), min(last, offset + width)
            stack.append((level + 1, moved, *window, min(lowest, offset), max(highest, offset)))
