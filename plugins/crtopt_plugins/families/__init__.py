"""The built-in search families."""

from crtopt import Family, hookimpl
from crtopt_plugins.families.lattices import Lattices
from crtopt_plugins.families.simplex import Simplex
from crtopt_plugins.families.textbook import Textbook


@hookimpl
def crtopt_families() -> list[type[Family]]:
    return [Textbook, Simplex, Lattices]
