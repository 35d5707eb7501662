"""What the built-in plugins are made with, for anyone's. docs/toolkit.md describes each name."""

from typing import TYPE_CHECKING

from crtopt import _lazy

_HOME_OF = _lazy.home_of(
    {
        "_jit": "can_compile cores inlined_kernel inner_kernel is_cached kernel",
        "_limits": "MAX_CHANNELS Effort",
        "_maths.arrays": "Rows as_rows integer_type",
        "_maths.bounds": "fresh_readings lag packing_bound range_ceiling",
        "_maths.corners": "forbid minimal",
        "_maths.tube": "Tube",
        "_maths.witness": "corner",
        "_rational": "Number Value",
    }
)

__all__ = [
    "MAX_CHANNELS",
    "Effort",
    "Number",
    "Rows",
    "Tube",
    "Value",
    "as_rows",
    "can_compile",
    "cores",
    "corner",
    "forbid",
    "fresh_readings",
    "inlined_kernel",
    "inner_kernel",
    "integer_type",
    "is_cached",
    "kernel",
    "lag",
    "minimal",
    "packing_bound",
    "range_ceiling",
]

if TYPE_CHECKING:
    from crtopt._jit import can_compile, cores, inlined_kernel, inner_kernel, is_cached, kernel
    from crtopt._limits import MAX_CHANNELS, Effort
    from crtopt._maths.arrays import Rows, as_rows, integer_type
    from crtopt._maths.bounds import fresh_readings, lag, packing_bound, range_ceiling
    from crtopt._maths.corners import forbid, minimal
    from crtopt._maths.tube import Tube
    from crtopt._maths.witness import corner
    from crtopt._rational import Number, Value
else:
    __getattr__ = _lazy.loader(globals(), _HOME_OF)

    def __dir__() -> list[str]:
        return __all__
