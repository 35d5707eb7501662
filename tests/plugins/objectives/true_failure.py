"""The true failure rate of least squares, by numerical integration, for up to three channels.

It shares no code with the objective. Where the true mean lies at u, the noise across the channels
is a standard normal vector z, and a wrong folding wins in a half-space of z. Along each ray from
z = 0, the true folding so wins on one interval, whose chance has a closed form.
"""

import itertools
import math

import numpy as np

FARTHEST = 16  # in ρ; a folding beyond it wins less than once in 10^15
RAYS = 240


def upper_tail(scores):
    return np.vectorize(math.erfc)(scores / math.sqrt(2)) / 2


def wrong_foldings(moduli, sigmas, reach):
    """Those with a mean within reach: where each lies across the channels, and its mean."""
    weights = sigmas**-2 / (sigmas**-2).sum()
    tops = ((reach + FARTHEST * sigmas) // moduli).astype(int) + 1
    changes = np.array(list(itertools.product(*(range(-top, top + 1) for top in tops)))) * moduli
    changes = changes[changes.any(axis=1)]
    means = changes @ weights
    across = np.linalg.svd((1 / sigmas)[None])[2][1:]
    places = (changes / sigmas) @ across.T
    is_near = (np.linalg.norm(places, axis=1) < FARTHEST) & (np.abs(means) <= reach)
    return places[is_near], means[is_near]


def chance_of_losing(places, handicaps):
    """A wrong folding wins where 2·place·z > |place|² + its handicap."""
    if places.shape[1] == 0:  # a lone channel leaves no noise across the channels
        return 1.0 if (handicaps < 0).any() else 1 - 1 / (1 + (handicaps == 0).sum())
    if places.shape[1] == 1:
        rays = np.array([[1.0], [-1.0]])
    else:
        angles = (np.arange(RAYS) + 0.37) * 2 * math.pi / RAYS
        rays = np.c_[np.cos(angles), np.sin(angles)]
    slopes = 2 * rays @ places.T
    radii = ((places**2).sum(axis=1) + handicaps) / slopes
    last = np.where(slopes > 0, radii, np.inf).min(axis=1, initial=np.inf).clip(min=0)
    first = np.minimum(np.where(slopes < 0, radii, 0).max(axis=1, initial=0), last)
    if places.shape[1] == 1:
        return (1 - 2 * upper_tail(first) + 2 * upper_tail(last)).mean()
    return (-np.expm1(-(first**2) / 2) + np.exp(-(last**2) / 2)).mean()


def true_rate(moduli, sigmas, length, circular=False):
    moduli = np.array(moduli, dtype=float)
    sigmas = np.array(sigmas, dtype=float)
    length = float(length)
    error = (sigmas**-2).sum() ** -0.5
    if circular:
        places, _ = wrong_foldings(moduli, sigmas, length / 2)
        return chance_of_losing(places, 0)
    places, means = wrong_foldings(moduli, sigmas, length + FARTHEST * error)
    means = means / error
    length = length / error

    def beyond(mean):
        return np.maximum(np.maximum(-mean, mean - length), 0)

    # The two halves of the range are mirror images. Steps are fine wherever a mean passes an end.
    kinks = np.r_[0, length, -means, length - means]
    grid = np.unique(np.round(kinks[:, None] * 4 + np.arange(-40, 41)) / 4)
    ties = (length - means) / 2  # where a folding that reads exactly alike starts to win
    edges = np.unique(np.r_[grid, kinks, ties, length / 2].clip(-10, length / 2))
    nodes, weights = np.polynomial.legendre.leggauss(3)
    halves = np.diff(edges)[:, None] / 2
    points = (edges[:-1, None] + halves * (1 + nodes)).ravel()
    density = (upper_tail(-points) - upper_tail(length - points)) / length
    losses = [chance_of_losing(places, beyond(u + means) ** 2 - beyond(u) ** 2) for u in points]
    return 2 * float(((halves * weights).ravel() * density * losses).sum())
