"""The flags that commands share, and how they print."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from crtopt._errors import InputError
from crtopt._output.text import printable

_PLOT_KINDS = (".png", ".svg", ".pdf")


def load_plugins(paths: list[Path] | None) -> list[Path] | None:
    if paths:
        from crtopt._plugins.registry import load_plugin

        for path in paths:
            load_plugin(path)
    return paths


def _check_writable(path: Path | None) -> Path | None:
    """Refuse before the work is done, not after."""
    if path and (path.is_dir() or not path.absolute().parent.is_dir()):
        raise InputError(f"{path}: must be a file in an existing folder. Check the path.")
    return path


def _check_plot(path: Path | None) -> Path | None:
    if path and path.suffix.lower() not in _PLOT_KINDS:
        raise InputError(f"--plot: must end in .png, .svg or .pdf, got {path.name!r}.")
    return _check_writable(path)


def text(*names: str, help: str, metavar: str = "LIST") -> Any:
    return Option(*names, help=help, metavar=metavar, show_default=False)


def output(help: str) -> Any:
    return Option("-o", "--output", metavar="FILE", callback=_check_writable, help=help)


_MODULI = text("-m", "--moduli", help="Periods, such as 65,120,162 or 20.1,1920/13.")
_TAU = text(
    "-t", "--tau", help="Largest error per channel: 1,2,1 or 2% or 5deg. One value serves all."
)
Moduli = Annotated[str, _MODULI]
MaybeModuli = Annotated[str | None, _MODULI]
Tau = Annotated[str, _TAU]
MaybeTau = Annotated[str | None, _TAU]
Length = Annotated[
    str, text("-D", "--length", help="The span of values to cover.", metavar="NUMBER")
]
Cap = Annotated[str | None, text("--cap", help="The largest τ of interest, per channel.")]
Sigma = Annotated[str | None, text("--sigma", help="Gaussian noise per channel.")]
Resolution = Annotated[str | None, text("--resolution", help="The step of τ.", metavar="NUMBER")]
Wrap = Annotated[
    bool, Option("--wrap", help="Errors wrap around the modulus, as phases and angles do.")
]
EngineName = Annotated[str, Option("--engine", metavar="NAME", help="See `crtopt plugins`.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Plot = Annotated[
    Path | None,
    Option("--plot", metavar="FILE", callback=_check_plot, help="Draw it: .png, .svg or .pdf."),
]
Plugins = Annotated[
    list[Path] | None,
    Option("--plugin", metavar="FILE.py", callback=load_plugins, help="Load a local plugin."),
]


def print_json(content: object) -> None:
    print(json.dumps(content, allow_nan=False))


def say(*sentences: str | None) -> None:
    for sentence in sentences:
        if sentence is not None:
            print(printable(sentence))


def remark(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)
