"""Conformance tests for plugins. Subclass one in a pytest file, and supply its fixtures.

class TestMine(EngineConformance):
    @pytest.fixture
    def engine(self):
        return MyEngine()
"""

import functools
import itertools
import math
import random
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from crtopt._compare.cases import ladder, small_problems
from crtopt._maths.witness import collide
from crtopt._plugins.engine import Engine
from crtopt._plugins.objective import Candidate, Objective, Trend
from crtopt._plugins.problem import Block, Demand, Layout, Problem, Regions, Task
from crtopt._plugins.selection import named_engine
from crtopt._rational import Value
from crtopt._search.designs.criteria import Criteria
from crtopt._search.designs.space import Box, Space
from crtopt._search.proof.audit import Audit, differ, exceeds
from crtopt._study.study import Study

__all__ = ["EngineConformance", "ObjectiveConformance"]

_SAMPLES = 150


def _require(condition: object, message: str) -> None:
    if not condition:
        raise AssertionError(message)


@functools.cache
def _true_range(problem: Problem) -> int:
    return named_engine("brute").first_collision(problem).high


def _regions(engine: Engine) -> Iterator[tuple[Problem, int]]:
    for problem in small_problems(30, seed=3):
        capped = problem._replace(tau=tuple(min(4, bound + 2) for bound in problem.tau))
        length = min(math.lcm(*problem.moduli), 3 * max(problem.moduli))
        if not engine.declines(Task("region", capped, length)):
            yield capped, length


class EngineConformance:
    """Needs a fixture `engine`. Whatever the engine does not decline must match the definition."""

    def test_first_collision(self, engine: Engine) -> None:
        taken = [p for p in small_problems(400) if not engine.declines(Task("range", p))]
        _require(taken, "the engine declines every small problem, so nothing was checked")
        for problem in taken:
            found, expected = engine.first_collision(problem), _true_range(problem)
            _require(found.high == expected, f"{problem}: range {found.high}, not {expected}")
            _require(collide(*problem, *found), f"{problem}: {found} do not collide")

    def test_large_problems(self, engine: Engine) -> None:
        for wrap in (False, True):
            for (problem,) in (case.problems for case in ladder(wrap)[1:]):
                task = Task("range", problem)
                if not engine.declines(task) and (engine.seconds(task) < 5 or task.span < 10**5):
                    expected = named_engine("lattice").first_collision(problem).high
                    found = engine.first_collision(problem).high
                    _require(found == expected, f"{problem}: range {found}, not {expected}")

    def test_margin(self, engine: Engine) -> None:
        for length, problem in enumerate(small_problems(60, seed=1), 1):
            if not problem.wrap and not engine.declines(Task("margin", problem, length)):
                found, expected = (
                    judge.margin(problem, length) for judge in (engine, named_engine("brute"))
                )
                _require(
                    found in (None, expected),
                    f"{problem}, {length}: margin {found}, not {expected}",
                )

    def test_batches_and_sweeps(self, engine: Engine) -> None:
        moduli, tau = (range(5, 12), range(9, 16), range(2, 20)), ([1] * 7, [0] * 7, [2] * 18)
        layout = Layout((range(7), range(7), range(18)), (-1, -1, -1), (moduli,))
        for wrap in (False, True):
            block = Block(moduli, tau, wrap, layout)
            designs = {picks: block.problem(picks) for picks in itertools.product(*layout.places)}
            if any(engine.declines(Task("sweep", p, designs=2)) for p in designs.values()):
                continue
            expected = {picks: _true_range(problem) for picks, problem in designs.items()}
            table = np.array([problem[:2] for problem in designs.values()])
            batch = engine.ranges(table[:, 0], table[:, 1], wrap).tolist()
            _require(batch == list(expected.values()), f"ranges is wrong with wrap={wrap}")
            parts = engine.sweep(block, Demand(60, [40]))
            found = {tuple(picks): high for part in parts for picks, high in part.hits}
            wanted = {p: h for p, h in expected.items() if h > 60 and sum(designs[p].moduli) <= 40}
            _require(
                found == wanted,
                f"sweep with wrap={wrap} differs at {set(found.items()) ^ set(wanted.items())}",
            )

    def test_regions(self, engine: Engine) -> None:
        brute = named_engine("brute")
        for capped, length in _regions(engine):
            found, expected = (judge.boundary(capped, length) for judge in (engine, brute))
            _require(found == expected, f"{capped}, {length}: boundary {found}, not {expected}")
            coarse = capped._replace(tau=(4,) * len(capped.tau)), length, (2,) * len(capped.tau)
            found, expected = (judge.coarse_boundary(*coarse) for judge in (engine, brute))
            _require(found == expected, f"{coarse}: coarse boundary {found}, not {expected}")
            least = (1,) + (0,) * (len(capped.tau) - 1)
            counts = [judge.count_tolerable(capped, least, length) for judge in (engine, brute)]
            _require(
                counts[0] == counts[1], f"{capped}, {length}: count {counts[0]}, not {counts[1]}"
            )
            moduli, lows, steps = np.array([[capped.moduli], [least], [coarse[2]]])
            regions = Regions(
                moduli, lows, steps, (2,) * len(least), np.array([length]), capped.wrap
            )
            many = [judge.count_regions(regions) for judge in (engine, brute)]
            _require(many[0] == many[1], f"{regions}: counts {many[0]}, not {many[1]}")


