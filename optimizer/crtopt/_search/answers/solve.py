"""From a study to a search, and from a search to its result."""

import contextlib
import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from typing import TYPE_CHECKING

from crtopt._errors import OutOfReachError
from crtopt._jit import cores
from crtopt._model.question import Goal, Limit, objective_names
from crtopt._plugins.blame import blamed
from crtopt._plugins.grid import Scaled
from crtopt._plugins.objective import Candidate
from crtopt._plugins.problem import Task
from crtopt._plugins.registry import registry
from crtopt._plugins.selection import able_engines, choose_engine, confirm, second_engines
from crtopt._rational import Value, relative_gap
from crtopt._search.answers.result import Design, Miss, Result, is_tie
from crtopt._search.designs.archive import Entry
from crtopt._search.designs.criteria import Criteria, check_names, make_objective, meets, range_name
from crtopt._search.designs.ledger import Ledger
from crtopt._search.designs.space import Space
from crtopt._search.designs.taus import evened
from crtopt._search.designs.timing import sweep_task
from crtopt._search.running.driver import Search
from crtopt._search.running.pools import ThreadPool
from crtopt._search.running.state import State
from crtopt._study.study import Study

if TYPE_CHECKING:
    from optuna.samplers import BaseSampler

_HEAD_START_SECONDS = 1.0  # a study that is proved by then starts no compiler
_POLL_SECONDS = 0.05
_DIAGNOSIS_SECONDS = 3.0
_LOADING_SECONDS = 2.0
_CONFIRMING_SECONDS = 5.0  # for all designs of a result, and between these for each:
_LEAST_PATIENCE, _MOST_PATIENCE = 0.3, 1.0
_RANGES_PER_TAU_SEARCH = 40  # times the square of the number of channels


def criteria_for(study: Study, holds_length: bool = True, ledger: Ledger | None = None) -> Criteria:
    check_names(study)
    return Criteria(study, choose_engine(study.search.engine, _task(study)), holds_length, ledger)


def stand_in(criteria: Criteria) -> Criteria | None:
    """The same with an engine that is ready, if `auto` chose one that has yet to be compiled."""
    study = criteria.study
    # With a trial count, the result must not depend on what happens to be compiled.
    if (
        study.search.engine != "auto"
        or study.search.trials
        or not criteria.engine.compile_seconds()
    ):
        return None
    ready = (engine for engine in able_engines(_task(study)) if not engine.compile_seconds())
    return next(
        (Criteria(study, engine, criteria.holds_length, criteria.ledger) for engine in ready), None
    )


def _task(study: Study) -> Task:
    space = Space(study, symmetric=False)
    task = sweep_task(study, space, space.whole)
    allocations = math.prod(channel.taus.count for channel in study.channels)
    kinds = [registry().objectives[name] for name in objective_names(study.goals, study.limits)]
    each = max(1, min(allocations, _RANGES_PER_TAU_SEARCH * space.size**2))
    each = max(each, *(kind.ranges_per_value for kind in kinds))
    return task._replace(designs=task.designs * each)


def solve_quietly(
    study: Study,
    stopped: Callable[[], bool] = lambda: False,
    holds_length: bool = True,
    ledger: Ledger | None = None,
) -> Search:
    """A whole search on local threads, with nothing shown or stored."""
    criteria = criteria_for(study, holds_length, ledger)

    def run(search: Search, is_over: Callable[[], bool]) -> None:
        pool = ThreadPool(search.criteria, study.search.workers or cores())
        pool.prepare(lambda _: None).result()
        search.run(pool, is_over, lambda _: None, lambda: None)

    state = State([criteria.space.whole])
    if early := while_compiling(criteria, state, None, run, stopped, lambda _: None):
        return early
    run(search := Search(criteria, state), stopped)
    return search


