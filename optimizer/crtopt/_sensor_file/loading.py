"""A sensor from its file, or from the output of `optimize --json`."""

import json
from pathlib import Path
from typing import Any

from crtopt._analysis.sensors import changed, read_channels, warn_of_phases
from crtopt._errors import InputError
from crtopt._files.text import decode_text, read_bytes
from crtopt._model.sensor import SensorData
from crtopt._rational import whole
from crtopt._sensor_file.table import sensor_from_table
from crtopt._study.keys import parse_toml

LARGEST_FILE = 1 << 26  # bytes
_SHARED_KEYS = ("wrap", "circular", "continuous", "lose", "unit")  # by all designs


def load(path: Path, rank: int) -> tuple[SensorData, str]:
    """The sensor, and the text of its file if that is a sensor file."""
    text = decode_text(read_bytes(path, LARGEST_FILE), str(path))
    if text.lstrip().startswith("{") or path.suffix.lower() == ".json":
        return _from_result(text, path, rank), ""
    whole(rank, f"{path} holds one sensor, so its rank", 1, 1)
    table = parse_toml(text, str(path))
    sensor = sensor_from_table(table, str(path))
    if "wrap" not in map(str.lower, table):
        warn_of_phases(sensor, (), "wrap = true or circular = true")
    return sensor, text


def sensor_from_text(text: str, name: str) -> SensorData:
    return sensor_from_table(parse_toml(text, name), name)


def _from_result(text: str, path: Path, rank: int) -> SensorData:
    try:
        result = json.loads(text)
        designs = result["designs"]
        design = designs[whole(rank, "rank", 1, len(designs) or 1) - 1]
        if "sensor" in design:
            return sensor_from_table(design["sensor"], str(path))
        return _from_numbers(design["exact"], result)
    except (json.JSONDecodeError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{path}: holds no design. Give a sensor file, a run folder, or the output of "
            "`crtopt optimize --json`."
        ) from None


def _from_numbers(design: dict[str, Any], result: dict[str, Any]) -> SensorData:
    """For a result whose designs have no `sensor` table."""
    return changed(
        SensorData(read_channels(design["moduli"])),
        names=result.get("channels"),
        tau=None if result.get("tau_left_out") else design["tau"],
        sigma=design.get("sigma"),
        length=result["exact"]["length"],
        start=result["exact"]["start"],
        **{key: result.get(key) for key in _SHARED_KEYS},
    )
