"""Readings from a file in batches, so that memory does not grow with its length."""

import contextlib
import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from crtopt._decoding.frames import Frames
from crtopt._errors import CrtoptWarning, InputError
from crtopt._files.cells import angle_unit, summary_label
from crtopt._files.columns import channel_columns, settle_first_row
from crtopt._files.table import Record, Table
from crtopt._files.text import as_cell, open_text
from crtopt._maths.arrays import Rows
from crtopt._rational import Number, unit_key

if TYPE_CHECKING:
    from crtopt._files.bulk import Bulk

_BATCH = 8192
_FLOAT_DIGITS = 1e15  # readings below this survive a float
_LARGEST_FLOAT_MODULUS = 10**12
_WORTH_ARROW = 100_000  # characters
_MOST_SUMMARY_ROWS = 8


class Batch(NamedTuple):
    cells: "list[list[Any]] | Bulk"  # each row as it should be written back
    readings: Rows
    done: float | None = None  # the share of the file that has been read


class Wanted(NamedTuple):
    """What to read of a table."""

    moduli: Sequence[Number]
    columns: Sequence[str] | None = None
    names: Sequence[str] = ()  # of the channels, to find their columns by
    units: Sequence[str] = ()
    decimal: str | None = None
    header: bool | None = None
    truth: str | None = None  # a further column, read after the channels
    in_bulk: bool = True


@dataclass
class Source:
    header: list[str]
    batches: Iterator[Batch]
    origins: list[str]  # where each channel came from
    separator: str = ","
    decimal: str = "."
    positions: list[int] = field(default_factory=list)


def _numbered(count: int, stem: str) -> list[str]:
    return [f"{stem}_{i + 1}" for i in range(count)]


def frame_source(frames: Frames) -> Source:
    rows = frames.readings.reshape(-1, len(frames.origins))

    def batch(start: int) -> Batch:
        part = rows[start : start + _BATCH]
        cells = (
            np.asarray(part).astype(str).tolist()
            if part.dtype == np.float32
            else np.asarray(part).tolist()
        )
        return Batch(cells, part, start / len(rows))

    return Source(
        _numbered(len(frames.origins), "reading"),
        map(batch, range(0, len(rows), _BATCH)),
        frames.origins,
    )


@contextlib.contextmanager
def open_readings(
    path: Path, wanted: Wanted, on_bad_cell: Callable[[InputError], None]
) -> Iterator[Source]:
    """A bad cell is reported and counts as missing, so that no row is dropped."""
    count = len(wanted.moduli)
    with open_text(path) as file:
        name = "standard input" if str(path) == "-" else str(path)
        table = Table(file, name, count + bool(wanted.truth), wanted.decimal)
        settle_first_row(table, wanted.moduli, wanted.header)
        if not table.first:
            raise InputError(
                f"{name}: {'has a header, but no readings' if table.header else 'is empty'}. Is "
                "it the right file?"
            )
        extra = table.choose([wanted.truth], 1, "--truth") if wanted.truth else []
        chosen = channel_columns(table, count, wanted.columns, wanted.names, extra)
        if set(extra) & set(chosen):
            raise InputError(
                f"{name}, --truth: {table.label(extra[0])} is also a channel. Check --columns."
            )
        if extra:
            table.settle_decimal(chosen + extra)
        _check_units(table, chosen, wanted.units)
        header = [
            as_cell(name) for name in table.header or _numbered(table.width or count, "column")
        ]
        floats_suffice = max(wanted.moduli) < _LARGEST_FLOAT_MODULUS
        reader = _Reader(table, chosen + extra, floats_suffice, on_bad_cell)
        origins = list(map(table.label, chosen))
        yield Source(
            header,
            reader.batches(wanted.in_bulk),
            origins,
            table.separator.replace(" ", ","),
            table.decimal,
            chosen,
        )


def _check_units(table: Table, chosen: list[int], units: Sequence[str]) -> None:
    for row, (column, unit) in itertools.product(table.headers, zip(chosen, units, strict=False)):
        if (stated := angle_unit(row[column]) if column < len(row) else None) and unit_key(
            stated
        ) != unit:
            used = "the moduli's own unit" if unit == "same" else f"--unit {unit}"
            advice = (
                f"{table.name}: {table.label(column)} is marked as {stated!r}, but is read in "
                f"{used}."
            )
            warnings.warn(
                f"{advice} If the file is right, give --unit {unit_key(stated)}.",
                CrtoptWarning,
                stacklevel=2,
            )
            return


