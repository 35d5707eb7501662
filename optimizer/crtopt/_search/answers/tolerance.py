"""How exactly the moduli of a design have to be made."""

import itertools
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from crtopt._errors import CrtoptError
from crtopt._plugins.candidate import Candidate, candidate
from crtopt._plugins.objective import Trend
from crtopt._search.designs.criteria import Criteria, meets

LOSS = Fraction(1, 10)  # of the goal
_MOST_CHANNELS = 8  # each doubles the corners
_SHARES = [Fraction(digit, 10**power) for power in range(2, 10) for digit in (7, 5, 3, 2, 1)]


class Tolerance(NamedTuple):
    share: float  # by which each modulus may be off, if the decoder is told its true value
    until: str  # the goal that would lose a tenth beyond it, or the limit that would break


def tolerance_of(criteria: Criteria, design: Candidate) -> Tolerance | None:
    """With every modulus at one end or the other. None unless the moduli are real numbers."""
    study = criteria.study
    is_real = study.has_real_moduli and not study.circular and len(study.goals) == 1
    if not is_real or criteria.black_box or len(design.moduli) > _MOST_CHANNELS:
        return None
    if (
        not study.has_tau
        and not criteria.objectives[study.goals[0].name].sums_foldings
        and not any(criteria.objectives[limit.name].sums_foldings for limit in criteria.limits)
    ):
        return None  # without errors, a range is an accident of the decimals
    place, until = 0, ""
    try:
        for signs in itertools.product((1, -1), repeat=len(design.moduli)):
            while place < len(_SHARES) and (
                broken := _broken(criteria, design, [sign * _SHARES[place] for sign in signs])
            ):
                place, until = place + 1, broken
    except CrtoptError:  # such as a table of σ that ends at this modulus
        return None
    return (
        Tolerance(float(_SHARES[place]) if place < len(_SHARES) else 0.0, until) if until else None
    )


def _broken(criteria: Criteria, design: Candidate, shares: Sequence[Fraction]) -> str | None:
    channels = criteria.study.channels
    moduli = tuple(own * (1 + share) for own, share in zip(design.moduli, shares, strict=True))
    tau = tuple(
        c.tau_moved(*own)
        for c, *own in zip(channels, design.tau, design.moduli, moduli, strict=True)
    )
    moved = candidate(channels, moduli, tau)
    name, maximize = criteria.goals[0]
    best: Any = criteria.value(name, design)
    value = criteria.value(name, moved)
    if (
        best is None
        or value is None
        or (best - value if maximize else value - best) > LOSS * abs(best)
    ):
        return name
    for limit in criteria.limits:
        objective = criteria.objectives[limit.name]
        # Costs go by the moduli that were ordered, and a range without τ by their decimals.
        is_nominal = objective.with_moduli is not Trend.UNKNOWN or (
            objective.is_range and not any(tau)
        )
        if not is_nominal and not meets(criteria.value(limit.name, moved), limit):
            return limit.name
    return None