def while_compiling(
    criteria: Criteria,
    state: State,
    sampler: "BaseSampler | None",
    run: Callable[[Search, Callable[[], bool]], None],
    stopped: Callable[[], bool],
    notify: Callable[[str], None],
) -> Search | None:
    """Search with an engine that is ready, while the chosen one compiles.

    Returns that search if it has come to an end. Otherwise `state` is where it got to.
    """
    if not (ready := stand_in(criteria)):
        return None
    search, is_done = Search(ready, state, sampler), threading.Event()

    def compile_later() -> None:
        if not is_done.wait(_HEAD_START_SECONDS):
            notify(
                f"Compiling the faster {criteria.engine.name} engine meanwhile. It is kept for "
                "later searches, unless this one ends first."
            )
            criteria.engine.compile_aside(lambda: not is_done.is_set())

    with ThreadPoolExecutor(1) as helper:
        compiled = helper.submit(compile_later)
        try:
            run(search, lambda: stopped() or compiled.done())
            while not (search.proved() or stopped() or wait([compiled], _POLL_SECONDS).done):
                pass
        finally:
            is_done.set()
    if search.proved() or stopped():
        return search
    search.state().swept_share = 1.0
    return None


def briefly(study: Study) -> Study:
    """The study with settings for a side question, which must not take long."""
    seconds = min(_DIAGNOSIS_SECONDS, study.search.seconds)
    return replace(
        study, search=replace(study.search, seconds=seconds, trials=None, keep=1, order="mixed")
    )


class Describer:
    """Gives designs with every figure that results of the study show."""

    def __init__(self, criteria: Criteria) -> None:
        self._criteria, study = criteria, criteria.study
        self._extras = {}
        self._second: str | None = None
        for name, kind in registry().objectives.items():
            with blamed("objective", name):
                if name not in criteria.objectives and kind.always_shown(study):
                    self._extras[name] = make_objective(name, study, criteria.engine)

    def __call__(self, entry: Entry, patience: float = _LEAST_PATIENCE) -> Design:
        """A second engine confirms the range if it takes no more than `patience` seconds."""
        criteria, entry = self._criteria, evened(self._criteria, entry)
        study, design = criteria.study, criteria.space.design(entry.point)
        goals = zip(study.goals, entry.scores, strict=False)
        values: dict[str, Value] = {name: score if up else -score for (name, up), score in goals}
        values[criteria.range_name] = entry.range
        others = {
            name: criteria.value(name, design) for name in criteria.objectives if name not in values
        }
        for name, objective in self._extras.items():
            with contextlib.suppress(OutOfReachError), blamed("objective", name):
                others[name] = entry.range if objective.is_range else objective.value(design)
        values |= {name: value for name, value in others.items() if value is not None}
        second = self._confirmed(_on_grid(criteria, design), entry, patience) if patience else None
        places = zip(study.channels, entry.point, strict=False)
        settings = tuple(c.moduli.setting(at) for c, at in places)
        sigma = tuple(
            c.sigma.of(m) for c, m in zip(study.channels, design.moduli, strict=True) if c.sigma
        )
        return Design(
            *design, values, settings, second, sigma if len(sigma) == len(settings) else None
        )

    def _confirmed(self, whole: Scaled, entry: Entry, patience: float) -> str | None:
        engine, high = self._criteria.engine, int(entry.range * whole.scale)
        if high == whole.circle:  # the engines then have to agree on the collision past its half
            with blamed("engine", engine.name):
                first = engine.first_collision(whole.problem).high
            high = first if whole.closed(first) == high else high
        self._second = confirm(whole.problem, high, engine, patience, self._second)
        return self._second

    def assumptions(self) -> tuple[str, ...]:
        sentences = [self._criteria.call(name, "assumes") for name in self._criteria.objectives]
        if lossy := [name for name, lost in _losses(self._criteria).items() if lost]:
            rest = "the length and all" if self._criteria.study.length else "all"
            sentences += [f"Apart from {' and '.join(lossy)}, {rest} figures need every channel."]
        if not self._criteria.study.has_tau:
            sentences.append(
                "The study gives no τ, so a range only means no ambiguity without noise."
            )
        return tuple(dict.fromkeys(filter(None, sentences)))


def _on_grid(criteria: Criteria, design: Candidate) -> Scaled:
    return criteria.objectives[criteria.range_name].on_grid(design)


