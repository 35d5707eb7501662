"""Threads that never hold the program: an objective that hangs must not keep it from ending."""

import contextlib
import ctypes
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from crtopt._limits import Abandoned

Answer = TypeVar("Answer")


class DaemonThreads:
    """As a ThreadPoolExecutor, whose threads the interpreter would wait for at its exit."""

    def __init__(self, count: int, name: str = "crtopt") -> None:
        self._name = name
        self._count = count
        self._threads: list[threading.Thread] = []
        self._tasks = queue.Queue[tuple[Future[Any], Callable[[], Any]] | None]()
        self._all_may_work = threading.Event()
        self._all_may_work.set()

    def submit(self, task: Callable[[], Answer]) -> Future[Answer]:
        future: Future[Answer] = Future()
        self._tasks.put((future, task))
        if len(self._threads) < self._count:
            name = f"{self._name}_{len(self._threads)}"
            self._threads.append(threading.Thread(target=self._work, name=name, daemon=True))
            self._threads[-1].start()
        return future

    def ids(self) -> list[int]:
        return [thread.ident for thread in self._threads if thread.ident]

    def rest_all_but_one(self, should_rest: bool) -> None:
        """Each finishes its task first."""
        if should_rest:
            self._all_may_work.clear()
        else:
            self._all_may_work.set()

    def _work(self) -> None:
        is_first = threading.current_thread() is self._threads[0]
        with contextlib.suppress(Abandoned):
            while (is_first or self._all_may_work.wait()) and (waiting := self._tasks.get()):
                future, task = waiting
                if future.set_running_or_notify_cancel():
                    try:
                        future.set_result(task())
                    except BaseException as error:
                        future.set_exception(error)

    def close(self) -> None:
        """Drop the waiting tasks. Each thread ends after the one that it is at."""
        with contextlib.suppress(queue.Empty):
            while True:
                if waiting := self._tasks.get_nowait():
                    waiting[0].cancel()
        self._all_may_work.set()
        for _ in self._threads:
            self._tasks.put(None)


def abandon(thread_id: int) -> None:
    """End a thread's task at its next line of Python, so that an endless loop frees its core."""
    ctypes.pythonapi.PyThreadState_SetAsyncExc(
        ctypes.c_ulong(thread_id), ctypes.py_object(Abandoned)
    )
