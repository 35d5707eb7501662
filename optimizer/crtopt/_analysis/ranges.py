"""The range D(τ) and the margin Δ(τ, D) of given designs."""

from __future__ import annotations

import itertools
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from crtopt._analysis.inputs import (
    Numerics,
    check_channel_count,
    default_step,
    read_design,
    read_loss,
    untrusted,
)
from crtopt._analysis.sensors import changed, needed_tau, read_channels
from crtopt._errors import InputError, OutOfReachError
from crtopt._maths.bisection import last_seen_true
from crtopt._model.sensor import SensorData, with_drift
from crtopt._plugins.blame import blamed
from crtopt._plugins.grid import Scaled, sensor_grid
from crtopt._plugins.problem import Problem, Task
from crtopt._plugins.selection import able_engines, choose_engine, solve
from crtopt._rational import Number, Numeric, positive, tidy

if TYPE_CHECKING:
    from crtopt._maths.arrays import Rows


MANY_DESIGNS = 10**6  # batches tend to come in numbers, so the start-up time does not count


def range_of(problem: Problem, engine: str = "auto") -> int:
    return solve(
        engine, Task("range", problem), lambda chosen: chosen.first_collision(problem).high
    )


def survivors(design: Scaled, lose: object) -> list[tuple[int, ...]]:
    """Every set of channels, from 0, that can be left when `lose` of them have no reading."""
    size = len(design.problem.moduli)
    return list(itertools.combinations(range(size), size - read_loss(lose, size)))


def safe_range(design: Scaled, engine: str = "auto") -> Number:
    """The range on the design's grid: the whole circle, if it has one and is safe on it."""
    return solve(engine, Task("range", design.problem), design.range)


def worst_loss(
    design: Scaled, lose: object, engine: str = "auto"
) -> tuple[Number, tuple[int, ...]]:
    """The least range after a loss, and the channels that give it."""
    return min((safe_range(design.only(kept), engine), kept) for kept in survivors(design, lose))


def sensor_range(sensor: SensorData, engine: str = "auto") -> Number:
    """With the drift of the sensor's own length, and after any loss that it allows for."""
    design = sensor_grid(sensor, needed_tau(sensor))
    return design.back(worst_loss(design, sensor.domain.untrusted, engine)[0])


def longest_with_drift(sensor: SensorData, engine: str = "auto") -> Number:
    """The longest length that is safe with its own drift, rounded down to a `default_step`."""

    def range_at(length: Number) -> Number:
        return sensor_range(with_drift(replace(sensor, length=length)), engine)

    step = default_step(sensor.moduli)
    too_many = range_at(0) // step + 1
    steps = last_seen_true(lambda count: range_at(count * step) >= count * step, 0, too_many)
    length = tidy(steps * step)
    # Where drift costs nothing, the range itself is safe, though it lies between two steps.
    reach = range_at(length)
    return reach if length < reach <= range_at(reach) else length


def check_circle(circular: bool, length: object) -> None:
    if length is not None and not circular:
        raise InputError(
            "length: is the size of a circle here. Add --circular (circular=True), or leave it out."
        )


def dynamic_range(
    moduli: Numerics,
    tau: Numerics,
    *,
    wrap: bool = False,
    engine: str = "auto",
    circular: bool = False,
    length: Numeric | None = None,
    lose: int = 0,
    wrong: int = 0,
    drift: Numerics = 0,
    start: Numeric = 0,
) -> Number:
    """The exact safe range D(τ): no two values below it can give the same reading.

    A design that is safe all the way round a circle has that circle as its range. With drift, the
    range is the longest length that is safe with its own drift, rounded down to a step of 1 or
    less.

    Args:
        moduli: Each channel's modulus.
        tau: The largest error: one for all channels, or one for each.
        wrap: Errors wrap around the modulus, as those of phases and angles do.
        engine: The name of an engine. "auto" takes the one that answers soonest.
        circular: The two ends of the range are one place. Errors then wrap.
        length: The circle, if `circular`. By default it is the common period.
        lose: So many channels may have no reading.
        wrong: So many channels may report anything at all.
        drift: How far each modulus may be off, such as "20 ppm".
        start: The lowest value. It matters only for drift, whose error grows with the value.

    Example:
        >>> crtopt.dynamic_range((65, 120, 162), (1, 2, 1))
        10206
        >>> crtopt.dynamic_range((157, 153, 161), (1, 2, 1), wrap=True, drift="10 ppm")
        24999
    """
    check_circle(circular, length)
    model = {"wrap": wrap, "circular": circular, "lose": lose, "wrong": wrong, "start": start}
    sensor = changed(SensorData(read_channels(moduli)), tau=tau, length=length, **model)
    if circular:
        return sensor_range(changed(sensor, drift=drift), engine)
    sensor = changed(sensor, drift=drift, length=1)
    return (longest_with_drift if sensor.has_drift else sensor_range)(sensor, engine)


