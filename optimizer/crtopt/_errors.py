"""The errors that crtopt raises on purpose."""

import difflib
from collections.abc import Iterable


class CrtoptError(Exception):
    """Base of every error whose message is meant for the user."""


class InputError(CrtoptError, ValueError):
    """A value, key or file breaks a rule."""


class FaultList(InputError):
    """Bad input whose message has several lines."""


class OutOfReachError(CrtoptError):
    """The problem is valid, but past a stated limit or too slow to answer."""


class PluginError(CrtoptError):
    """An engine or objective raised, or gave an answer that is shown to be wrong."""


class CrtoptWarning(UserWarning):
    """The answer stands, but something about it deserves a look."""


def unknown_name(place: str, kind: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a name that is not among `valid`, with the nearest one that is."""
    names = sorted(valid)
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.4)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"{place}: unknown {kind} {name!r}.{hint} Choose from: {', '.join(names)}.")
