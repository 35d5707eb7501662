"""`optimize`."""

import contextlib
import os
import signal
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

import crtopt
from crtopt._cli import options as opt
from crtopt._cli.console import print_json, remark, say
from crtopt._cli.sensor_flags import Circular, Tau, Wrap
from crtopt._errors import InputError
from crtopt._files.cells import is_numeric
from crtopt._output.text import duration, printable
from crtopt._rational import show, show_all

if TYPE_CHECKING:
    from crtopt._search.running.progress import Status

_LOG_SECONDS = 10.0


def optimize(
    study: Annotated[
        Path | None, Argument(help="A study file. Or give --tau and --max.", show_default=False)
    ] = None,
    tau: Tau = None,
    largest: Annotated[
        str | None, opt.text("--max", "--max-modulus", help="The largest modulus allowed.")
    ] = None,
    length: Annotated[
        str | None,
        opt.text(
            "-D", "--length", help="Cover this with the least sum of moduli.", metavar="NUMBER"
        ),
    ] = None,
    wrap: Wrap = False,
    circular: Circular = False,
    distinct: Annotated[bool, Option("--distinct", help="No two moduli alike.")] = False,
    against: Annotated[
        str | None,
        opt.text(
            "--against",
            help="Your design in use: its sensor file, or its moduli, counts or frequencies.",
        ),
    ] = None,
    seconds: Annotated[float | None, Option(help="Time for this call.  [default: 30]")] = None,
    trials: Annotated[int | None, Option(help="Stop at so many trials in all.")] = None,
    seed: Annotated[int | None, Option(help="Seed of the sampler.")] = None,
    workers: Annotated[int | None, Option(help="Threads.  [default: all cores]")] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Keep the run here, or resume it.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Sweep on a trusted Dask cluster.")
    ] = None,
    engine: Annotated[
        str | None, Option(metavar="NAME", help="See `crtopt plugins`.  [default: auto]")
    ] = None,
    save: opt.Save = None,
    as_json: opt.Json = False,
    plot: opt.Plot = None,
    plugin: opt.Plugins = None,
) -> None:
    """Search for the best moduli, and prove it.

    Example:
    crtopt optimize --tau 1,1 --max 30 --against 23,30
    crtopt init encoder
    crtopt optimize encoder.toml --save encoder.sensor.toml
    """
    caught: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(
            number, lambda number, _: os._exit(128 + number) if caught else caught.append(number)
        )
    from crtopt._runs.optimize import Watcher, run_search

    if study is None:
        loaded = _plain_study(tau, largest, length, wrap, circular, distinct)
    elif tau or largest or length or wrap or circular or distinct:
        raise InputError(
            "optimize: takes a study file or the flags --tau, --max, --length, --wrap, "
            "--circular and --distinct, not both. Put them in the file."
        )
    else:
        loaded = crtopt.Study.load(study)
    loaded = loaded.with_search(
        seconds=seconds, trials=trials, seed=seed, workers=workers, engine=engine
    )
    in_use = crtopt.Sensor.load(against) if against and _names_a_file(against) else against
    with _progress() as (show_status, every, clear):

        def present(result: crtopt.Result, brief: bool = True) -> None:
            clear()
            _print_result(result, as_json, brief)

        result = run_search(
            loaded,
            out,
            scheduler,
            Watcher(lambda: bool(caught), remark, show_status, every, present),
            in_use,
        )
        present(result, brief=bool(caught))
    if save and result.designs:
        _save(result.sensor(), save)
    if not result.proved and not result.doubts and not as_json:
        say(
            "Run the same command to go on."
            if out
            else "Search longer with --seconds; --out DIR keeps the run."
        )
    if caught:
        sys.stdout.flush()
        os._exit(128 + caught[0])  # a thread may be stuck in a compiler or a slow plugin
    if plot and result.designs:
        from crtopt._output import canvas, search_plots

        signal.signal(signal.SIGINT, signal.default_int_handler)
        canvas.save(search_plots.result_figure(result), plot)
    if not result.designs:
        raise Exit(1)


