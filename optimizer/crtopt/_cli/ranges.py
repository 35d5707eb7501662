"""`range`, `margin` and `tradeoff`."""

import math
from typing import TYPE_CHECKING, Annotated

from typer import Option

import crtopt
from crtopt._cli import options as opt
from crtopt._cli.console import print_json, say
from crtopt._cli.design import Terms, read_channels
from crtopt._output.figures import step_note
from crtopt._output.text import Grid
from crtopt._rational import Number, json_value, plain, positive, show

if TYPE_CHECKING:
    from crtopt._analysis.tradeoff import Staircase, Step


def dynamic_range(
    *,
    moduli: opt.Moduli = None,
    frequency: opt.Frequency = None,
    count: opt.Count = None,
    constant: opt.Constant = None,
    tau: opt.Tau,
    length: opt.Length = None,
    lose: opt.Lose = 0,
    wrap: opt.Wrap = False,
    circular: opt.Circular = False,
    engine: opt.EngineName = "auto",
    as_json: opt.Json = False,
    headroom: Annotated[
        bool, Option("--headroom", help="Work out all headroom, however long it takes.")
    ] = False,
    plugin: opt.Plugins = None,
) -> None:
    """The exact safe range of a design, and what limits it."""
    from crtopt._output import ranges as words

    seconds = math.inf if headroom else 0 if as_json else 0.5
    channels = read_channels(
        Terms(moduli, frequency, count, constant),
        wrap or circular,
        tau,
        is_bare_circle=circular and not length,
    )
    circle = length if circular else None
    report = crtopt.explain_range(
        channels.moduli,
        tau,
        wrap=wrap,
        engine=engine,
        headroom_seconds=seconds,
        circular=circular,
        length=circle,
        lose=lose,
    )
    dials, span = (
        channels.with_tau(tau).dials,
        report.circle or (length and positive(length, "length")),
    )
    factor = None
    if span:
        from crtopt._analysis.safety import least_safety_factor

        factor = least_safety_factor(report, span, lose)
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
            "settings": list(map(plain, channels.settings())),
            "circle": report.circle and plain(report.circle),
            "safety_factor": None if factor is None else json_value(factor),
            "worst_subset": report.kept and [channel + 1 for channel in report.kept],
        }
        print_json(numbers | evidence | {key: it for key, it in extras.items() if it is not None})
        return
    say(f"Range {show(report.range)}, of a period of {show(report.period)}.")
    say(words.worst_loss(report), words.safe_values(report), words.first_collision(report))
    if span and factor is not None:
        say(words.safety(report, dials, span, factor))
    if report.circle not in (None, report.range):
        return  # headroom on a circle that is not safe would mislead
    say(words.equal_noise(report, dials), "")
    print(words.headroom(report, dials))
    if len(report.headroom) < len(report.tau) and not headroom:
        say("Add --headroom to work out the rest.")
    say(words.brittleness(report, dials) if factor is None else None)


def margin(
    *,
    moduli: opt.Moduli = None,
    frequency: opt.Frequency = None,
    count: opt.Count = None,
    constant: opt.Constant = None,
    tau: opt.Tau,
    length: opt.Length = None,
    wrap: opt.Wrap = False,
    circular: opt.Circular = False,
    engine: opt.EngineName = "auto",
    as_json: opt.Json = False,
    plugin: opt.Plugins = None,
) -> None:
    """Whether a length is safe, and by what margin."""
    from crtopt._analysis.inputs import read_design, read_length
    from crtopt._analysis.ranges import judge

    periods = read_channels(
        Terms(moduli, frequency, count, constant),
        wrap or circular,
        tau,
        is_bare_circle=circular and not length,
    ).moduli
    span = read_length(periods, length, circular)
    admissible, gap = judge(read_design(periods, tau, wrap, circular, span), span, engine)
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
            if wrap or circular
            else "The margin's value is out of reach."
        )
    elif gap == math.inf:
        say("Margin Δ = inf: no channel folds within this length.")
    else:
        say(f"Margin Δ = {show(gap)}; a length is safe exactly when Δ is above 0.")


def tradeoff(
    *,
    moduli: opt.Moduli = None,
    frequency: opt.Frequency = None,
    count: opt.Count = None,
    constant: opt.Constant = None,
    ratio: Annotated[
        str,
        opt.text(
            "--ratio",
            "-t",
            "--tau",
            help="Noise ratio between channels: 1,2,1 or 1%. Equal by default.",
        ),
    ] = "1",
    resolution: opt.Resolution = None,
    max_tau: Annotated[
        str | None, opt.text("--max-tau", help="The highest level.", metavar="NUMBER")
    ] = None,
    length: Annotated[
        str | None, opt.text("-D", "--length", help="The circle.", metavar="NUMBER")
    ] = None,
    wrap: opt.Wrap = False,
    circular: opt.Circular = False,
    engine: opt.EngineName = "auto",
    as_json: opt.Json = False,
    plot: opt.Plot = None,
    plugin: opt.Plugins = None,
) -> None:
    """The staircase of range against noise."""
    channels = read_channels(
        Terms(moduli, frequency, count, constant),
        wrap or circular,
        ratio,
        is_bare_circle=circular and not length,
    )
    stairs = crtopt.tradeoff(
        channels.moduli,
        ratio,
        wrap=wrap,
        engine=engine,
        resolution=resolution,
        max_tau=max_tau,
        circular=circular,
        length=length,
    )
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
        parts = zip(channels.with_tau(ratio).dials, stairs.ratio, stairs.moduli, strict=True)
        shown = ", ".join(dial.share(rise, modulus) for dial, rise, modulus in parts)
        say(
            channels.periods(),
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
    return [levels, show(first.range) + f", sliding to {show(last.range)}" * (len(run) > 1)]
