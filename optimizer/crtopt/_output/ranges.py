"""One design's range, in an engineer's words."""

from collections.abc import Sequence

from crtopt._analysis.explain import RangeReport
from crtopt._output.text import Grid
from crtopt._rational import Number, show, show_all


def with_unit(value: Number, unit: str) -> str:
    return show(value) + ("" if unit in ("", "°") else " ") + unit


def safe_values(report: RangeReport, unit: str = "") -> str:
    length = with_unit(report.range, unit)
    if not report.range:
        return "No value is safe: an error of half a modulus or more cannot be told from a fold."
    if report.wrap:
        return f"Any span of values shorter than {length} is safe, wherever it starts."
    if report.step == 1:
        return f"Every whole value from 0 to {with_unit(report.range - 1, unit)} is safe."
    return f"Every value from 0 up to, but not including, {length} is safe."


def first_collision(report: RangeReport) -> str:
    if report.witness is None:
        return f"Noise costs nothing here: the readings repeat every {show(report.period)} anyway."
    low, high, reading = report.witness
    if low == high:
        return f"The reading ({show_all(reading)}) fits the value 0 in two ways."
    return f"First collision: {show(low)} and {show(high)} can both read as ({show_all(reading)})."


def equal_noise(report: RangeReport) -> str | None:
    if len(set(report.tau)) == 1:
        return None
    start = f"Giving every channel the largest τ, {show(max(report.tau))},"
    if not report.loss:
        return f"{start} would lose nothing."
    return f"{start} would leave {show(report.equal_range)}, a loss of {show(report.loss)}."


def headroom(report: RangeReport, names: Sequence[str] = ()) -> Grid:
    rows = []
    for i, (modulus, tau) in enumerate(zip(report.moduli, report.tau, strict=True)):
        room = ["not worked out", ""]
        if i < len(report.headroom):
            last, holds, falls_to = report.headroom[i]
            room = ["any", ""]
            if last is not None and holds is not None and falls_to is not None:
                slide = f" (range slides to {show(holds)})" * (holds != report.range)
                room = [show(last) + " (no headroom)" * (last == tau) + slide, show(falls_to)]
        rows.append([names[i] if names else str(i + 1), show(modulus), show(tau), *room])
    return Grid(["channel", "modulus", "τ", "τ can rise to", "range after that"], rows)


def brittleness(report: RangeReport, names: Sequence[str] = ()) -> str | None:
    """A warning if one more step, or 5% more error, on some channel halves the range or worse."""
    falls = [
        (room.falls_to, i, room.tau + report.step)
        for i, room in enumerate(report.headroom)
        if room.tau is not None and room.falls_to is not None
        if 20 * room.tau <= 21 * report.tau[i]
    ]
    if not falls or 2 * min(falls)[0] > report.range:
        return None
    left, i, error = min(falls)
    name = names[i] if names else f"channel {i + 1}"
    return f"Brittle: an error of {show(error)} on {name} cuts the range to {show(left)}."


def confirmation(engine: str, second: str | None) -> str:
    if second:
        return f"Range by the {engine} engine, confirmed by {second}."
    return f"Range by the {engine} engine; no second method is quick at this size."
