"""The built-in objectives."""

from crtopt import Objective, hookimpl
from crtopt_plugins.objectives.costs import Bits, ModulusMax, ModulusSum
from crtopt_plugins.objectives.range import Range
from crtopt_plugins.objectives.region import Region
from crtopt_plugins.objectives.tolerance import Failure, PrecisionCost, TauMin, TauSum


@hookimpl
def crtopt_objectives() -> list[type[Objective]]:
    return [Range, Region, Failure, TauMin, TauSum, PrecisionCost, Bits, ModulusSum, ModulusMax]
