"""What a cell or a row of a table looks like."""

import re
from collections.abc import Sequence

BLANKS = frozenset(("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none"))
FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_NUMERIC = re.compile(r"[+\-−]?(\d[\d.,/' \xa0]*|[.,]\d+)([eE][+-]?\d+)?")
_FAILED = re.compile(r"#[A-Z/0]+[!?]|#N/A|Err:\d+|[+-]?(∞|inf(inity)?)", re.IGNORECASE)
_AMOUNT = re.compile(r"^[+\-−(]?\d|\d[.,]\d")
_UNIT = re.compile(
    r"|[-%°]|\[.*\]|\(.*\)|[kcmµun]?[smv]|[kmg]?hz|px|lsb|teeth"
    r"|(deg|degree|rad|radian|turn|rev|count|bin|tick|unit)s?",
    re.IGNORECASE,
)
_ANGLE = re.compile(r"(?:^|[\s_/(\[])(°|deg(?:rees?)?|rad(?:ians?)?|turns?)[)\]]?$", re.IGNORECASE)
_INDEX = re.compile(
    r"(#|n|no|nr|t|id|idx|index|row|line|frame|sample|step|seq|time|timestamp|unnamed: 0)"
    r"([\s_(\[/].*)?",
    re.IGNORECASE,
)
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|median|std|stdev|min|max):?",
    re.IGNORECASE,
)


def is_numeric(cell: str) -> bool:
    return _NUMERIC.fullmatch(cell.strip().translate(FULL_WIDTH)) is not None


def is_failed(cell: str) -> bool:
    return _FAILED.fullmatch(cell.strip()) is not None


def is_units(cells: Sequence[str]) -> bool:
    return filled(cells) > 0 and all(_UNIT.fullmatch(cell.strip()) for cell in cells)


def angle_unit(cell: str) -> str | None:
    """The unit in "deg", "a (deg)" or "phase_rad"."""
    found = _ANGLE.search(cell.strip())
    return found and found[1]


def names_an_index(name: str) -> bool:
    return _INDEX.fullmatch(name.strip()) is not None


def summary_label(cells: Sequence[str]) -> str | None:
    return next((cell.strip() for cell in cells if _SUMMARY.fullmatch(cell.strip())), None)


def could_be_names(cells: Sequence[str]) -> bool:
    """Unlike garbled readings, names differ from each other and do not look like amounts."""
    names = [cell.strip() for cell in cells if cell.strip()]
    return len(set(names)) == len(names) and not any(map(_AMOUNT.search, names))


def filled(cells: Sequence[str]) -> int:
    return sum(1 for cell in cells if cell.strip())
