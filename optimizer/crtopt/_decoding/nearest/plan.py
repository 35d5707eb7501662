"""What the least-squares decoder needs of a design, worked out once.

The walk's ellipsoid is χ² + pull·(distance from the middle of the range)², with that distance in
halves of the range. A pull near the χ² between neighbouring foldings keeps its points few.
A circle needs no pull: there the first basis row is a common period, and the walk leaves it out.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import fmpz_mat

from crtopt._errors import OutOfReachError
from crtopt._maths.arrays import Rows
from crtopt._maths.centring import LARGEST_COEFFICIENT, centre_on
from crtopt._model.sensor import SensorData
from crtopt._rational import Number, common_period, magnitude, ratio, root_above, show

NEGLIGIBLE = 32  # of χ² above the best: such a folding is less likely by a factor of 10⁷
FINEST = 2**46  # range over σ; floats then resolve a hundredth of σ
_MOST_FOLDINGS = 100_000  # that may have to be weighed for one reading
_SLIGHT = (
    1e-6  # on a circle: the common period's length, over the least that any other row can have
)
_REDUCTION_BITS = 160


class Fits(NamedTuple):
    codes: Rows
    value: Rows
    misfit: Rows
    confidence: Rows
    candidates: Rows  # the values of the likeliest foldings; it has columns only if they are wanted
    chances: Rows  # theirs
    folding: Rows


class NearestPlan(NamedTuple):
    start: float
    end: float
    last: float  # the largest float below the end
    circular: bool
    moduli: Rows
    gains: Rows  # reading → turns
    shifts: Rows
    weights: Rows  # of each channel in the mean: σ_i⁻², or the sums of the rows of W
    whitening: Rows  # with shared errors, χ² is the square of this times the errors; else no rows
    pull: float
    blur: float  # the standard error, in halves of the range
    period: float  # from here on for a circle
    copies: int  # of the common period in it
    folds: Rows  # each channel's, in one common period
    origin: Rows  # folding integers near the middle of the range, and the basis; both mod 2^64
    basis: Rows
    rest: Rows  # the middle's coefficients, beyond the origin
    inverse: Rows  # turns → coefficients
    projections: Rows
    lengths: Rows


def weighed_sigma(sensor: SensorData) -> list[Number]:
    """Each channel's noise and biases together, as least squares weighs it."""
    return [
        root_above(sum(size**2 for size in (own.sigma, own.drift, *own.shared, *own.biases)))
        for own in sensor.errors.by_channel()
    ]


def check_resolution(sensor: SensorData) -> None:
    assert sensor.sigma and sensor.length
    moduli = sensor.moduli
    sigma = weighed_sigma(sensor)
    span = magnitude(sensor.start) + sensor.length + max(moduli)
    if span > FINEST * min(*sigma, *moduli) or not 1e-100 < min(sigma) <= span * FINEST < 1e100:
        raise OutOfReachError(
            f"length: the likeliest value is a float, which cannot resolve σ = {show(min(sigma))} "
            f"over {show(sensor.length)}. Give a shorter length or a rough value with "
            "`decode --near`, or use the bounded decoder."
        )


