"""`export`."""

import contextlib
import shlex
import sys
from pathlib import Path
from typing import Annotated

import crtopt
from crtopt._cli import options as opt
from crtopt._cli.console import data_output, remark
from crtopt._cli.design import Source, Terms, read_design, read_reverse
from crtopt._errors import InputError, unknown_name
from crtopt._rational import show

_BY_SUFFIX = {".h": "c", ".c": "c", ".java": "java"}
_HEADER_BYTES = 200  # hold the first line of an export's header


def export(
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
    moduli: opt.Moduli = None,
    frequency: opt.Frequency = None,
    count: opt.Count = None,
    constant: opt.Constant = None,
    tau: opt.MaybeTau = None,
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
) -> None:
    """The decoder as one C or Java file, with no dependencies."""
    from crtopt._device.export import LANGUAGES, check_name, source_code

    implied = _BY_SUFFIX.get(output.suffix.lower()) if output else None
    if not (language or implied):
        raise InputError("export: needs --language c or java, or -o FILE ending in .h or .java.")
    if (language := (language or implied or "").lower()) not in LANGUAGES:
        raise unknown_name("--language", "language", language, LANGUAGES)
    if implied not in (None, language) or (package and language != "java"):
        raise InputError(
            f"--language: {language} contradicts {'--package' if package else output}. Change one."
        )
    if language == "java" and output and implied:
        if name not in (None, output.stem):
            raise InputError(
                f"--name: a Java class takes its file's name, {output.stem!r}. Leave --name out."
            )
        check_name(name := output.stem, language, f"{output}, the file's name")
    name = ("crtopt" if language == "c" else "Decoder") if name is None else name
    check_name(name, language, "--name")
    for part in package.split(".") if package else ():
        check_name(part, language, "--package")
    terms = Terms(moduli, frequency, count, constant)
    design = read_design(
        Source(terms, result, rank, tau, None, length, start, wrap, circular, lose), "export"
    )
    flags = read_reverse(reverse, design)
    decoder = crtopt.Decoder(**design.bounded("export"), offset=offset, unit=unit, reverse=flags)
    text = source_code(
        decoder, language, name, shlex.join(["crtopt", *sys.argv[1:]]), design.names, package
    )
    _check_replaceable(output)
    with data_output(output) as out:
        out.write(text.encode())
    ends = f"from {show(decoder.start)} up to {show(decoder.start + decoder.length)}"
    remark(
        f"{f'Wrote {output}. ' * bool(output)}It decodes {'the circle ' * decoder.circular}{ends}."
    )


def _check_replaceable(output: Path | None) -> None:
    """An earlier export may be replaced, but not source code that someone wrote."""
    from crtopt._device.export import MARK

    if output and output.suffix.lower() in _BY_SUFFIX and output.is_file():
        with contextlib.suppress(OSError), output.open("rb") as file:
            if (head := file.read(_HEADER_BYTES)) and MARK.encode() not in head:
                raise InputError(
                    f"{output}: was not written by `crtopt export`, and stays as it is. Choose "
                    "another name with -o."
                )
