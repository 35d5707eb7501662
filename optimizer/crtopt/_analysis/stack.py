"""The tolerance stack: the share that each error takes of the room between two foldings.

The share of all errors together is 1/safety_factor. It is linear in them as long as the same two
foldings are the nearest, so its slopes give the shares exactly. A small uneven nudge breaks ties.
"""

import itertools
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from crtopt._analysis.figures import safety_factor
from crtopt._errors import InputError, OutOfReachError
from crtopt._model.sensor import SensorChannel, SensorData
from crtopt._rational import Number, magnitude, plain, tidy
from crtopt._units import Amount

_NUDGES = (2**16, 2**40, 2**100)  # one part in so many; a finer one follows if a tie was crossed
_PATIENCE = 5.0  # seconds, after which a large design goes without


class StackRow(NamedTuple):
    """One source of error."""

    name: str
    share: Number  # of the room between the two nearest foldings
    size: Number  # of its bound, in the unit of the moduli
    channel: int | None  # from 0; None for a shared error whose size is the same for all moduli


def stack(sensor: SensorData) -> tuple[StackRow, ...]:
    """Empty if the sensor has no τ or no length, if no factor is safe, or if any is."""
    return stack_in_time(sensor, _PATIENCE) or ()


def stack_in_time(sensor: SensorData, seconds: float) -> tuple[StackRow, ...] | None:
    """None if it takes longer than that."""
    if not sensor.tau or not sensor.span or not any(sensor.outer_tau):
        return ()
    try:
        slopes = _slopes(sensor, time.monotonic() + min(seconds, _PATIENCE))
    except TimeoutError:
        return None
    except (OutOfReachError, InputError):
        return ()
    return tuple(_rows(sensor, slopes)) if slopes else ()


def _rows(sensor: SensorData, slopes: dict[int | str, Number]) -> Iterator[StackRow]:
    for index, channel in enumerate(sensor.channels):
        sizes = {
            f"{channel.name}: {part.name}": part.tau.of(channel.modulus)
            for part in channel.errors.sources[1:]
            if part.tau
        }
        sizes |= {f"{channel.name}: drift": channel.errors.drift_error} if channel.drift else {}
        own = (channel.tau or 0) - sum(sizes.values())
        for name, size in ({channel.name: own} | sizes if own or not sizes else sizes).items():
            share = slopes.get(index, 0) * Fraction(size, channel.tau or 1)
            yield StackRow(name, tidy(share), tidy(size), index)
    for name in dict.fromkeys(column.name for column in sensor.errors.bounded):
        yield StackRow(name, slopes[name], *_shared_size(sensor, name))


def _shared_size(sensor: SensorData, name: str) -> tuple[Number, int | None]:
    """As it was stated, if that is a plain size. Otherwise, on the channel that it moves most."""
    stated = next(
        own for channel in sensor.channels for own in channel.errors.shared if own.name == name
    )
    if stated.tau and not stated.tau.is_share and not stated.drift:
        return stated.tau.size, None
    columns = (column.sizes for column in sensor.errors.bounded if column.name == name)
    sizes = [sum(map(magnitude, own)) for own in zip(*columns, strict=True)]
    return max(sizes), sizes.index(max(sizes))


def _slopes(sensor: SensorData, deadline: float) -> dict[int | str, Number]:
    """By channel and by shared error."""

    def taken(part: SensorData) -> Number:
        if time.monotonic() > deadline:
            raise TimeoutError
        if not (factor := safety_factor(part)):
            raise OutOfReachError("there is no stack")
        return 0 if factor == math.inf else 1 / Fraction(factor)

    size = len(sensor.channels)
    subsets = itertools.combinations(range(size), size - sensor.domain.untrusted)
    # The circle stays that of all channels.
    whole = replace(sensor, length=sensor.span)
    total, kept = max(((taken(whole.only(own)), own) for own in subsets), key=lambda own: own[0])
    keys: list[int | str] = [*kept, *dict.fromkeys(own.name for own in sensor.errors.bounded)]
    for parts in _NUDGES if total else ():
        start = {key: 1 + Fraction(2**place, parts << len(keys)) for place, key in enumerate(keys)}
        step = Fraction(1, (parts << len(keys)) * _NUDGES[0])
        before = taken(_scaled(whole, start, kept))
        slopes = {
            key: tidy(
                (taken(_scaled(whole, start | {key: start[key] + step}, kept)) - before) / step
            )
            for key in keys
        }
        if sum(slopes.values()) == total:
            return slopes
    return {}


def _scaled(
    sensor: SensorData, factors: dict[int | str, Fraction], kept: Sequence[int]
) -> SensorData:
    def scaled(index: int, channel: SensorChannel) -> SensorChannel:
        tau = Amount(tidy((channel.tau or 0) * factors.get(index, 1)))
        errors = channel.errors.restated("drift", 0).restated("tau", tau)
        shared = (replace(own, gain=own.gain * factors.get(own.name, 1)) for own in errors.shared)
        return replace(channel, errors=replace(errors, shared=tuple(shared)))

    channels = itertools.starmap(scaled, enumerate(sensor.channels))
    return replace(sensor, channels=tuple(channels)).only(kept)


def stack_json(rows: tuple[StackRow, ...]) -> list[dict[str, Any]]:
    return [{"name": row.name, "share": plain(row.share), "tau": plain(row.size)} for row in rows]
