"""Readings as users hand them over, as a plain array with no digit lost."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from crtopt._errors import InputError
from crtopt._maths.arrays import Rows
from crtopt._maths.floats import as_floats, is_absent
from crtopt._model.sensor import SensorData
from crtopt._rational import Number, exact, tidy

_EXACT_IN_FLOAT = 2**53


class Readings(NamedTuple):
    rows: Rows
    absent: Rows | None  # cells with no reading. Floats may hold NaN or infinity instead
    shape: tuple[int, ...]  # as given, without the axis of the channels

    def gaps(self) -> Rows | None:
        """Every cell with no reading; None if there can be none."""
        if self.rows.dtype.kind != "f":
            return self.absent
        return (
            ~np.isfinite(self.rows)
            if self.absent is None
            else self.absent | ~np.isfinite(self.rows)
        )


def as_readings(given: Any, sensor: SensorData) -> Readings:
    table, absent = _unmasked(given)
    channels = len(sensor.channels)
    if table.shape == (0,):
        table, absent = np.empty((0, channels)), None
    if table.ndim == 0 or table.shape[-1] != channels:
        raise InputError(
            f"readings: the last axis must have one entry for each of the {channels} channels, "
            f"got shape {table.shape}."
        )
    if table.dtype.kind == "c":
        table = _phases(table, sensor)
    if table.dtype.kind not in "iufOU":
        raise InputError(f"readings: must be numbers, got type {table.dtype}.")
    if table.dtype.kind in "OU":
        table = table.astype(object)
        blank = np.frompyfunc(is_absent, 1, 1)(table).astype(bool)
        absent = blank if absent is None else absent | blank
        table = _narrowed(np.where(absent, 0, table))
    elif table.dtype == np.float16:
        table = table.astype(str).astype(float)
    rows = table.astype(table.dtype.newbyteorder("="), copy=False).reshape(-1, channels)
    return Readings(rows, None if absent is None else absent.reshape(rows.shape), table.shape[:-1])


def _phases(phasors: Rows, sensor: SensorData) -> Rows:
    """The angles, in the unit that each channel reads. An amplitude of 0 has none."""
    if not sensor.wrap:
        raise InputError(
            "readings: complex numbers are phases, whose errors wrap. Add --wrap (wrap=True)."
        )
    angles = np.angle(phasors).astype(float)
    angles[(phasors == 0) | ~np.isfinite(phasors)] = np.nan
    in_unit: Rows = angles * [
        float(channel.span / Fraction(math.tau)) for channel in sensor.channels
    ]
    return in_unit


def _unmasked(given: Any) -> tuple[Rows, Rows | None]:
    if np.ma.isMaskedArray(given):
        return np.asarray(given.data), np.ma.getmaskarray(given)
    if hasattr(given, "iloc"):  # from pandas
        kinds = set(given.dtypes) if given.ndim == 2 else {given.dtype}
        if len(kinds) > 1 or not isinstance(kinds.pop() if kinds else None, np.dtype):
            return given.astype(object).to_numpy(), None  # a common type would be float
    if isinstance(given, list | tuple) and any(map(np.ma.isMaskedArray, given)):
        given = [row.tolist() if np.ma.isMaskedArray(row) else row for row in given]
    try:
        table = np.asarray(given)
    except ValueError:
        raise InputError(
            "readings: every reading needs one number per channel; some rows differ."
        ) from None
    if (
        table.dtype.kind == "f"
        and not hasattr(given, "__array__")
        and (np.abs(table) >= _EXACT_IN_FLOAT).any()
    ):
        return np.asarray(given, dtype=object), None  # NumPy rounded large integers
    return table, None


def _narrowed(table: Rows) -> Rows:
    """Plain numbers go back to a type that the kernels take, if that changes none of them."""
    kinds = set(map(type, table.flat))
    if kinds <= {int, float} and table.size and np.abs(table).max() < _EXACT_IN_FLOAT:
        return table.astype(float if float in kinds else np.int64)
    return table


def exact_reading(cells: Rows, row: int) -> list[Number] | None:
    if cells.dtype.kind == "f" and not np.isfinite(cells).all():
        return None
    return [
        as_printed(cell)
        if isinstance(cell, float | np.floating)
        else exact(cell, f"reading {row + 1}, channel {number}")
        for number, cell in enumerate(cells, 1)
    ]


def as_printed(number: float | np.floating[Any]) -> Number:
    """The decimal that a finite float prints as, however small or large."""
    return tidy(Fraction(str(number)))


def _broadcast(values: Any, shape: tuple[int, ...], name: str, rule: str) -> Rows:
    table, masked = _unmasked(values)
    try:
        if table.dtype.kind not in "iufOU":
            raise ValueError
        floats = as_floats(table.astype(object) if table.dtype.kind == "U" else table, masked)
    except ValueError:
        raise InputError(f"{name}: must be real numbers, got {str(values)[:60]!r}.") from None
    try:
        return np.broadcast_to(floats, shape)
    except ValueError:
        raise InputError(f"{name}: {rule}, got shape {table.shape}.") from None


def per_reading(values: Any, shape: tuple[int, ...], name: str) -> Rows:
    """One float for each reading, in a line. The values may have a last axis of one entry."""
    rule = f"needs one number, or one for each reading in the shape {shape}"
    if np.shape(values) == (*shape, 1):
        shape = (*shape, 1)
    return _broadcast(values, shape, name, rule).ravel()


def noise_factors(noise: Any, given: Readings) -> Rows:
    """A row for each reading, with one factor or with one for each channel."""
    size = given.rows.shape[1]
    columns = size if np.shape(noise)[-1:] == (size,) else 1
    rule = (
        f"must broadcast against the readings' shape {(*given.shape, size)}; for one factor per "
        "reading, add a last axis with noise[..., None]"
    )
    factors = _broadcast(noise, (*given.shape, columns), "noise", rule).reshape(-1, columns)
    if (factors <= 0).any():
        raise InputError(
            f"noise: must be above 0, got {np.nanmin(factors):g}. It multiplies σ; for no reading, "
            "give infinity."
        )
    return factors
