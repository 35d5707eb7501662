"""The options that commands share, and groups of them that a command takes as one parameter."""

import dataclasses
import functools
import inspect
import typing
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from crtopt._cli.console import prints_aside
from crtopt._errors import InputError
from crtopt._files.writing import check_output

OUTPUT_TOPIC = "Output"
_PLOT_KINDS = (".png", ".svg", ".pdf")
_OUTPUTS = ("output", "plot", "save")  # the parameters that name a file to write


def load_plugins(paths: list[Path] | None) -> list[Path] | None:
    if paths:
        from crtopt._plugins.registry import load_plugin

        with prints_aside():
            for path in paths:
                load_plugin(path)
    return paths


def _check_plot(path: Path | None) -> Path | None:
    if path and path.suffix.lower() not in _PLOT_KINDS:
        raise InputError(f"--plot: must end in .png, .svg or .pdf, got {path.name!r}.")
    return path


def text(*names: str, help: str, metavar: str = "LIST", topic: str | None = None) -> Any:
    return Option(*names, help=help, metavar=metavar, show_default=False, rich_help_panel=topic)


def switch(name: str, help: str, topic: str | None = None) -> Any:
    return Option(name, help=help, show_default=False, rich_help_panel=topic)


def output(help: str) -> Any:
    return text("-o", "--output", metavar="FILE", help=help, topic=OUTPUT_TOPIC)


def gathered(lists: list[str] | None) -> list[str] | None:
    """The items of an option that may be given several times."""
    return [item for items in lists for item in items.split(",")] if lists else None


Cap = Annotated[str | None, text("--cap", help="The largest τ of interest, per channel.")]
Resolution = Annotated[str | None, text("--resolution", help="The step of τ.", metavar="NUMBER")]
EngineName = Annotated[str, Option("--engine", metavar="NAME", help="See `crtopt plugins`.")]
Json = Annotated[bool, switch("--json", "Print JSON.", OUTPUT_TOPIC)]
Plot = Annotated[
    Path | None,
    Option(
        "--plot",
        metavar="FILE",
        callback=_check_plot,
        help="Draw it: .png, .svg or .pdf.",
        rich_help_panel=OUTPUT_TOPIC,
    ),
]
Save = Annotated[
    Path | None, text("--save", metavar="FILE", help="Write the sensor file.", topic=OUTPUT_TOPIC)
]
Whole = Annotated[bool, switch("--all", "Do not cut long lists short.", OUTPUT_TOPIC)]
Plugins = Annotated[
    list[Path] | None,
    Option("--plugin", metavar="FILE.py", callback=load_plugins, help="Load a local plugin."),
]


def as_command(function: Callable[..., None]) -> Callable[..., None]:
    """With each group of options spelled out for Typer, and with outputs checked before the work.

    A group is a dataclass. `Annotated[Group, "a b"]` leaves out all of its fields but a and b.
    """
    parameters, groups = [], {}
    for name, parameter in inspect.signature(function).parameters.items():
        kind, *notes = typing.get_args(parameter.annotation) or [parameter.annotation]
        if not (isinstance(kind, type) and dataclasses.is_dataclass(kind)):
            parameters.append(parameter)
            continue
        fields = inspect.signature(kind).parameters
        groups[name] = kind, [key for key in fields if not notes or key in notes[0].split()]
        parameters += [fields[key] for key in groups[name][1]]

    @functools.wraps(function)
    def command(**values: Any) -> None:
        _check_outputs(values)
        for name, (kind, keys) in groups.items():
            values[name] = kind(**{key: values.pop(key) for key in keys})
        function(**values)

    keywords = [own.replace(kind=inspect.Parameter.KEYWORD_ONLY) for own in parameters]
    command.__annotations__ = {own.name: own.annotation for own in keywords}
    command.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    return command


def _check_outputs(values: dict[str, Any]) -> None:
    for name in [name for name in _OUTPUTS if values.get(name)]:
        # A sensor file may be saved over the one that was read, since that keeps what it holds.
        others = {name, *(("source", "against") if name == "save" else ())}
        given = [value for key, value in values.items() if key not in others]
        check_output(values[name], named_files(given))


def named_files(values: list[Any]) -> list[Path]:
    """All that might be read: standard input, and whatever a value could name."""
    items = [item for value in values for item in (value if isinstance(value, list) else [value])]
    texts = [str(item) for item in items if isinstance(item, str | Path)]
    return list(map(Path, ["-", *texts, *(text.rpartition(":")[0] for text in texts)]))
