"""`init`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import crtopt
from crtopt._cli.console import say
from crtopt._errors import InputError
from crtopt._files.writing import write_text
from crtopt._output.text import command_line
from crtopt._suggestions import unknown_name


def _starters() -> dict[str, Path]:
    package = Path(crtopt.__file__).parent
    # A wheel carries the studies inside the package; a checkout has them beside it.
    folders = (package / "_starters", package.parents[1] / "studies" / "sensors")
    folder = next(folder for folder in folders if folder.is_dir())
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def init(
    kind: Annotated[
        str | None,
        Argument(help="The kind of sensor. Leave it out to list them.", show_default=False),
    ] = None,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="[default: KIND.toml]")
    ] = None,
) -> None:
    """Write a commented starter study for a kind of sensor.

    Example:
    crtopt init
    crtopt init encoder -o turret.toml
    """
    starters = _starters()
    if kind is None:
        for name, path in starters.items():
            say(f"{name:16}{path.read_text(encoding='utf-8').splitlines()[0].lstrip('# ')}")
        return
    if kind.lower() not in starters:
        raise unknown_name("init", "kind of sensor", kind, starters)
    path = output or Path(f"{kind.lower()}.toml")
    if path.exists():
        raise InputError(
            f"{path}: already exists, and stays as it is. Choose another name with -o."
        )
    write_text(path, starters[kind.lower()].read_text(encoding="utf-8"))
    say(f"Wrote {path}. Edit it, then run: {command_line(['crtopt', 'optimize', str(path)])}")
