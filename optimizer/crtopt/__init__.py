"""Choose moduli and error budgets for noisy remainder measurements, exactly.

The names in `__all__`, `crtopt.toolkit` and `crtopt.testing` are the public interface.
"""

from typing import TYPE_CHECKING

from crtopt import _lazy, _version

__version__ = _version.VERSION

_HOME_OF = _lazy.home_of(
    {
        "_analysis.explain": "explain_range",
        "_analysis.ranges": "dynamic_range dynamic_ranges margin",
        "_analysis.region": "tolerable_region",
        "_analysis.tradeoff": "tradeoff",
        "_compare.report": "compare",
        "_decoding.decoder": "Decoder",
        "_decoding.nearest": "NearestDecoder",
        "_decoding.reference": "ReferenceDecoder",
        "_decoding.simulate": "simulate",
        "_device.sensor": "Sensor",
        "_errors": "CrtoptError CrtoptWarning InputError OutOfReachError PluginError",
        "_model.question": "Question",
        "_plugins.batch": "Batch",
        "_plugins.engine": "Engine",
        "_plugins.family": "Family Proposal Scope",
        "_plugins.hooks": "hookimpl",
        "_plugins.objective": "Candidate Estimates Objective Trend",
        "_plugins.problem": "Block Collision Cover Demand Layout Problem Regions Swept Task",
        "_plugins.registry": "load_plugin plugins",
        "_runs.folder": "load_run",
        "_runs.optimize": "optimize",
        "_search.answers.allocate": "allocate",
        "_search.answers.result": "Result",
        "_study.study": "Study",
    }
)

__all__ = [
    "Batch",
    "Block",
    "Candidate",
    "Collision",
    "Cover",
    "CrtoptError",
    "CrtoptWarning",
    "Decoder",
    "Demand",
    "Engine",
    "Estimates",
    "Family",
    "InputError",
    "Layout",
    "NearestDecoder",
    "Objective",
    "OutOfReachError",
    "PluginError",
    "Problem",
    "Proposal",
    "Question",
    "ReferenceDecoder",
    "Regions",
    "Result",
    "Scope",
    "Sensor",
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
    from crtopt._analysis.explain import explain_range
    from crtopt._analysis.ranges import dynamic_range, dynamic_ranges, margin
    from crtopt._analysis.region import tolerable_region
    from crtopt._analysis.tradeoff import tradeoff
    from crtopt._compare.report import compare
    from crtopt._decoding.decoder import Decoder
    from crtopt._decoding.nearest import NearestDecoder
    from crtopt._decoding.reference import ReferenceDecoder
    from crtopt._decoding.simulate import simulate
    from crtopt._device.sensor import Sensor
    from crtopt._errors import CrtoptError, CrtoptWarning, InputError, OutOfReachError, PluginError
    from crtopt._model.question import Question
    from crtopt._plugins.batch import Batch
    from crtopt._plugins.engine import Engine
    from crtopt._plugins.family import Family, Proposal, Scope
    from crtopt._plugins.hooks import hookimpl
    from crtopt._plugins.objective import Candidate, Estimates, Objective, Trend
    from crtopt._plugins.problem import (
        Block,
        Collision,
        Cover,
        Demand,
        Layout,
        Problem,
        Regions,
        Swept,
        Task,
    )
    from crtopt._plugins.registry import load_plugin, plugins
    from crtopt._runs.folder import load_run
    from crtopt._runs.optimize import optimize
    from crtopt._search.answers.allocate import allocate
    from crtopt._search.answers.result import Result
    from crtopt._study.study import Study
else:
    __getattr__ = _lazy.loader(globals(), _HOME_OF)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
