"""The caller's thread watches a search, which runs in another. So no objective can hold it."""

import contextlib
import gc
import queue
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass
from types import FrameType
from typing import Any, TypeVar

from crtopt._limits import Abandoned
from crtopt._search.answers.findings import Findings
from crtopt._search.designs.criteria import Criteria
from crtopt._search.running.progress import Status
from crtopt._search.running.threads import DaemonThreads, abandon

_POLL_SECONDS = 0.05
_LEAST_PATIENCE = 1.0  # seconds that one call of an objective may go on, once the time is up
_USUAL_CALLS = 3  # or so many times as long as its calls usually take
_FIRST_VALUE_SECONDS = 5.0  # an objective may have to load or compile, and there is no answer yet
_PARTING_SECONDS = 3.0  # for a search to store its state after Ctrl-C

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Watcher:
    """How a caller follows a search, and ends it early."""

    stopped: Callable[[], bool] = lambda: False
    notify: Callable[[str], None] = lambda _: None
    show: Callable[[Status], None] | None = None
    show_every: float = 0.5
    rescue: Callable[[Findings], None] = lambda _: None  # gets the best so far if the search fails
    improved: Callable[[Findings], object] | None = None  # may raise StopIteration


class HungError(Exception):
    def __init__(self, name: str, seconds: float) -> None:
        self.name = name
        self.seconds = seconds


class Watch:
    def __init__(self, stopped: Callable[[], bool], usual_seconds: dict[str, float]) -> None:
        self.deadline = float("inf")
        self.has_answer = False
        self._is_asked_to_stop = stopped
        self._usual_seconds = usual_seconds
        self._ended = threading.Event()
        self._caller = threading.get_ident()
        # A SimpleQueue can wait for good, if a signal's handler outlasts its timeout.
        self._errands = queue.Queue[tuple[Callable[[], Any], Future[None]]]()
        self._others = set(sys._current_frames())  # threads that are not this search's
        self._calls: dict[int, tuple[FrameType, float]] = {}  # by thread, and since when

    def stopped(self) -> bool:
        return self._ended.is_set() or self._is_asked_to_stop()

    def in_callers_thread(self, errand: Callable[[], Any]) -> None:
        """Plots and widgets want that thread. StopIteration from it ends the search."""
        done: Future[None] = Future()
        self._errands.put((errand, done))
        if threading.get_ident() == self._caller:
            self._run_errand()
        while not (wait([done], _POLL_SECONDS).done or self._ended.is_set()):
            pass

    def wait_for_calls(self) -> None:
        """Slow values that are under way are worth having, and one that hangs has to be named."""
        while self._calls and not self._ended.is_set():
            time.sleep(_POLL_SECONDS)

    def run(self, work: Callable[[], Answer]) -> Answer:
        """Raises HungError if an objective's call outlasts the deadline, and leaves it behind."""
        threads = DaemonThreads(1, "search")
        answer = threads.submit(work)
        answer.add_done_callback(lambda _: self._errands.put((lambda: None, Future())))
        try:
            while not answer.done():
                self._run_errand()
                self._look_at_calls()
        except HungError:
            self._ended.set()
            for thread in {*self._calls, *threads.ids()}:
                abandon(thread)
            raise
        except BaseException:
            self._ended.set()
            wait([answer], _PARTING_SECONDS)
            raise
        finally:
            threads.close()
        return answer.result()

    def run_here(self, work: Callable[[], Answer]) -> Answer:
        """As `run`, but in the caller's own thread. Another one keeps the watch."""
        self._others.discard(self._caller)
        hung: list[HungError] = []
        is_done, is_interrupted = threading.Event(), threading.Event()
        is_main = threading.current_thread() is threading.main_thread()
        can_signal = is_main and hasattr(signal, "pthread_kill")

        def on_signal(number: int, frame: FrameType | None) -> None:
            if hung:  # a signal also ends a wait, which an exception alone would not
                raise Abandoned
            if callable(usual) and usual is not signal.default_int_handler:
                usual(number, frame)
            else:
                is_interrupted.set()
                self._ended.set()

        def keep_watch() -> None:
            try:
                while not is_done.wait(_POLL_SECONDS):
                    self._look_at_calls()
            except HungError as error:
                hung.append(error)
                self._ended.set()
                if can_signal:
                    signal.pthread_kill(self._caller, signal.SIGINT)
                else:
                    abandon(self._caller)

        watcher = threading.Thread(target=keep_watch, daemon=True)
        usual = signal.signal(signal.SIGINT, on_signal) if is_main else None
        try:
            try:
                watcher.start()
                return work()
            finally:
                is_done.set()
                watcher.join()
        except Abandoned:
            raise hung[0] from None
        finally:
            if is_main:
                signal.signal(signal.SIGINT, usual or signal.SIG_DFL)
            if is_interrupted.is_set():
                raise KeyboardInterrupt

    def _run_errand(self) -> None:
        with contextlib.suppress(queue.Empty):
            errand, done = self._errands.get(timeout=_POLL_SECONDS)
            try:
                errand()
            except StopIteration:
                self._ended.set()
            done.set_result(None)

    def _calling_frames(self) -> dict[int, FrameType]:
        """By thread, the outermost call of an objective."""
        # A collection in mid-walk lets the other thread run on, and Python 3.11 then reads junk.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return {
                thread: frame
                for thread, top in sys._current_frames().items()
                if thread not in self._others
                for frame, _ in traceback.walk_stack(top)
                if frame.f_code in _CALLING_CODE
            }
        finally:
            if was_collecting:
                gc.enable()

    def _look_at_calls(self) -> None:
        now, calls = time.monotonic(), {}
        for thread, frame in self._calling_frames().items():
            before, since = self._calls.get(thread, (None, now))
            calls[thread] = frame, since if before is frame else now
        self._calls = calls
        if now < self.deadline and not self.stopped():
            return
        for frame, since in calls.values():
            name = frame.f_locals["name"]
            patience = max(_LEAST_PATIENCE, _USUAL_CALLS * self._usual_seconds.get(name, 0))
            is_first = not self.has_answer and name not in self._usual_seconds
            if now - since > (
                _FIRST_VALUE_SECONDS if is_first and not self.stopped() else patience
            ):
                raise HungError(name, now - since)


_CALLING_CODE = (Criteria.call.__code__, Criteria.fresh_value.__code__)
