"""The built-in objectives."""

from crtopt import Objective, hookimpl
from crtopt_plugins.objectives.bill import Channels, EffortSum, PriceSum
from crtopt_plugins.objectives.costs import Bits, ModulusMax, ModulusSum
from crtopt_plugins.objectives.decode_failure import DecodeFailure
from crtopt_plugins.objectives.nearest_failure import NearestFailure, WorstFailure
from crtopt_plugins.objectives.noise import Failure, Precision
from crtopt_plugins.objectives.radar import BlindShare, Spacing
from crtopt_plugins.objectives.range import Range, RangeAfterLoss
from crtopt_plugins.objectives.region import Region
from crtopt_plugins.objectives.safety import SafetyFactor
from crtopt_plugins.objectives.tolerance import PrecisionCost, TauMin, TauSum


@hookimpl
def crtopt_objectives() -> list[type[Objective]]:
    return [
        *(Range, RangeAfterLoss, SafetyFactor, Region, Bits, ModulusSum, ModulusMax),
        *(Failure, DecodeFailure, NearestFailure, Precision, TauMin, TauSum, PrecisionCost),
        *(BlindShare, Spacing, PriceSum, EffortSum, Channels, WorstFailure),
    ]
