"""Warnings about the range that a decoder searches."""

import math
from fractions import Fraction

from crtopt._analysis.ranges import worst_loss
from crtopt._maths.bisection import last_true
from crtopt._plugins.grid import Scaled
from crtopt._rational import Number, ratio, rounded_down, show

_FINER = 100  # steps of τ in one of the design's own, unless errors are whole
_SHARE_STEPS = 10**6


def overreach(design: Scaled, lose: int, length: Number, safe: Number, is_whole: bool) -> str:
    subject = f"the circle of {show(length)}" if design.circle else f"the length {show(length)}"
    text = (
        f"{subject} is beyond the safe length {show(safe)}, so some readings will be ambiguous, "
        "unless `decode --near` gets a rough value. "
    )
    fine = design.finer(1 if is_whole else _FINER)

    def is_safe(bound: int) -> bool:
        equal = fine.with_tau([bound] * len(fine.problem.tau))
        return fine.back(worst_loss(equal, lose)[0]) >= length

    if (largest := last_true(is_safe, -1, max(fine.problem.tau))) >= 0:
        return (
            f"{text}The largest safe τ there is "
            f"{show(rounded_down(fine.back(largest), 6))} on every channel."
        )
    period = show(design.back(worst_loss(design.with_tau([0] * len(fine.problem.tau)), lose)[0]))
    if design.shared:
        return f"{text}No τ is safe there, not even 0: the shared errors alone leave {period}."
    return f"{text}No τ is safe there, not even 0: the readings repeat every {period}."


def long_window(within: Number, safe: Number, wrap: bool) -> str:
    remedy = f"Keep --within below {show(ratio(safe, 2))}." if safe else "Lower τ."
    reason = "" if wrap else " That is the range with wrapping, since a window can start anywhere."
    return (
        f"a window of ±{show(within)} around the rough value does not fit in the safe length "
        f"{show(safe)}, so some readings may be ambiguous.{reason} {remedy}"
    )


def short_range(design: Scaled, safe: Number) -> str:
    """For a safe length that one channel would cover alone."""
    moduli, _, wrap = design.problem
    period = math.lcm(*moduli)
    whole = design._replace(circle=period if wrap else None)

    def covers(finer: int, tau: list[int]) -> bool:
        return worst_loss(whole.finer(finer).with_tau(tau), 0)[0] >= period * finer

    # With equal τ, collisions appear at multiples of a quarter step.
    quarters = last_true(lambda n: covers(4, [n] * len(moduli)), 0, 2 * max(moduli))
    parts = last_true(lambda n: covers(_SHARE_STEPS, [n * m for m in moduli]), 0, _SHARE_STEPS // 2)
    share = rounded_down(Fraction(parts, _SHARE_STEPS), 3)
    ends = " On a range with ends, 2τ of it are lost." if wrap else ""
    return (
        f"the safe length {show(safe)} is no longer than the largest modulus, so a value beyond it "
        f"decodes as a wrong one. A τ below {show(ratio(quarters + 1, 4 * design.scale))} on every "
        f"channel, or up to {show(share)} turn ({show(100 * share)}% of each modulus), would make "
        f"the whole common period of {show(design.back(period))} safe.{ends}"
    )
