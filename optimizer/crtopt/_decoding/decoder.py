"""Decodes arrays of readings: compiled where that is provably exact, else with big integers."""

import math
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from crtopt._analysis.inputs import Numerics, per_channel, read_design
from crtopt._analysis.ranges import range_of
from crtopt._decoding.plan import Plan, make_plan
from crtopt._decoding.sensor import MISSING, NO_FOLD, NONE, OK, STATUSES, Sensor
from crtopt._errors import CrtoptWarning, InputError, unknown_name
from crtopt._jit import cores
from crtopt._maths.arrays import Rows
from crtopt._maths.bisection import last_true
from crtopt._plugins.grid import scaled
from crtopt._rational import (
    FULL_TURN,
    Number,
    Numeric,
    exact,
    magnitude,
    positive,
    ratio,
    show,
    show_all,
    unit_key,
)

_WORTH_COMPILING = 1500  # readings
_ROWS_PER_CALL = 1 << 15


@dataclass(frozen=True)
class Decoded:
    """Arrays shaped like the readings without their last axis; `folding` keeps that axis.

    Unless a reading is `ok`, its numbers are NaN and its folding is the lowest int64. Ranges too
    long for exact floats give arrays of ints and Fractions, with None for the folding instead.
    """

    _codes: Rows
    value: Rows  # the middle of [low, high]
    low: Rows
    high: Rows
    average: Rows  # the paper's estimate
    folding: Rows

    @cached_property
    def ok(self) -> Rows:
        return np.asarray(self._codes == OK)

    @cached_property
    def status(self) -> Rows:
        """One of "ok", "ambiguous" (several foldings fit), "none" (none does) or "missing"."""
        return np.asarray(np.array(STATUSES)[self._codes])


