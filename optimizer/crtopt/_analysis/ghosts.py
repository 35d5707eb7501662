"""Where least squares goes wrong for a sensor with σ: its ghosts, and its worst value."""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from crtopt._analysis.ranges import sensor_range
from crtopt._errors import InputError, OutOfReachError
from crtopt._model.sensor import SensorData
from crtopt._rational import common_period, rough

if TYPE_CHECKING:
    from crtopt._maths.foldings import WrongFoldings

NEGLIGIBLE = 1e-15  # a rate: real noise is not Gaussian so far out
_MOST_GHOSTS = 8


class Ghost(NamedTuple):
    """A wrong folding, together with its mirror image."""

    offset: float  # from the true value
    distance: float  # from the true readings, in σ; it wins once the noise goes half that far
    chance: float  # its part of the failure rate


class Failures(NamedTuple):
    average: float
    worst: float
    worst_value: float
    ghosts: tuple[Ghost, ...]  # the likeliest first


def searched(sensor: SensorData) -> SensorData:
    """With the values that least squares searches."""
    length = sensor.span or (sensor.tau and sensor_range(sensor)) or common_period(sensor.moduli)
    return replace(sensor, wrap=True, length=length)


def wrong_foldings(sensor: SensorData) -> "WrongFoldings":
    """Of a sensor that has its length."""
    return sensor.errors.wrong_foldings(sensor.span or 0, sensor.circular)


def failures(sensor: SensorData) -> Failures | None:
    """None for a sensor with no noise on some channel, or if they are out of reach."""
    if not sensor.sigma or not (all(sensor.sigma) or sensor.errors.gaussian):
        return None
    try:
        sensor = searched(sensor)
        found, length = wrong_foldings(sensor), sensor.span or 0
        worst, share = sensor.errors.worst_failure(length, sensor.circular)
    except (OutOfReachError, InputError):
        return None
    likeliest = sorted(found.changes, key=lambda own: (-own.chance, own.distance, own.offset))
    ghosts = (
        Ghost(own.offset * rough(length), own.distance, own.chance)
        for own in likeliest[:_MOST_GHOSTS]
    )
    return Failures(found.chance, worst, rough(sensor.start) + share * rough(length), tuple(ghosts))
