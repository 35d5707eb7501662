"""A decoder as one source file, in C or Java."""

import math
import re
import textwrap
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from crtopt._decoding.bounded.decoder import Decoder, decoder_for
from crtopt._errors import InputError, unknown_name
from crtopt._export.integer_tables import integer_tables
from crtopt._export.tables import device_tables
from crtopt._files.text import read_bytes
from crtopt._files.writing import write_text
from crtopt._maths.tube import RADIUS_SQUARED
from crtopt._model.sensor import SAME, SensorData
from crtopt._rational import Number, plain, spell
from crtopt._version import VERSION
from crtopt._words import counted

_LANGUAGES = ("c", "java")
_BY_SUFFIX = dict.fromkeys((".h", ".c", ".hpp", ".cpp", ".ino"), "c") | {".java": "java"}
_FIRST_LINE = "A decoder for noisy remainders, made by crtopt"
# Code before or after an export makes the file somebody's own.
_EXPORT = re.compile(
    rb"(\xef\xbb\xbf)?/\*\s+\* %b.*?\*/\s*(#ifndef.*\n#endif|(package|public).*\n})\s*"
    % _FIRST_LINE.encode(),
    re.DOTALL,
)
_LARGEST_EXPORT = 1 << 22  # bytes
_WIDTH = 96
_IDENTIFIER = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,39}")
_JAVA_WORDS = frozenset(
    """abstract assert boolean break byte case catch char class const continue default do double
    else enum extends false final finally float for goto if implements import instanceof int
    interface java long native new null package permits private protected public record return
    sealed short static strictfp super switch synchronized this throw throws transient true try
    var void volatile while yield Double""".split()  # noqa: SIM905
)


class Target(NamedTuple):
    path: Path | None
    language: str
    name: str
    package: str | None
    integer: bool


def read_target(
    path: Path | None, language: str | None, name: str | None, package: str | None, integer: bool
) -> Target:
    implied = _BY_SUFFIX.get(path.suffix.lower()) if path else None
    if not (language := language or implied or ("c" if integer else None)):
        raise InputError("export: needs --language c or java, or -o FILE ending in .h or .java.")
    if (language := language.lower()) not in _LANGUAGES:
        raise unknown_name("--language", "language", language, _LANGUAGES)
    demands = {str(path): implied, "--package": package and "java", "--integer": integer and "c"}
    for source, needed in demands.items():
        if needed and needed != language:
            raise InputError(f"--language: {language} contradicts {source}. Change one.")
    if language == "java" and path and implied:
        if name not in (None, path.stem):
            raise InputError(
                f"--name: a Java class takes its file's name, {path.stem!r}. Leave --name out."
            )
        _check_name(name := path.stem, language, f"{path}, the file's name")
    name = ("crtopt" if language == "c" else "Decoder") if name is None else name
    _check_name(name, language, "--name")
    for part in package.split(".") if package else ():
        _check_name(part, language, "--package")
    return Target(path, language, name, package, integer)


def _check_name(name: str, language: str, place: str) -> None:
    if not _IDENTIFIER.fullmatch(name) or (language == "java" and name in _JAVA_WORDS):
        raise InputError(
            f"{place}: must be an identifier in {language.title()}, got {name!r}. Use up to 40 "
            "letters, digits and _, begin with a letter, and avoid the language's own words."
        )


def export(sensor: SensorData, target: Target, made_by: str) -> str:
    if sensor.wrong:
        raise InputError(
            "export: an exported decoder cannot leave a false channel out, so it cannot honour "
            f"wrong = {sensor.wrong}. Give --wrong 0 (wrong=0), or decode in Python."
        )
    decoder = decoder_for(sensor)
    searched = replace(sensor, length=decoder.length)
    tables = integer_tables(searched) if target.integer else device_tables(searched)
    is_c = target.language == "c"
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(str(__package__), "."),
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    spellings: dict[str, Any] = {
        "whole": lambda number: f"INT64_C({number})" if is_c else f"{number}L",
        "bits": lambda number: ("UINT64_C({:#x})" if is_c else "{:#x}L").format(number % 2**64),
        "double": repr,
        "int": str,
    }
    header = _header(sensor, decoder, made_by, target.integer, tables.most_points, tables.error)
    text = environment.get_template(f"{'integer' if target.integer else 'decoder'}.jinja").render(
        c=is_c,
        name=target.name,
        package=target.package,
        header=list(map(_commented, header)),
        sensor=searched,
        tables=tables,
        whole=spellings["whole"],
        radius=RADIUS_SQUARED,
        arrays=[
            (kind, key, _listed(map(spellings[kind], own))) for kind, key, own in tables.arrays
        ],
    )
    if target.path:
        _check_replaceable(target.path)
        write_text(target.path, text)
    return text


