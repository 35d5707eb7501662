import math
from fractions import Fraction

import crtopt
from crtopt._compare.cases import small_problems


def test_headroom_is_the_last_safe_step():
    for moduli, tau, wrap in small_problems(60, seed=6):
        report = crtopt.explain_range(moduli, tau, wrap=wrap, headroom_seconds=math.inf)
        for i, room in enumerate(report.headroom):
            bounds = (999, 999) if room.tau is None else (room.tau, room.tau + 1)
            kept, after = (
                crtopt.dynamic_range(moduli, [*tau[:i], t, *tau[i + 1 :]], wrap=wrap)
                for t in bounds
            )
            slide = 2 * (room.tau - tau[i]) if wrap and room.tau else 0
            assert report.range - slide <= kept == (room.holds or report.range)
            assert room.tau is None or after == room.falls_to < kept


def test_headroom_looks_past_the_slide():
    # 9·21 and 10·19 are 1 apart, so they meet when the two τ add up to 0.5.
    report = crtopt.explain_range((21, 19), (0.1, 0.2), wrap=True)
    assert report.headroom[0] == tuple(map(Fraction, ("0.299", "398.6", "189.6")))
