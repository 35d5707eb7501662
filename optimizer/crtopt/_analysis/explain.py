"""One design's range with its evidence: the first collision, and each channel's headroom."""

import math
import time
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from crtopt._analysis.inputs import Numerics
from crtopt._analysis.ranges import check_circle, survivors, worst_loss
from crtopt._analysis.sensors import changed, needed_tau, read_channels
from crtopt._errors import OutOfReachError, PluginError
from crtopt._maths.bisection import last_true
from crtopt._maths.witness import collide, shared_reading
from crtopt._maths.zonotope import faces
from crtopt._model.sensor import SensorData
from crtopt._plugins.blame import blamed
from crtopt._plugins.engine import Engine
from crtopt._plugins.grid import Scaled, sensor_grid
from crtopt._plugins.problem import Task
from crtopt._plugins.selection import FACES, choose_engine, confirm_design
from crtopt._rational import Number, Numeric, common_period, ratio

HEADROOM_SECONDS = 2.0  # for all channels; one that needs longer goes without
_STEPS_TO_TAU = 100  # at least, where errors need not be whole: headroom is then right to 1%


class Witness(NamedTuple):
    low: Number
    high: Number
    observation: tuple[Number, ...]


class Headroom(NamedTuple):
    """How far one τ_i can rise alone before the range falls. All None if it never does.

    With wrapping, the range may first slide down by twice the added error. That is not a fall.
    """

    tau: Number | None  # the last value before the fall
    holds: Number | None  # the range there
    falls_to: Number | None  # the range one step later


@dataclass(frozen=True)
class RangeReport:
    """A design's range with its evidence. See `explain_range`."""

    moduli: tuple[Number, ...]
    tau: tuple[Number, ...]
    wrap: bool
    step: Number  # of τ in the headroom: 1 for whole numbers
    range: Number
    period: Number
    witness: Witness | None
    equal_range: Number  # with every channel treated as the noisiest
    headroom: tuple[Headroom, ...]  # short of the channel count if the time ran out
    engine: str
    confirmed_by: str | None
    circle: Number | None = None
    kept: tuple[int, ...] | None = None  # after the worst loss: the witness's channels, from 0
    continuous: bool = False

    @property
    def loss(self) -> Number:
        """The paper's G."""
        return self.range - self.equal_range


def explain_range(
    moduli: Numerics,
    tau: Numerics,
    *,
    wrap: bool = False,
    engine: str = "auto",
    headroom_seconds: float = HEADROOM_SECONDS,
    circular: bool = False,
    length: Numeric | None = None,
    lose: int = 0,
    wrong: int = 0,
    continuous: bool = False,
) -> RangeReport:
    """The safe range, with the first collision and each channel's room for more error.

    Args:
        moduli: Each channel's modulus.
        tau: The largest error: one for all channels, or one for each.
        wrap: Errors wrap around the modulus, as those of phases and angles do.
        engine: The name of an engine. "auto" takes the one that answers soonest.
        headroom_seconds: The time for working out that room.
        circular: The two ends of the range are one place. Errors then wrap.
        length: The circle, if `circular`. By default it is the common period.
        lose: So many channels may have no reading.
        wrong: So many channels may report anything at all.
        continuous: Values and errors need not be whole, even if the moduli and τ are.

    Example:
        >>> report = crtopt.explain_range((65, 120, 162), (1, 2, 1))
        >>> report.range, report.witness.low, report.witness.high
        (10206, 2, 10206)
    """
    check_circle(circular, length)
    model = {"wrap": wrap, "circular": circular, "lose": lose, "wrong": wrong, "length": length}
    sensor = changed(SensorData(read_channels(moduli)), tau=tau, continuous=continuous, **model)
    return explain_sensor(sensor, engine, headroom_seconds)


