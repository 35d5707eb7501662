"""Where jobs run. Local threads are enough, because the kernels release the GIL."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Protocol

from crtopt._plugins.blame import blamed
from crtopt._search.designs.criteria import Criteria
from crtopt._search.proof.explorer import Job, TrialOutcome, explore


class Pool(Protocol):
    workers: int

    def prepare(self, notify: Callable[[str], None]) -> Future[None]:
        """Get the engine ready wherever jobs will run."""

    def submit(self, job: Job) -> Future[TrialOutcome]: ...

    def close(self) -> None:
        """Drop the waiting jobs and ask the running ones to return, without waiting for them."""


class ThreadPool:
    def __init__(self, criteria: Criteria, workers: int) -> None:
        self.workers = workers
        self._criteria = criteria
        self._threads = ThreadPoolExecutor(workers, thread_name_prefix="crtopt")
        self._closed = threading.Event()

    def prepare(self, notify: Callable[[str], None]) -> Future[None]:
        def prepare() -> None:
            with blamed("engine", self._criteria.engine.name):
                self._criteria.engine.prepare(notify)

        return self._threads.submit(prepare)

    def submit(self, job: Job) -> Future[TrialOutcome]:
        return self._threads.submit(explore, self._criteria, job, self._closed.is_set)

    def close(self) -> None:
        self._closed.set()
        self._threads.shutdown(wait=False, cancel_futures=True)
