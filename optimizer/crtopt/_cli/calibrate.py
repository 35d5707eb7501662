"""`calibrate`."""

import math
import shlex
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

import crtopt
from crtopt._cli import options as opt
from crtopt._cli.console import print_json, remark, say
from crtopt._cli.design import Design, Source, Terms, gathered, read_design, read_reverse
from crtopt._errors import InputError, OutOfReachError
from crtopt._output.text import Grid, counted
from crtopt._rational import (
    Number,
    common_period,
    exact,
    plain,
    power_of_ten_below,
    show,
    spell,
    tidy,
)

if TYPE_CHECKING:
    from crtopt._decoding.stream import Source as Readings
    from crtopt._device.calibrate import ChannelFit
    from crtopt._maths.arrays import Rows

_MOST_ROWS = 5_000_000
_MOST_LISTED = 5
_RULE_OF_THREE = 3  # n clean samples bound a rate by 3/n, with 95% confidence
_CAUSES = {
    "position": "depends on the position, as a wrong modulus or an eccentric ring would cause",
    "phase": "depends on the position within its period, as an off-centre magnet would cause",
    "time": "drifts during the log",
}


def calibrate(
    log: Annotated[
        Path, Argument(help="CSV or TSV (- for standard input), or a .npy or TIFF stack.")
    ],
    moduli: opt.Moduli = None,
    frequency: opt.Frequency = None,
    count: opt.Count = None,
    constant: opt.Constant = None,
    result: opt.From = None,
    rank: opt.Rank = 1,
    at: Annotated[
        str | None, opt.text("--at", help="The value at which the log was taken.", metavar="NUMBER")
    ] = None,
    truth: Annotated[
        str | None, opt.text("--truth", help="The column of true values.", metavar="COLUMN")
    ] = None,
    unit: opt.Unit = None,
    reverse: opt.Reverse = None,
    length: opt.DecodedLength = None,
    start: opt.Start = None,
    wrap: opt.Wrap = False,
    circular: opt.Circular = False,
    lose: opt.MaybeLose = None,
    columns: opt.Columns = None,
    header: opt.Header = None,
    decimal: opt.Decimal = None,
    as_json: opt.Json = False,
    plot: opt.Plot = None,
) -> None:
    """Each channel's offset, direction and noise, from a log at known values. Errors wrap."""
    import numpy as np

    from crtopt._analysis.inputs import read_moduli
    from crtopt._decoding.mounting import read_mounting
    from crtopt._decoding.stream import Wanted
    from crtopt._device.calibrate import fit_channels

    if (at is None) == (truth is None):
        raise InputError(
            "calibrate: needs either --at, the one known value, or --truth, a column of them."
        )
    terms = Terms(moduli, frequency, count, constant)
    design = read_design(
        Source(terms, result, rank, None, None, length, start, wrap, circular, lose),
        "calibrate",
        True,
    )
    periods = read_moduli(design.shared["moduli"])
    size, mounting = len(periods), read_mounting(periods, 0, False, unit)
    wanted = Wanted(
        periods, gathered(columns), design.names, mounting.units, decimal, header, truth
    )
    source, table, conclude = _read_log(log, wanted)
    names = design.names or [f"channel {i + 1}" for i in range(size)]
    remark(
        "Read "
        f"{'; '.join(f'{it} as {name}' for it, name in zip(source.origins, names, strict=True))}."
    )
    readings = table[:, :size]
    if advice := mounting.misfit(readings) or mounting.other_unit(
        readings, periods, ("turn", "rad", "deg")
    ):
        remark(f"warning: {advice}")
    values = table[:, size] if at is None else np.full(len(table), float(exact(at, "--at")))
    directions = read_reverse(reverse, design) if reverse else None
    fits = fit_channels(readings, values, periods, mounting.units, directions)
    options, shortfall = _decode_options(design, periods, fits, values, unit)
    pasted = (
        ["--from", str(result), *["--rank", str(rank)] * (rank != 1)] if result else _terms(terms)
    )
    line = shlex.join([*pasted, *options])
    chosen = f" --columns {','.join(str(i + 1) for i in source.positions)}" * (
        bool(source.positions) and len(source.header) > size
    )
    chosen += f" --decimal {decimal}" if decimal else ""
    chosen += "" if header is None else f" --{'no-' * (not header)}header"
    findings = list(_findings(fits, names, truth is not None))
    if as_json:
        print_json(_as_json(fits, line))
        for finding in findings:
            remark(f"warning: {finding}")
    else:
        _describe(fits, names, unit)
        say(
            *findings,
            "",
            "To decode, paste:",
            f"  crtopt decode {shlex.quote(str(log))}{chosen} {line}",
        )
        say("`export` takes the same design options. In a study, with wrap = true:")
        for name, fit in zip(names, fits, strict=True):
            say(f"  # {name}", f"  tau = {spell(fit.tau)}", f"  sigma = {fit.sigma:.3g}")
    if shortfall:
        remark(f"warning: {shortfall}")
    if plot:
        from crtopt._output import canvas, device_plots

        canvas.save(device_plots.calibration_figure(fits, values if truth else None, names), plot)
    conclude("left out")


