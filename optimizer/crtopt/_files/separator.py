"""What separates the cells of a table: that which gives the most rows of clean numbers."""

import collections
import re
from collections.abc import Sequence

from crtopt._errors import InputError
from crtopt._files.cells import LABELLED, is_comment, is_label, is_numeric

LABEL_WEIGHT = 0.01  # a row that starts with a word is more likely a setting than a reading
_BY_NAME = {"tab": "\t", "\\t": "\t", "semicolon": ";", "comma": ",", "space": " "}
_CLEAN_NUMBER = re.compile(r"\s*[+\-−]?(\d+([.,/]\d+)*\.?|[.,]\d+)([eE][+-]?\d+)?\s*")
_DECLARED = re.compile(r"\"?sep=(.)\"?\s*", re.IGNORECASE)


def read_separator(given: str) -> str:
    separator = _BY_NAME.get(given.lower(), given)
    if len(separator) != 1 or separator.isalnum() or separator in '".+-\n\r':
        raise InputError(
            f"--separator: must be one mark, or tab, space, comma or semicolon; got {given!r}."
        )
    return separator


def declared_separator(line: str) -> str | None:
    """Excel's own first line, such as "sep=;"."""
    found = _DECLARED.fullmatch(line)
    return found and found[1]


def find_separator(
    lines: Sequence[str], columns: int, decimal: str | None
) -> tuple[str, tuple[str, ...]]:
    """The separator, and the labels if each number has one, as in "A:0.23,B:0.72"."""
    text = "\n".join(line.strip(" ") for line in lines if line.strip() and not is_comment(line))
    # Lines that differ only in their digits are judged once.
    text = re.sub(r'"([^"\n]*)"|\[[^\]\n]*\]', _as_one_cell, text)
    forms = collections.Counter(re.sub(r"\d+", "0", text).split("\n"))
    marks = [mark for mark in "\t;|, " if mark in text]
    if "," in marks and (decimal == "," or (columns == 1 and _is_one_column(text.split("\n")))):
        marks.remove(",")
    scores = {
        mark: sum(times * _fit(form, mark, columns) for form, times in forms.items())
        for mark in [*marks, ""]
    }
    best = max(scores, key=scores.__getitem__)
    labels, rows = _labels(lines, columns) if "=" in text or ":" in text else ((), 0)
    if rows > scores[best] or (rows and rows == scores[best] and best == " "):
        return ",", labels
    if not scores[best]:  # no row is whole, so go by the marks alone
        counts = {mark: sum(mark in line for line in text.split("\n")) for mark in marks}
        best = max(marks, key=counts.__getitem__, default="")
    has_decimal_commas = decimal == "," or re.search(r"\d,\d", text)
    return best or (";" if has_decimal_commas or "," in text else ","), ()


def _as_one_cell(found: re.Match[str]) -> str:
    return "0" if found[1] and is_numeric(found[1]) else "-" if found[1] == "" else "_"


def _fit(line: str, mark: str, columns: int) -> float:
    """1 for a row of clean numbers, and less for each cell with digits that is none."""
    if mark and mark not in line:
        return 0
    cells = line.split(None if mark == " " else mark) if mark else [line]
    numbers = sum(_CLEAN_NUMBER.fullmatch(cell) is not None for cell in cells)
    if numbers < columns:
        return 0
    debris = sum("0" in cell for cell in cells) - numbers
    return (LABEL_WEIGHT if is_label(cells[0]) else 1) / (1 + debris)


def _labels(lines: Sequence[str], columns: int) -> tuple[tuple[str, ...], float]:
    """Those of the commonest kind of labelled line, and the weight of such lines."""
    kinds: collections.Counter[tuple[str, ...]] = collections.Counter()
    for line in lines:
        pairs = [] if is_comment(line) else LABELLED.findall(line)
        is_bare = re.search(r"[,;\t]\s*[+-]?\d+(\.\d+)?\s*([,;\t]|$)", LABELLED.sub("", line))
        if sum(is_numeric(value) for _, value in pairs) >= columns and not is_bare:
            kinds[tuple(label for label, _ in pairs)] += 1
    usual, times = kinds.most_common(1)[0] if kinds else ((), 0)
    alike = [label for kind in kinds if set(kind) >= set(usual) for label in kind]
    return tuple(dict.fromkeys([*usual, *alike])), times if times > 1 else times / 2


def _is_one_column(lines: list[str]) -> bool:
    """Whether the commas are decimal marks: the header, or some row, has none."""
    data = [line for line in lines if re.search(r"\d", line)]
    single = all(re.fullmatch(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?", line) for line in data[2:])
    first = next((i for i, line in enumerate(lines) if is_numeric(line)), 0)
    return single and any("," not in line for line in lines[max(first - 1, 0) :])
