"""Readings as users hand them over, as a plain array with no digit lost."""

import math
from typing import Any, NamedTuple

import numpy as np

from crtopt._errors import InputError
from crtopt._maths.arrays import Rows
from crtopt._rational import Number, exact

_EXACT_IN_FLOAT = 2**53
_NO_READING = frozenset(("", "nan", "inf", "-inf", "+inf", "<na>", "none", "--"))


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


def as_readings(given: Any, channels: int) -> Readings:
    table, absent = _unmasked(given)
    if table.shape == (0,):
        table, absent = np.empty((0, channels)), None
    if table.ndim == 0 or table.shape[-1] != channels:
        raise InputError(
            f"readings: the last axis must have one entry for each of the {channels} channels, "
            f"got shape {table.shape}."
        )
    if table.dtype.kind not in "iufOU":
        raise InputError(f"readings: must be real numbers, got type {table.dtype}.")
    if table.dtype.kind in "OU":
        table = table.astype(object)
        blank = np.frompyfunc(_is_absent, 1, 1)(table).astype(bool)
        absent = blank if absent is None else absent | blank
        table = _narrowed(np.where(absent, 0, table))
    elif table.dtype == np.float16:
        table = table.astype(str).astype(float)
    rows = table.astype(table.dtype.newbyteorder("="), copy=False).reshape(-1, channels)
    return Readings(rows, None if absent is None else absent.reshape(rows.shape), table.shape[:-1])


def _unmasked(given: Any) -> tuple[Rows, Rows | None]:
    if np.ma.isMaskedArray(given):
        return np.asarray(given.data), np.ma.getmaskarray(given)
    if hasattr(given, "iloc"):  # from pandas
        kinds = set(given.dtypes) if given.ndim == 2 else {given.dtype}
        if len(kinds) > 1 or not isinstance(kinds.pop() if kinds else None, np.dtype):
            return given.astype(object).to_numpy(), None  # a common type would be float
    if isinstance(given, list | tuple) and any(map(np.ma.isMaskedArray, given)):
        given = [it.tolist() if np.ma.isMaskedArray(it) else it for it in given]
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


def _is_absent(cell: Any) -> bool:
    if isinstance(cell, float | np.floating):
        return not math.isfinite(cell)
    return not isinstance(cell, int) and str(cell).strip().lower() in _NO_READING


def _narrowed(table: Rows) -> Rows:
    """Plain numbers go back to a type that the kernels take, if that changes none of them."""
    kinds = set(map(type, table.flat))
    if kinds <= {int, float} and table.size and np.abs(table).max() < _EXACT_IN_FLOAT:
        return table.astype(float if float in kinds else np.int64)
    return table


def exact_reading(cells: Rows, row: int) -> list[Number] | None:
    if cells.dtype.kind == "f" and not np.isfinite(cells).all():
        return None
    return [exact(cell, f"reading {row + 1}, channel {i}") for i, cell in enumerate(cells, 1)]


def by_channels_present(readings: Readings, lose: int) -> list[tuple[tuple[int, ...], Rows | None]]:
    """The sets of channels that rows have, each with its rows; None stands for all rows.

    Rows with more than `lose` gaps are left out, unless the kernels will find them by their NaN.
    """
    size = readings.rows.shape[1]
    gaps = readings.gaps() if lose else readings.absent
    if gaps is None or not gaps.any():
        return [(tuple(range(size)), None)]
    patterns = gaps @ (1 << np.arange(size))
    return [
        (tuple(i for i in range(size) if not pattern >> i & 1), np.flatnonzero(patterns == pattern))
        for pattern in np.flatnonzero(np.bincount(patterns)).tolist()
        if pattern.bit_count() <= lose
    ]
