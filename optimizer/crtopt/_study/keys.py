"""Reads the keys of a study file, so that every complaint names its place."""

import numbers
import re
import tomllib
from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from crtopt._errors import InputError
from crtopt._suggestions import unknown_name

TOP_KEYS = (
    *("title", "unit", "maximize", "minimize", "length", "start", "wrap", "circular", "distinct"),
    *("continuous", "constant", "resolution", "channel", "limits", "objective", "search"),
    *("noise_factor", "shared"),
)
_HINTS = (
    (r"=[^\"#]*\d\s*(/|%|°|deg|rad|turn)", 'Put fractions and shares in quotes: "1920/13", "2%".'),
    (r"=\s*-?\d+,\d", "Write decimals with a point, and lists in [square brackets]."),
    (r"[“”‘’]", 'Use straight quotes (").'),
    (r"=\s*(True|False|TRUE|FALSE)", "Write true and false in lower case."),
    (r"=\s*[A-Za-z]", "Put text in quotes."),
    (r"^\s*\[channel\]", "Start each channel with [[channel]]."),
    (r"^[^=\[#]+$", "Start a title or a remark with #."),
)


def parse_toml(text: str, name: str) -> dict[str, Any]:
    text = text.replace("\xa0", " ").rstrip("\x1a")
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except (ValueError, RecursionError) as error:
        found = re.search(r"line (\d+)", str(error))
        line = text.rstrip().split("\n")[: int(found[1]) if found else None][-1].strip()
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "")
        raise InputError(f"{name}: is not valid TOML: {error}: {line[:80]!r}. {hint}") from None


class FileName(str):
    """Stands in a study's content for a table that is kept under another name, or is no file."""

    origin = "the DataFrame"
    data: bytes | None = None


def storable(value: Any) -> Any:
    """A copy of a study's content that TOML can hold without loss."""
    if hasattr(value, "to_csv") and hasattr(value, "columns"):
        table = FileName(FileName.origin)
        table.data = value.to_csv(index=any(value.index.names), lineterminator="\n").encode()
        return table
    if isinstance(value, Mapping):
        return {str(key): storable(item) for key, item in value.items() if item is not None}
    if isinstance(value, str | bool | Decimal):
        return value
    if isinstance(value, Iterable):
        return [storable(item) for item in value]
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real) and not isinstance(value, Fraction):
        return Decimal(str(value))
    return str(value)


def check_placed(key: str, place: str, top_keys: Iterable[str] = TOP_KEYS) -> None:
    """In TOML, a line belongs to the last [table] above it."""
    if key.lower() in top_keys:
        raise InputError(
            f"{place}: {key!r} is a key of the whole file, but stands inside this table. "
            "Move its line up, above the first [[channel]] or other [table]."
        )


class Fields:
    """One table, with its keys checked. Letter case in keys does not matter."""

    def __init__(
        self, table: object, place: str, keys: Iterable[str], top_keys: Iterable[str] = TOP_KEYS
    ) -> None:
        valid = list(keys)
        if not isinstance(table, dict):
            raise InputError(f"{place}: must be a table with keys from {valid}, got {table!r}.")
        self.place = place
        self.table = table
        for key in list(table):
            if key.lower() not in valid:
                check_placed(key, place, top_keys)
                raise unknown_name(place, "key", key, valid)
            if key != key.lower():
                if key.lower() in table:
                    raise InputError(f"{place}: has {key.lower()!r} twice. Remove one.")
                table[key.lower()] = table.pop(key)

    def __contains__(self, key: str) -> bool:
        return key in self.table

    def get(self, key: str, default: object = None) -> Any:
        return self.table.get(key, default)

    def at(self, key: str) -> str:
        return f"{self.place}, {key}"

    def need(self, key: str, example: str) -> Any:
        if key not in self.table:
            raise InputError(f"{self.place}: needs {key!r}. Add, for example, {key} = {example}.")
        return self.table[key]

    def flag(self, key: str, default: bool = False) -> bool:
        value = self.get(key, default)
        if not isinstance(value, bool):
            raise InputError(f"{self.at(key)}: must be true or false, unquoted; got {value!r}.")
        return value

    def text(self, key: str, default: str = "") -> str:
        value = self.get(key, default)
        if not isinstance(value, str):
            raise InputError(f"{self.at(key)}: must be text, got {value}. Put it in quotes.")
        return value

    def choice(self, key: str, valid: Iterable[str]) -> str:
        """One of `valid`; the first by default."""
        names = list(valid)
        value = self.text(key, names[0]).lower()
        if value not in names:
            raise unknown_name(self.at(key), key, value, names)
        return value

    def only_one(self, *keys: str) -> str | None:
        given = [key for key in keys if key in self.table]
        if len(given) > 1:
            raise InputError(
                f"{self.place}: {given[0]!r} and {given[1]!r} contradict each other. Keep one."
            )
        return given[0] if given else None


def read_error_model(fields: Fields) -> tuple[bool, bool]:
    """Whether errors wrap, and whether the quantity lives on a circle."""
    circular = fields.flag("circular")
    wrap = fields.flag("wrap", circular)
    if circular and not wrap:
        raise InputError(
            f"{fields.place}: circular = true and wrap = false contradict each other, since "
            "errors on a circle wrap. Remove the line with wrap."
        )
    return wrap, circular