class Decoder:
    """Finds the value in [start, start + length) behind readings that err by at most τ_i.

    `length` defaults to D(τ). With `wrap`, a channel may have an `offset` (its reading at value 0),
    may `reverse` (count down as the value rises), and may read in a `unit`: "turn", "deg" or "rad".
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
        reverse: bool | list[bool] | tuple[bool, ...] = False,
        unit: str | list[str] | tuple[str, ...] | None = None,
    ) -> None:
        design = read_design(moduli, tau, wrap)
        self.moduli, self.tau = (design.back_all(part) for part in design.problem[:2])
        self.wrap, self.start = bool(wrap), exact(start, "start")
        self.safe_length = design.back(range_of(design.problem))
        if length is None and not self.safe_length:
            raise InputError(
                "tau: with wrapping, every 2·tau must be below its modulus, or no length is safe; "
                f"got tau {show_all(self.tau)} for moduli {show_all(self.moduli)}. Lower tau."
            )
        self.length = self.safe_length if length is None else positive(length, "length")
        gains = _gains(self.moduli, reverse, unit)
        offsets = [exact(item, "offset") for item in per_channel(offset, len(gains), "offset")]
        shifts = tuple(zero * gain for zero, gain in zip(offsets, gains, strict=True))
        if not wrap and (self.start or any(shifts) or any(gain != 1 for gain in gains)):
            raise InputError(
                "start, offset, reverse and unit: need wrapping, because without it the safe "
                "range depends on where it starts. Add --wrap (wrap=True)."
            )
        self._sensor = Sensor(
            self.moduli, self.tau, self.start, self.length, self.wrap, gains, shifts
        )
        self._plans: dict[str, Plan | None] = {}
        farthest = magnitude(self.start) + self.length
        fits_floats = farthest < 2**51
        fits_int64 = farthest + 2 * max(self.tau) < 2**62 * min(self.moduli)
        self._value_type = float if fits_floats else object
        self._fold_type = np.int64 if fits_floats and fits_int64 else object
        if self.length > self.safe_length:
            warnings.warn(self._overreach(), CrtoptWarning, stacklevel=2)

    def decode(self, readings: Any) -> Decoded:
        """Decode an array whose last axis runs over the channels. NaN or None means missing."""
        table = _as_array(readings, len(self.moduli))
        rows, shape = table.reshape(-1, table.shape[-1]), table.shape[:-1]
        codes = np.empty(len(rows), dtype=np.uint8)
        values = np.empty((4, len(rows)), dtype=self._value_type)
        folding = np.empty(rows.shape, dtype=self._fold_type)
        left: Any = range(len(rows))
        if folding.dtype != object and (plan := self._plan_for(rows)):
            left = _decode_compiled(plan, rows, codes, values, folding)
        for row in left:
            reading = _exact_reading(rows[row], row)
            codes[row], found = (MISSING, None) if reading is None else self._sensor.solve(reading)
            values[:, row] = (
                (found.low, found.high, found.value, found.average) if found else math.nan
            )
            folding[row] = found.folding if found else None if folding.dtype == object else NO_FOLD
        low, high, value, average = (line.reshape(shape) for line in values)
        return Decoded(
            codes.reshape(shape), value, low, high, average, folding.reshape(table.shape)
        )

    def fit_with_wrapping(self, readings: Any) -> Rows:
        """Which readings would fit some value if their errors could wrap."""
        codes = self._wrapped.decode(readings)._codes
        return np.asarray((codes != NONE) & (codes != MISSING))

    @cached_property
    def _wrapped(self) -> "Decoder":
        twin = object.__new__(Decoder)
        vars(twin).update(
            vars(self), wrap=True, _sensor=replace(self._sensor, wrap=True), _plans={}
        )
        return twin

    def _plan_for(self, rows: Rows) -> Plan | None:
        is_loaded = "crtopt._decoding.kernel" in sys.modules
        if rows.dtype == object or len(rows) < (8 if is_loaded else _WORTH_COMPILING):
            return None
        if rows.dtype.str not in self._plans:
            self._plans[rows.dtype.str] = make_plan(self._sensor, rows.dtype)
        return self._plans[rows.dtype.str]

    def _overreach(self) -> str:
        text = (
            f"the length {show(self.length)} is beyond the safe length {show(self.safe_length)}, "
            "so some readings will be ambiguous. "
        )
        # Hundredths of a step, unless errors are whole.
        fine = [] if self._sensor.is_whole else [ratio(1, 100 * self._sensor.scale)]
        design = scaled(self.moduli, self.tau, self.wrap, fine)

        def tolerable(bound: int) -> bool:
            problem = design.problem._replace(tau=(bound,) * len(self.tau))
            return design.back(range_of(problem)) >= self.length

        largest = last_true(tolerable, -1, max(design.problem.tau))
        if largest >= 0:
            bound = show(design.back(largest))
            return f"{text}The largest safe tolerance there is {bound} on every channel."
        period = show(design.back(math.lcm(*design.problem.moduli)))
        return f"{text}No tolerance is safe there, not even 0: the readings repeat every {period}."


def _gains(moduli: tuple[Number, ...], reverse: object, unit: object) -> tuple[Number, ...]:
    units = per_channel(unit, len(moduli), "unit")
    flags = per_channel(reverse, len(moduli), "reverse")
    gains = []
    for modulus, name, flag in zip(moduli, units, flags, strict=True):
        key = unit_key(str(name or "same"))
        if key != "same" and key not in FULL_TURN:
            raise unknown_name("unit", "unit", name, [*FULL_TURN, "same"])
        if flag not in (True, False):
            raise InputError(f"reverse: must be True or False for each channel, got {flag!r}.")
        gains.append((1 if key == "same" else ratio(modulus, FULL_TURN[key])) * (-1 if flag else 1))
    return tuple(gains)


def _as_array(readings: Any, channels: int) -> Rows:
    if np.ma.isMaskedArray(readings):
        readings = np.ma.filled(readings.astype(float), np.nan)
    try:
        table = np.asarray(readings)
    except ValueError:
        raise InputError(
            f"readings: every reading needs {channels} numbers; some rows differ."
        ) from None
    if table.ndim == 0 or table.shape[-1] != channels:
        if table.shape == (0,):
            return np.empty((0, channels))
        raise InputError(
            f"readings: the last axis must have one entry for each of the {channels} channels, "
            f"got shape {table.shape}."
        )
    if table.dtype.kind not in "iufOU":
        raise InputError(f"readings: must be real numbers, got type {table.dtype}.")
    if table.dtype.kind == "f" and not hasattr(readings, "dtype") and (np.abs(table) > 2**53).any():
        return np.asarray(readings, dtype=object)  # NumPy rounded large integers
    if table.dtype.kind == "U":
        return table.astype(object)
    if table.dtype == np.float16:
        return table.astype(str).astype(float)
    return table.astype(table.dtype.newbyteorder("="), copy=False)


def _exact_reading(cells: Rows, row: int) -> list[Number] | None:
    if any(cell is None or cell != cell for cell in cells):
        return None
    return [exact(cell, f"reading {row + 1}, channel {i}") for i, cell in enumerate(cells, 1)]


def _decode_compiled(plan: Plan, rows: Rows, codes: Rows, values: Rows, folding: Rows) -> Rows:
    """Fill the arrays, and return the rows that are left for the exact path."""
    from crtopt._decoding.kernel import UNSURE, decode_rows, scratch

    chunk = max(64, _ROWS_PER_CALL >> max(0, rows.shape[1] - 4))

    def decode(first: int) -> None:
        part = np.require(rows[first : first + chunk], dtype=float, requirements=("C", "W"))
        decode_rows(plan, part, first, codes, values, folding, *scratch(rows.shape[1]))

    if len(rows) <= chunk:
        decode(0)
    else:
        with ThreadPoolExecutor(cores()) as threads:
            list(threads.map(decode, range(0, len(rows), chunk)))
    return np.flatnonzero(codes == UNSURE)
