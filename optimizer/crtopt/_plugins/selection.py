"""Which engine takes a task, and which other one can check it."""

from collections.abc import Callable
from typing import TypeVar

from crtopt._errors import OutOfReachError, PluginError
from crtopt._limits import Effort
from crtopt._maths.witness import collide
from crtopt._plugins.blame import blamed
from crtopt._plugins.engine import Engine
from crtopt._plugins.grid import Scaled
from crtopt._plugins.problem import Problem, Task
from crtopt._plugins.registry import registry
from crtopt._rational import Number
from crtopt._suggestions import unknown_name

Answer = TypeVar("Answer")
FACES, PROGRAMS = "zonotope", "linear programs"  # the two methods for shared errors
_LEAST_PATIENCE = 0.3  # seconds
_STEPS_PER_SECOND = 10**6  # of Effort


def named_engine(name: str) -> Engine:
    engines = registry().engines
    if name not in engines:
        raise unknown_name("engine", "engine", name, [*engines, "auto"])
    return engines[name]


def _time(engine: Engine, task: Task) -> float:
    # A search must choose alike in every process, or its trials would differ.
    if task.kind == "sweep":
        return engine.seconds(task) + engine.startup_seconds
    start = 0 if engine.is_loaded() else engine.startup_seconds + engine.compile_seconds()
    return engine.seconds(task) + start


def able_engines(task: Task) -> list[Engine]:
    """The engines that take the task, fastest first."""
    timed = []
    for engine in registry().engines.values():
        try:
            if engine.declines(task) is None:
                timed.append((_time(engine, task), engine))
        except Exception:  # a broken engine is reported when it is asked for by name
            continue
    return [engine for _, engine in sorted(timed, key=lambda pair: pair[0])]


def _refusal(engine: Engine, reason: object, task: Task) -> OutOfReachError:
    others = [other.name for other in able_engines(task) if other is not engine]
    advice = f"Use engine {others[0]!r} or 'auto'." if others else "No other engine can either."
    return OutOfReachError(
        f"engine {engine.name!r} cannot take this problem: {str(reason).rstrip('.')}. {advice}"
    )


def choose_engine(name: str, task: Task) -> Engine:
    if name == "auto":
        able = able_engines(task)
        if not able:
            raise OutOfReachError("no engine takes this problem. See `crtopt plugins`.")
        return able[0]
    engine = named_engine(name)
    with blamed("engine", name):
        reason = engine.declines(task)
    if reason:
        raise _refusal(engine, reason, task)
    return engine


def solve(name: str, task: Task, work: Callable[[Engine], Answer]) -> Answer:
    engine = choose_engine(name, task)
    with blamed("engine", engine.name):
        return work(engine)


def second_engines(problem: Problem, engine: Engine, patience: float) -> list[Engine]:
    """Those that can check a range by another method in about `patience` seconds, fastest first."""
    task, used = Task("range", problem), engine.method(problem)
    quick = [other for other in able_engines(task) if _time(other, task) <= patience]
    return [other for other in quick if other.method(problem) != used]


def confirm(
    problem: Problem,
    claimed: int,
    engine: Engine,
    patience: float = 0.3,
    likely: str | None = None,
) -> str | None:
    """Check a range by another method, and name that method. None if no other can do it soon.

    An engine that confirmed a similar design is `likely` to suit, which saves asking them all.
    """
    task, others = (
        Task("range", problem),
        [named_engine(likely)] if likely and likely != PROGRAMS else [],
    )
    others = [
        other for other in others if not other.declines(task) and other.seconds(task) <= patience
    ]
    if not others or others[0].method(problem) == engine.method(problem):
        others = second_engines(problem, engine, patience)
    for other in others:
        try:
            with blamed("engine", other.name):
                second = other.first_collision(problem)
        except OutOfReachError:
            continue
        if second.high != claimed or not collide(*problem, *second):
            raise PluginError(
                f"engines disagree on moduli {problem.moduli}, tau {problem.tau}: "
                f"{engine.name} gives {claimed}, {other.name} gives {second.high}. "
                "Run `crtopt compare` on it."
            )
        return other.name
    return None


def confirm_design(
    design: Scaled, reach: Number, engine: Engine, patience: float, likely: str | None = None
) -> str | None:
    """As `confirm`, for a range on the design's grid, with its circle and its shared errors."""
    if design.shared:
        return _confirm_shared(design, reach, patience)
    high = int(reach)
    if high == design.circle:  # the engines then have to agree on the collision past its half
        with blamed("engine", engine.name):
            first = engine.first_collision(design.problem).high
        high = first if design.closed(first) == high else high
    return confirm(design.problem, high, engine, patience, likely)


def _confirm_shared(design: Scaled, reach: Number, patience: float) -> str | None:
    from crtopt._maths.programs import least_distance

    is_round = reach == design.circle
    effort = Effort(int(max(patience, _LEAST_PATIENCE) * _STEPS_PER_SECOND))
    try:
        found = least_distance(
            *design.problem[:2], design.shared, design.arc if is_round else reach, effort
        )
    except OutOfReachError:
        return None
    if found != (None if is_round else reach):
        raise PluginError(
            f"the two methods for shared errors disagree on {design}: one gives {reach}, and the "
            f"other {found}. This is a fault in crtopt."
        )
    return PROGRAMS
