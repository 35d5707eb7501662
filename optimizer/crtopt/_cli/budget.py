"""`region` and `allocate`."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

import crtopt
from crtopt._cli import options as opt
from crtopt._cli.options import print_json, remark, say
from crtopt._errors import OutOfReachError
from crtopt._output.text import Grid
from crtopt._rational import Value, json_value, plain, positive, show, show_all

if TYPE_CHECKING:
    from crtopt._analysis.region import Region
    from crtopt._search.allocate import Allocation

_MOST_SHOWN = 40


def region(
    moduli: opt.Moduli,
    length: opt.Length,
    cap: opt.Cap = None,
    tau: Annotated[
        str | None, opt.text("-t", "--tau", help="Error bounds to test for membership.")
    ] = None,
    resolution: opt.Resolution = None,
    wrap: opt.Wrap = False,
    engine: opt.EngineName = "auto",
    as_json: opt.Json = False,
    plot: opt.Plot = None,
    plugin: opt.Plugins = None,
) -> None:
    """The error bounds that given moduli tolerate over a length."""
    found = crtopt.tolerable_region(
        moduli, length, wrap=wrap, engine=engine, cap=cap, resolution=resolution
    )
    tolerable = None if tau is None else tau in found
    boundary, count = found.boundary, None if cap is None else found.count(cap)
    try:
        largest = found.maximal
    except OutOfReachError:
        largest = None
        remark("The largest tolerable vectors are too many to list. Give a --cap, or a lower one.")
    if as_json:
        print_json(
            {
                "boundary": [list(map(plain, vector)) for vector in boundary],
                "maximal": largest and [list(map(json_value, vector)) for vector in largest],
                "uniform": None if found.uniform is None else json_value(found.uniform),
                "count": count,
                "tolerable": tolerable,
                "resolution": plain(found.resolution),
            }
        )
    else:
        _describe(found, largest)
        if count is not None:
            say(f"Tolerable vectors inside the cap: {count}.")
        if tolerable is not None:
            say(f"τ = {tau} is {'' if tolerable else 'not '}tolerable.")
    if plot:
        from crtopt._output import canvas, design_plots

        canvas.save(design_plots.region_figure(found), plot)


def _describe(found: "Region", largest: Sequence[Sequence[Value]] | None) -> None:
    if found.uniform is None:
        say(
            f"Nothing is tolerable, not even error-free readings: they repeat every "
            f"{show(found.period)}, and the length is {show(found.length)}."
        )
    elif found.uniform == math.inf:
        say(f"Any error is tolerable: no channel folds within a length of {show(found.length)}.")
    else:
        say(f"Largest equal bound: τ = {show(found.uniform)} on every channel.")
        if found.resolution != 1:
            say(f"τ goes in steps of {show(found.resolution)}.")
        elif found.wrap or not found.uniform:
            say("τ goes in whole steps. For finer ones, add --resolution 0.01.")
        inside = " inside the cap" if found.cap else ""
        if largest:
            _list(
                f"Largest tolerable τ{inside}; anything at or below one of these is safe", largest
            )
        _list(f"Boundary{inside}; anything at or above one of these fails", found.boundary)


def _list(title: str, vectors: Sequence[Sequence[Value]]) -> None:
    say("", f"{title} ({len(vectors):,}):")
    for vector in vectors[:_MOST_SHOWN]:
        say(f"  ({', '.join('unbounded' if v == math.inf else show(v) for v in vector)})")
    if len(vectors) > _MOST_SHOWN:
        say(f"  and {len(vectors) - _MOST_SHOWN:,} more; --json lists them all.")


def allocate(
    moduli: opt.Moduli,
    length: opt.Length,
    sigma: opt.Sigma = None,
    weights: Annotated[str | None, opt.text("--weights", help="Maximise Σ weight·τ.")] = None,
    price: Annotated[str | None, opt.text("--price", help="Minimise Σ price/(τ + 1).")] = None,
    cap: opt.Cap = None,
    resolution: opt.Resolution = None,
    seconds: Annotated[float, Option(help="Time limit.")] = 30,
    wrap: opt.Wrap = False,
    engine: opt.EngineName = "auto",
    as_json: opt.Json = False,
    plugin: opt.Plugins = None,
) -> None:
    """The best error budget for given moduli and length."""
    best = crtopt.allocate(
        moduli,
        length,
        sigma=sigma,
        weights=weights,
        price=price,
        wrap=wrap,
        engine=engine,
        cap=cap,
        resolution=resolution,
        seconds=seconds,
    )
    if as_json:
        print_json(_allocation_json(best))
    if best.tau is None:
        period, span = crtopt.dynamic_range(moduli, 0), positive(length, "length")
        (remark if as_json else say)(
            f"No budget works: even error-free readings repeat every {show(period)}, "
            f"short of the length {show(span)}."
            if period < span
            else "No budget was found in time. Raise --seconds."
        )
        raise Exit(1)
    if not as_json:
        _print_allocation(best)


def _allocation_json(best: "Allocation") -> dict[str, Any]:
    def numbers(values: dict[str, Value] | None) -> dict[str, int | float]:
        return {name: plain(value) for name, value in (values or {}).items()}

    equal = {"tau": list(map(plain, best.equal_tau or ())), "values": numbers(best.equal_values)}
    return {
        "tau": best.tau and list(map(plain, best.tau)),
        "values": numbers(best.values),
        "proved": best.proved,
        "equal": best.tau and equal,
        "unbounded": [channel + 1 for channel in best.unbounded],
    }


def _print_allocation(best: "Allocation") -> None:
    assert best.tau and best.equal_tau and best.equal_values
    rows = [
        ("best", best.tau, best.values),
        ("best equal", best.equal_tau, best.equal_values),
    ]
    cells = [
        [name, show_all(tau), show(values[best.goal]), show(values["range"])]
        for name, tau, values in rows
    ]
    print(Grid(["budget", "τ", best.goal, "range"], cells))
    if best.proved:
        say("Proved optimal.")
    else:
        say("Not proved: the time ran out. Raise --seconds, or give a --cap.")
    if best.rounds_noise:
        say("Failure assumes rounded readings. For analogue ones, add --resolution 0.01.")
    for channel in best.unbounded:
        say(f"Channel {channel + 1} may have any error; its τ stops at half its modulus or --cap.")
