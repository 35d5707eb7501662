"""Pictures of what limits a design: its tolerance stack, or its ghosts and failure rates."""

import contextlib
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from crtopt._analysis.ghosts import NEGLIGIBLE, failures, searched, wrong_foldings
from crtopt._analysis.ranges import sensor_range
from crtopt._analysis.sensors import needed_tau
from crtopt._analysis.stack import StackRow, stack
from crtopt._analysis.tradeoff import sensor_tradeoff
from crtopt._errors import OutOfReachError
from crtopt._maths.foldings import wrong_foldings as foldings_under
from crtopt._maths.worst_value import Profile
from crtopt._model.sensor import SensorData
from crtopt._output.canvas import BLUE, ORANGE, RED, labelled, literal, panels
from crtopt._output.design_plots import staircase_figure
from crtopt._output.error_unit import ErrorUnit
from crtopt._output.limits import percent, stack_sizes, to_tighten
from crtopt._rational import Number, rough

Drawing = Callable[[Axes], object]

_MOST_LEVELS = 200  # of the staircase of a noiseless design
_MOST_NOISE = 4  # times the design's own
_NOISE_FACTORS = [Fraction(eighths, 8) for eighths in range(4, 17)]
_HOPELESS = 0.2  # a rate beyond which more noise is not drawn
_DRAWN_GHOSTS = 300
_POINTS_ALONG = 120


def limits_figure(sensor: SensorData, unit: ErrorUnit) -> Figure:
    """The stack and the ghosts, if the sensor has them. Otherwise its range against noise."""
    drawings = stack_drawings(stack(sensor), unit, sensor.unit) + ghost_drawings(sensor, None)
    if drawings:
        return drawn(drawings)
    if not sensor.tau:
        raise OutOfReachError(
            "--plot: too many foldings lie near to draw them. Use fewer channels."
        )
    return range_figure(sensor, sensor_range(sensor))


def drawn(drawings: Sequence[Drawing]) -> Figure:
    figure, axes = panels(len(drawings), 3 if len(drawings) % 3 == 0 else 2, 4.8, 3.4)
    for draw, axis in zip(drawings, axes, strict=True):
        draw(axis)
    return figure


def range_figure(sensor: SensorData, reach: Number) -> Figure:
    if not any(tau := needed_tau(sensor)):
        step = Fraction(1, math.lcm(*(modulus.denominator for modulus in sensor.moduli)))
        top = min(_MOST_LEVELS * step, Fraction(min(sensor.moduli), 2))
        return staircase_figure(sensor_tradeoff(sensor, 1, max_tau=top), sensor.unit, (0, reach))
    stairs = sensor_tradeoff(sensor, tau, resolution=Fraction(1, 40), max_tau=_MOST_NOISE)
    return staircase_figure(stairs, sensor.unit, (1, reach))


def stack_drawings(rows: Sequence[StackRow], unit: ErrorUnit, plain_unit: str) -> list[Drawing]:
    def draw(axis: Axes) -> None:
        taking = sorted((row for row in rows if row.share), key=lambda row: -row.share)
        shares = np.array([rough(row.share) for row in taking])
        largest = to_tighten(rows)
        colours = [RED if row in largest else BLUE for row in taking]
        bars = axis.barh(range(len(taking)), shares, left=shares.cumsum() - shares, color=colours)
        axis.bar_label(bars, list(map(percent, shares)), padding=3, backgroundcolor="white")
        sizes = stack_sizes(taking, unit, plain_unit)
        labels = [
            f"{literal(row.name)}\n±{literal(size)}"
            for row, size in zip(taking, sizes, strict=True)
        ]
        axis.set_yticks(range(len(taking)), labels, fontsize="small")
        axis.axvline(1, color="black", linestyle="--", zorder=1)
        axis.set(xlim=(0, 1.15 * max(1, shares.sum())), ylim=(len(taking) - 0.4, -0.6))
        axis.set_xlabel("share of the room; at 100%, two foldings meet")
        axis.xaxis.set_major_formatter(PercentFormatter(1))
        title = f"The errors take {percent(shares.sum())} of the room\nTighten the red first"
        axis.set_title(title, fontsize="medium")

    return [draw] if rows else []


