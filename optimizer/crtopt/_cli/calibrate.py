"""`calibrate`."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

import crtopt
from crtopt._cli import options as opt
from crtopt._cli.console import print_json, remark, say
from crtopt._cli.inputs import (
    Complaints,
    FrameFlags,
    TableFlags,
    as_options,
    check_kind_of_files,
    state_origins,
)
from crtopt._cli.sensor_flags import DESIGN, FAULTS, SensorFlags, note_other_errors
from crtopt._cli.signals import end_live_input_on_signal
from crtopt._errors import InputError
from crtopt._model.known import Known
from crtopt._output.options import mounting_options, period_options
from crtopt._output.text import Grid, command_line
from crtopt._rational import plain, show, spell
from crtopt._words import series

if TYPE_CHECKING:
    from crtopt._calibration.calibration import Calibration
    from crtopt._maths.arrays import Rows

_MOST_SIGMAS = 30  # beyond so many, a Gaussian tail is not worth stating


def calibrate(
    *,
    files: Annotated[
        list[Path],
        Argument(
            metavar="LOG",
            help="A table (- for standard input), or frames: a stack, or one per channel.",
        ),
    ],
    at: Annotated[
        str | None, opt.text("--at", help="The value at which the log was taken.", metavar="NUMBER")
    ] = None,
    truth: Annotated[
        str | None,
        opt.text(
            "--truth", help="The true values: a column, or for frames a file.", metavar="SOURCE"
        ),
    ] = None,
    flags: Annotated[SensorFlags, f"{DESIGN} {FAULTS} drift length continuous start reads reverse"],
    table: TableFlags,
    frames: FrameFlags,
    save: opt.Save = None,
    as_json: opt.Json = False,
    plot: opt.Plot = None,
) -> None:
    """Find offsets, directions and noise from a log at known values.

    Example:
    python -c "for x in range(399): print(x, (x + x*x%11/50) % 21, (x*x%13/50 - x) % 19)" > log.txt
    crtopt calibrate log.txt -m 21,19 --truth 1 --save gears.sensor.toml
    """
    if (at is None) == (truth is None):
        raise InputError(
            "calibrate: needs either --at, the one known value, or --truth, a column of them."
        )
    sensor = flags.sensor(wraps=True).replace(wrap=True)
    complain = Complaints()
    if check_kind_of_files(files, table, frames):
        readings, values = _read_frames(files, frames, sensor, truth)
    else:
        readings, values, table = _read_table(files[0], table, sensor, truth, complain)
    fit = sensor.calibrate(
        readings, values, at=at, reverse=flags.directions(sensor), start=flags.start
    )
    stored = [
        "--from",
        str(flags.source),
        *(["--rank", str(flags.rank)] if flags.rank != 1 else []),
    ]
    options = [
        *(stored if flags.source else period_options(sensor.channels)),
        *mounting_options(fit.sensor),
    ]
    if any(own.reverse for own in sensor.channels) and "--reverse" not in options and flags.source:
        options.append("--reverse=")  # no channel, whatever the file says
    if save and not complain.count:
        fit.sensor.save(save)
        remark(f"Wrote {save}.")
    if as_json:
        print_json(_as_json(fit, command_line(options)))
    else:
        _describe(fit)
        words = ["--from", str(save)] if save and not complain.count else options
        line = command_line(
            ["crtopt", "decode", *map(str, files), *_as_words(table, frames), *words]
        )
        say(*fit.findings, "", "To decode, paste:", f"  {line}")
        if not save:
            say("--save FILE keeps all this as a sensor file, for `decode` and `export`.")
        say("In a study, with wrap = true:")
        for name, own in zip(sensor.names, fit.channels, strict=True):
            say(f"  # {name}", f"  tau = {spell(own.tau)}", f"  sigma = {own.sigma:.3g}")
    note_other_errors(fit.sensor)
    for doubt in (*(fit.findings if as_json else ()), *fit.warnings):
        remark(f"warning: {doubt}")
    if plot:
        from crtopt._output import canvas, device_plots

        across = fit.truth if truth else None
        canvas.save(device_plots.calibration_figure(fit.channels, across, sensor.names), plot)
    complain.conclude("left out, and nothing is saved" if save else "left out")


def _read_frames(
    files: list[Path], flags: FrameFlags, sensor: "crtopt.Sensor", truth: str | None
) -> tuple["Rows", "Rows | None"]:
    from crtopt._files.arrays import is_array_file
    from crtopt._files.frames import per_pixel

    if truth and not is_array_file(Path(truth)):
        raise InputError(
            f"--truth: frames have no columns, so it must be an array or an image; got {truth!r}. "
            "Give such a file, or use --at."
        )
    frames = flags.read(files, len(sensor.channels))
    state_origins(frames.origins, sensor)
    shape = frames.readings.shape
    return frames.readings, per_pixel([Path(truth)], shape, None, "value") if truth else None


def _read_table(
    path: Path, flags: TableFlags, sensor: "crtopt.Sensor", truth: str | None, complain: Complaints
) -> tuple["Rows", "Rows | None", TableFlags]:
    """The readings, the truth, and the options that make `decode` read the same columns."""
    from crtopt._calibration.calibration import check_rows
    from crtopt._files.stream import gather

    with flags.open(path, sensor, Known(truth=[truth] if truth else None), complain) as source:
        state_origins(source.origins, sensor)
        end_live_input_on_signal(source.lines)
        readings, known = gather(source, check_rows)
    if len(source.header) > len(sensor.channels):
        flags = replace(flags, columns=[",".join(str(i + 1) for i in source.positions)])
    if truth and known.truth is None:  # a pipe ended before its first row
        return readings, readings[:, :1], flags
    return readings, known.truth, flags


def _as_words(*groups: object) -> list[str]:
    words = []
    for name, value in [pair for group in groups for pair in as_options(group).items()]:
        if isinstance(value, bool):
            words.append(name if value else name.replace("--", "--no-"))
        elif value is not None:
            words += [
                word
                for item in (value if isinstance(value, list) else [value])
                for word in (name, str(item))
            ]
    return words


def _as_json(calibration: "Calibration[crtopt.Sensor]", options: str) -> dict[str, Any]:
    fits = calibration.channels
    return {
        "offset": [plain(fit.offset) for fit in fits],
        "sigma": [fit.sigma for fit in fits],
        "tau": [plain(fit.tau) for fit in fits],
        "reverse": [fit.reverse for fit in fits],
        "knows_direction": [fit.knows_direction for fit in fits],
        "samples": [fit.inliers for fit in fits],
        "outliers": [(fit.rows[fit.is_outlier] + 1).tolist() for fit in fits],
        "depends_on": [fit.pattern and fit.pattern.follows for fit in fits],
        "patterns": [
            [{"causes": pattern.causes, "size": pattern.size} for pattern in fit.patterns]
            for fit in fits
        ],
        "independent_rows": [fit.has_independent_rows for fit in fits],
        "coverage": {"range": calibration.coverage, "periods": [fit.coverage for fit in fits]},
        "options": options,
    }


def _describe(calibration: "Calibration[crtopt.Sensor]") -> None:
    fits = calibration.channels
    channels = calibration.sensor.channels
    rows = [
        [
            channel.name,
            spell(fit.offset),
            "not known" if not fit.knows_direction else "reversed" if fit.reverse else "forward",
            f"{fit.sigma:.3g}",
            show(fit.tau),
            f"{fit.inliers:,}",
            f"{fit.coverage:.0%}",
        ]
        for channel, fit in zip(channels, fits, strict=True)
    ]
    print(Grid(["channel", "offset", "direction", "σ", "τ", "samples", "modulus covered"], rows))
    reads = ", ".join(dict.fromkeys(own.reads for own in channels if own.reads != "same"))
    say(
        f"An offset is the reading at value 0, in the readings' unit{reads and f' ({reads})'}: "
        "subtract it from a reading. σ and τ are in the unit of the moduli.",
        f"The log covers {calibration.coverage:.0%} of the range. τ is 10% above the largest "
        "error that is no outlier.",
        *_shares_beyond_tau(calibration),
    )


def _shares_beyond_tau(calibration: "Calibration[crtopt.Sensor]") -> Iterator[str]:
    from crtopt._calibration.channel_fit import rounded_up

    named = list(zip(calibration.sensor.names, calibration.channels, strict=True))
    dependent = [name for name, fit in named if not fit.has_independent_rows]
    if dependent:
        yield (
            f"The rows of {series(dependent)} are not independent, so the log sets no bound on how "
            "often their readings exceed τ."
        )
    fits = [fit for fit in calibration.channels if fit.has_independent_rows]
    if not fits:
        return
    share = min(1, rounded_up(max(fit.share_beyond_tau for fit in fits)))
    yield (
        f"Where the log was taken, at most {float(share):.3g} of "
        f"{'any other' if dependent else 'a'} channel's readings exceed τ, with 95% confidence. "
        "That assumes independent rows, so it does not cover rare bursts that the log missed."
    )
    sigmas = min(float(fit.tau) / fit.sigma for fit in fits)
    if sigmas < _MOST_SIGMAS and not any(fit.patterns or fit.is_outlier.any() for fit in fits):
        yield f"If the noise is Gaussian, about {math.erfc(sigmas / 2**0.5):.1g} exceed τ."
