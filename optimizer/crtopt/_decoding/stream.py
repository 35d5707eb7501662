"""Readings from a file in batches, so that memory does not grow with its length."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from crtopt._errors import InputError
from crtopt._files.table import Table
from crtopt._files.text import as_cell, open_text, unreadable
from crtopt._maths.arrays import Rows

_BATCH = 8192
_FLOAT_DIGITS = 1e15


class Batch(NamedTuple):
    cells: list[list[Any]]  # each row as it should be written back
    readings: Rows


@dataclass
class Source:
    header: list[str]
    batches: Iterator[Batch]
    separator: str = ","
    decimal: str = "."


def _numbered(count: int, stem: str) -> list[str]:
    return [f"{stem}_{i + 1}" for i in range(count)]


def load_array(path: Path, channels: int) -> Rows:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except OSError as error:
        raise unreadable(path, error) from None
    except (ValueError, EOFError):
        raise InputError(
            f"{path}: must be a NumPy array of numbers, as numpy.save writes it."
        ) from None
    if not isinstance(array, np.ndarray) or array.shape[-1:] != (channels,):
        raise InputError(
            f"{path}: the last axis must have one entry for each of the {channels} channels, "
            f"got shape {getattr(array, 'shape', None)}."
        )
    return array


@contextlib.contextmanager
def open_readings(
    path: Path,
    channels: int,
    columns: Sequence[str] | None,
    decimal: str | None,
    floats_suffice: bool,
    on_bad_cell: Callable[[InputError], None],
) -> Iterator[Source]:
    """A bad cell is reported and counts as missing, so that no row is dropped."""
    if path.suffix.lower() == ".npy":
        rows = load_array(path, channels).reshape(-1, channels)
        parts = (np.array(rows[start : start + _BATCH]) for start in range(0, len(rows), _BATCH))
        yield Source(_numbered(channels, "reading"), (_array_batch(p, on_bad_cell) for p in parts))
        return
    with open_text(path) as lines:
        table = Table(lines, "standard input" if str(path) == "-" else str(path), channels, decimal)
        chosen = table.choose(columns, channels, "--columns")
        header = [
            as_cell(name) for name in table.header or _numbered(table.width or channels, "column")
        ]
        batches = _text_batches(table, chosen, floats_suffice, on_bad_cell)
        yield Source(header, batches, table.separator.replace(" ", ","), table.decimal)


def _array_batch(part: Rows, on_bad_cell: Callable[[InputError], None]) -> Batch:
    cells = part.astype(str).tolist() if part.dtype == np.float32 else part.tolist()
    if part.dtype.kind == "f" and np.isinf(part).any():
        on_bad_cell(InputError("the array holds infinite readings. Use NaN for missing ones."))
        part[np.isinf(part)] = np.nan
    return Batch(cells, part)


def _text_batches(
    table: Table, chosen: list[int], floats_suffice: bool, on_bad_cell: Callable[[InputError], None]
) -> Iterator[Batch]:
    width, others = table.width, [i for i in range(table.width) if i not in chosen]
    swap_marks = str.maketrans(",.", ".,") if table.decimal == "," else None

    def carefully(line: int, cells: list[str]) -> list[Any]:
        numbers = []
        for column in chosen:
            try:
                numbers.append(table.number(line, cells, column))
            except InputError as error:
                on_bad_cell(error)
                numbers.append(math.nan)
                if any(cells[width:]):
                    numbers = [math.nan] * len(chosen)
                    break
        cells[width - 1 :] = [table.separator.join(cells[width - 1 :]).rstrip(table.separator)]
        cells[:] = [*map(as_cell, cells), *[""] * (width - len(cells))]
        return numbers

    while records := list(itertools.islice(table.rows, _BATCH)):
        rows: list[list[Any]] = []
        is_exact = not floats_suffice
        for line, cells in records:
            try:
                texts = [cells[i].translate(swap_marks) if swap_marks else cells[i] for i in chosen]
                numbers = list(map(float, texts))
                is_plain = (
                    floats_suffice
                    and len(cells) == width
                    and sum(map(abs, numbers)) < _FLOAT_DIGITS
                )
            except (ValueError, IndexError):
                is_plain = False
            if is_plain:
                for column in others:
                    cells[column] = as_cell(cells[column])
            else:
                numbers = carefully(line, cells)
                is_exact = is_exact or any(n == n and not _survives_float(n) for n in numbers)
            rows.append(numbers)
        yield Batch(
            [cells for _, cells in records], np.array(rows, dtype=object if is_exact else float)
        )


def _survives_float(number: Any) -> bool:
    return bool(abs(number) < _FLOAT_DIGITS and 10**17 % number.denominator == 0)
