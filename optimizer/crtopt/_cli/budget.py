"""`tradeoff`, `region` and `allocate`."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

import crtopt
from crtopt._cli import options as opt
from crtopt._cli.console import print_json, prints_aside, remark, say
from crtopt._cli.sensor_flags import DESIGN, FAULTS, SensorFlags
from crtopt._errors import InputError, OutOfReachError
from crtopt._output import budgets as words
from crtopt._output.error_unit import ErrorUnit
from crtopt._output.sensors import budget_note
from crtopt._rational import Number, Value, json_value, plain, show, spell

if TYPE_CHECKING:
    from crtopt._analysis.region import TolerableRegion
    from crtopt._api.allocate import Allocation

_Whole = Annotated[bool, opt.switch("--all", "Do not cut long lists short.", opt.OUTPUT_TOPIC)]


def tradeoff(
    *,
    flags: Annotated[SensorFlags, f"{DESIGN} drift length start continuous"],
    ratio: Annotated[
        str | None,
        opt.text(
            "--ratio",
            "-t",
            "--tau",
            help="Noise ratio between channels: 1,2,1 or 1% or 1deg. Equal by default.",
        ),
    ] = None,
    resolution: opt.Resolution = None,
    max_tau: Annotated[
        str | None, opt.text("--max-tau", help="The highest level.", metavar="NUMBER")
    ] = None,
    engine: opt.EngineName = "auto",
    whole: _Whole = False,
    as_json: opt.Json = False,
    plot: opt.Plot = None,
    plugin: opt.Plugins = None,
) -> None:
    """Show how the safe range falls as the noise grows.

    Example:
    crtopt tradeoff -m 65,120,162 --ratio 1,2,1
    crtopt tradeoff -m 17,19,23 --wrap --ratio 1deg
    """
    sensor = flags.sensor(ratio)
    if flags.length and not sensor.circular and not sensor.has_drift:
        raise InputError(
            "-D: goes with --circular or --drift here. Add one of those, or leave -D out."
        )
    unit = ErrorUnit.asked(sensor, ratio)
    sensor = sensor.replace(tau=ratio)
    stairs = sensor.tradeoff(ratio, engine=engine, resolution=resolution, max_tau=max_tau)
    if as_json:
        content = {
            "steps": [
                {key: None if own is None else plain(own) for key, own in step._asdict().items()}
                for step in stairs.steps
            ],
            "ratio": list(map(plain, stairs.ratio)),
            "resolution": plain(stairs.resolution),
        }
        if any(sensor.drift):
            content["drift_errors"] = list(map(plain, sensor.drift_errors))
        print_json(content)
    else:
        say(*words.staircase(stairs, sensor, unit, resolution is None, whole))
        if not unit.name and (asked := ErrorUnit.of(sensor.moduli, resolution, max_tau).name):
            say(f"That is in the unit of the moduli. For equal shares, add --ratio 1{asked}.")
    if plot:
        from crtopt._output import canvas, design_plots

        canvas.save(design_plots.staircase_figure(stairs), plot)


def region(
    *,
    flags: Annotated[SensorFlags, f"{DESIGN} length drift start continuous"],
    cap: opt.Cap = None,
    tau: Annotated[
        str | None, opt.text("-t", "--tau", help="Error bounds to test: are they safe?")
    ] = None,
    resolution: opt.Resolution = None,
    engine: opt.EngineName = "auto",
    whole: _Whole = False,
    as_json: opt.Json = False,
    plot: opt.Plot = None,
    plugin: opt.Plugins = None,
) -> None:
    """List the error bounds under which a length is safe.

    Example:
    crtopt region -m 17,19,23 -D 720 --wrap --resolution 0.1deg
    """
    sensor = flags.sensor(tau, cap)
    unit = ErrorUnit.asked(sensor, resolution, tau, cap)
    found = sensor.tolerable_region(engine=engine, cap=cap, resolution=resolution)
    if tau is None or any(sensor.drift):
        bounds = sensor.replace(tau=tau).tau  # with the drift
        tau = ",".join(map(spell, bounds)) if bounds else None
    is_safe = None if tau is None else tau in found
    if not found.is_listable:
        raise _too_many(found)
    boundary = found.boundary
    count = None if cap is None else found.count(cap)
    try:
        largest = found.maximal
    except OutOfReachError:
        largest = None
    if as_json:
        print_json(
            {
                "safe_below": found.safe_below and list(map(json_value, found.safe_below)),
                "boundary": [list(map(plain, vector)) for vector in boundary],
                "maximal": largest and [list(map(json_value, vector)) for vector in largest],
                "uniform": None if found.uniform is None else json_value(found.uniform),
                "count": count,
                "tolerable": is_safe,
                "resolution": plain(found.resolution),
                "steps": list(map(plain, found.steps)),
            }
        )
    else:
        if is_safe is not None:
            say(f"τ = {tau} is {'' if is_safe else 'not '}safe.")
        say(*words.region_summary(found, sensor, unit, resolution is None))
        say(words.moduli_note(sensor), budget_note(sensor))
        if isinstance(found.uniform, Number):
            say(*words.region_lists(found, largest, unit, whole))
        if count is not None:
            say(f"Safe vectors inside the cap: {count}.")
    if plot:
        from crtopt._output import canvas, design_plots

        canvas.save(design_plots.region_figure(found, unit), plot)
    if largest is None:
        raise _too_many(found)


def _too_many(found: "TolerableRegion") -> OutOfReachError:
    return OutOfReachError(
        "region: the largest safe vectors are too many to list. Give a --cap, a lower one, or a "
        f"coarser --resolution. An equal bound of τ = {show(found.uniform or 0)} is safe."
    )


def allocate(
    *,
    flags: Annotated[SensorFlags, f"{DESIGN} {FAULTS} length sigma drift start continuous"],
    weights: Annotated[str | None, opt.text("--weights", help="Maximise Σ weight·τ.")] = None,
    price: Annotated[
        str | None, opt.text("--price", help="Minimise Σ price/(steps of τ + 1).")
    ] = None,
    goal: Annotated[
        str | None, opt.text("--goal", help="fair, or any objective.", metavar="NAME")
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

    With no goal it is the fairest: the least τ is as large as it can be, then the next least, and
    so on. --sigma, --weights, --price and --goal each ask for another kind of best.

    Example:
    crtopt allocate -m 17,19,23 -D 720 --wrap --resolution 0.1deg
    crtopt allocate -m 999,1007,1023 -D 200000 --sigma 0.6,1.7,1.1
    """
    sensor = flags.sensor(tau, cap)
    options = {"weights": weights, "price": price, "goal": goal, "tau": tau, "cap": cap}
    with prints_aside():
        best = sensor.allocate(
            **options, sigma=flags.sigma, resolution=resolution, seconds=seconds, engine=engine
        )
    unit = ErrorUnit.asked(sensor, resolution, tau, flags.sigma, cap)
    from crtopt._analysis.stack import stack_json
    from crtopt._output import limits

    own = [tau - drift for tau, drift in zip(best.tau or (), sensor.drift_errors, strict=False)]
    rows = sensor.replace(tau=own).stack() if best.tau and min(own) >= 0 else ()
    if as_json:
        print_json(_allocation_json(best) | ({"stack": stack_json(rows)} if rows else {}))
    if best.tau is None:
        (remark if as_json else say)(_why_none(best, sensor))
        raise Exit(1)
    if not as_json:
        say(*words.allocation(best, sensor, unit))
        if rows:
            say("", limits.stack_sentence(rows))
            print(limits.stack_table(rows, unit, sensor.unit))
    elif not any(best.equal_tau or ()):
        remark(words.budget_steps(best, unit))


