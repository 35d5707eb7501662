"""A sensor as the options of a command, exactly."""

from collections.abc import Iterable, Sequence

from crtopt._model.sensor import SAME, SensorChannel, SensorData
from crtopt._rational import Number, spell
from crtopt._units import spell_amount, spell_drift


def _joined(numbers: Iterable[Number | None]) -> str:
    return ",".join(spell(number or 0) for number in numbers)


def _one_or_each(texts: Sequence[str]) -> str:
    return texts[0] if len(set(texts)) == 1 else ",".join(texts)


def period_options(channels: Sequence[SensorChannel]) -> list[str]:
    """In the user's own terms, if all channels have the same kind."""
    kinds = {channel.set_by for channel in channels}
    if len(kinds) > 1 or kinds == {"modulus"}:
        return ["-m", _joined(channel.modulus for channel in channels)]
    constants = _one_or_each([spell(channel.constant or 0) for channel in channels])
    return [f"--{kinds.pop()}", _joined(own.setting for own in channels), "--constant", constants]


def design_options(channels: Sequence[SensorChannel]) -> list[str]:
    errors = [
        spell_amount(own.tau_as_given).replace(" ", "") if own.tau_as_given else spell(own.tau or 0)
        for own in channels
    ]
    return [*period_options(channels), "-t", ",".join(errors), *_drift_options(channels)]


def _drift_options(channels: Sequence[SensorChannel]) -> list[str]:
    if not any(channel.drift for channel in channels):
        return []
    return ["--drift", _one_or_each([spell_drift(own.drift).replace(" ", "") for own in channels])]


def mounting_options(sensor: SensorData) -> list[str]:
    """All that decoding needs besides the moduli, for a sensor whose errors wrap."""
    channels = sensor.channels
    units = _one_or_each([channel.reads for channel in channels])
    values = {
        "--unit": None if units == SAME else units,
        "--offset": _joined(channel.offset for channel in channels),
        "--reverse": ",".join(str(i) for i, own in enumerate(channels, 1) if own.reverse),
        "--lose": sensor.lose,
        "--wrong": sensor.wrong,
        "--start": sensor.start and spell(sensor.start),
        "-D": (length := sensor.circle or sensor.length) and spell(length),
    }
    words = [
        "-t",
        _joined(sensor.tau_before_drift or [0]),
        *_drift_options(channels),
        "--circular" if sensor.circular else "--wrap",
    ]
    words += [word for flag, value in values.items() if value for word in (flag, str(value))]
    return [*words, "--continuous"] if sensor.continuous else words
