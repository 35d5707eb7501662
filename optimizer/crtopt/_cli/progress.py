"""A search's status line."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from crtopt._cli.console import remark
from crtopt._output.text import duration, printable
from crtopt._rational import show, show_all

if TYPE_CHECKING:
    from crtopt._search.running.progress import Status


def _status_line(status: "Status") -> str:
    parts = [
        "no design yet"
        if status.best is None
        else f"best {show(status.best)} with {show_all(status.settings)}"
    ]
    parts += [] if status.bound is None else [f"bound {show(status.bound)}"]
    if status.seconds_left is not None and status.done is not None:
        parts += [f"proof {status.done:.0%}", f"{duration(status.seconds_left)} left"]
    elif status.best is not None:
        parts.append(f"last improved {duration(status.seconds_since_gain)} ago")
        parts += [] if status.done is None else ["no proof in sight"]
    return printable(" | ".join([*parts, f"{status.evaluated:,} designs"]))


@contextlib.contextmanager
def progress(log_seconds: float) -> Iterator[tuple[Callable[["Status"], None], float]]:
    """How to show a status, and how often: live on a terminal, else as a log."""
    if not sys.stderr.isatty():
        yield lambda status: remark(_status_line(status)), log_seconds
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    with Live(
        console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False
    ) as live:
        yield lambda status: live.update(Text(_status_line(status)), refresh=True), 0.5
