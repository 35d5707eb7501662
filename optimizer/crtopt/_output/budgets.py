"""Regions, staircases and budgets of error, in an engineer's words."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from crtopt._model.sensor import SensorData
from crtopt._output import sensors as sensor_words
from crtopt._output.error_unit import ErrorUnit
from crtopt._output.number_text import periods_text
from crtopt._output.text import Grid
from crtopt._rational import Number, Value, show
from crtopt._words import counted, series

if TYPE_CHECKING:
    from crtopt._analysis.region import TolerableRegion
    from crtopt._analysis.tradeoff import Staircase, Step
    from crtopt._api.allocate import Allocation

Lines = list[str | None]

_MOST_VECTORS = 10  # of a list that is cut short
_MOST_STAIRS = 25


def moduli_note(sensor: SensorData) -> str | None:
    """None if the user gave the moduli themselves."""
    moduli = periods_text(sensor.channels)
    return moduli and f"Moduli: {moduli}."


def real_budget(safe_below: Sequence[Value], unit: ErrorUnit, length: Number) -> str:
    if not any(safe_below):
        return f"Only readings without any error are safe over a length of {show(length)}."
    return f"Any τ below {unit.text(safe_below)} is safe over a length of {show(length)}."


def region_summary(
    region: TolerableRegion, sensor: SensorData, unit: ErrorUnit, is_default_step: bool
) -> Lines:
    length = show(region.length)
    if region.uniform is None and region.period >= region.length:
        return [f"Nothing is safe: the shared errors alone are too large for a length of {length}."]
    if region.uniform is None:
        return [
            f"Nothing is safe, not even error-free readings: they repeat every "
            f"{show(region.period)}, and the length is {length}."
        ]
    if isinstance(region.uniform, float):
        return [f"Any error is safe: no channel starts again within a length of {length}."]
    equal = region.equal_steps if region.by_share else [region.uniform] * len(region.moduli)
    is_coarse = not any(equal) or (is_default_step and region.wrap and region.resolution == 1)
    limit = region.safe_below
    has_room = limit is None or any(limit)
    return [
        real_budget(limit, unit, region.length) if limit else None,
        None if has_room else sensor_words.ends_alike(sensor),
        unit.step_note(region.steps, region.by_share, is_coarse and has_room),
        f"In those steps, the largest equal bound is τ = {unit.text(equal)}.",
    ]


def region_lists(
    region: TolerableRegion, largest: Sequence[Sequence[Value]] | None, unit: ErrorUnit, whole: bool
) -> Lines:
    """`largest` is None if those vectors are too many to work out."""
    inside = " inside the cap" if region.cap else ""
    lines = []
    if largest:
        title = f"Largest safe τ{inside}; anything at or below one of these is safe"
        lines += _vectors(title, largest, unit, are_safe=True, whole=whole)
    title = f"Boundary{inside}; anything at or above one of these fails"
    return lines + _vectors(title, region.boundary, unit, are_safe=False, whole=whole)


def _vectors(
    title: str, found: Sequence[Sequence[Value]], unit: ErrorUnit, are_safe: bool, whole: bool
) -> Lines:
    """A list that is cut short keeps the vectors whose least τ are largest."""

    def sizes_in_order(tau: Sequence[Value]) -> list[Value]:
        return sorted(
            math.inf if isinstance(own, float) else unit.size(channel, own)
            for channel, own in enumerate(tau)
        )

    shown = found
    rest = None
    if not whole and len(found) > _MOST_VECTORS:
        shown = sorted(found, key=sizes_in_order, reverse=True)[:_MOST_VECTORS]
        rest = f"  These are the {_MOST_VECTORS} most even. --all or --json lists them all."
    rows = [f"  ({', '.join(unit.texts(tau, are_safe))})" for tau in shown]
    return ["", f"{title} ({len(found):,}):", *rows, rest]


def staircase(
    stairs: Staircase, sensor: SensorData, unit: ErrorUnit, is_default_step: bool, whole: bool
) -> Lines:
    """If the ratio is the same size on every channel, the levels are shown as τ in that unit."""
    lines = [moduli_note(sensor)]
    if sensor.errors.bounded:
        lines.append(f"{sensor_words.shared_errors(sensor)} That stays as it is at every level.")
    if any(sensor.drift):
        lines.append(sensor_words.drift_errors(sensor))
        lines.append("It comes on top of each τ below, and no range is shown beyond the length.")
    sizes = {unit.size(channel, own) for channel, own in enumerate(stairs.ratio)}
    if sizes == {1} or (unit.name and len(sizes) == 1):
        subject = "τ"
        factor = sizes.pop()
        symbol = unit.symbol
        lines.append("τ on every channel:")
    else:
        subject = "t"
        factor = 1
        symbol = ""
        lines.append(f"At noise level t, τ = t × ({', '.join(unit.texts(stairs.ratio))}):")

    def level(own: Number) -> str:
        return show(own * factor) + symbol

    rows = []
    for run in _slides(stairs):
        first = run[0]
        last = run[-1]
        levels = level(first.tau)
        if last.tau_max != first.tau:
            levels += " and above" if last.tau_max is None else f" to {level(last.tau_max)}"
        slide = f", sliding to {show(last.range)}" if len(run) > 1 else ""
        rows.append([levels, show(first.range) + slide])
    shown = rows if whole else rows[:_MOST_STAIRS]
    lines += str(Grid([subject, "range"], shown)).splitlines()
    if len(shown) < len(rows):
        lines.append(f"There are {len(rows) - len(shown):,} more. --all or --json lists them all.")
    is_coarse = is_default_step and (stairs.wrap or not stairs.steps[0].tau_max)
    if symbol:
        steps = [stairs.resolution * own for own in stairs.ratio]
        return [*lines, unit.step_note(steps, True, is_coarse)]
    plain = ErrorUnit(stairs.moduli)
    return [*lines, plain.step_note([stairs.resolution], False, is_coarse, subject)]


def _slides(stairs: Staircase) -> list[list[Step]]:
    """With wrapping, the range slides a little at every level. One row shows each slide."""
    slide: Number = 2 * max(stairs.ratio) * stairs.resolution if stairs.wrap else 0
    runs: list[list[Step]] = []
    for step in stairs.steps:
        if runs and step.range and runs[-1][-1].range - step.range <= slide:
            runs[-1].append(step)
        else:
            runs.append([step])
    return runs


def after_loss(lose: int) -> str:
    return f" after the loss of any {counted(lose, 'channel')}" if lose else ""


def allocation(best: Allocation, sensor: SensorData, unit: ErrorUnit) -> Lines:
    from crtopt._output.question import error_model, span_text

    assert best.tau and best.equal_tau and best.equal_values and best.study
    study = best.study
    lose = sensor.domain.untrusted
    is_fair = best.goal != study.goals[0].name
    label = "fairest" if is_fair else "best"
    aim = f"{'Maximise' if study.goals[0].maximize else 'Minimise'} {best.goal}"
    if is_fair:
        share = " as a share of its modulus" if best.by_share else ""
        aim = f"Maximise the least τ{share}, then the next least, and so on"
    budgets = [
        (label, best.tau, best.values),
        ("fairest", best.fair_tau, best.fair_values),
        ("best equal", best.equal_tau, best.equal_values),
    ]
    names = list(best.equal_values)
    rows = [
        [name, unit.with_plain(tau), *(show(values[key]) if key in values else "" for key in names)]
        for name, tau, values in budgets
        if tau and values
    ]
    span = span_text(study.circular, show(study.length or 0))
    lines = [
        real_budget(best.safe_below, unit, study.length or 0) if best.safe_below else None,
        f"The {label} budget{'' if best.proved else ' found'} is τ = {unit.text(best.tau)}.",
        _zeros(best, unit, is_fair),
        "",
        *str(Grid(["budget", "τ", *names], rows)).splitlines(),
        "",
        f"{aim}, safe {span}{after_loss(lose)}; {error_model(study.wrap, study.circular)}.",
        moduli_note(sensor),
        sensor_words.budget_note(sensor),
        budget_steps(best, unit),
        "Proved optimal among those steps."
        if best.proved
        else "Not proved: the time ran out. Raise --seconds, or give a --cap.",
    ]
    if lose and not is_fair and "lost" not in study.parameters.get(best.goal, {}):
        lines.append(f"{best.goal} is that of all channels, with none lost.")
    if best.rounds_noise:
        lines.append(
            "The noise counts as rounded readings. For analogue ones, add --resolution 0.01."
        )
    return lines + [
        f"Channel {channel + 1} may have any error; its τ stops at half its modulus or --cap."
        for channel in best.unbounded
    ]


def budget_steps(best: Allocation, unit: ErrorUnit) -> str:
    return unit.step_note(best.steps, best.by_share, not any(best.equal_tau or ()))


def _zeros(best: Allocation, unit: ErrorUnit, is_fair: bool) -> str | None:
    exact = [str(channel) for channel, tau in enumerate(best.tau or (), 1) if not tau]
    if not exact:
        return None
    text = f"It allows channel{'s' if exact[1:] else ''} {series(exact)} no error at all."
    if is_fair or not best.fair_tau:
        return text
    return f"{text} The fairest budget is τ = {unit.text(best.fair_tau)}. -t sets a least τ."
