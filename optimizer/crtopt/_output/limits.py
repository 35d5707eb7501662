"""What limits a design, in an engineer's words: its stack, its ghosts and its worst value."""

from collections.abc import Sequence

from crtopt._analysis.ghosts import NEGLIGIBLE, Failures
from crtopt._analysis.stack import StackRow
from crtopt._model.sensor import SensorData
from crtopt._output.error_unit import ErrorUnit
from crtopt._output.number_text import brief, chance_text
from crtopt._output.text import Grid
from crtopt._rational import rough
from crtopt._words import counted, series

_LISTED_GHOSTS = 3
_SLIGHT_GHOST = 0.02  # of the likeliest one's chance
_FAR_WORSE = 5  # times the average; twice is usual, since the ends see all foldings on one side


def percent(share: float) -> str:
    return f"{100 * share:.{'0f' if share >= 0.1 else '2g'}}%"


def to_tighten(rows: Sequence[StackRow]) -> list[StackRow]:
    """Those with the largest share, as it is printed."""
    largest = percent(rough(max(row.share for row in rows)))
    return [row for row in rows if percent(rough(row.share)) == largest]


def stack_sentence(rows: Sequence[StackRow]) -> str | None:
    if not rows:
        return None
    largest = max(row.share for row in rows)
    first = [row.name for row in to_tighten(rows)]
    taken = percent(rough(sum(row.share for row in rows)))
    subject = f"Tighten {first[0]} first: it takes"
    if first[1:]:
        subject = f"Tighten {series(first, 'or')} first: each takes"
    return (
        f"The errors take {taken} of the room between the two nearest foldings. "
        f"{subject} {percent(rough(largest))}."
    )


def stack_sizes(rows: Sequence[StackRow], unit: ErrorUnit, plain_unit: str) -> list[str]:
    return [
        unit.of_channel(row.channel, row.size)
        if unit.name and row.channel is not None
        else f"{brief(row.size)} {plain_unit}".strip()
        for row in rows
    ]


def stack_table(rows: Sequence[StackRow], unit: ErrorUnit, plain_unit: str) -> Grid | None:
    """The errors that take some of the room, the largest first. One row stands for the others."""
    taking = sorted((row for row in rows if row.share), key=lambda row: -row.share)
    sizes = stack_sizes(taking, unit, plain_unit)
    cells = [
        [row.name, size, percent(rough(row.share))] for row, size in zip(taking, sizes, strict=True)
    ]
    if others := len(rows) - len(taking):
        cells.append([counted(others, "other"), "", "0%"])
    return Grid(["error", "at most", "share of the room"], cells) if rows else None


def _amount(value: float, unit: str) -> str:
    digits = f"{value:.4g}" if abs(value) < 1e4 else f"{value:.0f}"
    return digits + ("" if unit in ("", "°") else " ") + unit


def ghost_sentence(found: Failures | None, unit: str) -> str | None:
    if not found or not found.ghosts or not found.ghosts[0].chance:
        return None
    least = _SLIGHT_GHOST * found.ghosts[0].chance
    total = max(found.average, sum(own.chance for own in found.ghosts))
    texts = [
        f"{_amount(own.offset, unit)} ({own.distance:.1f}σ away, {percent(own.chance / total)})"
        for own in found.ghosts[:_LISTED_GHOSTS]
        if own.chance >= least
    ]
    subject = (
        "ghosts, with their parts of the failures, are"
        if texts[1:]
        else "ghost, with its part of the failures, is"
    )
    return f"The likeliest {subject} off by {series(texts)}."


def worst_sentence(
    found: Failures | None, sensor: SensorData, wanted: float | None = None
) -> str | None:
    """`wanted` is the limit on the average, if there is one."""
    if not found or found.worst < max(_FAR_WORSE * found.average, NEGLIGIBLE):
        return None
    assert sensor.length
    mirrored = rough(2 * sensor.start + sensor.length) - found.worst_value
    places = dict.fromkeys(_amount(own, sensor.unit) for own in (found.worst_value, mirrored))
    limit = wanted or float(f"{max(2 * found.average, NEGLIGIBLE):.1g}")
    return (
        f"The average hides a worse case: at {' and at '.join(places)}, the failure rate is "
        f"{chance_text(found.worst, 2)}. To guard against that, give the study "
        f"worst_failure = {{ max = {limit:g} }} under [limits]."
    )
