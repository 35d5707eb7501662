"""Fills the cache of kernels: one compiler at a time, in a process that may outlive the search.

The process reads a pipe from its starter. The pipe closes when the starter stops waiting, or dies.
"""

import contextlib
import importlib
import os
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from crtopt._jit import cache_folder

FINISH_VARIABLE = "CRTOPT_FINISH_COMPILING"
_LOCK = "compiler.lock"
_POLL_SECONDS = 0.02
_LONGEST_WAIT_SECONDS = 60.0  # for another compiler, which may have been suspended
_NICENESS = 10  # gives way to other work, yet still ends on a busy machine

_left_at_work = threading.Event()


def may_finish() -> bool:
    """Whether a compiler goes on after the search that started it has ended."""
    return os.environ.get(FINISH_VARIABLE, "").strip().lower() not in ("0", "no", "false", "off")


def was_left_at_work() -> bool:
    """Whether this process has left a compiler to finish by itself."""
    return _left_at_work.is_set()


class Compiler:
    """Compiles the kernels of one folder into the cache, taking turns with other processes.

    Args:
        package: The folder of the kernels' source files.
        module: The name of an importable module, whose function `warm_up()` calls each kernel.

    Example:
        >>> from crtopt import toolkit
        >>> from pathlib import Path
        >>> toolkit.Compiler(Path("my_engine"), "my_engine.kernels").module
        'my_engine.kernels'
    """

    def __init__(self, package: Path, module: str) -> None:
        self.package = package
        self.module = module

    def run_here(self) -> None:
        """Compile in this process. If another compiler is at work, wait and use its results."""
        deadline = time.monotonic() + _LONGEST_WAIT_SECONDS
        if not self._run_in_turn(lambda: time.monotonic() < deadline):
            self._warm_up()

    def run_aside(self, is_wanted: Callable[[], bool]) -> None:
        """Compile in another process, and wait while that `is_wanted`. It then finishes alone.

        Returns at once if there is no cache to fill, or no process can be started.
        """
        import subprocess

        is_frozen = getattr(sys, "frozen", False)  # then `sys.executable` is no Python
        if is_frozen or not sys.executable or cache_folder(self.package) is None:
            return
        # A session of its own keeps Ctrl-C and a closed terminal away from it.
        detached: dict[str, Any] = {"start_new_session": True}
        if sys.platform == "win32":
            flags = subprocess.CREATE_NO_WINDOW | subprocess.BELOW_NORMAL_PRIORITY_CLASS
            detached = {"creationflags": flags}
        try:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(self.package), self.module],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                **detached,
            )
        except OSError:
            return
        assert process.stdin
        with process.stdin:
            while process.poll() is None and is_wanted():
                time.sleep(_POLL_SECONDS)
        if process.poll() is None and may_finish():
            _lower_priority(process.pid)
            _left_at_work.set()
            threading.Thread(target=process.wait, daemon=True).start()  # or it stays a zombie
        else:
            process.kill()
            process.wait()

    def _warm_up(self) -> None:
        importlib.import_module(self.module).warm_up()

    def _run_in_turn(self, keeps_waiting: Callable[[], bool]) -> bool:
        """Compile once no other process does. False if the wait was given up."""
        import filelock

        folder = cache_folder(self.package)
        with contextlib.ExitStack() as held:
            while folder is not None:
                try:
                    held.enter_context(filelock.FileLock(folder / _LOCK, blocking=False))
                except filelock.Timeout:
                    if not keeps_waiting():
                        return False
                    time.sleep(_POLL_SECONDS)
                except (OSError, NotImplementedError):  # a full disk, or one without locks
                    break
                else:
                    break
            self._warm_up()
        return True


def _lower_priority(process_id: int) -> None:
    if hasattr(os, "setpriority"):
        with contextlib.suppress(OSError):
            niceness = max(_NICENESS, os.getpriority(os.PRIO_PROCESS, process_id))
            os.setpriority(os.PRIO_PROCESS, process_id, niceness)


def _main(package: str, module: str) -> None:
    def watch_starter() -> None:
        os.read(sys.stdin.fileno(), 1)
        if not may_finish():
            os._exit(1)
        _lower_priority(os.getpid())

    # On Windows, importing NumPy can hang while another thread reads a piped input.
    importlib.import_module("numpy")
    watcher = threading.Thread(target=watch_starter, daemon=True)
    watcher.start()
    Compiler(Path(package), module)._run_in_turn(watcher.is_alive)


if __name__ == "__main__":
    _main(*sys.argv[1:])
