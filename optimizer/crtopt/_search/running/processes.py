"""Values that keep a core busy in pure Python go to other processes, since threads share one core.

The processes are forks, made before the search calls any objective in a thread. Only a fork is sure
to hold the caller's state: a process that imports a module afresh misses every setting made since.
Where forking is not safe, there are only threads. Only the call of `value` moves. Its thread waits
for the answer, so the evaluation cache still sees them all.
"""

import contextlib
import faulthandler
import multiprocessing
import os
import queue
import signal
import sys
import threading
import time
import warnings
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from crtopt._errors import CrtoptError, PluginError
from crtopt._jit import cores
from crtopt._limits import Abandoned
from crtopt._model.configuration import Configuration
from crtopt._plugins.blame import described
from crtopt._plugins.candidate import Candidate, candidate
from crtopt._rational import show_all
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.evaluation_cache import HERE

_BUSY_SECONDS = 2e-3  # of a value, on a core; sending it off and back takes a fifth of that
_POLL_SECONDS = 0.1
_STUCK = 20  # times the usual time, and a second: then a library's threads did not survive the fork


class _Fork(NamedTuple):
    process_id: int
    pipe: Connection


class ValueProcesses:
    def __init__(self, configurations: Configurations, workers: int) -> None:
        self._configurations = configurations
        self._forks: list[_Fork] = []
        self._idle = queue.Queue[_Fork]()
        self._has_answered = self._is_over = False
        count = min(workers, cores())
        if count > 1 and configurations.sample.black_box and sys.platform == "linux":
            with contextlib.suppress(OSError):
                for _ in range(count):
                    self._forks.append(self._forked())
                    self._idle.put(self._forks[-1])
            configurations.cache.elsewhere = self._value

    def _forked(self) -> _Fork:
        ours, theirs = multiprocessing.Pipe()
        sys.stdout.flush()
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            process_id = os.fork()
        if not process_id:
            try:
                for pipe in (ours, *(fork.pipe for fork in self._forks)):
                    pipe.close()
                _serve(self._configurations, theirs)
            finally:
                os._exit(0)
        theirs.close()
        return _Fork(process_id, ours)

    def _value(self, name: str, configuration: Configuration, design: Candidate) -> Any:
        cache = self._configurations.cache
        if self._is_over or cache.busy_seconds.get(name, 0) < _BUSY_SECONDS:
            return HERE
        try:
            fork = self._idle.get_nowait()
        except queue.Empty:
            return HERE
        gives_up_at = time.monotonic() + 1 + _STUCK * cache.seconds[name]
        try:
            fork.pipe.send((name, configuration, design.moduli, design.tau))
            while not fork.pipe.poll(_POLL_SECONDS):  # in steps, so that it can be abandoned
                if not self._has_answered and time.monotonic() > gives_up_at:
                    self._is_over = True
                    return HERE
            answer = fork.pipe.recv()
        except (EOFError, OSError):
            if self._is_over:
                raise Abandoned from None
            raise PluginError(
                f"{described('objective', name)} ended its process, as a crash or a lack of memory "
                f"does, for the moduli {show_all(design.moduli)}."
            ) from None
        self._has_answered = True
        self._idle.put(fork)
        if isinstance(answer, CrtoptError):
            raise answer
        return answer

    def close(self) -> None:
        """The values that are under way get finished, unless the program ends first."""
        self._is_over = True
        forks, self._forks = self._forks, []
        ends_at = time.monotonic() + 1 + 2 * sum(self._configurations.cache.seconds.copy().values())

        def shut_down() -> None:
            with contextlib.suppress(queue.Empty):
                for _ in forks:
                    self._idle.get(timeout=max(ends_at - time.monotonic(), 0))
            for fork in forks:
                with contextlib.suppress(OSError):
                    os.kill(fork.process_id, signal.SIGKILL)
                    os.waitpid(fork.process_id, 0)

        if forks:
            threading.Thread(target=shut_down, daemon=True).start()


def _serve(configurations: Configurations, pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the search decides what Ctrl-C means
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    faulthandler.disable()  # the search names the objective and the design that crashed
    os.dup2(2, 1)  # what a plugin prints must not end up in the answer
    if "numpy.random" in sys.modules:  # or every fork would draw the same noise
        sys.modules["numpy.random"].seed()
    orders = queue.Queue[Any]()

    def listen() -> None:
        """The pipe closes when the search dies, also while a value is under way."""
        with contextlib.suppress(EOFError, OSError):
            while True:
                orders.put(pipe.recv())
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        name, configuration, moduli, tau = orders.get()
        criteria = configurations.of(configuration)
        try:
            pipe.send(criteria.computed(name, candidate(criteria.study.channels, moduli, tau)))
        except CrtoptError as error:
            pipe.send(error)
