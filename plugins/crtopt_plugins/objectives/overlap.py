"""The chance that the channels' intervals [e_i − τ_i, e_i + τ_i] share no point.

Idea: condition on the channel i whose interval starts last, and on its error. The others must
start no later, and one of them must end earlier. That is one integral per channel, or one sum
for rounded noise. Every term is positive, so nothing cancels.
Valid for any σ ≥ 0 and τ ≥ 0, to nine digits, down to about 1e-290.
Cost: some hundred normal tails per channel.
"""

import math
from collections.abc import Sequence

import numpy as np

from crtopt import OutOfReachError
from crtopt.toolkit import Number, Rows, upper_tails
from crtopt_plugins.objectives.noise import CERTAIN

_MARGIN = 9  # standard deviations on both sides of a peak leave out less than 1e-18 of it
_SPACING = 0.7  # of the narrowest peak's width: the trapezoid rule then errs by exp(−40)
_MOST_EVEN_NODES = 300  # beyond this, panels around each sharp edge are cheaper
_PANEL = 2  # standard deviations
_PANEL_RULE = np.polynomial.legendre.leggauss(12)
_FAINTEST = 1e-100  # of the largest σ; stands in for a σ of 0
_MOST_TERMS = 500_000


def chance_apart(sigmas: Sequence[Number], taus: Sequence[Number], rounded: bool) -> float:
    unit = 1 if rounded else max(sigmas)
    if len(sigmas) == 1 or not max(sigmas):
        return 0.0
    spreads = [max(float(sigma / unit), _FAINTEST) for sigma in sigmas]
    total = 0.0
    for i, own in enumerate(spreads):
        others = [j for j in range(len(spreads)) if j != i]
        widths = np.array([spreads[j] for j in others])
        if rounded:  # of intervals that start together, the first counts as the last to start
            lead = [taus[j] - taus[i] for j in others]
            starts = [
                (math.ceil(ahead) - 1 if j < i else math.floor(ahead)) + 0.5
                for j, ahead in zip(others, lead, strict=True)
            ]
            gaps = [math.floor(taus[i] + taus[j]) + 0.5 for j in others]
        else:
            starts = [float((taus[j] - taus[i]) / unit) for j in others]
            gaps = [float((taus[i] + taus[j]) / unit) for j in others]
        peak = min(gap / math.hypot(own, w) for gap, w in zip(gaps, widths.tolist(), strict=True))
        if peak < CERTAIN:
            edges = np.array([[-start for start in starts], gaps])
            nodes = _whole_errors if rounded else _real_errors
            errors, weights = nodes(own, widths, edges, peak + _MARGIN)
            total += float(weights @ _one_ends_earlier(errors, widths, edges))
    return min(total, 1.0)


def _one_ends_earlier(errors: Rows, widths: Rows, edges: Rows) -> Rows:
    """At each error of channel i: the chance that no other starts later, and one ends earlier."""
    started, ended = upper_tails((edges[:, :, None] - errors) / widths[:, None])
    with np.errstate(all="ignore"):
        none_ended = np.log1p(-np.where(started > 0, np.minimum(ended / started, 1), 0)).sum(axis=0)
    chance: Rows = started.prod(axis=0) * -np.expm1(none_ended)
    return chance


def _narrowest(own: float, widths: Rows) -> float:
    return float((own**-2 + (widths**-2.0).sum()) ** -0.5)


def _real_errors(own: float, widths: Rows, edges: Rows, far: float) -> tuple[Rows, Rows]:
    step = _SPACING * _narrowest(own, widths) / own
    if far + _MARGIN < step * _MOST_EVEN_NODES:
        scores = np.arange(-_MARGIN, far, step)
        weights = np.full(len(scores), step)
    else:
        around = np.arange(-_MARGIN - 1, _MARGIN + _PANEL, _PANEL)
        sharp = (edges[:, :, None] + widths[:, None] * around).ravel() / own
        cuts = np.unique(
            np.clip([*np.arange(-_MARGIN, far + _PANEL, _PANEL), *sharp], -_MARGIN, far)
        )
        halves = np.diff(cuts)[:, None] / 2
        scores = (cuts[:-1, None] + halves * (_PANEL_RULE[0] + 1)).ravel()
        weights = (halves * _PANEL_RULE[1]).ravel()
    return scores * own, weights * np.exp(-(scores**2) / 2) / math.sqrt(math.tau)


def _whole_errors(own: float, widths: Rows, edges: Rows, far: float) -> tuple[Rows, Rows]:
    # Where every σ is many steps wide, the terms are smooth and every n-th stands for n.
    stride = max(1, int(_SPACING * _narrowest(own, widths)))
    if (far + _MARGIN) * own > stride * _MOST_TERMS:
        raise OutOfReachError(
            "decode_failure: the channels' σ differ too much to sum over rounded noise. "
            "Set continuous = true."
        )
    errors = np.arange(-math.ceil(_MARGIN * own) - 1, far * own + 2, stride, dtype=float)
    sizes = np.abs(errors)
    return errors, stride * (upper_tails((sizes - 0.5) / own) - upper_tails((sizes + 0.5) / own))
