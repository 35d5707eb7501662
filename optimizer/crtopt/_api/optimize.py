"""The search, as Python calls it."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from crtopt._analysis.inputs import Numerics
from crtopt._api.result import Result
from crtopt._api.studies import OwnObjective, read_study
from crtopt._errors import InputError
from crtopt._model.sensor import SensorData
from crtopt._runs.run import run_search
from crtopt._runs.watch import Watcher
from crtopt._study.study import Study

if TYPE_CHECKING:
    from optuna.samplers import BaseSampler


def optimize(
    study: Study | str | os.PathLike[str] | Mapping[str, Any],
    *,
    seconds: float | None = None,
    trials: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    engine: str | None = None,
    out: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    against: Numerics | SensorData | None = None,
    sampler: "BaseSampler | str | None" = None,
    keep: int | None = None,
    gap: float | str | None = None,
    objectives: Iterable[OwnObjective] = (),
    callback: Callable[[Result], object] | None = None,
) -> Result:
    """Search for the best designs of a study, and prove them where time allows.

    Args:
        study: A `Study`, the path of a study file, or its keys as a dict.
        seconds: The time for this call. This and the next four replace the study's [search] keys.
        trials: Stop at so many trials in all. With a seed, that fixes the result.
        seed: Of the random choices.
        workers: How many cores search.
        engine: The name of an engine. "auto" takes the one that answers soonest.
        out: A run folder to keep or to resume.
        scheduler: The address of a trusted Dask cluster.
        against: A design in use, as a `Sensor` or as its moduli, counts or frequencies. The search
            starts from it too.
        sampler: Any Optuna sampler, or the name of one, to suggest where climbs start.
        keep: How many designs to rank. If it is given, their whole order is to be proved.
        gap: Stop once no design can be better by more than this share, such as 0.01 or "1%".
        objectives: Functions of a `Candidate`, or `Objective` classes, for this call alone. The
            study names a function by its own name.
        callback: Gets the `Result` so far whenever it improves. To end the search, it raises
            StopIteration.

    Example:
        >>> result = crtopt.optimize("encoder.toml")
        >>> result.designs[0].moduli, result.proved
        ((40, 44), True)
    """
    loaded = read_study(study, objectives).with_search(
        seconds=seconds,
        trials=trials,
        seed=seed,
        workers=workers,
        engine=engine,
        keep=keep,
        gap=gap,
    )
    if isinstance(sampler, str):
        loaded, sampler = loaded.with_search(sampler=sampler), None
    elif sampler is not None:
        _check_sampler(sampler)
    folder = None if out is None else Path(out)
    if callback is not None and not callable(callback):
        raise InputError(f"callback: must be a function of a Result, got {callback!r:.60}.")
    watcher = Watcher()
    if callback:
        watcher = Watcher(improved=lambda findings: callback(Result._of(findings)))
    return Result._of(run_search(loaded, folder, scheduler, watcher, against, sampler))


def _check_sampler(sampler: object) -> None:
    from optuna.samplers import BaseSampler

    if not isinstance(sampler, BaseSampler):
        raise InputError(
            f"sampler: must be an Optuna sampler, got {sampler!r}. "
            "Pass an object, such as optuna.samplers.TPESampler(seed=0)."
        )
