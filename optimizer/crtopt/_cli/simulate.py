"""`simulate`."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

import crtopt
from crtopt._cli import options as opt
from crtopt._cli.options import print_json, say
from crtopt._output.text import Grid
from crtopt._rational import plain, show

if TYPE_CHECKING:
    from crtopt._decoding.simulate import Outcome


def simulate(
    moduli: opt.Moduli,
    tau: opt.Tau,
    length: Annotated[
        str | None,
        opt.text("-D", "--length", help="One length or several.  [default: the safe range]"),
    ] = None,
    sigma: opt.Sigma = None,
    trials: Annotated[int, Option(help="Readings per length.")] = 10_000,
    seed: Annotated[int, Option(help="Seed of the random numbers.")] = 0,
    wrap: opt.Wrap = False,
    as_json: opt.Json = False,
    plot: opt.Plot = None,
) -> None:
    """Measure the success rate under bounded or Gaussian noise."""
    run = crtopt.simulate(moduli, tau, length, sigma=sigma, wrap=wrap, trials=trials, seed=seed)
    if as_json:
        rows = [outcome._asdict() | {"length": plain(outcome.length)} for outcome in run.outcomes]
        print_json({"range": plain(run.range), "failure": run.failure, "rows": rows})
    else:
        noise = (
            f"Gaussian noise, which exceeds τ with chance {run.failure:.3g}"
            if run.sigma
            else "errors within τ"
        )
        say(f"Safe range {show(run.range)}; {trials:,} readings per length; {noise}.")
        header = [
            "length",
            "success",
            "95% interval",
            "guarantee",
            "wrong",
            "ambiguous",
            "none",
            "classes",
            "tuples tried",
        ]
        print(Grid(header, list(map(_row, run.outcomes))))
    if plot:
        from crtopt._output import canvas, design_plots

        canvas.save(design_plots.simulation_figure(run), plot)


def _row(outcome: "Outcome") -> list[str]:
    return [
        show(outcome.length),
        f"{outcome.success:.6g}",
        "{:.6g} to {:.6g}".format(*outcome.interval),
        "none" if outcome.guarantee is None else f"≥ {outcome.guarantee:.10g}",
        *map(str, (outcome.wrong, outcome.ambiguous, outcome.none, outcome.classes)),
        "" if outcome.tuples_tried is None else f"{outcome.tuples_tried:.1f}",
    ]
