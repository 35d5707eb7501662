"""Where no design meets the limits: which of them bind, and the designs that come nearest."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

from crtopt._model.question import Goal, Limit
from crtopt._rational import relative_gap
from crtopt._search.answers.describe import Describer
from crtopt._search.answers.design import Design, Miss
from crtopt._search.answers.solve import briefly, solve_quietly
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.criteria import meets, range_name
from crtopt._study.study import Study

_LEAST_SECONDS = 0.3  # for each limit, once the time is up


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


def nearest_misses(
    configurations: Configurations, stopped: Callable[[], bool], deadline: float = math.inf
) -> tuple[Miss, ...]:
    """The limits that bind, nearest miss first: each is lifted in turn and made the goal."""
    study = configurations.study
    ends = limit_ends(study)
    misses = []
    for alone in (False, True):
        for label, limit in ends:
            kept = {} if alone else {end: name for name, end in ends if end is not limit}
            if label == "length" and (factor := _factor_on_tau(configurations)):
                label, limit = factor, Limit(factor, 1, None)
            lifted = replace(
                briefly(study, max((deadline - time.monotonic()) / len(ends), _LEAST_SECONDS)),
                goals=(Goal(limit.name, limit.most is None),),
                limits=tuple(end for end, name in kept.items() if name != "length"),
            )
            search = solve_quietly(lifted, stopped, "length" in kept.values(), configurations.cache)
            for entry in search.archive.entries[:1]:
                design = Describer(search.configurations)(entry)
                misses.append(miss_of(label, limit, design, alone or len(ends) == 1))
        if any(misses):
            break
    return tuple(
        sorted(filter(None, misses), key=lambda miss: relative_gap(miss.reached, miss.wanted))
    )


def _factor_on_tau(configurations: Configurations) -> str | None:
    """A goal whose value is the factor on τ that the length survives. Below 1, it is the miss."""
    goals = (name for name, maximize in configurations.study.goals if maximize)
    return next(
        (name for name in goals if configurations.sample.call(name, "is_safety_factor")), None
    )