class ObjectiveConformance:
    """Needs fixtures `objective` (the class) and `study` (a small Study that suits it).

    A proof is only as sound as what an objective declares, so each declaration is put to the test.
    """

    def _setup(self, objective: type[Objective], study: Study) -> tuple[Objective, Space]:
        parameters = study.parameters.get(objective.name, {})
        return objective(study, named_engine("lattice"), **parameters), Space(study, False)

    def _samples(self, space: Space) -> Iterator[tuple[Box, Candidate]]:
        generator = random.Random(0)
        for _ in range(_SAMPLES):
            spread = generator.choice((2, 2**600))
            inside = tuple(generator.randint(0, top) for top in space.whole.high)
            low = tuple(generator.randint(max(0, place - spread), place) for place in inside)
            pairs = zip(inside, space.whole.high, strict=True)
            high = tuple(generator.randint(place, min(top, place + spread)) for place, top in pairs)
            yield Box(low, high), space.design(inside)

    def test_bounds_hold(self, objective: type[Objective], study: Study) -> None:
        built, space = self._setup(objective, study)
        for box, design in self._samples(space):
            value, corners = built.value(design), space.corners(box)
            _require(value == built.value(design), f"{design}: the value is NaN, or changes")
            _require(value is not None or not built.never_none, f"{design}: gives None")
            least, most = built.lower_bound(*corners), built.upper_bound(*corners)
            is_inside = not exceeds(least, value) and not exceeds(value, most)
            _require(is_inside, f"{design}: {value} is outside [{least}, {most}]")
        # `covers`, `estimates`, `least_errors` and `is_range` are bounds too.
        criteria = Criteria(replace(study, goals=(), limits=()), built.engine)
        criteria.objectives[built.name] = built
        contradiction = Audit(criteria, built.name).of_shortcuts(random.Random(0), _SAMPLES)
        _require(not contradiction, f"{built.name} {contradiction}")

    def test_trends_hold(self, objective: type[Objective], study: Study) -> None:
        built, space = self._setup(objective, study)
        for box, design in self._samples(space):
            top = space.design(box.high)
            for trend, higher in (
                (built.with_moduli, design._replace(moduli=top.moduli)),
                (built.with_tau, design._replace(tau=top.tau)),
            ):
                before, after = built.value(design), built.value(higher)
                is_contradicted = {
                    Trend.RISES: exceeds(before, after),
                    Trend.FALLS: exceeds(after, before),
                    Trend.FLAT: exceeds(before, after) or exceeds(after, before),
                }.get(trend)
                _require(
                    not is_contradicted, f"{design} to {higher}: {before} to {after} is not {trend}"
                )

    def test_terms_add_up(self, objective: type[Objective], study: Study) -> None:
        built, space = self._setup(objective, study)
        for _, design in self._samples(space) if built.additive or built.splits else ():
            if (value := built.value(design)) is None:
                continue
            total: Value = sum(
                built.term(i, *pair) for i, pair in enumerate(zip(*design, strict=True))
            )
            wanted = built.term_sum(value)
            total = float(total) if isinstance(value, float) else total
            _require(not differ(total, wanted), f"{design}: the terms add up to {total}")

    def test_symmetry_holds(self, objective: type[Objective], study: Study) -> None:
        built, space = self._setup(objective, study)
        alike = [pair for pair in enumerate(Space(study, True).follows) if pair[1] >= 0]
        _require(
            alike or not built.symmetric, "to check symmetry, the study needs two alike channels"
        )
        for (i, j), (_, design) in itertools.product(
            alike if built.symmetric else [], self._samples(space)
        ):
            order = [{i: j, j: i}.get(k, k) for k in range(space.size)]
            swapped = design._replace(
                moduli=tuple(design.moduli[k] for k in order),
                tau=tuple(design.tau[k] for k in order),
            )
            _require(
                not differ(built.value(swapped), built.value(design)),
                f"{design}: swapping changes the value",
            )
