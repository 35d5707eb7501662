"""The built-in engines. Importing them loads neither NumPy nor Numba."""

from crtopt import Engine, hookimpl
from crtopt_plugins.engines.brute import BruteEngine
from crtopt_plugins.engines.compiled import NumbaEngine
from crtopt_plugins.engines.interval import IntervalEngine
from crtopt_plugins.engines.lattice import LatticeEngine
from crtopt_plugins.engines.residues import ResidueEngine


@hookimpl
def crtopt_engines() -> list[Engine]:
    return [BruteEngine(), IntervalEngine(), LatticeEngine(), NumbaEngine(), ResidueEngine()]
