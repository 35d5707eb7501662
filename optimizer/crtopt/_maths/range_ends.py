"""The chance that one wrong folding wins, averaged over the values of a range with ends.

All lengths are in standard errors of the least-squares value. The true folding has its mean at u,
and the wrong one at u + c̄, a distance ρ away. The decoder moves a mean that lies d beyond an end
to that end, which adds d² to its χ². So the wrong folding wins with the chance
Q((ρ² + d(u + c̄)² − d(u)²)/2ρ), and u is a uniform value plus standard normal noise.
"""

import math

import numpy as np

from crtopt._maths.arrays import Rows
from crtopt._maths.gaussian import upper_tails

# For any change, the ends add less than so many standard errors to the values for which it counts:
# √π where the wrong mean passes an end, and 0.8 and 0.4 where the true one passes either end.
MOST_ADDED_BY_ENDS = 3

# The integrand may step or peak at each end, so the panels grow finer towards one.
_PANEL_ENDS = np.array([*(3.0**-power for power in range(8, -1, -1)), 2, 3.5, 5, 7, 10, 14])
_AROUND_AN_END = np.concatenate([-_PANEL_ENDS, [0], _PANEL_ENDS])
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(5)
_AS_A_POINT = 1e-5  # over a shorter length, a difference of two tails would lose its digits
_LEAST_DISTANCE = 1e-9  # a folding that reads exactly alike ties with the true one


def chance_with_ends(lead: float, spread: float, gap: float, length: float) -> float:
    """For a change and its opposite, which have c̄ = length + gap.

    Inside the range it wins with the chance Q(lead/2·spread): without bias, that is Q(ρ²/2ρ).
    """
    ends = np.array([-length - gap, -gap, -gap / 2, 0, length])
    edges = np.unique(ends[:, None] + _AROUND_AN_END)
    # Further out, either the true mean never lies there, or the wrong folding never wins.
    reach = _PANEL_ENDS[-1]
    edges = np.unique(edges.clip(-max(gap, 0) - reach, max(-gap, 0) + reach))
    halves = np.diff(edges)[:, None] / 2
    means = edges[:-1, None] + halves * (1 + _NODES)
    outside = np.maximum(-means, means - length)
    wrong_outside = np.maximum(-length - gap - means, means + gap)
    leads = lead + wrong_outside.clip(min=0) ** 2 - outside.clip(min=0) ** 2
    wins = upper_tails(leads / (2 * max(spread, _LEAST_DISTANCE)))
    return 2 * float((halves * _NODE_WEIGHTS * _density(outside, length) * wins).sum())


def _density(outside: Rows, length: float) -> Rows:
    """Of the true mean, at so far beyond the nearer end."""
    if length < _AS_A_POINT:
        return np.asarray(np.exp(-((outside + length / 2) ** 2) / 2) / math.sqrt(2 * math.pi))
    return np.asarray((upper_tails(outside) - upper_tails(outside + length)) / length)
