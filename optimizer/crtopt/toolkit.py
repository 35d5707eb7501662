"""What the built-in plugins are made with, for anyone's. docs/toolkit.md describes each name."""

from typing import TYPE_CHECKING

from crtopt import _lazy

# This block is the one list of the public names. Each loads on first use.
if TYPE_CHECKING:
    from crtopt._jit import (
        can_compile as can_compile,
        cores as cores,
        inlined_kernel as inlined_kernel,
        inner_kernel as inner_kernel,
        is_cached as is_cached,
        kernel as kernel,
    )
    from crtopt._limits import MAX_CHANNELS as MAX_CHANNELS, Effort as Effort
    from crtopt._maths.arrays import Rows as Rows, as_rows as as_rows, integer_type as integer_type
    from crtopt._maths.bounds import (
        fresh_readings as fresh_readings,
        lag as lag,
        packing_bound as packing_bound,
        range_ceiling as range_ceiling,
    )
    from crtopt._maths.corners import forbid as forbid, minimal as minimal
    from crtopt._maths.tube import Tube as Tube
    from crtopt._maths.witness import corner as corner
    from crtopt._model.sigma_table import SigmaTable as SigmaTable
    from crtopt._rational import (
        Number as Number,
        Value as Value,
        about as about,
        common_scale as common_scale,
        ratio as ratio,
    )
else:
    _HOME_OF = _lazy.homes_of_imports()
    __all__ = sorted(_HOME_OF)
    __getattr__ = _lazy.loader(globals(), _HOME_OF)

    def __dir__() -> list[str]:
        return __all__
