"""A rough value limits the likeliest one to a window around it (`near` and `within`)."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from crtopt._decoding.nearest.plan import FINEST, Fits, weighed_sigma
from crtopt._decoding.readings import as_printed
from crtopt._decoding.statuses import MISSING, NONE
from crtopt._errors import OutOfReachError
from crtopt._maths.arrays import Rows
from crtopt._model.sensor import SensorData
from crtopt._rational import Number, common_period, show


class RoughValues(NamedTuple):
    sensor: SensorData
    length: Number  # of the decoder's range
    has_ends: bool  # the sensor stated that range, so no window reaches beyond it

    def warning(self, within: Rows) -> str | None:
        """If one of these windows is too long to hold only one answer."""
        period, widest = common_period(self.sensor.moduli), as_printed(within.max())
        is_bounded = self.has_ends or self.sensor.circular
        if 2 * widest < period or (is_bounded and self.length <= period):
            return None
        return (
            f"a window of ±{show(widest)} around the rough value holds the common period "
            f"{show(period)}, so some readings fit two values equally well. Give a smaller "
            "--within."
        )

    def windows(self, near: Rows) -> tuple[Fraction, Rows]:
        """A round length that holds every window, and each one's centre and ends from there."""
        sensor, (centres, halves) = self.sensor, near.T
        windows = np.stack([centres, -halves, halves], axis=1)
        if self.has_ends:
            windows[:, 1] = np.maximum(-halves, float(sensor.start) - centres)
            windows[:, 2] = np.minimum(halves, float(sensor.start + self.length) - centres)
            halves = np.minimum(halves, np.abs(windows[:, 1:]).max(axis=1))
        farthest = max(np.abs(centres).max(initial=0), halves.max(initial=0))
        if farthest > FINEST * float(min(*weighed_sigma(sensor), *sensor.moduli)):
            raise OutOfReachError(
                f"near and within: a float cannot resolve σ = {show(min(sensor.sigma or ()))} at "
                f"{farthest:g}. Give smaller values, or use the bounded decoder."
            )
        longest = max(2 * float(halves.max(initial=0)), float(min(sensor.moduli)))
        return Fraction(2) ** math.frexp(longest)[1], windows

    def bring_into_range(self, found: Fits, windows: Rows, channels: Sequence[int]) -> None:
        """A window outside the range holds no value, and one on a circle may pass its seam."""
        found.codes[(windows[:, 1] > windows[:, 2]) & (found.codes != MISSING)] = NONE
        sensor, start, length = self.sensor, float(self.sensor.start), float(self.length)
        if sensor.circular:
            turns = np.nan_to_num((found.value - start) // length)
            found.value[:] = np.maximum(found.value - turns * length, start)
            folds = np.array([self.length // sensor.moduli[i] for i in channels], dtype=np.int64)
            found.folding[:] -= turns.astype(np.int64)[:, None] * folds
            found.candidates[:] = start + (found.candidates - start) % length
        if sensor.circular or self.has_ends:
            np.minimum(found.value, math.nextafter(start + length, -math.inf), out=found.value)
