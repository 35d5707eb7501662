"""Rough times, which size the blocks. Only those of black-box objectives are ever measured."""

import functools
import math
from fractions import Fraction

from crtopt._plugins.blame import blamed
from crtopt._plugins.engine import Engine
from crtopt._plugins.grid import scaled
from crtopt._plugins.objective import Objective, Trend, declares
from crtopt._plugins.problem import Task
from crtopt._search.designs.criteria import Criteria
from crtopt._search.designs.space import MOST_CANDIDATES, Box, Space
from crtopt._study.study import Study

_CALL_SECONDS = 2e-5  # to build a design, and call its objectives from Python
_CONFIGURATION_SECONDS = 1e-4  # to make the objectives of a design with parts, as many need
_BATCH_SECONDS = 2e-4  # for NumPy's calls, however few the rows
_ENTRY_SECONDS = 1e-7  # for each channel of a row, and for each cheap estimate
_UNKNOWN_RANGE = 0.01  # for an engine that gives no times
_DEAR_RANGE = 1e-4  # seconds, as where a compiled engine hands large numbers to another
_TRIMMING_SECONDS = 1e-4
_DEAR_BOUNDS = 20  # an objective that offers least errors has values well worth avoiding
_SCREENED_SHARE = 0.02  # of the designs need a range, where estimates go first
_LEAST_SWEPT = 16  # sets of moduli; bounding fewer costs as much as evaluating them
_MOST_DESIGNS = 10**15


def sweep_task(study: Study, space: Space, box: Box) -> Task:
    """The box as work for an engine, sized by its largest moduli."""
    moduli, tau = space.top_at_least_tau(box)
    grid = [Fraction(1, study.scale)] if study.scale else []
    problem = scaled(
        [moduli[i] for i in space.order], [tau[i] for i in space.order], study.wrap, grid
    )
    designs = max(min(space.moduli_count(box), _MOST_DESIGNS), 2)
    row = min(box.width(space.order[-1]), 2 * MOST_CANDIDATES)
    return Task("sweep", problem.problem, designs=designs, row=row)


def is_sweepable(timing: "SearchTiming", box: Box, seconds: float) -> bool:
    widths = list(map(box.width, timing.space.modulus_axes))
    is_least = math.prod(widths) <= _LEAST_SWEPT
    return is_least or (max(widths) <= MOST_CANDIDATES and timing.box(box) <= seconds)


def has_own_sweep(engine: Engine) -> bool:
    return type(engine).sweep is not Engine.sweep


class SearchTiming:
    comparison = 4e-6  # of one design's estimates with the archive

    def __init__(self, criteria: Criteria) -> None:
        self._criteria = criteria
        self.space = criteria.space
        self.configuration = _CONFIGURATION_SECONDS if criteria.configuration else 0.0
        is_dear = any(
            declares(objective, "least_errors") for objective in criteria.objectives.values()
        )
        self.trimming = _TRIMMING_SECONDS * (_DEAR_BOUNDS if is_dear else 1)  # per axis of a box
        self.skips_ranges = criteria.screens_before_ranges and (
            not has_own_sweep(criteria.engine) or self.range > _DEAR_RANGE
        )
        self._ranged = _SCREENED_SHARE if self.skips_ranges else 1

    def sweep(self, box: Box) -> float:
        """For the engine's sweep of the box, if no bound helps."""
        task = sweep_task(self._criteria.study, self._criteria.space, box)
        return self._ranged * self._of(
            task
            if self._criteria.study.scale or all(task.problem.tau)
            else task._replace(kind="range")
        )

    def box(self, box: Box) -> float:
        """For the whole box, if no bound helps."""
        return (
            self.sweep(box)
            + min(self._criteria.space.moduli_count(box), _MOST_DESIGNS) * self._unswept
        )

    def design(self, box: Box) -> float:
        """For one set of the box's moduli."""
        return self.box(box) / max(min(self.space.moduli_count(box), _MOST_DESIGNS), 1)

    def batch(self, rows: int) -> float:
        return _BATCH_SECONDS + rows * self.row

    def entry(self, knows_range: bool) -> float:
        objectives = self._criteria.objectives.values()
        ranges = sum(
            objective.ranges_per_value
            for objective in objectives
            if not (objective.is_range and knows_range)
        )
        black_box = sum(map(self._criteria.value_seconds, self._criteria.black_box))
        return (
            _CALL_SECONDS
            + self.configuration
            + ranges * (self.range + _CALL_SECONDS / 2)
            + black_box
        )

    @functools.cached_property
    def range(self) -> float:
        """For one range in a batch."""
        criteria = self._criteria
        task = sweep_task(criteria.study, criteria.space, criteria.space.whole)
        return self._of(task._replace(kind="range", designs=2)) / 2

    @functools.cached_property
    def row(self) -> float:
        """For one design of a batch, to be screened."""
        others = [
            objective for objective in self._criteria.objectives.values() if not objective.is_range
        ]
        return (
            _ENTRY_SECONDS * self._criteria.space.size
            + self._ranged * self.range
            + sum(map(self._value, others))
        )

    @functools.cached_property
    def _unswept(self) -> float:
        """Per design, for the goals that neither a sweep nor a trend can settle."""
        goals = [(self._criteria.objectives[name], up) for name, up in self._criteria.goals]
        return sum(
            self._value(objective)
            for objective, up in goals
            if objective.with_moduli is Trend.UNKNOWN
            and not objective.additive
            and not (up and declares(objective, "covers"))
        )

    def _value(self, objective: Objective) -> float:
        if declares(objective, "estimates") and not declares(objective, "seconds"):
            return _ENTRY_SECONDS
        own = float(self._criteria.ask(objective.name, "seconds"))
        return own if declares(objective, "estimates") else own + _CALL_SECONDS

    def _of(self, task: Task) -> float:
        with blamed("engine", self._criteria.engine.name):
            seconds = self._criteria.engine.seconds(task)
        return seconds if seconds < math.inf else _UNKNOWN_RANGE * task.designs
