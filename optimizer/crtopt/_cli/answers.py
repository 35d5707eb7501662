"""How `decode` writes its answers: one reading, a table, JSON or arrays."""

from __future__ import annotations

import collections
import contextlib
import csv
import json
from collections.abc import Iterator
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from crtopt._cli.options import remark, say
from crtopt._errors import InputError
from crtopt._files.text import replacing
from crtopt._output.text import counted
from crtopt._rational import exact, plain, show, show_all, spell

if TYPE_CHECKING:
    from crtopt._decoding.decoder import Decoded, Decoder
    from crtopt._decoding.stream import Source

_NUMBERS = ("value", "low", "high", "average")
_MOST_COMPLAINTS = 10
_MEANINGS = {
    "ambiguous": "several values, far apart, fit this reading.",
    "none": "no value in the range fits this reading within τ.",
    "missing": "a channel has no reading.",
}


class Tally:
    """Decodes batches, and counts what the user should hear about afterwards."""

    def __init__(self, decoder: Decoder) -> None:
        self.decoder = decoder
        self._statuses = collections.Counter[str]()
        self._wrapping, self._bad = 0, 0

    def decode(self, readings: Any) -> Decoded:
        decoded = self.decoder.decode(readings)
        self._statuses.update(decoded.status.ravel().tolist())
        if not self.decoder.wrap and (lost := decoded.status == "none").any():
            self._wrapping += int(self.decoder.fit_with_wrapping(readings[lost]).sum())
        return decoded

    def complain(self, error: InputError) -> None:
        self._bad += 1
        if self._bad <= _MOST_COMPLAINTS:
            remark(f"error: {error}")

    def conclude(self, with_counts: bool) -> None:
        if with_counts:
            counts = ", ".join(
                f"{count:,} {status}" for status, count in self._statuses.most_common()
            )
            remark(f"{counted(self._statuses.total(), 'reading')}{': ' * bool(counts)}{counts}.")
        if self._wrapping:
            remark(
                f"warning: {counted(self._wrapping, 'reading')} would fit only with wrapping. "
                "If these are phases or angles, add --wrap."
            )
        if self._bad:
            raise InputError(
                f"{counted(self._bad, 'bad cell')}; their rows are marked missing. "
                "Fix them and run again."
            )


def _rows(decoded: Decoded) -> Iterator[tuple[str, list[Any], list[Any]]]:
    """Status, numbers and folding integers of each row; None unless it is ok."""
    numbers = zip(*(getattr(decoded, name).tolist() for name in _NUMBERS), strict=True)
    for status, row, folding in zip(
        decoded.status.tolist(), numbers, decoded.folding.tolist(), strict=True
    ):
        if status == "ok":
            yield status, [int(x) if x % 1 == 0 else x for x in row], folding
        else:
            yield status, [None] * len(row), [None] * len(folding)


def _as_json(status: str, numbers: list[Any], folding: list[Any]) -> str:
    named = {
        name: None if x is None else plain(x) for name, x in zip(_NUMBERS, numbers, strict=True)
    }
    return json.dumps({"status": status, **named, "folding": folding if status == "ok" else None})


def _text(number: Any) -> str:
    return str(number) if isinstance(number, float | int) else spell(number)


def decode_one(reading: str, out: IO[str], as_json: bool, tally: Tally) -> None:
    import numpy as np

    cells = [cell.strip() for cell in reading.split(",")]
    if len(cells) != (size := len(tally.decoder.moduli)):
        raise InputError(f"--reading: needs {size} values, one per channel; got {len(cells)}.")
    numbers = [
        None if cell.lower() in ("", "nan") else exact(cell, f"--reading, channel {i}")
        for i, cell in enumerate(cells, 1)
    ]
    ((status, found, folding),) = _rows(tally.decode(np.array([numbers], dtype=object)))
    with contextlib.redirect_stdout(out):
        if as_json:
            print(f'{{"rows": [{_as_json(status, found, folding)}]}}')
        elif status == "ok":
            value, low, high, average = map(_text, found)
            say(f"ok: {value}, and surely from {low} to {high}.")
            say(f"Folding integers {show_all(folding)}; the channels' average is {average}.")
        else:
            say(f"{status}: {_MEANINGS[status]}")
            pairs = () if tally.decoder.wrap else zip(numbers, tally.decoder.moduli, strict=True)
            for i, (number, modulus) in enumerate(pairs, 1):
                if number is not None and not 0 <= number < modulus:
                    say(f"Channel {i} reads {show(number)}, outside [0, {show(modulus)}).")


def write_json(source: Source, out: IO[str], tally: Tally) -> None:
    out.write('{"rows": [')
    for number, batch in enumerate(source.batches):
        out.write("," * bool(number) + "\n")
        out.write(",\n".join(_as_json(*row) for row in _rows(tally.decode(batch.readings))))
    out.write("\n]}\n")


def write_table(source: Source, out: IO[str], tally: Tally) -> None:
    """The file's own columns and dialect, followed by the answers."""
    writer = csv.writer(out, delimiter=source.separator, lineterminator="\n")
    added = ["status", *_NUMBERS, *(f"fold_{i + 1}" for i in range(len(tally.decoder.moduli)))]
    writer.writerow(
        source.header + [f"decoded_{name}" if name in source.header else name for name in added]
    )
    for cells, readings in source.batches:
        decoded = tally.decode(readings)
        is_plain = source.decimal == "." and decoded.value.dtype != object
        for row, (status, numbers, folding) in zip(cells, _rows(decoded), strict=True):
            if not is_plain and status == "ok":
                numbers = [_text(number).replace(".", source.decimal) for number in numbers]
            row += (status, *numbers, *folding)
        writer.writerows(cells)


def decode_frames(file: Path | None, output: Path, tally: Tally) -> None:
    import numpy as np

    from crtopt._decoding.stream import load_array

    if file is None or file.suffix.lower() != ".npy":
        raise InputError(
            f"{output}: .npz output needs a .npy file of readings. Write .csv instead."
        )
    decoded = tally.decode(load_array(file, len(tally.decoder.moduli)))
    if decoded.folding.dtype == object:
        raise InputError(f"{output}: cannot hold values this large exactly. Write .csv instead.")
    with replacing(output, binary=True) as out:
        np.savez(
            out, **{name: getattr(decoded, name) for name in ("status", "ok", *_NUMBERS, "folding")}
        )
