# The one list of the public names: type checkers read it, and so does `lazy_loader`.

from ._analysis.explain import explain_range as explain_range
from ._analysis.ranges import (
    dynamic_range as dynamic_range,
    dynamic_ranges as dynamic_ranges,
    margin as margin,
)
from ._analysis.region import tolerable_region as tolerable_region
from ._analysis.tradeoff import tradeoff as tradeoff
from ._api.allocate import allocate as allocate
from ._api.evaluate import evaluate as evaluate
from ._api.optimize import optimize as optimize
from ._api.result import Result as Result, load_run as load_run
from ._api.sensor import Sensor as Sensor
from ._api.simulate import simulate as simulate
from ._api.sweep import sweep as sweep
from ._compare.comparison import compare as compare
from ._decoding.bounded.decoder import Decoder as Decoder
from ._decoding.bounded.reference import ReferenceDecoder as ReferenceDecoder
from ._decoding.nearest.decoder import NearestDecoder as NearestDecoder
from ._decoding.tally import diagnose as diagnose
from ._errors import (
    CrtoptError as CrtoptError,
    CrtoptWarning as CrtoptWarning,
    InputError as InputError,
    OutOfReachError as OutOfReachError,
    PluginError as PluginError,
)
from ._model.question import Question as Question
from ._plugins.batch import Batch as Batch
from ._plugins.candidate import Candidate as Candidate
from ._plugins.engine import Engine as Engine
from ._plugins.family import Family as Family, Proposal as Proposal, Scope as Scope
from ._plugins.hooks import hookimpl as hookimpl
from ._plugins.objective import (
    Estimates as Estimates,
    Objective as Objective,
    Trend as Trend,
)
from ._plugins.problem import (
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
from ._plugins.registry import load_plugin as load_plugin, plugins as plugins
from ._study.study import Study as Study

__version__: str
from ._plugins.fine_grid import FineGrid as FineGrid
