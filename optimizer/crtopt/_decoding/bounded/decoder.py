"""Decodes arrays of readings: compiled where that is provably exact, else with big integers."""

import itertools
import math
import sys
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from crtopt._analysis.inputs import Numerics
from crtopt._analysis.ranges import worst_loss
from crtopt._analysis.sensors import Flags, Reads, changed, needed_tau, read_channels
from crtopt._decoding.base import (
    MOST_CANDIDATES,
    BaseDecoder,
    Group,
    in_parallel,
    kernel_input,
)
from crtopt._decoding.bounded.advice import long_window, overreach, short_range
from crtopt._decoding.bounded.answers import Answers
from crtopt._decoding.bounded.exact import ExactDecoder
from crtopt._decoding.bounded.faults import merged, onto_circle
from crtopt._decoding.bounded.plan import Plan, Reach, make_plan, windows_on_grid
from crtopt._decoding.decoded import Decoded, Rounding
from crtopt._decoding.readings import as_printed, exact_reading
from crtopt._decoding.statuses import MISSING, NONE, OK
from crtopt._errors import InputError, OutOfReachError
from crtopt._jit import can_compile
from crtopt._maths.arrays import Rows
from crtopt._model.known import Known
from crtopt._model.sensor import SensorData
from crtopt._plugins.grid import sensor_grid
from crtopt._rational import Number, Numeric, common_period, magnitude, rough, show, show_all

_WORTH_COMPILING = 1500  # readings
_WORTH_CALLING = 8  # once the kernel is loaded
_EXACT_IN_FLOATS = 2**51
_READING_ERROR = {4: 2.0**-22, 8: 2.0**-49}  # by a float's bytes: a share of one modulus


