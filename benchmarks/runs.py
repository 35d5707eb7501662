"""Run folders, clusters and cores."""

import statistics
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

from distributed import LocalCluster

import crtopt
from crtopt._search.running.dispatch import Dispatch
from measure import command, in_turns, main, study

TRIALS = 150
BUSY_SECONDS = 0.005
PRIVATE = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}


def _rate(keep: bool = False, scheduler: str | None = None) -> float:
    with tempfile.TemporaryDirectory() as folder:
        result = crtopt.optimize(
            study("four-10bit"),
            trials=TRIALS,
            seconds=600,
            workers=2,
            out=folder if keep else None,
            scheduler=scheduler,
        )
    return result.evaluated / result.seconds


def folder() -> None:
    """Designs a second over the same trials, with and without a run folder."""
    without, kept = in_turns(_rate, partial(_rate, keep=True))
    print(f"without {without:,.0f}, with {kept:,.0f}, ratio {kept / without:.3f}")


def cluster() -> None:
    """Two Dask worker processes on loopback, against two threads."""
    sizes = {"n_workers": 2, "threads_per_worker": 1}
    with LocalCluster(host="127.0.0.1", scheduler_kwargs=PRIVATE, **sizes) as workers:
        remote = partial(_rate, scheduler=workers.scheduler_address)
        threads, dask = in_turns(_rate, remote, rounds=3)
        print(f"threads {threads:,.0f}, Dask {dask:,.0f}, ratio {dask / threads:.2f}")


def hundred_workers() -> None:
    """How many workers the driver can feed, with blocks that are sized for a hundred.

    The workers are threads of two processes. So only the driver's and the scheduler's time is real,
    and a block's is the work that it was given.
    """
    sizes = {"n_workers": 2, "threads_per_worker": 50}
    blocks: list[float] = []
    fly = Dispatch._fly

    def noted(dispatch: Dispatch, *work: Any, **more: Any) -> None:
        fly(dispatch, *work, **more)
        blocks.append(dispatch.flights[-1].charged)

    with (
        LocalCluster(host="127.0.0.1", scheduler_kwargs=PRIVATE, **sizes) as workers,
        tempfile.TemporaryDirectory() as run,
        mock.patch.object(Dispatch, "_fly", noted),
    ):
        before = time.process_time()
        crtopt.optimize(study("six-8bit"), out=run, scheduler=workers.scheduler_address, seconds=60)
        cost = (time.process_time() - before) / len(blocks)
    first = statistics.fmean(blocks[:100])
    print(f"driver and scheduler {cost * 1e3:.1f} ms for each of {len(blocks)} blocks;", end=" ")
    print(f"the first hundred hold {first:.2f} s of work each: {first / cost:.0f} workers")


def python_objective() -> None:
    """Values a second of an objective that takes 5 ms of pure Python, over 10 s."""

    def rate(workers: int) -> float:
        with tempfile.TemporaryDirectory() as folder:
            calls = Path(folder, "calls")

            def busy(design: crtopt.Candidate) -> float:
                ends_at = time.thread_time() + BUSY_SECONDS
                while time.thread_time() < ends_at:
                    sum(range(200))
                with calls.open("a") as file:  # it may run in another process
                    file.write(".")
                return float(sum((modulus - 700) ** 2 % 9973 for modulus in design.moduli))

            channel = {"copies": 5, "modulus": {"min": 100, "max": 1023}, "tau": 2}
            keys = {"minimize": "busy", "length": 10**7, "channel": [channel]}
            result = crtopt.optimize(keys, objectives=[busy], seconds=10, workers=workers)
            return calls.stat().st_size / result.seconds

    one, two = in_turns(partial(rate, 1), partial(rate, 2), rounds=2)
    print(f"one core {one:.0f}, two {two:.0f}, ratio {two / one:.2f}")


def memory() -> None:
    """Peak memory of a short and a ten times longer run on six 8-bit channels."""
    for seconds in (15, 150):
        with tempfile.TemporaryDirectory() as run:
            done = command("optimize", study("six-8bit"), "--seconds", seconds, "--out", run)
            stored = sum(path.stat().st_size for path in Path(run).iterdir())
        print(f"{seconds} s: {done.megabytes:.0f} MB; folder {stored / 1e6:.1f} MB", flush=True)


if __name__ == "__main__":
    main(folder, cluster, hundred_workers, python_objective, memory)
