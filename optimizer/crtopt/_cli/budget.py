"""`region` and `allocate`."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

import crtopt
from crtopt._cli import options as opt
from crtopt._cli.console import print_json, remark, say
from crtopt._cli.sensor_flags import DESIGN, FAULTS, SensorFlags
from crtopt._errors import OutOfReachError
from crtopt._output.number_text import error_text, gave_share, periods_text, step_note
from crtopt._output.sensors import drift_in_budget
from crtopt._output.text import Grid
from crtopt._rational import Amount, Value, json_value, plain, show, spell
from crtopt._words import counted

if TYPE_CHECKING:
    from crtopt._analysis.region import TolerableRegion
    from crtopt._api.allocate import Allocation

_MOST_SHOWN = 40


def region(
    *,
    flags: Annotated[SensorFlags, f"{DESIGN} length drift start continuous"],
    cap: opt.Cap = None,
    tau: Annotated[
        str | None, opt.text("-t", "--tau", help="Error bounds to test for membership.")
    ] = None,
    resolution: opt.Resolution = None,
    engine: opt.EngineName = "auto",
    as_json: opt.Json = False,
    plot: opt.Plot = None,
    plugin: opt.Plugins = None,
) -> None:
    """List the error bounds that given moduli tolerate over a length.

    Example:
    crtopt region -m 17,19,23 -D 720 --wrap --resolution 0.1deg
    """
    sensor = flags.sensor(tau, cap)
    found = sensor.tolerable_region(engine=engine, cap=cap, resolution=resolution)
    if tau is None or any(sensor.drift):
        bounds = sensor.replace(tau=tau).tau  # with the drift
        tau = ",".join(map(spell, bounds)) if bounds else None
    tolerable = None if tau is None else tau in found
    if not found.is_listable:
        raise _too_many(found)
    boundary, inside = found.boundary, None if cap is None else found.count(cap)
    try:
        largest = found.maximal
    except OutOfReachError:
        largest = None
    if as_json:
        print_json(
            {
                "boundary": [list(map(plain, vector)) for vector in boundary],
                "maximal": largest and [list(map(json_value, vector)) for vector in largest],
                "uniform": None if found.uniform is None else json_value(found.uniform),
                "count": inside,
                "tolerable": tolerable,
                "resolution": plain(found.resolution),
                "steps": list(map(plain, found.steps)),
            }
        )
    else:
        say(_periods(sensor), drift_in_budget(sensor))
        _describe(found, largest, resolution is None)
        if inside is not None:
            say(f"Tolerable vectors inside the cap: {inside}.")
        if tolerable is not None:
            say(f"τ = {tau} is {'' if tolerable else 'not '}tolerable.")
    if plot:
        from crtopt._output import canvas, design_plots

        canvas.save(design_plots.region_figure(found), plot)
    if largest is None:
        raise _too_many(found)


def _too_many(found: "TolerableRegion") -> OutOfReachError:
    return OutOfReachError(
        "region: the largest tolerable vectors are too many to list. Give a --cap, a lower one, or "
        f"a coarser --resolution. An equal bound of τ = {show(found.uniform or 0)} is tolerable."
    )


def _describe(
    found: "TolerableRegion", largest: Sequence[Sequence[Value]] | None, is_default_step: bool
) -> None:
    if found.uniform is None:
        say(
            f"Nothing is tolerable, not even error-free readings: they repeat every "
            f"{show(found.period)}, and the length is {show(found.length)}."
        )
    elif found.uniform == math.inf:
        say(f"Any error is tolerable: no channel folds within a length of {show(found.length)}.")
    else:
        say(f"Largest equal bound: τ = {show(found.uniform)} on every channel.")
        say(
            step_note(
                found.steps,
                is_default_step and (not found.uniform or (found.wrap and found.resolution == 1)),
            )
        )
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
    *,
    flags: Annotated[SensorFlags, f"{DESIGN} {FAULTS} length sigma drift start continuous"],
    weights: Annotated[str | None, opt.text("--weights", help="Maximise Σ weight·τ.")] = None,
    price: Annotated[str | None, opt.text("--price", help="Minimise Σ price/(τ + 1).")] = None,
    goal: Annotated[
        str | None, opt.text("--goal", help="Any objective; see `crtopt plugins`.", metavar="NAME")
    ] = None,
    tau: Annotated[str | None, opt.text("-t", "--tau", help="The least τ, per channel.")] = None,
    cap: opt.Cap = None,
    resolution: opt.Resolution = None,
    seconds: Annotated[float, Option(help="Time limit.")] = 30,
    engine: opt.EngineName = "auto",
    as_json: opt.Json = False,
    plugin: opt.Plugins = None,
) -> None:
    """Find the best error budget for given moduli and a length.

    Example:
    crtopt allocate -m 999,1007,1023 -D 200000 --sigma 0.6,1.7,1.1
    """
    sensor = flags.sensor(tau, cap)
    options = {"weights": weights, "price": price, "goal": goal, "tau": tau, "cap": cap}
    best = sensor.allocate(
        **options, sigma=flags.sigma, resolution=resolution, seconds=seconds, engine=engine
    )
    lose = sensor.lose + 2 * sensor.wrong
    if as_json:
        print_json(_allocation_json(best))
    assert best.study
    if best.tau is None:
        period, span = (
            crtopt.dynamic_range(sensor.moduli, 0, lose=lose),
            best.study.length or 0,
        )
        cause = (
            f"even error-free readings repeat every {show(period)}, short of"
            if period < span
            else "the least τ does not cover"
        )
        text = (
            f"No budget works: {cause} the length {show(span)}{_after_loss(lose)}."
            if best.proved
            else "No budget was found in time. Raise --seconds."
        )
        (remark if as_json else say)(text)
        raise Exit(1)
    leaves_nothing = not any(best.equal_tau or ())
    if not as_json:
        # A budget is shown as a share if the user gave sizes as shares.
        spelled = sensor.replace(tau=tau or flags.sigma or resolution)
        _print_allocation(best, spelled, leaves_nothing, lose)
    elif leaves_nothing:
        remark(step_note(best.steps, True))


def _periods(sensor: "crtopt.Sensor") -> str | None:
    return (periods := periods_text(sensor.channels)) and f"Periods: {periods}."


def _after_loss(lose: int | None) -> str:
    return f" after the loss of any {counted(lose, 'channel')}" if lose else ""


def _allocation_json(best: "Allocation") -> dict[str, Any]:
    def numbers(values: dict[str, Value] | None) -> dict[str, int | float | str]:
        return {name: json_value(value) for name, value in (values or {}).items()}

    equal = {"tau": list(map(plain, best.equal_tau or ())), "values": numbers(best.equal_values)}
    return {
        "tau": best.tau and list(map(plain, best.tau)),
        "values": numbers(best.values),
        "proved": best.proved,
        "equal": best.tau and equal,
        "goal": best.goal,
        "resolution": plain(min(best.steps)),
        "steps": list(map(plain, best.steps)),
        "unbounded": [channel + 1 for channel in best.unbounded],
    }


def _print_allocation(
    best: "Allocation", sensor: "crtopt.Sensor", leaves_nothing: bool, lose: int | None
) -> None:
    from crtopt._output.question import error_model, span_text

    assert best.tau and best.equal_tau and best.equal_values and best.study
    study = best.study
    channels = [own.with_tau(Amount(0, gave_share(own))) for own in sensor.channels]
    direction = "Maximise" if study.goals[0].maximize else "Minimise"
    span = span_text(study.circular, show(study.length or 0))
    say(
        f"{direction} {best.goal}, safe {span}{_after_loss(lose)}; "
        f"{error_model(study.wrap, study.circular)}.",
        _periods(sensor),
        drift_in_budget(sensor),
    )
    names = list(best.equal_values)
    cells = [
        [
            label,
            ", ".join(map(error_text, channels, tau)),
            *(show(values[name]) for name in names),
        ]
        for label, tau, values in (
            ("best", best.tau, best.values),
            ("best equal", best.equal_tau, best.equal_values),
        )
    ]
    print(Grid(["budget", "τ", *names], cells))
    say(step_note(best.steps, leaves_nothing))
    if best.proved:
        say("Proved optimal among those steps.")
    else:
        say("Not proved: the time ran out. Raise --seconds, or give a --cap.")
    if lose and best.goal not in study.parameters:
        say(f"{best.goal} is that of all channels, with none lost.")
    if best.rounds_noise:
        say("The noise counts as rounded readings. For analogue ones, add --resolution 0.01.")
    for channel in best.unbounded:
        say(f"Channel {channel + 1} may have any error; its τ stops at half its modulus or --cap.")