def _names_a_file(against: str) -> bool:
    """A single number is a design of one channel, even if a file has that name."""
    with contextlib.suppress(OSError):
        return not is_numeric(against) and (
            Path(against).suffix[1:].isalpha() or Path(against).exists()
        )
    return False


def _plain_study(
    tau: str | None,
    largest: str | None,
    length: str | None,
    wrap: bool,
    circular: bool,
    distinct: bool,
) -> "crtopt.Study":
    from crtopt._analysis.inputs import listed, per_channel

    if tau is None or largest is None:
        raise InputError(
            "optimize: needs a study file, or both --tau and --max. "
            "Try: crtopt optimize --tau 1,2,1 --max 162"
        )
    count = max(len(listed(tau)), len(listed(largest)))
    if count == 1:
        remark("warning: this designs one channel. For more, give a τ for each: --tau 1,1,1.")
    pairs = zip(per_channel(tau, count, "--tau"), per_channel(largest, count, "--max"), strict=True)
    goal = (
        {"maximize": "range"} if length is None else {"minimize": "modulus_sum", "length": length}
    )
    model = {"wrap": True, "circular": circular} if wrap or circular else {}
    channels = [{"modulus": {"max": top}, "tau": bound} for bound, top in pairs]
    return crtopt.Study.from_dict({**goal, **model, "distinct": distinct, "channel": channels})


def _status_line(status: "Status") -> str:
    parts = [
        "no design yet"
        if status.best is None
        else f"best {show(status.best)} with {show_all(status.settings)}"
    ]
    parts += [] if status.bound is None else [f"bound {show(status.bound)}"]
    if status.seconds_left is not None:
        parts += [f"proof {status.done:.0%}", f"{duration(status.seconds_left)} left"]
    elif status.best is not None:
        parts += [f"last improved {duration(status.seconds_since_gain)} ago", "no proof in sight"]
    return printable(" | ".join([*parts, f"{status.evaluated:,} designs"]))


@contextlib.contextmanager
def _progress() -> Iterator[tuple[Callable[["Status"], None], float, Callable[[], Any]]]:
    """How to show a status, how often, and how to clear it: live on a terminal, else as a log."""
    if not sys.stderr.isatty():
        yield lambda status: remark(_status_line(status)), _LOG_SECONDS, lambda: None
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    with Live(
        console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False
    ) as live:
        yield lambda status: live.update(Text(_status_line(status)), refresh=True), 0.5, live.stop


def _save(sensor: "crtopt.Sensor", path: Path) -> None:
    """A calibration is worth more than a fresh copy of the same design."""
    from crtopt._sensor_file.saving import CalibrationAtStakeError

    try:
        sensor.save(path)
    except CalibrationAtStakeError:
        if crtopt.Sensor.load(path).moduli != sensor.moduli:
            raise
        remark(
            f"warning: {path} already holds these moduli with a calibration, so it stays as "
            "it is. To start afresh, delete it or choose another name."
        )
    else:
        remark(f"Wrote the first design to {path}.")


def _print_result(result: "crtopt.Result", as_json: bool, brief: bool) -> None:
    from crtopt._output import question, ranges, results

    if as_json:
        print_json(result.to_json())
        for line in [] if result.designs else [results.answer(result), *results.misses(result)]:
            remark(line)
        return
    study = result.study
    say(*question.question(study), "")
    say(results.answer(result), results.proof(result), *results.misses(result))
    if result.designs:
        print(f"\n{results.designs(result)}")
        say(results.periods(result), results.runners_up(result))
        say(ranges.confirmation(result.engine, result.designs[0].confirmed_by))
        say(*results.assumptions(result))
    if result.designs and not brief and len(study.goals) == 1 and study.has_tau:
        best = results.explain_best(result)
        say(
            "",
            ranges.worst_loss(best),
            ranges.safe_values(best, study.unit),
            ranges.first_collision(best),
        )
        if not results.states_slack(result):
            say(ranges.brittleness(best, result.channels_of(result.designs[0])))
    if result.against:
        print(f"\n{results.side_by_side(result)}")
        say(results.verdict(result))
