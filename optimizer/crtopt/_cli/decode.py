"""`decode`."""

from __future__ import annotations

import collections
import contextlib
import csv
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import crtopt
from crtopt._cli import options as opt
from crtopt._cli.options import remark, say
from crtopt._errors import InputError
from crtopt._files.text import replacing
from crtopt._output.text import counted
from crtopt._rational import exact, plain, spell, whole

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


def decode(
    file: Annotated[
        Path | None, Argument(help="CSV, TSV or .npy; - for standard input.", show_default=False)
    ] = None,
    moduli: opt.MaybeModuli = None,
    tau: opt.MaybeTau = None,
    reading: Annotated[
        str | None, opt.text("-r", "--reading", help="One reading, such as 12,7,40.")
    ] = None,
    length: Annotated[
        str | None, opt.text("-D", "--length", help="[default: the safe range]", metavar="NUMBER")
    ] = None,
    design: Annotated[
        Path | None,
        Option(
            "--from",
            metavar="RESULT",
            help="Take the design from a run folder or `optimize --json` output.",
        ),
    ] = None,
    rank: Annotated[int, Option(help="Which of its designs.")] = 1,
    wrap: opt.Wrap = False,
    start: Annotated[
        str | None, opt.text("--start", help="The lowest value; needs --wrap.", metavar="NUMBER")
    ] = None,
    offset: Annotated[
        str, opt.text("--offset", help="Each channel's reading at value 0; needs --wrap.")
    ] = "0",
    reverse: Annotated[
        str | None,
        opt.text("--reverse", help="Numbers of the channels that count down; needs --wrap."),
    ] = None,
    unit: Annotated[
        str | None,
        opt.text("--unit", help="Of readings and offsets: turn, deg or rad; needs --wrap."),
    ] = None,
    columns: Annotated[
        str | None,
        opt.text("--columns", help="Columns of the readings, by name or position from 1."),
    ] = None,
    decimal: Annotated[
        str | None,
        opt.text("--decimal", help="The file's decimal mark, if in doubt.", metavar=".|,"),
    ] = None,
    output: Annotated[
        Path | None,
        Option(
            "-o",
            "--output",
            metavar="FILE",
            callback=opt.check_writable,
            help="Write here; .npz keeps an array's shape.",
        ),
    ] = None,
    as_json: opt.Json = False,
) -> None:
    """The values behind readings."""
    from crtopt._analysis.inputs import listed
    from crtopt._decoding.stream import open_readings

    given = _design(design, rank, moduli, tau, wrap)
    given |= {
        key: value for key, value in (("length", length), ("start", start)) if value is not None
    }
    size = len(listed(given["moduli"]))
    backwards = [whole(item, "--reverse", 1, size) for item in listed(reverse)] if reverse else []
    decoder = crtopt.Decoder(
        **given, offset=offset, unit=unit, reverse=[i + 1 in backwards for i in range(size)]
    )
    if (reading is None) == (file is None) and (reading is not None or sys.stdin.isatty()):
        raise InputError("decode: needs either one reading (-r 12,7,40) or a file of them.")
    tally = _Tally(decoder)
    if output and output.suffix.lower() == ".npz":
        _decode_frames(file, output, tally)
    elif reading is not None:
        with replacing(output) if output else contextlib.nullcontext(sys.stdout) as out:
            _decode_one(reading, out, as_json, tally)
    else:
        wanted, is_small = columns.split(",") if columns else None, max(decoder.moduli) < 10**12
        with (
            open_readings(
                file or Path("-"), size, wanted, decimal, is_small, tally.complain
            ) as source,
            replacing(output) if output else contextlib.nullcontext(sys.stdout) as out,
        ):
            (_write_json if as_json else _write_table)(source, out, tally)
    tally.conclude(with_counts=reading is None)


def _design(
    result: Path | None, rank: int, moduli: str | None, tau: str | None, wrap: bool
) -> dict[str, Any]:
    from crtopt._files.text import decode_text, read_bytes

    if result is None:
        if moduli is None or tau is None:
            raise InputError(
                "decode: needs a design: -m and -t, or --from with a result of `optimize`."
            )
        return {"moduli": moduli, "tau": tau, "wrap": wrap}
    if moduli is not None:
        raise InputError("decode: --from and --moduli contradict each other. Keep one.")
    try:
        if result.is_dir():
            content = crtopt.load_run(result).to_json()
        else:
            content = json.loads(decode_text(read_bytes(result, 1 << 26), str(result)))
        designs, study = content["designs"], content["exact"]
        best = designs[whole(rank, "--rank", 1, len(designs) or 1) - 1]["exact"]
        stored = {
            "moduli": best["moduli"],
            "tau": tau or best["tau"],
            "wrap": wrap or content["wrap"],
        }
        return stored | {"length": study["length"], "start": study["start"]}
    except (json.JSONDecodeError, LookupError, TypeError):
        raise InputError(
            f"{result}: holds no design. Give a run folder, or the output of `optimize --json`."
        ) from None


class _Tally:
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
                f"{counted(self._bad, 'bad cell')}; their rows are marked missing. Fix them and run again."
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


def _decode_one(reading: str, out: IO[str], as_json: bool, tally: _Tally) -> None:
    import numpy as np

    cells = [cell.strip() for cell in reading.split(",")]
    if len(cells) != len(tally.decoder.moduli):
        raise InputError(
            f"--reading: needs {len(tally.decoder.moduli)} values, one per channel; got {len(cells)}."
        )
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
            say(
                f"Folding integers {', '.join(map(str, folding))}; the channels' average is {average}."
            )
        else:
            say(f"{status}: {_MEANINGS[status]}")


def _write_json(source: Source, out: IO[str], tally: _Tally) -> None:
    out.write('{"rows": [')
    for number, batch in enumerate(source.batches):
        out.write("," * bool(number) + "\n")
        out.write(",\n".join(_as_json(*row) for row in _rows(tally.decode(batch.readings))))
    out.write("\n]}\n")


def _write_table(source: Source, out: IO[str], tally: _Tally) -> None:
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


def _decode_frames(file: Path | None, output: Path, tally: _Tally) -> None:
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
