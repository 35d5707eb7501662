"""Tells when threads only get in each other's way.

Python and small arrays hold the interpreter's lock. Two such threads use little more than one core,
and handing the lock over makes them a third slower than one thread alone.
"""

import time

_LOOK_SECONDS = 0.1
_LEAST_OVERLAP = 1.5  # jobs at a time, on average; with fewer, a look says nothing
_LOCKED_CORES = (0.8, 1.3)  # below, the jobs wait for something else; above, threads pay
_SINGLE_FILE = 6  # lasts so many times as long as the look that called for it


class Crowding:
    def __init__(self) -> None:
        self._single_until = 0.0
        self._start_look()

    def _start_look(self) -> None:
        self._since = time.perf_counter()
        self._core_seconds = time.process_time()
        self._job_seconds = 0.0

    def note_job(self, seconds: float) -> None:
        self._job_seconds += seconds

    def is_crowded(self) -> bool:
        """Whether jobs had better run one at a time for now."""
        now = time.perf_counter()
        if now < self._single_until:
            self._start_look()
        elif (seconds := now - self._since) >= _LOOK_SECONDS:
            cores = (time.process_time() - self._core_seconds) / seconds
            has_overlap = self._job_seconds > _LEAST_OVERLAP * seconds
            if has_overlap and _LOCKED_CORES[0] < cores < _LOCKED_CORES[1]:
                self._single_until = now + _SINGLE_FILE * seconds
            self._start_look()
        return now < self._single_until