def _terms(terms: Terms) -> list[str]:
    flags = ("-m", "--frequency", "--count", "--constant")
    return [word for flag, it in zip(flags, terms, strict=True) if it for word in (flag, it)]


def _read_log(log: Path, wanted: Any) -> tuple["Readings", "Rows", Any]:
    import contextlib

    import numpy as np

    from crtopt._cli.tally import Complaints
    from crtopt._decoding.frames import read_frames
    from crtopt._decoding.stream import frame_source, open_readings
    from crtopt._files.arrays import ARRAY_KINDS

    complain, parts, rows = Complaints(), [], 0
    if log.suffix.lower() in ARRAY_KINDS and wanted.truth:
        raise InputError(f"{log}: an array has no column of true values. Use --at, or a CSV file.")
    with (
        contextlib.nullcontext(frame_source(read_frames([log], len(wanted.moduli), None)))
        if log.suffix.lower() in ARRAY_KINDS
        else open_readings(log, wanted, complain)
    ) as source:
        for batch in source.batches:
            if (rows := rows + len(batch.readings)) > _MOST_ROWS:
                raise OutOfReachError(
                    f"{log}: at most {_MOST_ROWS:,} rows can be calibrated. Give a part of it."
                )
            parts.append(_as_floats(batch.readings))
    return source, np.concatenate(parts or [np.empty((0, len(wanted.moduli)))]), complain.conclude


def _as_floats(readings: "Rows") -> "Rows":
    """Python's integers may lie beyond any float."""
    return (readings.clip(-1e300, 1e300) if readings.dtype == object else readings).astype(float)


def _decode_options(
    design: Design,
    moduli: tuple[Number, ...],
    fits: list["ChannelFit"],
    values: "Rows",
    unit: str | None,
) -> tuple[list[str], str | None]:
    """The options, and a warning if they do not safely cover the length and the log."""
    import numpy as np

    tau, shared = [fit.tau for fit in fits], design.shared
    is_circular = bool(shared.get("circular"))
    options = ["-t", ",".join(map(spell, tau)), "--circular" if is_circular else "--wrap"]
    options += ["--unit", unit] if unit else []
    options += ["--offset", ",".join(spell(fit.offset) for fit in fits)]
    backwards = ",".join(str(i) for i, fit in enumerate(fits, 1) if fit.reverse)
    options += ["--reverse", backwards] if backwards else []
    options += ["--lose", str(lose)] if (lose := shared.get("lose", 0)) else []
    length = None if shared.get("length") is None else exact(shared["length"], "length")
    start = exact(shared.get("start", 0), "start")
    safe = crtopt.dynamic_range(
        moduli,
        tau,
        wrap=True,
        circular=is_circular,
        length=length if is_circular else None,
        lose=lose,
    )
    least, most = Fraction(np.nanmin(values)), Fraction(np.nanmax(values))
    if is_circular:
        length = length or common_period(moduli)
    elif length is None and "start" not in shared and not 0 <= least <= most < safe:
        # Centre the safe range on the log, to a round step.
        step = power_of_ten_below(max(safe - (most - least), Fraction(min(tau))) / Fraction(2))
        start = tidy(math.floor((least + most - safe) / 2 / step + Fraction(1, 2)) * step)
    options += ["--start", spell(start)] if start else []
    options += ["-D", spell(length)] if length else []
    if safe < (length or 0) or (not is_circular and safe <= most - least):
        loss = f" after losing {counted(lose, 'channel')}" * bool(lose)
        needed = (
            f"the length {show(length)}"
            if length and safe < length
            else f"the log's span of {float(most - least):.6g}"
        )
        return options, (
            f"with these τ the safe range{loss} is {show(safe)}, short of {needed}. "
            "`crtopt allocate --sigma` finds the best τ that are safe."
        )
    if not is_circular and not start <= least <= most < start + (length or safe):
        return options, (
            f"the log runs from {float(least):.6g} to {float(most):.6g}, but these options search "
            f"from {show(start)} up to {show(start + (length or safe))}. Values outside decode "
            "wrongly: set --start and -D."
        )
    return options, None


