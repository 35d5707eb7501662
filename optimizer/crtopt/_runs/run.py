"""One call of the search: with its workers, its folder and whoever watches it."""

import concurrent.futures
import contextlib
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from crtopt._errors import CrtoptError, CrtoptWarning, InputError
from crtopt._jit import cores
from crtopt._plugins.blame import described
from crtopt._runs import folder as files
from crtopt._runs.stale_values import changed_value, outside_digests
from crtopt._runs.warnings import advise
from crtopt._runs.watch import HungError, Watch, Watcher
from crtopt._search.answers.against import Judged, fairest, judge
from crtopt._search.answers.describe import checked_findings, findings_so_far, prepare_second_engine
from crtopt._search.answers.design import Design
from crtopt._search.answers.findings import Findings
from crtopt._search.answers.given import Narrowed, configuration_of, read_given
from crtopt._search.answers.misses import nearest_misses
from crtopt._search.answers.solve import configurations_for, stand_in, while_compiling
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.space import Site
from crtopt._search.running.driver import Search
from crtopt._search.running.pools import Pool, ThreadPool
from crtopt._search.running.state import State, Trial
from crtopt._study.study import Study

if TYPE_CHECKING:
    from optuna.samplers import BaseSampler

    from crtopt._runs.checkpoints import Checkpointer

_POLL_SECONDS = 0.05
_MANY_BUILDS = 10_000
_FIRST_NEWS_SECONDS = 1.0  # a search that takes longer shows its first design


def run_search(
    study: Study,
    folder: Path | None,
    scheduler: str | None,
    watcher: Watcher,
    against: Any = None,
    sampler: "BaseSampler | None" = None,
    neighbours: Sequence[Design] = (),
    seeks_misses: bool = True,
) -> Findings:
    """`neighbours` are designs of similar studies, from which the search may start."""
    configurations = configurations_for(study)
    in_use = None
    if against is not None:
        in_use = Narrowed(study, read_given(against, "against"), "against", must_fit=False)
    run = _Run(configurations, folder, scheduler, watcher, sampler, seeks_misses)
    with contextlib.ExitStack() as stack:
        if folder:
            stack.enter_context(files.writing(folder, study, outside_digests(configurations)))
        findings = run.watched(in_use, neighbours)
    advise(findings)
    return findings


