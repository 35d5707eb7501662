"""Turns a plugin's exception into an error that names the plugin."""

import contextlib
import os
import traceback
from collections.abc import Iterator
from pathlib import Path

from crtopt._errors import CrtoptError, PluginError
from crtopt._plugins.engine import Engine

# Who provides what, by kind and name. The registry fills it.
providers: dict[tuple[str, str], str] = {}


def blame(kind: str, name: str, error: BaseException) -> CrtoptError:
    """The error to raise when a plugin raised `error`, or an engine that it called did."""
    if isinstance(error, CrtoptError):
        return error
    for frame, _ in traceback.walk_tb(error.__traceback__) if kind != "engine" else ():
        if isinstance(engine := frame.f_locals.get("self"), Engine):
            return blame("engine", engine.name, error)
    if isinstance(error, SystemExit):
        return PluginError(
            f"{described(kind, name)} called sys.exit({error.code!r}){_place(error)}. "
            "Raise an error instead, or return None for a design that cannot be built."
        )
    return PluginError(
        f"{described(kind, name)} failed: {type(error).__name__}: {error}{_place(error)}"
    )


def _place(error: BaseException) -> str:
    """The last line that ran in the first file that is not crtopt's own."""
    ours = str(Path(__file__).parents[1]) + os.sep
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith(ours) and not frame.filename.endswith("contextlib.py")
    ]
    if not frames:
        return ""
    last = [frame for frame in frames if frame.filename == frames[0].filename][-1]
    return f" ({Path(last.filename).name}, line {last.lineno}, in {last.name})"


def described(kind: str, name: str) -> str:
    provider = providers.get((kind, name))
    return f"{kind} {name!r} of plugin {provider}" if provider else f"{kind} {name!r}"


@contextlib.contextmanager
def blamed(kind: str, name: str) -> Iterator[None]:
    try:
        yield
    except CrtoptError:
        raise
    except (Exception, SystemExit) as error:
        raise blame(kind, name, error) from error