def dynamic_ranges(
    moduli: Any,
    tau: Any,
    *,
    wrap: bool = False,
    engine: str = "auto",
    circular: bool = False,
    length: Numeric | None = None,
    lose: int = 0,
    wrong: int = 0,
) -> Rows:
    """The safe ranges of many designs at once.

    The array is int64 if every range is whole and fits. Otherwise it holds ints and Fractions.

    Args:
        moduli: A row of moduli for each design.
        tau: One value, one for each channel, or a row for each design.
        wrap: Errors wrap around the modulus, as those of phases and angles do.
        engine: The name of an engine. "auto" takes the one that answers soonest.
        circular: The two ends of the range are one place. Errors then wrap.
        length: The circle, if `circular`. By default it is the common period.
        lose: So many channels may have no reading.
        wrong: So many channels may report anything at all.

    Example:
        >>> crtopt.dynamic_ranges([(65, 120, 162), (66, 120, 161)], (1, 2, 1)).tolist()
        [10206, 6601]
    """
    import numpy as np

    from crtopt._maths.arrays import integer_type

    check_circle(circular, length)
    rows, bounds = _table(moduli), _table(tau)
    if rows.ndim != 2 and rows.size:
        raise InputError(f"moduli: needs a design per row, got shape {rows.shape}.")
    if not len(rows):
        return np.zeros(0, dtype=np.int64)
    check_channel_count(rows.shape[1], "moduli")
    lose = untrusted(lose, wrong, rows.shape[1])
    try:
        bounds = np.broadcast_to(bounds, rows.shape)
    except ValueError:
        raise InputError(
            f"tau: needs one value, one per channel or a row per design {rows.shape}, "
            f"got shape {bounds.shape}."
        ) from None
    is_whole = rows.dtype == bounds.dtype == np.int64 and rows.min() > 0 and bounds.min() >= 0
    if is_whole and not circular and not lose:
        return ranges_of(rows, bounds, bool(wrap), engine)
    designs = []
    for number, (row, bound) in enumerate(zip(rows, bounds, strict=True)):
        try:
            designs.append(read_design(row, bound, wrap, circular, length))
        except InputError as error:
            raise InputError(f"row {number}: {error}") from None
    whole = np.array([design.problem[:2] for design in designs], dtype=object)
    whole = whole.astype(integer_type(whole.max()))
    values: list[Number] = []
    for kept in survivors(designs[0], lose):
        part = whole[:, :, list(kept)]
        found = ranges_of(part[:, 0], part[:, 1], bool(wrap or circular), engine).tolist()
        pairs = zip(designs, found, strict=True)
        own = [
            design.back((design.only(kept) if lose else design).closed(high))
            for design, high in pairs
        ]
        values = [min(pair) for pair in zip(values or own, own, strict=True)]
    fits = all(isinstance(value, int) and value < 2**63 for value in values)
    return np.array(values, dtype=np.int64 if fits else object)


def _table(values: Any) -> Rows:
    """int64 where that loses nothing. NumPy alone would turn large or mixed lists into floats."""
    import numpy as np

    if isinstance(values, str):
        values = values.split(",")
    if np.ma.is_masked(values):
        raise InputError(
            "moduli and tau: must have no masked entries. Drop those rows, or fill them."
        )
    try:
        table = np.asarray(values)
    except ValueError:
        raise InputError("moduli and tau: every row needs the same number of channels.") from None
    if table.dtype.kind == "i" or (table.dtype.kind == "u" and table.max(initial=0) < 2**63):
        return table.astype(np.int64, copy=False)
    return table if hasattr(values, "dtype") else np.asarray(values, dtype=object)


def ranges_of(moduli: Rows, tau: Rows, wrap: bool, engine: str) -> Rows:
    largest = tuple(int(column.max()) for column in moduli.T)
    quietest = tuple(int(column.min()) for column in tau.T)
    designs = MANY_DESIGNS if engine == "auto" else len(moduli)
    task = Task("range", Problem(largest, quietest, wrap), designs=designs)
    return solve(engine, task, lambda chosen: chosen.ranges(moduli, tau, wrap))


class Admissibility(NamedTuple):
    admissible: bool
    margin: Number | float | None


def judge(design: Scaled, length: Number, engine: str = "auto") -> Admissibility:
    """Whether [0, length) is safe, and by what margin if some engine can say."""
    if design.shared:
        return Admissibility(design.back(safe_range(design, engine)) >= length, None)
    problem = design.problem
    steps = design.needed(length)
    if not problem.wrap:
        task = Task("margin", problem, steps)
        for chosen in able_engines(task) if engine == "auto" else [choose_engine(engine, task)]:
            if engine == "auto" and chosen.method(problem) != chosen.name:
                continue
            with blamed("engine", chosen.name):
                gap = chosen.margin(problem, steps)
            if gap is not None:
                return Admissibility(gap > 0, gap if isinstance(gap, float) else design.back(gap))
    return Admissibility(steps <= range_of(problem, engine), None)


def margin(
    moduli: Numerics, tau: Numerics, length: Numeric, *, engine: str = "auto"
) -> Number | float:
    """The paper's margin Δ(τ, D), which is above 0 exactly when the length is safe.

    It is math.inf if no channel starts again within the length. Errors do not wrap.

    Args:
        moduli: Each channel's modulus.
        tau: The largest error: one for all channels, or one for each.
        length: The values run from 0 up to this.
        engine: The name of an engine. "auto" takes the one that answers soonest.

    Example:
        >>> crtopt.margin((6, 10), (0, 1), 12)
        2
    """
    verdict = judge(read_design(moduli, tau, False), positive(length, "length"), engine)
    if verdict.margin is None:
        raise OutOfReachError(
            f"the length is {'' if verdict.admissible else 'not '}safe, but the margin's "
            "value is out of reach. Compare the length with dynamic_range instead."
        )
    return verdict.margin
