"""A sensor as a table of plain values under the file's keys, and back.

The table holds text, flags, ints and floats, so it can be written as TOML or as JSON.
"""

from dataclasses import replace
from typing import Any

from crtopt._analysis.inputs import check_channel_count
from crtopt._analysis.sensors import changed, with_setting
from crtopt._errors import InputError
from crtopt._model.axes import Axis
from crtopt._model.errors import ChannelErrors, Coupling, Source
from crtopt._model.sensor import SAME, SensorChannel, SensorData
from crtopt._model.sigma_table import SigmaTable
from crtopt._rational import Number, exact, positive, ratio, rough, spell, whole
from crtopt._study.keys import Fields, read_error_model
from crtopt._study.shared import SharedTable, read_couplings, read_shared
from crtopt._units import Amount, spell_amount, spell_drift

FORMAT = 3
_SINCE_FORMAT_2 = frozenset(("drift", "effort", "parts"))  # keys of a channel
_SETTINGS = ("title", "unit", "length", "start", "wrap", "circular", "continuous", "lose", "wrong")
_KINDS = ("modulus", "frequency", "count")
_CHANNEL_KEYS = (
    *("name", *_KINDS, "constant", "tau", "sigma", "drift", "gain", "effort", "parts"),
    *("reads", "offset", "reverse"),
)


def sensor_to_table(sensor: SensorData) -> dict[str, Any]:
    """Without the keys that have their default, and in the oldest format that holds the rest."""
    channels = [_channel_table(channel) for channel in sensor.channels]
    needs_format_2 = any(_SINCE_FORMAT_2 & channel.keys() for channel in channels)
    return _without_defaults(
        format=3 if sensor.shared else 2 if needs_format_2 else 1,
        title=str(sensor.title) or None,
        unit=str(sensor.unit) or None,
        length=_number(sensor.length),
        start=_number(sensor.start or None),
        wrap=bool(sensor.wrap),
        circular=bool(sensor.circular) or None,
        continuous=None if sensor.continuous is None else bool(sensor.continuous),
        lose=sensor.lose or None,
        wrong=sensor.wrong or None,
        shared={own.name: _shared_table(own) for own in sensor.channels[0].shared} or None,
        channel=channels,
    )


def _channel_table(channel: SensorChannel) -> dict[str, Any]:
    reads = int(channel.reads) if channel.reads.isdecimal() else channel.reads
    return _without_defaults(
        name=channel.name,
        **{channel.set_by: _number(channel.setting)},
        constant=_number(channel.constant),
        **_source_table(Source("", channel.tau_as_given, channel.sigma_as_given, channel.drift)),
        gain={own.name: _number(own.gain) for own in channel.shared if own.gain != 1} or None,
        effort=None if channel.effort == 1 else _number(channel.effort),
        parts=dict(channel.parts) or None,
        reads=None if reads == SAME else reads,
        offset=_offset(channel),
        reverse=channel.reverse or None,
    )


def _shared_table(error: Coupling) -> dict[str, Any]:
    own, *parts = map(_source_table, error.sources)
    return own | ({"parts": parts} if parts else {})


def _source_table(source: Source) -> dict[str, Any]:
    sigma = source.sigma
    return _without_defaults(
        name=source.name or None,
        tau=_size(source.tau),
        sigma=[
            [_number(at), _size(size)] for at, size in zip(sigma.settings, sigma.sizes, strict=True)
        ]
        if isinstance(sigma, SigmaTable)
        else _size(sigma),
        drift=spell_drift(source.drift) if source.drift else None,
        price=_number(source.price),
    )


