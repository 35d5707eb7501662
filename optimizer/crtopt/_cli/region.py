"""`region`."""

from typing import TYPE_CHECKING, Annotated

from crtopt._cli import options as opt
from crtopt._cli.console import print_json, say
from crtopt._cli.sensor_flags import DESIGN, SensorFlags
from crtopt._errors import OutOfReachError
from crtopt._output import budgets as words
from crtopt._output.error_unit import ErrorUnit
from crtopt._output.sensors import budget_note
from crtopt._rational import Number, json_value, plain, show, spell

if TYPE_CHECKING:
    from crtopt._analysis.region import TolerableRegion


def region(
    *,
    flags: Annotated[SensorFlags, f"{DESIGN} length drift start continuous"],
    cap: opt.Cap = None,
    tau: Annotated[
        str | None, opt.text("-t", "--tau", help="Error bounds to test: are they safe?")
    ] = None,
    resolution: opt.Resolution = None,
    engine: opt.EngineName = "auto",
    whole: opt.Whole = False,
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
