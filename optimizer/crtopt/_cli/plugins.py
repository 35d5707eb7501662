"""`plugins`."""

import crtopt
from crtopt._cli import options as opt
from crtopt._cli.console import print_json
from crtopt._output.text import Grid


def plugins(as_json: opt.Json = False, plugin: opt.Plugins = None) -> None:
    """List the engines, objectives and families that are registered.

    Example:
    crtopt plugins
    """
    found = crtopt.plugins()
    if as_json:
        print_json(found)
        return
    grids = [
        Grid([kind, "plugin", "what"], [list(entry.values()) for entry in found[key]])
        for kind, key in (
            ("engine", "engines"),
            ("objective", "objectives"),
            ("family", "families"),
        )
    ]
    print(*grids, sep="\n\n")
