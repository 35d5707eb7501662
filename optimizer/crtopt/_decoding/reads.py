"""Whether readings look like what their channels are said to read: turns, degrees or counts.

Inside the code that is `reads`, and `unit` is only the name of the values' unit, such as "teeth".
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from crtopt._maths.arrays import Rows
from crtopt._maths.floats import as_floats
from crtopt._model.sensor import SAME, SensorData
from crtopt._rational import show
from crtopt._units import FULL_TURN

_SAMPLE = 4096  # rows that are compared with their unit
_FAR = 2  # turns; signed angles and a little overshoot stay within that
_LEAST_ROOM = Fraction(3, 2)  # a modulus so many times a unit's span shows readings beyond it


def read_beyond_span(sensor: SensorData, rows: Rows, gaps: Rows | None = None) -> str | None:
    """A warning if the readings lie far outside the span of their stated unit."""
    sizes = _largest(rows, gaps)
    for number, (channel, size) in enumerate(zip(sensor.channels, sizes, strict=True), 1):
        if channel.reads != SAME and size > _FAR * channel.span:
            return (
                f"channel {number} reads {size:.6g}, far outside one modulus, which spans "
                f"{float(channel.span):.6g}. It is reduced modulo that. Check --unit."
            )
    return None


def seem_to_read_otherwise(sensor: SensorData, rows: Rows, suspects: Sequence[str]) -> str | None:
    """A warning if readings that wrap look as if they were in a unit that was not stated.

    Readings in turns all lie near 0, where any decoder finds that they agree.
    """
    sizes = _largest(rows, None)
    for number, (channel, size) in enumerate(zip(sensor.channels, sizes, strict=True), 1):
        if channel.reads == SAME and size > _FAR * channel.span:
            return (
                f"channel {number} reads {size:.6g}, far outside its modulus of "
                f"{show(channel.span)}. If the readings are angles or raw counts, give --unit, "
                "such as deg or 4096."
            )
    cells = as_floats(rows[:: 1 + len(rows) // _SAMPLE])
    shortest = min(channel.span for channel in sensor.channels)
    for reads in suspects if (cells[np.isfinite(cells)] % 1).any() else ():
        if max(sizes) <= FULL_TURN[reads] < shortest / _LEAST_ROOM:
            return (
                f"no reading exceeds {max(sizes):.4g}, though a modulus spans "
                f"{float(shortest):.4g} or more. If they are in the unit {reads!r}, these "
                f"answers are wrong: give --unit {reads}."
            )
    return None


def _largest(rows: Rows, gaps: Rows | None) -> list[float]:
    step = 1 + len(rows) // _SAMPLE
    sizes = np.abs(as_floats(rows[::step], None if gaps is None else gaps[::step]))
    return list(np.where(np.isfinite(sizes), sizes, 0).max(axis=0, initial=0).tolist())
