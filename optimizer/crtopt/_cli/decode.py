"""`decode`."""

import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from crtopt._cli import options as opt
from crtopt._cli.console import remark, say
from crtopt._cli.inputs import (
    Complaints,
    FrameFlags,
    TableFlags,
    as_options,
    check_kind_of_files,
    refuse_unless,
    state_origins,
)
from crtopt._cli.known import NEAREST_TOPIC, KnownFlags
from crtopt._cli.sensor_flags import SensorFlags, note_missing_calibration, note_other_errors
from crtopt._cli.signals import end_live_input_on_signal
from crtopt._errors import InputError
from crtopt._files.writing import write_text
from crtopt._rational import positive, rough
from crtopt._words import counted

if TYPE_CHECKING:
    from crtopt._api.decoding import DecodeRequest, FrameRequest
    from crtopt._decoding.tally import AnyDecoder
    from crtopt._output.decoded.target import Target
    from crtopt._output.decoded.writers import Writer

_LIVE_SECONDS = 0.5  # between two lines of progress, on a terminal
_LOG_SECONDS = 3.0  # and in a log
_PROGRESS_WIDTH = 40  # characters that the summary must write over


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
        Path | None, opt.output("Write here. The ending, such as .json or .npz, sets the format.")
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
    from crtopt._output.decoded.target import Target
    from crtopt._output.decoded.writers import ARRAY_ENDINGS, writer_for

    files = files or []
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
    is_frames = check_kind_of_files(files, table, frames)
    ending = output.suffix.lower() if output else ""
    writer = writer_for(ending)
    for_frames |= {"--plot": plot, f"output as one of {ARRAY_ENDINGS}": writer.needs_frames or None}
    refuse_unless(is_frames, "needs frames, in arrays or images", for_frames)
    refuse_unless(reading is None, "is for tables of text", as_options(table))
    refuse_unless(writer.needs_frames, "needs -o with arrays, such as .npz", {"--arrays": arrays})
    refuse_unless(not writer.needs_frames, "writes text, not arrays", {"--json": as_json or None})
    if as_json:
        writer = writer_for(".json")

    decoder = _decoder(flags, nearest, min_confidence, rough_values=known.given().near is not None)
    inputs = opt.named_files([files, *vars(frames).values(), *vars(known).values()])
    target = Target(output, remark, opt.gathered(arrays), inputs)
    if reading is not None:
        _decode_typed(decoder, reading, known, writer, target)
    elif is_frames:
        job = _frame_job(decoder, files, frames, known, needs_whole=plot is not None)
        if output or as_json or not plot:
            writer.write(job, target)
        _conclude_frames(job, known.neighbours, plot)
    else:
        _decode_table(decoder, files[0] if files else Path("-"), table, known, writer, target)


def _decoder(
    flags: SensorFlags, nearest: bool, min_confidence: str | None, rough_values: bool
) -> "AnyDecoder":
    if nearest and flags.tau:
        remark("warning: --nearest goes by --sigma, so -t is not used.")
        flags = flags if flags.source else replace(flags, tau=None)
    sensor = flags.sensor(wraps=nearest)
    decoder = (
        sensor.nearest_decoder(min_confidence, rough_values=rough_values)
        if nearest
        else sensor.decoder(rough_values=rough_values)
    )
    if not rough_values:
        decoder.decode([])  # so that a refusal comes before any output
    note_other_errors(sensor)
    note_missing_calibration(sensor)
    return decoder


def _decode_typed(
    decoder: "AnyDecoder", texts: list[str], known: KnownFlags, writer: "Writer", target: "Target"
) -> None:
    """With no file to copy the columns of, sentences take the place of a table."""
    from crtopt._api.decoding import DecodeRequest
    from crtopt._files.known import sort_sources, with_known
    from crtopt._files.stream import typed_readings
    from crtopt._output.decoded.sentences import searched, sentences
    from crtopt._output.decoded.writers import TABLE

    source = typed_readings(texts, len(decoder.moduli))
    # All at once, so that a file with too many rows is refused before any answer.
    source.chunks = iter(list(with_known(source.chunks, sort_sources(known.given(), False))))
    job = DecodeRequest(decoder, source, _Progress())
    if writer is not TABLE:
        writer.write(job, target)
    else:
        lines = [*sentences(job), searched(decoder, known.within)]
        if target.path:
            write_text(target.path, "".join(f"{line}\n" for line in lines))
        else:
            say(*lines)
    _warn(job)


