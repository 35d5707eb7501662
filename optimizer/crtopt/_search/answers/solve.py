"""From a study to a search: its engine, and a stand-in while that compiles."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

from crtopt._jit import cores
from crtopt._model.question import objective_names
from crtopt._plugins.problem import Task
from crtopt._plugins.readiness import Readiness
from crtopt._plugins.selection import able_engines, choose_engine
from crtopt._search.designs.checks import check_names
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.evaluation_cache import EvaluationCache
from crtopt._search.designs.space import Space
from crtopt._search.designs.timing import sweep_task
from crtopt._search.proof.fine_grids import can_prune, fine_grids, is_pruned
from crtopt._search.running.driver import Search
from crtopt._search.running.pools import ThreadPool
from crtopt._search.running.state import State
from crtopt._study.study import Study

_HEAD_START_SECONDS = 1.0  # a study that is proved by then starts no compiler
_DIAGNOSIS_SECONDS = 3.0
_RANGES_PER_TAU_SEARCH = 40  # times the square of the number of channels
_MOST_DESIGNS = 10**15


def configurations_for(
    study: Study, holds_length: bool = True, cache: EvaluationCache | None = None
) -> Configurations:
    check_names(study)
    task = _task(study)
    configurations = Configurations(
        study, choose_engine(study.search.engine, task), holds_length, cache
    )
    others = able_engines(task) if study.search.engine == "auto" else ()
    pruning = next(filter(can_prune, (configurations.engine, *others)), None)
    if pruning and fine_grids(configurations).pays:
        return Configurations(study, pruning.for_pruning(), holds_length, cache)
    return configurations


def stand_in(configurations: Configurations) -> Configurations | None:
    """The same with an engine that is ready, if `auto` chose one that has yet to be compiled."""
    study = configurations.study
    # With a trial count, the result must not depend on what happens to be compiled.
    if study.search.engine != "auto" or study.search.trials:
        return None
    if not configurations.engine.compile_seconds():
        return None
    for engine in able_engines(_task(study)):
        if not (engine.for_pruning() if is_pruned(configurations) else engine).compile_seconds():
            return Configurations(study, engine, configurations.holds_length, configurations.cache)
    return None


def _task(study: Study) -> Task:
    space = Space(study, symmetric=False)
    task = sweep_task(study, space, space.whole)
    allocations = math.prod(channel.taus.count for channel in study.channels)
    kinds = [study._objectives[name] for name in objective_names(study.goals, study.limits)]
    each = max(1, min(allocations, _RANGES_PER_TAU_SEARCH * space.size**2))
    each = max(each, *(kind.ranges_per_value for kind in kinds))
    if study.kinds:
        kinds_of_one = (kind for kind in study.kinds if not kind.shared_choice)
        ways = math.prod(math.comb(len(k.builds) + k.most - 1, k.most) for k in kinds_of_one)
        ways *= study.kinds[-1].shared_choice + 1
        designs = min(space.moduli_count(space.whole) * ways, _MOST_DESIGNS)
        task = task._replace(designs=max(designs, 2))
    return task._replace(designs=task.designs * each)


def solve_quietly(
    study: Study,
    stopped: Callable[[], bool] = lambda: False,
    holds_length: bool = True,
    cache: EvaluationCache | None = None,
) -> Search:
    """A whole search on local threads, with nothing shown or stored."""
    configurations = configurations_for(study, holds_length, cache)
    started = time.monotonic()

    def run(search: Search, is_over: Callable[[], bool]) -> None:
        nonlocal started
        pool, before = (
            ThreadPool(search.configurations, study.search.workers or cores()),
            time.monotonic(),
        )
        pool.prepare(lambda _: None).result()
        started += time.monotonic() - before
        search.run(pool, started + study.search.seconds, is_over)

    state = State(configurations.everything())
    if (ready := stand_in(configurations)) and while_compiling(
        configurations, search := Search(ready, state), run, stopped, lambda _: None
    ):
        return search
    run(search := Search(configurations, state), stopped)
    return search


def while_compiling(
    configurations: Configurations,
    early: Search,
    run: Callable[[Search, Callable[[], bool]], None],
    stopped: Callable[[], bool],
    notify: Callable[[str], None],
) -> bool:
    """Run the `early` search, whose engine is ready, while that of `configurations` compiles.

    Returns whether it has come to its end. Otherwise its state is where it got to.
    """
    starts_at = time.monotonic() + _HEAD_START_SECONDS
    with Readiness(configurations.engine, notify) as readiness:
        refusals = 0  # the first starts the compiler; a second means that it has filled no cache

        def is_ready() -> bool:
            nonlocal refusals
            if refusals > 1 or time.monotonic() < starts_at or readiness.is_compiling():
                return False
            if readiness.is_ready():
                return True
            refusals += 1
            return False

        run(early, lambda: stopped() or is_ready())
        can_go_on = not early.is_over() and is_ready()
    if stopped() or not can_go_on:
        return True
    early.state().swept_share = 1.0
    return False


def briefly(study: Study, most_seconds: float = math.inf) -> Study:
    """The study with settings for a side question, which must not take long."""
    seconds = min(_DIAGNOSIS_SECONDS, study.search.seconds, most_seconds)
    changes = replace(study.search, seconds=seconds, trials=None, keep=1, order="mixed")
    return replace(study, search=changes)
