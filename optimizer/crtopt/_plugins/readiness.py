"""Whether an engine is ready to work, asked without waiting for its compiler."""

import threading
from collections.abc import Callable

from crtopt._compiler import FINISH_VARIABLE, was_left_at_work
from crtopt._errors import CrtoptError
from crtopt._plugins.blame import blamed
from crtopt._plugins.engine import Engine

_LEAVING_SECONDS = 1.0  # for `compile_aside` to notice that it is no longer wanted


class Readiness:
    """Has an engine compiled aside, while a search goes on with another. Use it in a `with` block.

    `notify` gets a sentence when the compiler starts, and another if it is left at work.
    """

    def __init__(self, engine: Engine, notify: Callable[[str], None] = lambda _: None) -> None:
        self._engine = engine
        self._notify = notify
        self._is_closed = threading.Event()
        self._thread = threading.Thread(target=self._compile, daemon=True)
        self._error: CrtoptError | None = None

    def is_ready(self) -> bool:
        """Whether `prepare` would only have to load. If not, the first call starts the compiler."""
        if self._error:
            raise self._error
        if self._thread.is_alive():
            return False
        with blamed("engine", self._engine.name):
            if not self._engine.compile_seconds():
                return True
        if self._thread.ident is None and not self._is_closed.is_set():
            self._notify(f"Compiling the faster {self._engine.name} engine meanwhile.")
            self._thread.start()
        return False

    def is_compiling(self) -> bool:
        """If neither this nor a later `is_ready()` holds, only `prepare` can do the compiling."""
        return self._thread.is_alive()

    def close(self) -> None:
        """Stop waiting. The compiler finishes by itself, unless the user has turned that off."""
        was_compiling = self.is_compiling() and not self._is_closed.is_set()
        self._is_closed.set()
        if was_compiling:
            self._thread.join(_LEAVING_SECONDS)
            if was_left_at_work() and self._engine.compile_seconds():
                self._notify(
                    f"The {self._engine.name} engine is still being compiled, at low priority, so "
                    f"that later searches are faster. {FINISH_VARIABLE}=0 turns this off."
                )

    def __enter__(self) -> "Readiness":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _compile(self) -> None:
        try:
            with blamed("engine", self._engine.name):
                self._engine.compile_aside(lambda: not self._is_closed.is_set())
        except CrtoptError as error:
            self._error = error
