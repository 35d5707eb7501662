"""Saves a sensor by editing its file, so that comments and spellings stay.

The new text is read back, and replaces the file only if it gives the very sensor.
"""

from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT

from crtopt._errors import InputError
from crtopt._files.text import decode_text, read_bytes
from crtopt._files.writing import write_text
from crtopt._model.sensor import SensorData
from crtopt._rational import show_all
from crtopt._sensor_file.loading import LARGEST_FILE, sensor_from_text
from crtopt._sensor_file.table import sensor_to_table

# A key that needed no change can take on another meaning: `wrap` follows `circular` if it is left
# out, and offset = "90deg" follows `reads`. A second round of edits mends those.
_ROUNDS = 2
_NO_BREAK_SPACE = "\xa0"  # read as a plain space, unless it is escaped


class CalibrationAtStakeError(InputError):
    """Saving would lose a calibration."""


def save(sensor: SensorData, path: Path, origin: str, overwrite: bool) -> None:
    """Edit the file that is there, or else `origin`, the text that the sensor came from."""
    data = read_bytes(path, LARGEST_FILE) if path.is_file() else b""
    if data.strip():
        text = _edited_file(sensor, path, data, overwrite)
    else:
        text = _edited(origin, sensor) or _fresh(sensor)
    if text is None:
        raise InputError(
            f"{path}: would not read back as this sensor, and so it stays as it is. Choose "
            "another name."
        )
    write_text(path, text.replace("\n", "\r\n") if b"\r\n" in data else text)


def _edited_file(sensor: SensorData, path: Path, data: bytes, overwrite: bool) -> str | None:
    try:
        text = decode_text(data, str(path))
        earlier = sensor_from_text(text, str(path))
    except InputError as error:
        raise InputError(
            f"{error} Only a sensor file is replaced, so this one stays as it is."
        ) from None
    if not overwrite:
        _check_calibration(earlier, sensor, path)
    return _edited(text, sensor)


def _check_calibration(earlier: SensorData, sensor: SensorData, path: Path) -> None:
    """A channel's calibration gives way only to a new one of the same modulus."""
    calibrated = [channel.modulus for channel in sensor.channels if channel.offset is not None]
    lost = []
    for channel in earlier.channels:
        if channel.offset is None:
            continue
        if channel.modulus in calibrated:
            calibrated.remove(channel.modulus)
        else:
            lost.append(channel.modulus)
    if lost:
        raise CalibrationAtStakeError(
            f"{path}: holds a calibration of the moduli {show_all(lost)}, which this sensor "
            "lacks, and so it stays as it is. Choose another name, or delete the file. In Python, "
            "overwrite=True replaces it."
        )


def _fresh(sensor: SensorData) -> str | None:
    document = tomlkit.document()
    table = sensor_to_table(sensor)
    _update(document, _settings(table), {})
    document["channel"] = tomlkit.aot()
    _update_channels(document["channel"], table["channel"], [])
    text = _dumped(document).replace("\n[[channel]]", "\n\n[[channel]]")
    text = text.replace("\n\n\n[[channel]]", "\n\n[[channel]]")
    return text if _reads_as(text, sensor) else None


def _edited(text: str, sensor: SensorData) -> str | None:
    """The text with what differs changed. None if that does not give the sensor."""
    wanted = sensor_to_table(sensor)
    text = text.replace(_NO_BREAK_SPACE, " ").rstrip("\x1a")
    if not text.endswith("\n"):
        text += "\n"
    try:
        for _ in range(_ROUNDS):
            present = sensor_to_table(sensor_from_text(text, "the sensor file"))
            document = tomlkit.parse(text)
            _update(document, _settings(wanted), _settings(present))
            channels = document[_as_spelled(document, "channel")]
            _update_channels(channels, wanted["channel"], present["channel"])
            text = _dumped(document)
    except (InputError, TOMLKitError):
        return None
    return text if _reads_as(text, sensor) else None


def _reads_as(text: str, sensor: SensorData) -> bool:
    try:
        found = sensor_from_text(text, "the sensor file")
    except InputError:
        return False
    # The channels hold what follows from the keys, and the table holds the labels too.
    return found.channels == sensor.channels and sensor_to_table(found) == sensor_to_table(sensor)


def _settings(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key != "channel"}


def _update_channels(
    tables: Any, wanted: list[dict[str, Any]], present: list[dict[str, Any]]
) -> None:
    """`tables` are sections headed [[channel]], or inline tables in a list."""
    while len(tables) > len(wanted):
        del tables[len(tables) - 1]
    for place, channel in enumerate(wanted):
        is_new = place == len(tables)
        if isinstance(tables, AoT):
            if is_new:
                tables.append(tomlkit.table())
            _update(tables[place], channel, {} if is_new else present[place])
        elif is_new:
            tables.append(_item(channel))
        elif not _is_same(channel, present[place]):
            # tomlkit misplaces commas when it edits an inline table, which holds no comments.
            values = tables[place].unwrap()
            _update(values, channel, present[place])
            tables[place] = _item(values)


def _update(table: Any, wanted: dict[str, Any], present: dict[str, Any]) -> None:
    """Change the keys in which `present`, the table's meaning, differs from what is wanted."""
    for key in present.keys() - wanted.keys():
        table.pop(_as_spelled(table, key), None)
    for key, value in wanted.items():
        if not _is_same(value, present.get(key)):
            spelled = _as_spelled(table, key)
            if isinstance(value, dict):  # it may stand on several lines, as parts.gear = "16T"
                table.pop(spelled, None)
            table[spelled] = _sections(value) if key == "shared" else _item(value)


def _is_same(one: object, other: object) -> bool:
    """The order of a channel's parts counts too."""
    return repr(one) == repr(other)


def _as_spelled(table: Any, key: str) -> str:
    return next((str(own) for own in table if own.lower() == key), key)


def _sections(tables: dict[str, dict[str, Any]]) -> Any:
    sections = tomlkit.table(is_super_table=True)
    for name, table in tables.items():
        sections[name] = tomlkit.table()
        _update(sections[name], table, {})
    return sections


def _item(value: Any) -> Any:
    if isinstance(value, list):
        entries = tomlkit.array()
        entries.extend(map(_item, value))
        return entries
    if not isinstance(value, dict):
        return value
    table = tomlkit.inline_table()
    for key, entry in value.items():
        table[key] = _item(entry)
    return table


def _dumped(document: tomlkit.TOMLDocument) -> str:
    return tomlkit.dumps(document).replace(_NO_BREAK_SPACE, "\\u00a0")
