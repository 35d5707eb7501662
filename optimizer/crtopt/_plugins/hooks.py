"""The hooks. Each fires once per plugin, when it loads; the results of all plugins are pooled.

A name belongs to whoever registers it first, and the built-ins go first.
"""

from collections.abc import Callable, Iterable

import pluggy

from crtopt._plugins.engine import Engine
from crtopt._plugins.family import Family
from crtopt._plugins.objective import Candidate, Objective
from crtopt._rational import Value

hookspec = pluggy.HookspecMarker("crtopt")
hookimpl = pluggy.HookimplMarker("crtopt")


@hookspec
def crtopt_engines() -> Iterable[Engine]:
    """Return engine instances. Keep slow imports inside their methods."""
    return ()


@hookspec
def crtopt_objectives() -> Iterable[type[Objective] | Callable[[Candidate], Value | None]]:
    """Return objective classes, or functions of a design. Each study makes its own instances."""
    return ()


@hookspec
def crtopt_families() -> Iterable[type[Family]]:
    """Return classes of search families. Each study makes its own instances."""
    return ()
