"""`optimize`."""

import contextlib
from collections.abc import Callable
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

import crtopt
from crtopt._cli import options as opt
from crtopt._cli.console import print_json, prints_aside, remark, say
from crtopt._cli.progress import progress
from crtopt._cli.sensor_flags import Circular, Tau, Wrap
from crtopt._cli.signals import SearchInterrupt
from crtopt._errors import InputError
from crtopt._files.cells import is_numeric
from crtopt._rational import json_value

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from crtopt._search.answers.findings import Findings

_LOG_SECONDS = 10.0


def optimize(
    study: Annotated[
        Path | None, Argument(help="A study file. Or give --tau and --max.", show_default=False)
    ] = None,
    tau: Tau = None,
    largest: Annotated[
        str | None, opt.text("--max", "--max-modulus", help="The largest modulus allowed.")
    ] = None,
    length: Annotated[
        str | None,
        opt.text(
            "-D", "--length", help="Cover this with the least sum of moduli.", metavar="NUMBER"
        ),
    ] = None,
    wrap: Wrap = False,
    circular: Circular = False,
    distinct: Annotated[bool, Option("--distinct", help="No two moduli alike.")] = False,
    against: Annotated[
        str | None,
        opt.text(
            "--against",
            help="Your design in use: its sensor file, or its moduli, counts or frequencies.",
        ),
    ] = None,
    keep: Annotated[
        int | None, Option(metavar="N", help="Rank so many designs, and prove their order.")
    ] = None,
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=A,B,…", help="Search for each of these values of a key. Repeatable."),
    ] = None,
    seconds: Annotated[float | None, Option(help="Time for this call.  [default: 30]")] = None,
    gap: Annotated[
        str | None, Option(metavar="SHARE", help="Stop once no design can be better by more: 1%.")
    ] = None,
    trials: Annotated[int | None, Option(help="Stop at so many trials in all.")] = None,
    seed: Annotated[int | None, Option(help="Seed of the sampler.")] = None,
    sampler: Annotated[
        str | None, Option(metavar="NAME", help="Optuna's: tpe, cmaes, nsga2 or random.")
    ] = None,
    workers: Annotated[int | None, Option(help="Cores to use.  [default: all]")] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Keep the run here, or resume it.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Sweep on a trusted Dask cluster.")
    ] = None,
    engine: Annotated[
        str | None, Option(metavar="NAME", help="See `crtopt plugins`.  [default: auto]")
    ] = None,
    save: opt.Save = None,
    rank: Annotated[
        int | None, Option(metavar="N", min=1, help="With --save: which design.  [default: 1]")
    ] = None,
    as_json: opt.Json = False,
    plot: opt.Plot = None,
    plugin: opt.Plugins = None,
) -> None:
    """Search for the best moduli, and prove it.

    Example:
    crtopt optimize --tau 1,1 --max 30 --against 23,30
    crtopt init encoder
    crtopt optimize encoder.toml --save encoder.sensor.toml
    crtopt optimize encoder.toml --vary noise_factor=1,1.5 --seconds 2
    """
    interrupt = SearchInterrupt()
    if study is None:
        loaded = _plain_study(tau, largest, length, wrap, circular, distinct)
    elif tau or largest or length or wrap or circular or distinct:
        raise InputError(
            "optimize: takes a study file or the flags --tau, --max, --length, --wrap, "
            "--circular and --distinct, not both. Put them in the file."
        )
    else:
        loaded = crtopt.Study.load(study)
    loaded = loaded.with_search(
        seconds=seconds,
        trials=trials,
        seed=seed,
        workers=workers,
        engine=engine,
        keep=keep,
        gap=gap,
        sampler=sampler,
    )
    if rank and not save:
        raise InputError("--rank: says which design to save, so it needs --save FILE.")
    if rank and len(loaded.goals) == 1 and rank > loaded.search.keep:
        raise InputError(
            f"--rank: the search lists {loaded.search.keep} designs. Add --keep {rank}."
        )
    if vary and (against or save or keep):
        raise InputError(
            "--vary: gives the best design of each combination, so it does not go with "
            "--against, --save or --keep. Put the values that you choose in the study first."
        )
    if vary:
        has_design, draw = _sweep(loaded, vary, out, scheduler, as_json, interrupt.has_come)
    else:
        has_design, draw = _search(
            loaded, against, out, scheduler, save, rank or 1, as_json, interrupt.has_come
        )
    interrupt.finish()
    if plot and has_design:
        from crtopt._output import canvas

        canvas.save(draw(), plot)
    if not has_design:
        for path in filter(None, (save, plot)):
            remark(f"{path} was not written, since there is no design.")
        raise Exit(1)


def _search(
    study: "crtopt.Study",
    against: str | None,
    out: Path | None,
    scheduler: str | None,
    save: Path | None,
    rank: int,
    as_json: bool,
    stopped: Callable[[], bool],
) -> "tuple[bool, Callable[[], Figure]]":
    """Returns whether there is a design, and how to draw the result."""
    from crtopt._runs.run import run_search
    from crtopt._runs.watch import Watcher

    in_use = crtopt.Sensor.load(against) if against and _names_a_file(against) else against
    rescued: list[Findings] = []
    try:
        with prints_aside(), progress(_LOG_SECONDS) as (show_status, every):
            watcher = Watcher(stopped, remark, show_status, every, rescued.append)
            result = crtopt.Result._of(run_search(study, out, scheduler, watcher, in_use))
    finally:
        for findings in rescued:
            _print_result(findings, as_json, brief=True)
    _print_result(result, as_json, brief=stopped())
    if save and result.designs:
        _save(result.sensor(rank), save, rank)
    is_noisy = any(design.standard_errors for design in result.designs)
    is_near = result.gap is not None and result.gap <= study.search.gap
    if not (result.proved or is_near or result.doubts or is_noisy or as_json):
        say(_advice_to_go_on(out))

    def draw() -> "Figure":
        from crtopt._output.search_plots import result_figure

        return result_figure(result)

    return bool(result.designs), draw


