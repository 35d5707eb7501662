"""A decoder as the constants that a device needs: one grid in 64 bits, and lattices for the walk.

With lost channels there is a lattice for each least set of channels. The walk uses the first such
set that has readings, and the other channels narrow what it finds.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from crtopt._decoding.bounded.exact import grid_scale, searched_length
from crtopt._decoding.bounded.plan import float_faces, lattice_of, mounting_scale
from crtopt._errors import OutOfReachError
from crtopt._model.sensor import SensorData
from crtopt._rational import Number, magnitude, rough, show

LARGEST_SUM = 2**60  # every multiple and end stays below this, so sums of a few fit 63 bits
_EXACT_IN_DOUBLE = 2**52
_LARGEST_READING = 2**46  # steps per modulus: a double then finds the nearest step of a decimal
_MOST_PLACES = 12
_NARROWEST = 10**8  # a wider tube keeps the walk's coefficients small enough for doubles
_ROUNDING = 2.0**-50  # of the largest modulus: a few roundings of a double
_OF_TAU, _OF_MODULUS = 0.01, 1e-9  # how far a value may be rounded; the second where τ is 0
_FACE_ROUNDINGS = 8  # by which a face is widened, so that an error on its very edge fits
_MOST_POINTS = 100_000  # that a walk may visit for one reading
_MOST_CONSTANTS = 5000  # a Java class can be initialised with little more
_SPARE_WIDTHS = 8  # the ellipsoid around the tube reaches a few widths beyond it


Array: TypeAlias = tuple[str, str, Sequence[float]]  # the type of its entries, its name, and those


class DeviceTables(NamedTuple):
    scale: int  # grid steps per unit
    start: int
    end: int
    arrays: list[Array]
    sets: int  # of channels
    most_points: int
    rounding: float  # of a reading, in steps
    error: float  # the most that a double's rounding adds to a value
    least: float  # the first and the last double in the range
    most: float
    faces: int  # of the zonotope of shared errors


def channel_sets(sensor: SensorData) -> list[tuple[int, ...]]:
    size = len(sensor.channels)
    sets = list(itertools.combinations(range(size), kept := size - sensor.lose))
    check_constants(len(sets), 3 * kept**2 + 3 * kept + 1)
    return sets


def check_constants(sets: int, each: int) -> None:
    if sets * each > _MOST_CONSTANTS:
        raise too_large(
            f"its {sets:,} sets of channels need over {_MOST_CONSTANTS:,} constants", "Lower --lose"
        )


def check_steps(count: float) -> None:
    if count > _MOST_POINTS:
        raise too_large(
            f"a reading could take over {_MOST_POINTS:,} steps",
            "Give a shorter length or a smaller τ",
        )


def device_tables(sensor: SensorData) -> DeviceTables:
    assert sensor.tau and sensor.length
    error = _error(sensor)
    scale = _scale(sensor)
    sets = channel_sets(sensor)
    channels = sensor.channels
    moduli, tau = ([int(size * scale) for size in part] for part in (sensor.moduli, sensor.tau))
    start, length = int(sensor.start * scale), int(searched_length(sensor) * scale)
    lattices = []
    for subset in sets:
        widths = [max(tau[i] + 1, moduli[i] // _NARROWEST) for i in subset]
        if (lattice := lattice_of(sensor.only(subset), scale, widths, start, length)) is None:
            raise too_large(
                "its τ are too small a share of the moduli for doubles", "Give a shorter length"
            )
        lattices.append(lattice)
    sides = [[1 / math.sqrt(square) for square in lattice.lengths] for lattice in lattices]
    check_steps(max(math.prod(max(1, 1.5 * side) for side in own) for own in sides))

    def flat(part: str) -> list[float]:
        rows = (row for lattice in lattices for row in getattr(lattice, part))
        return [entry for row in rows for entry in (row if isinstance(row, list) else [row])]

    arrays: list[Array] = [
        ("whole", "moduli", moduli),
        ("whole", "tau", [math.ceil(size * scale) for size in sensor.outer_tau]),
        ("double", "periods", [float(channel.span) for channel in channels]),
        ("double", "gains", [float(channel.gain * scale) for channel in channels]),
        ("double", "shifts", [float(own.shift % own.modulus * scale) for own in channels]),
        ("int", "sets", [sum(1 << i for i in subset) for subset in sets]),
        *(("bits", key, flat(key)) for key in ("origin", "basis")),
        *(("double", key, flat(key)) for key in ("rest", "inverse", "projections", "lengths")),
    ]
    rounding = min(_ROUNDING * max(moduli), 0.25)
    normals, totals, rooms = float_faces(sensor, scale)
    if normals.size + 2 * len(rooms) > _MOST_CONSTANTS:
        raise too_large(f"its shared errors have {len(rooms):,} faces", "Share fewer errors")
    if len(rooms):
        spare = _FACE_ROUNDINGS * (rounding + _ROUNDING * float(max(sensor.outer_tau) * scale))
        arrays += [
            ("double", "normals", normals.ravel().tolist()),
            ("double", "totals", totals.tolist()),
            ("double", "rooms", (rooms + spare).tolist()),
        ]
    return DeviceTables(
        faces=len(rooms),
        scale=scale,
        start=start,
        end=start + length,
        arrays=arrays,
        sets=len(sets),
        most_points=max(math.prod(int(2.01 * side) + 1 for side in own) for own in sides),
        rounding=rounding,
        error=error,
        least=float(sensor.start),
        most=math.nextafter(float(sensor.start + sensor.length), -math.inf),
    )


def _error(sensor: SensorData) -> float:
    """Whole values are exact. Others must round by so little that τ still means something."""
    assert sensor.tau and sensor.length
    farthest = max(magnitude(sensor.start), magnitude(sensor.start + sensor.length))
    error = math.ulp(rough(farthest)) + _ROUNDING * rough(max(sensor.moduli))
    allowed = _OF_TAU * rough(min(sensor.tau)) or _OF_MODULUS * rough(min(sensor.moduli))
    if farthest >= _EXACT_IN_DOUBLE or (error > allowed and not sensor.has_whole_values):
        raise too_large(
            f"a double rounds values near {show(farthest)} by up to {error:.2g}, which would break "
            "the guarantee",
            "Give a shorter length (-D), or use --integer",
        )
    return error


def _scale(sensor: SensorData) -> int:
    """The finest decimal grid that rules out overflow."""
    assert sensor.tau
    largest = max(sensor.moduli)
    span: Number = magnitude(sensor.start) + 3 * searched_length(sensor)
    span += _SPARE_WIDTHS * (largest + max(sensor.outer_tau))
    for base in (math.lcm(grid_scale(sensor), mounting_scale(sensor) or 1), grid_scale(sensor)):
        for places in range(_MOST_PLACES, -1, -1):
            scale: int = base * 10**places
            most = _LARGEST_READING if scale > 1 else _EXACT_IN_DOUBLE // 2
            if span * scale < LARGEST_SUM and largest * scale <= most:
                return scale
    raise too_large(
        "no grid within 64-bit integers holds its moduli, τ and range",
        "Use fewer decimals, or a shorter length (-D)",
    )


def too_large(cause: str, advice: str) -> OutOfReachError:
    return OutOfReachError(
        f"export: the design is too large for the device's arithmetic: {cause}. {advice}."
    )