def make_nearest_plan(sensor: SensorData, halvings: Sequence[int] = ()) -> NearestPlan:
    """With each σ halved so often."""
    assert sensor.sigma and sensor.length
    moduli, sigma = sensor.moduli, weighed_sigma(sensor)
    size = len(sensor.moduli)
    period = common_period(moduli) if sensor.circular else sensor.length
    check_resolution(sensor)
    is_shared = bool(sensor.errors.gaussian or sensor.errors.biases)
    if is_shared:
        whitening = sensor.errors.least_squares().exact_whitening()
    else:
        sigma = [
            ratio(own, 2**times) for own, times in zip(sigma, halvings or [0] * size, strict=True)
        ]
        whitening = [[Fraction(i == j, own) for j in range(size)] for i, own in enumerate(sigma)]
    ones = [sum(row) for row in whitening]
    weights = [
        sum(row[i] * one for row, one in zip(whitening, ones, strict=True)) for i in range(size)
    ]
    shares = [Fraction(weight, sum(weights)) for weight in weights]
    error = float(sum(weights)) ** -0.5
    # The volume that one folding has to itself, in units of σ, across the diagonal.
    volume = (
        math.prod(abs(float(m * whitening[i][i])) for i, m in enumerate(moduli))
        * error
        / max(float(sensor.length), error)
    )
    pull = max(NEGLIGIBLE, volume ** (2 / max(size - 1, 1)) / math.pi) / max(size - 1, 1)
    half = Fraction(period, 2)
    middle = sensor.start + half
    if sensor.circular:  # two foldings differ by at least this much in some pair of channels
        closest = min(m * other for m in moduli for other in moduli) / period / max(sigma)
        pull = (_SLIGHT * float(min(closest, 1))) ** 2
    half = max(half, Fraction(error * math.sqrt(pull)))
    embedding = [
        [m * (row[i] - shares[i] * one) for row, one in zip(whitening, ones, strict=True)]
        + [m * shares[i] * Fraction(math.sqrt(pull)) / half]
        for i, m in enumerate(moduli)
    ]
    basis, inverse, projections, lengths = _reduced(embedding)
    if sensor.circular:
        _check_work(lengths[1:], NEGLIGIBLE + size, inverse)
    else:
        _check_work(lengths, NEGLIGIBLE + size + pull, inverse)
    centre = centre_on([middle / modulus for modulus in moduli], basis, inverse)

    def in_turns(parts: list[Number]) -> Rows:
        return np.array([float(Fraction(part) / m) for part, m in zip(parts, moduli, strict=True)])

    return NearestPlan(
        start=float(sensor.start),
        end=float(sensor.start + sensor.length),
        last=math.nextafter(float(sensor.start + sensor.length), -math.inf),
        circular=sensor.circular,
        moduli=np.array(moduli, dtype=float),
        gains=in_turns([channel.gain for channel in sensor.channels]),
        shifts=in_turns([channel.shift for channel in sensor.channels]),
        weights=np.array(weights, dtype=float),
        whitening=np.array(whitening if is_shared else [], dtype=float).reshape(-1, size),
        pull=0.0 if sensor.circular else pull,
        blur=0.0 if sensor.circular else error / float(half),
        period=float(period),
        copies=sensor.length // period,
        folds=np.array([period // m for m in moduli], dtype=np.int64),
        origin=np.array([n % 2**64 for n in centre.origin], dtype=np.uint64),
        basis=np.array([[n % 2**64 for n in row] for row in basis], dtype=np.uint64),
        rest=np.array(centre.rest),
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
    vectors = np.array(
        [[int(entry) / 2**_REDUCTION_BITS for entry in row] for row in reduced.tolist()]
    )
    triangle = np.linalg.qr(vectors.T, mode="r")
    diagonal = np.diag(triangle)
    basis, inverse = (
        [list(map(int, row)) for row in matrix.tolist()]
        for matrix in (transform, transform.inv().numer_denom()[0])
    )
    return basis, inverse, np.ascontiguousarray((triangle / diagonal[:, None]).T), diagonal**2


def _check_work(lengths: Rows, radius_squared: float, inverse: list[list[int]]) -> None:
    size = len(lengths)
    sides = np.maximum(np.sqrt(radius_squared / lengths), 1)
    if math.pi ** (size / 2) / math.gamma(size / 2 + 1) * sides.prod() > _MOST_FOLDINGS:
        raise OutOfReachError(
            f"sigma: over {_MOST_FOLDINGS:,} foldings of this range fit any reading about equally "
            "well, so none is worth having. Give a shorter length, or a rough value with "
            "`decode --near --within`; or check sigma."
        )
    if max(sum(map(abs, column)) for column in zip(*inverse, strict=True)) > LARGEST_COEFFICIENT:
        raise OutOfReachError(
            "sigma: is too small a share of the moduli for floats. Use the bounded decoder."
        )
