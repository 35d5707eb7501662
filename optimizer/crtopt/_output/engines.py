"""Engines side by side, and which one to use."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from crtopt._output.text import Grid, duration
from crtopt._rational import show, show_all
from crtopt._words import series

if TYPE_CHECKING:
    from crtopt._compare.comparison import Choice, Comparison

_NOTABLE_START = 0.01  # seconds


def times(found: Comparison) -> list[str]:
    """A row for each case and a column for each engine, and why an engine gave no answer."""
    engines = list(dict.fromkeys(timing.engine for timing in found.timings))
    rows: dict[str, list[str]] = {}
    reasons: dict[str, str] = {}
    starts = {}
    for timing in found.timings:
        cell = timing.status if timing.seconds is None else duration(timing.seconds)
        rows.setdefault(timing.case, [timing.case]).append(cell)
        if timing.seconds is None:
            text = f"{timing.engine} gave no answer for {timing.case}: {timing.reason}."
            reasons.setdefault(timing.engine, text)
        if (timing.compile_seconds or 0) > _NOTABLE_START:
            took = duration(timing.compile_seconds or 0)
            starts[timing.engine] = f"{timing.engine} first took {took} to load or compile."
    table = str(Grid(["problem", *engines], list(rows.values()))).splitlines()
    return ["Time per design, in a batch:", *table, "", *reasons.values(), *starts.values()]


def verdict(found: Comparison) -> str:
    if found.disagreement is None:
        answered = [timing for timing in found.timings if timing.status == "ok"]
        text = "The engines that answered agree."
        if len({timing.engine for timing in answered}) < 2:
            text = "Fewer than two engines answered."
        if len(found.choices) == 1 and answered and answered[0].range is not None:
            text += f" The range is {show(answered[0].range)}."
        return text
    moduli, tau, wrap, ranges = found.disagreement
    answers = ", ".join(f"{name} gives {show(high)}" for name, high in ranges.items())
    return (
        f"The engines disagree. Smallest case: moduli {show_all(moduli)}, τ = {show_all(tau)}"
        f"{', wrapping' if wrap else ''}: {answers}."
    )


def conclusion(found: Comparison) -> list[str]:
    choices = [choice for choice in found.choices if choice.fastest]
    if not choices:
        return []
    has_all = len(choices) == len(found.choices)

    def named(pick: Callable[[Choice], str | None]) -> str:
        return _by_case(choices, pick, has_all)

    return [
        "",
        f"For one design, where start-up counts, use {named(lambda own: own.soonest)}.",
        f"For many designs, as in a search, use {named(lambda own: own.fastest)}.",
        f"auto, the default, would pick {named(lambda own: own.auto_for_one)} for one design, and "
        f"{named(lambda own: own.auto_for_batch)} for many.",
    ]


def _by_case(choices: Sequence[Choice], pick: Callable[[Choice], str | None], has_all: bool) -> str:
    """Such as "numba (but lattice for 12 × 256 bits)"."""
    cases: dict[str, list[str]] = {}
    for choice in choices:
        cases.setdefault(pick(choice) or "no engine", []).append(choice.case)
    if not has_all:
        return "; ".join(f"{engine} for {series(own)}" for engine, own in cases.items())
    usual = max(cases, key=lambda engine: len(cases[engine]))
    others = [f"{engine} for {series(own)}" for engine, own in cases.items() if engine != usual]
    return f"{usual} (but {'; '.join(others)})" if others else usual
