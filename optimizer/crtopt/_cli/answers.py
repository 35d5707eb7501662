"""How `decode` writes its answers as text: sentences, a table or JSON."""

import csv
import io
import json
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import IO, Any, NamedTuple

import numpy as np

from crtopt._cli.tally import Tally
from crtopt._decoding.decoded import Decoded, Likeliest
from crtopt._decoding.decoder import Decoder
from crtopt._decoding.sensor import NO_FOLD, STATUSES
from crtopt._decoding.stream import Batch, Source
from crtopt._maths.arrays import Rows
from crtopt._rational import plain, show, spell

BOUNDED, NEAREST = ("value", "low", "high", "average"), ("value", "misfit", "confidence")
_MEANINGS = {
    "ambiguous": "several values, far apart, fit this reading.",
    "none": "no value in the range fits this reading within τ.",
    "missing": "a channel that is needed has no reading.",
}
_DOUBTS = {
    "ambiguous": "another folding is nearly as likely",
    "none": "even the best fit is absurd for this σ",
}


class Row(NamedTuple):
    status: str
    numbers: list[Any]  # None where there is none
    folding: list[Any]


def number_names(tally: Tally) -> tuple[str, ...]:
    return BOUNDED if isinstance(tally.decoder, Decoder) else NEAREST


def _columns(decoded: Decoded | Likeliest) -> tuple[list[Rows], list[Rows]]:
    """The numbers and the folding by column, and where each is to be shown."""
    ok = decoded.ok
    if isinstance(decoded, Decoded):
        numbers, shown = (
            [decoded.value, *decoded._as_written(), decoded.average],
            [ok] * len(BOUNDED),
        )
    else:  # why a row is not ok is worth seeing
        numbers = [decoded.value, decoded.misfit, decoded.confidence]
        shown = [ok, *[~np.isnan(decoded.misfit)] * 2]
    folds = list(decoded.folding.T)
    return numbers + folds, shown + [ok & (fold != NO_FOLD) for fold in folds]


def _rows(decoded: Decoded | Likeliest) -> Iterator[Row]:
    size = decoded.folding.shape[1]
    columns = [
        [
            (int(x) if x is not None and x % 1 == 0 else x) if is_shown else None
            for x, is_shown in zip(column.tolist(), shown.tolist(), strict=True)
        ]
        for column, shown in zip(*_columns(decoded), strict=True)
    ]
    for status, *cells in zip(decoded.status.tolist(), *columns, strict=True):
        yield Row(status, cells[:-size], cells[-size:])


def _text(number: Any) -> str:
    return (
        "" if number is None else str(number) if isinstance(number, float | int) else spell(number)
    )


def sentences(readings: Rows, tally: Tally) -> Iterator[str]:
    decoder = tally.decoder
    for reading, (status, numbers, folding) in zip(
        readings, _rows(tally.decode(readings)), strict=True
    ):
        folds = ", ".join(_text(fold) or "lost" for fold in folding)
        if not isinstance(decoder, Decoder) and status != "missing":
            evidence = f"misfit {numbers[1]:.3g}, confidence {numbers[2]:.6g}"
            yield (
                f"ok: {numbers[0]:.12g} is likeliest, with {evidence}."
                if status == "ok"
                else f"{status}: {_DOUBTS[status]} ({evidence})."
            )
            yield from [f"Folding integers {folds}. No interval is promised."] * (status == "ok")
        elif status == "ok":
            value, low, high, average = map(_text, numbers)
            yield f"ok: {value}, and surely from {low} to {high}."
            yield f"Folding integers {folds}; the channels' average is {average}."
        else:
            yield f"{status}: {_MEANINGS[status]}"
            pairs = (
                zip(reading, decoder.moduli, strict=True)
                if isinstance(decoder, Decoder) and not decoder.wrap
                else ()
            )
            for i, (number, modulus) in enumerate(pairs, 1):
                if number is not None and not 0 <= number < modulus:
                    yield f"Channel {i} reads {show(number)}, outside [0, {show(modulus)})."
    yield tally.searched()


def write_json(batches: Iterable[Batch], out: IO[bytes], tally: Tally) -> None:
    def as_json(row: Row) -> str:
        named = {
            name: None if x is None else plain(x)
            for name, x in zip(names, row.numbers, strict=True)
        }
        return json.dumps(
            {"status": row.status, **named, "folding": row.folding if row.status == "ok" else None}
        )

    decoder, names = tally.decoder, number_names(tally)
    ends = {"start": plain(decoder.start), "length": plain(decoder.length)}
    out.write(f'{json.dumps(ends)[:-1]}, "rows": ['.encode())
    for number, (_, readings, done) in enumerate(batches):
        rows = ",\n".join(map(as_json, _rows(tally.decode(readings, done))))
        out.write(f"{',' * bool(number)}\n{rows}".encode())
    out.write(b"\n]}\n")


def write_table(source: Source, out: IO[bytes], tally: Tally) -> None:
    """The file's own columns and dialect, followed by the answers."""

    def write_rows(rows: Iterable[Iterable[Any]]) -> None:
        text = io.StringIO()
        csv.writer(text, delimiter=source.separator, lineterminator="\n").writerows(rows)
        out.write(text.getvalue().encode(errors="backslashreplace"))

    def write(batch: Batch, decoded: Decoded | Likeliest) -> None:
        if not isinstance(batch.cells, list):
            out.write(batch.cells.joined(STATUSES, decoded._codes, *_columns(decoded)))
            return
        is_plain = source.decimal == "." and decoded.value.dtype != object
        for cells, (status, numbers, folding) in zip(batch.cells, _rows(decoded), strict=True):
            cells += (
                status,
                *(
                    numbers
                    if is_plain
                    else (_text(it).replace(".", source.decimal) for it in numbers)
                ),
                *folding,
            )
        write_rows(batch.cells)

    added = [
        "status",
        *number_names(tally),
        *(f"fold_{i + 1}" for i in range(len(tally.decoder.moduli))),
    ]
    write_rows(
        [source.header + [f"decoded_{name}" if name in source.header else name for name in added]]
    )
    # One batch is written while the next is read and decoded.
    with ThreadPoolExecutor(1) as writer:
        pending: Future[None] | None = None
        for batch in source.batches:
            decoded = tally.decode(batch.readings, batch.done)
            if pending:
                pending.result()
            pending = writer.submit(write, batch, decoded)
        if pending:
            pending.result()
