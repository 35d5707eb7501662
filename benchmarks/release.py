"""This checkout beside an earlier release. Set CRTOPT_RELEASE to a Python that has that one."""

import os
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from measure import command, in_turns, main, reference, study

PYTHONS = (sys.executable, os.environ.get("CRTOPT_RELEASE", ""))
SETUP = """
import crtopt, numpy, timeit
draw, moduli = numpy.random.default_rng(0), [65, 120, 162]
designs = draw.integers(128, 256, (10**6, 4))
whole, real = (pick(0, 10204, (10**6, 1)) % moduli for pick in (draw.integers, draw.uniform))
plain, wrapped = (crtopt.Decoder(moduli, (1, 2, 1), wrap=wrap) for wrap in (False, True))
"""
CALLS = (
    "crtopt.dynamic_ranges(designs, [1, 2, 3, 5])",
    "plain.decode(whole)",
    "wrapped.decode(real)",
)


def _report(name: str, ours: float, theirs: float) -> None:
    print(f"{name}: {ours:.4g}, release {theirs:.4g}, ratio {ours / theirs:.2f}", flush=True)


def _seconds(python: str, *arguments: object, **environment: str) -> float:
    return command(*arguments, python=python, **environment).seconds


def commands() -> None:
    """Seconds for whole commands."""
    lines: dict[str, list[object]] = {
        "help": ["--help"],
        "range": ["range", "-m", "65,120,162", "-t", "1,2,1"],
        "region": ["region", "-m", "65415,65499,65063,64876", "-D", 10**12, "--json"],
    }
    proved = reference("optima") + [row for row in reference("targets") if row["optimum"]]
    for name in [*(row["study"] for row in proved), "four-10bit"]:
        lines[name] = ["optimize", study(name), "--json"]
    for name, line in lines.items():
        _report(
            name, *in_turns(*(partial(_seconds, python, *line) for python in PYTHONS), rounds=3)
        )


def long_proof() -> None:
    """Seconds to prove four 12-bit channels, once each."""
    line = ["optimize", study("four-12bit"), "--seconds", 1200, "--json"]
    runs = [command(*line, python=python) for python in PYTHONS]
    assert all(run.json()["proved"] for run in runs)
    assert len({run.json()["bound"] for run in runs}) == 1
    _report("four-12bit", *(run.seconds for run in runs))


def calls() -> None:
    """Seconds for a million ranges or readings."""

    def seconds(python: str, call: str) -> float:
        script = f"{SETUP}print(min(timeit.repeat(lambda: {call}, number=1, repeat=4)))"
        return float(subprocess.check_output([python, "-c", script]))

    for call in CALLS:
        _report(call, *in_turns(*(partial(seconds, python, call) for python in PYTHONS), rounds=3))


def tables() -> None:
    """Seconds and megabytes for `decode` on a million rows of CSV."""
    values = np.random.default_rng(0).uniform(0, 10_000, (10**6, 1))
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.csv"), Path(folder, "out.csv")
        np.savetxt(source, values % (65, 120, 162), "%.4f", ",", header="a,b,c", comments="")
        line = ["decode", source, "-m", "65,120,162", "-t", "1,2,1", "--wrap", "-o", target]
        _report(
            "seconds",
            *in_turns(*(partial(_seconds, python, *line) for python in PYTHONS), rounds=7),
        )

        def megabytes(python: str) -> float:
            return command(*line, python=python).megabytes

        _report(
            "megabytes", *in_turns(*(partial(megabytes, python) for python in PYTHONS), rounds=3)
        )


def first_search() -> None:
    """Seconds for the first search, with nothing compiled."""

    def seconds(python: str) -> float:
        with tempfile.TemporaryDirectory() as cache:
            return _seconds(python, "optimize", study("three-10bit"), NUMBA_CACHE_DIR=cache)

    _report("three-10bit", *in_turns(*(partial(seconds, python) for python in PYTHONS), rounds=1))


def records() -> None:
    """The median range of three seeds after 30 s, over a separate implementation's best."""
    for record in reference("records")[1:]:
        runs = [
            [
                command("optimize", study(record["study"]), "--seed", seed, "--json", python=python)
                for python in PYTHONS
            ]
            for seed in range(3)
        ]
        ranges = [[run.json()["designs"][0]["values"]["range"] for run in pair] for pair in runs]
        medians = (
            statistics.median(seeds) / record["range"] for seeds in zip(*ranges, strict=True)
        )
        _report(record["study"], *medians)


if __name__ == "__main__":
    if not PYTHONS[1]:
        sys.exit(__doc__)
    main(commands, long_proof, calls, tables, first_search, records)
