"""What the compiled decoder needs of a design, worked out once."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from crtopt._decoding.sensor import Sensor
from crtopt._maths.arrays import Rows
from crtopt._maths.tube import Tube
from crtopt._rational import common_scale, magnitude

_EXACT_IN_FLOATS = 2**51
_MOST_DIGITS = 10**15  # a decimal of so few digits survives the trip through a float
LARGEST_COEFFICIENT = 1e9  # keeps the walk's rounding far inside its spare radius
_PERIODS = 4  # readings further out go to the exact path
BINARY_STEPS = 1024  # multiples of 1/1024 are taken as exact, in binary and in decimal alike
_FINEST_GRID = 2**32  # a larger denominator stands for radians, which no grid holds
_SINGLE_BITS = 23  # of a float32's fraction


class Answers(NamedTuple):
    codes: Rows
    is_rounded: Rows
    low: Rows
    high: Rows
    value: Rows
    average: Rows
    folding: Rows

    def numbers(self) -> tuple[Rows, ...]:
        return self.low, self.high, self.value, self.average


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
    trusted: float  # readings with so many steps per unit, or fewer, arrive exactly; 0 if none do
    moduli: Rows
    reciprocals: Rows
    tau: Rows
    to_digits: Rows  # reading → whole digits
    most_digits: Rows
    gains: Rows  # digits → grid
    shifts: Rows
    shift_leftovers: Rows  # what the shifts lost on their way to the grid
    origin: Rows  # from here on as in Lattice, with whole numbers modulo 2^64
    basis: Rows
    rest: Rows
    inverse: Rows
    projections: Rows
    lengths: Rows


def is_on_grid(sensor: Sensor) -> bool:
    return all(it.denominator < _FINEST_GRID for it in (*sensor.gains, *sensor.shifts))


def lattice_of(moduli: list[int], widths: list[int], start: int, length: int) -> Lattice | None:
    """None if floats could not steer the walk."""
    tube = Tube(moduli, widths, length // 2 + 1)
    top, bottom = tube.inverse
    inverse = [[entry / bottom for entry in row] for row in top]
    if (np.array(moduli, dtype=float) @ np.abs(inverse)).max() > LARGEST_COEFFICIENT:
        return None
    middle = [Fraction((start + length // 2) * sum(it), bottom) for it in zip(*top, strict=True)]
    origin = [
        sum(round(z) * entry for z, entry in zip(middle, column, strict=True))
        for column in zip(*tube.basis, strict=True)
    ]
    projections, lengths = tube.orthogonal
    square = [row + [0.0] * (len(moduli) - len(row)) for row in projections]
    return Lattice(
        origin, tube.basis, [float(z - round(z)) for z in middle], inverse, square, lengths
    )


def make_plan(sensor: Sensor, kind: np.dtype[np.generic]) -> Plan | None:
    """The plan for readings of this type, or None if floats and 64 bits are not enough."""
    on_grid = is_on_grid(sensor)
    gridded = [*sensor.gains, *sensor.shifts] if on_grid else []
    base = math.lcm(sensor.scale, common_scale(gridded))
    span = magnitude(sensor.start) + sensor.searched + max(map(magnitude, sensor.shifts))
    span += _PERIODS * max(sensor.moduli) + 2 * max(sensor.tau)
    gains = [int(gain * base) if on_grid else base for gain in sensor.gains]
    reach = [
        Fraction((_PERIODS * m + magnitude(shift)) * base, abs(gain))
        for m, shift, gain in zip(sensor.moduli, sensor.shifts, gains, strict=True)
    ]
    is_exact = on_grid and kind.kind != "f"
    fitting = [
        digits
        for digits in (10**places for places in range(1 if is_exact else 13))
        if span * base * digits < _EXACT_IN_FLOATS and max(reach) * digits < _MOST_DIGITS
    ]
    if not fitting:
        return None
    digits, is_single = fitting[-1], kind == np.float32
    scale = base * digits
    slack = 0 if is_exact else 2 * max(map(abs, gains)) + 1
    if is_single:
        farthest = max(r * abs(g) for r, g in zip(reach, gains, strict=True))
        slack += math.ceil(farthest * digits / 2**_SINGLE_BITS)
    trusted = 0 if not on_grid else int(max(reach) <= 2**_SINGLE_BITS) if is_single else digits
    moduli, tau = ([int(v * scale) for v in part] for part in (sensor.moduli, sensor.tau))
    start, length = int(sensor.start * scale), int(sensor.searched * scale)
    widths = [max(t + slack, scale // sensor.scale // 4) for t in tau]
    if (lattice := lattice_of(moduli, widths, start, length)) is None:
        return None
    return Plan(
        scale=scale,
        start=start,
        end=start + length,
        wrap=sensor.wrap,
        circular=sensor.circular,
        is_whole=sensor.is_whole,
        is_binary=on_grid
        and BINARY_STEPS % base == 0
        and span * BINARY_STEPS**2 < _EXACT_IN_FLOATS,
        slack=slack,
        trusted=float(trusted),
        moduli=np.array(moduli, dtype=np.int64),
        reciprocals=1 / np.array(moduli, dtype=float),
        tau=np.array(tau, dtype=np.int64),
        to_digits=np.array([float(digits * (1 if on_grid else gain)) for gain in sensor.gains]),
        most_digits=np.array([float(r * digits) for r in reach]),
        gains=np.array(gains, dtype=np.int64),
        shifts=np.array([round(shift * scale) for shift in sensor.shifts], dtype=np.int64),
        shift_leftovers=np.array([float(it * scale - round(it * scale)) for it in sensor.shifts]),
        origin=np.array([c % 2**64 for c in lattice.origin], dtype=np.uint64),
        basis=np.array([[c % 2**64 for c in row] for row in lattice.basis], dtype=np.uint64),
        rest=np.array(lattice.rest),
        inverse=np.array(lattice.inverse),
        projections=np.array(lattice.projections),
        lengths=np.array(lattice.lengths),
    )
