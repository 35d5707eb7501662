"""The chance that least squares picks a wrong folding, summed over those that lie near.

A change k of the folding moves channel i's value by c_i = k_i·m_i. With the weights W and the
weighted mean c̄, it lies ρ = √((c − c̄)ᵀW(c − c̄)) away, and wins with the chance Q(ρ/2). A bias takes
its worst share off that lead. The changes form a lattice. Around a circle, only the shortest of
each class modulo 2 can be the first to win. With ends, a change counts for the values that it
leaves inside the range, or near it: see `range_ends`.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import fmpz_mat

from crtopt._limits import Effort
from crtopt._maths.arrays import Rows
from crtopt._maths.gaussian import CERTAIN, ChannelNoise, LeastSquares, upper_tails
from crtopt._maths.range_ends import MOST_ADDED_BY_ENDS, chance_with_ends
from crtopt._rational import Number, common_scale, ratio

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


_REMEMBERED = 2048  # designs
_MOST_SIGNS = 200  # changes, beyond which none adds much to the rate


class Change(NamedTuple):
    """One wrong folding, together with its opposite."""

    offset: float  # |c̄|, as a share of the length
    distance: float  # ρ
    lead: float  # the χ² by which it trails without noise: ρ², less twice the worst bias
    spread: float  # half the standard deviation of that lead: ρ, without bias
    chance: float = 0.0  # its part of the failure rate
    pushes: tuple[float, ...] = ()  # what each column of bias takes off half of the lead

    @property
    def tail(self) -> float:
        """The chance that it wins, or its opposite does, where both lie inside the range."""
        if not self.pushes or not self.spread:
            return math.erfc(math.sqrt(max(self.lead, 0) / 8))
        return math.erfc(self.lead / self.spread / math.sqrt(8))


class WrongFoldings(NamedTuple):
    chance: float  # that one of them wins, averaged over the values
    changes: list[Change]
    errors_in_length: float = math.inf  # standard errors of the value; infinite on a circle
    shift: float = 0.0  # the worst bias of the value, in those errors


def wrong_foldings(
    moduli: Sequence[Number], noise: Sequence[ChannelNoise], length: Number, circular: bool
) -> WrongFoldings:
    # As shares of the length and in order, so that a design ties with its scaled or turned copy.
    channels = [(ratio(m, length), own.over(length)) for m, own in zip(moduli, noise, strict=True)]
    order = sorted(range(len(channels)), key=channels.__getitem__)
    found = _wrong_foldings(tuple(channels[i] for i in order), circular)
    if not any(change.pushes for change in found.changes[:1]):
        return found
    columns = [
        *map(order.index, range(len(order))),
        *range(len(order), len(order) + len(noise[0].biases)),
    ]
    changes = [own._replace(pushes=tuple(own.pushes[j] for j in columns)) for own in found.changes]
    return found._replace(changes=changes)


def worst_signs(found: WrongFoldings) -> tuple[float, ...]:
    """For each column of bias, the way that it goes where the failure rate is highest.

    Each of the likeliest changes has a way of its own that helps it most. The worst of those wins.
    """
    changes = sorted((own for own in found.changes if own.spread), key=lambda own: -own.chance)
    if not changes or not changes[0].pushes:
        return ()
    pushes = np.array([own.pushes for own in changes[:_MOST_SIGNS]])
    distance, spread, weight = np.array(
        [(own.distance, own.spread, own.chance / (own.tail or 1)) for own in changes[:_MOST_SIGNS]]
    ).T
    signs = np.where(pushes < 0, -1.0, 1.0)
    rates = upper_tails((distance**2 / 2 - np.abs(signs @ pushes.T)) / spread) @ weight
    return tuple(signs[rates.argmax()].tolist())


@functools.lru_cache(maxsize=_REMEMBERED)
def _wrong_foldings(
    channels: tuple[tuple[Number, ChannelNoise], ...], circular: bool
) -> WrongFoldings:
    moduli, noise = zip(*channels, strict=True)
    summed, fit = _on_circle if circular else _with_ends, LeastSquares(noise)
    found = summed(moduli, fit)
    if not fit.has_bias or found.chance >= 1:
        return found
    # No decoder beats the best one for the noise alone. Bounds on the rate count on that.
    return found._replace(chance=max(found.chance, summed(moduli, fit.without_bias()).chance))


class _Lattice:
    """The changes over a length of 1, in exact numbers until they are reduced."""

    def __init__(self, moduli: Sequence[Number], fit: LeastSquares) -> None:
        scale, whitening = common_scale(moduli), fit.exact_whitening()
        unit = 1 / max(max(map(abs, row)) for row in whitening)
        columns = [
            [int(entry * unit * 2**_WEIGHT_BITS) or int(entry > 0) for entry in column]
            for column in zip(*whitening, strict=True)
        ]
        ones = list(map(sum, zip(*columns, strict=True)))
        total = sum(one**2 for one in ones)
        self._rows = []
        for column, modulus in zip(columns, (int(m * scale) for m in moduli), strict=True):
            mean = modulus * sum(map(int.__mul__, column, ones))  # c̄ times the total weight
            apart = [
                own * modulus * total - one * mean for own, one in zip(column, ones, strict=True)
            ]
            self._rows.append([*apart, mean])
        self._per_sigma = unit * scale * total * 2**_WEIGHT_BITS
        self._per_length = scale * total
        self._fit = fit
        self.errors_in_length = 1 / (float(unit) * 2**_WEIGHT_BITS / math.sqrt(total))
        self.shift = fit.worst_bias(fit.shares) * self.errors_in_length if fit.has_bias else 0.0

    def change(self, offset: float, square: float, point: list[int], basis: Rows) -> Change:
        """The one at this point of the basis, which has ρ² = `square`."""
        if not self._fit.has_bias:
            return Change(offset, square**0.5, square, square**0.5)
        factors = point @ basis @ self._fit.whitening
        pushes = factors @ self._fit.biases
        lead = square - 2 * float(np.abs(pushes).sum())
        return Change(offset, square**0.5, lead, self._fit.spread(factors), 0.0, tuple(pushes))

    def radius(self, square: float) -> float:
        """The ρ² beyond which no change is as likely as one of this ρ² would be without bias."""
        if not self._fit.has_bias:
            return square
        fit = self._fit
        noise = np.linalg.norm(fit.whitening @ fit.noise, 2)
        biases = fit.whitening @ fit.biases
        push = np.linalg.norm(biases, 2) * math.sqrt(biases.any(axis=0).sum())
        return float(noise * math.sqrt(square) + 2 * push) ** 2

    def reduced(self, weight: Fraction) -> tuple[Rows, Rows]:
        """A short basis: c − c̄ in units of the noise, and c̄/length, counted `weight` times."""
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


def _on_circle(moduli: Sequence[Number], fit: LeastSquares) -> WrongFoldings:
    copies = math.gcd(*(1 // modulus for modulus in moduli))  # they all read alike
    pushes = (0.0,) * fit.biases.shape[1] if fit.has_bias else ()
    found = [Change(1 / copies, 0.0, 0.0, 0.0, 1 - 1 / copies, pushes)] if copies > 1 else []
    if len(moduli) == 1:
        return WrongFoldings(1 - 1 / copies, found)
    lattice = _Lattice(moduli, fit)
    effort = Effort(_STEPS, _TOO_MANY)
    # With almost no weight on c̄, the whole turn is the shortest change, and it is no change.
    apart, shares = lattice.reduced(Fraction(1, 2**_WEIGHT_BITS))
    basis, shares = apart[apart.any(axis=1)], shares[apart.any(axis=1)]
    assert len(basis) == len(moduli) - 1
    shortest = (basis**2).sum(axis=1).min()
    limit = min(max(shortest, lattice.radius(shortest)) + _CIRCLE_CUTOFF, lattice.radius(_FARTHEST))
    triangle = _triangular(basis)
    nearest: list[tuple[float, list[int]]] = []

    def shorten(point: list[int], square: float) -> float:
        nearest.append((square, point.copy()))
        return square

    for parity in list(itertools.product((0, 1), repeat=len(basis)))[1:]:
        _walk(triangle, limit, shorten, effort, parity)
        for square, point in nearest[-1:]:
            turn = float(point @ shares) * copies
            change = lattice.change(abs(turn - round(turn)) / copies, square, point, basis)
            found.append(change._replace(chance=change.tail / copies))
            if sum(own.chance for own in found) >= 1:
                return WrongFoldings(1.0, found)
        nearest.clear()
    return WrongFoldings(math.fsum(own.chance for own in found), found)


def _with_ends(moduli: Sequence[Number], fit: LeastSquares) -> WrongFoldings:
    lattice = _Lattice(moduli, fit)
    effort = Effort(_STEPS, _TOO_MANY)
    radius = 2.0 * _ENDS_CUTOFF
    while True:
        total, found = _sum_within(lattice, lattice.radius(radius), effort)
        needed = -8 * math.log(total) + _ENDS_CUTOFF if total else 2 * radius
        if needed <= radius or radius >= _FARTHEST:
            chance = min(total * _ALLOWANCE, 1.0)
            return WrongFoldings(chance, found, lattice.errors_in_length, lattice.shift)
        radius = min(needed + 1, 2 * radius)


def _sum_within(lattice: _Lattice, radius: float, effort: Effort) -> tuple[float, list[Change]]:
    """Over the changes with ρ² up to the radius, and c̄ up to a little beyond the length."""
    errors = lattice.errors_in_length
    weight = math.sqrt(radius) / (1 + (math.sqrt(radius) + lattice.shift) / errors)
    apart, shares = lattice.reduced(Fraction(weight))
    means = shares.tolist()
    total = 0.0
    found = []

    def add(point: list[int], square: float) -> float:
        nonlocal total
        share = abs(sum(map(float.__mul__, means, map(float, point))))
        gap = (share - 1) * errors - lattice.shift
        across = max(square - (weight * share) ** 2, 0)  # ρ²
        is_near = across + max(gap, 0) ** 2 < radius
        if gap >= 0 and not is_near:
            return 2 * radius
        change = lattice.change(share, across, point, apart)
        is_slight = MOST_ADDED_BY_ENDS / errors * change.tail < _SLIGHT * total
        if gap < -_FAR_INSIDE or (gap < 0 and (is_slight or not is_near)):
            chance = min((MOST_ADDED_BY_ENDS - gap) / errors, 1) * change.tail
        else:
            effort.spend(_STEPS_OF_AN_INTEGRAL)
            change = lattice.change(share, float(((point @ apart) ** 2).sum()), point, apart)
            # Bounds on the rate count on every term being at least this.
            inside = (1 - share) * change.tail
            chance = max(chance_with_ends(change.lead, change.spread, gap, errors), inside)
        total += chance
        found.append(change._replace(chance=chance))
        return 2 * radius if total < 1 else -1  # which ends the walk

    _walk(_triangular(np.c_[apart, weight * shares]), 2 * radius, add, effort)
    return total, found
