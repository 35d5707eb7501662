"""Proofs, records and targets."""

import statistics
import tempfile
from functools import partial
from pathlib import Path
from random import Random

import tomlkit

import crtopt
from measure import DATA, command, in_turns, main, reference, study

SEEDS = (0, 1, 2)
RENAMED = """
import crtopt
from crtopt_plugins.objectives.range import Range

@crtopt.hookimpl
def crtopt_objectives():
    return [type("Reach", (Range,), {"name": "reach"})]
"""


def proofs() -> None:
    """The whole `optimize` command on studies with known optima."""
    command("optimize", study("paper-three"), "--engine", "numba")
    for name in (row["study"] for row in reference("optima")):
        runs = sorted(command("optimize", study(name), "--json") for _ in range(3))
        found = runs[1].json()
        print(f"{name}: {runs[1].seconds:.1f} s, {runs[1].megabytes:.0f} MB,", end=" ")
        print(f"{found['evaluated']:,} designs, proved {found['proved']}")


def design_space() -> None:
    """The whole `optimize` command on studies with parts, copies, effort and drift."""
    _with_optima("design-space")


def shared_errors() -> None:
    """The same for studies whose channels share errors."""
    _with_optima("shared-errors")


def _with_optima(folder: str) -> None:
    for row in reference(f"{folder}/optima"):
        file = DATA / folder / f"{row['study']}.toml"
        run = sorted(command("optimize", file, "--json") for _ in range(3))[1]
        value = run.json()["designs"][0]["values"][row["goal"]]
        print(f"{row['study']}: {run.seconds:.1f} s, {run.megabytes:.0f} MB,", end=" ")
        print(f"proved {run.json()['proved']}, {value / row['value']:.6f} of the optimum")


def long_proofs() -> None:
    """Four 10-bit and four 12-bit channels, for up to ten minutes each."""
    for name in ("four-10bit", "four-12bit"):
        run = command("optimize", study(name), "--seconds", 600, "--json")
        found, best = run.json(), run.json()["designs"][0]
        print(f"{name}: {run.seconds:.0f} s, {run.megabytes:.0f} MB,", end=" ")
        print(f"{found['evaluated']:,} designs, proved {found['proved']}:", end=" ")
        print(f"{best['moduli']}, range {best['values']['range']}", flush=True)


def large_catalogues() -> None:
    """Up to 12 channels: 1,000 gears and 100 chips for 3 s, then 100 and 5 for ten minutes."""
    for gears, chips, seconds in ((1000, 100, 3), (100, 5, 600)):
        draw = Random(0)
        parts = {
            "gear": [
                {"name": f"{n}T", "modulus": n, "tau": 0.1, "price": round(draw.uniform(0.5, 3), 2)}
                for n in range(12, 12 + gears)
            ],
            "chip": [
                {"name": f"chip {n}", "tau": f"{2 / (1 + n):.3f}%", "price": 1 + n / 2}
                for n in range(chips)
            ],
        }
        channel = {"copies": {"min": 2, "max": 12}, "parts": parts}
        keys = {"minimize": "price_sum", "length": 10**12, "wrap": True, "channel": [channel]}
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "study.toml").write_text(tomlkit.dumps(keys))
            run = command("optimize", Path(folder, "study.toml"), "--json", "--seconds", seconds)
        price = run.json()["designs"][0]["values"]["price_sum"]
        print(f"{gears} gears: {run.seconds:.1f} s, {run.megabytes:.0f} MB, {price}", flush=True)


def workers() -> None:
    """Designs a second on four 10-bit channels, over the same trials."""

    def rate(count: int) -> float:
        result = crtopt.optimize(study("four-10bit"), trials=80, seconds=600, workers=count)
        return result.evaluated / result.seconds

    one, two = in_turns(partial(rate, 1), partial(rate, 2), rounds=3)
    print(f"one worker {one:,.0f}, two {two:,.0f}, ratio {two / one:.2f}")


def records() -> None:
    """The range after 30 s on each seed, over the best that a separate implementation found."""
    for record in reference("records"):
        name = record["study"]
        runs = [command("optimize", study(name), "--seed", seed, "--json") for seed in SEEDS]
        ranges = [run.json()["designs"][0]["values"]["range"] for run in runs]
        shares = ", ".join(f"{found / record['range']:.3f}" for found in ranges)
        print(f"{name}: {shares}; {max(run.megabytes for run in runs):.0f} MB", flush=True)


def targets() -> None:
    """The goal after at most 30 s on each seed, over a separate implementation's best."""
    for target in [*reference("targets"), {"study": "long-front"}]:
        runs = [
            command("optimize", study(target["study"]), "--seed", seed, "--json") for seed in SEEDS
        ]
        found = [run.json() for run in runs]
        values = [result["designs"][0]["values"].get(target.get("goal"), 1) for result in found]
        shares = ", ".join(f"{value / target.get('value', 1):.3f}" for value in values)
        seconds = statistics.median(run.seconds for run in runs)
        is_confirmed = all(
            design["confirmed_by"] for result in found for design in result["designs"]
        )
        print(
            f"{target['study']}: {shares}; {sum(result['proved'] for result in found)} proved,",
            end=" ",
        )
        print(f"{seconds:.1f} s, {max(run.megabytes for run in runs):.0f} MB,", end=" ")
        print(f"confirmed {is_confirmed}", flush=True)


def renamed() -> None:
    """four-8bit with a subclass of the range objective, loaded from a file under another name."""
    with tempfile.TemporaryDirectory() as folder:
        plugin, copy = Path(folder, "reach.py"), Path(folder, "study.toml")
        plugin.write_text(RENAMED)
        copy.write_text(study("four-8bit").read_text().replace('"range"', '"reach"'))
        built_in, other = in_turns(
            lambda: command("optimize", study("four-8bit")).seconds,
            lambda: command("optimize", copy, "--plugin", plugin).seconds,
        )
    print(f"built-in {built_in:.2f} s, renamed {other:.2f} s, ratio {other / built_in:.2f}")


if __name__ == "__main__":
    main(
        proofs,
        design_space,
        shared_errors,
        large_catalogues,
        long_proofs,
        workers,
        records,
        targets,
        renamed,
    )
