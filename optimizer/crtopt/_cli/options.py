"""The flags that commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from crtopt._errors import InputError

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


_TAU = text(
    "-t", "--tau", help='Largest error: 1,2,1 or 2% or 5deg or "0.2 + 0.3%". One value serves all.'
)
_LOSE = Option(
    "--lose", metavar="N", help="So many channels may have no reading.", show_default=False
)
Moduli = Annotated[
    str | None, text("-m", "--moduli", help="Periods, such as 65,120,162 or 20.1,1920/13.")
]
Frequency = Annotated[
    str | None, text("--frequency", help="In place of -m: each period is --constant / frequency.")
]
Count = Annotated[
    str | None, text("--count", help="In place of -m: each period is --constant / count.")
]
Constant = Annotated[
    str | None, text("--constant", help="Such as 360 degrees or 1920 pixels.", metavar="NUMBER")
]
Tau = Annotated[str, _TAU]
MaybeTau = Annotated[str | None, _TAU]
Length = Annotated[
    str | None,
    text("-D", "--length", help="The span of values to cover, or the circle.", metavar="NUMBER"),
]
Circular = Annotated[
    bool, Option("--circular", help="The two ends are one place, as on a shaft. Implies --wrap.")
]
Lose = Annotated[int, _LOSE]
MaybeLose = Annotated[int | None, _LOSE]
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
Header = Annotated[
    bool | None,
    Option(
        "--header/--no-header", help="Whether a first row of numbers is one.", show_default=False
    ),
]
Columns = Annotated[
    list[str] | None, text("--columns", help="Columns of the readings, by name or position from 1.")
]
Decimal = Annotated[
    str | None, text("--decimal", help="The file's decimal mark, if in doubt.", metavar=".|,")
]
From = Annotated[
    Path | None,
    text(
        "--from",
        metavar="RESULT",
        help="Take the design from a run folder or `optimize --json` output.",
    ),
]
Rank = Annotated[int, Option("--rank", help="Which of its designs.")]
DecodedLength = Annotated[
    str | None,
    text("-D", "--length", help="The span of values.  [default: the safe range]", metavar="NUMBER"),
]
Start = Annotated[
    str | None, text("--start", help="The lowest value; needs --wrap.", metavar="NUMBER")
]
Offset = Annotated[str, text("--offset", help="Each channel's reading at value 0; needs --wrap.")]
Reverse = Annotated[
    list[str] | None,
    text("--reverse", help="Numbers or names of the channels that count down; needs --wrap."),
]
Unit = Annotated[
    str | None,
    text(
        "--unit",
        help="Of readings and offsets: turn, deg, rad, or counts per period. Needs --wrap.",
    ),
]