class Decoder(BaseDecoder[Answers]):
    """Finds the value behind readings that err by at most τ, with an interval that holds it.

    Args:
        moduli: Each channel's modulus.
        tau: The largest error: one for all channels, or one for each.
        length: The values lie from `start` up to `start + length`. By default it is the safe
            range, or the common period if `circular`.
        wrap: Errors wrap around the modulus, as those of phases and angles do.
        start: The lowest value. This and the next three need `wrap`.
        offset: Each channel's reading at value 0.
        reverse: A flag for each channel that counts down as the value rises.
        unit: Of the readings and offsets: "turn", "deg", "rad", or the raw counts of one modulus.
        circular: The two ends of the range are one place.
        lose: So many channels of a reading may be missing.
        wrong: So many channels of a reading may report anything at all.
        continuous: Values need not be whole, even if the moduli, τ and the readings are.

    Example:
        >>> found = crtopt.Decoder((65, 120, 162), (1, 2, 1)).decode([61, 82, 139])
        >>> found.status.item(), found.value.item()
        ('ok', 5000.0)
    """

    answer_type = Decoded
    goes_by = "tau"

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
        unit: Reads = None,
        circular: bool = False,
        lose: int = 0,
        wrong: int = 0,
        continuous: bool | None = None,
    ) -> None:
        sensor = changed(
            SensorData(read_channels(moduli)),
            tau=tau,
            length=length,
            wrap=wrap,
            start=start,
            offset=offset,
            reverse=reverse,
            reads=unit,
            circular=circular,
            lose=lose,
            wrong=wrong,
            continuous=continuous,
        )
        self._set_up(sensor)
        self._warn_of_range(stacklevel=2)

    def _set_up(self, sensor: SensorData) -> None:
        self.tau = needed_tau(sensor)
        self.wrong = sensor.wrong
        design = sensor_grid(sensor, self.tau)
        self._design = design
        self._untrusted = sensor.domain.untrusted
        self.safe_length = design.back(worst_loss(design, self._untrusted)[0])
        if sensor.length is None and not self.safe_length:
            raise InputError(
                "tau: with wrapping, every 2·tau must be below its modulus, or no length is safe; "
                f"got tau {show_all(self.tau)} for moduli {show_all(sensor.moduli)}. Lower tau."
            )
        is_mounted = any(channel.shift or channel.gain != 1 for channel in sensor.channels)
        if not sensor.wrap and (sensor.start or is_mounted):
            raise InputError(
                "start, offset, reverse and unit: need wrapping, because without it the safe "
                "range depends on where it starts. Add --wrap (wrap=True)."
            )
        self._set_range(sensor, self.safe_length)
        farthest = magnitude(self.start) + self.length
        fits_floats = farthest < _EXACT_IN_FLOATS
        fits_int64 = farthest + 2 * max(sensor.outer_tau) < 2**62 * min(self.moduli)
        self._value_type = float if fits_floats else object
        self.has_int64_foldings = fits_floats and fits_int64

    def _range_warning(self) -> str | None:
        if self.length > self.safe_length:
            is_whole = self.sensor.has_whole_values
            text = overreach(self._design, self._untrusted, self.length, self.safe_length, is_whole)
            if drift := max(self.sensor.drift_errors):
                text += f" These figures include the drift at this length, up to {show(drift)}."
            return text
        is_short = self.sensor.length is None and self.length <= max(self.moduli) and not self.wrong
        is_short &= not self._design.shared  # the advice goes by τ alone
        if is_short and self.length < common_period(self.moduli) - 2 * max(self.tau):
            return short_range(self._design, self.length)
        return None

    def decode(self, readings: Any, *, near: Any = None, within: Any = None) -> Decoded:
        """Decode an array whose last axis runs over the channels.

        Args:
            readings: Whole, real or complex numbers. NaN, infinity, None, pandas' NA and a masked
                cell all mean that there is no reading.
            near: A rough value: one for all readings, or one for each. NaN means none.
            within: How far the true value lies from `near` at most. That window takes the place of
                the range, or narrows it if a length was given.

        Example:
            >>> decoder = crtopt.Decoder((21, 19), 0.2, wrap=True)
            >>> decoder.decode([[13, 12], [13, 12]], near=[200, 1010], within=50).value.tolist()
            [202.0, 1000.0]
        """
        given = self._read(readings)
        found = self._decode_all(given, Known(near=near, within=within), 0)
        low, high, value, average = (line.reshape(given.shape) for line in found.numbers())
        folding = found.folding.reshape(*given.shape, len(self.moduli))
        false = None
        if self.wrong:
            false = (found.folding == found.no_fold) & (found.codes == OK)[:, None]
            gaps = given.gaps()
            false = (false if gaps is None else false & ~gaps).reshape(folding.shape)
        has_ends = not self.circular and (self._has_ends or near is None)
        rounding = self._rounding(found.is_rounded.reshape(given.shape), given.rows.dtype, has_ends)
        codes = found.codes.reshape(given.shape)
        return Decoded(codes, value, average, folding, (low, high), rounding, false)

    def candidates(self, readings: Any, *, near: Any = None, within: Any = None) -> Rows:
        """For each reading, up to six values that fit it, in rising order and filled up with NaN.

        Args:
            readings: As for `decode`, and so are `near` and `within`.

        Example:
            >>> decoder = crtopt.Decoder((6, 10), 0, wrap=True)
            >>> decoder.candidates([1, 7], near=30, within=30)[:3].tolist()
            [7.0, 37.0, nan]
        """
        given = self._read(readings)
        values = self._decode_all(
            given, Known(near=near, within=within), MOST_CANDIDATES
        ).candidates
        order = np.argsort(values.astype(float), axis=1)
        return np.take_along_axis(values, order, axis=1).reshape(*given.shape, MOST_CANDIDATES)

    def fit_with_wrapping(self, readings: Any) -> Rows:
        """Which readings would fit some value if their errors could wrap.

        Args:
            readings: As for `decode`.

        Example:
            >>> crtopt.Decoder((21, 19), 1, 40).fit_with_wrapping([[20, 0], [9, 0]]).tolist()
            [True, False]
        """
        if "wrapped" not in self._plans:
            wrapped = replace(self._sensor, wrap=True)
            self._plans["wrapped"] = self if self.wrap else self.for_sensor(wrapped)
        codes = self._plans["wrapped"].decode(readings).codes
        return np.asarray((codes != NONE) & (codes != MISSING))

    @cached_property
    def _safe_window(self) -> Number:
        """A window may lie anywhere, so it needs the range that errors which wrap would leave."""
        if self.wrap and not self.circular:
            return self.safe_length
        design = sensor_grid(replace(self._sensor, wrap=True, circular=False), self.tau)
        return design.back(worst_loss(design, self._untrusted)[0])

    def _window_warning(self, near: Rows, within: Rows) -> str | None:
        if (self._has_ends or self.circular) and self.length <= self.safe_length:
            return None
        if not self.wrap:  # the safe range holds for a window that lies inside it
            within = within[near + within >= min(self.safe_length, sys.float_info.max)]
        if not len(within) or 2 * as_printed(within.max()) < self._safe_window:
            return None
        return long_window(as_printed(within.max()), self._safe_window, self.wrap)

    def _blank(self, count: int, channels: int, candidates: int) -> Answers:
        return self._unfilled(count, channels, candidates).blanked()

    def _unfilled(self, count: int, channels: int, candidates: int) -> Answers:
        fold_type = np.int64 if self.has_int64_foldings else object
        return Answers.unfilled(count, channels, candidates, self._value_type, fold_type)

    def _rounding(self, is_rounded: Rows, kind: np.dtype[Any], has_ends: bool) -> Rounding:
        lost = 0.0
        if kind.kind == "f":
            spans = (
                channel.modulus + magnitude(channel.shift) for channel in self._sensor.channels
            )
            lost = rough(max(spans)) * _READING_ERROR.get(kind.itemsize, _READING_ERROR[8])
        if not has_ends:
            return Rounding(is_rounded, lost, -math.inf, math.inf)
        least, most = (_float_beyond(self.start, -1), _float_beyond(self.start + self.length, 1))
        return Rounding(is_rounded, lost, least, most)

    def _decode_group(self, group: Group, candidates: int) -> Answers:
        if self.wrong:
            suspects = itertools.combinations(range(len(group.channels)), self.wrong)
            explanations = (
                (left_out, self._decode_trusting(group.without(left_out), candidates))
                for left_out in suspects
            )
            blank = self._blank(len(group.rows), len(group.channels), candidates)
            found = merged(blank, explanations, self._sensor.only(group.channels))
        else:
            found = self._decode_trusting(group, candidates)
        if self.circular and (self.wrong or group.known.near is not None):
            onto_circle(found, self._sensor.only(group.channels))
        if self.circular and self._value_type is float:  # a float may round up onto the end
            last = math.nextafter(float(self.start + self.length), -math.inf)
            np.minimum(found.value, last, out=found.value)
        return found

    def _decode_trusting(self, group: Group, candidates: int) -> Answers:
        """With every channel of the group taken as true."""
        rows = group.rows
        found = self._unfilled(len(rows), len(group.channels), candidates)
        reach = self._reach_of(group.known)
        left = np.arange(len(rows))
        if plan := self._plan_for(group, reach):
            left = self._decode_compiled(plan, group, found)
            if reach is None and len(left) > 1:  # a steady signal repeats its hard readings
                _, firsts, copies = np.unique(
                    rows[left], return_index=True, return_inverse=True, axis=0
                )
                self._decode_exactly(group, left[firsts], found, None)
                for array in found:
                    array[left] = array[left[firsts][copies.ravel()]]
                return found
        self._decode_exactly(group, left, found, reach)
        return found

    def _reach_of(self, known: Known[Rows]) -> Reach | None:
        """In powers of two, so that plans are few."""
        if known.near is None or known.within is None:
            return None
        longest = 2 * float(known.within.max(initial=0))
        farthest = float(np.abs(known.near).max(initial=0)) + longest
        if self._value_type is float and farthest >= _EXACT_IN_FLOATS * min(1, *self.moduli):
            raise OutOfReachError(
                f"near and within: must stay below 2^51, got {farthest:g}. For larger values, give "
                "a start and a length."
            )
        least = float(min(self.moduli))
        length, size = (
            Fraction(2) ** math.frexp(max(own, least))[1] for own in (longest, farthest)
        )
        return Reach(length, size)

    def _plan_for(self, group: Group, reach: Reach | None) -> Plan | None:
        least = (
            _WORTH_CALLING if "crtopt._decoding.bounded.kernel" in sys.modules else _WORTH_COMPILING
        )
        kind = group.rows.dtype
        is_plain = kind.kind != "O" and kind.itemsize <= 8 and self.has_int64_foldings
        if not (is_plain and len(group.rows) >= least and can_compile()):
            return None
        if (key := (group.channels, kind.str, reach)) not in self._plans:
            self._plans[key] = make_plan(self._sensor.only(group.channels), kind, reach)
        plan: Plan | None = self._plans[key]
        return plan

    def _decode_compiled(self, plan: Plan, group: Group, found: Answers) -> Rows:
        """Fill the arrays, and return the rows that are left for the exact path."""
        from crtopt._decoding.bounded.kernel import UNSURE, decode_rows
        from crtopt._decoding.walk import new_walk

        windows = np.empty((0, 3), dtype=np.int64)
        if (rough_values := group.windows()) is not None:
            windows = windows_on_grid(plan, rough_values, self._range_ends())

        def decode(part: slice) -> None:
            own = Answers(*(array[part] for array in found))
            decode_rows(plan, kernel_input(group.rows[part]), windows[part], own, new_walk())

        in_parallel(decode, *group.rows.shape)
        return np.flatnonzero(found.codes == UNSURE)

    def _range_ends(self) -> tuple[Number | None, Number | None]:
        """The ends of the values that a rough one may stand for."""
        if not self._has_ends:
            return None if self.wrap else 0, None
        return self.start, self.start + self.length

    def _decode_exactly(
        self, group: Group, rows: Rows, found: Answers, reach: Reach | None
    ) -> None:
        longest = reach.length if reach else None
        key = ("exact", group.channels, longest)
        if len(rows) and key not in self._plans:
            self._plans[key] = ExactDecoder(self._sensor.only(group.channels), longest)
        _, end = self._range_ends()
        for row in rows.tolist():
            solutions = []
            if (reading := exact_reading(group.rows[row], row)) is not None:
                window = self._exact_window(group.known, row, reading)
                fitting = self._plans[key].solutions(reading, window)
                fitting = (fit for fit in fitting if not window or end is None or fit.low < end)
                solutions = list(itertools.islice(fitting, max(2, found.candidates.shape[1])))
            found.store(row, reading, solutions)

    def _exact_window(
        self, known: Known[Rows], row: int, reading: list[Number]
    ) -> tuple[Number, Number] | None:
        """The values that a row's rough one may stand for."""
        if known.near is None or known.within is None:
            return None
        near = as_printed(known.near[row])
        within = as_printed(known.within[row])
        least, end = self._range_ends()
        low = near - within if least is None else max(near - within, least)
        if end is None:
            return low, near + within
        is_whole = all(size.denominator == 1 for size in reading) and self._sensor.has_whole_values
        return low, min(near + within, math.ceil(end) - 1 if is_whole else end)


def decoder_for(sensor: SensorData, rough_values: bool = False) -> Decoder:
    """With `rough_values`, their windows decide what is safe, and the range gets no warning."""
    decoder = Decoder._unset()
    decoder._set_up(sensor)
    if not rough_values:
        decoder._warn_of_range(stacklevel=3)
    return decoder


def _float_beyond(number: Number, sign: int) -> float:
    near = rough(number)
    return near if near == number else math.nextafter(near, sign * math.inf)
