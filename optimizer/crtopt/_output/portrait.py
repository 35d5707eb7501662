"""The picture of one design: what its channels read."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crtopt._analysis.explain import RangeReport
from crtopt._model.sensor import SensorChannel
from crtopt._output.canvas import BLUE, RED, labelled, literal
from crtopt._output.number_text import brief
from crtopt._rational import Number, rough

_MOST_TEETH = 40  # of the finest channel, for the whole range to be drawn
_TEETH_OF_A_START = 4  # of the coarsest channel, where only the start is drawn
_PAST_THE_RANGE = Fraction(9, 8)
_SIGMAS_IN_A_BAND = 2


def portrait_figure(
    report: RangeReport,
    channels: Sequence[SensorChannel],
    length: Number | None,
    unit: str,
    start: Number = 0,
) -> tuple[Figure, str]:
    """The figure, and its caption. Channels with no τ have their σ drawn."""
    moduli = report.moduli
    has_tau = any(report.tau)
    whole = report.circle or _PAST_THE_RANGE * max(report.range * has_tau, length or 0, *moduli)
    is_whole = whole <= _MOST_TEETH * min(moduli)
    end = whole if is_whole else min(_TEETH_OF_A_START * max(moduli), _MOST_TEETH * min(moduli))
    witness = (
        report.witness
        if is_whole and has_tau and report.kept is None and not report.circle
        else None
    )

    figure = Figure(figsize=(9, max(0.55 * len(moduli), 2.2) + 0.8), layout="constrained")
    rows = figure.subplots(len(moduli), 1, sharex=True, squeeze=False)[:, 0]
    for index, (axis, channel) in enumerate(zip(rows, channels, strict=True)):
        band = report.tau[index] if has_tau else _SIGMAS_IN_A_BAND * (channel.sigma or 0)
        _draw_readings(axis, channel, rough(band), rough(start), rough(start + end))
        if witness:
            values = [rough(start + witness.low), rough(start + witness.high)]
            reading = rough(
                (start + witness.observation[index]) % channel.modulus
                if start
                else witness.observation[index]
            )
            axis.plot(values, [reading] * 2, "o:", color=RED, markersize=5, clip_on=False)
    rows[0].set_title("What each channel reads", fontsize="medium")
    rows[-1].set_xlabel(labelled("true value", unit))

    caption = "Each channel's reading rises with the true value, and starts again at its modulus."
    if has_tau:
        caption += " The band around it is its largest error, τ, which may be too thin to see."
    elif any(channel.sigma for channel in channels):
        caption += f" The band around it is {_SIGMAS_IN_A_BAND}σ of its noise."
    if witness:
        caption += " The red dots are the first two values that can read alike on every channel."
    if not is_whole:
        caption += " Only the first values are drawn."
    return figure, caption


def _draw_readings(
    axis: Axes, channel: SensorChannel, band: float, start: float, end: float
) -> None:
    modulus = rough(channel.modulus)
    rise = np.array([0, modulus])
    for tooth in range(math.floor(start / modulus), math.ceil(end / modulus)):
        values = tooth * modulus + rise
        axis.fill_between(values, rise - band, rise + band, color=BLUE, alpha=0.3, linewidth=0)
        axis.plot(values, rise, color=BLUE, linewidth=1)
    axis.set(xlim=(start, end), ylim=(0, modulus))
    axis.set_yticks([modulus], [literal(brief(channel.modulus))])
    axis.set_ylabel(literal(channel.name[:18]), rotation=0, ha="right", va="center")
    axis.spines[["top", "right"]].set_visible(False)
