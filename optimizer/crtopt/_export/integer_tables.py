"""The constants of the decoder with no floating point.

Every folding that can fit has coefficients, in a reduced basis, inside a small box whose centre
is linear in the readings. Fixed-point numbers find that box, and exact ones test its points.
"""

import itertools
import math
from fractions import Fraction
from typing import NamedTuple

from crtopt._decoding.bounded.exact import grid_scale, searched_length
from crtopt._decoding.bounded.plan import mounting_scale
from crtopt._errors import InputError
from crtopt._export.tables import LARGEST_SUM, Array, channel_sets, check_steps, too_large
from crtopt._maths.tube import Tube
from crtopt._model.sensor import SAME, SensorData
from crtopt._rational import magnitude

_NO_READING = 2**32 - 1
_NARROWEST = 10**8  # a wider tube keeps the coefficients small


class IntegerTables(NamedTuple):
    scale: int  # grid steps per unit
    start: int
    end: int
    one: int  # in fixed point
    arrays: list[Array]
    most_points: int
    error: float = 0  # nothing is rounded


class _CoefficientBox(NamedTuple):
    origin: list[int]
    basis: list[list[int]]
    inverse: list[list[Fraction]]
    rest: list[Fraction]  # the centre for readings of 0, beyond the origin
    reach: list[Fraction]  # from the centre
    farthest: Fraction  # the most that any sum of coefficients comes to


def integer_tables(sensor: SensorData) -> IntegerTables:
    assert sensor.tau
    channels = sensor.channels
    for channel in channels:
        if channel.reads != SAME and not channel.reads.isdecimal():
            raise InputError(
                f"--integer: needs readings in raw counts, but {channel.name} reads in "
                f"{channel.reads}. Say how many counts make a modulus, as in --unit 4096."
            )
    periods = [channel.span.numerator for channel in channels]  # counts until a reading repeats
    if max(periods) > _NO_READING:
        raise too_large("a modulus has more counts than 32 bits hold", "Leave --integer out")
    scale = math.lcm(grid_scale(sensor), mounting_scale(sensor) or LARGEST_SUM)
    moduli, tau = ([int(size * scale) for size in part] for part in (sensor.moduli, sensor.tau))
    start, length = int(sensor.start * scale), int(searched_length(sensor) * scale)
    gains = [int(channel.gain * scale) for channel in channels]
    sets = channel_sets(sensor)
    boxes = [_box([moduli[i] for i in own], [tau[i] for i in own], start, length) for own in sets]
    # The largest power of two that leaves room for every sum.
    one = 2 ** max(
        (LARGEST_SUM // math.ceil(max(box.farthest for box in boxes))).bit_length() - 1, 0
    )
    # Each rounded factor errs by half a unit at most, and is multiplied by a remainder.
    reaches = [[math.ceil(own * one) + sum(moduli) // 2 + 2 for own in box.reach] for box in boxes]
    most = max(math.prod(2 * reach // one + 1 for reach in own) for own in reaches)
    widest = max(sum(map(abs, row)) for box in boxes for row in zip(*box.basis, strict=True))
    spread = widest * (2 * max(map(max, reaches)) // one + 2)
    products = (period * abs(gain) for period, gain in zip(periods, gains, strict=True))
    if max(magnitude(start) + length + spread + max(moduli) + max(tau), *products) >= LARGEST_SUM:
        raise too_large(
            "no grid within 64-bit integers holds its moduli, τ, offsets and range",
            "Use fewer decimals, or a shorter length (-D)",
        )
    check_steps(most)
    narrowest = max(min(tau[i] for i in own) for own in sets)
    if sensor.lose and any(2 * (narrowest + t) >= m for m, t in zip(moduli, tau, strict=True)):
        raise too_large(
            "a spare channel could fit in two foldings", "Give a smaller τ, or no --lose"
        )
    arrays: list[Array] = [
        ("whole", "moduli", moduli),
        ("whole", "tau", tau),
        ("whole", "periods", periods),
        ("whole", "gains", gains),
        ("whole", "shifts", [int(own.shift % own.modulus * scale) for own in channels]),
        ("int", "sets", [sum(1 << i for i in own) for own in sets]),
        ("bits", "origin", [entry for box in boxes for entry in box.origin]),
        ("bits", "basis", [entry for box in boxes for row in box.basis for entry in row]),
        ("whole", "rest", [round(entry * one) for box in boxes for entry in box.rest]),
        ("whole", "inverse", [round(x * one) for box in boxes for row in box.inverse for x in row]),
        ("whole", "reach", list(itertools.chain(*reaches))),
    ]
    return IntegerTables(scale, start, start + length, one, arrays, most)


def _box(moduli: list[int], tau: list[int], start: int, length: int) -> _CoefficientBox:
    widths = [max(bound, modulus // _NARROWEST) for bound, modulus in zip(tau, moduli, strict=True)]
    tube = Tube(moduli, widths, length // 2 + 1)
    top, bottom = tube.inverse
    inverse = [[Fraction(entry, bottom) for entry in row] for row in top]
    columns, half = list(zip(*inverse, strict=True)), Fraction(length, 2)

    def weighed(column: tuple[Fraction, ...], sizes: list[int]) -> Fraction:
        return Fraction(sum(abs(entry) * size for entry, size in zip(column, sizes, strict=True)))

    middle = [(start + half) * sum(column) for column in columns]
    reach = [half * abs(sum(column)) + weighed(column, tau) for column in columns]
    origin = [
        sum(round(z) * entry for z, entry in zip(middle, column, strict=True))
        for column in zip(*tube.basis, strict=True)
    ]
    farthest = max(weighed(column, moduli) for column in columns) + max(reach) + 2
    return _CoefficientBox(
        origin, tube.basis, inverse, [z - round(z) for z in middle], reach, farthest
    )
