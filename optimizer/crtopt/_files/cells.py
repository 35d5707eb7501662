"""What a cell or a row of a table looks like."""

import re
from collections.abc import Sequence

BLANKS = frozenset(("", "na", "n/a", "#n/a", "null", "none")) | {
    sign + nan for sign in ("", "+", "-") for nan in ("nan", "nan(ind)")
}
# A number with its name, as serial plotters want it: "A:0.23" or "Enc 2 = 0,72".
LABELLED = re.compile(r"(?<![\w:.])([^\W\d][\w.-]{0,40}(?: \w{1,20})?) *[:=] *([^\s,;]*(?:,\d+)?)")
FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_NUMERIC = re.compile(r"[+\-−]?(\d[\d.,/' \xa0]*|[.,]\d+)([eE][+-]?\d+)?")
_FAILED = re.compile(
    r"#(DIV/0|NAME|NULL|NUM|REF|VALUE|SPILL|CALC|WERT|ZAHL|BEZUG)[!?]|#N/A|Err:\d+|[+-]?(∞|inf(inity)?)",
    re.IGNORECASE,
)
_AMOUNT = re.compile(r"^[+\-−(]?\d|\d[.,]\d")
_UNIT = re.compile(
    r"|[-%°]|\[.*\]|\(.*\)|[kcmµun]?[smv]|[kmg]?hz|px|lsb|teeth"
    r"|(deg|degree|rad|radian|turn|rev|rotation|count|bin|tick|unit|sec|second|volt|amp|ampere)s?",
    re.IGNORECASE,
)
_ANGLE = re.compile(r"(?:^|[\s_/(\[])(°|deg(?:rees?)?|rad(?:ians?)?|turns?)[)\]]?$", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[][^()\[\]]*[)\]]$")
_WORD_START = re.compile(r"(?<=[a-z])(?=[A-Z])")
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


def count_numbers(cells: Sequence[str]) -> int:
    """A failed number is data too: taken for a name, its row would be lost."""
    return sum(is_numeric(cell) or is_failed(cell) for cell in cells)


def count_words(cells: Sequence[str]) -> int:
    blanks = sum(cell.strip().lower() in BLANKS and not is_failed(cell) for cell in cells)
    return len(cells) - blanks - count_numbers(cells)


def is_label(cell: str) -> bool:
    """A word, rather than a number, a time or a gap."""
    return bool(count_words([cell])) and not _AMOUNT.match(cell.strip())


def is_comment(line: str) -> bool:
    return line.lstrip()[:1] in ("#", "%") and not _FAILED.match(line.lstrip())


def without_unit(name: str) -> str:
    """A column's name, such as "A" for "A [turn]", "A (mm)" or "A_deg"."""
    bare = _BRACKETED.sub("", name.strip())
    return _ANGLE.sub("", bare).strip() or name.strip()


def mentions(cell: str, name: str) -> bool:
    """Whether a column such as "enc_A" or "encA" has the name as one of its words."""
    words = _WORD_START.sub(" ", without_unit(cell))
    whole_word = rf"(?<![^\W_]){re.escape(_WORD_START.sub(' ', name))}(?![^\W_])"
    return re.search(whole_word, words, re.IGNORECASE) is not None


def has_names(cells: Sequence[str], names: Sequence[str]) -> bool:
    """With or without their units."""
    found = {cell.strip().casefold() for cell in cells}
    found |= {without_unit(cell) for cell in found if not cell[-1:].isdigit()}
    return {name.strip().casefold() for name in names} <= found
