"""Choose moduli and error budgets for noisy remainder measurements, exactly.

The names in `__all__`, `crtopt.toolkit` and `crtopt.testing` are the public interface.
"""

from typing import TYPE_CHECKING

from crtopt import _lazy, _version

__version__ = _version.VERSION

# This block is the one list of the public names. Each loads on first use.
if TYPE_CHECKING:
    from crtopt._analysis.explain import explain_range as explain_range
    from crtopt._analysis.ranges import (
        dynamic_range as dynamic_range,
        dynamic_ranges as dynamic_ranges,
        margin as margin,
    )
    from crtopt._analysis.region import tolerable_region as tolerable_region
    from crtopt._analysis.tradeoff import tradeoff as tradeoff
    from crtopt._api.allocate import allocate as allocate
    from crtopt._api.sensor import Sensor as Sensor
    from crtopt._api.simulate import simulate as simulate
    from crtopt._compare.report import compare as compare
    from crtopt._decoding.bounded.decoder import Decoder as Decoder
    from crtopt._decoding.bounded.reference import ReferenceDecoder as ReferenceDecoder
    from crtopt._decoding.nearest.decoder import NearestDecoder as NearestDecoder
    from crtopt._errors import (
        CrtoptError as CrtoptError,
        CrtoptWarning as CrtoptWarning,
        InputError as InputError,
        OutOfReachError as OutOfReachError,
        PluginError as PluginError,
    )
    from crtopt._model.question import Question as Question
    from crtopt._plugins.batch import Batch as Batch
    from crtopt._plugins.engine import Engine as Engine
    from crtopt._plugins.family import Family as Family, Proposal as Proposal, Scope as Scope
    from crtopt._plugins.hooks import hookimpl as hookimpl
    from crtopt._plugins.objective import (
        Candidate as Candidate,
        Estimates as Estimates,
        Objective as Objective,
        Trend as Trend,
    )
    from crtopt._plugins.problem import (
        Block as Block,
        Collision as Collision,
        Cover as Cover,
        Demand as Demand,
        Layout as Layout,
        Problem as Problem,
        Regions as Regions,
        Swept as Swept,
        Task as Task,
    )
    from crtopt._plugins.registry import load_plugin as load_plugin, plugins as plugins
    from crtopt._runs.folder import load_run as load_run
    from crtopt._runs.optimize import optimize as optimize
    from crtopt._search.answers.result import Result as Result
    from crtopt._study.study import Study as Study
else:
    _HOME_OF = _lazy.homes_of_imports()
    __all__ = sorted(_HOME_OF)
    __getattr__ = _lazy.loader(globals(), _HOME_OF)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
