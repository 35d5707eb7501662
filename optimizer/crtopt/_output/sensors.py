"""A sensor's drift and Gaussian noise, in an engineer's words."""

from typing import TYPE_CHECKING

from crtopt._model.sensor import SensorData
from crtopt._output.number_text import DIGITS, chance_text, each_or_all, with_unit
from crtopt._rational import Number, common_period, show
from crtopt._units import spell_drift

if TYPE_CHECKING:
    from crtopt._api.forecasts import NoiseReport


def drift_errors(sensor: SensorData) -> str:
    farthest = sensor.domain.farthest(sensor.moduli)
    shares = each_or_all(list(map(spell_drift, sensor.drift)))
    errors = each_or_all([show(error, DIGITS) for error in sensor.drift_errors])
    return f"The drift is {shares}. At the farthest value, {show(farthest)}, that is {errors}."


def other_errors(sensor: SensorData) -> str | None:
    """What drift and shared errors add. None if there are none."""
    sentences = [shared_errors(sensor)]
    if any(sensor.drift):
        sentences.append(drift_errors(sensor))
    if any(sensor.drift) and sensor.tau:
        sentences.append(f"With it, τ is {each_or_all([show(own, DIGITS) for own in sensor.tau])}.")
    if any(sensor.drift) and sensor.sigma:
        sentences.append("Beside σ it is a bias, which rates and precision take at its worst.")
    return " ".join(filter(None, sentences)) or None


def shared_errors(sensor: SensorData) -> str | None:
    errors = sensor.errors
    kinds = [(own, "drift" if own.is_drift else "τ") for own in errors.bounded]
    kinds += [(own, "σ") for own in errors.gaussian]
    texts = []
    for own, kind in kinds:
        sizes = [show(size, DIGITS) for size in own.sizes]
        signs = " (the signs are those of its gains)" if min(own.sizes) < 0 else ""
        texts.append(f"{own.name}, with a {kind} of {each_or_all(sizes)}{signs}")
    return f"The channels share {'; and '.join(texts)}." if texts else None


def budget_note(sensor: SensorData) -> str | None:
    sentences = []
    if sensor.errors.bounded:
        sentences.append(f"{shared_errors(sensor)} Each τ below is a channel's own, beside that.")
    if any(sensor.drift):
        rest = "Each τ below must cover it, and other errors may take the rest."
        sentences.append(f"{drift_errors(sensor)} {rest}")
    return " ".join(sentences) or None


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
    has_bias = sensor.errors.biases or any(sensor.drift)
    kind = "root mean square error" if has_bias else "standard error"
    lines = [f"Precision {precision}: the {kind} of the least-squares value."]
    if report.failure is None:
        lines.append("The failure rate is out of reach. `crtopt simulate --nearest` measures it.")
    else:
        lines.append(
            f"Failure rate {chance_text(report.failure, 3)}: the chance that least squares picks "
            f"a wrong folding, over {span}."
        )
    if report.range < report.length:
        lines.append("The range is short of that length, so some readings fit two values equally.")
    if sensor.lose or sensor.wrong:
        lines.append("The precision and the failure rate are those with all channels.")
    if not sensor.wrap:
        lines.append("Least squares takes errors to wrap.")
    return lines
