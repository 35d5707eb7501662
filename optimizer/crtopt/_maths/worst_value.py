"""The chance of a wrong folding at each value of a range with ends, and the value where it peaks.

Lengths are in standard errors, as in `range_ends`. A change upwards wins ever less often as the
value rises, and its opposite mirrors it. So the sum over an interval is at most the first at its
low end plus the second at its high end, and halving intervals bounds the peak.
"""

import heapq
import math
from functools import cache

import numpy as np

from crtopt._maths.arrays import Rows
from crtopt._maths.foldings import WrongFoldings
from crtopt._maths.gaussian import upper_tails

_TOLERANCE = 1.005  # of the bound, over the chance at the value that is named
_ALLOWANCE = 1.01  # for the error of integration
_SLIGHT = 1e-5  # of the sum: such a change counts with its highest chance at every value
_STEEP = 2.0  # a nearer folding wins or loses so abruptly that it needs the finer rule
_MOST_HALVINGS = 400
_STATIONS = 16  # evenly spaced along the range
_INSIDE = 4  # standard errors from an end, from which on a folding wins as it does in the middle
_GAIN_AT_AN_END = 1.19  # for any ρ, a true mean that may lie outside raises a chance by more
_REACH = 20  # standard errors, beyond which an end is not felt


def _rule(step: float, is_smooth: bool) -> tuple[Rows, Rows]:
    """Nodes and weights for standard normal noise. Left nodes overrate a falling function."""
    edges = np.arange(-_REACH, _REACH / 2, step)
    if is_smooth:
        return edges, step * np.exp(-(edges**2) / 2) / math.sqrt(math.tau)
    return edges, upper_tails(-edges - step) - upper_tails(-edges)


_SMOOTH_RULE, _STEEP_RULE = _rule(1 / 4, True), _rule(1 / 64, False)


class Profile:
    """Values are shares of the length."""

    def __init__(self, found: WrongFoldings) -> None:
        self._length, self._shift = found.errors_in_length, found.shift
        rows = [(own.offset * self._length, own.lead, own.spread) for own in found.changes]
        self._changes = np.array(rows).reshape(-1, 3)
        highest = self._wins(0.0)
        is_slight = highest < _SLIGHT * highest.sum()
        self._changes, self._rest = self._changes[~is_slight], float(highest[is_slight].sum())
        self._upwards = cache(lambda value: float(self._wins(value).sum()) + self._rest)

    def _wins(self, value: float) -> Rows:
        length, mean = self._length, value * self._length - self._shift
        offsets, leads, spreads = self._changes.T
        spreads = 2 * spreads.clip(min=1e-9)
        beyond = mean + offsets - length
        wins: Rows = upper_tails(leads / spreads) * (beyond < 0)
        feels_an_end = (beyond > -_REACH / 2) & (beyond < 4 * _REACH) | (mean < _REACH) & (
            beyond < 0
        )
        for (nodes, weights), own in (
            (_SMOOTH_RULE, feels_an_end & (spreads >= 2 * _STEEP)),
            (_STEEP_RULE, feels_an_end & (spreads < 2 * _STEEP)),
        ):
            means = mean + nodes
            wrong = means + offsets[own, None]
            extra = (wrong - wrong.clip(0, length)) ** 2 - (means - means.clip(0, length)) ** 2
            wins[own] = upper_tails((leads[own, None] + extra) / spreads[own, None]) @ weights
        return wins

    def at(self, value: float) -> float:
        return min(self._between(value, value), 1.0)

    def _between(self, low: float, high: float) -> float:
        return _ALLOWANCE * (self._upwards(low) + self._upwards(1 - high))

    def peak(self) -> tuple[float, float]:
        """A bound on every value's chance, and a value in the lower half that nearly has it."""
        chance, value = max((self.at(own), -own) for own in (0.0, 0.5))
        intervals = [(-self._between(0, 0.5), 0.0, 0.5)]
        for _ in range(_MOST_HALVINGS):
            bound, low, high = intervals[0]
            if min(-bound, 1) <= _TOLERANCE * chance:
                break
            middle = (low + high) / 2
            chance, value = max((chance, value), (self.at(middle), -middle))
            heapq.heapreplace(intervals, (-self._between(low, middle), low, middle))
            heapq.heappush(intervals, (-self._between(middle, high), middle, high))
        return min(-intervals[0][0], 1.0), abs(value)


def worst_value(found: WrongFoldings) -> tuple[float, float]:
    """The highest chance, and its value as a share of the length. A circle is alike everywhere."""
    if found.errors_in_length == math.inf or found.chance >= 1:
        return found.chance, 0.0
    chance, value = Profile(found).peak()
    return max(chance, found.chance, _at_some_values(found)), value


def _at_some_values(found: WrongFoldings) -> float:
    """No more than the highest chance at a few values. Bounds on the peak count on it.

    A change that ends a gap beyond the range wins as it would inside, or more often, once the
    true mean lies half that gap outside.
    """
    length, totals = found.errors_in_length, [0.0] * (_STATIONS // 2 + 1)
    for change in found.changes:
        gap, chance = (change.offset - 1) * length, change.tail / 2
        share = math.erfc(gap / math.sqrt(8)) / 2 if gap > 0 else 1
        totals[0] += chance * (_GAIN_AT_AN_END if gap < -_INSIDE else share)
        for station in range(1, len(totals)):
            rooms = (length * own / _STATIONS for own in (station, _STATIONS - station))
            totals[station] += chance * sum(gap + room < -_INSIDE for room in rooms)
    return min(max(totals), 1.0)
