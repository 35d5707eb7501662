"""`range`, `margin` and `tradeoff`."""

import math
from typing import TYPE_CHECKING, Annotated

from typer import Option

from crtopt._cli import options as opt
from crtopt._cli.console import print_json, say
from crtopt._cli.sensor_flags import DESIGN, FAULTS, SensorFlags
from crtopt._errors import InputError
from crtopt._output.figures import periods_text, share_text, step_note
from crtopt._output.text import Grid
from crtopt._rational import Number, json_value, plain, show

if TYPE_CHECKING:
    from crtopt._analysis.tradeoff import Staircase, Step


def dynamic_range(
    *,
    flags: Annotated[SensorFlags, f"{DESIGN} {FAULTS} tau length"],
    engine: opt.EngineName = "auto",
    as_json: opt.Json = False,
    headroom: Annotated[
        bool, Option("--headroom", help="Work out all headroom, however long it takes.")
    ] = False,
    plugin: opt.Plugins = None,
) -> None:
    """Give the exact safe range of a design, and what limits it."""
    from crtopt._output import ranges as words

    seconds = math.inf if headroom else 0 if as_json else 0.5
    sensor = flags.sensor()
    report = sensor.explain_range(engine=engine, headroom_seconds=seconds)
    channels, span, factor = sensor.channels, sensor.circle or sensor.length, None
    if span:
        from crtopt._analysis.safety import least_safety_factor

        factor = least_safety_factor(report, span, sensor.lose + 2 * sensor.wrong)
    if as_json:
        witness = report.witness and {
            "low": plain(report.witness.low),
            "high": plain(report.witness.high),
            "observation": list(map(plain, report.witness.observation)),
        }
        rooms = [
            {k: None if v is None else plain(v) for k, v in room._asdict().items()}
            for room in report.headroom
        ]
        numbers = {
            name: plain(getattr(report, name))
            for name in ("range", "period", "equal_range", "loss")
        }
        evidence = {
            "witness": witness,
            "engine": report.engine,
            "confirmed_by": report.confirmed_by,
        }
        extras = {
            "headroom": rooms if headroom else None,
            "moduli": list(map(plain, report.moduli)),
            "settings": [plain(channel.setting) for channel in channels],
            "circle": report.circle and plain(report.circle),
            "safety_factor": None if factor is None else json_value(factor),
            "worst_subset": report.kept and [channel + 1 for channel in report.kept],
        }
        print_json(
            numbers | evidence | {key: own for key, own in extras.items() if own is not None}
        )
        return
    say(f"Range {show(report.range)}, of a period of {show(report.period)}.")
    say(words.worst_loss(report), words.safe_values(report), words.first_collision(report))
    if span and factor is not None:
        say(words.safety(report, channels, span, factor))
    if report.circle not in (None, report.range):
        return  # headroom on a circle that is not safe would mislead
    say(words.equal_noise(report, channels), "")
    say("How far each channel's τ can grow, if the others stay as they are:")
    print(words.headroom(report, channels))
    if len(report.headroom) < len(report.tau) and not headroom:
        say("Add --headroom to work out the rest.")
    say(words.brittleness(report, channels) if factor is None else None)


def margin(
    *,
    flags: Annotated[SensorFlags, f"{DESIGN} {FAULTS} tau length"],
    engine: opt.EngineName = "auto",
    as_json: opt.Json = False,
    plugin: opt.Plugins = None,
) -> None:
    """Say whether a length is safe, and by what margin."""
    sensor = flags.sensor()
    (admissible, gap), span = sensor.margin(engine), sensor.circle or sensor.length or 0
    if as_json:
        print_json({"admissible": admissible, "margin": None if gap is None else json_value(gap)})
        return
    if admissible:
        say(f"Admissible: a length of {show(span)} is safe.")
    else:
        say(
            f"Not admissible: two values within a length of {show(span)} can give the same reading."
        )
    if gap is None:
        say(
            "With wrapping there is only the verdict."
            if sensor.wrap
            else "The margin's value is out of reach."
        )
    elif gap == math.inf:
        say("Margin Δ = inf: no channel folds within this length.")
    else:
        say(f"Margin Δ = {show(gap)}; a length is safe exactly when Δ is above 0.")


def tradeoff(
    *,
    flags: Annotated[SensorFlags, f"{DESIGN} length"],
    ratio: Annotated[
        str | None,
        opt.text(
            "--ratio",
            "-t",
            "--tau",
            help="Noise ratio between channels: 1,2,1 or 1%. Equal by default.",
        ),
    ] = None,
    resolution: opt.Resolution = None,
    max_tau: Annotated[
        str | None, opt.text("--max-tau", help="The highest level.", metavar="NUMBER")
    ] = None,
    engine: opt.EngineName = "auto",
    as_json: opt.Json = False,
    plot: opt.Plot = None,
    plugin: opt.Plugins = None,
) -> None:
    """Show how the safe range falls as the noise grows."""
    sensor = flags.sensor(ratio)
    if flags.length and not sensor.circular:
        raise InputError(
            "-D: sets the circle here, so it goes with --circular. Add that, or leave -D out."
        )
    sensor = sensor.replace(tau=ratio)
    stairs = sensor.tradeoff(ratio, engine=engine, resolution=resolution, max_tau=max_tau)
    if as_json:
        steps = [
            {k: None if v is None else plain(v) for k, v in step._asdict().items()}
            for step in stairs.steps
        ]
        print_json(
            {
                "steps": steps,
                "ratio": list(map(plain, stairs.ratio)),
                "resolution": plain(stairs.resolution),
            }
        )
    else:
        is_equal = set(stairs.ratio) == {1}
        shown = ", ".join(map(share_text, sensor.channels, stairs.ratio))
        say(
            (periods := periods_text(sensor.channels)) and f"Periods: {periods}.",
            "τ on every channel:" if is_equal else f"At noise level t, τ = t × ({shown}):",
        )
        print(Grid(["τ" if is_equal else "t", "range"], [_row(run) for run in _slopes(stairs)]))
        leaves_nothing = resolution is None and (stairs.wrap or not stairs.steps[0].tau_max)
        say(step_note([stairs.resolution], leaves_nothing, "τ" if is_equal else "t"))
    if plot:
        from crtopt._output import canvas, design_plots

        canvas.save(design_plots.staircase_figure(stairs), plot)


def _slopes(stairs: "Staircase") -> list[list["Step"]]:
    """With wrapping, the range slides a little at every level. One row shows each slide."""
    slide: Number = 2 * max(stairs.ratio) * stairs.resolution if stairs.wrap else 0
    runs: list[list[Step]] = []
    for step in stairs.steps:
        if runs and step.range and runs[-1][-1].range - step.range <= slide:
            runs[-1].append(step)
        else:
            runs.append([step])
    return runs


def _row(run: list["Step"]) -> list[str]:
    first, last = run[0], run[-1]
    levels = show(first.tau)
    if last.tau_max != first.tau:
        levels += " and above" if last.tau_max is None else f" to {show(last.tau_max)}"
    return [levels, show(first.range) + (f", sliding to {show(last.range)}" if run[1:] else "")]
