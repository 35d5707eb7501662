"""The best design of a study, for each combination of some of its keys."""

import os
import sys
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from crtopt._api.studies import OwnObjective, read_study
from crtopt._runs.watch import Watcher
from crtopt._runs.what_if import WhatIf
from crtopt._study.study import Study

if TYPE_CHECKING:
    import pandas as pd

_QUIET_SECONDS = 2.0  # a sweep that ends sooner shows no progress


def sweep(
    study: Study | str | os.PathLike[str] | Mapping[str, Any],
    vary: Mapping[str, Iterable[Any]],
    *,
    seconds: float | None = None,
    trials: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    engine: str | None = None,
    out: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    objectives: Iterable[OwnObjective] = (),
    progress: bool = True,
) -> "pd.DataFrame":
    """A row for each combination: its keys, `feasible`, `proved`, and the best design's columns.

    Args:
        study: A `Study` with one goal, the path of a study file, or its keys as a dict.
        vary: The values to try for each key of the study. A key may be dotted, as in
            "limits.precision.max", "channel.2.tau", or "channel.sigma" for every channel.
        seconds: The time for each combination. This and the next six are as for `optimize`.
        trials: Stop each search at so many trials.
        seed: Of the random choices.
        workers: How many cores search.
        engine: The name of an engine.
        out: A folder with a run for each combination, to keep or to resume.
        scheduler: The address of a trusted Dask cluster.
        objectives: Functions or `Objective` classes, for this call alone.
        progress: Write a line to standard error for each combination, once it takes a while.

    Example:
        >>> table = crtopt.sweep("encoder.toml", {"length": [400, 4000]})
        >>> table["feasible"].tolist()
        [True, False]
    """
    import pandas as pd

    loaded = read_study(study, objectives).with_search(
        seconds=seconds, trials=trials, seed=seed, workers=workers, engine=engine
    )
    started = time.monotonic()

    def show(line: str) -> None:
        if progress and time.monotonic() - started > _QUIET_SECONDS:
            print(line, file=sys.stderr, flush=True)

    what_if = WhatIf(loaded, vary)
    what_if.run(None if out is None else Path(out), scheduler, Watcher(), show)
    return pd.DataFrame(what_if.rows())
