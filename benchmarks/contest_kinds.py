"""Kinds of study that are too large to prove. Each draws a study's keys from a seeded generator."""

import itertools
import math
from collections.abc import Callable
from random import Random
from typing import Any

import crtopt

Keys = dict[str, Any]

_PIXELS = 1600


def _off_target(design: crtopt.Candidate, targets: list[int]) -> list[float]:
    return [float(modulus - target) for modulus, target in zip(design.moduli, targets, strict=True)]


def ripple(design: crtopt.Candidate, targets: list[int]) -> float:
    """A bowl with thousands of local optima."""
    offsets = [offset / 40 for offset in _off_target(design, targets)]
    return 10 + math.fsum(x * x / 4 + 10 * (1 - math.cos(math.tau * x)) for x in offsets)


def valley(design: crtopt.Candidate, step: Any) -> float:
    """A narrow valley that runs across all the axes."""
    misses = (abs(math.log(b / a / step)) for a, b in itertools.pairwise(design.moduli))
    return 1000 * math.fsum(misses) + float(sum(design.moduli)) / 50


def stock(design: crtopt.Candidate, salt: int) -> int | None:
    """Prices without a pattern, and most designs cannot be built."""
    sizes = [int(modulus) for modulus in design.moduli]
    if any(size * 37 % 11 < 4 for size in sizes):
        return None
    return sum(size // 10 + size * size * salt % 97 for size in sizes)


def power(design: crtopt.Candidate, weights: list[int]) -> float:
    """Pulls the moduli down and τ up, against the length."""
    draws = (math.sqrt(m) + 400 / float(tau + 1) ** 2 for m, tau in zip(*design, strict=True))
    return math.fsum(weight * own for weight, own in zip(weights, draws, strict=True))


def spurs(design: crtopt.Candidate) -> float:
    """A limit that pulls against the range."""
    triples = itertools.product(design.moduli, design.moduli, (2, 3))
    beats = math.fsum(1 / (1 + abs(float(a * harmonic - b))) for a, b, harmonic in triples)
    return float(sum(design.moduli)) / 1000 + beats


def mass(design: crtopt.Candidate) -> float:
    """From a column of the catalogue."""
    return float(sum(part["mass"] for parts in design.parts for part in parts.values()))


OBJECTIVES: list[Callable[..., Any]] = [ripple, valley, stock, power, spurs, mass]


def _alike(copies: object, **keys: object) -> list[Keys]:
    return [{"copies": copies, **keys}]


def _lasers(draw: Random, count: int) -> list[Keys]:
    lasers = []
    for number in range(count):
        quality = draw.random()
        lasers.append(
            {
                "name": f"laser {number}",
                "modulus": round(draw.uniform(200, 800), 2),
                "tau": f"{3 - 2.4 * quality:.1f}%",
                "drift": f"{draw.choice((1, 2, 5))} ppm",
                "price": round(300 * 12**quality * draw.uniform(0.7, 1.4)),
                "mass": round(50 + 400 * quality * draw.uniform(0.5, 1.5)),
            }
        )
    return lasers


def largest_modulus(draw: Random) -> Keys:
    channels = [{"modulus": {"max": 65536}, "tau": draw.randint(1, 3)} for _ in range(5)]
    return {"minimize": "modulus_max", "length": draw.randint(10**7, 10**8), "channel": channels}


def fewest_bits(draw: Random) -> Keys:
    channels = [{"modulus": {"max": 8192}, "tau": draw.randint(1, 5)} for _ in range(6)]
    return {"minimize": "bits", "length": draw.randint(10**9, 10**10), "channel": channels}


def range_for_a_sum(draw: Random) -> Keys:
    channels = [{"modulus": {"max": 4096}, "tau": draw.randint(1, 4)} for _ in range(5)]
    limits = {"modulus_sum": {"max": draw.randint(1500, 5000)}}
    return {"maximize": "range", "limits": limits, "channel": channels}


def two_lost(draw: Random) -> Keys:
    channels = _alike(6, modulus={"min": 50, "max": draw.randint(300, 900)}, tau=2)
    settings = {"range_after_loss": {"lost": 2}}
    return {
        "maximize": "range_after_loss",
        "objective": settings,
        "wrap": True,
        "channel": channels,
    }


def roomiest(draw: Random) -> Keys:
    channels = [
        {"modulus": {"min": 50, "max": 1000}, "tau": {"min": 1, "max": 40}, "weight": weight}
        for weight in draw.choices(range(1, 5), k=5)
    ]
    return {"maximize": "tau_sum", "length": draw.randint(10**8, 10**9), "channel": channels}


def quietest_tau(draw: Random) -> Keys:
    channels = [
        {"modulus": {"min": 100, "max": 400}, "sigma": round(draw.uniform(0.6, 2), 2)}
        for _ in range(5)
    ]
    keys = {"length": draw.randint(10**6, 10**7), "wrap": True, "continuous": True}
    return {"minimize": "failure", **keys, "channel": channels}


def range_at_a_rate(draw: Random) -> Keys:
    channels = _alike(4, modulus={"min": 100, "max": 1000}, sigma=f"{draw.uniform(0.3, 0.8):.2f}%")
    limits = {"decode_failure": {"max": 1e-6}}
    keys = {"wrap": True, "continuous": True, "resolution": "0.05%"}
    return {"maximize": "range", "limits": limits, **keys, "channel": channels}


def blind_radar(draw: Random) -> Keys:
    low = draw.randint(45, 60)
    blindness = {"zone": draw.randint(9, 13), "need": 3, "notch": 0.0011, "doppler": 0.1}
    return {
        "minimize": "blind_share",
        "length": 1000,
        "wrap": True,
        "limits": {"range_after_loss": {"min": 1000}},
        "objective": {"range_after_loss": {"lost": 5}, "blind_share": blindness},
        "channel": _alike(8, modulus={"min": low, "max": 2 * low}, tau=0.5),
    }


def fringe_images(draw: Random) -> Keys:
    """Copies and effort."""
    sigma = [[1, "3%"], [400, f"{draw.uniform(7, 12):.1f}%"]]
    channels = _alike(
        {"min": 3, "max": 7}, count={"max": 400}, effort={"min": 3, "max": 12}, sigma=sigma
    )
    limits = {"effort_sum": {"max": draw.randint(20, 30)}, "nearest_failure": {"max": 1e-4}}
    keys = {"constant": _PIXELS, "length": _PIXELS, "circular": True}
    return {"minimize": "precision", **keys, "limits": limits, "channel": channels}


def laser_bench(draw: Random) -> Keys:
    """Copies, parts and drift."""
    channels = _alike({"min": 3, "max": 8}, parts={"laser": _lasers(draw, 300)})
    keys = {"length": draw.randint(4, 8) * 10**6, "wrap": True, "distinct": True}
    return {"minimize": "price_sum", **keys, "channel": channels}


def light_bench(draw: Random) -> Keys:
    """An objective that reads the catalogue."""
    return laser_bench(draw) | {"minimize": "mass"}


def graded_chips(draw: Random) -> Keys:
    """Parts, and moduli of any size."""
    chips = [
        {
            "name": f"grade {n}",
            "tau": f"{2.5 / 1.5**n:.2f}%",
            "price": round(1.7**n * draw.uniform(0.8, 1.2), 2),
        }
        for n in range(8)
    ]
    channels = _alike(
        {"min": 3, "max": 7}, modulus={"min": 10, "max": 120}, parts={"chip": chips}, price=2
    )
    return {
        "minimize": "price_sum",
        "length": draw.randint(10**7, 10**8),
        "wrap": True,
        "channel": channels,
    }


def _own(draw: Random, name: str, **settings: object) -> Keys:
    channels = _alike(5, modulus={"min": 100, "max": 1023}, tau=3)
    keys = {"length": draw.randint(10**8, 10**9), "objective": {name: settings}}
    return {"minimize": name, **keys, "channel": channels}


def own_ripple(draw: Random) -> Keys:
    return _own(draw, "ripple", targets=[draw.randint(200, 950) for _ in range(5)])


def own_valley(draw: Random) -> Keys:
    return _own(draw, "valley", step=round(draw.uniform(1.15, 1.35), 3))


def own_stock(draw: Random) -> Keys:
    return _own(draw, "stock", salt=draw.randint(1000, 9999))


def own_power(draw: Random) -> Keys:
    channels = _alike(4, modulus={"min": 50, "max": 2047}, tau={"max": 20})
    return _own(draw, "power", weights=draw.choices(range(1, 7), k=4)) | {"channel": channels}


def own_limit(draw: Random) -> Keys:
    channels = _alike(5, modulus={"min": 100, "max": 1023}, tau=2)
    limits = {"spurs": {"max": round(draw.uniform(2.2, 3), 2)}}
    return {"maximize": "range", "limits": limits, "channel": channels}


KINDS: tuple[Callable[[Random], Keys], ...] = (
    *(largest_modulus, fewest_bits, range_for_a_sum, two_lost, roomiest, quietest_tau),
    *(range_at_a_rate, blind_radar, fringe_images, laser_bench, light_bench, graded_chips),
    *(own_ripple, own_valley, own_stock, own_power, own_limit),
)
