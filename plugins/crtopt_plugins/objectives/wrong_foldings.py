"""The chance that least squares picks a wrong folding, summed over those that lie near.

A change k of the folding moves channel i's value by c_i = k_i·m_i. With c̄ their weighted mean, it
lies ρ = √Σ((c_i − c̄)/σ_i)² away, and wins with the chance Q(ρ/2). The changes form a lattice.
Around a circle, only the shortest of each class modulo 2 can be the first to win. With ends, a
change counts for the values that it leaves inside the range, or near it: see `range_ends`.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np
from flint import fmpz_mat

from crtopt.toolkit import Effort, Number, Rows, common_scale
from crtopt_plugins.objectives.noise import CERTAIN
from crtopt_plugins.objectives.range_ends import MOST_ADDED_BY_ENDS, chance_with_ends

_WEIGHT_BITS = 60  # weights are whole numbers, finer than a float
_CIRCLE_CUTOFF = 170  # in ρ² above the least: a farther change adds under 1e-9 of the total
_ENDS_CUTOFF = 70  # all changes count there, so the walk is kept shorter: under 2e-4 each
_FARTHEST = (2 * CERTAIN) ** 2  # in ρ²
_FAR_INSIDE = 200  # standard errors; from there on, a bound on the ends' part is under 1.5% high
_SLIGHT = 0.002  # of the sum so far: a bound on the ends' part then does for an integral
_ALLOWANCE = 1.001  # with ends: for the changes beyond the cutoff, and the error of integration
_STEPS = 3_000_000
_STEPS_OF_AN_INTEGRAL = 100
_TOO_MANY = "nearest_failure: too many foldings lie near. Use fewer channels."


class _Certain(Exception):
    """The sum has reached 1."""


def _tail(square: float) -> float:
    """The chance that a change with this ρ², or its opposite, wins."""
    return math.erfc(math.sqrt(square / 8))


class _Changes:
    """The lattice, in exact numbers until it is reduced."""

    def __init__(self, moduli: Sequence[Number], sigmas: Sequence[Number], length: Number) -> None:
        scale = common_scale([*moduli, length])
        least = min(sigmas)
        inverses = [int(Fraction(least, sigma) * 2**_WEIGHT_BITS) or 1 for sigma in sigmas]
        total = sum(inverse**2 for inverse in inverses)
        self._rows = []
        for i, modulus in enumerate(int(m * scale) for m in moduli):
            mean = modulus * inverses[i] ** 2  # c̄ times the total weight
            apart = [-inverse * mean for inverse in inverses]
            apart[i] += inverses[i] * modulus * total
            self._rows.append([*apart, mean])
        self._per_sigma = Fraction(least) * scale * total * 2**_WEIGHT_BITS
        self._per_length = int(length * scale) * total
        error = float(least) * 2**_WEIGHT_BITS / math.sqrt(total)  # of the least-squares value
        self.errors_in_length = float(length) / error

    def reduced(self, weight: Fraction) -> tuple[Rows, Rows]:
        """A short basis: each (c_i − c̄)/σ_i, and c̄/length, which counts `weight` times."""
        factor = max(1, round(weight * self._per_sigma / self._per_length * 2**_WEIGHT_BITS))
        rows = [
            [*(part << _WEIGHT_BITS for part in row[:-1]), row[-1] * factor] for row in self._rows
        ]
        short = [list(map(int, row)) for row in fmpz_mat(rows).lll().tolist()]
        per = self._per_sigma.numerator << _WEIGHT_BITS
        over = self._per_sigma.denominator
        apart = [[part * over / per for part in row[:-1]] for row in short]
        return np.array(apart), np.array([row[-1] / (factor * self._per_length) for row in short])


def _triangular(basis: Rows) -> list[list[float]]:
    """The same lattice, turned so that vector j has only the first j + 1 coordinates."""
    triangle: list[list[float]] = np.linalg.qr(basis.T).R.tolist()
    return triangle


def _walk(
    triangle: list[list[float]],
    radius: float,
    visit: Callable[[list[int], float], float],
    effort: Effort,
    parity: Sequence[int] | None = None,
) -> None:
    """Visit one of each ±pair of points within the squared radius, which a visit gives anew."""
    point = [0] * len(triangle)
    step = 1 if parity is None else 2

    def descend(level: int, spent: float, is_first: bool) -> None:
        nonlocal radius
        row = triangle[level]
        centre = -sum(row[j] * point[j] for j in range(level + 1, len(point))) / row[level]
        odd = parity[level] if parity else 0
        if is_first:  # all later coordinates are 0, so the negative half is the mirror image
            directions = [itertools.count(odd, step)]
        else:
            nearest = odd + step * round((centre - odd) / step)
            directions = [itertools.count(nearest, step), itertools.count(nearest - step, -step)]
        for direction in directions:
            for coordinate in direction:
                point[level] = coordinate
                effort.spend(1)
                total = spent + (row[level] * (coordinate - centre)) ** 2
                if total > radius:
                    break
                is_zero = is_first and not point[level]
                if level:
                    descend(level - 1, total, is_zero)
                elif not is_zero:
                    radius = visit(point, total)

    descend(len(triangle) - 1, 0.0, True)


def on_circle(moduli: Sequence[Number], sigmas: Sequence[Number], circle: Number) -> float:
    copies = math.gcd(*(circle // modulus for modulus in moduli))  # they all read alike
    if len(moduli) == 1:
        return 1 - 1 / copies
    changes = _Changes(moduli, sigmas, circle)
    effort = Effort(_STEPS, _TOO_MANY)
    # With almost no weight on c̄, the whole turn is the shortest change, and it is no change.
    apart, _ = changes.reduced(Fraction(1, 2**_WEIGHT_BITS))
    basis = apart[apart.any(axis=1)]
    assert len(basis) == len(moduli) - 1
    limit = min((basis**2).sum(axis=1).min() + _CIRCLE_CUTOFF, _FARTHEST)
    squares: list[float] = []
    triangle = _triangular(basis)

    def shorten(_: list[int], square: float) -> float:
        squares[-1] = square
        return square

    for parity in list(itertools.product((0, 1), repeat=len(basis)))[1:]:
        squares.append(math.inf)
        _walk(triangle, limit, shorten, effort, parity)
        if sum(map(_tail, squares)) >= 1:
            return 1.0
    return (math.fsum(map(_tail, squares)) + (copies - 1)) / copies


def with_ends(moduli: Sequence[Number], sigmas: Sequence[Number], length: Number) -> float:
    changes = _Changes(moduli, sigmas, length)
    effort = Effort(_STEPS, _TOO_MANY)
    radius = 2.0 * _ENDS_CUTOFF
    while True:
        try:
            total = _sum_within(changes, radius, effort)
        except _Certain:
            return 1.0
        needed = -8 * math.log(total) + _ENDS_CUTOFF if total else 2 * radius
        if needed <= radius or radius >= _FARTHEST:
            return min(total * _ALLOWANCE, 1.0)
        radius = min(needed + 1, 2 * radius)


def _sum_within(changes: _Changes, radius: float, effort: Effort) -> float:
    """Over the changes with ρ² up to the radius, and c̄ up to a little beyond the length."""
    errors = changes.errors_in_length
    weight = math.sqrt(radius) / (1 + math.sqrt(radius) / errors)
    apart, shares = changes.reduced(Fraction(weight))
    means = shares.tolist()
    total = 0.0

    def add(point: list[int], square: float) -> float:
        nonlocal total
        share = abs(sum(map(float.__mul__, means, map(float, point))))
        gap = (share - 1) * errors
        across = max(square - (weight * share) ** 2, 0)  # ρ²
        chance = _tail(across)
        is_slight = MOST_ADDED_BY_ENDS / errors * chance < _SLIGHT * total
        is_near = across + max(gap, 0) ** 2 < radius
        if gap < -_FAR_INSIDE or (gap < 0 and (is_slight or not is_near)):
            total += min((MOST_ADDED_BY_ENDS - gap) / errors, 1) * chance
        elif is_near:
            effort.spend(_STEPS_OF_AN_INTEGRAL)
            distance = float(np.linalg.norm(point @ apart))
            # Covers and estimates count on every term being at least this.
            inside = (1 - share) * _tail(distance**2)
            total += max(chance_with_ends(distance, gap, errors), inside)
        if total >= 1:
            raise _Certain
        return 2 * radius

    _walk(_triangular(np.c_[apart, weight * shares]), 2 * radius, add, effort)
    return total
