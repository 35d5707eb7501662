"""The command table, and what becomes of errors and warnings."""

import collections
import errno
import gc
import inspect
import os
import sys
import textwrap
import warnings
from contextlib import redirect_stdout
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

import crtopt
from crtopt._cli import (
    allocate,
    calibrate,
    compare,
    decode,
    export,
    init,
    optimize,
    plugins,
    ranges,
    region,
    report,
    signals,
    simulate,
    tradeoff,
)
from crtopt._cli.console import PatientOutput, abandon_stdout, lose_no_text, remark
from crtopt._cli.options import Plugins, as_command
from crtopt._errors import CrtoptError, FaultList, InputError
from crtopt._files.writing import is_closed_pipe

_NO_MEMORY = "there is not enough memory for this input. Give a part of it."


class _Program(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for use, commands in _COMMANDS.items():
            with formatter.section(use):
                rows = [(name.ljust(9), _summary(own)) for name, own in commands.items()]
                formatter.write_dl(rows)


def _summary(command: Any) -> str:
    return inspect.cleandoc(command.__doc__).partition("\n")[0]


# Plain help: the rich one would double the start-up time.
app = typer.Typer(
    cls=_Program,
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


class _Subcommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """The last value of a repeated option wins, but never in silence."""
        for option, times in collections.Counter(
            self.make_parser(ctx).parse_args(list(args))[2]
        ).items():
            if times > 1 and not option.multiple and not getattr(option, "is_flag", False):
                name = max(option.opts, key=len)
                remark(
                    f"warning: {name} is given {times} times, and only the last counts. A list "
                    "takes commas."
                )
        return super().parse_args(ctx, args)

    def format_help_text(self, ctx: Any, formatter: Any) -> None:
        """The commands after "Example:" in a docstring are never wrapped, so they can be pasted."""
        purpose, heading, example = inspect.cleandoc(self.help or "").partition("Example:")
        formatter.write_paragraph()
        with formatter.indentation():
            formatter.write_text(purpose.strip())
        formatter.write(f"\n{heading}{textwrap.indent(example, '  ')}\n")

    def format_options(self, ctx: Any, formatter: Any) -> None:
        topics = collections.defaultdict(list)
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                usual = f"{parameter.param_type_name.title()}s"
                topics[getattr(parameter, "rich_help_panel", None) or usual].append(record)
        for topic, records in topics.items():
            with formatter.section(topic):
                formatter.write_dl(records)

    def invoke(self, ctx: Any) -> Any:
        has_files = ctx.params.get("save") or ctx.params.get("plot")
        try:
            try:
                with redirect_stdout(PatientOutput(sys.stdout) if has_files else sys.stdout):
                    return super().invoke(ctx)
            finally:
                sys.stdout.flush()
        except OSError as error:
            if not is_closed_pipe(error):
                raise
            abandon_stdout()  # the reader, such as `head`, has all that it wants
            raise typer.Exit from None


_COMMANDS: dict[str, dict[str, Any]] = {
    "Choose moduli": {"init": init.init, "optimize": optimize.optimize, "report": report.report},
    "Check a design, and allocate its error budget": {
        "range": ranges.dynamic_range,
        "margin": ranges.margin,
        "tradeoff": tradeoff.tradeoff,
        "region": region.region,
        "allocate": allocate.allocate,
        "simulate": simulate.simulate,
    },
    "Use the sensor": {
        "calibrate": calibrate.calibrate,
        "decode": decode.decode,
        "export": export.export,
    },
    "Engines and plugins": {"compare": compare.compare, "plugins": plugins.plugins},
}


def _register(arguments: list[str]) -> None:
    """Typer takes milliseconds to read a command's options, so only the one in use gets them."""
    for commands in _COMMANDS.values():
        for name, function in commands.items():
            command = as_command(function) if name in arguments else lambda: None
            app.command(name, cls=_Subcommand, help=function.__doc__)(command)


def _run() -> None:
    _register(sys.argv[1:])
    try:
        try:
            app(prog_name="crtopt")
        finally:
            sys.stdout.flush()
    except OSError as error:
        abandon_stdout()
        if is_closed_pipe(error):
            return
        if error.errno == errno.ENOMEM:
            raise InputError(_NO_MEMORY) from error
        place = (
            f"{error.filename}: cannot be used"
            if error.filename
            else "the output cannot be written"
        )
        raise InputError(f"{place}: {error.strerror or error}.") from error
    except MemoryError as error:
        raise InputError(_NO_MEMORY) from error


def main() -> None:
    lose_no_text()
    # Figures only go to files, so a broken choice of window must not matter.
    os.environ.pop("MPLBACKEND", None)
    # The kernels bring their own threads; idle BLAS ones only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing Numba and Optuna makes a million objects, which the collector need not revisit.
    gc.set_threshold(100_000)
    warnings.showwarning = lambda message, *_, **__: remark(f"warning: {message}")
    signals.raise_on_termination()
    try:
        _run()
    except CrtoptError as error:
        for line in (
            f"error: {error}".split("\n") if isinstance(error, FaultList) else [f"error: {error}"]
        ):
            remark(line)
        if os.environ.get("CRTOPT_TRACEBACK"):
            raise
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(signals.INTERRUPTED)
    finally:
        gc.freeze()
