"""Where jobs run. Local workers are threads, because the kernels release the GIL."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Protocol

from crtopt._limits import is_abandoned
from crtopt._plugins.blame import blamed
from crtopt._search.designs.configurations import Configurations
from crtopt._search.running.crowding import Crowding
from crtopt._search.running.jobs import Job, TrialOutcome, run_job
from crtopt._search.running.processes import ValueProcesses
from crtopt._search.running.threads import DaemonThreads

_PARTING_SECONDS = 0.3  # for a job to hand back what it has, once the pool is closed
_FEW_WORKERS = 4  # are fed in time, however short their trials


class Pool(Protocol):
    workers: int
    shares_interpreter: bool  # then two jobs of pure Python only slow each other down
    doubts: list[str]  # reasons why no proof may rest on these workers

    def prepare(self, notify: Callable[[str], None]) -> Future[None]:
        """Get the engine ready wherever jobs will run."""

    def submit(self, job: Job) -> Future[TrialOutcome]: ...

    def close(self) -> None:
        """Drop the waiting jobs and ask the running ones to return, without waiting for them."""


def is_hard_to_feed(pool: Pool) -> bool:
    """Whether the workers are so many that the driver's time for each trial counts."""
    return not pool.shares_interpreter and pool.workers > _FEW_WORKERS


class ThreadPool:
    """One worker runs a caller's objectives in the caller's own thread, as SQLite needs it."""

    shares_interpreter = True

    def __init__(self, configurations: Configurations, workers: int) -> None:
        self.workers = workers
        self.doubts: list[str] = []
        self._configurations = configurations
        self._threads = DaemonThreads(workers)
        self._closed = threading.Event()
        self._processes = ValueProcesses(configurations, workers)
        self._abandoned_at = math.inf
        self._crowding = Crowding()
        self._is_inline = workers == 1 and bool(configurations.outside_names())

    def prepare(self, notify: Callable[[str], None]) -> Future[None]:
        def prepare() -> None:
            with blamed("engine", self._configurations.engine.name):
                self._configurations.engine.prepare(notify)

        return self._threads.submit(prepare)

    def submit(self, job: Job) -> Future[TrialOutcome]:
        if self._is_inline:
            outcome: Future[TrialOutcome] = Future()
            outcome.set_result(self._run(job))
            return outcome
        # Slow values may be waiting for another process.
        is_crowded = self._crowding.is_crowded() and not self._configurations.cache.is_slow()
        self._threads.rest_all_but_one(is_crowded)

        def run() -> TrialOutcome:
            is_abandoned.set(lambda: time.monotonic() > self._abandoned_at)
            return self._run(job)

        return self._threads.submit(run)

    def _run(self, job: Job) -> TrialOutcome:
        outcome = run_job(self._configurations, job, self._closed.is_set)
        self._crowding.note_job(outcome.seconds)
        return outcome

    def close(self) -> None:
        self._closed.set()
        self._abandoned_at = min(self._abandoned_at, time.monotonic() + _PARTING_SECONDS)
        self._threads.close()
        self._processes.close()
