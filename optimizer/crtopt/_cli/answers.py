"""How `decode` writes its answers as text: sentences, a table or JSON."""

import csv
import io
import json
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeAlias

import numpy as np

from crtopt._cli.console import data_output
from crtopt._cli.tally import Tally
from crtopt._decoding.bounded.decoder import Decoder
from crtopt._decoding.decoded import AMBIGUOUS, NO_FOLD, STATUSES, Decoded, Likeliest
from crtopt._files.stream import Chunk, ReadingSource, numbered
from crtopt._files.writing import Draft
from crtopt._maths.arrays import Rows
from crtopt._rational import plain, show, spell
from crtopt._words import series

Answered: TypeAlias = tuple[Chunk, Decoded | Likeliest]

BOUNDED, NEAREST = ("value", "low", "high", "average"), ("value", "misfit", "confidence")
_MEANINGS = {
    "ambiguous": "several values, far apart, fit this reading.",
    "none": "no value in the range fits this reading within τ.",
    "missing": "a channel that is needed has no reading.",
}
_DOUBTS = {
    "ambiguous": "another folding is nearly as likely",
    "none": "even the best fit is far too poor for this σ",
}


class Row(NamedTuple):
    status: str
    numbers: list[Any]  # None where there is none
    folding: list[Any]


def _tidy(number: Any) -> Any:
    return int(number) if number is not None and number % 1 == 0 else number


def number_names(tally: Tally) -> tuple[str, ...]:
    return BOUNDED if isinstance(tally.decoder, Decoder) else NEAREST


def _columns(decoded: Decoded | Likeliest) -> tuple[list[Rows], list[Rows]]:
    """The numbers and the folding by column, and where each is to be shown."""
    ok = decoded.ok
    if isinstance(decoded, Decoded):
        numbers, shown = (
            [decoded.value, *decoded.ends_for_text(), decoded.average],
            [ok] * len(BOUNDED),
        )
    else:  # why a row is not ok is worth seeing
        numbers = [decoded.value, decoded.misfit, decoded.confidence]
        shown = [ok, *[~np.isnan(decoded.misfit)] * 2]
    folds = list(decoded.folding.T)
    return numbers + folds, shown + [ok & (fold != NO_FOLD) for fold in folds]


def _lists(columns: list[Rows], shown: list[Rows]) -> list[list[Any]]:
    return [
        [
            _tidy(x) if is_shown else None
            for x, is_shown in zip(column.tolist(), own.tolist(), strict=True)
        ]
        for column, own in zip(columns, shown, strict=True)
    ]


def _rows(decoded: Decoded | Likeliest) -> Iterator[Row]:
    size = decoded.folding.shape[1]
    for status, *cells in zip(decoded.status.tolist(), *_lists(*_columns(decoded)), strict=True):
        yield Row(status, cells[:-size], cells[-size:])


def _text(number: Any) -> str:
    return (
        "" if number is None else str(number) if isinstance(number, float | int) else spell(number)
    )


def _candidates(chunk: Chunk, decoded: Decoded | Likeliest, tally: Tally) -> dict[int, list[Any]]:
    """The first few values that fit, by the place of each ambiguous row."""
    places = np.flatnonzero(decoded.codes == AMBIGUOUS)
    known = {key: own[places] if np.ndim(own) > 1 else own for key, own in chunk.known.items()}
    rows = tally.decoder.candidates(chunk.readings[places], **known).tolist() if len(places) else []
    return {
        place: [_tidy(value) for value in row if value == value]  # NaN fills the row up
        for place, row in zip(places.tolist(), rows, strict=True)
    }


def _left_out(decoded: Decoded | Likeliest, place: int) -> list[int]:
    return np.flatnonzero(decoded.left_out[place]).tolist() if isinstance(decoded, Decoded) else []


def sentences(chunk: Chunk, tally: Tally) -> Iterator[str]:
    decoded = tally.decode(chunk)
    candidates = _candidates(chunk, decoded, tally)
    for place, row in enumerate(_rows(decoded)):
        if isinstance(decoded, Decoded) or row.status == "missing":
            yield from _bounded_sentences(
                row, chunk.readings[place], _left_out(decoded, place), tally
            )
        else:
            yield from _nearest_sentences(row)
        if values := [
            f"{value:.12g}" if isinstance(value, float) else _text(value)
            for value in candidates.get(place, ())
        ]:
            remedy = (
                "A smaller --within"
                if "near" in chunk.known
                else "A rough value (--near, --within)"
            )
            yield f"Among the values that fit: {series(values)}. {remedy} would settle it."
    yield tally.searched()


