"""`range` and `margin`."""

import math
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import crtopt
from crtopt._cli import options as opt
from crtopt._cli.console import print_json, remark, say
from crtopt._cli.sensor_flags import DESIGN, FAULTS, SensorFlags
from crtopt._output import sensors as sensor_words
from crtopt._output.error_unit import ErrorUnit
from crtopt._output.number_text import with_unit
from crtopt._rational import Number, Value, common_period, json_value, plain, show

if TYPE_CHECKING:
    from crtopt._analysis.explain import RangeReport

_HEADROOM_SECONDS = 0.5  # unless all of it is asked for
_ERRORS = "tau drift length start continuous"


def dynamic_range(
    *,
    flags: Annotated[SensorFlags, f"{DESIGN} {FAULTS} {_ERRORS} sigma"],
    engine: opt.EngineName = "auto",
    as_json: opt.Json = False,
    headroom: Annotated[
        bool, Option("--headroom", help="Work out all headroom, however long it takes.")
    ] = False,
    plot: opt.Plot = None,
    plugin: opt.Plugins = None,
) -> None:
    """Give the exact safe range of a design, and what limits it.

    Example:
    crtopt range -m 65,120,162 -t 1,2,1
    crtopt range -m 157,153,161 -t 1,2,1 --wrap --drift 10ppm
    crtopt range --frequency 80,16,120 --constant 149.896229 --sigma 3% --circular
    """
    sensor = flags.sensor_before_drift()
    if flags.drift and sensor.tau and not (sensor.circle or sensor.length):
        sensor = _print_longest_length(sensor, flags.drift, engine, as_json)
    elif (sensor := sensor.replace(drift=flags.drift)).has_only_sigma:
        _print_noise(sensor, as_json)
    else:
        _print_range(sensor, flags, engine, as_json, headroom)
    if plot:
        from crtopt._output import canvas
        from crtopt._output.limit_plots import limits_figure

        canvas.save(limits_figure(sensor, ErrorUnit.asked(sensor, flags.tau)), plot)


def _print_range(
    sensor: "crtopt.Sensor", flags: SensorFlags, engine: str, as_json: bool, headroom: bool
) -> None:
    from crtopt._analysis.stack import stack_json
    from crtopt._output import limits

    seconds = math.inf if headroom else 0 if as_json else _HEADROOM_SECONDS
    report = sensor.explain_range(engine=engine, headroom_seconds=seconds)
    factor = None
    if sensor.span:
        from crtopt._analysis.figures import safety_factor

        factor = safety_factor(sensor)
    longest = None
    if sensor.has_drift and not sensor.circular:
        longest = _longest_length(sensor, engine)
    noise = (
        sensor.explain_noise() if flags.sigma or (sensor.errors.gaussian and sensor.sigma) else None
    )
    rows, unit = sensor.stack(), ErrorUnit.asked(sensor, flags.tau)
    if not any(report.tau):
        _warn_of_rounding(sensor, report.range)
    if as_json:
        extras = {
            "headroom": [_plain_fields(room) for room in report.headroom] if headroom else None,
            "safety_factor": None if factor is None else json_value(factor),
            "longest_length": None if longest is None else plain(longest),
            "precision": noise and noise.precision,
            "nearest_failure": noise and noise.failure,
            "stack": stack_json(rows) or None,
            **(_failures_json(sensor) if noise else {}),
        }
        print_json(_report_json(report) | _design_json(sensor) | _given(extras))
        return
    _print_report(sensor, report, factor, longest, unit)
    if rows:
        say("", limits.stack_sentence(rows))
        print(f"{limits.stack_table(rows, unit, sensor.unit)}\n")
    if report.circle in (None, report.range):  # on a circle that is not safe it would mislead
        _print_headroom(sensor, report, headroom, factor is None)
    if noise:
        say("", *sensor_words.noise(sensor, noise), *_where_it_fails(sensor))


def _where_it_fails(sensor: "crtopt.Sensor") -> list[str | None]:
    from crtopt._analysis.ghosts import searched
    from crtopt._output import limits

    found = sensor.failures()
    return [
        limits.ghost_sentence(found, sensor.unit),
        limits.worst_sentence(found, searched(sensor)),
    ]


def _failures_json(sensor: "crtopt.Sensor") -> dict[str, Any]:
    found = sensor.failures()
    return {
        "worst_failure": found and found.worst,
        "worst_value": found and found.worst_value,
        "ghosts": found and [ghost._asdict() for ghost in found.ghosts],
    }


def _warn_of_rounding(sensor: "crtopt.Sensor", reach: Number) -> None:
    """For a range without noise."""
    from crtopt._analysis.near_repeat import near_repeat

    are_typed = all(channel.constant is None for channel in sensor.channels)
    if are_typed and (value := near_repeat(sensor.moduli, reach)):
        remark(
            f"warning: these moduli nearly repeat at {value:.5g}. If they are rounded, that is "
            f"their range, and {show(reach)} is an accident of their last decimals. Give them as "
            "fractions, or give their errors."
        )


def _longest_length(sensor: "crtopt.Sensor", engine: str) -> Number:
    from crtopt._analysis.ranges import longest_with_drift

    return longest_with_drift(sensor, engine)