def _as_json(fits: list["ChannelFit"], options: str) -> dict[str, Any]:
    return {
        "offset": [plain(fit.offset) for fit in fits],
        "sigma": [fit.sigma for fit in fits],
        "tau": [plain(fit.tau) for fit in fits],
        "reverse": [fit.reverse for fit in fits],
        "samples": [fit.inliers for fit in fits],
        "outliers": [(fit.rows[fit.is_outlier] + 1).tolist() for fit in fits],
        "depends_on": [fit.pattern and fit.pattern.follows for fit in fits],
        "options": options,
    }


def _describe(fits: list["ChannelFit"], names: list[str], unit: str | None) -> None:
    rows = [
        [
            name,
            spell(fit.offset),
            "reversed" if fit.reverse else "forward" if fit.knows_direction else "not known",
            f"{fit.sigma:.3g}",
            show(fit.tau),
            f"{fit.inliers:,}",
        ]
        for name, fit in zip(names, fits, strict=True)
    ]
    print(Grid(["channel", "offset", "direction", "σ", "τ", "samples"], rows))
    fewest, sigmas = (
        min(fit.inliers for fit in fits),
        min(float(fit.tau) / max(fit.sigma, 1e-300) for fit in fits),
    )
    gaussian = f" If the noise is Gaussian, about {math.erfc(sigmas / 2**0.5):.1g} do." * (
        sigmas < 30
    )
    say(
        f"An offset is the reading at value 0, in the readings' unit{f' ({unit})' if unit else ''}"
        ": subtract it from a reading. σ and τ are in the unit of the moduli.",
        f"τ is a tenth above the largest error. {fewest:,} samples show, with 95% confidence, "
        "that at most "
        f"{min(1, _RULE_OF_THREE / fewest):.2g} of a channel's readings exceed it.{gaussian}",
    )


def _findings(fits: list["ChannelFit"], names: list[str], has_truth: bool) -> Iterator[str]:
    if not all(fit.knows_direction for fit in fits):
        remedy = "move further during the log" if has_truth else "that needs --truth"
        yield (
            f"The log does not show the direction: {remedy}. Forward is assumed; --reverse says "
            "otherwise."
        )
    for name, fit in zip(names, fits, strict=True):
        if len(rows := fit.rows[fit.is_outlier] + 1):
            listed = ", ".join(map(str, rows[:_MOST_LISTED])) + ", …" * (len(rows) > _MOST_LISTED)
            worst = abs(fit.errors[fit.is_outlier]).max()
            yield (
                f"{name}: {counted(len(rows), 'outlier')} of up to {worst:.3g}, in data rows "
                f"{listed}. "
                "They are left out of σ and τ, so such readings may decode wrongly."
            )
        if fit.pattern:
            yield (
                f"{name}: the error {_CAUSES[fit.pattern.follows]}, by ±{fit.pattern.size:.2g}. σ "
                "and τ include that."
            )
