"""Public names that load on first use, so that small commands start at once."""

import dis
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any


def homes_of_imports() -> dict[str, str]:
    """The private module of each name that the caller imports, if only for type checkers."""
    homes, module = {}, ""
    for instruction in dis.get_instructions(sys._getframe(1).f_code):
        if instruction.opname == "IMPORT_NAME":
            module = instruction.argval
        elif instruction.opname == "IMPORT_FROM" and module.startswith("crtopt._"):
            homes[instruction.argval] = module
    return homes


def loader(names: dict[str, Any], homes: dict[str, str]) -> Callable[[str], Any]:
    """A module's `__getattr__`, given its globals and the private module of each name."""

    def load(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {names['__name__']!r} has no attribute {name!r}")
        names[name] = value = getattr(import_module(homes[name]), name)
        return value

    return load