def overrun_drawings(sensor: SensorData, is_rounded: bool) -> list[Drawing]:
    """For a decoder that goes by τ, under Gaussian noise."""

    def draw(axis: Axes) -> None:
        rooms = [
            max(rough((tau // 1 + Fraction(1, 2) if is_rounded else tau) - drift), 0) / rough(sigma)
            for tau, drift, sigma in zip(
                sensor.tau or (), sensor.drift_errors, sensor.sigma or (), strict=True
            )
        ]
        bars = axis.barh(
            range(len(rooms)), rooms, color=[RED if own == min(rooms) else BLUE for own in rooms]
        )
        axis.bar_label(
            bars, [f"fails {math.erfc(own / math.sqrt(2)):.1g}" for own in rooms], padding=3
        )
        axis.set_yticks(range(len(rooms)), list(map(literal, sensor.names)), fontsize="small")
        axis.set(xlim=(0, 1.3 * max(rooms) or 1), ylim=(len(rooms) - 0.4, -0.6))
        axis.set_xlabel("the error that a reading may have, in σ")
        axis.set_title(
            "Noise against each channel's τ\nThe red exceeds it most often", fontsize="medium"
        )

    return [draw] if sensor.tau and sensor.sigma and all(sensor.sigma) else []


def ghost_drawings(sensor: SensorData, in_use: SensorData | None) -> list[Drawing]:
    """None for a sensor with no σ."""
    designs = [
        (searched(own), colour, label)
        for own, colour, label in ((in_use, ORANGE, "in use"), (sensor, BLUE, "this design"))
        if own and failures(own)
    ]
    if not failures(sensor):
        return []
    return [
        partial(_compared, draw, designs) for draw in (_ambiguity, _along_range, _against_noise)
    ]


def _compared(
    draw: Callable[[Axes, SensorData, str, str], None],
    designs: Sequence[tuple[SensorData, str, str]],
    axis: Axes,
) -> None:
    for design in designs:
        draw(axis, *design)
    if designs[1:]:
        axis.legend(fontsize="small")


def _ambiguity(axis: Axes, sensor: SensorData, colour: str, label: str) -> None:
    found, length = wrong_foldings(sensor), rough(sensor.span or 0)
    near = sorted(found.changes, key=lambda own: own.distance)[:_DRAWN_GHOSTS]
    offsets, distances = [own.offset * length for own in near], [own.distance for own in near]
    floor = max(1.1 * max(distances, default=1), axis.get_ylim()[0] if axis.lines else 0)
    axis.vlines(offsets, distances, 2 * floor, color=colour, linewidth=0.8, alpha=0.6)
    axis.plot(offsets, distances, "o", color=colour, markersize=3.5, label=label)
    for own in sorted(near, key=lambda own: -own.chance)[:1]:
        place = own.offset * length, own.distance
        axis.plot(*place, "o", color=colour, markersize=10, markerfacecolor="none")
        axis.annotate(
            f"{place[0]:.4g}", place, (0, 8), textcoords="offset points", ha="center", color=colour
        )
    end = length / 2 if sensor.circular else length
    axis.set(xlim=(0, 1.08 * max([end, *offsets])), ylim=(floor, -0.12 * floor))
    axis.set(xlabel=labelled("offset from the true value", sensor.unit), ylabel="distance (σ)")
    axis.set_title(
        "Ghosts: the higher, the nearer\nThe ringed one wins most often", fontsize="medium"
    )


def _along_range(axis: Axes, sensor: SensorData, colour: str, label: str) -> None:
    found, length = wrong_foldings(sensor), rough(sensor.span or 0)
    shares, rates = np.array([0.0, 1.0]), [found.chance] * 2
    if not sensor.circular and found.chance < 1:
        near_end = np.linspace(0, min(10 / found.errors_in_length, 0.5), _POINTS_ALONG // 4)
        half = np.unique([*near_end, *np.linspace(0, 0.5, _POINTS_ALONG)])
        shares, rates = np.concatenate([half, 1 - half[::-1]]), list(map(Profile(found).at, half))
        rates += rates[::-1]
    floor = max(1e-3 * found.chance, 1e-300)
    axis.plot(
        rough(sensor.start) + shares * length, np.maximum(rates, floor), color=colour, label=label
    )
    axis.axhline(max(found.chance, floor), color=colour, linestyle=":", linewidth=1)
    low, high = axis.dataLim.intervaly
    axis.set(yscale="log", ylim=(low / 3, min(3 * high, 1.5)))
    axis.set(xlabel=labelled("true value", sensor.unit), ylabel="failure rate")
    axis.set_title("Failures along the range\nThe dotted line is their average", fontsize="medium")


def _against_noise(axis: Axes, sensor: SensorData, colour: str, label: str) -> None:
    rates: list[float] = []
    with contextlib.suppress(OutOfReachError):
        for factor in _NOISE_FACTORS:
            noise = [
                own._replace(sigma=own.sigma * factor, shared=tuple(z * factor for z in own.shared))
                for own in sensor.errors.by_channel()
            ]
            rates.append(
                foldings_under(sensor.moduli, noise, sensor.span or 0, sensor.circular).chance
            )
            if rates[-1] > _HOPELESS and factor >= 1:
                break
    factors = list(map(float, _NOISE_FACTORS[: len(rates)]))
    axis.plot(factors, [own or math.nan for own in rates], color=colour, label=label)
    stated = wrong_foldings(sensor).chance
    axis.plot(1, stated or math.nan, "*", color=colour, markersize=12)
    if any(rates):
        axis.set_yscale("log")
        if min(rates) < NEGLIGIBLE < rates[-1]:
            axis.set_ylim(min(NEGLIGIBLE, (stated or 1) / 10), 1)
    axis.set(xlabel="noise, as a multiple of the stated σ", ylabel="average failure rate")
    axis.set_title("Failures against the noise\nThe star is the stated noise", fontsize="medium")
