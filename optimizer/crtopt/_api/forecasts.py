"""What the built-in objectives expect of one design under Gaussian noise."""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

from crtopt._analysis.ranges import dynamic_range
from crtopt._api.evaluate import evaluate
from crtopt._errors import InputError, OutOfReachError
from crtopt._model.sensor import SensorData
from crtopt._rational import Number, common_period, positive


class NoiseReport(NamedTuple):
    """What the least-squares decoder can do for a sensor. See `Sensor.explain_noise`."""

    range: Number  # without noise
    length: Number  # that the decoder searches
    precision: float  # the standard error of a value
    failure: float | None  # the chance of a wrong folding; None if that is out of reach


def explain_noise(sensor: SensorData) -> NoiseReport:
    if sensor.sigma is None:
        raise InputError("sigma: is needed, the Gaussian noise of each channel. Give --sigma.")
    moduli = sensor.moduli
    sigma = tuple(positive(size, "sigma") for size in sensor.sigma)
    no_errors = (0,) * len(moduli)
    reach = dynamic_range(
        moduli,
        no_errors,
        wrap=True,
        circular=sensor.circular,
        length=sensor.circle,
        lose=sensor.lose,
        wrong=sensor.wrong,
    )
    length = sensor.circle or sensor.length
    if length is None and sensor.tau:  # as the decoder takes it
        length = dynamic_range(moduli, sensor.tau, wrap=sensor.wrap, lose=sensor.lose)
    length = length or common_period(moduli)
    precision = objective_value("precision", moduli, no_errors, sigma, wrap=True)
    return NoiseReport(
        reach, length, precision, nearest_failure(moduli, sigma, length, sensor.circular)
    )


def nearest_failure(
    moduli: Sequence[Number], sigma: Sequence[Number], length: Number, circular: bool
) -> float | None:
    """None if it is out of reach."""
    no_errors = (0,) * len(moduli)
    with contextlib.suppress(OutOfReachError):
        return objective_value(
            "nearest_failure", moduli, no_errors, sigma, wrap=True, circular=circular, length=length
        )
    return None


def objective_value(
    name: str,
    moduli: Sequence[Number],
    tau: Sequence[Number],
    sigma: Sequence[Number],
    *,
    continuous: bool = True,
    **settings: object,
) -> float:
    """`settings` are further keys of a study."""
    channels = [
        {"modulus": modulus, "tau": bound, "sigma": spread}
        for modulus, bound, spread in zip(moduli, tau, sigma, strict=True)
    ]
    content = {"minimize": name, "continuous": continuous, "channel": channels, **settings}
    return float(evaluate(content, moduli).values[name])
