"""Errors that are no noise: what they follow, and which causes the log cannot tell apart.

Each cause is a curve with a few terms. All are fitted together by least squares, since in a sweep
one cause can pass for another. The explanation that wins has the least χ², after a price for each
cause and each term.
"""

import itertools
import math
from typing import NamedTuple, TypeAlias

import numpy as np

from crtopt._calibration.dependence import rows_per_draw, wanders
from crtopt._maths.arrays import Rows

_MOST_ROWS = 20_000  # a sample of so many shows every pattern that is worth naming
_TERMS = (1, 2, 4, 8, 16)  # of a curve
_ROWS_PER_TERM = 8
_CAUSE_PRICE = 16  # in χ²; with its first term, a cause must stand out by 4.5 standard scores
_TERM_PRICE = 4
_CLOSE = 10  # in χ²; an explanation that is worse by less is not ruled out
_LEAST_PATTERN = 0.2  # of σ; a weaker one changes nothing
_FEWEST_DRAWS = 16  # however alike the rows are, a curve that leaves next to nothing counts
_ABOVE_WANDER = 3  # noise that wanders can pass for a pattern up to so many times its own size
_ONE_WAY = 0.99  # rank correlation of position and time, from which on they are the same thing
_EXTREME = 0.002  # this share of a curve's values at either end is left out of its size
_ROUNDING = 1e-10  # relative, in the sums of squares

Explanation: TypeAlias = dict[str, int]  # the causes, each with its number of terms


class Pattern(NamedTuple):
    """Errors that are no noise."""

    follows: str  # "direction", "position", "phase" or "time"
    size: float  # half the spread of its curve, in the moduli's unit
    rivals: tuple[str, ...] = ()  # other causes that would explain it as well

    @property
    def causes(self) -> tuple[str, ...]:
        return (self.follows, *self.rivals)


class Patterns(NamedTuple):
    found: tuple[Pattern, ...]  # the largest first
    noise_wanders: bool  # what they leave is alike from row to row


def find_patterns(errors: Rows, turns: Rows, rows: Rows) -> Patterns:
    """`turns` are the true values over the modulus, and `rows` their places in the log."""
    sample = np.arange(len(errors))
    if len(sample) > _MOST_ROWS:  # at random, since a stride could keep step with the phase
        sample = np.sort(np.random.default_rng(0).choice(sample, _MOST_ROWS, replace=False))
    if not np.ptp(errors[sample]):
        return Patterns((), False)
    fits = _Fits(errors[sample], _curves(turns[sample], rows[sample], _directions(turns)[sample]))
    best = min(fits.explanations, key=fits.cost)
    parts = fits.parts(best)
    is_one_way = _is_one_way(turns[sample])
    leftover = fits.leftover(best)
    wander = _slow_size(leftover + parts.get("time", 0)) if rows_per_draw(leftover) > 1 else 0
    found = []
    for cause, part in parts.items():
        if part.std() > _LEAST_PATTERN * errors.std():
            rivals = fits.rivals(best, cause)
            if part.std() < _ABOVE_WANDER * wander:
                rivals.append("time")
            if is_one_way and {"position", "time"} & {cause, *rivals}:
                rivals += ["position", "time"]
            low, high = np.quantile(part, [_EXTREME, 1 - _EXTREME])
            others = tuple(other for other in dict.fromkeys(rivals) if other != cause)
            found.append(Pattern(cause, float(high - low) / 2, others))
    found.sort(key=lambda pattern: -pattern.size)
    # A sample loses its neighbouring rows, so all rows are looked at too, where noise is all.
    noise_wanders = wanders(leftover) or (not best and wanders(errors))
    return Patterns(tuple(found), noise_wanders)


def _slow_size(errors: Rows) -> float:
    """The standard deviation of the part that neighbouring rows share."""
    return math.sqrt(max(float(np.mean(errors[1:] * errors[:-1])), 0))


def _directions(turns: Rows) -> Rows:
    """1 or -1 for the last move before each row, since backlash stays as it is at rest."""
    steps = np.sign(np.diff(turns, prepend=turns[0]))
    first_move = np.argmax(steps != 0)
    last_move = np.maximum.accumulate(np.where(steps != 0, np.arange(len(steps)), first_move))
    return np.asarray(steps[last_move])


