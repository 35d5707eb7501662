"""What a log's errors leave for each channel itself, once the sensor's shared errors are taken out.

The sensor keeps its shared errors as they are stated. The log may have seen all of one or none of
it, so only as much is taken out as the correlation between the channels shows.
"""

from collections.abc import Sequence

import numpy as np

from crtopt._calibration.channel_fit import HEADROOM, ChannelFit, rounded_up
from crtopt._model.sensor import SensorData

_LEAST_ROWS = 30  # with every channel; fewer say little of a correlation
_LEAST_LEFT = 3  # standard errors of a variance; what is left below that is lost in them


def own_fits(sensor: SensorData, fits: Sequence[ChannelFit], count: int) -> tuple[ChannelFit, ...]:
    """For a log of `count` rows."""
    errors = np.full((count, len(fits)), np.nan)
    for column, fit in zip(errors.T, fits, strict=True):
        column[fit.rows[~fit.is_outlier]] = fit.errors[~fit.is_outlier]
    errors = errors[np.isfinite(errors).all(axis=1)]
    columns = (*sensor.errors.bounded, *sensor.errors.gaussian)
    if not columns or len(fits) < 2 or len(errors) < _LEAST_ROWS:
        return tuple(fits)
    sizes = np.array([column.sizes for column in columns], dtype=float)
    covariance, pairs = np.cov(errors.T), np.triu_indices(len(fits), 1)
    products = np.array([np.outer(own, own)[pairs] for own in sizes])
    # The variance that each z had in the log. It is at most 1, or the stated size is too small.
    shown = np.linalg.lstsq(products.T, covariance[pairs])[0].clip(0, 1)
    total = covariance.diagonal()
    variances = np.maximum(total - shown @ sizes**2, total * _LEAST_LEFT * (2 / len(errors)) ** 0.5)
    sigma = np.sqrt(np.minimum(variances, total))

    # Each row must still fit: its own errors within τ, beside some z from −1 to 1.
    bounded = sizes[: len(sensor.errors.bounded)]
    likeliest = np.linalg.lstsq((bounded / sigma).T, (errors / sigma).T)[0].clip(-1, 1)
    largest = np.abs(errors - likeliest.T @ bounded).max(axis=0)
    unbounded = shown[len(bounded) :] @ sizes[len(bounded) :] ** 2  # τ has to hold this too
    shares = np.sqrt(np.minimum((variances + unbounded) / total, 1))
    taus = np.maximum(HEADROOM * largest, shares * [float(fit.tau) for fit in fits])
    if (taus > [float(fit.tau) for fit in fits]).any():  # with z = 0, the measured τ fit every row
        taus = np.array([float(fit.tau) for fit in fits])
    return tuple(
        fit._replace(sigma=fit.sigma * share, tau=min(fit.tau, rounded_up(tau)))
        for fit, share, tau in zip(fits, (sigma / total**0.5).tolist(), taus.tolist(), strict=True)
    )
