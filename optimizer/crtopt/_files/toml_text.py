"""Writes a table as TOML, with every digit of its decimals."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import tomlkit


def toml_text(table: Mapping[str, Any]) -> str:
    return tomlkit.dumps(_writable(table))


def _writable(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _writable(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_writable, value))
    if isinstance(value, Decimal):
        return tomlkit.value(str(value if value.is_finite() else float(value)))
    return value
