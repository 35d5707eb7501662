"""What the built-in objectives expect of one design under Gaussian noise."""

import contextlib
from typing import NamedTuple

from crtopt._analysis.figures import figure
from crtopt._analysis.ghosts import searched
from crtopt._analysis.ranges import worst_loss
from crtopt._errors import InputError, OutOfReachError
from crtopt._model.sensor import SensorData
from crtopt._plugins.grid import scaled
from crtopt._rational import Number, positive


class NoiseReport(NamedTuple):
    """What the least-squares decoder can do for a sensor. See `Sensor.explain_noise`."""

    range: Number  # without noise
    length: Number  # that the decoder searches
    precision: float  # the standard error of a value
    failure: float | None  # the chance of a wrong folding; None if that is out of reach


def explain_noise(sensor: SensorData) -> NoiseReport:
    if sensor.sigma is None:
        raise InputError("sigma: is needed, the Gaussian noise of each channel. Give --sigma.")
    if not sensor.errors.gaussian:
        for size in sensor.sigma:
            positive(size, "sigma")
    moduli = sensor.moduli
    noiseless = scaled(moduli, (0,) * len(moduli), True, (), sensor.circular, sensor.circle)
    reach = noiseless.back(worst_loss(noiseless, sensor.domain.untrusted)[0])
    sensor = searched(sensor)
    precision = float(figure(sensor, "precision"))
    return NoiseReport(reach, sensor.length or 0, precision, nearest_failure(sensor))


def nearest_failure(sensor: SensorData) -> float | None:
    """None if it is out of reach."""
    with contextlib.suppress(OutOfReachError):
        return float(figure(sensor, "nearest_failure"))
    return None
