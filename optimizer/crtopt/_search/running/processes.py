"""Values that keep a core busy in pure Python go to other processes, since threads share one core.

Only the call of `value` moves. Its thread waits for the answer, so the ledger still sees them all.
Whatever goes wrong with the processes, the values are worked out here instead.
"""

import contextlib
import os
import sys
import threading
import time
from concurrent.futures import Future, wait
from dataclasses import replace
from pathlib import Path
from typing import Any

from crtopt._errors import CrtoptError
from crtopt._jit import cores
from crtopt._model.assembly import Assembly
from crtopt._plugins.candidate import Candidate, candidate
from crtopt._plugins.registry import load_plugin, registry
from crtopt._plugins.selection import named_engine
from crtopt._search.designs.assemblies import Assemblies
from crtopt._search.designs.ledger import HERE

_BUSY_SECONDS = 2e-3  # of a value, on a core; sending it off and back takes half a millisecond
_LEAST_SPENT = 0.3  # seconds of search before processes start, which takes them about as long
_POLL_SECONDS = 0.1
_ORPHAN_SECONDS = 1.0  # between a process's looks at whether the search is still there

_assemblies: list[Assemblies] = []  # in a worker process, the one that it serves


class ValueProcesses:
    def __init__(self, assemblies: Assemblies, workers: int) -> None:
        self._assemblies = assemblies
        self._count = min(workers, cores())
        self._made_at = time.monotonic()
        self._executor: Any = None
        self._ready: Future[None] = Future()
        self._names: set[str] = set()
        self._running: set[Future[Any]] = set()
        self._is_over = self._count < 2 or bool(getattr(sys, "frozen", False))

    def start_if_worth_it(self) -> None:
        ledger = self._assemblies.ledger
        if self._is_over or self._executor or time.monotonic() - self._made_at < _LEAST_SPENT:
            return
        self._names = {
            name for name, busy in ledger.busy_seconds.copy().items() if busy >= _BUSY_SECONDS
        }
        if not self._names:
            return
        import cloudpickle
        import loky

        try:
            study = self._assemblies.study
            used = {name: study._objectives[name] for name in self._assemblies.sample.objectives}
            # Those from files are loaded there by their path. The others travel as they are.
            own = {name: kind for name, kind in used.items() if not registry().is_from_file(kind)}
            order = cloudpickle.dumps(replace(study, _content={}, _files={}, _own=own))
            setup = order, list(registry().files), self._assemblies.engine.name, os.getpid()
            self._executor = loky.ProcessPoolExecutor(
                self._count, initializer=_set_up, initargs=setup
            )
            self._ready = self._executor.submit(_is_set_up)
        except Exception:  # an objective that holds a lock or an open file cannot travel
            self._is_over = True
        else:
            ledger.elsewhere = self._value

    def _value(self, name: str, assembly: Assembly, design: Candidate) -> Any:
        if self._is_over or name not in self._names or not self._ready.done():
            return HERE
        try:
            if not self._ready.result():
                return HERE
            answer = self._executor.submit(_value, name, assembly, design.moduli, design.tau)
            self._running.add(answer)
            while not wait([answer], _POLL_SECONDS).done:  # in steps, so that it can be abandoned
                pass
            self._running.discard(answer)
            return answer.result()
        except CrtoptError:
            raise
        except Exception:
            self._is_over = True
            return HERE

    def close(self) -> None:
        """The values that are under way get finished, unless the program ends first."""
        self._is_over = True
        executor, self._executor = self._executor, None
        if executor:
            running = list(self._running.copy())
            patience = 1 + 2 * sum(self._assemblies.ledger.seconds.copy().values())

            def shut_down() -> None:
                wait(running, patience)
                executor.shutdown(wait=False, kill_workers=True)

            threading.Thread(target=shut_down, daemon=True).start()


def _set_up(order: bytes, files: list[Path], engine: str, parent: int) -> None:
    import pickle
    import signal
    import warnings

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the search decides what Ctrl-C means
    os.dup2(2, 1)  # what a plugin prints must not end up in the answer
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
        for file in files:
            load_plugin(file)
        _assemblies.append(Assemblies(pickle.loads(order), named_engine(engine)))


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_ORPHAN_SECONDS)
    os._exit(0)


def _is_set_up() -> bool:
    return bool(_assemblies)


def _value(name: str, assembly: Assembly, moduli: tuple[Any, ...], tau: tuple[Any, ...]) -> Any:
    criteria = _assemblies[0].of(assembly)
    return criteria.call(name, "value", candidate(criteria.study.channels, moduli, tau))
