"""The command table, and what becomes of errors and warnings."""

import gc
import io
import os
import sys
import warnings
from typing import Annotated

import typer

import crtopt
from crtopt._cli import budget, decode, engines, optimize, ranges, runs, simulate
from crtopt._cli.options import Plugins, remark
from crtopt._errors import CrtoptError

# Plain help: the rich one would double the start-up time.
app = typer.Typer(
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    add_completion=False,
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"crtopt {crtopt.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    plugin: Plugins = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Choose moduli and error budgets for noisy remainder measurements, exactly."""


app.command()(optimize.optimize)
app.command("range")(ranges.dynamic_range)
app.command()(ranges.margin)
app.command()(ranges.tradeoff)
app.command()(budget.region)
app.command()(budget.allocate)
app.command()(decode.decode)
app.command()(simulate.simulate)
app.command()(runs.report)
app.command()(runs.init)
app.command()(engines.compare)
app.command()(engines.plugins)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    # The kernels bring their own threads; idle BLAS ones only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing Numba and Optuna makes a million objects, which the collector need not revisit.
    gc.set_threshold(100_000)
    warnings.showwarning = lambda message, *_, **__: remark(f"warning: {message}")
    try:
        app(prog_name="crtopt")
    except CrtoptError as error:
        remark(f"error: {error}")
        if os.environ.get("CRTOPT_TRACEBACK"):
            raise
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()
