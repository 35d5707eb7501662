"""What Ctrl-C and SIGTERM do. The exit status is 128 plus the signal's number, as in a shell."""

import os
import signal
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from crtopt._files.lines import Lines

_SIGNALLED = 128
INTERRUPTED = _SIGNALLED + signal.SIGINT


def _on_signal(handle: Callable[[int], None]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: handle(number))


def raise_on_termination() -> None:
    """As an exception, so that unfinished files are removed."""
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(_SIGNALLED + number))


class SearchInterrupt:
    """The first signal asks a search for its best design so far, and the second ends it at once."""

    def __init__(self) -> None:
        self._caught = 0
        _on_signal(self._handle)

    def _handle(self, number: int) -> None:
        if self._caught:
            os._exit(_SIGNALLED + number)
        self._caught = number

    def has_come(self) -> bool:
        return bool(self._caught)

    def finish(self) -> None:
        """Exits if a signal came. Otherwise, Ctrl-C has its usual meaning again."""
        if self._caught:
            sys.stdout.flush()
            os._exit(_SIGNALLED + self._caught)  # a thread may be stuck in a slow plugin
        signal.signal(signal.SIGINT, signal.default_int_handler)


def end_live_input_on_signal(lines: "Lines | None") -> Callable[[], None]:
    """Ctrl-C ends a live stream as its end would. The result exits as the signal would have."""
    caught: list[int] = []

    def handle(number: int) -> None:
        if caught or not (lines and lines.is_live):
            sys.exit(_SIGNALLED + number)
        caught.append(number)
        lines.stop()

    def finish() -> None:
        if caught:
            sys.exit(_SIGNALLED + caught[0])

    _on_signal(handle)
    return finish
