"""A sensor's drift and Gaussian noise, in an engineer's words."""

from typing import TYPE_CHECKING

from crtopt._model.drift import farthest_value, spell_drift
from crtopt._model.sensor import SensorData
from crtopt._output.number_text import DIGITS, each_or_all, with_unit
from crtopt._rational import Number, common_period, show

if TYPE_CHECKING:
    from crtopt._api.forecasts import NoiseReport


def drift_errors(sensor: SensorData) -> str:
    farthest = farthest_value(sensor.start, sensor.circle or sensor.length or 0)
    shares = each_or_all(list(map(spell_drift, sensor.drift)))
    errors = each_or_all([show(error, DIGITS) for error in sensor.drift_errors])
    return f"The drift is {shares}. At the farthest value, {show(farthest)}, that is {errors}."


def drift_share(sensor: SensorData) -> str | None:
    """How much of τ and σ is drift. None if there is no drift."""
    if not any(sensor.drift):
        return None
    text = drift_errors(sensor)
    if sensor.tau:
        text += f" With it, τ is {each_or_all([show(tau, DIGITS) for tau in sensor.tau])}."
    if sensor.sigma:
        sigmas = each_or_all([show(sigma, DIGITS) for sigma in sensor.sigma])
        text += f" Added in quadrature, it makes σ {sigmas}."
    return text


def drift_in_budget(sensor: SensorData) -> str | None:
    if not any(sensor.drift):
        return None
    return f"{drift_errors(sensor)} Each τ below must cover it, and other errors may take the rest."


def longest_with_drift(sensor: SensorData, length: Number) -> str:
    if not length:
        return "No length is safe with its own drift."
    return (
        f"The longest length that is safe with its own drift is {with_unit(length, sensor.unit)}, "
        f"starting at {show(sensor.start)}."
    )


def ends_alike(sensor: SensorData) -> str | None:
    """For a length that is not safe: advice if the user may have meant a circle."""
    if sensor.circular or not sensor.wrap or sensor.length != common_period(sensor.moduli):
        return None
    return (
        "This length is the common period, so its two ends read alike. If they are one place, as "
        "on a shaft, give --circular."
    )


def noise(sensor: SensorData, report: "NoiseReport") -> list[str]:
    span = "the circle" if sensor.circular else "a length"
    span += f" of {with_unit(report.length, sensor.unit)}"
    precision = with_unit(report.precision, sensor.unit)
    lines = [f"Precision {precision}: the standard error of the least-squares value."]
    if report.failure is None:
        lines.append("The failure rate is out of reach. `crtopt simulate --nearest` measures it.")
    else:
        lines.append(
            f"Failure rate {report.failure:.3g}: the chance that least squares picks a wrong "
            f"folding, over {span}."
        )
    if report.range < report.length:
        lines.append("The range is short of that length, so some readings fit two values equally.")
    if sensor.lose or sensor.wrong:
        lines.append("The precision and the failure rate are those with all channels.")
    if not sensor.wrap:
        lines.append("Least squares takes errors to wrap.")
    return lines
