"""`decode`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

import crtopt
from crtopt._cli import options as opt
from crtopt._cli.console import data_output, remark, say
from crtopt._cli.inputs import (
    FrameFlags,
    TableFlags,
    are_frames,
    as_options,
    end_live_input_on_signal,
    refuse_unless,
)
from crtopt._cli.known import NEAREST_TOPIC, KnownFlags, with_known
from crtopt._cli.sensor_flags import SensorFlags, note_drift, note_missing_calibration
from crtopt._errors import InputError
from crtopt._rational import exact

if TYPE_CHECKING:
    from crtopt._cli.tally import Tally

# Endings that promise something other than text.
_UNWRITTEN = frozenset(
    """.xlsx .xlsm .xls .ods .mat .parquet .feather .arrow .h5 .hdf5 .hdf .nc .fits .pkl .pickle .db
    .sqlite .png .bmp .jpg .jpeg .gif .pgm .ppm .pfm .exr .webp .svg .pdf .ply .pcd .wav .gz .bz2
    .xz .zst .zip .7z .tar .tgz .toml .xml .html""".split()  # noqa: SIM905
)


def decode(
    *,
    files: Annotated[
        list[Path] | None,
        Argument(
            metavar="FILE",
            help="A table (- for standard input), or frames: a stack, or one per channel.",
            show_default=False,
        ),
    ] = None,
    reading: Annotated[
        list[str] | None,
        opt.text("-r", "--reading", help="One reading, such as 12,7,40. May be repeated."),
    ] = None,
    flags: SensorFlags,
    nearest: Annotated[
        bool,
        opt.switch("--nearest", "Go by --sigma, with no guarantee. Errors wrap.", NEAREST_TOPIC),
    ] = False,
    min_confidence: Annotated[
        str | None,
        opt.text(
            "--min-confidence",
            help="A lower confidence is not ok.  [default: 0.99]",
            metavar="NUMBER",
            topic=NEAREST_TOPIC,
        ),
    ] = None,
    known: KnownFlags,
    table: TableFlags,
    frames: FrameFlags,
    output: Annotated[
        Path | None, opt.output("Write here: text, .json, or arrays as .npy, .npz or TIFF.")
    ] = None,
    arrays: Annotated[
        list[str] | None,
        opt.text(
            "--arrays",
            help="Such as value,status.  [default: value; all in .npz]",
            topic=opt.OUTPUT_TOPIC,
        ),
    ] = None,
    as_json: opt.Json = False,
    plot: opt.Plot = None,
) -> None:
    """Find the values behind readings.

    Example:
    crtopt decode -m 65,120,162 -t 1,2,1 -r 61,82,139
    crtopt decode -m 21,19 -t 3deg --wrap --unit deg --offset 0 -r 223,227
    """
    from crtopt._files.arrays import ARRAY_OUTPUTS

    files, kind = files or [], output.suffix.lower() if output else ""
    for_frames: dict[str, Any] = {
        "--neighbours": known.neighbours or None,
        "--full-amplitude": known.full_amplitude,
    }
    for_nearest = {
        "--sigma": flags.sigma,
        "--min-confidence": min_confidence,
        "--noise": known.noise,
    }
    refuse_unless(nearest, "goes with --nearest", for_nearest | for_frames)
    if (reading is None) == (not files) and (reading is not None or sys.stdin.isatty()):
        raise InputError(
            "decode: needs either readings, with commas and no spaces (-r 12,7,40), "
            "or a file of them."
        )
    is_frames, writes_arrays = are_frames(files, table, frames), kind in ARRAY_OUTPUTS
    for_frames |= {"--plot": plot, "output as .npy, .npz or TIFF": writes_arrays or None}
    refuse_unless(is_frames, "needs frames, in arrays or images", for_frames)
    refuse_unless(reading is None, "is for tables of text", as_options(table))
    refuse_unless(writes_arrays, "needs -o with .npy, .npz or TIFF", {"--arrays": arrays})
    refuse_unless(not writes_arrays, "writes text, not arrays", {"--json": as_json or None})
    if kind in _UNWRITTEN:
        raise InputError(
            f"--output: writes text or arrays, not {kind}. Use .csv, .json, .npy, .npz or .tif."
        )
    tally, as_json = _tally(flags, nearest, min_confidence, known), as_json or kind == ".json"
    if reading is not None:
        _decode_given(reading, known, output, as_json, tally)
    elif is_frames:
        from crtopt._cli.frames import decode_frames

        inputs = opt.named_files([files, *vars(frames).values(), *vars(known).values()])
        stack, amplitude = frames.read(
            files, len(tally.sensor.channels), bool(known.full_amplitude)
        )
        facts = known.of_frames(stack.readings.shape, amplitude, frames.channel_axis)
        names = opt.gathered(arrays)
        decode_frames(stack, facts, known.neighbours, tally, output, names, as_json, plot, inputs)
    else:
        _decode_table(files[0] if files else Path("-"), table, known, output, as_json, tally)
        return
    tally.conclude(with_counts=reading is None)


def _tally(
    flags: SensorFlags, nearest: bool, min_confidence: str | None, known: KnownFlags
) -> "Tally":
    from crtopt._cli.tally import Tally

    def make(sensor: crtopt.Sensor) -> Any:
        rough_values = known.near is not None
        if nearest:
            return sensor.nearest_decoder(min_confidence, rough_values=rough_values)
        return sensor.decoder(rough_values=rough_values)

    if nearest and flags.tau:
        remark("warning: --nearest goes by --sigma, so -t is not used.")
        flags = flags if flags.source else replace(flags, tau=None)
    sensor = flags.sensor(wraps=nearest)
    tally = Tally(sensor, make, known.within)
    if known.near is None:
        tally.decoder.decode([])  # so that a refusal comes before any output
    note_drift(sensor)
    note_missing_calibration(sensor)
    return tally


def _decode_given(
    readings: list[str], known: KnownFlags, output: Path | None, as_json: bool, tally: "Tally"
) -> None:
    import numpy as np

    from crtopt._cli import answers
    from crtopt._files.cells import BLANKS
    from crtopt._files.stream import Chunk

    size, rows = len(tally.sensor.channels), []
    for reading in readings:
        if len(cells := [cell.strip() for cell in reading.split(",")]) != size:
            raise InputError(f"--reading: needs {size} values, one per channel; got {len(cells)}.")
        rows.append(
            [
                None if cell.lower() in BLANKS else exact(cell, f"--reading, channel {i}")
                for i, cell in enumerate(cells, 1)
            ]
        )
    numbers, files, _ = known.sources(is_table=False)
    (chunk,) = with_known(iter([Chunk([], np.array(rows, dtype=object), {})]), numbers, files)
    if not as_json and not output:
        say(*answers.sentences(chunk, tally))
        return
    with data_output(output) as out:
        if as_json:
            answers.write_json([(chunk, tally.decode(chunk))], out, tally)
        else:
            out.write("".join(f"{line}\n" for line in answers.sentences(chunk, tally)).encode())


def _decode_table(
    path: Path,
    table: TableFlags,
    known: KnownFlags,
    output: Path | None,
    as_json: bool,
    tally: "Tally",
) -> None:
    from crtopt._cli import answers

    numbers, files, columns = known.sources(is_table=True)
    in_bulk = not isinstance(tally.decoder, crtopt.Decoder) or tally.decoder.has_int64_foldings
    with table.open(path, tally.sensor, columns, tally.complain, in_bulk) as source:
        exit_if_signalled = end_live_input_on_signal(source.lines)
        chunks = with_known(source.chunks, numbers, files)
        answers.write(source, ((own, tally.decode(own)) for own in chunks), output, as_json, tally)
    tally.conclude(with_counts=True)
    exit_if_signalled()
