"""Readings from a file in chunks, so that memory does not grow with its length."""

import collections
import contextlib
import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from crtopt._errors import CrtoptWarning, InputError
from crtopt._files.cells import BLANKS, angle_unit, summary_label
from crtopt._files.columns import channel_columns, settle_first_row
from crtopt._files.lines import Lines, open_lines
from crtopt._files.records import Record
from crtopt._files.table import Dialect, Table
from crtopt._files.text import as_cell
from crtopt._maths.arrays import Rows
from crtopt._maths.floats import as_floats
from crtopt._model.known import Known
from crtopt._model.sensor import SAME, SensorData
from crtopt._rational import Number, exact
from crtopt._units import unit_key
from crtopt._words import counted

if TYPE_CHECKING:
    from crtopt._files.bulk import Bulk

CHUNK_ROWS = 8192
_FLOAT_DIGITS = 1e15  # readings below this survive a float
_LARGEST_FLOAT_MODULUS = 10**12
_WORTH_ARROW = 100_000  # characters
_MOST_SUMMARY_ROWS = 8
_SWAP_MARKS = str.maketrans(",.", ".,")


class Chunk(NamedTuple):
    cells: "list[list[Any]] | Bulk"  # each row as it should be written back
    readings: Rows
    known: Known[Any]  # numbers for all rows, or arrays with a row for each
    done: float | None = None  # the share of the file that has been read


class Wanted(NamedTuple):
    """What to read of a table."""

    moduli: Sequence[Number]
    columns: Sequence[str] | None = None
    names: Sequence[str] = ()  # of the channels, to find their columns by
    reads: Sequence[str] = ()  # as in `SensorChannel`
    dialect: Dialect = Dialect()
    known: Known[Sequence[str]] = Known()  # further columns
    in_bulk: bool = True

    @classmethod
    def of(cls, sensor: SensorData) -> Self:
        reads = [channel.reads for channel in sensor.channels]
        return cls(sensor.moduli, names=sensor.names, reads=reads)


@dataclass
class ReadingSource:
    header: list[str]
    chunks: Iterator[Chunk]
    origins: list[str]  # where each channel came from
    separator: str = ","
    decimal: str = "."
    positions: list[int] = field(default_factory=list)
    lines: Lines | None = None


def numbered(count: int, stem: str) -> list[str]:
    return [f"{stem}_{i + 1}" for i in range(count)]


@contextlib.contextmanager
def open_readings(
    path: Path,
    wanted: Wanted,
    on_bad_cell: Callable[[InputError], None],
    notify: Callable[[str], None] = lambda _: None,
) -> Iterator[ReadingSource]:
    """A bad cell is reported and counts as missing, so that no row is dropped."""
    count = len(wanted.moduli)
    with open_lines(path) as lines:
        table = _find_table(lines, wanted)
        if sentence := table.skipped():
            notify(sentence)
        known = {kind: _known_columns(table, kind, names) for kind, names in wanted.known.items()}
        taken = [column for columns in known.values() for column in columns]
        chosen = channel_columns(table, count, wanted.columns, wanted.names, taken)
        for kind, columns in known.items():
            for column in set(columns) & set(chosen):
                raise InputError(
                    f"{table.name}, --{kind}: {table.label(column)} is also a channel. Check "
                    "--columns."
                )
        table.settle_decimal(table.first, chosen + taken)
        _check_reads(table, chosen, wanted.reads)
        header = list(map(as_cell, table.header or numbered(table.width, "column")))
        floats_suffice = max(wanted.moduli) < _LARGEST_FLOAT_MODULUS
        reader = _Reader(table, chosen, known, floats_suffice, on_bad_cell)
        origins = list(map(table.label, chosen))
        separator = table.separator.replace(" ", ",")
        chunks = reader.chunks(wanted.in_bulk and floats_suffice)
        yield ReadingSource(header, chunks, origins, separator, table.decimal, chosen, lines)
        _report_odd_lines(table, notify)


