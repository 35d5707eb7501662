# The one list of the public names: type checkers read it, and so does `lazy_loader`.

from ._compiler import Compiler as Compiler
from ._jit import (
    can_compile as can_compile,
    cores as cores,
    inlined_kernel as inlined_kernel,
    inner_kernel as inner_kernel,
    is_cached as is_cached,
    kernel as kernel,
)
from ._limits import MAX_CHANNELS as MAX_CHANNELS, Effort as Effort
from ._maths.arrays import Rows as Rows, as_rows as as_rows, integer_type as integer_type
from ._maths.bounds import (
    fresh_readings as fresh_readings,
    lag as lag,
    packing_bound as packing_bound,
    range_ceiling as range_ceiling,
)
from ._maths.circle import longest_arc as longest_arc
from ._maths.corners import forbid as forbid, minimal as minimal
from ._maths.gaussian import upper_tails as upper_tails
from ._maths.shared_factors import (
    packing_volumes as packing_volumes,
    range_ceilings as range_ceilings,
)
from ._maths.tube import Tube as Tube
from ._maths.witness import corner as corner
from ._model.sigma import sigma_floats as sigma_floats
from ._model.sigma_table import SigmaTable as SigmaTable
from ._rational import (
    Number as Number,
    Value as Value,
    about as about,
    common_scale as common_scale,
    ratio as ratio,
)
