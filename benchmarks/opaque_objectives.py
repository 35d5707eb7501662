"""Objectives of several shapes, each with a name and a value and no traits, and their studies."""

import itertools
import math
import time
from typing import Any

import numpy as np

import crtopt

_RESONANCES = (310, 520, 740, 905)
_PRICES = (1, 2, 0.5, 3)
_BINS = np.arange(1, 1001)


class Detuning(crtopt.Objective):
    """Smooth, and a sum over the channels."""

    name = "detuning"

    def value(self, design: crtopt.Candidate) -> float:
        return 100 + math.fsum(
            abs(float(a - b)) for a, b in zip(design.moduli, _RESONANCES, strict=True)
        )


class Simulated(Detuning):
    """Slow."""

    name = "simulated"

    def value(self, design: crtopt.Candidate) -> float:
        time.sleep(0.02)
        return super().value(design)


class Blind(crtopt.Objective):
    """A count, with level ground and no trend."""

    name = "blind"

    def value(self, design: crtopt.Candidate) -> int:
        clear = sum((_BINS % int(interval) >= 14).astype(int) for interval in design.moduli)
        return int(np.count_nonzero(clear < 5))


class Power(crtopt.Objective):
    """Pulls the moduli down and τ up, against the length."""

    name = "power"

    def value(self, design: crtopt.Candidate) -> float:
        draws = [math.sqrt(m) + 400 / float(tau + 1) ** 2 for m, tau in zip(*design, strict=True)]
        return float(np.dot(_PRICES, draws))


class Spurs(crtopt.Objective):
    """A limit that pulls against the range."""

    name = "spurs"

    def value(self, design: crtopt.Candidate) -> float:
        triples = itertools.product(design.moduli, design.moduli, (2, 3))
        beats = math.fsum(1 / (1 + abs(float(a * harmonic - b))) for a, b, harmonic in triples)
        return float(sum(design.moduli)) / 1000 + beats


class Ripple(crtopt.Objective):
    """A bowl with thousands of local optima."""

    name = "ripple"

    def value(self, design: crtopt.Candidate) -> float:
        offsets = [float(m - best) / 40 for m, best in zip(design.moduli, _RESONANCES, strict=True)]
        return 10 + math.fsum(x * x / 4 + 10 * (1 - math.cos(math.tau * x)) for x in offsets)


class Ratios(crtopt.Objective):
    """A narrow valley that runs across all the axes."""

    name = "ratios"

    def value(self, design: crtopt.Candidate) -> float:
        pairs = itertools.pairwise(design.moduli)
        misses = math.fsum(abs(math.log(b / a / 1.27)) for a, b in pairs)
        return 1000 * misses + float(sum(design.moduli)) / 50


class Stock(crtopt.Objective):
    """Prices without a pattern, and most designs cannot be built."""

    name = "stock"

    def value(self, design: crtopt.Candidate) -> int | None:
        sizes = [int(modulus) for modulus in design.moduli]
        if any(size * 37 % 11 < 4 for size in sizes):
            return None
        return sum(size // 10 + size * size * 7919 % 97 for size in sizes)


@crtopt.hookimpl
def crtopt_objectives() -> list[type[crtopt.Objective]]:
    return [Detuning, Simulated, Blind, Power, Spurs, Ripple, Ratios, Stock]


def _channels(count: int, least: int, most: int, tau: object) -> list[dict[str, Any]]:
    return [{"modulus": {"min": least, "max": most}, "tau": tau}] * count


_FOUR = {"length": 3_000_000, "channel": _channels(4, 100, 1023, 3)}
STUDIES: dict[str, dict[str, Any]] = {
    **{name: {"minimize": name, **_FOUR} for name in ("detuning", "simulated")},
    "blind": {
        "minimize": "blind",
        "wrap": True,
        "objective": {"range_after_loss": {"lost": 5}},
        "limits": {"range_after_loss": {"min": 1000}},
        "channel": _channels(8, 50, 100, 0.5),
    },
    "power": {
        "minimize": "power",
        "length": 5_000_000,
        "channel": _channels(4, 50, 2047, {"max": 20}),
    },
    "spurs": {
        "maximize": "range",
        "limits": {"spurs": {"max": 2}},
        "channel": _channels(4, 100, 1023, 2),
    },
    **{name: {"minimize": name, **_FOUR} for name in ("ripple", "ratios", "stock")},
}
FRONT = {"maximize": "range", "minimize": "detuning", "channel": _FOUR["channel"]}
