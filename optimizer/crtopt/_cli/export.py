"""`export`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from crtopt._cli import options as opt
from crtopt._cli.console import data_output, remark
from crtopt._cli.sensor_flags import (
    DESIGN,
    FAULTS,
    MOUNTING,
    SensorFlags,
    note_drift,
    note_missing_calibration,
)
from crtopt._errors import InputError
from crtopt._output.text import command_line
from crtopt._rational import show

_UNHONOURED = "--near --within --noise --amplitude --full-amplitude --sigma --min-confidence"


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
    flags: Annotated[SensorFlags, f"{DESIGN} {FAULTS} {MOUNTING} tau drift length continuous"],
    unhonoured: Annotated[list[str] | None, Option(*_UNHONOURED.split(), hidden=True)] = None,
    nearest: Annotated[bool, Option("--nearest", "--neighbours", hidden=True)] = False,
) -> None:
    """Write the decoder as one C or Java file, with no dependencies.

    Example:
    crtopt export -m 21,19 -t 3deg --wrap --unit 4096 --offset 0 -o gears.h
    """
    if unhonoured or nearest:
        given = [
            word
            for word in sys.argv
            if word.split("=")[0] in f"{_UNHONOURED} --nearest --neighbours".split()
        ]
        raise InputError(
            f"export: cannot honour {', '.join(given)}. An exported decoder takes one reading at a "
            "time and goes by τ alone. Leave that out, or use `crtopt decode`."
        )
    sensor = flags.sensor()
    made_by = command_line(["crtopt", *sys.argv[1:]])
    text = sensor.export(
        output, language=language, name=name, package=package, integer=integer, made_by=made_by
    )
    if not output:
        with data_output(None) as out:
            out.write(text.encode())
    note_drift(sensor)
    note_missing_calibration(sensor)
    length = sensor.circle or sensor.length or sensor.dynamic_range()
    ends = f"from {show(sensor.start)} up to {show(sensor.start + length)}"
    wrote = f"Wrote {output}. " if output else ""
    remark(f"{wrote}It decodes {f'the circle {ends}' if sensor.circular else ends}.")
