"""A decoder as the constants that a device needs: one grid in 64 bits, and lattices for the walk.

With lost channels there is a lattice for each least set of channels. The walk uses the first such
set that has readings, and the other channels narrow what it finds.
"""

import itertools
import math
from typing import NamedTuple

from crtopt._decoding.decoder import Decoder
from crtopt._decoding.plan import Lattice, is_on_grid, lattice_of
from crtopt._errors import OutOfReachError
from crtopt._rational import Number, common_scale, magnitude, ratio, show

_LARGEST_SUM = 2**60  # every multiple and end stays below this, so sums of a few fit 63 bits
_EXACT_IN_DOUBLE = 2**52
_LARGEST_READING = 2**46  # steps per period: a double then finds the nearest step of a decimal
_MOST_PLACES = 12
_NARROWEST = 10**8  # a wider tube keeps the walk's coefficients small enough for doubles
_ROUNDING = 2.0**-50  # of the largest modulus: a few roundings of a double
_MOST_POINTS = 100_000  # that a walk may visit for one reading
_MOST_CONSTANTS = 5000  # a Java class can be initialised with little more
_SPARE_WIDTHS = 8  # the ellipsoid around the tube reaches a few widths beyond it


class Tables(NamedTuple):
    scale: int  # grid steps per unit
    start: int
    end: int
    is_whole: bool
    moduli: list[int]
    tau: list[int]
    periods: list[float]  # of each reading, in its own unit
    gains: list[float]  # reading → steps
    shifts: list[float]
    sets: list[int]  # of channels, as bits
    lattices: list[Lattice]
    most_points: int
    rounding: float  # in steps


def device_tables(decoder: Decoder) -> Tables:
    sensor, size = decoder._sensor, len(decoder.moduli)
    scale = _scale(decoder)
    moduli, tau = ([int(it * scale) for it in part] for part in (sensor.moduli, sensor.tau))
    start, length = int(sensor.start * scale), int(sensor.searched * scale)
    subsets = list(itertools.combinations(range(size), kept := size - decoder.lose))
    if len(subsets) * (3 * kept**2 + 3 * kept + 1) > _MOST_CONSTANTS:
        raise _too_large(
            f"its {len(subsets):,} sets of channels need over {_MOST_CONSTANTS:,} constants",
            "Lower --lose",
        )
    lattices = []
    for subset in subsets:
        widths = [max(tau[i] + 1, moduli[i] // _NARROWEST) for i in subset]
        if (lattice := lattice_of([moduli[i] for i in subset], widths, start, length)) is None:
            raise _too_large(
                "its τ are too small a share of the moduli for doubles", "Give a shorter length"
            )
        lattices.append(lattice)
    most = max(
        math.prod(int(2.01 / math.sqrt(it)) + 1 for it in lattice.lengths) for lattice in lattices
    )
    typical = max(
        math.prod(max(1, 1.5 / math.sqrt(it)) for it in lattice.lengths) for lattice in lattices
    )
    if typical > _MOST_POINTS:
        raise _too_large(
            f"a reading could take over {_MOST_POINTS:,} steps",
            "Give a shorter length or a smaller τ",
        )
    channels = list(zip(sensor.moduli, sensor.gains, sensor.shifts, strict=True))
    return Tables(
        scale=scale,
        start=start,
        end=start + length,
        is_whole=sensor.is_whole,
        moduli=moduli,
        tau=tau,
        periods=[float(ratio(m, magnitude(gain))) for m, gain, _ in channels],
        gains=[float(gain * scale) for _, gain, _ in channels],
        shifts=[float(shift % m * scale) for m, _, shift in channels],
        sets=[sum(1 << i for i in subset) for subset in subsets],
        lattices=lattices,
        most_points=most,
        rounding=min(_ROUNDING * max(moduli), 0.25),
    )


def _scale(decoder: Decoder) -> int:
    """The finest decimal grid that rules out overflow."""
    sensor = decoder._sensor
    largest = max(sensor.moduli)
    span: Number = (
        magnitude(sensor.start) + _SPARE_WIDTHS * (largest + max(sensor.tau)) + 3 * sensor.searched
    )
    if magnitude(sensor.start) + sensor.length >= _EXACT_IN_DOUBLE:
        raise _too_large(
            f"values up to {show(magnitude(sensor.start) + sensor.length)} do not fit the 53 bits "
            "of a double",
            "Give a shorter length (-D)",
        )
    exactly = common_scale([*sensor.gains, *sensor.shifts]) if is_on_grid(sensor) else 1
    for base in (math.lcm(sensor.scale, exactly), sensor.scale):
        for places in range(_MOST_PLACES, -1, -1):
            scale: int = base * 10**places
            most = _LARGEST_READING if scale > 1 else _EXACT_IN_DOUBLE // 2
            if span * scale < _LARGEST_SUM and largest * scale <= most:
                return scale
    raise _too_large(
        "no grid within 64-bit integers holds its moduli, τ and range",
        "Use fewer decimals, or a shorter length (-D)",
    )


def _too_large(cause: str, advice: str) -> OutOfReachError:
    return OutOfReachError(
        f"export: the design is too large for the device's arithmetic: {cause}. {advice}."
    )
