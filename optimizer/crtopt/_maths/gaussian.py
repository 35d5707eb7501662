"""Least squares under Gaussian noise with any covariance, and with bounded biases."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from crtopt._maths.arrays import Rows
from crtopt._rational import Number, ratio

CERTAIN = 40  # standard deviations; the tail beyond them is below the smallest float


def upper_tails(scores: Rows) -> Rows:
    """P(Z > score) for a standard normal Z, accurate far into the tail. NumPy has no erfc.

    Args:
        scores: An array of floats.

    Example:
        >>> from crtopt import toolkit
        >>> toolkit.upper_tails(np.array([0.0, 2.0])).round(4).tolist()
        [0.5, 0.0228]
    """
    halves = (scores / math.sqrt(2)).ravel().tolist()
    tails: Rows = np.fromiter(map(math.erfc, halves), float, len(halves)) / 2
    return tails.reshape(scores.shape)


class ChannelNoise(NamedTuple):
    """What reaches one channel: its own noise and bias, and its entry in each shared column."""

    sigma: Number
    drift: Number = 0
    shared: tuple[Number, ...] = ()
    biases: tuple[Number, ...] = ()

    def over(self, unit: Number) -> "ChannelNoise":
        shared, biases = (tuple(ratio(own, unit) for own in sizes) for sizes in self[2:])
        return ChannelNoise(ratio(self.sigma, unit), ratio(self.drift, unit), shared, biases)


class LeastSquares:
    """The decoder's weights are W = (Σ + BBᵀ)⁻¹, for the noise Σ and the columns of bias B.

    So a channel that may drift far counts for less. Its errors are still judged as what they are:
    noise, plus a bias that is the same in every reading.
    """

    def __init__(self, channels: Sequence[ChannelNoise]) -> None:
        self._channels = channels
        self.has_bias = any(own.drift or any(own.biases) for own in channels)
        self.is_plain = not self.has_bias and not any(any(own.shared) for own in channels)

    @cached_property
    def noise(self) -> Rows:
        """A column for each independent source."""
        return _columns([(own.sigma, *own.shared) for own in self._channels])

    @cached_property
    def biases(self) -> Rows:
        return _columns([(own.drift, *own.biases) for own in self._channels])

    @cached_property
    def whitening(self) -> Rows:
        """The lower triangle T with W = TᵀT."""
        sources = np.concatenate([self.noise, self.biases], axis=1)
        return np.tril(np.linalg.inv(np.linalg.qr(sources.T, mode="r")).T)

    def exact_whitening(self) -> list[list[Fraction]]:
        if not self.is_plain:
            return [list(map(Fraction, row)) for row in self.whitening.tolist()]
        size = len(self._channels)
        return [
            [Fraction(i == j, own.sigma) for j in range(size)]
            for i, own in enumerate(self._channels)
        ]

    @cached_property
    def shares(self) -> Rows:
        """Each channel's part in the value. They add up to 1, and some may be negative."""
        weights = self.whitening.T @ self.whitening.sum(axis=1)
        return np.asarray(weights / weights.sum())

    def spread(self, factors: Rows) -> float:
        """The standard deviation of a combination of the channels' errors."""
        return float(np.linalg.norm(factors @ self.noise))

    def worst_bias(self, factors: Rows) -> float:
        return float(np.abs(factors @ self.biases).sum())

    def precision(self) -> float:
        """The root mean square error of the value, under the worst bias."""
        return math.hypot(self.spread(self.shares), self.worst_bias(self.shares))

    def without_bias(self) -> "LeastSquares":
        return LeastSquares([own._replace(drift=0, biases=()) for own in self._channels])


def _columns(rows: Sequence[Sequence[Number]]) -> Rows:
    """From each channel's own size, followed by its shared ones."""
    sizes = np.array(rows, dtype=float)
    return np.concatenate([np.diag(sizes[:, 0]), sizes[:, 1:]], axis=1)