def typed_readings(texts: Sequence[str], channels: int) -> ReadingSource:
    """Readings as they are typed in a command, such as "12,,40"."""
    rows = []
    for text in texts:
        cells = [cell.strip() for cell in text.split(",")]
        if len(cells) != channels:
            raise InputError(
                f"--reading: needs {channels} values, one per channel; got {len(cells)}."
            )
        rows.append(
            [
                None if cell.lower() in BLANKS else exact(cell, f"--reading, channel {number}")
                for number, cell in enumerate(cells, 1)
            ]
        )
    cells_as_typed = [list(map(str.strip, text.split(","))) for text in texts]
    chunk = Chunk(cells_as_typed, np.array(rows, dtype=object), Known())
    return ReadingSource(numbered(channels, "reading"), iter([chunk]), [])


def gather(source: ReadingSource, check_count: Callable[[int], None]) -> tuple[Rows, Known[Rows]]:
    """All readings as floats, with their further columns. `check_count` may refuse more rows."""
    readings = [np.empty((0, len(source.origins)))]
    further = collections.defaultdict(list)
    count = 0
    for chunk in source.chunks:
        count += len(chunk.readings)
        check_count(count)
        readings.append(as_floats(chunk.readings))
        for kind, array in chunk.known.items():
            further[kind].append(array)
    return np.concatenate(readings), Known(**further).map(np.concatenate)


def _find_table(lines: Lines, wanted: Wanted) -> Table:
    named = [name for name in wanted.columns or () if not name.strip().isdecimal()]
    others = [name for _, names in wanted.known.items() for name in names if not name.isdecimal()]
    names = named + others or (wanted.names if wanted.columns is None else ())
    table = Table(lines, len(wanted.moduli), wanted.dialect, names, bool(named + others))
    settle_first_row(table, wanted.moduli, wanted.dialect.header)
    if table.first or (table.header and not lines.has_ended):
        return table
    if table.header or table.first_line == 1:
        lack = "has a header, but no readings" if table.header else "is empty"
        raise InputError(f"{table.name}: {lack}. Is it the right file?")
    raise InputError(
        f"{table.name}: needs {counted(len(wanted.moduli), 'column')} of numbers, but is empty "
        "or has no such row. If it is the right file, give --separator."
    )


def _known_columns(table: Table, kind: str, names: Sequence[str]) -> list[int]:
    could_be_files = kind != "truth"  # that of a table is always one of its columns
    for name in names:
        if could_be_files and Path(name).suffix[1:].isalpha() and not table.has([name]):
            raise InputError(
                f"--{kind}: there is no file {name!r}, and {table.name} has no such column. "
                "Check the name."
            )
    return table.choose(names, len(names), f"--{kind}")


def _report_odd_lines(table: Table, notify: Callable[[str], None]) -> None:
    if comments := table.splitter.comments:
        notify(f"Skipped {counted(comments, 'comment line')} among the data.")
    if strays := table.splitter.open_quotes:
        others = f" So do {counted(len(strays) - 1, 'later line')}." if strays[1:] else ""
        warnings.warn(
            f"{table.name}, line {strays[0]}: opens a quote that does not close, so the quote is "
            f"read as plain text.{others}",
            CrtoptWarning,
            stacklevel=2,
        )


def _check_reads(table: Table, chosen: list[int], reads: Sequence[str]) -> None:
    """Warn if the header marks a column with another unit than its channel reads."""
    for row, (column, own) in itertools.product(table.headers, zip(chosen, reads, strict=False)):
        marked = angle_unit(row[column]) if column < len(row) else None
        if marked and unit_key(marked) != own:
            used = "the moduli's own unit" if own == SAME else f"--unit {own}"
            warnings.warn(
                f"{table.name}: {table.label(column)} is marked as {marked!r}, but is read in "
                f"{used}. If the file is right, give --unit {unit_key(marked)}.",
                CrtoptWarning,
                stacklevel=2,
            )
            return


