"""Small studies of every goal, against plain enumeration."""

import math
import warnings
from functools import partial
from typing import Any

import numpy as np

import crtopt
from measure import in_turns, main, timed

NOISE = [{"sigma": sigma, "price": price} for sigma, price in ((0.4, 1), (0.7, 2), (1.2, 3))]
FIXED = [
    {"modulus": {"min": 21, "max": 80}, "tau": tau} | noise for tau, noise in enumerate(NOISE, 1)
]
FREE = [{"modulus": {"min": 61, "max": 76}, "tau": {"max": 4}} | noise for noise in NOISE]
COUNTS = [{"count": {"min": 21, "max": 60}, "tau": f"{n}%", "sigma": "1%"} for n in (1, 2, 3)]
CIRCLE = {"length": 360, "constant": 360, "circular": True, "channel": COUNTS}
STUDIES: dict[str, dict[str, Any]] = {
    "range": {"maximize": "range", "channel": FIXED},
    "shortest range": {"minimize": "range", "channel": FIXED},
    **{
        name: {"minimize": name, "length": 2000, "channel": FIXED}
        for name in ("bits", "modulus_sum", "modulus_max")
    },
    "safety_factor": {"maximize": "safety_factor", "length": 1000, "channel": FIXED},
    "range_after_loss": {"maximize": "range_after_loss", "channel": FIXED},
    "precision": {"minimize": "precision", **CIRCLE},
    **{
        name: {"maximize": name, "length": 2000, "channel": FREE}
        for name in ("region", "tau_min", "tau_sum")
    },
    **{
        name: {"minimize": name, "length": 2000, "channel": FREE}
        for name in ("failure", "decode_failure", "precision_cost")
    },
    "range, limited": {
        "maximize": "range",
        "limits": {"decode_failure": {"max": 1e-3}},
        "channel": FREE,
    },
    "front of sizes": {"maximize": "range", "minimize": "modulus_sum", "channel": FIXED},
    "front of τ": {"maximize": ["range", "tau_sum"], "channel": FREE},
    "front of three": {
        "maximize": ["range", "tau_min"],
        "minimize": "modulus_sum",
        "channel": FREE,
    },
    "front of counts": {"maximize": "safety_factor", "minimize": "precision", **CIRCLE},
}


def _enumerate(study: crtopt.Study) -> None:
    """One batched range for each design: the least that any enumeration has to do."""
    scale = study.scale or 100
    sizes = [c.moduli.count for c in study.channels] + [c.taus.count for c in study.channels]
    picks, size = np.indices(sizes).reshape(len(sizes), -1), len(study.channels)
    settings = [
        np.array([int(c.moduli.setting(i)) for i in range(c.moduli.count)]) for c in study.channels
    ]
    moduli = np.stack([axis[pick] for axis, pick in zip(settings, picks, strict=False)], axis=1)
    tau = picks[size:].T + np.array([int(c.taus[0] * scale) for c in study.channels])
    if study.scale is None:  # counts, with τ in hundredths of a period
        moduli = moduli.prod(axis=1, keepdims=True) // moduli
        moduli, tau = moduli * scale, moduli * tau
    crtopt.dynamic_ranges(moduli, tau, wrap=True)


def goals() -> None:
    """The time to a proof, and its share of twice the enumeration's time plus a second."""
    warnings.simplefilter("ignore", crtopt.CrtoptWarning)
    for name, content in STUDIES.items():
        study = crtopt.Study.from_dict(content | {"wrap": True})
        assert crtopt.optimize(study).proved
        works = (partial(crtopt.optimize, study), partial(_enumerate, study))
        ours, plain = in_turns(*(partial(timed, work) for work in works), rounds=1)
        designs = math.prod(c.moduli.count * c.taus.count for c in study.channels)
        print(f"{name}: {designs:,} designs, {ours:.2f} s, plain {plain:.2f} s,", end=" ")
        print(f"share {ours / (2 * plain + 1):.2f}", flush=True)


if __name__ == "__main__":
    main(goals)
