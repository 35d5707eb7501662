"""`export`."""

import sys
import warnings
from pathlib import Path
from typing import Annotated

from typer import Option

from crtopt._cli import options as opt
from crtopt._cli.console import remark
from crtopt._cli.sensor_flags import (
    DESIGN,
    FAULTS,
    MOUNTING,
    SensorFlags,
    note_missing_calibration,
    note_other_errors,
)
from crtopt._errors import InputError
from crtopt._files.writing import data_output
from crtopt._output.text import command_line
from crtopt._rational import show

_UNHONOURED = "--near --within --noise --amplitude --full-amplitude"


def export(
    *,
    language: Annotated[
        str | None, opt.text("--language", help="[default: by the file's ending]", metavar="c|java")
    ] = None,
    output: Annotated[
        Path | None, opt.output("The source file. A Java class takes its name.")
    ] = None,
    name: Annotated[
        str | None,
        opt.text("--name", help="The prefix of the C names.  [default: crtopt]", metavar="NAME"),
    ] = None,
    package: Annotated[
        str | None, opt.text("--package", help="The Java package.", metavar="NAME")
    ] = None,
    integer: Annotated[
        bool, opt.switch("--integer", "C with no floating point, for readings in raw counts.")
    ] = False,
    nearest: Annotated[
        bool,
        opt.switch("--nearest", "The least-squares decoder: the default for a sensor with only σ."),
    ] = False,
    min_confidence: Annotated[
        str | None,
        opt.text(
            "--min-confidence",
            help="With --nearest, a lower confidence is not ok.  [default: 0.99]",
            metavar="NUMBER",
        ),
    ] = None,
    flags: Annotated[
        SensorFlags, f"{DESIGN} {FAULTS} {MOUNTING} tau sigma drift length continuous"
    ],
    unhonoured: Annotated[list[str] | None, Option(*_UNHONOURED.split(), hidden=True)] = None,
    neighbours: Annotated[bool, Option("--neighbours", hidden=True)] = False,
) -> None:
    """Write the decoder as one C or Java file, with no dependencies.

    Example:
    crtopt export -m 21,19 -t 3deg --wrap --unit 4096 --offset 0 -o gears.h
    crtopt export --count 70,64,59 --constant 1920 --sigma 1% --circular --nearest -o Fringes.java
    """
    if unhonoured or neighbours:
        options = [word.partition("=")[0] for word in sys.argv]
        given = [word for word in options if word in f"{_UNHONOURED} --neighbours".split()]
        raise InputError(
            f"export: cannot honour {', '.join(given)}. An exported decoder takes one reading at a "
            "time, and knows nothing else. Leave that out, or use `crtopt decode`."
        )
    sensor = flags.sensor(wraps=nearest or bool(flags.sigma and not flags.tau))
    nearest = nearest or sensor.has_only_sigma
    if flags.sigma and not nearest:
        raise InputError(
            "export: cannot honour --sigma, since this decoder goes by τ. Add --nearest, or leave "
            "--sigma out."
        )
    text = sensor.export(
        output,
        language=language,
        name=name,
        package=package,
        integer=integer,
        nearest=nearest,
        min_confidence=min_confidence,
        made_by=command_line(["crtopt", *sys.argv[1:]]),
    )
    if not output:
        with data_output(None) as out:
            out.write(text.encode())
    note_other_errors(sensor)
    note_missing_calibration(sensor)
    with warnings.catch_warnings(action="ignore"):  # the export has given them already
        length = (sensor.nearest_decoder() if nearest else sensor.decoder()).length
    span = f"from {show(sensor.start)} up to {show(sensor.start + length)}"
    if sensor.circular:
        span = f"the circle {span}"
    wrote = f"Wrote {output}. " if output else ""
    remark(f"{wrote}It decodes {span}{', by least squares' if nearest else ''}.")
