"""The sensor file, which docs/sensor-file.md describes, and sensors from stored results."""

import json
import warnings
from pathlib import Path
from typing import Any

from crtopt._analysis.inputs import check_channel_count
from crtopt._analysis.sensors import changed, read_channels, warn_of_phases, with_setting
from crtopt._errors import CrtoptWarning, InputError
from crtopt._files.text import decode_text, read_bytes
from crtopt._files.writing import write_text
from crtopt._model.sensor import SAME, SensorChannel, SensorData
from crtopt._rational import Amount, Number, positive, ratio, show_all, spell, spell_amount, whole
from crtopt._study.fields import Fields, parse_toml, read_error_model

FORMAT = 1
_LARGEST_FILE = 1 << 26  # bytes
_SETTINGS = ("title", "unit", "length", "start", "wrap", "circular", "continuous", "lose", "wrong")
_KINDS = ("modulus", "frequency", "count")
_CHANNEL_KEYS = ("name", *_KINDS, "constant", "tau", "sigma", "reads", "offset", "reverse")


def load(path: Path, rank: int) -> tuple[SensorData, str]:
    """The sensor, and the text of its file if that is a sensor file."""
    text = decode_text(read_bytes(path, _LARGEST_FILE), str(path))
    if text.lstrip().startswith("{") or path.suffix.lower() == ".json":
        return _from_result(text, path, rank), ""
    whole(rank, f"{path} holds one sensor, so its rank", 1, 1)
    sensor = _from_text(text, str(path))
    if "wrap" not in text.lower():
        warn_of_phases(sensor, (), "wrap = true or circular = true")
    return sensor, text


def _from_result(text: str, path: Path, rank: int) -> SensorData:
    try:
        content = json.loads(text)
        designs, study = content["designs"], content["exact"]
        design = designs[whole(rank, "rank", 1, len(designs) or 1) - 1]["exact"]
        return changed(
            SensorData(read_channels(design["moduli"])),
            names=content.get("channels"),
            tau=None if content.get("tau_left_out") else design["tau"],
            sigma=design.get("sigma"),
            **{key: study[key] for key in ("length", "start")},
            **{key: content.get(key) for key in ("wrap", "circular", "continuous", "lose")},
        )
    except (json.JSONDecodeError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{path}: holds no design. Give a sensor file, a run folder, or the output of "
            "`optimize --json`."
        ) from None


def _from_text(text: str, name: str) -> SensorData:
    content = parse_toml(text, name)
    if {"maximize", "minimize"} & set(map(str.lower, content)):
        raise InputError(
            f"{name}: is a study, not a sensor. `crtopt optimize` with --save FILE gives the "
            "sensor file of its best design."
        )
    for key, version in content.items():  # first, since a later format may have other keys
        if key.lower() == "format" and whole(version, f"{name}, format") > FORMAT:
            raise InputError(
                f"{name}: has format {version}, and this crtopt reads up to {FORMAT}. Upgrade it."
            )
    fields = Fields(content, name, ("format", *_SETTINGS, "constant", "channel"), _SETTINGS)
    tables = fields.get("channel")
    if not isinstance(tables, list) or not tables:
        raise InputError(f"{name}: needs channels. Start each with a line [[channel]].")
    check_channel_count(len(tables), name)
    channels = tuple(_channel(table, number, fields) for number, table in enumerate(tables, 1))
    wrap, circular = read_error_model(fields)
    labels = {key: fields.text(key) for key in ("title", "unit")}
    continuous = fields.flag("continuous") if "continuous" in fields else None
    numbers = {key: fields.get(key) for key in ("length", "start", "lose", "wrong")}
    try:
        model = {"wrap": wrap, "circular": circular, "continuous": continuous}
        return changed(SensorData(channels), **model, **labels, **numbers)
    except InputError as error:
        raise InputError(f"{name}, {error}") from None


def _channel(table: object, number: int, sensor: Fields) -> SensorChannel:
    fields = Fields(table, f"{sensor.place}, channel {number}", _CHANNEL_KEYS, _SETTINGS)
    set_by = fields.only_one(*_KINDS) or "modulus"
    modulus, constant = positive(fields.need(set_by, "44"), fields.at(set_by)), None
    if set_by == "modulus":
        fields.only_one("modulus", "constant")
    else:
        owner = sensor if "constant" in sensor and "constant" not in fields else fields
        example = f"1920 (the modulus is constant / {set_by})"
        constant = positive(owner.need("constant", example), owner.at("constant"))
        modulus = ratio(constant, modulus)
    name = fields.text("name", f"channel {number}")
    channel = SensorChannel(
        name, modulus, reverse=fields.flag("reverse"), set_by=set_by, constant=constant
    )
    for key in ("tau", "sigma", "reads", "offset"):
        if key in fields:
            channel = with_setting(channel, key, fields.get(key), fields.at(key))
    return channel


