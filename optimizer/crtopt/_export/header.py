"""The comment at the top of an export: the design, what the code promises, and what it costs."""

import math
import re
import textwrap
from collections.abc import Iterable

from crtopt._export.nearest_tables import NearestTables
from crtopt._export.replacing import CHECKSUM_LINE, FIRST_LINE, NO_CHECKSUM
from crtopt._export.tables import Array
from crtopt._model.sensor import SAME, SensorChannel, SensorData
from crtopt._rational import Number, plain, spell
from crtopt._version import VERSION
from crtopt._words import counted

WIDTH = 96
_BYTES = {"whole": 8, "bits": 8, "double": 8, "int": 4}


def header(sensor: SensorData, made_by: str, by_sigma: bool, sentences: Iterable[str]) -> list[str]:
    """Its lines, without the comment's marks."""
    lines = [
        f"{FIRST_LINE} {VERSION}:",
        f"  {made_by}",
        "",
        "Design, in the order of the readings:",
    ]
    lines += [_channel_line(channel, by_sigma) for channel in sensor.channels]
    errors = sensor.errors
    for column in (*errors.gaussian, *errors.biases) if by_sigma else errors.bounded:
        kind = "sigma" if column in errors.gaussian else "drift" if column.is_drift else "tau"
        sizes = ", ".join(f"{plain(size):.6g}" for size in column.sizes)
        lines.append(f"  shared {column.name}: {kind} {sizes}")
    if sensor.needs_calibration:
        sentences = ["This sensor is not calibrated: it is taken to read 0 at value 0.", *sentences]
    lines += ["", *textwrap.wrap(" ".join(sentences), WIDTH), ""]
    return [*map(_commented, lines), CHECKSUM_LINE + NO_CHECKSUM]


def bounded_promise(sensor: SensorData, safe_length: Number, rounding: float) -> list[str]:
    """`rounding` is the most that a double adds to a value."""
    assert sensor.length
    promise = "the status is ok, and the value"
    if sensor.length > safe_length:
        promise = (
            f"the status is ok or ambiguous: the safe length is {_number(safe_length)}. An ok value"
        )
    shared = " and its part of the shared errors" if sensor.errors.bounded else ""
    sentences = [
        f"Guarantee: if the true value lies {_span(sensor)}, and no reading errs by more than its "
        f"tau{shared}, {promise} is off by at most the least {'such sum' if shared else 'tau'} "
        "among the channels read. The true value lies from low to high."
    ]
    if rounding:
        most = 2 ** math.frexp(rounding)[1]
        sentences.append(f"If a double cannot hold the value, rounding adds up to {most:.1e}.")
    return sentences


def nearest_promise(sensor: SensorData, tables: NearestTables) -> list[str]:
    return [
        f"Least squares: the value is the likeliest one {_span(sensor)} under Gaussian noise of "
        "these sigma, and the confidence is the chance that its folding is right. There is no "
        f"guarantee. The status is ambiguous if the confidence is below {tables.min_confidence}, "
        "and none if such noise would cause the misfit less than once in a million readings."
    ]


def on_readings(sensor: SensorData, gap: str) -> list[str]:
    """`gap` stands for no reading."""
    sentences = ["Errors do not wrap: a reading lies from 0 up to its modulus."]
    if sensor.wrap:
        sentences = [
            "Errors may wrap around the modulus. A reading beyond its modulus is reduced by it, so "
            f"pass a fault code of the sensor as {gap}."
        ]
    if not sensor.circular:
        sentences.append("A value outside that range can read like one inside it.")
    if sensor.lose:
        return [*sentences, f"Up to {sensor.lose} readings may be {gap}."]
    return [*sentences, f"A reading that is {gap} makes the status missing."]


def on_cost(most_tried: int, arrays: Iterable[Array], is_c: bool) -> list[str]:
    size = sum(_BYTES[kind] * len(entries) for kind, _, entries in arrays)
    sentences = [
        f"A call tries at most {counted(most_tried, 'folding')}, and allocates nothing.",
        f"The tables take up to {size:,} bytes.",
    ]
    if is_c:
        sentences.append("Most AVR processors copy them into RAM.")
    return sentences


def _channel_line(channel: SensorChannel, by_sigma: bool) -> str:
    key, error = ("sigma", channel.sigma) if by_sigma else ("tau", channel.tau)
    parts = [f"modulus {_number(channel.modulus)}", f"{key} {_number(error or 0)}"]
    if channel.reads != SAME:
        counts = " counts per modulus" if channel.reads.isdecimal() else ""
        parts.append(f"reads in {channel.reads}{counts}")
    if channel.offset:
        parts.append(f"reads {_number(channel.offset)} at value 0")
    if channel.reverse:
        parts.append("counts down")
    return f"  {channel.name}: {', '.join(parts)}"


def _span(sensor: SensorData) -> str:
    assert sensor.length
    ends = f"[{_number(sensor.start)}, {_number(sensor.start + sensor.length)})"
    return f"on the circle {ends}" if sensor.circular else f"in {ends}"


def _commented(text: str) -> str:
    """Plain ASCII that cannot end a comment, start another, or be a trigraph or an escape."""
    safe = re.sub(r"[^ -~]|\\", lambda match: f"<U+{ord(match[0]):04X}>", text)
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", safe)


def _number(value: Number) -> str:
    if "/" not in (text := spell(value)):
        return text
    return f"{text} = {plain(value):.6g}" if len(text) < 20 else f"{plain(value):.9g}"
