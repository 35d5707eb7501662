"""Figures about a search, and about engines."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crtopt._analysis.ghosts import NEGLIGIBLE
from crtopt._compare.comparison import Comparison
from crtopt._output.canvas import BLUE, MARKERS, PALETTE, labelled, literal, panels
from crtopt._output.limit_plots import (
    Drawing,
    drawn,
    ghost_drawings,
    overrun_drawings,
    range_figure,
    stack_drawings,
)
from crtopt._output.objective_plots import Picture, pictures, pictures_figure
from crtopt._output.question import unit_of
from crtopt._output.result_limits import error_unit, goes_by_ghosts, in_use
from crtopt._output.results import explain_best, worst_part
from crtopt._rational import rough, show_all
from crtopt._runs.what_if import WhatIf
from crtopt._search.answers.findings import Findings

_MOST_NAMED_LINES = 16  # a longer legend does not fit beside the plot
_MOST_NUMBERED = 40  # points of a front
_CROSS_HEIGHT = 0.04  # of the plot, for the crosses of one line


def _label(result: Findings, name: str) -> str:
    return labelled(literal(name), unit_of(result.study, name))


def _scale(values: list[float]) -> str:
    return "log" if values and min(values) > 0 and max(values) > 50 * min(values) else "linear"


def front_figure(result: Findings, beside: Sequence[Picture] = ()) -> Figure:
    pairs = list(itertools.combinations([goal.name for goal in result.study.goals], 2))
    figure, axes = panels(len(pairs) + len(beside), 3, 5.2, 4)
    for axis, picture in zip(axes[len(pairs) :], beside, strict=True):
        picture.draw(axis)
    for axis, (upright, across) in zip(axes, pairs, strict=False):
        xs, ys = _coordinates(result, across, axis, "x"), _coordinates(result, upright, axis, "y")
        axis.plot(xs, ys, "o", color=BLUE, markersize=4)
        for row in range(0, len(xs), -(-len(xs) // _MOST_NUMBERED)):
            axis.annotate(
                str(row + 1), (xs[row], ys[row]), (4, 4), textcoords="offset points", size=8
            )
    proof = "proved complete" if result.proved else "not proved"
    figure.suptitle(f"Pareto front ({proof}), numbered as in the table")
    return figure


def _coordinates(result: Findings, name: str, axis: Axes, side: str) -> list[float]:
    """Sets that side up too. Rates that no longer matter share a grey strip."""
    values, kind = (
        [rough(own.values[name]) for own in result.designs],
        result.study._objectives.get(name),
    )
    is_rate = kind and kind.is_chance
    if is_rate and min(values) < NEGLIGIBLE:
        values = [own if own >= NEGLIGIBLE else NEGLIGIBLE / 10 for own in values]
        strip = axis.axvspan if side == "x" else axis.axhspan
        label = f"below {NEGLIGIBLE:g}: too rare to tell designs apart"
        strip(NEGLIGIBLE / 100, NEGLIGIBLE, color="0.92", label=label)
        axis.legend(fontsize="small")
    axis.set(
        **{
            f"{side}scale": "log" if is_rate else _scale(values),
            f"{side}label": _label(result, name),
        }
    )
    return values


def limit_drawings(result: Findings) -> tuple[list[Drawing], list[Drawing]]:
    """Of the first design: those that go by τ, and those of its ghosts."""
    best = result.designs[0]
    stack = stack_drawings(best.stack, error_unit(result), result.study.unit)
    sensor = result._sensor_data(1)
    if goes_by_ghosts(result):
        return stack, ghost_drawings(sensor, in_use(result))
    return stack + overrun_drawings(sensor, not result.study.continuous), []


def result_figure(result: Findings) -> Figure:
    shown = pictures(result)
    if len(result.study.goals) > 1:
        return front_figure(result, shown)
    if shown:
        return pictures_figure(shown)[0]
    stack, ghosts = limit_drawings(result)
    if not (stack or ghosts):
        best = explain_best(result)
        return range_figure(worst_part(result, best), best.range)
    figure = drawn(stack + ghosts)
    figure.suptitle(f"What limits the design {literal(show_all(result.designs[0].settings))}")
    return figure


def sweep_figure(what_if: WhatIf) -> Figure:
    """The goal against the key with the most values, and a line for each setting of the others."""
    combinations, goal = what_if.combinations, what_if.study.goals[0].name
    across = max(range(len(what_if.keys)), key=lambda i: len({str(own[i]) for own in combinations}))
    rows = what_if.rows()
    key = what_if.keys[across]
    is_numeric = all(type(row[key]) in (int, float) for row in rows)
    lines: dict[str, list[dict[str, Any]]] = {}
    for row in sorted(rows, key=lambda row: row[key]) if is_numeric else rows:
        label = ", ".join(f"{other} = {row[other]}" for other in what_if.keys if other != key)
        lines.setdefault(label, []).append(row)
    figure, (axis,) = panels(1, 1, 7.5, 4)
    for index, (label, own) in enumerate(lines.items()):
        xs = [row[key] if is_numeric else literal(str(row[key])) for row in own]
        ys = [row[goal] if row["feasible"] else math.nan for row in own]
        colour, marker = PALETTE[index % len(PALETTE)], MARKERS[index % len(MARKERS)]
        axis.plot(xs, ys, marker=marker, color=colour, label=literal(label))
        for x, y, row in zip(xs, ys, own, strict=True):
            if not row["feasible"]:
                inset = _CROSS_HEIGHT * (1 + index % len(PALETTE))
                height = inset if what_if.study.goals[0].maximize else 1 - inset  # the bad end
                axis.plot(x, height, "x", color=colour, transform=axis.get_xaxis_transform())
            elif not row["proved"]:
                axis.plot(x, y, marker, color=colour, markerfacecolor="white")
    if is_numeric:  # the crosses take no part in the scaling
        axis.update_datalim([(row[key], 0) for row in rows], updatey=False)
        axis.set_xscale(_scale([row[key] for row in rows]))
    axis.set_yscale(_scale([row[goal] for row in rows if row["feasible"]]))
    axis.margins(y=0.1)
    if not all(row["feasible"] for row in rows):
        _set_band_apart(axis, min(len(lines), len(PALETTE)), what_if.study.goals[0].maximize)
    unit = what_if.study.unit if key == "length" else ""
    axis.set(xlabel=labelled(literal(key), unit), ylabel=_label(what_if.found[0], goal))
    notes = ["in the grey strip: no design"] * (not all(row["feasible"] for row in rows))
    notes += ["hollow: not proved"] * any(row["feasible"] and not row["proved"] for row in rows)
    axis.set_title("The best design" + (f" ({'; '.join(notes)})" if notes else ", proved"))
    if 1 < len(lines) <= _MOST_NAMED_LINES:
        figure.legend(loc="outside right center", frameon=False)
    return figure


def _set_band_apart(axis: Axes, lines: int, is_below: bool) -> None:
    """A strip beyond the scale, so that the crosses in it are not read as values."""
    share = _CROSS_HEIGHT * (lines + 1)
    low, high = axis.get_ylim()
    ticks = [tick for tick in axis.get_yticks() if low <= tick <= high]
    scale = axis.yaxis.get_transform()
    bottom, top = scale.transform([low, high])
    extra = (top - bottom) * share / (1 - share)
    ends = [bottom - extra, top] if is_below else [bottom, top + extra]
    axis.set_yticks(ticks)
    axis.set_ylim(*scale.inverted().transform(ends))
    start = 0 if is_below else 1 - share
    axis.fill_between([0, 1], start, start + share, color="0.92", transform=axis.transAxes)


def comparison_figure(comparison: Comparison) -> Figure:
    cases = list(dict.fromkeys(timing.case for timing in comparison.timings))
    engines = list(dict.fromkeys(timing.engine for timing in comparison.timings))
    figure, (axis,) = panels(1, 1, 7.5, 1.6 + 0.45 * len(cases))
    for index, engine in enumerate(engines):
        _plot_engine(
            axis,
            comparison,
            cases,
            engine,
            index,
            (index - (len(engines) - 1) / 2) * 0.6 / len(engines),
        )
    axis.set_yticks(range(len(cases)), cases)
    axis.set(xscale="log", xlabel="time per design (s); no mark means no answer", ylabel="problem")
    axis.set_ylim(len(cases) - 0.5, -0.5)
    axis.set_title(f"Engines compared: they {'agree' if comparison.agree else 'disagree'}")
    figure.legend(loc="outside right center", title="engine", frameon=False)
    return figure


def _plot_engine(
    axis: Axes, comparison: Comparison, cases: list[str], engine: str, index: int, shift: float
) -> None:
    timed = [(t.seconds, t.case) for t in comparison.timings if t.engine == engine and t.seconds]
    axis.plot(
        [seconds for seconds, _ in timed],
        [cases.index(case) + shift for _, case in timed],
        MARKERS[index % len(MARKERS)],
        color=PALETTE[index % len(PALETTE)],
        label=" " + literal(engine),
    )
