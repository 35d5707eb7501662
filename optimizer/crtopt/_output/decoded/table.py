"""Answers as a table: the file's own columns, in its own dialect, and then ours."""

import csv
import io
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import IO, Any

from crtopt._api.decoding import Answered, DecodeRequest
from crtopt._decoding.statuses import STATUSES
from crtopt._files.stream import ReadingSource, numbered
from crtopt._output.decoded.rows import as_text, cells_of
from crtopt._output.decoded.target import Target


def write_table(job: DecodeRequest, target: Target) -> None:
    source = job.source
    # One chunk is written while the next is read and decoded.
    with target.streaming(job) as (out, answers), ThreadPoolExecutor(1) as writer:
        _write_rows([_header(job)], source, out)
        pending: Future[None] | None = None
        for answered in answers:
            if pending:
                pending.result()
            pending = writer.submit(_write_chunk, answered, source, out)
        if pending:
            pending.result()


def _header(job: DecodeRequest) -> list[str]:
    given = job.source.header
    size = len(job.decoder.moduli)
    added = ["status", *job.decoder.answer_type.number_names, *numbered(size, "fold")]
    if job.decoder.sensor.wrong:
        added += numbered(size, "false")
    return given + [f"decoded_{name}" if name in given else name for name in added]


def _write_chunk(answered: Answered, source: ReadingSource, out: IO[bytes]) -> None:
    chunk, answer = answered
    columns = answer.number_columns() + answer.folding_columns() + answer.false_columns()
    if not isinstance(chunk.cells, list):
        values = [column.values for column in columns]
        shown = [column.is_shown for column in columns]
        out.write(chunk.cells.joined(STATUSES, answer.codes, values, shown, source.decimal))
        out.flush()
        return
    added = cells_of(columns)
    if source.decimal != "." or answer.array("value").dtype == object:
        added = [[as_text(cell).replace(".", source.decimal) for cell in own] for own in added]
    rows = zip(chunk.cells, answer.status.tolist(), *added, strict=True)
    _write_rows((cells + answers for cells, *answers in rows), source, out)


def _write_rows(rows: Iterable[Iterable[Any]], source: ReadingSource, out: IO[bytes]) -> None:
    text = io.StringIO()
    csv.writer(text, delimiter=source.separator, lineterminator="\n").writerows(rows)
    out.write(text.getvalue().encode(errors="backslashreplace"))
    out.flush()
