"""What Gaussian noise costs at the two ends of a range, which a circle does not have."""

import math
from collections.abc import Sequence

from crtopt._rational import Number, ratio, rough

_TAIL = 9  # standard deviations beyond τ; the rest adds less than 1e-18 of the sum
_SMOOTH = 20  # from this σ on, rounding changes little


def lost_at_ends(
    sigma: Sequence[Number], tau: Sequence[Number], length: Number, rounded: bool
) -> float:
    """About what share of evenly spread values is lost because an interval leaves the range.

    An error that passes τ by x loses the values within x of one end. The sum over the channels
    is an upper bound, and a close one while it is small.
    """
    total = 0.0
    for spread, bound in zip(sigma, tau, strict=True):
        if spread and rounded and spread < _SMOOTH:
            steps = (bound // 1 + k + 0.5 for k in range(math.ceil(_TAIL * spread)))
            total += sum(_tail(step / float(spread)) for step in steps) / rough(length)
        elif spread:
            score = min(rough(ratio(bound, spread)), 1e3)
            excess = math.exp(-(score**2) / 2) / math.sqrt(math.tau) - score * _tail(score)
            total += max(excess, 0) * rough(ratio(spread, length))
    return min(2 * total, 1)


def _tail(score: float) -> float:
    return math.erfc(score / math.sqrt(2)) / 2