def _advice_to_go_on(out: Path | None) -> str:
    if out:
        return "Run the same command to go on."
    return "Search longer with --seconds; --out DIR keeps the run."


def _sweep(
    study: "crtopt.Study",
    vary: list[str],
    out: Path | None,
    scheduler: str | None,
    as_json: bool,
    stopped: Callable[[], bool],
) -> "tuple[bool, Callable[[], Figure]]":
    from crtopt._output import what_if as text
    from crtopt._runs.watch import Watcher
    from crtopt._runs.what_if import WhatIf

    what_if = WhatIf(study, _read_vary(vary))
    with prints_aside():
        what_if.run(out, scheduler, Watcher(stopped, remark), remark)
    if as_json:
        print_json(
            {"rows": [{key: _as_json(cell) for key, cell in row.items()} for row in what_if.rows()]}
        )
    else:
        say(text.summary(what_if), "")
        print(text.table(what_if))
        say(*dict.fromkeys(sentence for own in what_if.found for sentence in own.assumptions))
        if not all(own.proved for own in what_if.found):
            say(_advice_to_go_on(out))

    def draw() -> "Figure":
        from crtopt._output.search_plots import sweep_figure

        return sweep_figure(what_if)

    return any(own.designs for own in what_if.found), draw


def _as_json(cell: object) -> object:
    return json_value(cell) if isinstance(cell, float) else cell


def _read_vary(options: list[str]) -> dict[str, list[object]]:
    def read(text: str) -> object:
        if text.lower() in ("true", "false"):
            return text.lower() == "true"
        with contextlib.suppress(ValueError):
            return int(text)
        with contextlib.suppress(InvalidOperation):
            if (number := Decimal(text)).is_finite():
                return number
        return text

    vary: dict[str, list[object]] = {}
    for option in options:
        key, _, values = (part.strip() for part in option.partition("="))
        if not key or not values or key in vary:
            raise InputError(
                f"--vary: needs each key once, with its values; got {option!r}. "
                "Write, for example, --vary length=6,12."
            )
        vary[key] = [read(text.strip()) for text in values.split(",")]
    return vary


def _names_a_file(against: str) -> bool:
    """A single number is a design of one channel, even if a file has that name."""
    with contextlib.suppress(OSError):
        return not is_numeric(against) and (
            Path(against).suffix[1:].isalpha() or Path(against).exists()
        )
    return False


def _plain_study(
    tau: str | None,
    largest: str | None,
    length: str | None,
    wrap: bool,
    circular: bool,
    distinct: bool,
) -> "crtopt.Study":
    from crtopt._analysis.inputs import listed, per_channel

    if tau is None or largest is None:
        raise InputError(
            "optimize: needs a study file, or both --tau and --max. "
            "Try: crtopt optimize --tau 1,2,1 --max 162"
        )
    count = max(len(listed(tau)), len(listed(largest)))
    if count == 1:
        remark("warning: this designs one channel. For more, give a τ for each: --tau 1,1,1.")
    pairs = zip(per_channel(tau, count, "--tau"), per_channel(largest, count, "--max"), strict=True)
    goal = (
        {"maximize": "range"} if length is None else {"minimize": "modulus_sum", "length": length}
    )
    model = {"wrap": True, "circular": circular} if wrap or circular else {}
    channels = [{"modulus": {"max": top}, "tau": bound} for bound, top in pairs]
    return crtopt.Study.from_dict({**goal, **model, "distinct": distinct, "channel": channels})


def _save(sensor: "crtopt.Sensor", path: Path, rank: int) -> None:
    """A calibration is worth more than a fresh copy of the same design."""
    from crtopt._sensor_file.saving import CalibrationAtStakeError

    try:
        sensor.save(path)
    except CalibrationAtStakeError:
        if crtopt.Sensor.load(path).moduli != sensor.moduli:
            raise
        remark(
            f"warning: {path} already holds these moduli with a calibration, so it stays as "
            "it is. To start afresh, delete it or choose another name."
        )
    else:
        remark(f"Wrote {'the first design' if rank == 1 else f'design {rank}'} to {path}.")


def _print_result(result: "Findings", as_json: bool, brief: bool) -> None:
    from crtopt._output import bill, question, ranges, result_limits, results

    if as_json:
        print_json(result.to_json())
        for line in [] if result.designs else [results.answer(result), *results.misses(result)]:
            remark(line)
        return
    study = result.study
    say(results.answer(result), results.proof(result), *results.misses(result))
    say(results.verdict(result))
    if result.designs:
        if parts := bill.bill(result.designs[0], result.channels_of(result.designs[0])):
            print(f"\n{parts}")
        say(bill.shared_parts(result.designs[0], result.channels_of(result.designs[0])))
        if not brief and any(limiting := result_limits.limiting(result)):
            say("", *limiting)
            if stack := result_limits.stack_table(result):
                print(stack)
        print(f"\n{results.designs(result)}")
        say(result_limits.spent_rates(result))
        say(results.runners_up(result), results.periods(result), results.tolerance(result))
    say("", *question.question(study))
    if result.designs:
        say(results.confirmation(result))
    say(*results.assumptions(result))
    if result.designs and not brief and len(study.goals) == 1 and study.has_tau:
        best = results.explain_best(result)
        say("", ranges.worst_loss(best), *results.safe_values(result, best))
        if not results.states_slack(result):
            say(ranges.brittleness(best, result.channels_of(result.designs[0])))
    if result.against:
        print(f"\n{results.side_by_side(result)}")
