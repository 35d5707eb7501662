"""The lattice method compiled for 64 bits, with sweeps and region counts."""

from crtopt_plugins.engines.compiled.engine import NumbaEngine

__all__ = ["NumbaEngine"]