def _check_replaceable(path: Path) -> None:
    size = path.stat().st_size if path.is_file() and path.parts[:2] != ("/", "dev") else 0
    if size > _LARGEST_EXPORT or (size and not _EXPORT.fullmatch(read_bytes(path, size))):
        raise InputError(
            f"{path}: holds text that `crtopt export` did not write, and stays as it is. Choose "
            "another name, and include that file in yours."
        )


def _listed(items: Iterable[str]) -> str:
    indent = " " * 4
    return textwrap.fill(", ".join(items), _WIDTH, initial_indent=indent, subsequent_indent=indent)


def _commented(text: str) -> str:
    """Plain ASCII that cannot end a comment, start another, or be a trigraph or an escape."""
    safe = re.sub(r"[^ -~]|\\", lambda match: f"<U+{ord(match[0]):04X}>", text)
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", safe)


def _number(value: Number) -> str:
    if "/" not in (text := spell(value)):
        return text
    return f"{text} = {plain(value):.6g}" if len(text) < 20 else f"{plain(value):.9g}"


def _header(
    sensor: SensorData,
    decoder: Decoder,
    made_by: str,
    integer: bool,
    most_points: int,
    error: float,
) -> list[str]:
    lines = [
        f"{_FIRST_LINE} {VERSION}:",
        f"  {made_by}",
        "",
        "Design, in the order of the readings:",
    ]
    for channel, tau in zip(sensor.channels, decoder.tau, strict=True):
        parts = [f"modulus {_number(channel.modulus)}", f"tau {_number(tau)}"]
        if channel.reads != SAME:
            counts = " counts per period" if channel.reads.isdecimal() else ""
            parts.append(f"reads in {channel.reads}{counts}")
        if channel.offset:
            parts.append(f"reads {_number(channel.offset)} at value 0")
        if channel.reverse:
            parts.append("counts down")
        lines.append(f"  {channel.name}: {', '.join(parts)}")
    span = f"[{_number(decoder.start)}, {_number(decoder.start + decoder.length)})"
    promise = (
        "the status is ok, and the value"
        if decoder.length <= decoder.safe_length
        else f"the status is ok or ambiguous: the safe length is {_number(decoder.safe_length)}. "
        "An ok value"
    )
    gap = "UINT32_MAX" if integer else "NaN"
    sentences = [
        "This sensor is not calibrated: it is taken to read 0 at value 0."
        if sensor.needs_calibration
        else "",
        f"Guarantee: if the true value lies {'on the circle' if sensor.circular else 'in'} {span}, "
        f"and no reading errs by more than its tau, {promise} is off by at most the least tau "
        "among the channels read. The true value lies from low to high.",
        f"If a double cannot hold the value, rounding adds up to {2 ** math.frexp(error)[1]:.1e}."
        if error
        else "",
        "Errors may wrap around the modulus. A reading beyond one period is reduced modulo the "
        f"period, so pass a fault code of the sensor as {gap}."
        if sensor.wrap
        else "Errors do not wrap: a reading lies from 0 up to its modulus.",
        "" if sensor.circular else "A value outside that range can read like one inside it.",
        f"Up to {sensor.lose} readings may be {gap}."
        if sensor.lose
        else f"A reading that is {gap} makes the status missing.",
        f"A call tries at most {counted(most_points, 'folding')}, and allocates nothing.",
    ]
    return [*lines, "", *textwrap.wrap(" ".join(filter(None, sentences)), _WIDTH)]
