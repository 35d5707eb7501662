"""Choose moduli and error budgets for noisy remainder measurements, exactly.

The names in `__all__`, `crtopt.toolkit` and `crtopt.testing` are the public interface.
"""

import lazy_loader as _lazy_loader

from crtopt._version import VERSION as __version__  # noqa: F401

# The names are listed in __init__.pyi. Each loads on first use, so small commands start at once.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
