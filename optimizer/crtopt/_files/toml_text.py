"""Writes a table as TOML, with every digit of its decimals."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import tomlkit
from tomlkit.items import Array


def toml_text(table: Mapping[str, Any]) -> str:
    return tomlkit.dumps(_writable(table))


def _writable(value: Any, is_inline: bool = False) -> Any:
    if isinstance(value, Mapping):
        # Plain keys would move ahead of tables, and the order of a channel's slots counts.
        table: Any = tomlkit.inline_table() if is_inline else {}
        for key, entry in value.items():
            is_slots = key == "parts" and isinstance(entry, Mapping) and not is_inline
            table[key] = _slots(entry) if is_slots else _writable(entry, is_inline)
        return table
    if isinstance(value, list | tuple):
        entries: Any = tomlkit.array() if is_inline else []
        entries.extend(_writable(entry, is_inline) for entry in value)
        return entries
    if isinstance(value, Decimal):
        return tomlkit.value(str(value if value.is_finite() else float(value)))
    return value


def _slots(catalogues: Mapping[str, Any]) -> dict[str, Any]:
    slots = {name: _writable(entry, is_inline=True) for name, entry in catalogues.items()}
    for entry in slots.values():
        if isinstance(entry, Array):
            entry.multiline(True)
    return slots