class _Reader:
    def __init__(
        self,
        table: Table,
        chosen: list[int],
        floats_suffice: bool,
        on_bad_cell: Callable[[InputError], None],
    ) -> None:
        self._table, self._chosen = table, chosen
        self._floats_suffice, self._on_bad_cell = floats_suffice, on_bad_cell
        self._others = [i for i in range(table.width) if i not in chosen]
        self._swap_marks = str.maketrans(",.", ".,") if table.decimal == "," else None

    def batches(self, in_bulk: bool) -> Iterator[Batch]:
        """Rows wait for their successors, since the last ones of a file may be no readings."""
        table = self._table
        waiting = list(table.without_padding(table.first))
        for block in table.blocks():
            if in_bulk and self._floats_suffice and len(block.text) > _WORTH_ARROW:
                from crtopt._files.bulk import read_bulk

                found = read_bulk(
                    block.text,
                    table.separator,
                    table.decimal,
                    table.width,
                    self._chosen,
                    _FLOAT_DIGITS,
                )
                if found:
                    waiting += table.held_rows()
                    yield from [self._batch(waiting)] if waiting else ()
                    waiting = []
                    yield Batch(*found, block.done)
                    continue
            waiting += table.without_padding(table.records(block))
            while len(waiting) > _BATCH + _MOST_SUMMARY_ROWS:
                yield self._batch(waiting[:_BATCH])._replace(done=block.done)
                del waiting[:_BATCH]
        if waiting:
            yield self._batch(waiting, self._summary_rows(waiting))

    def _summary_rows(self, records: list[Record]) -> int:
        """How many rows at the end are labelled as a total, or the like."""
        count = 0
        for line, cells in records[::-1][:_MOST_SUMMARY_ROWS]:
            if not (label := summary_label([cells[i] for i in self._others if i < len(cells)])):
                break
            count += 1
            advice = (
                f"{self._table.name}, line {line}: is labelled {label!r}, so it is no reading, "
                "and counts as missing."
            )
            warnings.warn(advice, CrtoptWarning, stacklevel=2)
        return count

    def _batch(self, records: list[Record], summaries: int = 0) -> Batch:
        rows: list[list[Any]] = []
        is_exact = not self._floats_suffice
        for line, cells in records:
            if (numbers := self._plainly(cells)) is None:
                numbers = self._carefully(line, cells)
                is_exact = is_exact or any(n == n and not _survives_float(n) for n in numbers)
            rows.append(numbers)
        readings = np.array(rows, dtype=object if is_exact else float)
        readings[len(rows) - summaries :] = math.nan
        return Batch([cells for _, cells in records], readings)

    def _plainly(self, cells: list[str]) -> list[Any] | None:
        if not self._floats_suffice or len(cells) != self._table.width:
            return None
        texts = [
            cells[i].translate(self._swap_marks) if self._swap_marks else cells[i]
            for i in self._chosen
        ]
        try:
            numbers = list(map(float, texts))
        except ValueError:
            return None
        if not sum(map(abs, numbers)) < _FLOAT_DIGITS:
            return None
        for column in self._others:
            cells[column] = as_cell(cells[column])
        return numbers

    def _carefully(self, line: int, cells: list[str]) -> list[Any]:
        table, width, numbers = self._table, self._table.width, []
        for column in self._chosen:
            try:
                numbers.append(table.number(line, cells, column))
            except InputError as error:
                self._on_bad_cell(error)
                numbers = (
                    [math.nan] * len(self._chosen) if any(cells[width:]) else [*numbers, math.nan]
                )
                if len(numbers) == len(self._chosen):
                    break
        cells[width - 1 :] = [table.separator.join(cells[width - 1 :]).rstrip(table.separator)]
        cells[:] = [*map(as_cell, cells), *[""] * (width - len(cells))]
        return numbers


def _survives_float(number: Any) -> bool:
    return bool(abs(number) < _FLOAT_DIGITS and 10**17 % number.denominator == 0)