def _without_defaults(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _number(number: Number | None) -> int | float | str | None:
    """A float only if it prints as the very number."""
    if number is None:
        return None
    if number.denominator == 1:
        return number.numerator
    nearest = rough(number)
    if "e" not in repr(nearest) and exact(nearest, "number") == number:
        return nearest
    return spell(number)


def _size(given: Amount | None) -> int | float | str | None:
    if given is None:
        return None
    return spell_amount(given).replace("+", " + ") if given.is_share else _number(given.size)


def _offset(channel: SensorChannel) -> int | float | str | None:
    offset = _number(channel.offset)
    if channel.offset and channel.reads == "rad" and isinstance(offset, str):
        return f"{spell(ratio(channel.offset, channel.span))} turn"  # far shorter, for π/2
    return offset


def sensor_from_table(table: object, name: str) -> SensorData:
    """`name` says where the table is from, for messages."""
    if isinstance(table, dict):
        _check_kind(table, name)
    fields = Fields(table, name, ("format", *_SETTINGS, "constant", "shared", "channel"), _SETTINGS)
    tables = fields.get("channel")
    if not isinstance(tables, list) or not tables:
        raise InputError(f"{name}: needs channels. Start each with a line [[channel]].")
    check_channel_count(len(tables), name)
    wrap, circular = read_error_model(fields)
    shared = read_shared(fields, wrap, _no_catalogue)
    for error in (error for error in shared if error.offers[1:]):
        raise InputError(
            f"{error.fields.at('parts')}: must be the one part that the sensor has, got "
            f"{len(error.offers)}. Keep one."
        )
    channels = tuple(_read_channel(own, n, fields, shared) for n, own in enumerate(tables, 1))
    settings = {key: fields.get(key) for key in ("length", "start", "lose", "wrong")}
    settings |= {key: fields.text(key) for key in ("title", "unit")}
    if "continuous" in fields:
        settings["continuous"] = fields.flag("continuous")
    if "length" not in fields and not circular and SensorData(channels).has_drift:
        raise InputError(
            f"{name}, drift: needs a length, since its error grows with the value. Add a line "
            "such as length = 400 above the first [[channel]]."
        )
    try:
        return changed(SensorData(channels), wrap=wrap, circular=circular, **settings)
    except InputError as error:
        raise InputError(f"{name}, {error}") from None


def _no_catalogue(file: str) -> tuple[str, bytes]:
    raise InputError(
        f"{file}: a sensor file names no catalogue. List its one part, as in "
        'parts = [{ name = "20 um", tau = 0.044 }].'
    )


def _check_kind(table: dict[str, Any], name: str) -> None:
    """This comes before the check of the keys, since a study or a later format has others."""
    content = {key.lower(): value for key, value in table.items()}
    if "maximize" in content or "minimize" in content:
        raise InputError(
            f"{name}: is a study, not a sensor. `crtopt optimize --save FILE` gives the sensor "
            "file of its best design."
        )
    if (version := whole(content.get("format", 1), f"{name}, format")) > FORMAT:
        raise InputError(
            f"{name}: has format {version}, and this crtopt reads up to {FORMAT}. Upgrade it."
        )


def _read_channel(
    table: object, number: int, sensor: Fields, shared: list[SharedTable]
) -> SensorChannel:
    fields = Fields(table, f"{sensor.place}, channel {number}", _CHANNEL_KEYS, _SETTINGS)
    set_by = fields.only_one(*_KINDS) or "modulus"
    setting = positive(fields.need(set_by, "44"), fields.at(set_by))
    channel = SensorChannel(
        fields.text("name", f"channel {number}"),
        setting,
        reverse=fields.flag("reverse"),
        effort=positive(fields.get("effort", 1), fields.at("effort")),
        parts=_read_parts(fields),
    )
    if set_by == "modulus":
        fields.only_one("modulus", "constant")
    else:
        owner = sensor if "constant" in sensor and "constant" not in fields else fields
        example = f"1920 (the modulus is constant / {set_by})"
        constant = positive(owner.need("constant", example), owner.at("constant"))
        modulus = ratio(constant, setting)
        channel = replace(channel, modulus=modulus, set_by=set_by, constant=constant)
    moduli = Axis(setting, constant=channel.constant)
    couplings = next(read_couplings(shared, fields, set_by, moduli, noise_factor=1))
    channel = replace(channel, errors=ChannelErrors(shared=couplings))
    for key in ("tau", "sigma", "drift", "reads", "offset"):
        if key in fields:
            channel = with_setting(channel, key, fields.get(key), fields.at(key))
    return channel


def _read_parts(fields: Fields) -> tuple[tuple[str, str], ...]:
    parts = fields.get("parts", {})
    if not isinstance(parts, dict) or not all(isinstance(name, str) for name in parts.values()):
        raise InputError(
            f"{fields.at('parts')}: must name one part for each slot, got {parts!r:.60}. "
            'Write it like parts = { gear = "16T" }.'
        )
    return tuple(parts.items())
