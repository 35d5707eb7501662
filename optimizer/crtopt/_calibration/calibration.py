"""A calibrated sensor from a log, with what the log does and does not show."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Generic

import numpy as np

from crtopt._analysis.ranges import sensor_range
from crtopt._analysis.sensors import changed
from crtopt._calibration.channel_fit import ChannelFit, covered_share, fit_channel
from crtopt._calibration.own_errors import own_fits
from crtopt._calibration.patterns import Pattern
from crtopt._decoding.readings import as_readings, per_reading
from crtopt._decoding.reads import read_beyond_span, seem_to_read_otherwise
from crtopt._errors import InputError, OutOfReachError
from crtopt._maths.arrays import Rows
from crtopt._maths.floats import as_floats
from crtopt._model.sensor import Data, SensorData
from crtopt._rational import Number, Numeric, exact, power_of_ten_below, rough, show, tidy
from crtopt._words import counted, series

MOST_ROWS = 5_000_000  # about a gigabyte of working arrays
_MOST_LISTED = 5
_ENOUGH_OF_RANGE = 0.5  # the share that a log should cover
_ENOUGH_OF_MODULUS = 0.8
_CAUSES = {
    "direction": "depends on the direction of travel, as backlash would cause",
    "position": "depends on the position, as a wrong modulus or an eccentric ring would cause",
    "phase": "depends on the position within its modulus, as an off-centre magnet would cause",
    "time": "drifts during the log",
}


@dataclass(frozen=True, repr=False)
class Calibration(Generic[Data]):
    """What `Sensor.calibrate` found."""

    sensor: Data
    channels: tuple[ChannelFit, ...]
    truth: Rows  # for each row of the log
    coverage: float  # the share of the range that the log visits
    findings: tuple[str, ...]  # about directions, outliers and errors that are no noise
    warnings: tuple[str, ...]  # reasons not to trust the sensor as it stands

    def __repr__(self) -> str:
        return "\n  ".join([f"<Calibration of {self.sensor!r}>", *self.findings, *self.warnings])


def calibrate(
    sensor: Data,
    readings: Any,
    truth: Any,
    at: Numeric | None,
    has_directions: bool,
    has_start: bool,
) -> Calibration[Data]:
    if (at is None) == (truth is None):
        raise InputError(
            "calibrate: needs either --at, the one known value, or --truth, the value of each row."
        )
    given = as_readings(readings, sensor)
    check_rows(len(given.rows))
    table = as_floats(given.rows, given.absent)
    values = per_reading(truth if at is None else rough(exact(at, "at")), given.shape, "truth")
    values = np.where(np.isfinite(values), values, np.nan)
    fits = tuple(
        fit_channel(channel, column, values, has_directions)
        for channel, column in zip(sensor.channels, table.T, strict=True)
    )
    fits = own_fits(sensor, fits, len(table)) if sensor.shared else fits
    found = changed(
        sensor,
        tau=[fit.tau for fit in fits],
        sigma=[f"{fit.sigma:.3g}" for fit in fits],
        offset=[fit.offset for fit in fits],
        reverse=[fit.reverse for fit in fits],
    )
    seen = values[np.isfinite(values) & np.isfinite(table).any(axis=1)]
    least, most = Fraction(seen.min()), Fraction(seen.max())
    safe = sensor_range(found)
    findings = list(_findings(found, fits, at is None))
    is_free = not (has_start or found.start or found.length or found.circular)
    if is_free and not 0 <= least <= most < safe:
        found = replace(
            found, start=_centred_start(least, most, safe, min(fit.tau for fit in fits))
        )
        findings.append(f"The range is set to start at {show(found.start)}, around the log.")
    length = found.circle or found.length or safe
    coverage = covered_share((seen - float(found.start)) / rough(length or 1), found.circular)
    doubts = (
        read_beyond_span(sensor, table)
        or seem_to_read_otherwise(sensor, table, ("turn", "rad", "deg")),
        _little_coverage(coverage, fits),
        _drift(found, fits),
        _shortfall(found, safe, least, most),
    )
    return Calibration(found, fits, values, coverage, tuple(findings), tuple(filter(None, doubts)))


def check_rows(count: int) -> None:
    if count > MOST_ROWS:
        raise OutOfReachError(
            f"calibrate: takes at most {MOST_ROWS:,} readings, got {count:,} or more. Give a part."
        )


def _centred_start(least: Fraction, most: Fraction, safe: Number, tau: Number) -> Number:
    """A round one."""
    step = power_of_ten_below(max(safe - (most - least), Fraction(tau)) / Fraction(2))
    return tidy(math.floor((least + most - safe) / 2 / step + Fraction(1, 2)) * step)


def _findings(sensor: SensorData, fits: tuple[ChannelFit, ...], has_truth: bool) -> Iterator[str]:
    if sensor.shared:
        yield (
            f"The sensor keeps its shared errors, {series(sensor.shared)}. σ and τ are what the "
            "log leaves beside them. What stayed the same all through the log is in the offsets."
        )
    for name, fit in zip(sensor.names, fits, strict=True):
        if not fit.knows_direction:
            remedy = "log more places along the travel" if has_truth else "that needs --truth"
            yield (
                f"{name}: the log does not show the direction; {remedy}. It is assumed to count "
                f"{'down, as the sensor said' if fit.reverse else 'up; --reverse says otherwise'}."
            )
        if len(rows := fit.rows[fit.is_outlier] + 1):
            listed = [*map(str, rows[:_MOST_LISTED]), *(["…"] if len(rows) > _MOST_LISTED else [])]
            worst = abs(fit.errors[fit.is_outlier]).max()
            yield (
                f"{name}: {counted(len(rows), 'outlier')} of up to {worst:.3g}, in data rows "
                f"{', '.join(listed)}. They are left out of σ and τ, so such readings may decode "
                "wrongly."
            )
        for pattern in fit.patterns:
            yield f"{name}: {_in_words(pattern)}"
        if fit.noise_wanders and not fit.may_drift:
            yield f"{name}: neighbouring rows err alike, so a longer log may see larger errors."
        if fit.has_bursts:
            yield f"{name}: the outliers come in bursts."


def _in_words(pattern: Pattern) -> str:
    size = f"±{pattern.size:.2g}"
    if not pattern.rivals:
        return f"the error {_CAUSES[pattern.follows]}, by {size}. σ and τ include that."
    causes = ", or it ".join(_CAUSES[cause] for cause in pattern.causes)
    return (
        f"the error changes by {size}, and σ and τ include that. Either it {causes}. This log "
        "cannot tell which: sweep the whole travel out and back several times."
    )


def _drift(sensor: SensorData, fits: tuple[ChannelFit, ...]) -> str | None:
    names = [name for name, fit in zip(sensor.names, fits, strict=True) if fit.may_drift]
    if not names:
        return None
    is_sure = all(
        any(pattern.causes == ("time",) for pattern in fit.patterns)
        for fit in fits
        if fit.may_drift
    )
    return (
        f"the error of {series(names)} {'drifts' if is_sure else 'may drift'} with time. τ covers "
        "only what the log saw, and will not hold if a drift goes on. Let the sensor settle, and "
        "log again."
    )


def _little_coverage(coverage: float, fits: tuple[ChannelFit, ...]) -> str | None:
    of_modulus = min(fit.coverage for fit in fits)
    if coverage >= _ENOUGH_OF_RANGE and of_modulus >= _ENOUGH_OF_MODULUS:
        return None
    return (
        f"the log covers only {coverage:.0%} of the range, and {of_modulus:.0%} of a channel's "
        "modulus. Errors elsewhere may be larger, so the offsets and τ may fail there. Log the "
        "whole travel, in both directions."
    )


def _shortfall(sensor: SensorData, safe: Number, least: Fraction, most: Fraction) -> str | None:
    """A warning if the sensor does not safely cover its length and the log."""
    length = sensor.circle or sensor.length
    start = sensor.start
    is_short = length is not None and safe < length
    if is_short or (not sensor.circular and safe <= most - least):
        loss = f" after losing {counted(sensor.lose, 'channel')}" if sensor.lose else ""
        span = f"the log's span of {float(most - least):.6g}"
        return (
            f"with these τ the safe range{loss} is {show(safe)}, short of "
            f"{f'the length {show(length or 0)}' if is_short else span}. "
            "`crtopt allocate --sigma` finds the best τ that are safe."
        )
    end = start + (length or safe)
    if not sensor.circular and not start <= least <= most <= end:
        return (
            f"the log runs from {float(least):.6g} to {float(most):.6g}, but the sensor searches "
            f"from {show(start)} up to {show(end)}. Values outside decode wrongly: set --start "
            "and -D."
        )
    return None
