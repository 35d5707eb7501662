"""Finds plugins, and keeps one bad plugin from harming the rest."""

import contextlib
import functools
import importlib.metadata
import importlib.util
import os
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import pluggy

from crtopt._errors import CrtoptWarning, InputError
from crtopt._plugins import blame, hooks
from crtopt._plugins.engine import Engine
from crtopt._plugins.family import Family
from crtopt._plugins.functions import as_objective
from crtopt._plugins.objective import Objective, near_misses

_FILE_MODULE = "crtopt_local_plugin_"


class Registry:
    """Engines, objectives and families by name, who provides each, and what failed to load."""

    def __init__(self) -> None:
        self.engines: dict[str, Engine] = {}
        self.objectives: dict[str, type[Objective]] = {}
        self.families: dict[str, type[Family]] = {}
        self.providers: dict[tuple[str, str], str] = {}
        self.problems: list[str] = []
        self.files: list[Path] = []

    def add(self, provider: str, load: Callable[[], object]) -> None:
        # A manager of its own lets a plugin fail, or be found to clash, by name and alone.
        manager = pluggy.PluginManager("crtopt")
        manager.add_hookspecs(hooks)
        try:
            manager.register(load(), provider)
            manager.check_pending()
            engines = [item for part in manager.hook.crtopt_engines() for item in part]
            objectives = [item for part in manager.hook.crtopt_objectives() for item in part]
            families = [item for part in manager.hook.crtopt_families() for item in part]
            objectives = list(map(as_objective, objectives))
            _check_offer(engines, objectives, families)
        except SystemExit as error:
            self._complain(
                f"plugin {provider} was skipped: it called sys.exit({error.code!r}) as it loaded. "
                'Put its script under `if __name__ == "__main__":`.'
            )
            return
        except Exception as error:
            self._complain(f"plugin {provider} was skipped: {type(error).__name__}: {error}")
            return
        for engine in engines:
            self._claim("engine", self.engines, engine, provider)
        for objective in objectives:
            self._claim("objective", self.objectives, objective, provider)
            for attribute, trait in near_misses(objective):
                warnings.warn(
                    f"objective {objective.name!r} of plugin {provider} has {attribute!r}, which "
                    f"is no trait, so the search ignores it. Did you mean {trait!r}? If it is "
                    "your own, start its name with an underscore.",
                    CrtoptWarning,
                    stacklevel=2,
                )
        for family in families:
            self._claim("family", self.families, family, provider)

    def _claim(self, kind: str, table: dict[str, Any], item: Any, provider: str) -> None:
        owner = "crtopt" if item.name == "auto" else self.providers.get((kind, item.name))
        if owner:
            self._complain(
                f"{kind} {item.name!r} of plugin {provider} was skipped: "
                f"{owner} already has that name. Rename it."
            )
        else:
            table[item.name] = item
            self.providers[kind, item.name] = blame.providers[kind, item.name] = provider

    def _complain(self, problem: str) -> None:
        self.problems.append(problem)
        warnings.warn(problem, CrtoptWarning, stacklevel=2)


def _check_offer(engines: list[Any], objectives: list[Any], families: list[Any]) -> None:
    offered = engines + objectives + families
    if not offered:
        raise TypeError("it offers nothing; mark crtopt_engines or crtopt_objectives as a hookimpl")
    if not all(isinstance(engine, Engine) for engine in engines):
        raise TypeError("crtopt_engines must return instances of crtopt.Engine")
    if not all(isinstance(kind, type) and issubclass(kind, Objective) for kind in objectives):
        raise TypeError(
            "crtopt_objectives must return functions, or subclasses of crtopt.Objective"
        )
    if not all(isinstance(kind, type) and issubclass(kind, Family) for kind in families):
        raise TypeError("crtopt_families must return subclasses of crtopt.Family")
    if not all(isinstance(getattr(item, "name", None), str) for item in offered):
        raise TypeError("every engine, objective and family needs a name")


@functools.cache
def registry() -> Registry:
    """The plugins of the entry-point group `crtopt`, loaded on first use."""
    found = Registry()
    points = [
        (point.dist.name if point.dist else point.name, point)
        for point in importlib.metadata.entry_points(group="crtopt")
    ]
    for package, point in sorted(points, key=lambda pair: (pair[0] != "crtopt", pair[0])):
        with contextlib.redirect_stdout(sys.stderr):  # the first use may be for a command's JSON
            found.add(f"{package} ({point.value})", point.load)
    return found


def load_plugin(path: str | os.PathLike[str]) -> None:
    """Run a Python file and register its hooks. If it is broken, warn and go on without it.

    Args:
        path: A file with functions that are marked with `crtopt.hookimpl`.

    Example:
        >>> crtopt.load_plugin("crtopt_example.py")
        >>> "gear_cost" in [entry["name"] for entry in crtopt.plugins()["objectives"]]
        True
    """
    file = Path(path).resolve()
    if not file.is_file() or file.suffix != ".py":
        raise InputError(f"plugin: must be an existing .py file, got {str(path)!r}.")
    if file not in registry().files:
        registry().files.append(file)
        registry().add(file.name, lambda: _import_file(file))


def plugins() -> dict[str, list[Any]]:
    """The registered engines, objectives and families, and the plugins that failed to load.

    Example:
        >>> crtopt.plugins()["objectives"][0]["name"]
        'range'
    """
    found = registry()

    def entries(kind: str, table: dict[str, Any]) -> list[dict[str, str]]:
        return [
            {"name": name, "plugin": found.providers[kind, name], "summary": str(item.summary)}
            for name, item in table.items()
        ]

    return {
        "engines": entries("engine", found.engines),
        "objectives": entries("objective", found.objectives),
        "families": entries("family", found.families),
        "problems": list(found.problems),
    }


def _import_file(file: Path) -> ModuleType:
    name = f"{_FILE_MODULE}{len(registry().files)}"
    spec = importlib.util.spec_from_file_location(name, file)
    if spec is None or spec.loader is None:
        raise ImportError(f"cannot import {file}")
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    # As for a script, modules beside it can be imported, also from inside its functions.
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))
    spec.loader.exec_module(module)
    return module
