"""The staircase of range against noise level."""

import itertools
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from crtopt._analysis.inputs import (
    Numerics,
    default_step,
    listed,
    read_sizes,
)
from crtopt._analysis.ranges import check_circle, ranges_of
from crtopt._analysis.sensors import changed, read_channels
from crtopt._errors import InputError, OutOfReachError
from crtopt._maths.arrays import as_rows
from crtopt._model.sensor import SensorData
from crtopt._plugins.grid import Scaled, sensor_grid
from crtopt._plugins.problem import Task
from crtopt._plugins.selection import choose_engine
from crtopt._rational import Number, Numeric, about, positive, tidy
from crtopt._units import amount

_MOST_LEVELS = 200_000
_MOST_SECONDS = 60
_SHARED_SECONDS = 5e-4  # for one range with shared errors


class Step(NamedTuple):
    """The range at noise levels from `tau` to `tau_max`; None means at every higher level."""

    tau: Number
    tau_max: Number | None
    range: Number


@dataclass(frozen=True)
class Staircase:
    """At noise level t, channel i errs by up to t·ratio[i]."""

    moduli: tuple[Number, ...]
    ratio: tuple[Number, ...]
    wrap: bool
    resolution: Number
    steps: tuple[Step, ...]
    circle: Number | None = None


def tradeoff(
    moduli: Numerics,
    ratio: Numerics = 1,
    *,
    wrap: bool = False,
    engine: str = "auto",
    resolution: Numeric | None = None,
    max_tau: Numeric | None = None,
    circular: bool = False,
    length: Numeric | None = None,
    drift: Numerics = 0,
    start: Numeric = 0,
) -> Staircase:
    """The exact safe range at every level of noise.

    Args:
        moduli: Each channel's modulus.
        ratio: At the level t, each channel's τ is t times its entry here.
        wrap: Errors wrap around the modulus, as those of phases and angles do.
        engine: The name of an engine. "auto" takes the one that answers soonest.
        resolution: The step of the level. A share of the modulus means the level at which some
            channel reaches that share.
        max_tau: The highest level, which may be a share too.
        circular: The two ends of the range are one place. Errors then wrap.
        length: The circle, if `circular`. By default it is the common period.
        drift: How far each modulus may be off, such as "20 ppm". It needs a `length`: the drift
            over that length comes on top of every τ, and no range goes beyond it.
        start: The lowest value, which matters for drift.

    Example:
        >>> [step.range for step in crtopt.tradeoff((6, 10)).steps]
        [30, 10, 6]
    """
    model = {"wrap": wrap, "circular": circular, "length": length, "start": start}
    sensor = changed(SensorData(read_channels(moduli)), drift=drift, **model)
    if not sensor.has_drift:
        check_circle(circular, length)
    return sensor_tradeoff(sensor, ratio, engine, resolution, max_tau)


def sensor_tradeoff(
    sensor: SensorData,
    ratio: Numerics,
    engine: str = "auto",
    resolution: Numeric | None = None,
    max_tau: Numeric | None = None,
) -> Staircase:
    """The drift and the shared errors stay as they are at every level."""
    checked, wrap, errors = sensor.moduli, sensor.wrap, sensor.drift_errors
    span = sensor.span if sensor.has_drift and sensor.span else 0
    weights = read_sizes(ratio, checked, "ratio")
    if not any(weights):
        raise InputError("ratio: needs a value above 0 for some channel, got only zeros.")
    if resolution is None:
        is_share = any(amount(item, "ratio").is_share for item in listed(ratio))
        resolution = Fraction(1, 10) if is_share else default_step(checked)

    def level(given: object, place: str) -> Number:
        size = amount(given, place)
        pairs = zip(checked, weights, strict=True)
        levels = (tidy(Fraction(size.of(modulus), rise)) for modulus, rise in pairs if rise)
        return min(levels) if size.is_share else size.size

    step = positive(level(resolution, "resolution"), "resolution")
    design = sensor_grid(sensor, [step * weight for weight in weights], (*errors, span))
    # From here on the range stays: one channel has gone blind if errors wrap, else all have.
    blind = (min if wrap else max)(
        -(-modulus // (2 * rise)) for modulus, rise in zip(*design.problem[:2], strict=True) if rise
    )
    last = blind if max_tau is None else min(blind, level(max_tau, "max_tau") // step)
    ranges = _ranges_by_level(design, list(map(design.steps, errors)), last, engine)
    if span:
        ranges = {level: min(high, design.steps(span)) for level, high in ranges.items()}
    starts = [next(run) for _, run in itertools.groupby(sorted(ranges), key=ranges.__getitem__)]
    ends = [tidy((first - 1) * step) for first in starts[1:]]
    final = None if last == blind else tidy(last * step)
    steps = tuple(
        Step(tidy(first * step), end, design.back(ranges[first]))
        for first, end in zip(starts, [*ends, final], strict=True)
    )
    return Staircase(checked, weights, wrap, step, steps, sensor.circle)


def _ranges_by_level(design: Scaled, drift: list[int], last: int, engine: str) -> dict[int, Number]:
    """The range at enough levels to place every drop: it is constant between equal values."""
    unit = design.problem
    expected = last + 1 if unit.wrap else min(last + 1, 2 * last.bit_length() ** 2 + 2)
    task = Task("range", unit._replace(tau=(0,) * len(unit.tau)), designs=expected)
    chosen = choose_engine(engine, task)
    each = _SHARED_SECONDS if design.shared else min(chosen.seconds(task) / expected, 0.01)
    size, largest = len(unit.tau), max(*unit.moduli, last * max(unit.tau) + max(drift))
    ranges: dict[int, Number] = {}
    levels = sorted({0, last})
    while levels:
        work = max(expected, len(ranges) + len(levels))
        if work > _MOST_LEVELS or work * each > _MOST_SECONDS:
            raise OutOfReachError(
                f"the staircase needs {about(work)} levels or more, which is too many. "
                "Give a coarser --resolution or a lower --max-tau."
            )
        rises = list(zip(unit.tau, drift, strict=True))
        rows = [[level * rise + error for rise, error in rises] for level in levels]
        if design.shared:
            found = [design.with_tau(row).range(chosen) for row in rows]
        else:
            tau = as_rows(rows, size, largest)
            moduli = np.broadcast_to(as_rows([unit.moduli], size, largest), tau.shape)
            found = list(
                map(design.closed, ranges_of(moduli, tau, unit.wrap, chosen.name).tolist())
            )
        ranges.update(zip(levels, found, strict=True))
        levels = [
            (low + high) // 2
            for low, high in itertools.pairwise(sorted(ranges))
            if high - low > 1 and ranges[low] != ranges[high]
        ]
    return ranges
