"""One call of the search: with its workers, its folder and whoever watches it."""

import concurrent.futures
import contextlib
import os
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from crtopt._analysis.inputs import Numerics
from crtopt._errors import CrtoptError, InputError
from crtopt._jit import cores
from crtopt._model.sensor import SensorData
from crtopt._plugins.digest import outside_digests
from crtopt._runs import folder as files
from crtopt._search.answers.advice import advise
from crtopt._search.answers.against import judge_against, read_against
from crtopt._search.answers.result import Result
from crtopt._search.answers.solve import (
    criteria_for,
    nearest_misses,
    prepare_second_engine,
    result_of,
    stand_in,
    while_compiling,
)
from crtopt._search.designs.criteria import Criteria
from crtopt._search.running.driver import Search
from crtopt._search.running.pools import Pool, ThreadPool
from crtopt._search.running.progress import Status
from crtopt._search.running.state import State, Trial
from crtopt._study.study import Study

if TYPE_CHECKING:
    from optuna.samplers import BaseSampler

    from crtopt._runs.keeper import Keeper

_POLL_SECONDS = 0.05
_FIRST_NEWS_SECONDS = 1.0  # a search that takes longer shows its first design


@dataclass(frozen=True)
class Watcher:
    """How a caller follows a search, and ends it early."""

    stopped: Callable[[], bool] = lambda: False
    notify: Callable[[str], None] = lambda _: None
    show: Callable[[Status], None] | None = None
    show_every: float = 0.5
    rescue: Callable[[Result], None] = lambda _: None  # gets the best so far if the search fails


def optimize(
    study: Study | str | os.PathLike[str],
    *,
    seconds: float | None = None,
    trials: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    engine: str | None = None,
    out: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    against: Numerics | SensorData | None = None,
    sampler: "BaseSampler | str | None" = None,
) -> Result:
    """Search for the best designs of a study, and prove them where time allows.

    Args:
        study: A `Study`, or the path of a study file.
        seconds: The time for this call. This and the next four replace the study's [search] keys.
        trials: Stop at so many trials in all. With a seed, that fixes the result.
        seed: Of the random choices.
        workers: How many threads search.
        engine: The name of an engine. "auto" takes the one that answers soonest.
        out: A run folder to keep or to resume.
        scheduler: The address of a trusted Dask cluster.
        against: A design in use, as a `Sensor` or as its moduli, counts or frequencies.
        sampler: Any Optuna sampler, or the name of one, to propose single designs.

    Example:
        >>> result = crtopt.optimize("encoder.toml")
        >>> result.designs[0].moduli, result.proved
        ((40, 44), True)
    """
    if not isinstance(study, Study | str | os.PathLike):
        raise InputError(
            f"study: must be a path or a Study, got {type(study).__name__}. See Study.from_dict."
        )
    loaded = study if isinstance(study, Study) else Study.load(study)
    loaded = loaded.with_search(
        seconds=seconds, trials=trials, seed=seed, workers=workers, engine=engine
    )
    if isinstance(sampler, str):
        loaded, sampler = loaded.with_search(sampler=sampler), None
    elif sampler is not None:
        _check_sampler(sampler)
    folder = None if out is None else Path(out)
    return run_search(loaded, folder, scheduler, Watcher(), against, sampler)


def _check_sampler(sampler: object) -> None:
    from optuna.samplers import BaseSampler

    if not isinstance(sampler, BaseSampler):
        raise InputError(
            f"sampler: must be an Optuna sampler, got {sampler!r}. "
            "Pass an object, such as optuna.samplers.TPESampler(seed=0)."
        )


def run_search(
    study: Study,
    folder: Path | None,
    scheduler: str | None,
    watcher: Watcher,
    against: Numerics | SensorData | None = None,
    sampler: "BaseSampler | None" = None,
) -> Result:
    criteria = criteria_for(study)
    settings = None if against is None else read_against(study, against)
    plugins = outside_digests(
        ("objective", name, type(objective)) for name, objective in criteria.objectives.items()
    )
    with files.writing(folder, study, plugins) if folder else contextlib.nullcontext():
        if folder and files.is_final(folder):
            result = replace(files.load_run(folder), study=study, against=None)
        else:
            result = _search(criteria, folder, scheduler, watcher, sampler)
        if settings and not watcher.stopped():
            mine = judge_against(result, settings, watcher.stopped, criteria.ledger)
            result = replace(result, against=mine)
            if folder:
                files.save_result(folder, result, files.is_final(folder))
    advise(result)
    return result


