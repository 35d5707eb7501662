"""`decode`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import crtopt
from crtopt._cli import options as opt
from crtopt._cli.console import data_output, remark, say
from crtopt._cli.design import Design, Source, Terms, gathered, read_design, read_reverse
from crtopt._errors import InputError
from crtopt._rational import exact

if TYPE_CHECKING:
    from crtopt._cli.tally import Tally
    from crtopt._decoding.frames import Frames
    from crtopt._decoding.stream import Source as Readings

_FRAME_KINDS = (".npy", ".tif", ".tiff")
_ARRAY_OUTPUTS = (".npz", *_FRAME_KINDS)
_UNWRITTEN = (".xlsx", ".xls", ".ods", ".mat", ".parquet", ".png", ".h5")


def decode(
    files: Annotated[
        list[Path] | None,
        Argument(
            metavar="[FILE]...",
            help="CSV or TSV (- for standard input); or .npy or TIFF: a stack, or one per channel.",
            show_default=False,
        ),
    ] = None,
    moduli: opt.Moduli = None,
    frequency: opt.Frequency = None,
    count: opt.Count = None,
    constant: opt.Constant = None,
    tau: opt.MaybeTau = None,
    reading: Annotated[
        list[str] | None,
        opt.text("-r", "--reading", help="One reading, such as 12,7,40. May be repeated."),
    ] = None,
    length: opt.DecodedLength = None,
    result: opt.From = None,
    rank: opt.Rank = 1,
    wrap: opt.Wrap = False,
    circular: opt.Circular = False,
    lose: opt.MaybeLose = None,
    start: opt.Start = None,
    offset: opt.Offset = "0",
    reverse: opt.Reverse = None,
    unit: opt.Unit = None,
    nearest: Annotated[
        bool,
        Option(
            "--nearest", help="The likeliest value for --sigma, with no guarantee. Errors wrap."
        ),
    ] = False,
    sigma: opt.Sigma = None,
    min_confidence: Annotated[
        str | None,
        opt.text(
            "--min-confidence",
            help="With --nearest: less is not ok.  [default: 0.99]",
            metavar="NUMBER",
        ),
    ] = None,
    columns: opt.Columns = None,
    header: opt.Header = None,
    decimal: opt.Decimal = None,
    channel_axis: Annotated[
        str | None,
        opt.text("--channel-axis", help="Of a stack, if in doubt.", metavar="first|last"),
    ] = None,
    mask: Annotated[
        Path | None, opt.text("--mask", help="Pixels that are 0 here are missing.", metavar="FILE")
    ] = None,
    amplitude: Annotated[
        list[Path] | None,
        opt.text("--amplitude", help="For all channels, or repeated for each.", metavar="FILE"),
    ] = None,
    min_amplitude: Annotated[
        str | None, opt.text("--min-amplitude", help="Weaker pixels are missing.", metavar="NUMBER")
    ] = None,
    output: Annotated[
        Path | None, opt.output("Write here: text, .json, or arrays as .npy, .npz or TIFF.")
    ] = None,
    arrays: Annotated[
        list[str] | None,
        opt.text("--arrays", help="Such as value,status.  [default: value; all in .npz]"),
    ] = None,
    as_json: opt.Json = False,
    plot: opt.Plot = None,
) -> None:
    """The values behind readings."""
    from crtopt._decoding import frames, stream

    terms = Terms(moduli, frequency, count, constant)
    design = read_design(
        Source(terms, result, rank, tau, sigma, length, start, wrap, circular, lose),
        "decode",
        nearest,
    )
    size, files = len(design.shared["moduli"]), files or []
    if not nearest and (sigma or min_confidence):
        raise InputError(
            "--sigma and --min-confidence: go with --nearest. Add it, or give -t alone."
        )
    if nearest and tau:
        remark("warning: --nearest goes by --sigma, so -t is not used.")
    mounting = {"offset": offset, "unit": unit, "reverse": read_reverse(reverse, design)}
    tally = _tally(design, mounting, nearest, min_confidence)
    if (reading is None) == (not files) and (reading is not None or sys.stdin.isatty()):
        raise InputError("decode: needs either readings (-r 12,7,40) or a file of them.")
    kind = output.suffix.lower() if output else ""
    is_frames = bool(files) and all(file.suffix.lower() in _FRAME_KINDS for file in files)
    for_frames = {
        "--mask": mask,
        "--amplitude": amplitude,
        "--min-amplitude": min_amplitude,
        "--channel-axis": channel_axis,
        "--plot": plot,
    }
    _check_use(
        for_frames
        | {"output as .npy, .npz or TIFF": kind in _ARRAY_OUTPUTS, "more than one file": files[1:]},
        is_frames,
        "needs frames, in .npy or TIFF files",
    )
    for_tables = {"--columns": columns, "--decimal": decimal, "--header": header is not None}
    _check_use(for_tables, not is_frames and reading is None, "is for tables of text")
    _check_use({"--arrays": arrays}, kind in _ARRAY_OUTPUTS, "needs -o with .npy, .npz or TIFF")
    _check_use({"--json": as_json}, kind not in _ARRAY_OUTPUTS, "writes text, not arrays")
    inputs = [*files, *(amplitude or ()), *filter(None, (mask, result))]
    _check_output(output, inputs)
    as_json = as_json or kind == ".json"
    if reading is not None:
        _decode_given(reading, output, as_json, tally)
    elif is_frames:
        least = None if min_amplitude is None else float(exact(min_amplitude, "--min-amplitude"))
        stack = frames.without_unlit(
            frames.read_frames(files, size, channel_axis),
            mask,
            amplitude or (),
            least,
            channel_axis,
        )
        _decode_frames(stack, output, gathered(arrays), plot, as_json, tally, design.names, inputs)
    else:
        decoder = tally.decoder
        has_floats = getattr(decoder, "_fold_type", None) is not object
        wanted = stream.Wanted(
            decoder.moduli,
            gathered(columns),
            design.names,
            decoder._mounting.units,
            decimal,
            header,
            in_bulk=has_floats,
        )
        with stream.open_readings(
            files[0] if files else Path("-"), wanted, tally.complain
        ) as source:
            _write(source, output, as_json, tally, design.names)
    tally.conclude(with_counts=reading is None)


def _tally(
    design: Design, mounting: dict[str, Any], nearest: bool, min_confidence: str | None
) -> "Tally":
    from crtopt._cli.tally import Tally

    if not nearest:
        settings = design.bounded("decode") | mounting
        return Tally(crtopt.Decoder(**settings), settings)
    if design.sigma is None:
        raise InputError("--nearest: needs each channel's noise. Add, for example, --sigma 1%.")
    settings = design.shared | mounting | {"sigma": design.sigma}
    if design.is_stored and settings.get("length") is None and not settings.get("circular"):
        settings["length"] = crtopt.dynamic_range(
            settings["moduli"], design.tau, wrap=design.wrap, lose=settings.get("lose", 0)
        )
    settings |= {"min_confidence": min_confidence} if min_confidence else {}
    return Tally(crtopt.NearestDecoder(**settings), settings)


def _check_use(options: dict[str, Any], is_useful: bool, rule: str) -> None:
    """An option that would do nothing is refused, not ignored."""
    for name in [name for name, value in options.items() if value and not is_useful]:
        raise InputError(f"decode: {name} {rule}. Leave it out, or change the files.")


def _check_output(output: Path | None, inputs: list[Path]) -> None:
    if output and output.suffix.lower() in _UNWRITTEN:
        raise InputError(
            f"--output: writes text or arrays, not {output.suffix}. Use .csv, .json, .npy, .npz "
            "or .tif."
        )
    for source in inputs:
        if output and output.is_file() and source.is_file() and output.samefile(source):
            raise InputError(
                f"--output: would replace the readings in {source}. Choose another name."
            )


def _decode_given(readings: list[str], output: Path | None, as_json: bool, tally: "Tally") -> None:
    import numpy as np

    from crtopt._cli import answers
    from crtopt._decoding.stream import Batch
    from crtopt._files.cells import BLANKS

    size, rows = len(tally.decoder.moduli), []
    for reading in readings:
        if len(cells := [cell.strip() for cell in reading.split(",")]) != size:
            raise InputError(f"--reading: needs {size} values, one per channel; got {len(cells)}.")
        rows.append(
            [
                None if cell.lower() in BLANKS else exact(cell, f"--reading, channel {i}")
                for i, cell in enumerate(cells, 1)
            ]
        )
    table = np.array(rows, dtype=object)
    if not as_json and not output:
        say(*answers.sentences(table, tally))
        return
    with data_output(output) as out:
        if as_json:
            answers.write_json([Batch([], table)], out, tally)
        else:
            out.write("".join(f"{line}\n" for line in answers.sentences(table, tally)).encode())


def _state_assumptions(origins: list[str], names: list[str], tally: "Tally") -> None:
    names = names or [f"channel {i + 1}" for i in range(len(origins))]
    remark(
        "Read "
        f"{'; '.join(f'{origin} as {name}' for origin, name in zip(origins, names, strict=True))}."
    )
    remark(tally.searched())
    if isinstance(decoder := tally.decoder, crtopt.NearestDecoder):
        remark(
            "Likeliest values, with no guarantee; ok takes a confidence of "
            f"{decoder.min_confidence:g}."
        )


def _write(
    source: "Readings", output: Path | None, as_json: bool, tally: "Tally", names: list[str]
) -> None:
    from crtopt._cli import answers

    _state_assumptions(source.origins, names, tally)
    with data_output(output) as out:
        if as_json:
            answers.write_json(source.batches, out, tally)
        else:
            answers.write_table(source, out, tally)


def _decode_frames(
    stack: "Frames",
    output: Path | None,
    arrays: list[str] | None,
    plot: Path | None,
    as_json: bool,
    tally: "Tally",
    names: list[str],
    inputs: list[Path],
) -> None:
    from crtopt._cli import frames
    from crtopt._decoding.stream import frame_source
    from crtopt._files.arrays import output_paths

    if output and output.suffix.lower() in _ARRAY_OUTPUTS:
        wanted = frames.array_names(tally, arrays, output)
        for path in output_paths(output, wanted):
            _check_output(path, inputs)
        _state_assumptions(stack.origins, names, tally)
        frames.save_arrays(decoded := tally.decode(stack.readings), wanted, output)
    elif output or as_json or not plot:
        _write(frame_source(stack), output, as_json, tally, names)
        if not plot:
            return
        decoded = tally.decoder.decode(stack.readings)
    else:
        _state_assumptions(stack.origins, names, tally)
        decoded = tally.decode(stack.readings)
    if plot:
        frames.save_maps(decoded, plot)