def explain_sensor(
    sensor: SensorData, engine: str = "auto", headroom_seconds: float = HEADROOM_SECONDS
) -> RangeReport:
    design = sensor_grid(sensor, needed_tau(sensor))
    lose = sensor.domain.untrusted
    subsets = survivors(design, lose)
    kept = worst_loss(design, lose, engine)[1] if len(subsets) > 1 else subsets[0]
    worst = design.only(kept)
    chosen = choose_engine(engine, Task("range", worst.problem))
    with blamed("engine", chosen.name):
        witness = _shared_witness(worst) if worst.shared else _witness(worst, chosen)
        reach = worst.closed(witness.high)
        noisiest = [max(design.problem.tau)] * len(design.problem.tau)
        equal = _least_range(design.with_tau(noisiest), subsets, chosen)
        fine = _refined(design) if sensor.continuous or design.scale > 1 else design
        deadline = time.monotonic() + headroom_seconds
        headroom = _headroom(fine, subsets, design.back(reach) * fine.scale, chosen, deadline)
    has_witness = witness.high < math.lcm(*worst.problem.moduli) and reach != design.circle
    low, high, reading = witness
    in_units = Witness(design.back(low), design.back(high), design.back_all(reading))
    return RangeReport(
        moduli=sensor.moduli,
        tau=design.back_all(design.problem.tau),
        wrap=sensor.wrap,
        step=fine.back(1),
        range=design.back(reach),
        period=common_period(sensor.moduli),
        witness=in_units if has_witness else None,
        equal_range=design.back(equal),
        headroom=headroom,
        engine=FACES if worst.shared else chosen.name,
        confirmed_by=confirm_design(worst, reach, chosen, patience=0.02),
        circle=sensor.circle,
        kept=kept if len(subsets) > 1 else None,
        continuous=bool(sensor.continuous),
    )


def _witness(design: Scaled, engine: Engine) -> Witness:
    problem = design.problem
    low, high = engine.first_collision(problem)
    if not collide(*problem, low, high):
        raise PluginError(f"engine {engine.name!r} gave {low} and {high}, which do not collide.")
    return Witness(low, high, shared_reading(*problem, low, high))


def _shared_witness(design: Scaled) -> Witness:
    """Half of what sets the two values apart is an error that either can have."""
    distance, multiples = design.collisions().first()
    pairs = zip(multiples, design.problem.moduli, strict=True)
    return Witness(0, distance, tuple(ratio(distance - c, 2) % modulus for c, modulus in pairs))


def _least_range(design: Scaled, subsets: list[tuple[int, ...]], engine: Engine) -> Number:
    return min(design.only(kept).range(engine) for kept in subsets)


def _refined(design: Scaled) -> Scaled:
    """Errors that need not be whole get a finer grid."""
    moduli, tau, _ = design.problem
    finer = 1
    while finer * min(filter(None, tau + moduli)) < _STEPS_TO_TAU:
        finer *= 10
    return design.finer(finer)


def _headroom(
    design: Scaled, subsets: list[tuple[int, ...]], high: Number, engine: Engine, deadline: float
) -> tuple[Headroom, ...]:
    problem = design.problem
    # How fast the same collision can come nearer as one τ rises.
    slopes = (
        Fraction(abs(factor), face.total)
        for face in faces(problem.tau, design.shared)
        for _, factor in (face.normal if face.total else ())
    )
    slope = 2 * max(slopes)

    def of_channel(channel: int) -> Headroom:
        def range_at(bound: int) -> Number:
            if time.monotonic() >= deadline:
                raise OutOfReachError("out of time")
            tau = (*problem.tau[:channel], bound, *problem.tau[channel + 1 :])
            return _least_range(design.with_tau(tau), subsets, engine)

        now = problem.tau[channel]
        blind = max(now, (problem.moduli[channel] + 1) // 2)  # more error changes nothing
        level = last = last_true(lambda bound: range_at(bound) == high, now, blind)
        if last == blind:
            return Headroom(None, None, None)
        if problem.wrap and high != design.circle:
            last = last_true(lambda t: range_at(t) >= high - slope * (t - level), level, blind - 1)
        return Headroom(*design.back_all((last, range_at(last), range_at(last + 1))))

    found: list[Headroom] = []
    try:
        while len(found) < len(problem.tau) and time.monotonic() < deadline:
            found.append(of_channel(len(found)))
    except OutOfReachError:
        pass  # the range stands without it
    return tuple(found)
