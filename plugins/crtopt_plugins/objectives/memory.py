"""Remembers an objective's latest values, since bounds ask for the same corners again and again."""

import functools
import weakref
from collections.abc import Callable
from typing import TypeVar

_REMEMBERED = 4096  # values

Design = TypeVar("Design")
Known = TypeVar("Known")


def remembering(method: Callable[[Design], Known]) -> Callable[[Design], Known]:
    """It holds the objective weakly. A search makes one for each choice of parts, and a cycle would
    keep them all in memory until the collector comes."""
    held = weakref.WeakMethod(method)
    return functools.lru_cache(_REMEMBERED)(lambda design: held()(design))  # type: ignore[misc]
