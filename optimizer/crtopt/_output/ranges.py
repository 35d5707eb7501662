"""One design's range, in an engineer's words."""

from collections.abc import Sequence

from crtopt._analysis.explain import RangeReport
from crtopt._model.sensor import SensorChannel
from crtopt._output.error_unit import ErrorUnit
from crtopt._output.number_text import (
    DIGITS,
    each_or_all,
    error_text,
    period_text,
    safe_error_text,
    share_text,
    with_unit,
)
from crtopt._output.text import Grid
from crtopt._plugins.selection import PROGRAMS
from crtopt._rational import Number, Value, show, show_all
from crtopt._words import series

_BRITTLE = 20  # a design is brittle if one part in so many more error halves its range


def safe_values(report: RangeReport, unit: str = "") -> str:
    length = with_unit(report.range, unit)
    if not report.range:
        return "No value is safe: an error of half a modulus or more cannot be told from a folding."
    if report.range == report.circle:
        return f"The whole circle of {length} is safe."
    if report.circle:
        return (
            f"The circle of {with_unit(report.circle, unit)} is not safe: only arcs shorter than "
            f"{length} are."
        )
    if report.wrap:
        return f"Any span of values shorter than {length} is safe, wherever it starts."
    if report.step == 1 and not report.continuous:
        return f"Every whole value from 0 to {with_unit(report.range - 1, unit)} is safe."
    return f"Every value from 0 up to, but not including, {length} is safe."


def worst_loss(report: RangeReport) -> str | None:
    if report.kept is None:
        return None
    numbers = series([str(i + 1) for i in report.kept])
    moduli = show_all(report.moduli[i] for i in report.kept)
    noun = "channels" if report.kept[1:] else "channel"
    return f"The worst loss leaves {noun} {numbers}, with moduli {moduli}."


def safety(
    report: RangeReport,
    channels: Sequence[SensorChannel],
    length: Number,
    factor: Value,
    is_shared: bool,
    unit: ErrorUnit,
) -> str:
    """At the factor itself a design may already fail, so the limit is stated as "below"."""
    span = "the circle" if report.circle else f"a length of {show(length)}"
    if isinstance(factor, float) or not factor:
        return (
            f"Safety factor {show(factor)}: "
            f"{'any multiple of these τ covers' if factor else 'no τ above 0 covers'} {span}."
        )
    if is_shared:
        size = show(factor, DIGITS)
        return (
            f"Safety factor {size}: {span} is safe below so many times all errors, own and shared."
        )
    bounds = [factor * tau for tau in report.tau]
    limits = unit.texts(bounds) if unit.name else list(map(safe_error_text, channels, bounds))
    return (
        f"Safety factor {show(factor, DIGITS)}: {span} is safe with τ below {each_or_all(limits)}."
    )


def first_collision(report: RangeReport) -> str | None:
    if report.range == report.circle:
        return None
    if report.witness is None:
        return f"These errors cost no range: the readings repeat every {show(report.range)} anyway."
    low, high, reading = report.witness
    if low == high:
        return f"The reading ({show_all(reading)}) fits the value 0 in two ways."
    return f"First collision: {show(low)} and {show(high)} can both read as ({show_all(reading)})."


def equal_noise(report: RangeReport, channels: Sequence[SensorChannel]) -> str | None:
    if len(set(map(share_text, channels, report.tau))) == 1:
        return None
    start = f"Giving every channel the largest τ, {show(max(report.tau), DIGITS)},"
    if not report.loss:
        return f"{start} would lose nothing."
    return f"{start} would leave {show(report.equal_range)}, a loss of {show(report.loss)}."


def headroom(report: RangeReport, channels: Sequence[SensorChannel]) -> Grid:
    rows = []
    for i, (channel, tau) in enumerate(zip(channels, report.tau, strict=True)):
        room = ["not worked out", ""]
        if i < len(report.headroom):
            last, holds, falls_to = report.headroom[i]
            room = ["any", ""]
            if last is not None and holds is not None and falls_to is not None:
                slide = "" if holds == report.range else f" (range {show(holds)})"
                room = [safe_error_text(channel, last) + slide, show(falls_to)]
        name = channel.name.removeprefix("channel ")
        rows.append([name, period_text(channel), error_text(channel, tau), *room])
    return Grid(["channel", "modulus", "τ", "last safe τ", "range beyond it"], rows)


def brittleness(report: RangeReport, channels: Sequence[SensorChannel]) -> str | None:
    falls = [
        (room.falls_to, i, room.tau)
        for i, room in enumerate(report.headroom)
        if room.tau is not None and room.falls_to is not None
        if _BRITTLE * room.tau <= (_BRITTLE + 1) * report.tau[i]
    ]
    if not falls or 2 * min(falls)[0] > report.range:
        return None
    left, i, last = min(falls)
    name, error = channels[i].name, safe_error_text(channels[i], last)
    return (
        f"There is little to spare: if {name} errs by more than {error}, the range falls to "
        f"{show(left)}."
    )


def confirmation(engine: str, second: str | None) -> str:
    if second == PROGRAMS:
        return (
            "Two independent methods agree on the range: a zonotope's faces, and linear programs."
        )
    if second:
        return f"Two independent methods agree on the range: the engines {engine} and {second}."
    return f"The {engine} engine worked out the range. No second method is quick at this size."