def save(sensor: SensorData, path: Path, origin: str) -> None:
    """Change only what differs in the file that is there, or else in the text `origin`."""
    import tomlkit

    data = read_bytes(path, _LARGEST_FILE) if path.is_file() else b""
    try:
        text = (decode_text(data, str(path)) if data.strip() else origin).replace("\xa0", " ")
        old = _from_text(text, str(path)) if text else None
    except InputError as error:
        raise InputError(
            f"{error} Only a sensor file is replaced, so this one stays as it is."
        ) from None
    document = tomlkit.parse(text.rstrip("\x1a") or f"format = {FORMAT}\n")
    _update(document, _settings(sensor), _settings(old) if old else {})
    key = _spelled(document, "channel")
    tables = document.setdefault(key, tomlkit.aot())
    earlier = list(map(_channel_keys, old.channels)) if old else []
    while len(tables) > len(sensor.channels):
        del tables[-1]
    for place, channel in enumerate(sensor.channels):
        if place == len(tables):
            tables.append(tomlkit.table())
        _update(tables[place], _channel_keys(channel), earlier[place] if earlier[place:] else {})
    new = tomlkit.dumps(document)
    if not text:
        new = new.replace("\n[[channel]]", "\n\n[[channel]]", 1)
    write_text(path, new.replace("\n", "\r\n") if b"\r\n" in data else new)
    offsets = [own.offset for own in old.channels if own.offset is not None] if old and data else []
    if offsets and all(channel.offset is None for channel in sensor.channels):
        warnings.warn(
            f"{path}: held a calibration, with the offsets {show_all(offsets)}. The sensor that "
            "replaces it has none, so calibrate again.",
            CrtoptWarning,
            stacklevel=3,
        )


def _spelled(table: Any, key: str) -> str:
    return next((str(own) for own in table if own.lower() == key), key)


def _update(table: Any, new: dict[str, Any], old: dict[str, Any]) -> None:
    """The values are TOML's own text, or a text to quote in a tuple. None is a key to leave out."""
    import tomlkit

    for key, value in new.items():
        if value is None and old.get(key) is not None:
            table.pop(_spelled(table, key), None)
        elif value is not None and value != old.get(key):
            item = value[0] if isinstance(value, tuple) else tomlkit.value(value)
            table[_spelled(table, key)] = item


def _settings(sensor: SensorData) -> dict[str, Any]:
    flags = {"wrap": sensor.wrap, "circular": sensor.circular or None}
    flags["continuous"] = sensor.continuous
    return {
        **{key: (text,) if (text := getattr(sensor, key)) else None for key in ("title", "unit")},
        **{key: _number(getattr(sensor, key) or None) for key in ("length", "start")},
        **{key: None if flag is None else str(bool(flag)).lower() for key, flag in flags.items()},
        **{key: _number(getattr(sensor, key) or None) for key in ("lose", "wrong")},
    }


def _channel_keys(channel: SensorChannel) -> dict[str, Any]:
    offset = _number(channel.offset)
    if channel.offset and channel.reads == "rad" and isinstance(offset, tuple):
        offset = (f"{spell(ratio(channel.offset, channel.span))} turn",)
    reads = channel.reads if channel.reads.isdecimal() else (channel.reads,)
    return {
        "name": (channel.name,),
        **dict.fromkeys(_KINDS) | {channel.set_by: _number(channel.setting)},
        "constant": _number(channel.constant),
        "tau": _size(channel.tau, channel.tau_as_given, channel.modulus),
        "sigma": _size(channel.sigma, channel.sigma_as_given, channel.modulus),
        "reads": None if channel.reads == SAME else reads,
        "offset": offset,
        "reverse": "true" if channel.reverse else None,
    }


def _size(size: Number | None, given: Amount | None, modulus: Number) -> Any:
    if given and given.is_share and given.of(modulus) == size:
        return (spell_amount(given).replace("+", " + "),)
    return _number(size)


def _number(number: Number | None) -> Any:
    if number is None:
        return None
    return (text,) if "/" in (text := spell(number)) else text
