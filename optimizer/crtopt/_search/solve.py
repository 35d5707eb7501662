"""From a study to a search, and from a search to its result."""

import math
from collections.abc import Callable
from dataclasses import replace

from crtopt._analysis.inputs import scaled
from crtopt._jit import cores
from crtopt._plugins.registry import blamed
from crtopt._plugins.selection import choose_engine, confirm, second_engines
from crtopt._rational import Value, relative_gap
from crtopt._search.archive import Entry
from crtopt._search.criteria import Criteria, check_names, make_objective
from crtopt._search.driver import Search
from crtopt._search.pools import ThreadPool
from crtopt._search.result import Design, Miss, Result
from crtopt._search.space import Space
from crtopt._search.state import State
from crtopt._search.sweep import sweep_task
from crtopt._study.study import Goal, Limit, Study

_DIAGNOSIS_SECONDS = 3.0
_LOADING_SECONDS = 2.0


def criteria_for(study: Study) -> Criteria:
    check_names(study)
    space = Space(study, symmetric=False)
    task = sweep_task(study, space, space.whole)
    # Choosing τ takes some hundred ranges for each set of moduli that gets that far.
    allocations = math.prod(channel.taus.count for channel in study.channels)
    task = task._replace(kind="sweep", designs=task.designs * min(allocations, 40 * space.size**2))
    return Criteria(study, choose_engine(study.search.engine, task))


def solve_quietly(study: Study, stopped: Callable[[], bool] = lambda: False) -> Search:
    """A whole search on local threads, with nothing shown or stored."""
    criteria = criteria_for(study)
    search = Search(criteria, State([criteria.space.whole]))
    pool = ThreadPool(criteria, study.search.workers or cores())
    pool.prepare(lambda _: None).result()
    search.run(pool, stopped, lambda _: None, lambda: None)
    return search


def describe(criteria: Criteria, entry: Entry, check: bool = True) -> Design:
    study, design = criteria.study, criteria.space.design(entry.point)
    goals = zip(study.goals, entry.scores, strict=True)
    values: dict[str, Value] = {name: score if up else -score for (name, up), score in goals}
    values["range"] = entry.range
    values |= {n: criteria.ask(n, "value", design) for n in criteria.objectives if n not in values}
    extras = ["bits"] * all(c.moduli.scale == 1 for c in study.channels)
    extras += ["modulus_sum", "modulus_max"] * all(c.set_by == "modulus" for c in study.channels)
    extras += ["failure"] * all(channel.sigma is not None for channel in study.channels)
    extras += ["precision_cost"] * all(channel.price is not None for channel in study.channels)
    for name in extras:
        if name not in values:
            values[name] = make_objective(name, study, criteria.engine).value(design)
    whole, second = scaled(*design, study.wrap), None
    if check:
        second = confirm(whole.problem, int(entry.range * whole.scale), criteria.engine)
    settings = (c.moduli.setting(at) for c, at in zip(study.channels, entry.point, strict=False))
    return Design(*design, values, tuple(settings), second)


def prepare_second_engine(search: Search, notify: Callable[[str], None]) -> None:
    """If only an engine that is not loaded yet can confirm the best design, load it."""
    criteria = search.criteria
    for entry in search.archive.entries[:1]:
        problem = scaled(*criteria.space.design(entry.point), criteria.study.wrap).problem
        for other in second_engines(problem, criteria.engine, _LOADING_SECONDS)[:1]:
            with blamed("engine", other.name):
                other.prepare(notify)


def result_of(search: Search, check: bool = True) -> Result:
    criteria, state = search.criteria, search.state()
    return Result(
        study=criteria.study,
        designs=tuple(describe(criteria, entry, check) for entry in state.entries),
        proved=search.proved(),
        bound=search.bound(),
        evaluated=state.evaluated,
        trials=state.trials,
        seconds=state.seconds,
        engine=criteria.engine.name,
        history=tuple(state.history),
    )


def nearest_misses(study: Study, stopped: Callable[[], bool]) -> tuple[Miss, ...]:
    """The limits that bind, nearest miss first: each is lifted in turn and made the goal."""
    ends = [("length", Limit("range", study.length, None))] if study.length else []
    for name, least, most in study.limits:
        ends += [(name, Limit(name, least, None))] * (least is not None)
        ends += [(name, Limit(name, None, most))] * (most is not None)
    seconds = min(_DIAGNOSIS_SECONDS, study.search.seconds)
    settings = replace(study.search, seconds=seconds, trials=None, keep=1, order="bound")
    misses = []
    for alone in (False, True):
        for label, limit in ends:
            kept = {} if alone else {end: name for name, end in ends if end is not limit}
            # The region is counted at the length, so it cannot do without one.
            counts_region = any(end.name == "region" for end in (limit, *kept))
            lifted = replace(
                study,
                goals=(Goal(limit.name, limit.most is None),),
                limits=tuple(end for end, name in kept.items() if name != "length"),
                length=study.length if counts_region or "length" in kept.values() else None,
                search=settings,
            )
            search = solve_quietly(lifted, stopped)
            for entry in search.archive.entries:
                design = describe(search.criteria, entry)
                reached, wanted = design.values[limit.name], limit.least or limit.most or 0
                if reached < wanted if limit.most is None else reached > wanted:
                    needs = "at least" if limit.most is None else "at most"
                    misses.append(
                        Miss(label, needs, wanted, reached, design, alone or len(ends) == 1)
                    )
        if misses:
            break
    return tuple(sorted(misses, key=lambda miss: relative_gap(miss.reached, miss.wanted)))