def _print_longest_length(
    sensor: "crtopt.Sensor", drift: str, engine: str, as_json: bool
) -> "crtopt.Sensor":
    """For a sensor that has no length, and so does not hold its drift yet. Returns it with both."""
    longest = _longest_length(sensor.replace(drift=drift, length=1), engine)
    without = sensor.dynamic_range(engine)
    period = common_period(sensor.moduli)
    if longest:
        sensor = sensor.replace(drift=drift, length=longest)
    if as_json:
        figures = {
            "range": longest,
            "longest_length": longest,
            "range_without_drift": without,
            "period": period,
        }
        print_json({key: plain(value) for key, value in figures.items()} | _design_json(sensor))
        return sensor
    say(
        f"Range {show(longest)}, of a common period of {show(period)}.",
        sensor_words.longest_with_drift(sensor, longest),
        sensor_words.other_errors(sensor),
        f"Without drift the range would be {show(without)}.",
    )
    return sensor


def _print_noise(sensor: "crtopt.Sensor", as_json: bool) -> None:
    report = sensor.explain_noise()
    _warn_of_rounding(sensor, report.range)
    if as_json:
        figures = {
            "range": plain(report.range),
            "period": plain(common_period(sensor.moduli)),
            "length": plain(report.length),
            "precision": report.precision,
            "nearest_failure": report.failure,
        }
        print_json(figures | _failures_json(sensor) | _design_json(sensor))
        return
    loss = ", after the worst loss" if sensor.lose or sensor.wrong else ""
    say(
        f"Range {with_unit(report.range, sensor.unit)} without noise{loss}.",
        *sensor_words.noise(sensor, report),
        *_where_it_fails(sensor),
        sensor_words.other_errors(sensor),
        "The sensor has no τ, so no range is guaranteed. For a safe range, give -t.",
    )


def _print_report(
    sensor: "crtopt.Sensor",
    report: "RangeReport",
    factor: Value | None,
    longest: Number | None,
    unit: ErrorUnit,
) -> None:
    from crtopt._output import ranges as words

    length = sensor.circle or sensor.length
    say(f"Range {show(report.range)}, of a common period of {show(report.period)}.")
    say(sensor_words.other_errors(sensor), words.worst_loss(report))
    if longest is None:
        say(words.safe_values(report))
    else:  # the range would not hold further out, where the drift is larger
        say("That range goes by these τ. " + sensor_words.longest_with_drift(sensor, longest))
    say(words.first_collision(report))
    if length and factor is not None:
        say(
            words.safety(report, sensor.channels, length, factor, bool(sensor.errors.bounded), unit)
        )
        if report.range < length:
            say(sensor_words.ends_alike(sensor))


def _print_headroom(
    sensor: "crtopt.Sensor", report: "RangeReport", is_complete: bool, with_brittleness: bool
) -> None:
    from crtopt._output import ranges as words

    say(words.equal_noise(report, sensor.channels), "")
    say("How far each channel's τ can grow, if the others stay as they are:")
    print(words.headroom(report, sensor.channels))
    if len(report.headroom) < len(report.tau) and not is_complete:
        say("Add --headroom to work out the rest.")
    if with_brittleness:
        say(words.brittleness(report, sensor.channels))


def _report_json(report: "RangeReport") -> dict[str, Any]:
    witness = report.witness and {
        "low": plain(report.witness.low),
        "high": plain(report.witness.high),
        "observation": list(map(plain, report.witness.observation)),
    }
    return {
        "range": plain(report.range),
        "period": plain(report.period),
        "equal_range": plain(report.equal_range),
        "loss": plain(report.loss),
        "witness": witness,
        "engine": report.engine,
        "confirmed_by": report.confirmed_by,
        **_given({"worst_subset": report.kept and [channel + 1 for channel in report.kept]}),
    }


def _design_json(sensor: "crtopt.Sensor") -> dict[str, Any]:
    return {
        "moduli": list(map(plain, sensor.moduli)),
        "settings": [plain(channel.setting) for channel in sensor.channels],
        **_given({"circle": sensor.circle and plain(sensor.circle)}),
        **_drift_json(sensor),
    }


def _drift_json(sensor: "crtopt.Sensor") -> dict[str, Any]:
    if not any(sensor.drift):
        return {}
    lists = {
        "drift": sensor.drift,
        "drift_errors": sensor.drift_errors,
        "tau": sensor.tau,
        "sigma": sensor.sigma,
    }
    return {key: list(map(plain, sizes)) for key, sizes in lists.items() if sizes}


def _given(content: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in content.items() if value is not None}


def _plain_fields(record: Any) -> dict[str, int | float | None]:
    """Of a named tuple of numbers."""
    return {key: None if own is None else plain(own) for key, own in record._asdict().items()}


def margin(
    *,
    flags: Annotated[SensorFlags, f"{DESIGN} {FAULTS} {_ERRORS}"],
    engine: opt.EngineName = "auto",
    as_json: opt.Json = False,
    plugin: opt.Plugins = None,
) -> None:
    """Say whether a length is safe, and by what margin.

    Example:
    crtopt margin -m 65,120,162 -t 1,2,1 -D 10000
    """
    sensor = flags.sensor()
    is_safe, gap = sensor.margin(engine)
    if as_json:
        verdict = {"admissible": is_safe, "margin": None if gap is None else json_value(gap)}
        print_json(verdict | _drift_json(sensor))
        return
    length = show(sensor.circle or sensor.length or 0)
    if is_safe:
        say(f"Safe: no two values within a length of {length} can give the same reading.")
    else:
        say(f"Not safe: two values within a length of {length} can give the same reading.")
        say(sensor_words.ends_alike(sensor))
    say(sensor_words.other_errors(sensor))
    if gap is None and sensor.wrap:
        say("With wrapping there is only the verdict.")
    elif gap is None:
        say("The margin's value is out of reach.")
    elif gap == math.inf:
        say("Margin Δ = inf: this length holds only one folding.")
    else:
        say(f"Margin Δ = {show(gap)}; a length is safe exactly when Δ is above 0.")
