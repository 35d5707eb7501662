"""Suggests the nearest valid name for one that is misspelt."""

import difflib
from collections.abc import Iterable

from crtopt._errors import InputError


def unknown_name(place: str, kind: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a name that is not among `valid`, with the nearest one that is."""
    names = sorted(valid)
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.4)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"{place}: unknown {kind} {name!r}.{hint} Choose from: {', '.join(names)}.")