class _Reader:
    def __init__(
        self,
        table: Table,
        channels: list[int],
        known: dict[str, list[int]],
        floats_suffice: bool,
        on_bad_cell: Callable[[InputError], None],
    ) -> None:
        self._table = table
        self._channels = len(channels)
        self._known = known
        self._chosen = channels + [column for columns in known.values() for column in columns]
        self._floats_suffice = floats_suffice
        self._on_bad_cell = on_bad_cell
        self._others = [i for i in range(table.width) if i not in self._chosen]

    def chunks(self, in_bulk: bool) -> Iterator[Chunk]:
        table = self._table
        for block in table.blocks():
            if in_bulk and len(block.text) > _WORTH_ARROW and not block.is_last:
                from crtopt._files.bulk import read_bulk

                decimal = table.decimal if table.knows_decimal else None
                layout = table.separator, decimal, table.width, self._chosen
                if found := read_bulk(block.text, *layout, _FLOAT_DIGITS):
                    if blanks := list(table.blank_rows()):
                        yield self._from_records(blanks)
                    yield self._chunk(*found)
                    continue
            records = table.records(block)
            while part := list(itertools.islice(records, CHUNK_ROWS)):
                yield self._from_records(part, self._summary_rows(part) if block.is_last else 0)

    def _chunk(self, cells: "list[list[Any]] | Bulk", numbers: Rows) -> Chunk:
        arrays = {}
        first = self._channels
        for kind, columns in self._known.items():
            arrays[kind] = as_floats(numbers[:, first : first + len(columns)])
            first += len(columns)
        readings = numbers[:, : self._channels]
        return Chunk(cells, readings, Known(**arrays), self._table.lines.share_read())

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

    def _from_records(self, records: list[Record], summaries: int = 0) -> Chunk:
        self._table.settle_decimal(records, self._chosen)
        rows: list[list[Any]] = []
        is_exact = False
        for line, cells in records:
            if (numbers := self._plainly(cells)) is None:
                numbers = self._carefully(line, cells)
                is_exact = is_exact or not all(isinstance(number, float) for number in numbers)
            rows.append(numbers)
        readings = np.array(rows, dtype=object if is_exact else float)
        readings[len(rows) - summaries :] = math.nan
        return self._chunk([cells for _, cells in records], readings)

    def _plainly(self, cells: list[str]) -> list[Any] | None:
        if not self._floats_suffice or len(cells) != self._table.width:
            return None
        if (numbers := self._floats([cells[i] for i in self._chosen])) is not None:
            for column in self._others:
                cells[column] = as_cell(cells[column])
        return numbers

    def _floats(self, texts: list[str]) -> list[float] | None:
        """None unless they are all plain decimals that a float can hold."""
        if self._table.decimal == ",":
            texts = [text.translate(_SWAP_MARKS) for text in texts]
        try:
            numbers = list(map(float, texts))
        except ValueError:
            return None
        return numbers if sum(map(abs, numbers)) < _FLOAT_DIGITS else None

    def _carefully(self, line: int, cells: list[str]) -> list[Any]:
        table = self._table
        width = table.width
        numbers = []
        is_too_wide = any(cell.strip() for cell in cells[width:])
        is_misshapen = is_too_wide or line in table.splitter.shifted
        for column in self._chosen[: 1 if is_misshapen else None]:
            floats = self._floats(cells[column : column + 1]) if self._floats_suffice else None
            try:
                numbers.append(
                    floats[0] if floats and not is_misshapen else table.number(line, cells, column)
                )
            except InputError as error:
                self._on_bad_cell(error)
                numbers.append(math.nan)
        cells[width - 1 :] = [table.separator.join(cells[width - 1 :]).rstrip(table.separator)]
        cells[:] = [*map(as_cell, cells), *[""] * (width - len(cells))]
        return numbers + [math.nan] * (len(self._chosen) - len(numbers))
