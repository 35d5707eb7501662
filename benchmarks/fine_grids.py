"""Proofs and gaps on fine grids. With CRTOPT_RELEASE set to its Python, `drawn` runs a release."""

import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from random import Random
from typing import Any

import tomlkit

from measure import DATA, Command, command, main, reference

Keys = dict[str, Any]
DRAWS = range(int(os.environ.get("CRTOPT_CONTEST_DRAWS", 2)))
_ON_TWO_CORES = {
    "five-thresholds": 120,
    "four-wavelengths": 120,
    "six-fine-counts": 30,
    "eight-fine-counts": 30,
}


def _searched(keys: Keys, *options: object, python: str = sys.executable) -> Command:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.toml").write_text(tomlkit.dumps(keys))
        return command("optimize", Path(folder, "study.toml"), "--json", *options, python=python)


def targets() -> None:
    """The whole command: on one core, and the four largest on two."""
    for row in reference("fine-grids/targets"):
        name = row["study"]
        limits = ["--seconds", _ON_TWO_CORES[name]] if name in _ON_TWO_CORES else ["--workers", 1]
        run = command("optimize", DATA / "fine-grids" / f"{name}.toml", "--json", *limits)
        value = run.json()["designs"][0]["values"][row["goal"]]
        print(f"{name}: {run.seconds:.1f} s, proved {run.json()['proved']},", end=" ")
        print(f"{value / row['value']:.3f} of the target", flush=True)


def gaps() -> None:
    """With a step of a millionth: to 0.1% on three channels, and to 1% on four."""
    for name in ("three-thresholds", "three-periods", "four-thresholds", "four-periods"):
        keys: Keys = tomlkit.parse((DATA / "fine-grids" / f"{name}.toml").read_text()).unwrap()
        keys["channel"][0]["modulus"]["step"] = 1e-6
        run = _searched(
            keys, "--gap", "0.1%" if name.startswith("three") else "1%", "--seconds", 60
        )
        print(f"{name}: {run.seconds:.1f} s, gap {run.json()['gap']:.4f}", flush=True)


def _band(draw: Random, copies: int, **keys: object) -> list[Keys]:
    low = draw.randint(10, 40)
    return [{"copies": copies, "modulus": {"min": low, "max": 2 * low, "step": 0.01}, **keys}]


def unequal_tau(draw: Random) -> Keys:
    channels = [_band(draw, 1, tau=draw.randint(2, 6) / 10)[0] for _ in range(3)]
    return {"maximize": "safety_factor", "length": draw.randint(800, 2500), "channel": channels}


def longest(draw: Random) -> Keys:
    return {"maximize": "range", "channel": _band(draw, 3, tau=f"{draw.randint(2, 5)}%")}


def smallest_sum(draw: Random) -> Keys:
    channel = {"copies": 3, "modulus": {"min": 5, "max": 90, "step": 0.01}, "tau": 0.7}
    return {"minimize": "modulus_sum", "length": draw.randint(1000, 3000), "channel": [channel]}


def one_lost(draw: Random) -> Keys:
    keys = {"length": draw.randint(300, 700), "objective": {"safety_factor": {"lost": 1}}}
    return {"maximize": "safety_factor", **keys, "channel": _band(draw, 4, tau=0.4)}


def frequencies(draw: Random) -> Keys:
    channel = {"copies": 3, "frequency": {"min": 10, "max": 200, "step": 0.01}, "sigma": "3%"}
    keys = {"length": draw.randint(8, 16), "constant": 149.896229, "channel": [channel]}
    return {"minimize": "precision", **keys, "limits": {"nearest_failure": {"max": 1e-3}}}


def baselines(draw: Random) -> Keys:
    channel = {"copies": 3, "frequency": {"min": 20, "max": 200, "step": 0.1}, "sigma": "8 deg"}
    keys = {"length": 1.732, "constant": draw.randint(14, 20), "channel": [channel]}
    limits = {"limits": {"precision": {"max": 0.003}}, "shared": {"reference": {"sigma": "8 deg"}}}
    return {"minimize": "nearest_failure", **keys, **limits}


def blurred(draw: Random) -> Keys:
    channels = _band(draw, 4, sigma=[[10, "4%"], [30, "3%"], [80, "2.5%"]])
    return {"minimize": "nearest_failure", "length": draw.randint(600, 1200), "channel": channels}


def lost_readings(draw: Random) -> Keys:
    channels = _band(draw, 3, sigma=0.3, tau={"max": 3, "step": 0.1})
    return {"minimize": "decode_failure", "length": draw.randint(800, 1500), "channel": channels}


KINDS: tuple[Callable[[Random], Keys], ...] = (
    *(unequal_tau, longest, smallest_sum, one_lost, frequencies, baselines, blurred, lost_readings),
)


def drawn() -> None:
    """Studies with other goals, units and noise, for up to 30 s on one core."""
    python = os.environ.get("CRTOPT_RELEASE", sys.executable)
    for kind, seed in ((kind, seed) for kind in KINDS for seed in DRAWS):
        keys = kind(Random(f"{kind.__name__} {seed}")) | {"wrap": True}
        if "shared" in keys and python != sys.executable:
            continue  # a release may not know the key
        run = _searched(keys, "--workers", 1, python=python)
        value = run.json()["designs"][0]["values"][keys.get("maximize") or keys["minimize"]]
        print(
            f"{kind.__name__} {seed}: {run.seconds:.1f} s, proved {run.json()['proved']},", end=" "
        )
        print(f"{value:.5g}, gap {run.json().get('gap')}", flush=True)


if __name__ == "__main__":
    main(targets, gaps, drawn)
