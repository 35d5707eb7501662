"""What the compiled decoder needs of a design, worked out once."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from crtopt._decoding.bounded.exact import grid_scale, searched_length
from crtopt._decoding.readings import as_printed
from crtopt._maths.arrays import Rows
from crtopt._maths.centring import LARGEST_COEFFICIENT, centre_on
from crtopt._maths.tube import Tube
from crtopt._maths.zonotope import faces
from crtopt._model.sensor import SensorChannel, SensorData
from crtopt._rational import Number, common_period, common_scale, magnitude

_EXACT_IN_FLOATS = 2**51
_MOST_DIGITS = 10**15  # a decimal of so few digits survives the trip through a float
_PERIODS = 4  # readings further out go to the exact path
BINARY_STEPS = 1024  # multiples of 1/1024 are taken as exact, in binary and in decimal alike
_FINEST_GRID = 2**32  # a larger denominator stands for radians, which no grid holds
SEAMS = 7  # on either side of a channel's usual modulus
_ROUNDED_ENDS = 2  # steps: a τ that is rounded up adds up to one at each end of an interval
_SINGLE_BITS = 23  # of a float32's fraction


class Reach(NamedTuple):
    """Bounds on the windows around rough values."""

    length: Fraction
    farthest: Fraction  # from 0, of their ends


class Lattice(NamedTuple):
    """What a walk over the foldings near a reading needs."""

    origin: list[int]  # a lattice point near the middle of the range
    basis: list[list[int]]
    rest: list[float]  # the middle's coefficients, beyond the origin
    inverse: list[list[float]]
    projections: list[list[float]]  # Gram–Schmidt coefficients
    lengths: list[float]


class Plan(NamedTuple):
    """Lengths are whole numbers on a grid of `scale` steps per unit."""

    scale: int
    start: int
    end: int
    wrap: bool
    circular: bool
    is_whole: bool
    is_binary: bool  # readings in multiples of 1/BINARY_STEPS give exact floats
    slack: int  # the most that a reading can lose on its way to the grid
    doubt: int  # by how many steps an interval may be too long, even for an exact reading
    trusted: float  # readings with so many steps per unit, or fewer, arrive exactly; 0 if none do
    moduli: Rows
    reciprocals: Rows
    tau: Rows  # with all shared errors, and rounded up
    normals: Rows  # this and the next two are as in FloatFaces
    totals: Rows
    rooms: Rows
    to_digits: Rows  # reading → whole digits
    most_digits: Rows
    gains: Rows  # digits → grid
    shifts: Rows
    shift_leftovers: Rows  # what the shifts lost on their way to the grid
    middle_seams: Rows  # by channel: the folding that a reading of 0 lies next to
    seams: Rows  # by channel, and folding from there: the first reading that has that folding
    origin: Rows  # from here on as in Lattice, with whole numbers modulo 2^64
    basis: Rows
    rest: Rows
    inverse: Rows
    projections: Rows
    lengths: Rows


class FloatFaces(NamedTuple):
    """Errors e, in steps of a grid, keep |normal·e| ≤ room. None without shared errors."""

    normals: Rows  # the sizes of each one's entries add up to 1
    totals: Rows  # of those entries, with their signs
    rooms: Rows


def float_faces(sensor: SensorData, scale: int) -> FloatFaces:
    shared = [column.sizes for column in sensor.errors.bounded]
    found = faces(sensor.tau or (), shared) if shared else []
    normals, totals, rooms = (
        np.zeros((len(found), len(sensor.channels))),
        *np.zeros((2, len(found))),
    )
    for row, face in enumerate(found):
        size = sum(abs(factor) for _, factor in face.normal)
        for channel, factor in face.normal:
            normals[row, channel] = factor / size
        totals[row], rooms[row] = face.total / size, Fraction(face.own + face.shared, size) * scale
    return FloatFaces(normals, totals, rooms)


def mounting_scale(sensor: SensorData) -> int | None:
    """The least factor that makes every gain and shift whole; None if no grid holds them."""
    sizes = [size for channel in sensor.channels for size in (channel.gain, channel.shift)]
    return common_scale(sizes) if all(size.denominator < _FINEST_GRID for size in sizes) else None


def lattice_of(
    sensor: SensorData, scale: int, widths: list[int], start: int, length: int
) -> Lattice | None:
    """None if floats could not steer the walk. The `widths` hold each channel's own errors."""
    moduli = [int(modulus * scale) for modulus in sensor.moduli]
    shared = [[round(size * scale) for size in own.sizes] for own in sensor.errors.bounded]
    tube = Tube(moduli, [width + len(shared) for width in widths], length // 2 + 1, shared=shared)
    top, bottom = tube.inverse
    inverse = [[entry / bottom for entry in row] for row in top]
    if (np.array(moduli, dtype=float) @ np.abs(inverse)).max() > LARGEST_COEFFICIENT:
        return None
    centre = centre_on([start + length // 2] * len(moduli), tube.basis, top, bottom)
    projections, lengths = tube.orthogonal
    square = [row + [0.0] * (len(moduli) - len(row)) for row in projections]
    return Lattice(centre.origin, tube.basis, centre.rest, inverse, square, lengths)


def make_plan(
    sensor: SensorData, kind: np.dtype[np.generic], windows: Reach | None = None
) -> Plan | None:
    """The plan for readings of this type, or None if floats and 64 bits are not enough."""
    assert sensor.tau
    channels = sensor.channels
    mounted = mounting_scale(sensor)
    base = math.lcm(grid_scale(sensor), mounted or 1)
    first = sensor.start
    length = searched_length(sensor)
    span = magnitude(first) + length
    if windows:
        length = min(windows.length, 2 * common_period(sensor.moduli))
        first = -Fraction(length, 2)
        span = max(span, windows.farthest + length)
    span += max(magnitude(channel.shift) for channel in channels)
    span += _PERIODS * max(sensor.moduli) + 2 * max(sensor.outer_tau)
    gains = [int(channel.gain * base) if mounted else base for channel in channels]
    reach = [
        Fraction((_PERIODS * channel.modulus + magnitude(channel.shift)) * base, abs(gain))
        for channel, gain in zip(channels, gains, strict=True)
    ]
    is_on_grid = not (any(sensor.drift) or sensor.errors.bounded)  # τ is; or else it is rounded
    is_exact = mounted and kind.kind != "f" and is_on_grid
    fitting = [
        digits
        for digits in (10**places for places in range(1 if is_exact and not windows else 13))
        if span * base * digits < _EXACT_IN_FLOATS and max(reach) * digits < _MOST_DIGITS
    ]
    if not fitting:
        return None
    digits = fitting[-1]
    is_single = kind == np.float32
    scale = base * digits
    slack = 0 if is_exact else 2 * max(map(abs, gains)) + 1
    if is_single:
        farthest = max(r * abs(g) for r, g in zip(reach, gains, strict=True))
        slack += math.ceil(farthest * digits / 2**_SINGLE_BITS)
    trusted = 0 if not mounted else int(max(reach) <= 2**_SINGLE_BITS) if is_single else digits
    moduli, tau, outer = (
        [math.ceil(size * scale) for size in part]
        for part in (sensor.moduli, sensor.tau, sensor.outer_tau)
    )
    start, steps = int(first * scale), int(length * scale)
    widths = [max(bound + slack, scale // grid_scale(sensor) // 4) for bound in tau]
    if windows:  # around 0, with room for the rounding of both ends
        steps = 2 * (steps // 2 + 4)
        start = -steps // 2
    if (lattice := lattice_of(sensor, scale, widths, start, steps)) is None:
        return None
    shifts = [channel.shift * scale for channel in channels]
    middle_seams = [-round(Fraction(channel.shift, channel.modulus)) for channel in channels]
    float_type = np.float32 if is_single else np.float64
    is_binary = BINARY_STEPS % base == 0 and span * BINARY_STEPS**2 < _EXACT_IN_FLOATS
    return Plan(
        scale=scale,
        start=start,
        end=start + steps,
        wrap=sensor.wrap,
        circular=sensor.circular and not windows,
        is_whole=sensor.has_whole_values,
        is_binary=bool(mounted and is_binary and not windows),
        slack=slack,
        doubt=0 if is_on_grid else _ROUNDED_ENDS,
        trusted=float(trusted),
        moduli=np.array(moduli, dtype=np.int64),
        reciprocals=1 / np.array(moduli, dtype=float),
        tau=np.array(outer, dtype=np.int64),
        **float_faces(sensor, scale)._asdict(),
        to_digits=np.array([float(digits * (1 if mounted else c.gain)) for c in channels]),
        most_digits=np.array([float(r * digits) for r in reach]),
        gains=np.array(gains, dtype=np.int64),
        shifts=np.array(list(map(round, shifts)), dtype=np.int64),
        shift_leftovers=np.array([float(shift - round(shift)) for shift in shifts]),
        middle_seams=np.array(middle_seams, dtype=np.int64),
        seams=np.array(
            [
                [_seam(channel, middle + fold, float_type) for fold in range(-SEAMS, SEAMS + 1)]
                for channel, middle in zip(channels, middle_seams, strict=True)
            ]
        ),
        origin=np.array([c % 2**64 for c in lattice.origin], dtype=np.uint64),
        basis=np.array([[c % 2**64 for c in row] for row in lattice.basis], dtype=np.uint64),
        rest=np.array(lattice.rest),
        inverse=np.array(lattice.inverse),
        projections=np.array(lattice.projections),
        lengths=np.array(lattice.lengths),
    )


def _seam(channel: SensorChannel, fold: int, kind: type[np.floating[Any]]) -> float:
    """The first float, in the channel's direction, that stands for this folding or a later one."""
    exactly = Fraction(fold * channel.modulus + channel.shift, channel.gain)
    ahead = kind(-math.inf if channel.reverse else math.inf)
    reading = np.nextafter(np.nextafter(kind(float(exactly)), -ahead), -ahead)
    while (as_printed(reading) - exactly) * channel.gain < 0:
        reading = np.nextafter(reading, ahead)
    return float(reading)


def windows_on_grid(plan: Plan, near: Rows, ends: tuple[Number | None, Number | None]) -> Rows:
    """By row: the least value, the greatest, and the first that is ruled out. Rounded outwards."""
    steps = np.rint(near * plan.scale)
    spare = (steps / plan.scale != near).sum(axis=1)
    centres, halves = steps.astype(np.int64).T
    low, high = centres - halves - spare, centres + halves + spare
    if ends[0] is not None:
        low = np.maximum(low, int(ends[0] * plan.scale))
    high = np.minimum(
        high, low + plan.end - plan.start
    )  # two common periods show all that there is
    beyond = high + 1
    if ends[1] is not None:
        end = int(ends[1] * plan.scale)
        high, beyond = np.minimum(high, end), np.minimum(beyond, end)
    return np.stack([low, high, beyond], axis=1)