class _Run:
    def __init__(
        self,
        configurations: Configurations,
        folder: Path | None,
        scheduler: str | None,
        watcher: Watcher,
        sampler: "BaseSampler | None",
        seeks_misses: bool,
    ) -> None:
        self._seeks_misses = seeks_misses
        self._configurations = configurations
        self._study = configurations.study
        self._folder = folder
        self._scheduler = scheduler
        self._watcher = watcher
        self._sampler = sampler
        self._watch = Watch(watcher.stopped, configurations.cache.seconds)
        self._search: Search | None = None
        self._checkpointer: Checkpointer | None = None
        self._judged: list[Judged] = []
        self._remarks: tuple[str, ...] = ()
        self._told: object = None  # the incumbents of which the caller knows

    def watched(self, in_use: Narrowed | None, neighbours: Sequence[Design]) -> Findings:
        try:
            is_alone = (self._study.search.workers or cores()) == 1 and not self._scheduler
            run = (
                self._watch.run_here
                if is_alone and self._configurations.outside_names()
                else self._watch.run
            )
            return run(lambda: self._answer(in_use, neighbours))
        except HungError as hung:
            remark = (
                f"{described('objective', hung.name)} had not returned after {hung.seconds:.1f} s, "
                "when the time was up. The answer is the best so far."
            )
            warnings.warn(remark, CrtoptWarning, stacklevel=4)
            self._remarks += (f"The {remark}",)
            findings = self._completed(
                findings_so_far(self._search) if self._search else self._unstarted()
            )
            if self._folder and self._search:
                files.save_result(self._folder, findings, final=False)
            return findings

    def _answer(self, in_use: Narrowed | None, neighbours: Sequence[Design]) -> Findings:
        folder, watch = self._folder, self._watch
        # With a cold cache, all that comes before the search uses the engine that is ready.
        ready = (self._scheduler is None and stand_in(self._configurations)) or self._configurations
        watch.deadline = time.monotonic() + self._study.search.seconds
        if folder and (folder / files.JOURNAL).exists() and (names := ready.outside_names()):
            if change := changed_value(folder, ready):
                files.start_proof_again(folder, change)
            else:
                self._remarks += (
                    f"Stored values of {', '.join(names)} are reused. Those that were asked for "
                    "again are the same, but a change that only touches other designs goes unseen.",
                )
        if in_use:
            self._judged = judge(in_use, watch.stopped, ready.cache)
            if in_use.study.kinds:
                self._remarks += (
                    "Your design was given the parts and efforts that suit the study best. To "
                    "state your own, name a sensor file that has them.",
                )
        if folder and files.is_final(folder):
            stored = files.load_findings(folder)
            ranked = (
                int(stored.proved and bool(stored.designs))
                if stored.ranked is None
                else stored.ranked
            )
            findings = self._completed(
                replace(stored, study=self._study, against=None, ranked=ranked)
            )
            if in_use:
                files.save_result(folder, findings, final=True)
            return findings
        starts = [
            in_use.site_in(ready, own.configuration, own.candidate)
            for own in self._judged
            if in_use
        ]
        starts += [_site_like(ready, design) for design in neighbours]
        return self._searched(ready, list(filter(None, starts)))

    def _searched(self, ready: Configurations, starts: list[Site]) -> Findings:
        folder, watch = self._folder, self._watch
        with contextlib.ExitStack() as stack:
            pool = self._pool(ready, stack)
            if not self._is_prepared(pool):
                return self._unstarted()
            if folder:
                from crtopt._runs.checkpoints import Checkpointer  # Optuna is slow to import

                self._checkpointer = stack.enter_context(
                    contextlib.closing(Checkpointer(folder, ready))
                )
            state = (
                self._checkpointer.restore() if self._checkpointer else State(ready.everything())
            )
            state.doubts += [doubt for doubt in pool.doubts if doubt not in state.doubts]
            self._search = search = Search(ready, state, self._sampler)
            try:
                for site in starts:
                    search.start_from(site)
                if ready is self._configurations:
                    self._run(search, pool, watch.stopped)
                elif not self._ends_while_compiling(search, pool):
                    pool = self._pool(self._configurations, stack)
                    if self._is_prepared(pool):
                        self._search = search = Search(self._configurations, state, self._sampler)
                        self._run(search, pool, watch.stopped)
                return self._finished(search)
            except CrtoptError:
                # The journal already holds every finished trial.
                with contextlib.suppress(CrtoptError):
                    findings = findings_so_far(search)
                    if findings.designs:
                        self._watcher.rescue(findings)
                    if folder:
                        files.save_result(folder, findings, final=False)
                raise

    def _ends_while_compiling(self, search: Search, pool: Pool) -> bool:
        def run(early: Search, stopped: Callable[[], bool]) -> None:
            self._run(early, pool, stopped)

        notify = self._watcher.notify
        return while_compiling(self._configurations, search, run, self._watch.stopped, notify)

    def _finished(self, search: Search) -> Findings:
        watch = self._watch
        if not watch.stopped():
            prepare_second_engine(search, self._watcher.notify)
        findings = checked_findings(search, watch.deadline, watch.stopped)
        is_sound = not (findings.doubts or search.configurations.cache.noisy)
        # Each search for a miss has to set up its tables again, which takes long with many builds.
        has_time = time.monotonic() < watch.deadline or len(self._study.builds) < _MANY_BUILDS
        if (
            self._seeks_misses
            and has_time
            and is_sound
            and not findings.designs
            and not watch.stopped()
        ):
            findings = replace(
                findings,
                misses=nearest_misses(search.configurations, watch.stopped, watch.deadline),
            )
        findings = self._completed(findings)
        if self._folder and self._checkpointer:
            self._checkpointer.save(search)
            is_final = findings.proved and search.is_over() and not watch.stopped()
            files.save_result(self._folder, findings, is_final)
        return findings

    def _completed(self, findings: Findings) -> Findings:
        return replace(
            findings,
            against=fairest(self._judged, findings) if self._judged else None,
            assumptions=tuple(dict.fromkeys((*findings.assumptions, *self._remarks))),
        )

    def _pool(self, configurations: Configurations, stack: contextlib.ExitStack) -> Pool:
        pool: Pool
        if self._scheduler is None:
            pool = ThreadPool(configurations, self._study.search.workers or cores())
        else:
            from crtopt._search.running.cluster import DaskPool

            pool = DaskPool(configurations, self._scheduler)
        stack.callback(pool.close)
        return pool

    def _is_prepared(self, pool: Pool) -> bool:
        """False if the user gave up. The search's time does not run meanwhile."""
        started, ready = time.monotonic(), pool.prepare(self._watcher.notify)
        while not concurrent.futures.wait([ready], _POLL_SECONDS).done:
            if self._watch.stopped():
                return False
        ready.result()
        self._watch.deadline += time.monotonic() - started
        return True

    def _run(self, search: Search, pool: Pool, stopped: Callable[[], bool]) -> None:
        watcher, checkpointer = self._watcher, self._checkpointer
        due = time.monotonic() + watcher.show_every
        soonest = time.monotonic() + _FIRST_NEWS_SECONDS
        has_shown_a_design = False

        def on_trial(trial: Trial) -> None:
            if checkpointer:
                checkpointer.record(search, trial)
            self._tell_of_gain(search)

        def on_idle() -> None:
            nonlocal due, has_shown_a_design
            self._watch.has_answer = bool(search.archive.entries)
            if checkpointer:
                checkpointer.store_values()
            is_news = bool(search.archive.entries) and not has_shown_a_design
            if watcher.show and time.monotonic() >= (min(due, soonest) if is_news else due):
                watcher.show(search.status())
                has_shown_a_design = bool(search.archive.entries)
                due = time.monotonic() + watcher.show_every

        search.run(pool, self._watch.deadline, stopped, on_trial, on_idle)
        if not search.is_over() and self._watch.stopped() == stopped():
            self._watch.wait_for_calls()
        self._tell_of_gain(search)

    def _tell_of_gain(self, search: Search) -> None:
        improved, incumbents = self._watcher.improved, search.archive.incumbents()
        if improved and incumbents and incumbents != self._told and not self._watch.stopped():
            self._told = incumbents
            findings = findings_so_far(search)
            self._watch.in_callers_thread(lambda: improved(findings))

    def _unstarted(self) -> Findings:
        if self._folder and (self._folder / files.RESULTS).exists():
            return replace(files.load_findings(self._folder), proved=False, ranked=0)
        engine = self._configurations.engine.name
        return Findings(self._study, (), False, None, 0, 0, 0.0, engine, (), ranked=0)


def _site_like(configurations: Configurations, design: Design) -> Site | None:
    """The design's moduli and parts in this study, with the nearest τ that it offers."""
    with contextlib.suppress(InputError):
        configuration = configuration_of(configurations.study, design, "")
        is_other_size = len(design.moduli) != configurations.of(configuration).space.size
        if is_other_size or configurations.shape_of(configuration) not in configurations.shapes:
            return None
        point = configurations.of(configuration).space.place_near(design.moduli, design.tau)
        return configurations.ordered(Site(point, configuration))
    return None