def _why_none(best: "Allocation", sensor: "crtopt.Sensor") -> str:
    if not best.proved:
        return "No budget was found in time. Raise --seconds."
    lose = sensor.domain.untrusted
    period = crtopt.dynamic_range(sensor.moduli, 0, lose=lose)
    length = (best.study and best.study.length) or 0
    cause = f"{'with the shared errors, ' * bool(sensor.shared)}the least τ does not cover"
    if period < length:
        cause = f"even error-free readings repeat every {show(period)}, short of"
    return f"No budget works: {cause} the length {show(length)}{words.after_loss(lose)}."


def _allocation_json(best: "Allocation") -> dict[str, Any]:
    def numbers(values: dict[str, Value] | None) -> dict[str, int | float | str]:
        return {name: json_value(value) for name, value in (values or {}).items()}

    def budget(tau: tuple[Number, ...] | None, values: dict[str, Value] | None) -> object:
        return tau and {"tau": list(map(plain, tau)), "values": numbers(values)}

    return {
        "tau": best.tau and list(map(plain, best.tau)),
        "values": numbers(best.values),
        "proved": best.proved,
        "equal": budget(best.equal_tau, best.equal_values),
        "fair": budget(best.fair_tau, best.fair_values),
        "safe_below": best.safe_below and list(map(plain, best.safe_below)),
        "goal": best.goal,
        "resolution": plain(min(best.steps)),
        "steps": list(map(plain, best.steps)),
        "unbounded": [channel + 1 for channel in best.unbounded],
    }
