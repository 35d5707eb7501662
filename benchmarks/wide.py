"""Bounds that are far too wide: each built-in goal, in 10 s, beside the optimum of a narrow study.

With arguments, only those goals run. A lead of 1 means that the wide search reached that optimum.
"""

import sys
import warnings
from typing import Any

import crtopt

SECONDS = 10
WIDER = 100
TOP = 60  # of the narrow studies' moduli

_FIXED = [{"tau": 1}, {"tau": 2}, {"tau": 1}]
_FREE = [{"tau": {"min": 1, "max": 6}, "weight": n, "price": n} for n in (1, 2, 3)]
_NOISY = [{"sigma": sigma} for sigma in (0.5, 0.7, 0.9)]
_NOISY_AND_FREE = [own | {"tau": {"max": 6}} for own in _NOISY]
_CHIPS = [{"name": f"grade {n}", "tau": f"{8 / 2**n}%", "price": 2 + n * n} for n in range(4)]
_OPEN = {"copies": {"min": 2, "max": 4}}
# Without it, the wide study's own optimum would be far better, and any design would pass.
_BUDGET = {"modulus_sum": {"max": 150}}

STUDIES: dict[str, tuple[str, list[dict[str, Any]], dict[str, Any]]] = {
    "range": ("maximize", _FIXED, {}),
    "range_after_loss": ("maximize", [*_FIXED, {"tau": 1}], {}),
    "safety_factor": ("maximize", _FIXED, {"length": 1000, "wrap": True}),
    "spacing": ("maximize", _FIXED, {"length": 1000}),
    "region": ("maximize", [{"tau": {"max": 6}}] * 3, {"length": 1000}),
    "tau_min": ("maximize", _FREE, {"length": 500}),
    "tau_sum": ("maximize", _FREE, {"length": 500}),
    "precision_cost": ("minimize", _FREE, {"length": 500}),
    "failure": ("minimize", _NOISY_AND_FREE, {"length": 500}),
    "decode_failure": ("minimize", _NOISY_AND_FREE, {"length": 500, "wrap": True}),
    "nearest_failure": ("minimize", _NOISY, {"length": 1000, "wrap": True}),
    "precision": (
        "minimize",
        [{"sigma": "2%"}] * 3,
        {"length": 1000, "wrap": True, "limits": {"nearest_failure": {"max": 1e-4}}},
    ),
    "blind_share": (
        "minimize",
        _FIXED,
        {"length": 500, "objective": {"blind_share": {"zone": 6, "need": 2}}},
    ),
    "price_sum": ("minimize", [_OPEN | {"parts": {"chip": _CHIPS}}], {"length": 5000}),
    "channels": ("minimize", [_OPEN | {"tau": 1}], {"length": 5000}),
    "effort_sum": (
        "minimize",
        [{"copies": 3, "sigma": "4%", "effort": {"min": 1, "max": 9}}],
        {"length": 1000, "wrap": True, "limits": {"nearest_failure": {"max": 1e-4}} | _BUDGET},
    ),
    "bits": ("minimize", _FIXED, {"length": 3000, "limits": {}}),
    "modulus_sum": ("minimize", _FIXED, {"length": 3000, "limits": {}}),
    "modulus_max": ("minimize", _FIXED, {"length": 3000, "limits": {}}),
}


def _best(goal: str, top: int, seconds: float) -> crtopt.Result:
    sense, channels, keys = STUDIES[goal]
    channels = [own | {"modulus": {"min": 8, "max": top}} for own in channels]
    study = {sense: goal, "channel": channels, "limits": _BUDGET} | keys
    return crtopt.optimize(study, seconds=seconds)


def report(goal: str) -> None:
    narrow, wide = _best(goal, TOP, 300), _best(goal, WIDER * TOP, SECONDS)
    assert narrow.proved, goal
    optimum = float(narrow.designs[0].values[goal])
    found = float(wide.designs[0].values[goal])
    lead = found / optimum if STUDIES[goal][0] == "maximize" else optimum / found
    print(f"{goal}: lead {lead:.3f}, {found:.5g} against {optimum:.5g},", end=" ")
    print(f"{wide.seconds:.1f} s, proved {wide.proved}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or STUDIES:
        report(name)