def _decode_table(
    decoder: "AnyDecoder",
    path: Path,
    table: TableFlags,
    known: KnownFlags,
    writer: "Writer",
    target: "Target",
) -> None:
    from crtopt._api.decoding import DecodeRequest
    from crtopt._files.known import sort_sources, with_known

    sources = sort_sources(known.given(), has_columns=True)
    complain = Complaints()
    in_bulk = decoder.has_int64_foldings
    with table.open(path, decoder.sensor, sources.columns, complain, in_bulk) as source:
        exit_if_signalled = end_live_input_on_signal(source.lines)
        source.chunks = with_known(source.chunks, sources)
        job = DecodeRequest(decoder, source, _Progress())
        _state_assumptions(job, known)
        writer.write(job, target)
    _summarise(job)
    complain.conclude("marked missing")
    exit_if_signalled()


def _frame_job(
    decoder: "AnyDecoder",
    files: list[Path],
    flags: FrameFlags,
    known: KnownFlags,
    needs_whole: bool,
) -> "FrameRequest":
    from crtopt._api.decoding import FrameRequest
    from crtopt._files.known import known_of_frames, sort_sources

    given = known.full_amplitude
    full = None if given is None else rough(positive(given, "--full-amplitude"))
    frames = flags.read(files, len(decoder.moduli), weighs_by_amplitude=full is not None)
    sources = sort_sources(known.given(), has_columns=False)
    maps = known_of_frames(sources, frames, flags.channel_axis, full)
    job = FrameRequest(
        decoder, frames, maps, _Progress(), neighbours=known.neighbours, needs_whole=needs_whole
    )
    _state_assumptions(job, known)
    return job


def _conclude_frames(job: "FrameRequest", neighbours: bool, plot: Path | None) -> None:
    if neighbours:
        remark(f"The vote of the neighbours changed {counted(job.changed_by_vote, 'pixel')}.")
    if plot:
        from crtopt._output import canvas, device_plots

        canvas.save(device_plots.decoded_figure(job.whole.array("value"), job.whole.codes), plot)
    _summarise(job)


def _state_assumptions(job: "DecodeRequest", known: KnownFlags) -> None:
    from crtopt._output.decoded.sentences import assumptions

    state_origins(job.source.origins, job.decoder.sensor)
    for sentence in assumptions(job.decoder, known.within):
        remark(sentence)


def _summarise(job: "DecodeRequest") -> None:
    from crtopt._output.decoded.sentences import summary

    for sentence in summary(job):
        remark(sentence.ljust(_PROGRESS_WIDTH) if sys.stderr.isatty() else sentence)
    _warn(job)


def _warn(job: "DecodeRequest") -> None:
    for warning in job.tally.warnings():
        remark(f"warning: {warning}")


class _Progress:
    def __init__(self) -> None:
        self._is_terminal = sys.stderr.isatty()
        self._due = time.monotonic() + _LOG_SECONDS

    def __call__(self, count: int, share: float | None) -> None:
        if time.monotonic() <= self._due:
            return
        self._due = time.monotonic() + (_LIVE_SECONDS if self._is_terminal else _LOG_SECONDS)
        line = f"{counted(count, 'reading')} decoded"
        if share is not None:
            line += f" ({share:.0%})"
        if not self._is_terminal:
            remark(line)
        elif not sys.stdout.isatty() or share is not None:  # the next line writes over it
            print(f"{line}\r", end="", file=sys.stderr, flush=True)