def _bounded_sentences(row: Row, reading: Rows, left_out: list[int], tally: Tally) -> Iterator[str]:
    if row.status == "ok":
        value, low, high, average = map(_text, row.numbers)
        folds = [
            _text(fold) or ("unused" if tally.sensor.wrong else "lost") for fold in row.folding
        ]
        yield f"ok: {value}, and surely from {low} to {high}."
        yield f"Folding integers {', '.join(folds)}; the channels' average is {average}."
        if left_out:
            yield f"Left out as false: {series([tally.sensor.names[i] for i in left_out])}."
        return
    yield f"{row.status}: {_MEANINGS[row.status]}"
    pairs = () if tally.decoder.wrap else zip(reading, tally.sensor.moduli, strict=True)
    for i, (number, modulus) in enumerate(pairs, 1):
        if number is not None and not 0 <= number < modulus:
            yield f"Channel {i} reads {show(number)}, outside [0, {show(modulus)})."


def _nearest_sentences(row: Row) -> Iterator[str]:
    value, misfit, confidence = row.numbers
    if misfit is None:
        yield f"{row.status}: no value of the range lies that near."
        return
    evidence = f"misfit {misfit:.3g}, confidence {confidence:.6g}"
    if row.status != "ok":
        yield f"{row.status}: {_DOUBTS[row.status]} ({evidence})."
        return
    folds = ", ".join(_text(fold) or "lost" for fold in row.folding)
    yield f"ok: {value:.12g} is likeliest, with {evidence}."
    yield f"Folding integers {folds}. No interval is promised."


def write(
    source: ReadingSource,
    answers: Iterable[Answered],
    output: Path | None,
    as_json: bool,
    tally: Tally,
) -> None:
    def shown_at_once(out: IO[bytes]) -> Iterator[Answered]:
        for answer in answers:
            if source.lines and source.lines.is_live and isinstance(out, Draft):
                out.publish()
            yield answer

    tally.state_assumptions(source.origins)
    with data_output(output) as out:
        if as_json:
            write_json(shown_at_once(out), out, tally)
        else:
            _write_table(source, shown_at_once(out), out, tally)


def write_json(answers: Iterable[Answered], out: IO[bytes], tally: Tally) -> None:
    decoder, names = tally.decoder, number_names(tally)

    def as_json(chunk: Chunk, decoded: Decoded | Likeliest) -> Iterator[str]:
        candidates = _candidates(chunk, decoded, tally)
        for place, (status, numbers, folding) in enumerate(_rows(decoded)):
            row: dict[str, Any] = {"status": status}
            row |= {key: x and plain(x) for key, x in zip(names, numbers, strict=True)}
            row["folding"] = folding if status == "ok" else None
            if place in candidates:
                row["candidates"] = list(map(plain, candidates[place]))
            if tally.sensor.wrong:
                row["left_out"] = [channel + 1 for channel in _left_out(decoded, place)]
            yield json.dumps(row)

    ends = {"start": plain(decoder.start), "length": plain(decoder.length)}
    out.write(f'{json.dumps(ends)[:-1]}, "rows": ['.encode())
    for number, answer in enumerate(answers):
        out.write((",\n" if number else "\n").encode() + ",\n".join(as_json(*answer)).encode())
        out.flush()
    out.write(b"\n]}\n")


def _write_table(
    source: ReadingSource, answers: Iterable[Answered], out: IO[bytes], tally: Tally
) -> None:
    """The file's own columns and dialect, followed by the answers."""
    size, decimal = len(tally.sensor.channels), source.decimal

    def write_rows(rows: Iterable[Iterable[Any]]) -> None:
        text = io.StringIO()
        csv.writer(text, delimiter=source.separator, lineterminator="\n").writerows(rows)
        out.write(text.getvalue().encode(errors="backslashreplace"))
        out.flush()

    def write_chunk(chunk: Chunk, decoded: Decoded | Likeliest) -> None:
        columns, shown = _columns(decoded)
        if isinstance(decoded, Decoded) and tally.sensor.wrong:
            columns += list(decoded.left_out.T.astype(np.int64))
            shown += [decoded.ok] * size
        if not isinstance(chunk.cells, list):
            out.write(chunk.cells.joined(STATUSES, decoded.codes, columns, shown, decimal))
            out.flush()
            return
        is_plain = decimal == "." and decoded.value.dtype != object
        for cells, status, *numbers in zip(
            chunk.cells, decoded.status.tolist(), *_lists(columns, shown), strict=True
        ):
            cells += (
                status,
                *(numbers if is_plain else (_text(x).replace(".", decimal) for x in numbers)),
            )
        write_rows(chunk.cells)

    added = ["status", *number_names(tally), *numbered(size, "fold")]
    added += numbered(size, "false") if tally.sensor.wrong else []
    write_rows(
        [source.header + [f"decoded_{name}" if name in source.header else name for name in added]]
    )
    # One chunk is written while the next is read and decoded.
    with ThreadPoolExecutor(1) as writer:
        pending: Future[None] | None = None
        for answer in answers:
            if pending:
                pending.result()
            pending = writer.submit(write_chunk, *answer)
        if pending:
            pending.result()
