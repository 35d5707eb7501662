"""Checks a sensor as users give it in keywords or flags."""

import numbers
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from crtopt._analysis.inputs import (
    check_channel_count,
    listed,
    per_channel,
    read_circle,
    read_faults,
    read_moduli,
)
from crtopt._errors import CrtoptWarning, InputError
from crtopt._model.errors import ChannelErrors, Source
from crtopt._model.sensor import SAME, Data, SensorChannel, SensorData, with_drift
from crtopt._rational import Number, exact, positive, ratio, whole
from crtopt._suggestions import unknown_name
from crtopt._units import FULL_TURN, Amount, amount, is_phase, read_drift, signed_amount, unit_key

Flags: TypeAlias = bool | Sequence[bool]
Reads: TypeAlias = str | int | Sequence[str | int] | None  # in public names, `unit`

_PER_CHANNEL = ("names", "tau", "sigma", "drift", "reads", "offset", "reverse")
_KEYS = (*_PER_CHANNEL, "length", "start", "wrap", "circular", "continuous", "lose", "wrong")


def read_channels(
    moduli: object, frequency: object = None, count: object = None, constant: object = None
) -> tuple[SensorChannel, ...]:
    """From their moduli, or from their frequencies or counts with a constant."""
    choices = {"moduli": moduli, "frequency": frequency, "count": count}
    given = {name: values for name, values in choices.items() if values is not None}
    if len(given) != 1:
        raise InputError(
            "needs exactly one of -m (--moduli), --frequency and --count, got "
            f"{' and '.join(f'--{name}' for name in given) or 'none'}. Try -m 65,120,162."
        )
    ((set_by, values),) = given.items()
    if (set_by == "moduli") != (constant is None):
        raise InputError(
            "--constant: goes with --frequency or --count, and they need it: each modulus is "
            "constant / frequency. Try --count 64,63 --constant 360."
        )
    if set_by == "moduli":
        numbered = enumerate(read_moduli(values), 1)
        return tuple(SensorChannel(f"channel {number}", modulus) for number, modulus in numbered)
    check_channel_count(len(settings := listed(values)), set_by)
    constants = [
        positive(own, "constant") for own in per_channel(constant, len(settings), "constant")
    ]
    return tuple(
        SensorChannel(
            f"channel {number}",
            ratio(own, positive(setting, f"{set_by}, channel {number}")),
            set_by=set_by,
            constant=own,
        )
        for number, (setting, own) in enumerate(zip(settings, constants, strict=True), 1)
    )


def changed(sensor: Data, **changes: Any) -> Data:
    """The sensor with other settings, checked. None leaves a setting as it is."""
    for key in changes.keys() - {*_KEYS, "unit", "title"}:
        raise unknown_name("sensor", "setting", key, [*_KEYS, "unit", "title"])
    given = {key: value for key, value in changes.items() if value is not None}
    channels = list(sensor.channels)
    if isinstance(flag := given.get("reverse"), numbers.Integral) and str(flag) == "1":
        warnings.warn(
            "reverse=1 means True, which reverses every channel. For the first channel alone, as "
            "--reverse 1 does, give a flag for each: reverse=[True, False].",
            CrtoptWarning,
            stacklevel=3,
        )
    for key in _PER_CHANNEL:  # in this order, since an offset is in the unit that is read
        if key in given:
            values = per_channel(given.pop(key), len(channels), "unit" if key == "reads" else key)
            channels = [
                with_setting(channel, key, value, f"{key}, channel {number}")
                for number, (channel, value) in enumerate(zip(channels, values, strict=True), 1)
            ]
    if "length" in given:
        given["length"] = positive(given["length"], "length")
    given["start"] = exact(given.get("start", sensor.start), "start")
    given["circular"] = bool(given.get("circular", sensor.circular))
    given["wrap"] = bool(given.get("wrap", sensor.wrap)) or given["circular"]
    faults = given.get("lose", sensor.lose), given.get("wrong", sensor.wrong)
    given["lose"], given["wrong"] = read_faults(*faults, len(channels))
    new = replace(sensor, channels=tuple(channels), **given)
    if new.circular:
        read_circle(new.moduli, new.length)
    if new.shared and not new.wrap:
        raise InputError("wrap: must stay true, because the sensor has shared errors.")
    if new.shared:
        new.errors.check_covariance()
    return with_drift(new)


def without_errors(sensor: Data) -> Data:
    """With a τ of 0, for the range without noise."""
    exact_readings = ChannelErrors((Source(tau=Amount(0)),))
    return replace(
        sensor, channels=tuple(replace(c, errors=exact_readings) for c in sensor.channels)
    )


def with_setting(channel: SensorChannel, key: str, value: object, place: str) -> SensorChannel:
    if key in ("tau", "sigma"):
        return channel.restated(key, amount(value, place))
    if key == "drift":
        return channel.restated(key, read_drift(place, value))
    if key == "reads":
        moved = replace(
            channel, reads=_checked_reads(value, place.replace("reads, channel", "unit, channel"))
        )
        if channel.offset is None:
            return moved
        return replace(moved, offset=ratio(channel.offset * moved.span, channel.span))
    if key == "offset":
        return replace(channel, offset=signed_amount(value, place).of(channel.span))
    if key == "names":
        return replace(channel, name=str(value))
    if value not in (True, False):
        raise InputError(f"{place}: must be True or False, got {value!r}.")
    return replace(channel, reverse=bool(value))


def _checked_reads(name: object, place: str) -> str:
    key = unit_key(str(SAME if name in (None, "") else name))
    if key.isdecimal():
        return str(whole(key, place))
    if key != SAME and key not in FULL_TURN:
        error = unknown_name(place, "unit", name, [*FULL_TURN, SAME])
        raise InputError(f"{error} For raw counts, give how many make one modulus, such as 4096.")
    return key


def needed_tau(
    sensor: SensorData, by_sigma: str = "go by σ alone with --nearest"
) -> tuple[Number, ...]:
    """`by_sigma` is the advice for a sensor that has only σ."""
    if sensor.tau is None:
        other = by_sigma if sensor.sigma else "calibrate the sensor"
        raise InputError(
            f"tau: is needed, the largest error of each channel. Give -t (--tau), or {other}."
        )
    return sensor.tau


def warn_of_phases(sensor: SensorData, errors: Iterable[object], remedy: str) -> None:
    """`errors` are sizes of error as the user wrote them."""
    kinds = [channel.set_by for channel in sensor.channels if channel.set_by != "modulus"]
    if sensor.wrap:
        return
    if kinds:
        _warn(f"channels set by {kinds[0]} are phases, whose errors wrap", remedy)
    elif any(map(is_phase, errors)):
        _warn("errors given as angles are phases, whose errors wrap", remedy)
    elif any(sensor.drift):
        warn_of_drift(remedy)


def warn_of_drift(remedy: str) -> None:
    """For drift with errors that do not wrap."""
    _warn("drift moves the values at which a channel starts again, so its errors wrap", remedy)


def _warn(cause: str, remedy: str) -> None:
    warnings.warn(
        f"{cause}. Without {remedy}, the answer is too hopeful.", CrtoptWarning, stacklevel=3
    )