def _is_one_way(turns: Rows) -> bool:
    if not np.ptp(turns):
        return False
    ordered = np.sort(turns)
    ranks = np.searchsorted(ordered, turns) + np.searchsorted(ordered, turns, side="right")
    # Rows at one stop share a rank, so they are set against the ranks in the order of time.
    rising = np.sort(ranks)
    return any(np.corrcoef(ranks, order)[0, 1] > _ONE_WAY for order in (rising, rising[::-1]))


def _curves(turns: Rows, rows: Rows, directions: Rows) -> dict[str, Rows]:
    """For each cause that the log could show, a column for each term, the plainest first."""
    curves = {}
    if min((directions > 0).sum(), (directions < 0).sum()) >= _ROWS_PER_TERM:
        curves["direction"] = directions[:, None]
    if np.ptp(turns):
        curves["position"] = _polynomials(turns)
        angles = math.tau * (turns % 1)
        harmonics = range(1, _TERMS[-1] // 2 + 1)
        waves = [wave(harmonic * angles) for harmonic in harmonics for wave in (np.cos, np.sin)]
        curves["phase"] = np.stack(waves, axis=1)
    curves["time"] = _polynomials(rows)
    most_terms = len(rows) // _ROWS_PER_TERM - 1
    return {cause: columns[:, :most_terms] for cause, columns in curves.items() if most_terms > 0}


def _polynomials(places: Rows) -> Rows:
    scaled = 2 * (places - places.min()) / np.ptp(places) - 1
    return np.asarray(np.polynomial.legendre.legvander(scaled, _TERMS[-1])[:, 1:])


class _Fits:
    """Least squares for any choice of causes and terms, from sums that are taken once."""

    def __init__(self, errors: Rows, curves: dict[str, Rows]) -> None:
        self._errors = errors - errors.mean()
        self._causes = [cause for cause, columns in curves.items() for _ in columns.T]
        columns = np.hstack([np.empty((len(errors), 0)), *curves.values()])
        self._columns = columns - columns.mean(axis=0)
        self._gram = self._columns.T @ self._columns
        # This keeps the sums solvable where two terms are the same.
        self._gram += _ROUNDING * len(errors) * np.eye(len(self._causes))
        self._moments = self._columns.T @ self._errors
        self._total = float(self._errors @ self._errors)
        choices = [
            [0, *(terms for terms in _TERMS if terms <= columns.shape[1])]
            for columns in curves.values()
        ]
        self.explanations: list[Explanation] = [
            {cause: terms for cause, terms in zip(curves, choice, strict=True) if terms}
            for choice in itertools.product(*choices)
        ]
        # Noise that wanders looks like a pattern, unless its rows count for less.
        fullest = self.leftover(self.explanations[-1])
        self._draws = max(len(errors) / rows_per_draw(fullest), min(_FEWEST_DRAWS, len(errors)))

    def cost(self, explanation: Explanation) -> float:
        places, weights = self._solved(explanation)
        left = max(self._total - weights @ self._moments[places], _ROUNDING * self._total)
        price = _CAUSE_PRICE * len(explanation) + _TERM_PRICE * len(places)
        return self._draws * math.log(left / self._total) + price

    def parts(self, explanation: Explanation) -> dict[str, Rows]:
        """What each cause adds to each error."""
        parts = {cause: np.zeros(len(self._errors)) for cause in explanation}
        for place, weight in zip(*self._solved(explanation), strict=True):
            parts[self._causes[place]] += weight * self._columns[:, place]
        return parts

    def leftover(self, explanation: Explanation) -> Rows:
        return np.asarray(self._errors - sum(self.parts(explanation).values()))

    def rivals(self, best: Explanation, cause: str) -> list[str]:
        """The causes that stand in for this one, in explanations that are nearly as good."""
        limit = self.cost(best) + _CLOSE
        close = (own for own in self.explanations if cause not in own and self.cost(own) < limit)
        return [other for explanation in close for other in explanation if other not in best]

    def _solved(self, explanation: Explanation) -> tuple[list[int], Rows]:
        """The columns of an explanation, and their weights."""
        places = [
            self._causes.index(cause) + term
            for cause, terms in explanation.items()
            for term in range(terms)
        ]
        return places, np.linalg.solve(self._gram[np.ix_(places, places)], self._moments[places])
