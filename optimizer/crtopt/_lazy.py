"""Public names that load on first use, so that small commands start at once."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def home_of(homes: dict[str, str]) -> dict[str, str]:
    return {name: home for home, names in homes.items() for name in names.split()}


def loader(names: dict[str, Any], homes: dict[str, str]) -> Callable[[str], Any]:
    """A module's `__getattr__`, given its globals and the private module of each name."""

    def load(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {names['__name__']!r} has no attribute {name!r}")
        names[name] = value = getattr(import_module(f"crtopt.{homes[name]}"), name)
        return value

    return load
