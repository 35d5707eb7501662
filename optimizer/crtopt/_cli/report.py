"""`report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import crtopt
from crtopt._cli import options as opt
from crtopt._cli.console import say
from crtopt._files.writing import write_text


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A run folder from `optimize --out`.")],
    output: Annotated[Path | None, opt.output("[default: DIR/report.html]")] = None,
) -> None:
    """Write one HTML page about a run, to show a colleague.

    Example:
    crtopt optimize --tau 1,1 --max 30 --against 23,30 --out run
    crtopt report run
    """
    result = crtopt.load_run(folder)
    from crtopt._output.report import report_page

    path = output or folder / "report.html"
    write_text(path, report_page(result))
    say(str(path))
