"""Δ(τ, D) from the few windows that come close to a collision, at any size.

A pair of classes with Θ ≤ t holds two values that would collide if every 2τ_i grew by t. So
t doubles until such a pair turns up. Far beyond D(τ) there are too many, and Δ stays unknown.
"""

import math

from crtopt import OutOfReachError, Problem
from crtopt.toolkit import Effort
from crtopt_plugins.engines.lattice.pairs import classes_of, first_pair
from crtopt_plugins.engines.lattice.windows import Window, window_spacing, windows

_STEPS = 1_500_000  # of Effort: the verdict is known without Δ, so it gets little time


def margin(problem: Problem, length: int) -> int | float | None:
    if length <= min(problem.moduli):
        return math.inf
    effort = Effort(_STEPS, "")
    slack = 0
    try:
        while (least := _least_gap(problem, length, slack, effort)) > slack:
            slack = slack + 1 + (slack + 2 * min(problem.tau)) // 2
    except OutOfReachError:
        return None
    return least


def _least_gap(problem: Problem, length: int, slack: int, effort: Effort) -> int:
    """The least Θ if it is at most `slack`, else slack + 1."""
    moduli, tau, _ = problem
    widths = [min(2 * bound + slack, m - 1) for m, bound in zip(moduli, tau, strict=True)]
    if length // window_spacing(moduli, widths) > _STEPS // 10:
        raise OutOfReachError("too many windows")
    least = slack + 1
    for _, _, multiples in windows(moduli, widths, length - 1, effort):
        first = max(c - 2 * bound for c, bound in zip(multiples, tau, strict=True))
        last = min(c + 2 * bound for c, bound in zip(multiples, tau, strict=True))
        low = 0
        # Θ is never below p − q, nor below minus the two longest classes.
        while max(first - last, 2 - 2 * min(moduli)) < least:
            spare = max(least - 1, 0)
            near = Window(max(1, first - spare), last + spare, multiples)
            pair = first_pair(moduli, near, length - 1, effort, low)
            if pair is None:
                break
            effort.spend(5)
            classes = classes_of(moduli, pair, length)
            least = min(least, max(classes.nearest, first) - min(classes.farthest, last))
            low = classes.low_end + 1
    return least
