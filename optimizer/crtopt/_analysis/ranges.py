"""The range D(τ) and the margin Δ(τ, D) of given designs."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from crtopt._analysis.inputs import Numerics, Scaled, check_channel_count, read_design
from crtopt._errors import InputError, OutOfReachError, PluginError
from crtopt._maths.witness import collide, shared_reading
from crtopt._plugins.engine import Engine
from crtopt._plugins.problem import Problem, Task
from crtopt._plugins.registry import blamed
from crtopt._plugins.selection import able_engines, choose_engine, confirm, solve
from crtopt._rational import Number, Numeric, positive

if TYPE_CHECKING:
    from crtopt._maths.corners import Rows


_MANY_DESIGNS = 10**6  # batches tend to come in numbers, so the start-up time does not count


def range_of(problem: Problem, engine: str = "auto") -> int:
    return solve(engine, Task("range", problem), lambda it: it.first_collision(problem).high)


def last_true(holds: Callable[[int], bool], good: int, limit: int) -> int:
    """The last number up to `limit` for which `holds`, which is true up to some point ≥ `good`."""
    stride = 1
    while good < limit and holds(probe := min(good + stride, limit)):
        good, stride = probe, 2 * stride
    bad = min(good + stride, limit)
    while bad - good > 1:
        middle = (good + bad) // 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good


def dynamic_range(
    moduli: Numerics, tau: Numerics, *, wrap: bool = False, engine: str = "auto"
) -> Number:
    """D(τ): every value in [0, D) survives errors of up to τ_i on channel i."""
    design = read_design(moduli, tau, wrap)
    return design.back(range_of(design.problem, engine))


def dynamic_ranges(moduli: Any, tau: Any, *, wrap: bool = False, engine: str = "auto") -> Rows:
    """D(τ) for a design per row. `tau` is one value, one per channel, or a row per design.

    The array is int64 if every range is whole and fits; otherwise it holds ints and Fractions.
    """
    import numpy as np

    from crtopt._maths.corners import integer_type

    rows, bounds = _table(moduli), _table(tau)
    if rows.ndim != 2 and rows.size:
        raise InputError(f"moduli: needs a design per row, got shape {rows.shape}.")
    if not len(rows):
        return np.zeros(0, dtype=np.int64)
    check_channel_count(rows.shape[1], "moduli")
    try:
        bounds = np.broadcast_to(bounds, rows.shape)
    except ValueError:
        raise InputError(
            f"tau: needs one value, one per channel or a row per design {rows.shape}, "
            f"got shape {bounds.shape}."
        ) from None
    if rows.dtype == bounds.dtype == np.int64 and rows.min() > 0 and bounds.min() >= 0:
        return ranges_of(rows, bounds, bool(wrap), engine)
    designs = []
    for number, (row, bound) in enumerate(zip(rows, bounds, strict=True)):
        try:
            designs.append(read_design(row, bound, wrap))
        except InputError as error:
            raise InputError(f"row {number}: {error}") from None
    whole = np.array([design.problem[:2] for design in designs], dtype=object)
    whole = whole.astype(integer_type(whole.max()))
    found = ranges_of(whole[:, 0], whole[:, 1], bool(wrap), engine).tolist()
    values = [design.back(high) for design, high in zip(designs, found, strict=True)]
    fits = all(isinstance(value, int) and value < 2**63 for value in values)
    return np.array(values, dtype=np.int64 if fits else object)


def _table(values: Any) -> Rows:
    """int64 where that loses nothing. NumPy alone would turn large or mixed lists into floats."""
    import numpy as np

    if isinstance(values, str):
        values = values.split(",")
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
    designs = _MANY_DESIGNS if engine == "auto" else len(moduli)
    task = Task("range", Problem(largest, quietest, wrap), designs=designs)
    return solve(engine, task, lambda it: it.ranges(moduli, tau, wrap))


class Verdict(NamedTuple):
    admissible: bool
    margin: Number | float | None


def judge(design: Scaled, length: Number, engine: str = "auto") -> Verdict:
    """Whether [0, length) is safe, and by what margin if some engine can say."""
    problem, steps = design.problem, design.steps(length)
    if not problem.wrap:
        task = Task("margin", problem, steps)
        for chosen in able_engines(task) if engine == "auto" else [choose_engine(engine, task)]:
            if engine == "auto" and chosen.method(problem) != chosen.name:
                continue
            with blamed("engine", chosen.name):
                gap = chosen.margin(problem, steps)
            if gap is not None:
                return Verdict(gap > 0, gap if isinstance(gap, float) else design.back(gap))
    return Verdict(steps <= range_of(problem, engine), None)


def margin(
    moduli: Numerics, tau: Numerics, length: Numeric, *, engine: str = "auto"
) -> Number | float:
    """Δ(τ, D): positive exactly when [0, length) is safe; math.inf for one folding class."""
    verdict = judge(read_design(moduli, tau, False), positive(length, "length"), engine)
    if verdict.margin is None:
        raise OutOfReachError(
            f"the length is {'' if verdict.admissible else 'not '}admissible, but the margin's "
            "value is out of reach. Compare the length with dynamic_range instead."
        )
    return verdict.margin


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
    headroom_seconds: float = 2.0,
) -> RangeReport:
    """D(τ) with the first collision, the cost of one tolerance for all, and the headroom."""
    design = read_design(moduli, tau, wrap)
    problem = design.problem
    chosen = choose_engine(engine, Task("range", problem))
    with blamed("engine", chosen.name):
        low, high = chosen.first_collision(problem)
        if not collide(*problem, low, high):
            raise PluginError(
                f"engine {chosen.name!r} gave {low} and {high}, which do not collide."
            )
        equal = chosen.first_collision(problem._replace(tau=(max(problem.tau),) * len(problem.tau)))
        fine = _refined(design)
        deadline = time.monotonic() + headroom_seconds
        headroom = _headroom(fine, fine.steps(design.back(high)), chosen, deadline)
    period = math.lcm(*problem.moduli)
    reading = design.back_all(shared_reading(*problem, low, high))
    return RangeReport(
        moduli=design.back_all(problem.moduli),
        tau=design.back_all(problem.tau),
        wrap=problem.wrap,
        step=fine.back(1),
        range=design.back(high),
        period=design.back(period),
        witness=Witness(design.back(low), design.back(high), reading) if high < period else None,
        equal_range=design.back(equal.high),
        headroom=headroom,
        engine=chosen.name,
        confirmed_by=confirm(problem, high, chosen, patience=0.02),
    )


def _refined(design: Scaled) -> Scaled:
    """Errors that need not be whole get a grid with 100 steps or more to the smallest τ."""
    moduli, tau, wrap = design.problem
    finer = 1
    while design.scale > 1 and finer * min(filter(None, tau + moduli)) < 100:
        finer *= 10
    problem = Problem(tuple(m * finer for m in moduli), tuple(t * finer for t in tau), wrap)
    return Scaled(problem, design.scale * finer)


def _headroom(design: Scaled, high: int, engine: Engine, deadline: float) -> tuple[Headroom, ...]:
    problem = design.problem

    def of_channel(channel: int) -> Headroom:
        def range_at(bound: int) -> int:
            if time.monotonic() >= deadline:
                raise OutOfReachError("out of time")
            tau = (*problem.tau[:channel], bound, *problem.tau[channel + 1 :])
            return engine.first_collision(problem._replace(tau=tau)).high

        now = problem.tau[channel]
        blind = max(now, (problem.moduli[channel] + 1) // 2)  # more error changes nothing
        level = last = last_true(lambda bound: range_at(bound) == high, now, blind)
        if last == blind:
            return Headroom(None, None, None)
        if problem.wrap:
            last = last_true(lambda t: range_at(t) >= high - 2 * (t - level), level, blind - 1)
        return Headroom(*design.back_all((last, range_at(last), range_at(last + 1))))

    found: list[Headroom] = []
    try:
        while len(found) < len(problem.tau) and time.monotonic() < deadline:
            found.append(of_channel(len(found)))
    except OutOfReachError:
        pass  # the range stands without it
    return tuple(found)
