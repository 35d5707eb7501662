"""The picture of one design: what its channels read, and how far they reach together."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crtopt._analysis.explain import RangeReport
from crtopt._model.sensor import SensorChannel
from crtopt._output.canvas import BLUE, GREEN, ORANGE, RED, SKY, labelled, literal
from crtopt._output.number_text import brief, with_unit
from crtopt._rational import Number, about, rough

_MOST_TEETH = 40  # of the finest channel, for the whole range to be drawn
_TEETH_OF_A_START = 4  # of the coarsest channel, where only the start is drawn
_PAST_THE_RANGE = Fraction(9, 8)
_SIGMAS_IN_A_BAND = 2
_BARS_HEIGHT = 1.7  # inches
_LONGEST_IN_FULL = 10**12


def portrait_figure(
    report: RangeReport, channels: Sequence[SensorChannel], length: Number | None, unit: str
) -> tuple[Figure, str]:
    """The figure, and its caption. Channels with no τ have their σ drawn."""
    moduli = report.moduli
    has_tau = any(report.tau)
    whole = report.circle or _PAST_THE_RANGE * max(report.range, length or 0, *moduli)
    is_whole = whole <= _MOST_TEETH * min(moduli)
    end = whole if is_whole else min(_TEETH_OF_A_START * max(moduli), _MOST_TEETH * min(moduli))
    witness = report.witness if is_whole and report.kept is None and not report.circle else None

    readings_height = max(0.55 * len(moduli), 2.2)
    figure = Figure(figsize=(9, readings_height + _BARS_HEIGHT + 0.9), layout="constrained")
    parts = figure.add_gridspec(2, 1, height_ratios=[readings_height + 0.5, _BARS_HEIGHT])
    upper, lower = map(figure.add_subfigure, (parts[0], parts[1]))
    rows = upper.subplots(len(moduli), 1, sharex=True, squeeze=False)[:, 0]
    for index, (axis, channel) in enumerate(zip(rows, channels, strict=True)):
        band = report.tau[index] if has_tau else _SIGMAS_IN_A_BAND * (channel.sigma or 0)
        _draw_readings(axis, channel, rough(band), rough(end))
        if witness:
            values = [rough(witness.low), rough(witness.high)]
            reading = rough(witness.observation[index])
            axis.plot(values, [reading] * 2, "o:", color=RED, markersize=5, clip_on=False)
    rows[0].set_title("What each channel reads", fontsize="medium")
    rows[-1].set_xlabel(labelled("true value", unit))

    spans = {"largest modulus": (max(moduli), SKY)}
    if length:
        spans["length needed"] = (length, ORANGE)
    name = "safe range" if has_tau else "range without noise"
    spans[name if report.kept is None else "range after the worst loss"] = (report.range, GREEN)
    _draw_spans(lower.subplots(), spans, unit)

    caption = "Each channel's reading rises with the true value, and starts again at its modulus."
    if has_tau:
        caption += " The band around it is its largest error, τ, which may be too thin to see."
    elif any(channel.sigma for channel in channels):
        caption += f" The band around it is {_SIGMAS_IN_A_BAND}σ of its noise."
    if witness:
        caption += " The red dots are the first two values that can read alike on every channel."
    if not is_whole:
        caption += " Only the first values are drawn."
    return figure, f"{caption} The bars show how far one channel reaches, and all of them together."


def _draw_readings(axis: Axes, channel: SensorChannel, band: float, end: float) -> None:
    modulus = rough(channel.modulus)
    rise = np.array([0, modulus])
    for tooth in range(math.ceil(end / modulus)):
        values = tooth * modulus + rise
        axis.fill_between(values, rise - band, rise + band, color=BLUE, alpha=0.3, linewidth=0)
        axis.plot(values, rise, color=BLUE, linewidth=1)
    axis.set(xlim=(0, end), ylim=(0, modulus))
    axis.set_yticks([modulus], [literal(brief(channel.modulus))])
    axis.set_ylabel(literal(channel.name[:18]), rotation=0, ha="right", va="center")
    axis.spines[["top", "right"]].set_visible(False)


def _draw_spans(axis: Axes, spans: dict[str, tuple[Number, str]], unit: str) -> None:
    """By their logarithms, since a range may be too large for a float."""
    sizes = [size for size, _ in spans.values()]
    floor = min(_log(size) for size in sizes if size) - 1
    widths = [_log(size) - floor if size else 0 for size in sizes]
    bars = axis.barh(list(spans), widths, color=[colour for _, colour in spans.values()])
    labels = [
        with_unit(size, unit) if size < _LONGEST_IN_FULL else f"{about(int(size))} {unit}"
        for size in sizes
    ]
    axis.bar_label(bars, list(map(literal, labels)), padding=4)
    axis.invert_yaxis()
    axis.set(xlim=(0, 1.25 * max(widths)), xticks=[], xlabel="on a logarithmic scale")
    axis.spines[["top", "right", "bottom"]].set_visible(False)


def _log(size: Number) -> float:
    return math.log10(size.numerator) - math.log10(size.denominator)
