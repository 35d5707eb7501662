"""One trial's work, as a worker gets it, and what comes back."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

from crtopt._rational import Value
from crtopt._search.designs.archive import Archive, Entry, Scores
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.criteria import Verdict
from crtopt._search.designs.space import Box, Site
from crtopt._search.heuristics.families import Recipe, try_family
from crtopt._search.heuristics.local_search import LocalSearch
from crtopt._search.proof.explorer import Explorer


class Job(NamedTuple):
    """Exhaust some boxes, try a family, go on with a local search, or judge single designs."""

    known: tuple[Entry, ...] = ()
    keep: int = 1
    budget: float = 0.0  # seconds of estimated work
    boxes: tuple[Box, ...] = ()
    ranks: bool = False  # the boxes' runners-up are wanted too
    level: Value | None = None  # on a rung of the ladder, only designs beyond it are wanted
    most_seconds: float = math.inf  # by the clock, where estimates may be far off
    recipe: Recipe | None = None
    local_search: LocalSearch | None = None
    sites: tuple[Site, ...] = ()
    cutoffs: tuple[Scores, ...] = ()  # which the single designs have to match


class TrialOutcome(NamedTuple):
    found: tuple[Entry, ...]
    left: tuple[Box, ...] = ()
    evaluated: int = 0
    work: float = 0.0
    guessed: int = 0
    verdicts: tuple[Verdict, ...] = ()
    seconds: float = 0.0  # by the clock
    local_search: LocalSearch | None = None
    noisy: frozenset[str] = frozenset()  # objectives with a value that did not repeat


def run_job(configurations: Configurations, job: Job, stopped: Callable[[], bool]) -> TrialOutcome:
    started = time.perf_counter()
    if job.sites:
        outcome = _judged(configurations, job, stopped)
    elif job.local_search:
        outcome = _searched_locally(configurations, job, job.local_search, stopped)
    else:
        archive = Archive(job.keep, job.known, job.level)
        explorer = Explorer(configurations, archive, stopped, started + job.most_seconds, job.ranks)
        if job.recipe:
            try_family(explorer, job.recipe)
        left = tuple(explorer.exhaust(job.boxes[::-1], job.budget))
        outcome = TrialOutcome(_news(archive, job), left, explorer.evaluated, explorer.work)
    seconds = time.perf_counter() - started
    return outcome._replace(seconds=seconds, noisy=frozenset(configurations.cache.noisy))


def _judged(configurations: Configurations, job: Job, stopped: Callable[[], bool]) -> TrialOutcome:
    verdicts = tuple(
        configurations.of(site.configuration).guessed(site.point, job.cutoffs)
        for site in job.sites
        if not stopped()
    )
    return TrialOutcome(
        tuple(own.entry for own in verdicts if own.entry), guessed=len(verdicts), verdicts=verdicts
    )


def _searched_locally(
    configurations: Configurations, job: Job, local_search: LocalSearch, stopped: Callable[[], bool]
) -> TrialOutcome:
    guessed_before = local_search.guessed
    deadline = time.perf_counter() + job.most_seconds
    work = local_search.run(
        configurations, job.budget, lambda: stopped() or time.perf_counter() > deadline
    )
    archive, best = Archive(job.keep, job.known), local_search.population.best()
    for entry in local_search.population.entries:
        archive.offer(entry)
    return TrialOutcome(
        _news(archive, job),
        work=work,
        guessed=local_search.guessed - guessed_before,
        verdicts=(best,) if best else (),
        local_search=local_search,
    )


def _news(archive: Archive, job: Job) -> tuple[Entry, ...]:
    known = {entry.site for entry in job.known}
    return tuple(entry for entry in archive.entries if entry.site not in known)
