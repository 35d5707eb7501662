"""The lattice of multiples c_i = k_i·m_i, reduced for the points near the diagonal.

A point is in the tube if some s with |s| ≤ reach has |s − c_i| ≤ widths[i] for all i. The tube
lies inside an ellipsoid, whose points are few once the basis is reduced. Reduction and
Gram–Schmidt are exact; floats only walk the ellipsoid, enlarged far beyond their rounding.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

from flint import fmpz_mat

from crtopt._limits import Effort
from crtopt._maths.centring import centre_on

RADIUS_SQUARED = 1.001
# Shortening a Gram–Schmidt vector only adds points, and keeps rounding errors small.
_LONGEST_SQUARED = 100
_WEIGHT_PRECISION = 64


class Tube:
    """A reduced basis for the multiples of the moduli that lie near one another.

    Args:
        moduli: Each channel's modulus.
        widths: Twice each channel's τ.
        reach: The largest difference of two values that is of interest.
        basis: That of a similar tube, to start from.
        shared: For each error that the channels share, twice what it adds to each.

    Example:
        >>> from crtopt import toolkit
        >>> tube = toolkit.Tube((65, 120, 162), (2, 4, 2), 11000)
        >>> points = tube.points(toolkit.Effort(10**6, "too many points"))
        >>> min(sorted(map(abs, point)) for point in points)
        [10200, 10205, 10206]
    """

    def __init__(
        self,
        moduli: Sequence[int],
        widths: Sequence[int],
        reach: int,
        basis: Sequence[Sequence[int]] | None = None,
        shared: Sequence[Sequence[int]] = (),
    ) -> None:
        size = len(moduli)
        start = fmpz_mat(
            basis or [[m if i == j else 0 for j in range(size)] for i, m in enumerate(moduli)]
        )
        embedding, self._radius_squared = (
            _shared_embedding(widths, reach, shared) if shared else _embedding(widths, reach)
        )
        self._reduced, transform = (start * fmpz_mat(embedding)).lll(transform=True)
        self._basis = transform * start
        self.basis: list[list[int]] = [list(map(int, row)) for row in self._basis.tolist()]

    @cached_property
    def orthogonal(self) -> tuple[list[list[float]], list[float]]:
        """Gram–Schmidt coefficients by row, and squared lengths with the radius as the unit."""
        gram: list[list[Any]] = (self._reduced * self._reduced.transpose()).tolist()
        minors: list[Any] = [1]
        for i, row in enumerate(gram):
            for j in range(i + 1):
                for k in range(j):
                    row[j] = (minors[k + 1] * row[j] - row[k] * gram[j][k]) // minors[k]
            minors.append(row[i])
        volumes = list(map(int, minors))
        projections = [
            [int(row[j]) / volumes[j + 1] for j in range(i)] for i, row in enumerate(gram)
        ]
        lengths = []
        for below, volume in itertools.pairwise(volumes):
            unit = below * self._radius_squared
            lengths.append(max(min(volume, _LONGEST_SQUARED * unit) / unit, 1e-200))
        return projections, lengths

    @cached_property
    def inverse(self) -> tuple[list[list[int]], int]:
        """The basis's inverse, as whole numbers over one denominator."""
        top, bottom = self._basis.inv().numer_denom()
        return [list(map(int, row)) for row in top.tolist()], int(bottom)

    def points(self, effort: Effort) -> Iterator[list[int]]:
        """One of ±c for every c ≠ 0 in the tube, among others."""
        size = len(self.basis)
        return self._walk(size - 1, [0] * size, [0.0] * size, RADIUS_SQUARED, True, effort)

    def points_near(self, target: Sequence[int | Fraction], effort: Effort) -> Iterator[list[int]]:
        """Every c with c − target in the tube, among others; nearer ones tend to come first."""
        size = len(self.basis)
        projections, _ = self.orthogonal
        point, rest = centre_on(target, self.basis, *self.inverse)
        centres = [
            rest[j] + sum(projections[i][j] * rest[i] for i in range(j + 1, size))
            for j in range(size)
        ]
        return self._walk(size - 1, point, centres, RADIUS_SQUARED, False, effort)

    def _walk(
        self,
        level: int,
        point: list[int],
        centres: list[float],
        room: float,
        at_origin: bool,
        effort: Effort,
    ) -> Iterator[list[int]]:
        projections, lengths = self.orthogonal
        centre, row, slopes = centres[level], self.basis[level], projections[level]
        step = 1 if at_origin and level == 0 else round(centre)
        turn = 1 if centre >= step else -1
        while (left := room - (step - centre) ** 2 * lengths[level]) >= 0:
            effort.spend(3)
            moved = [p + step * b for p, b in zip(point, row, strict=True)] if step else point
            if level == 0:
                yield moved
            else:
                below = [c - step * slope for c, slope in zip(centres, slopes, strict=False)]
                yield from self._walk(level - 1, moved, below, left, at_origin and not step, effort)
            if at_origin:
                step += 1
            else:
                step, turn = step + turn, -turn - (1 if turn > 0 else -1)


def _embedding(widths: Sequence[int], reach: int) -> tuple[list[list[int]], int]:
    """A whole-number map under which the tube fits a ball, and that ball's squared radius.

    One coordinate per channel weighs c_i's distance from the weighted mean, which no s can beat.
    The last one measures the quietest channel's c_i against the reach.
    """
    quarters = [max(4 * width, 1) for width in widths]
    unit = _WEIGHT_PRECISION * max(quarters)
    weights = [unit // quarter for quarter in quarters]
    total = sum(weight * weight for weight in weights)
    quietest = widths.index(min(widths))
    length = max(1, reach + widths[quietest])
    along = total * unit // 4
    shrink = math.gcd(along, length)
    along, across = along // shrink, length // shrink
    rows = [
        [across * other * (total * (i == j) - weight * weight) for j, other in enumerate(weights)]
        + [along * (i == quietest)]
        for i, weight in enumerate(weights)
    ]
    spread = sum((weight * width) ** 2 for weight, width in zip(weights, widths, strict=True))
    return rows, spread * (across * total) ** 2 + (along * length) ** 2


def _shared_embedding(
    widths: Sequence[int], reach: int, shared: Sequence[Sequence[int]]
) -> tuple[list[list[int]], int]:
    """The same with shared errors, which may be large and yet cancel.

    A point of the tube is a sum of its edges, each times a number from −1 to 1. The map gives the
    shortest list of such numbers, whose squares then add up to no more than their count.
    """
    edges = fmpz_mat(
        [
            [max(4 * width, 1) * (i == j) for j in range(len(widths))]
            + [4 * column[i] for column in shared]
            + [4 * reach]
            for i, width in enumerate(widths)
        ]
    )
    top, bottom = (edges * edges.transpose()).solve(4 * edges).numer_denom()
    return top.tolist(), edges.ncols() * int(bottom) ** 2
