"""Choose moduli and error budgets for noisy remainder measurements, exactly.

The names in `__all__`, and `crtopt.testing`, are the public interface. Each loads on first use, so
that small commands start at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "_analysis.ranges": "dynamic_range dynamic_ranges explain_range margin",
    "_analysis.region": "tolerable_region",
    "_analysis.tradeoff": "tradeoff",
    "_compare.report": "compare",
    "_decoding.decoder": "Decoder",
    "_decoding.reference": "ReferenceDecoder",
    "_decoding.simulate": "simulate",
    "_errors": "CrtoptError CrtoptWarning InputError OutOfReachError PluginError",
    "_plugins.engine": "Engine",
    "_plugins.hooks": "hookimpl",
    "_plugins.objective": "Candidate Objective Trend",
    "_plugins.problem": "Block Collision Demand Problem Swept Task",
    "_plugins.registry": "load_plugin plugins",
    "_runs.folder": "load_run",
    "_runs.optimize": "optimize",
    "_search.allocate": "allocate",
    "_search.result": "Result",
    "_study.study": "Study",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}

__all__ = [
    "Block",
    "Candidate",
    "Collision",
    "CrtoptError",
    "CrtoptWarning",
    "Decoder",
    "Demand",
    "Engine",
    "InputError",
    "Objective",
    "OutOfReachError",
    "PluginError",
    "Problem",
    "ReferenceDecoder",
    "Result",
    "Study",
    "Swept",
    "Task",
    "Trend",
    "allocate",
    "compare",
    "dynamic_range",
    "dynamic_ranges",
    "explain_range",
    "hookimpl",
    "load_plugin",
    "load_run",
    "margin",
    "optimize",
    "plugins",
    "simulate",
    "tolerable_region",
    "tradeoff",
]

if TYPE_CHECKING:
    from crtopt._analysis.ranges import dynamic_range, dynamic_ranges, explain_range, margin
    from crtopt._analysis.region import tolerable_region
    from crtopt._analysis.tradeoff import tradeoff
    from crtopt._compare.report import compare
    from crtopt._decoding.decoder import Decoder
    from crtopt._decoding.reference import ReferenceDecoder
    from crtopt._decoding.simulate import simulate
    from crtopt._errors import CrtoptError, CrtoptWarning, InputError, OutOfReachError, PluginError
    from crtopt._plugins.engine import Engine
    from crtopt._plugins.hooks import hookimpl
    from crtopt._plugins.objective import Candidate, Objective, Trend
    from crtopt._plugins.problem import Block, Collision, Demand, Problem, Swept, Task
    from crtopt._plugins.registry import load_plugin, plugins
    from crtopt._runs.folder import load_run
    from crtopt._runs.optimize import optimize
    from crtopt._search.allocate import allocate
    from crtopt._search.result import Result
    from crtopt._study.study import Study
else:

    def __getattr__(name: str) -> Any:
        if name not in _HOME_OF:
            raise AttributeError(f"module 'crtopt' has no attribute {name!r}")
        globals()[name] = value = getattr(import_module(f"crtopt.{_HOME_OF[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