def _pool(criteria: Criteria, scheduler: str | None) -> Pool:
    if scheduler is None:
        return ThreadPool(criteria, criteria.study.search.workers or cores())
    from crtopt._search.running.cluster import DaskPool

    return DaskPool(criteria, scheduler)


def _search(
    criteria: Criteria,
    folder: Path | None,
    scheduler: str | None,
    watcher: Watcher,
    sampler: "BaseSampler | None",
) -> Result:
    with contextlib.ExitStack() as stack:
        pool = _pool(criteria, scheduler)
        stack.callback(pool.close)
        starts_early = scheduler is None and stand_in(criteria) is not None
        if not starts_early and not _is_prepared(pool, watcher):
            return _unstarted(criteria, folder)
        keeper = None
        if folder:
            from crtopt._runs.keeper import Keeper

            keeper = stack.enter_context(contextlib.closing(Keeper(folder, criteria)))
        state = keeper.restore() if keeper else State([criteria.space.whole])
        search = Search(criteria, state, sampler)

        def run_early(early: Search, is_over: Callable[[], bool]) -> None:
            nonlocal search
            search = early
            _run(early, _pool(early.criteria, None), keeper, replace(watcher, stopped=is_over))

        try:
            calls = run_early, watcher.stopped, watcher.notify
            has_ended = starts_early and while_compiling(criteria, state, sampler, *calls)
            if not has_ended and (not starts_early or _is_prepared(pool, watcher)):
                search = Search(criteria, state, sampler) if starts_early else search
                _run(search, pool, keeper, watcher)
            if not watcher.stopped():
                prepare_second_engine(search, watcher.notify)
            result = result_of(search)
            if not result.designs and not result.doubts and not watcher.stopped():
                misses = nearest_misses(criteria.study, watcher.stopped, criteria.ledger)
                result = replace(result, misses=misses)
            if folder and keeper:
                keeper.save(search)
                files.save_result(folder, result, result.proved and not watcher.stopped())
        except (CrtoptError, KeyboardInterrupt):
            # The journal already holds every finished trial.
            with contextlib.suppress(CrtoptError):
                result = replace(result_of(search), proved=False)  # it has not been audited
                if result.designs:
                    watcher.rescue(result)
                if folder:
                    files.save_result(folder, result, final=False)
            raise
        return result


def _is_prepared(pool: Pool, watcher: Watcher) -> bool:
    """False if the user gave up. The work is in a thread, since compiling cannot be interrupted."""
    ready = pool.prepare(watcher.notify)
    while not concurrent.futures.wait([ready], _POLL_SECONDS).done:
        if watcher.stopped():
            return False
    ready.result()
    return True


def _run(search: Search, pool: Pool, keeper: "Keeper | None", watcher: Watcher) -> None:
    due, soonest = (time.monotonic() + wait for wait in (watcher.show_every, _FIRST_NEWS_SECONDS))
    has_shown_a_design = False

    def on_trial(trial: Trial) -> None:
        if keeper:
            keeper.record(search, trial)

    def on_idle() -> None:
        nonlocal due, has_shown_a_design
        if keeper:
            keeper.store_values()
        is_news = bool(search.archive.entries) and not has_shown_a_design
        if watcher.show and time.monotonic() >= (min(due, soonest) if is_news else due):
            watcher.show(search.status())
            has_shown_a_design = bool(search.archive.entries)
            due = time.monotonic() + watcher.show_every

    search.run(pool, watcher.stopped, on_trial, on_idle)


def _unstarted(criteria: Criteria, folder: Path | None) -> Result:
    if folder and (folder / files.RESULTS).exists():
        return files.load_run(folder)
    return Result(criteria.study, (), False, None, 0, 0, 0.0, criteria.engine.name, ())
