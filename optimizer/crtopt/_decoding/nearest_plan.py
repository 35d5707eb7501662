"""What the least-squares decoder needs of a design, worked out once.

The walk's ellipsoid is χ² + pull·(distance from the middle of the range)², with that distance in
halves of the range. A pull near the χ² between neighbouring foldings keeps its points few.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import fmpz_mat

from crtopt._decoding.plan import LARGEST_COEFFICIENT
from crtopt._decoding.sensor import Sensor
from crtopt._errors import OutOfReachError
from crtopt._maths.arrays import Rows
from crtopt._rational import Number, magnitude, show

NEGLIGIBLE = 32  # of χ² above the best: such a folding is less likely by a factor of 10⁷
_FINEST = 2**46  # range over σ; floats then resolve a hundredth of σ
_MOST_FOLDINGS = 100_000  # that may have to be weighed for one reading
_FIRST_RADIUS = 1.3
_REDUCTION_BITS = 160


class Fits(NamedTuple):
    codes: Rows
    value: Rows
    misfit: Rows
    confidence: Rows
    folding: Rows


class NearestPlan(NamedTuple):
    start: float
    end: float
    last: float  # the largest float below the end
    circular: bool
    moduli: Rows
    gains: Rows  # reading → turns
    shifts: Rows
    weights: Rows  # σ_i⁻²
    total_weight: float
    pull: float
    first_radius: float  # squared; enough for a reading of ordinary misfit
    blur: float  # the standard error, in halves of the range
    anchor: int  # on a circle: the channel whose fold picks one of a folding's copies
    first_fold: int
    folds: Rows  # on a circle: each channel's folds in one turn
    origin: Rows  # folding integers near the middle of the range, and the basis; both mod 2^64
    basis: Rows
    rest: Rows  # the middle's coefficients, beyond the origin
    inverse: Rows  # turns → coefficients
    projections: Rows
    lengths: Rows


def make_nearest_plan(sensor: Sensor) -> NearestPlan:
    """The sensor's `tau` holds σ."""
    moduli, sigma, size = sensor.moduli, sensor.tau, len(sensor.moduli)
    span = magnitude(sensor.start) + sensor.length + max(moduli)
    if span > _FINEST * min(*sigma, *moduli) or not 1e-100 < min(sigma) <= span * _FINEST < 1e100:
        raise OutOfReachError(
            f"length: the likeliest value is a float, which cannot resolve σ = {show(min(sigma))} "
            f"over {show(sensor.length)}. Give a shorter length, or use the bounded decoder."
        )
    weights = [1 / Fraction(it) ** 2 for it in sigma]
    shares, error = [it / sum(weights) for it in weights], float(sum(weights)) ** -0.5
    # The volume that one folding has to itself, in units of σ, across the diagonal.
    volume = (
        math.prod(float(m / s) for m, s in zip(moduli, sigma, strict=True))
        * error
        / max(float(sensor.length), error)
    )
    pull = max(NEGLIGIBLE, volume ** (2 / max(size - 1, 1)) / math.pi) / max(size - 1, 1)
    anchor, first_fold = weights.index(max(weights)), 0
    half, middle = Fraction(sensor.length, 2), sensor.start + Fraction(sensor.length, 2)
    along: list[Fraction] = shares
    if sensor.circular:
        first_fold = sensor.start // moduli[anchor]
        along, middle = (
            [Fraction(i == anchor) for i in range(size)],
            first_fold * moduli[anchor] + half,
        )
    half = max(half, Fraction(error * math.sqrt(pull)))
    embedding = [
        [m * ((i == j) - shares[i]) / sigma[j] for j in range(size)]
        + [m * along[i] * Fraction(math.sqrt(pull)) / half]
        for i, m in enumerate(moduli)
    ]
    basis, inverse, projections, lengths = _reduced(embedding)
    _check_work(lengths, NEGLIGIBLE + size + pull, inverse)
    centre = [
        sum(middle / m * row[j] for m, row in zip(moduli, inverse, strict=True))
        for j in range(size)
    ]
    origin = [
        sum(round(z) * row[i] for z, row in zip(centre, basis, strict=True)) for i in range(size)
    ]

    def in_turns(parts: tuple[Number, ...]) -> Rows:
        return np.array([float(Fraction(it) / m) for it, m in zip(parts, moduli, strict=True)])

    return NearestPlan(
        start=float(sensor.start),
        end=float(sensor.start + sensor.length),
        last=math.nextafter(float(sensor.start + sensor.length), -math.inf),
        first_radius=_FIRST_RADIUS * (NEGLIGIBLE + 2 * size + pull),
        circular=sensor.circular,
        moduli=np.array(moduli, dtype=float),
        gains=in_turns(sensor.gains),
        shifts=in_turns(sensor.shifts),
        weights=np.array(weights, dtype=float),
        total_weight=float(sum(weights)),
        pull=pull,
        blur=0.0 if sensor.circular else error / float(half),
        anchor=anchor,
        first_fold=first_fold,
        folds=np.array([sensor.length // m for m in moduli], dtype=np.int64),
        origin=np.array([n % 2**64 for n in origin], dtype=np.uint64),
        basis=np.array([[n % 2**64 for n in row] for row in basis], dtype=np.uint64),
        rest=np.array([float(z - round(z)) for z in centre]),
        inverse=np.array(inverse, dtype=float),
        projections=projections,
        lengths=lengths,
    )


def _reduced(
    embedding: list[list[Fraction]],
) -> tuple[list[list[int]], list[list[int]], Rows, Rows]:
    """A reduced basis of foldings, its inverse, and its Gram–Schmidt coefficients and lengths."""
    whole = fmpz_mat([[round(entry * 2**_REDUCTION_BITS) for entry in row] for row in embedding])
    reduced, transform = whole.lll(transform=True)
    vectors = np.array([[int(it) / 2**_REDUCTION_BITS for it in row] for row in reduced.tolist()])
    triangle = np.linalg.qr(vectors.T, mode="r")
    diagonal = np.diag(triangle)
    basis, inverse = (
        [list(map(int, row)) for row in it.tolist()]
        for it in (transform, transform.inv().numer_denom()[0])
    )
    return basis, inverse, np.ascontiguousarray((triangle / diagonal[:, None]).T), diagonal**2


def _check_work(lengths: Rows, radius_squared: float, inverse: list[list[int]]) -> None:
    size = len(lengths)
    sides = np.maximum(np.sqrt(radius_squared / lengths), 1)
    if math.pi ** (size / 2) / math.gamma(size / 2 + 1) * sides.prod() > _MOST_FOLDINGS:
        raise OutOfReachError(
            f"sigma: over {_MOST_FOLDINGS:,} foldings of this range fit any reading about equally "
            "well, so none is worth having. Give a shorter length, or check sigma."
        )
    if max(sum(map(abs, column)) for column in zip(*inverse, strict=True)) > LARGEST_COEFFICIENT:
        raise OutOfReachError(
            "sigma: is too small a share of the moduli for floats. Use the bounded decoder."
        )
