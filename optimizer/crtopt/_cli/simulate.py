"""`simulate`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from typer import Option

import crtopt
from crtopt._cli import options as opt
from crtopt._cli.console import print_json, say
from crtopt._cli.sensor_flags import DESIGN, FAULTS, SensorFlags, note_other_errors
from crtopt._output.text import Grid
from crtopt._rational import plain, show, spell
from crtopt._words import counted

if TYPE_CHECKING:
    from crtopt._api.simulate import Outcome, Simulation


def simulate(
    *,
    flags: Annotated[SensorFlags, f"{DESIGN} {FAULTS} tau sigma drift start continuous"],
    length: Annotated[
        str | None,
        opt.text("-D", "--length", help="One length or several.  [default: the safe range]"),
    ] = None,
    nearest: Annotated[
        bool, Option("--nearest", help="Also measure the least-squares decoder.")
    ] = False,
    drift_signs: Annotated[
        str | None,
        opt.text("--drift-signs", help="Which way each drift goes: +,-,+.  [default: the worst]"),
    ] = None,
    trials: Annotated[int, Option(help="Simulated readings per length.")] = 10_000,
    seed: Annotated[int, Option(help="Seed of the random numbers.")] = 0,
    as_json: opt.Json = False,
    plot: opt.Plot = None,
) -> None:
    """Measure the success rate under bounded or Gaussian noise.

    Example:
    crtopt simulate -m 65,120,162 -t 1,2,1 -D 10206,20000
    crtopt simulate --count 70,64,59 --constant 1920 --circular --sigma 1.5% --nearest
    """
    from crtopt._analysis.inputs import longest

    sensor = replace(flags, length=length and spell(longest(length))).sensor()
    note_other_errors(sensor)
    run = sensor.simulate(
        length, trials=trials, seed=seed, nearest=nearest or None, drift_signs=drift_signs
    )
    if as_json:
        rows = [outcome._asdict() | {"length": plain(outcome.length)} for outcome in run.outcomes]
        chances = {"failure": run.failure, "decode_failure": run.decode_failure}
        if len(rows) == 1 and run.outcomes[0].nearest_success is not None:
            chances["nearest_failure"] = rows[0]["nearest_failure"]
        signs = {"drift_signs": run.drift_signs} if run.drift_signs else {}
        print_json({"range": plain(run.range), **chances, **signs, "rows": rows})
    else:
        _describe(run, trials, sensor)
    if plot:
        from crtopt._output import canvas, design_plots

        canvas.save(design_plots.simulation_figure(run), plot)


def _describe(run: "Simulation", trials: int, sensor: "crtopt.Sensor") -> None:
    if sensor.tau:
        _describe_bounded(run, trials, sensor)
    if run.drift_signs:
        signs = ({1: "+", -1: "-"}.get(int(own), str(own)) for own in run.drift_signs)
        say(f"The biases go these ways: {', '.join(signs)}. --drift-signs sets others.")
    for outcome in run.outcomes:
        if outcome.nearest_success is not None:
            failed = round((1 - outcome.nearest_success) * trials)
            expected = outcome.nearest_failure
            forecast = "" if expected is None else f" nearest_failure expects {expected:.3g}."
            say(
                f"At length {show(outcome.length)}, the nearest decoder's success is "
                f"{outcome.nearest_success:.6g}, and its mean confidence "
                f"{outcome.nearest_expected:.6g}.",
                f"It picked a wrong folding for {failed:,} of {counted(trials, 'reading')}, a "
                f"share of {failed / trials:.3g}.{forecast}",
            )
        if outcome.nearest_error is not None:
            say(f"The other values err by {outcome.nearest_error:.3g}, as a root mean square.")


def _describe_bounded(run: "Simulation", trials: int, sensor: "crtopt.Sensor") -> None:
    noise = (
        f"Gaussian noise, which exceeds τ with chance {run.failure:.3g}"
        if run.sigma
        else "errors within τ"
    )
    if run.sigma and sensor.errors.gaussian:
        noise = "Gaussian noise, which is partly shared"
    faults = {"lost": sensor.lose, "false": sensor.wrong}
    loss = "".join(f", each with {counted(n, 'channel')} {word}" for word, n in faults.items() if n)
    readings = counted(trials, "simulated reading")
    say(f"Safe range {show(run.range)}; {readings} per length{loss}; {noise}.")
    header = ["length", "success", "95% interval", "guarantee", "wrong", "ambiguous", "none"]
    print(Grid([*header, "classes", "tuples tried"], list(map(_row, run.outcomes))))
    if run.decode_failure is not None:
        ends = max(outcome.lost_at_ends or 0 for outcome in run.outcomes)
        say(
            f"Within the safe range, decode_failure expects a share of {run.decode_failure:.3g} "
            f"to be lost.{f' The ends of the range add about {ends:.2g}.' if ends else ''}"
        )


def _row(outcome: "Outcome") -> list[str]:
    return [
        show(outcome.length),
        f"{outcome.success:.6g}",
        "{:.6g} to {:.6g}".format(*outcome.interval),
        "none" if outcome.guarantee is None else f"≥ {outcome.guarantee:.10g}",
        *map(str, (outcome.wrong, outcome.ambiguous, outcome.none, outcome.classes)),
        "" if outcome.tuples_tried is None else f"{outcome.tuples_tried:.1f}",
    ]
