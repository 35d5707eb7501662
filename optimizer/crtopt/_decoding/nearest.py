"""The likeliest value under Gaussian noise, with its misfit and a confidence."""

import functools
import math
import warnings
from typing import Any

import numpy as np

from crtopt._analysis.inputs import Numerics, read_circle, read_loss, read_moduli, read_sizes
from crtopt._decoding.decoded import Likeliest
from crtopt._decoding.decoder import in_parallel
from crtopt._decoding.mounting import Flags, Units, UnitWatch, read_mounting
from crtopt._decoding.nearest_plan import Fits, NearestPlan, make_nearest_plan
from crtopt._decoding.readings import as_readings, by_channels_present, exact_reading
from crtopt._decoding.sensor import AMBIGUOUS, MISSING, NO_FOLD, NONE, OK, Sensor
from crtopt._errors import CrtoptWarning, InputError
from crtopt._maths.arrays import Rows
from crtopt._rational import Numeric, common_period, exact, magnitude, positive, ratio, show

MIN_CONFIDENCE = 0.99
ABSURD = 1e-6  # honest noise gives a worse misfit with no more than this chance


class NearestDecoder:
    """Finds the folding with the least χ² in [start, start + length). Errors wrap.

    `length` defaults to the period. A reading is `ok` unless its misfit is absurd for `sigma`, or
    its confidence is below `min_confidence`. The other options are those of `Decoder`.
    """

    def __init__(
        self,
        moduli: Numerics,
        sigma: Numerics,
        length: Numeric | None = None,
        *,
        circular: bool = False,
        start: Numeric = 0,
        offset: Numerics = 0,
        reverse: Flags = False,
        unit: Units = None,
        lose: int = 0,
        min_confidence: Numeric = MIN_CONFIDENCE,
    ) -> None:
        self.moduli = read_moduli(moduli)
        self.sigma = tuple(positive(it, "sigma") for it in read_sizes(sigma, self.moduli, "sigma"))
        period, self.circular = common_period(self.moduli), bool(circular)
        self.length = period if length is None else positive(length, "length")
        if circular:
            read_circle(self.moduli, self.length)
        self.start, self.lose = exact(start, "start"), read_loss(lose, len(self.moduli))
        self.min_confidence = float(level := exact(min_confidence, "min_confidence"))
        if not 0 <= level <= 1:
            raise InputError(f"min_confidence: must be from 0 to 1, got {show(level)}. Try 0.99.")
        self._mounting = mounting = read_mounting(self.moduli, offset, reverse, unit)
        # A sensor's τ stands for σ here.
        self._sensor = Sensor(
            self.moduli,
            self.sigma,
            self.start,
            self.length,
            True,
            mounting.gains,
            mounting.shifts,
            self.circular,
        )
        self._units = UnitWatch(mounting)
        self._plans = {tuple(range(len(self.moduli))): make_nearest_plan(self._sensor)}
        if self.length > period:
            warnings.warn(
                f"the length {show(self.length)} is beyond the period {show(period)}, so some "
                "readings fit two values equally well.",
                CrtoptWarning,
                stacklevel=2,
            )

    def decode(self, readings: Any) -> Likeliest:
        """Decode an array whose last axis runs over the channels. Gaps are as for `Decoder`."""
        given = as_readings(readings, len(self.moduli))
        self._units.look_at(given.rows, given.absent)
        rows, groups = self._as_floats(given.rows), by_channels_present(given, self.lose)
        if groups and groups[0][1] is None:
            found = self._decode_with(groups[0][0], rows)
        else:
            found = _missing(*rows.shape)
            for channels, where in groups:
                assert where is not None
                part = self._decode_with(channels, rows[where[:, None], channels])
                for whole, own in zip(found[:-1], part[:-1], strict=True):
                    whole[where] = own
                found.folding[where[:, None], channels] = part.folding
        codes, value, misfit, confidence = (line.reshape(given.shape) for line in found[:-1])
        return Likeliest(
            codes, value, found.folding.reshape(*given.shape, len(self.moduli)), misfit, confidence
        )

    def _as_floats(self, rows: Rows) -> Rows:
        """Numbers that a float would round are first reduced by their period, exactly."""
        if rows.dtype.kind == "f" or (
            rows.dtype != object and not (rows >= 2**53).any() and not (rows <= -(2**53)).any()
        ):
            return rows
        spans = [
            ratio(m, magnitude(gain))
            for m, gain in zip(self.moduli, self._sensor.gains, strict=True)
        ]
        cells = (exact_reading(row, number) or () for number, row in enumerate(rows))
        reduced = [[float(r % span) for r, span in zip(row, spans, strict=True)] for row in cells]
        return np.array(reduced).reshape(rows.shape)

    def _decode_with(self, channels: tuple[int, ...], rows: Rows) -> Fits:
        from crtopt._decoding.kernel import new_walk
        from crtopt._decoding.nearest_kernel import fit_rows

        if channels not in self._plans:
            self._plans[channels] = make_nearest_plan(self._sensor.only(channels))
        plan: NearestPlan = self._plans[channels]
        found = _missing(*rows.shape)
        worst = absurd_misfit(max(len(channels) - 1, 1))

        def decode(part: slice) -> None:
            readings = np.require(rows[part], dtype=float, requirements=("C", "W"))
            own = Fits(*(array[part] for array in found))
            with np.errstate(over="ignore"):  # sums wrap on purpose, also where nothing is compiled
                fit_rows(plan, readings, own, new_walk())
            doubt = np.where(
                own.misfit > worst,
                NONE,
                np.where(own.confidence < self.min_confidence, AMBIGUOUS, OK),
            )
            np.copyto(own.codes, doubt, casting="unsafe", where=own.codes == OK)

        in_parallel(decode, rows)
        return found


def _missing(count: int, channels: int) -> Fits:
    value, misfit, confidence = np.full((3, count), np.nan)
    codes, folding = np.full(count, MISSING, np.uint8), np.full((count, channels), NO_FOLD)
    return Fits(codes, value, misfit, confidence, folding)


@functools.cache
def absurd_misfit(freedom: int) -> float:
    """The χ² that so many degrees of freedom exceed with the chance ABSURD."""

    def tail(misfit: float) -> float:
        half, odd = misfit / 2, freedom % 2
        powers = (n + odd / 2 for n in range(freedom // 2))
        return odd * math.erfc(half**0.5) + math.exp(-half) * sum(
            half**it / math.gamma(it + 1) for it in powers
        )

    return next(misfit / 10 for misfit in range(1, 10_000) if tail(misfit / 10) < ABSURD)
