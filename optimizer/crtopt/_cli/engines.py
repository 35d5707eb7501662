"""`compare` and `plugins`."""

import csv
import sys
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

import crtopt
from crtopt._cli import options as opt
from crtopt._cli.console import print_json, remark, say
from crtopt._cli.sensor_flags import DESIGN, SensorFlags
from crtopt._errors import InputError
from crtopt._files.text import as_cell
from crtopt._output.text import Grid, duration
from crtopt._rational import plain, show, show_all

if TYPE_CHECKING:
    from crtopt._compare.report import Comparison, Timing


def compare(
    *,
    flags: Annotated[SensorFlags, f"{DESIGN} tau length"],
    engine: Annotated[
        str | None, opt.text("--engine", help="Only these engines.  [default: all]")
    ] = None,
    timeout: Annotated[float, Option(help="Seconds for each engine and case.")] = 5,
    as_json: opt.Json = False,
    as_csv: Annotated[bool, Option("--csv", help="Print CSV.")] = False,
    plot: opt.Plot = None,
    plugin: opt.Plugins = None,
) -> None:
    """Check that the engines agree, and time them.

    Example:
    crtopt compare -m 65,120,162 -t 1,2,1
    """
    if as_json and as_csv:
        raise InputError("compare: --json and --csv contradict each other. Keep one.")
    names = None if engine in (None, "auto") else str(engine).split(",")
    notify = remark if sys.stderr.isatty() else lambda _: None
    design: dict[str, Any] = {
        key: getattr(flags, key) for key in ("tau", "wrap", "circular", "length")
    }
    if flags.source or flags.has_periods:
        sensor = flags.sensor()
        design = {key: getattr(sensor, key) for key in ("moduli", "tau", "wrap", "circular")}
        design["length"] = flags.length or sensor.circle
    found = crtopt.compare(**design, engines=names, timeout=timeout, notify=notify)
    rows = [
        t._asdict() | {"range": None if t.range is None else plain(t.range)} for t in found.timings
    ]
    if as_json:
        print_json({"agree": found.agree, "rows": rows, "disagreement": _disagreement(found)})
    elif as_csv:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(rows[0])
        writer.writerows(
            [as_cell(v) if isinstance(v, str) else v for v in row.values()] for row in rows
        )
    else:
        print(
            Grid(
                ["problem", "engine", "per design", "speed-up", "range, or why not"],
                list(map(_row, found.timings)),
            )
        )
        starts = {
            t.engine: t.compile_seconds for t in found.timings if (t.compile_seconds or 0) > 0.01
        }
        say(
            "",
            *(
                f"{name} first took {duration(took or 0)} to load or compile."
                for name, took in starts.items()
            ),
        )
    (remark if as_json or as_csv else say)(_verdict(found))
    if plot:
        from crtopt._output import canvas, search_plots

        canvas.save(search_plots.comparison_figure(found), plot)
    if not found.agree:
        raise Exit(1)


def _row(timing: "Timing") -> list[str]:
    if timing.seconds is None:
        return [timing.case, timing.engine, timing.status, "", timing.reason]
    length = "" if timing.range is None else show(timing.range)
    length = length if len(length) < 60 else f"{length[:20]}… ({len(length)} digits)"
    speedup = f"{timing.speedup:,.0f}×" if (timing.speedup or 0) >= 10 else f"{timing.speedup:.1f}×"
    return [timing.case, timing.engine, duration(timing.seconds), speedup, length]


def _disagreement(found: "Comparison") -> dict[str, Any] | None:
    if found.disagreement is None:
        return None
    moduli, tau, wrap, ranges = found.disagreement
    vectors = {"moduli": list(map(plain, moduli)), "tau": list(map(plain, tau))}
    return vectors | {"wrap": wrap, "ranges": {name: plain(high) for name, high in ranges.items()}}


def _verdict(found: "Comparison") -> str:
    if found.disagreement is None:
        answered = {timing.engine for timing in found.timings if timing.status == "ok"}
        return (
            "The engines that answered agree."
            if len(answered) > 1
            else "Fewer than two engines answered."
        )
    moduli, tau, wrap, ranges = found.disagreement
    answers = ", ".join(f"{name} gives {show(high)}" for name, high in ranges.items())
    return (
        f"The engines disagree. Smallest case: moduli {show_all(moduli)}, τ = {show_all(tau)}"
        f"{', wrapping' if wrap else ''}: {answers}."
    )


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
