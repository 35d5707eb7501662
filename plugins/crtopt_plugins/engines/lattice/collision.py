"""D(τ): the first collision among the windows up to a reach that grows until it holds one.

Valid for any noise and any size. The cost is a few basis reductions, so it grows with the digits
of the range, and about doubles with each channel.
"""

import math
from collections.abc import Iterable

from crtopt import Collision, OutOfReachError, Problem
from crtopt.toolkit import Effort
from crtopt_plugins.engines.lattice.pairs import first_pair
from crtopt_plugins.engines.lattice.windows import (
    Window,
    walk,
    walk_is_shorter,
    window_spacing,
    windows_of,
)

_STEPS = 12_000_000  # of Effort: about 12 s
_REFUSAL = (
    "the range is out of reach: so many channels with noise this close to their moduli leave "
    "too many near-collisions to check. Drop the channels whose τ exceeds a quarter of the modulus."
)


def first_collision(problem: Problem, effort: Effort | None = None) -> Collision:
    moduli, tau, wrap = problem
    if wrap and any(2 * bound >= modulus for modulus, bound in zip(moduli, tau, strict=True)):
        return Collision(0, 0)
    widths = [min(2 * bound, modulus - 1) for modulus, bound in zip(moduli, tau, strict=True)]
    period = math.lcm(*moduli)
    best = Collision(0, period)
    reach = min(period, 2 * window_spacing(moduli, widths))
    if walk_is_shorter(moduli, widths, reach):
        brief = Effort(2000 + 100 * 2 ** len(moduli), "")
        try:
            for window in walk(moduli, widths, period, brief):
                if window.first > best.high:
                    break
                best = _earliest(problem, [window], best, period, brief)
        except OutOfReachError:
            pass  # the moduli are too regular for the estimate; the lattice does not mind
        else:
            return best
    return _by_reduction(problem, widths, reach, best, effort or Effort(_STEPS, _REFUSAL))


def _by_reduction(
    problem: Problem, widths: list[int], reach: int, best: Collision, effort: Effort
) -> Collision:
    from crtopt.toolkit import Tube

    tube = Tube(problem.moduli, widths, reach)
    # A window far inside the reach would bring a crowd of its multiples into the walk.
    while (first := min(windows_of(tube.basis, widths), default=None)) and 2 * first.first < reach:
        reach = first.first
        tube = Tube(problem.moduli, widths, reach, tube.basis)
    while True:
        found = sorted(windows_of(tube.points(effort), widths))
        best = _earliest(problem, found, best, 8 * reach, effort)
        if best.high <= reach:
            return best
        effort.spend(10 * len(widths) ** 2)
        reach = min(best.high, 3 * reach)
        tube = Tube(problem.moduli, widths, reach, tube.basis)


def _earliest(
    problem: Problem, found: Iterable[Window], best: Collision, limit: int, effort: Effort
) -> Collision:
    for window in found:
        if problem.wrap:
            pair: Collision | None = Collision(0, window.first)
        else:
            pair = first_pair(problem.moduli, window, min(limit, best.high), effort)
        if pair and (pair.high, pair.low) < (best.high, best.low):
            best = pair
    return best
