"""`allocate`."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

import crtopt
from crtopt._cli import options as opt
from crtopt._cli.console import print_json, prints_aside, remark, say
from crtopt._cli.sensor_flags import DESIGN, FAULTS, SensorFlags
from crtopt._output import budgets as words
from crtopt._output.error_unit import ErrorUnit
from crtopt._rational import Number, Value, json_value, plain, show

if TYPE_CHECKING:
    from crtopt._api.allocate import Allocation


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
