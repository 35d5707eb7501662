"""What the built-in plugins are made with, for anyone's. docs/toolkit.md describes each name."""

import lazy_loader as _lazy_loader

import crtopt as _package

# The names are listed in toolkit.pyi, relative to the package. Each loads on first use.
_load, __dir__, __all__ = _lazy_loader.attach_stub(_package.__name__, __file__)


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = _load(name)
    vars(_package).pop(name, None)  # the loader keeps it there, where it does not belong
    return globals()[name]
