"""Where jobs run. Local workers are threads, because the kernels release the GIL."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Protocol

from crtopt._plugins.blame import blamed
from crtopt._search.designs.assemblies import Assemblies
from crtopt._search.running.crowding import Crowding
from crtopt._search.running.jobs import Job, TrialOutcome, run_job
from crtopt._search.running.processes import ValueProcesses
from crtopt._search.running.threads import DaemonThreads

_FEW_WORKERS = 4  # are fed in time, however short their trials


class Pool(Protocol):
    workers: int
    shares_interpreter: bool  # then two jobs of pure Python only slow each other down

    def prepare(self, notify: Callable[[str], None]) -> Future[None]:
        """Get the engine ready wherever jobs will run."""

    def submit(self, job: Job) -> Future[TrialOutcome]: ...

    def close(self) -> None:
        """Drop the waiting jobs and ask the running ones to return, without waiting for them."""


def is_hard_to_feed(pool: Pool) -> bool:
    """Whether the workers are so many that the driver's time for each trial counts."""
    return not pool.shares_interpreter and pool.workers > _FEW_WORKERS


class ThreadPool:
    shares_interpreter = True

    def __init__(self, assemblies: Assemblies, workers: int) -> None:
        self.workers = workers
        self._assemblies = assemblies
        self._threads = DaemonThreads(workers)
        self._closed = threading.Event()
        self._processes = ValueProcesses(assemblies, workers)
        self._crowding = Crowding()

    def prepare(self, notify: Callable[[str], None]) -> Future[None]:
        def prepare() -> None:
            with blamed("engine", self._assemblies.engine.name):
                self._assemblies.engine.prepare(notify)

        return self._threads.submit(prepare)

    def submit(self, job: Job) -> Future[TrialOutcome]:
        self._processes.start_if_worth_it()
        # Slow values may be waiting for another process.
        is_crowded = self._crowding.is_crowded() and not self._assemblies.ledger.is_slow()
        self._threads.rest_all_but_one(is_crowded)
        return self._threads.submit(lambda: self._run(job))

    def _run(self, job: Job) -> TrialOutcome:
        outcome = run_job(self._assemblies, job, self._closed.is_set)
        self._crowding.note_job(outcome.seconds)
        return outcome

    def close(self) -> None:
        self._closed.set()
        self._threads.close()
        self._processes.close()
