"""`tradeoff`."""

from typing import TYPE_CHECKING, Annotated

from crtopt._cli import options as opt
from crtopt._cli.console import print_json, say
from crtopt._cli.sensor_flags import DESIGN, SensorFlags
from crtopt._errors import InputError
from crtopt._output import budgets as words
from crtopt._output.error_unit import ErrorUnit
from crtopt._rational import plain

if TYPE_CHECKING:
    pass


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
    whole: opt.Whole = False,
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
