"""Decodes arrays of readings: compiled where that is provably exact, else with big integers."""

import math
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from crtopt._analysis.inputs import Numerics, read_design, read_loss
from crtopt._analysis.ranges import worst_loss
from crtopt._decoding.advice import overreach, short_range
from crtopt._decoding.decoded import Decoded, Rounding
from crtopt._decoding.mounting import Flags, Units, UnitWatch, read_mounting
from crtopt._decoding.plan import BINARY_STEPS, Answers, Plan, make_plan
from crtopt._decoding.readings import as_readings, by_channels_present, exact_reading
from crtopt._decoding.sensor import MISSING, NO_FOLD, NONE, Sensor, Solution
from crtopt._errors import CrtoptWarning, InputError
from crtopt._jit import can_compile, cores
from crtopt._maths.arrays import Rows
from crtopt._rational import Number, Numeric, exact, magnitude, positive, rough, show_all

_WORTH_COMPILING = 1500  # readings
_WORTH_CALLING = 8  # once the kernel is loaded
_ROWS_PER_CALL = 1 << 15
_EXACT_IN_FLOATS = 2**51
_READING_ERROR = {4: 2.0**-22, 8: 2.0**-49}  # by a float's bytes: a share of one period


class Decoder:
    """Finds the value in [start, start + length) behind readings that err by at most τ_i.

    `length` defaults to D(τ). With `wrap`, a channel may have an `offset` (its reading at value 0),
    may `reverse` (count down as the value rises), and may read in a `unit`: "turn", "deg", "rad",
    or the raw counts of one period, such as 4096.
    If `circular`, the ends of the range are one place, and `length` defaults to the period.
    Up to `lose` channels of a reading may be missing.
    """

    def __init__(
        self,
        moduli: Numerics,
        tau: Numerics,
        length: Numeric | None = None,
        *,
        wrap: bool = False,
        start: Numeric = 0,
        offset: Numerics = 0,
        reverse: Flags = False,
        unit: Units = None,
        circular: bool = False,
        lose: int = 0,
    ) -> None:
        design = read_design(moduli, tau, wrap, circular, length)
        self.moduli, self.tau = (design.back_all(part) for part in design.problem[:2])
        self.wrap, self.circular = design.problem.wrap, bool(circular)
        self.start, self.lose = exact(start, "start"), read_loss(lose, len(self.moduli))
        self.safe_length = design.back(worst_loss(design, self.lose)[0])
        if length is None and not self.safe_length:
            raise InputError(
                "tau: with wrapping, every 2·tau must be below its modulus, or no length is safe; "
                f"got tau {show_all(self.tau)} for moduli {show_all(self.moduli)}. Lower tau."
            )
        self.length = self.safe_length if length is None else positive(length, "length")
        self.length = design.back(design.circle) if design.circle else self.length
        self._mounting = mounting = read_mounting(self.moduli, offset, reverse, unit)
        if not self.wrap and (self.start or not mounting.is_plain()):
            raise InputError(
                "start, offset, reverse and unit: need wrapping, because without it the safe "
                "range depends on where it starts. Add --wrap (wrap=True)."
            )
        self._sensor = Sensor(
            self.moduli,
            self.tau,
            self.start,
            self.length,
            self.wrap,
            mounting.gains,
            mounting.shifts,
            self.circular,
        )
        self._units = UnitWatch(mounting)
        self._sensors: dict[tuple[int, ...], Sensor] = {}
        self._plans: dict[tuple[tuple[int, ...], str], Plan | None] = {}
        farthest = magnitude(self.start) + self.length
        fits_floats = farthest < _EXACT_IN_FLOATS
        fits_int64 = farthest + 2 * max(self.tau) < 2**62 * min(self.moduli)
        self._value_type = float if fits_floats else object
        self._fold_type = np.int64 if fits_floats and fits_int64 else object
        if self.length > self.safe_length:
            advice = overreach(
                design, self.lose, self.length, self.safe_length, self._sensor.is_whole
            )
            warnings.warn(advice, CrtoptWarning, stacklevel=2)
        elif (
            length is None
            and self.length <= max(self.moduli)
            and self.length < self._sensor.period - 2 * max(self.tau)
        ):
            warnings.warn(short_range(design, self.length), CrtoptWarning, stacklevel=2)

    def decode(self, readings: Any) -> Decoded:
        """Decode an array whose last axis runs over the channels.

        NaN, infinity, None, pandas' NA and a masked cell all mean that there is no reading.
        """
        given = as_readings(readings, len(self.moduli))
        rows, shape = given.rows, given.shape
        self._units.look_at(rows, given.absent)
        groups = by_channels_present(given, self.lose)
        if groups and groups[0][1] is None:
            found = self._decode_with(groups[0][0], rows)
        else:
            found = self._empty(*rows.shape)
            found.codes[:], found.is_rounded[:] = MISSING, False
            for array in found.numbers():
                array[:] = math.nan
            found.folding[:] = self._no_fold
            for channels, where in groups:
                assert where is not None
                part = self._decode_with(channels, rows[where[:, None], channels], where)
                for whole, own in zip(found[:-1], part[:-1], strict=True):
                    whole[where] = own
                found.folding[where[:, None], channels] = part.folding
        codes, is_rounded, low, high, value, average = (line.reshape(shape) for line in found[:-1])
        folding = found.folding.reshape(*shape, len(self.moduli))
        return Decoded(
            codes, value, average, folding, (low, high), self._rounding(is_rounded, rows.dtype)
        )

    def fit_with_wrapping(self, readings: Any) -> Rows:
        """Which readings would fit some value if their errors could wrap."""
        codes = self._wrapped.decode(readings)._codes
        return np.asarray((codes != NONE) & (codes != MISSING))

    @cached_property
    def _wrapped(self) -> "Decoder":
        twin = object.__new__(Decoder)
        sensor = replace(self._sensor, wrap=True)
        vars(twin).update(vars(self), wrap=True, _sensor=sensor, _sensors={}, _plans={})
        return twin

    @property
    def _no_fold(self) -> int | None:
        return None if self._fold_type is object else NO_FOLD

    def _empty(self, count: int, channels: int) -> Answers:
        low, high, value, average = np.empty((4, count), dtype=self._value_type)
        flags = np.empty(count, dtype=np.uint8), np.empty(count, dtype=bool)
        return Answers(
            *flags, low, high, value, average, np.empty((count, channels), dtype=self._fold_type)
        )

    def _rounding(self, is_rounded: Rows, kind: np.dtype[Any]) -> Rounding:
        spans = (
            m + magnitude(shift) for m, shift in zip(self.moduli, self._sensor.shifts, strict=True)
        )
        lost = (
            rough(max(spans))
            * _READING_ERROR.get(kind.itemsize, _READING_ERROR[8])
            * (kind.kind == "f")
        )
        if self.circular:
            return Rounding(is_rounded, lost, -math.inf, math.inf)
        least, most = (_float_beyond(self.start, -1), _float_beyond(self.start + self.length, 1))
        return Rounding(is_rounded, lost, least, most)

    def _decode_with(
        self, channels: tuple[int, ...], rows: Rows, where: Rows | None = None
    ) -> Answers:
        """`rows` hold these channels alone, and have their places in the input at `where`."""
        sensor, found = self._sensor_of(channels), self._empty(*rows.shape)
        left: Any = range(len(rows))
        if self._fold_type is not object and (plan := self._plan_for(channels, rows)):
            left = _decode_compiled(plan, rows, found)
        for row in left:
            reading = exact_reading(rows[row], row if where is None else where[row])
            found.codes[row], solution = (
                (MISSING, None) if reading is None else sensor.solve(reading)
            )
            self._store(found, row, reading or (), solution)
        return found

    def _sensor_of(self, channels: tuple[int, ...]) -> Sensor:
        if channels not in self._sensors:
            self._sensors[channels] = self._sensor.only(channels)
        return self._sensors[channels]

    def _store(self, found: Answers, row: int, reading: Any, solution: Solution | None) -> None:
        numbers = solution[1:] if solution else (math.nan,) * 4
        for array, number in zip(found.numbers(), numbers, strict=True):
            array[row] = number
        found.folding[row] = solution.folding if solution else self._no_fold
        found.is_rounded[row] = False
        if solution and self._value_type is float:
            is_binary = all(BINARY_STEPS % it.denominator == 0 for it in reading)
            is_exact = float(solution.low) == solution.low and float(solution.high) == solution.high
            found.is_rounded[row] = not (is_binary and is_exact)
            if self.circular and found.value[row] >= (end := float(self.start + self.length)):
                found.value[row] = math.nextafter(end, -math.inf)

    def _plan_for(self, channels: tuple[int, ...], rows: Rows) -> Plan | None:
        least = _WORTH_CALLING if "crtopt._decoding.kernel" in sys.modules else _WORTH_COMPILING
        if (
            rows.dtype == object
            or rows.dtype.itemsize > 8
            or len(rows) < least
            or not can_compile()
        ):
            return None
        if (key := (channels, rows.dtype.str)) not in self._plans:
            self._plans[key] = make_plan(self._sensor_of(channels), rows.dtype)
        return self._plans[key]


def _float_beyond(number: Number, sign: int) -> float:
    near = rough(number)
    return near if near == number else math.nextafter(near, sign * math.inf)


def in_parallel(work: Callable[[slice], None], rows: Rows) -> None:
    """In parts that are short enough for Ctrl-C."""
    chunk = max(64, _ROWS_PER_CALL >> max(0, rows.shape[1] - 4))
    parts = [slice(first, first + chunk) for first in range(0, len(rows), chunk)]
    if len(parts) < 2:
        list(map(work, parts))
        return
    with ThreadPoolExecutor(cores()) as threads:
        list(threads.map(work, parts))


def _decode_compiled(plan: Plan, rows: Rows, found: Answers) -> Rows:
    """Fill the arrays, and return the rows that are left for the exact path."""
    from crtopt._decoding.kernel import UNSURE, decode_rows, new_walk

    def decode(part: slice) -> None:
        readings = np.require(rows[part], dtype=float, requirements=("C", "W"))
        decode_rows(plan, readings, Answers(*(array[part] for array in found)), new_walk())

    in_parallel(decode, rows)
    return np.flatnonzero(found.codes == UNSURE)
