"""`decode`."""

import contextlib
import json
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import crtopt
from crtopt._cli import answers
from crtopt._cli import options as opt
from crtopt._errors import InputError
from crtopt._files.text import replacing
from crtopt._rational import whole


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
    output: Annotated[Path | None, opt.output("Write here; .npz keeps an array's shape.")] = None,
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
    _check_output(output, file)
    tally = answers.Tally(decoder)
    if output and output.suffix.lower() == ".npz":
        answers.decode_frames(file, output, tally)
    elif reading is not None:
        with replacing(output) if output else contextlib.nullcontext(sys.stdout) as out:
            answers.decode_one(reading, out, as_json, tally)
    else:
        wanted, is_small = columns.split(",") if columns else None, max(decoder.moduli) < 10**12
        with (
            open_readings(
                file or Path("-"), size, wanted, decimal, is_small, tally.complain
            ) as source,
            replacing(output) if output else contextlib.nullcontext(sys.stdout) as out,
        ):
            (answers.write_json if as_json else answers.write_table)(source, out, tally)
    tally.conclude(with_counts=reading is None)


def _check_output(output: Path | None, source: Path | None) -> None:
    if output and output.suffix.lower() in (".npy", ".xlsx", ".xls", ".ods", ".mat", ".parquet"):
        raise InputError(f"--output: writes text or .npz, not {output.suffix}. Use .csv or .npz.")
    if output and source and output.resolve() == source.resolve():
        raise InputError(f"--output: would replace the readings in {source}. Choose another name.")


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
