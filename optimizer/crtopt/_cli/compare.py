"""`compare`."""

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
from crtopt._output import engines as words
from crtopt._rational import plain

if TYPE_CHECKING:
    from crtopt._compare.comparison import Comparison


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
    """Check that the engines agree, time them, and say which to use.

    Without a design, they run on a ladder of sizes.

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
        content = {
            "agree": found.agree,
            "fastest": found.fastest,
            "choices": [choice._asdict() for choice in found.choices],
            "rows": rows,
            "disagreement": _disagreement(found),
        }
        print_json(content)
    elif as_csv:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(rows[0])
        writer.writerows(
            [as_cell(v) if isinstance(v, str) else v for v in row.values()] for row in rows
        )
    if as_json or as_csv:
        remark(words.verdict(found))
    else:
        say(*words.times(found), words.verdict(found), *words.conclusion(found))
    if plot:
        from crtopt._output import canvas, search_plots

        canvas.save(search_plots.comparison_figure(found), plot)
    if not found.agree:
        raise Exit(1)


def _disagreement(found: "Comparison") -> dict[str, Any] | None:
    if found.disagreement is None:
        return None
    moduli, tau, wrap, ranges = found.disagreement
    vectors = {"moduli": list(map(plain, moduli)), "tau": list(map(plain, tau))}
    return vectors | {"wrap": wrap, "ranges": {name: plain(high) for name, high in ranges.items()}}
