"""Calls every kernel that a search of a fine grid may need, which fills the cache."""

from crtopt_plugins.engines.compiled import blocks, cones


def warm_up() -> None:
    blocks.warm_up()
    cones.warm_up()