def prepare_second_engine(search: Search, notify: Callable[[str], None]) -> None:
    """If only an engine that is not loaded yet can confirm the best design, load it."""
    criteria = search.criteria
    for entry in search.archive.entries[:1]:
        problem = _on_grid(criteria, criteria.space.design(entry.point)).problem
        for other in second_engines(problem, criteria.engine, _LOADING_SECONDS)[:1]:
            with blamed("engine", other.name):
                other.prepare(notify)


def result_of(search: Search, is_over: bool = True) -> Result:
    """Until the search `is_over`, nothing is confirmed or audited, so nothing counts as proved."""
    criteria, state = search.criteria, search.state()
    describe, share = Describer(criteria), _CONFIRMING_SECONDS / max(len(state.entries), 1)
    patience = min(max(share, _LEAST_PATIENCE), _MOST_PATIENCE) if is_over else 0
    designs = [describe(entry, patience) for entry in state.entries]
    if len(criteria.goals) == 1:
        designs.sort(key=lambda design: _merit(criteria, design), reverse=True)
        designs = [
            own
            for i, own in enumerate(designs)
            if not any(_is_reordered(own, other) for other in designs[:i])
        ]
    return Result(
        study=criteria.study,
        designs=tuple(designs),
        proved=is_over and search.proved() and not state.doubts,
        bound=None if state.doubts else search.bound(),
        evaluated=search.evaluated(),
        trials=state.trials,
        seconds=state.seconds,
        engine=criteria.engine.name,
        history=tuple(state.history),
        doubts=tuple(state.doubts),
        assumptions=describe.assumptions(),
        lose=max(_losses(criteria).values()),
    )


def _is_reordered(design: Design, other: Design) -> bool:
    """Whether the two have the same moduli in another order, and the same figures."""
    return sorted(design.moduli) == sorted(other.moduli) and all(
        name in other.values and is_tie(value, other.values[name])
        for name, value in design.values.items()
    )


def _losses(criteria: Criteria) -> dict[str, int]:
    """How many lost channels each objective allows for."""
    size = criteria.space.size

    def lost(name: str) -> int:
        covers = criteria.call(name, "covers", 1, False)
        return max((size - len(cover.channels) for cover in covers if cover.channels), default=0)

    return {name: lost(name) for name in criteria.objectives}


def _merit(criteria: Criteria, design: Design) -> list[Value]:
    """Among designs that tie, the one with the longer range, then with more room in its limits."""
    ranked = [*criteria.goals, (criteria.range_name, True)]
    ranked += [(limit.name, limit.most is None) for limit in criteria.study.limits]
    return [design.values[name] * (1 if up else -1) for name, up in ranked]


def limit_ends(study: Study) -> list[tuple[str, Limit]]:
    """Each end of a limit by itself, under the name that the study gives it."""
    ends = [("length", Limit(range_name(study), study.length, None))] if study.length else []
    for name, least, most in study.limits:
        if least is not None:
            ends.append((name, Limit(name, least, None)))
        if most is not None:
            ends.append((name, Limit(name, None, most)))
    return ends


def miss_of(label: str, limit: Limit, design: Design, alone: bool) -> Miss | None:
    reached = design.values.get(limit.name)
    if reached is None or meets(reached, limit):
        return None
    needs = "at least" if limit.most is None else "at most"
    return Miss(label, needs, limit.least or limit.most or 0, reached, design, alone)


def nearest_misses(study: Study, stopped: Callable[[], bool], ledger: Ledger) -> tuple[Miss, ...]:
    """The limits that bind, nearest miss first: each is lifted in turn and made the goal."""
    ends = limit_ends(study)
    misses = []
    for alone in (False, True):
        for label, limit in ends:
            kept = {} if alone else {end: name for name, end in ends if end is not limit}
            lifted = replace(
                briefly(study),
                goals=(Goal(limit.name, limit.most is None),),
                limits=tuple(end for end, name in kept.items() if name != "length"),
            )
            search = solve_quietly(lifted, stopped, "length" in kept.values(), ledger)
            for entry in search.archive.entries:
                design = Describer(search.criteria)(entry)
                misses.append(miss_of(label, limit, design, alone or len(ends) == 1))
        if any(misses):
            break
    return tuple(
        sorted(filter(None, misses), key=lambda miss: relative_gap(miss.reached, miss.wanted))
    )
