"""Cells as vendors write them: "32MHz", "±30ppm", "$0.60" or "1 250,55 €"."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from crtopt._files.cells import BLANKS, is_failed
from crtopt._files.workbooks import Cell
from crtopt._units import ANY_SHARE

_CURRENCY = r"(?:US|CA?|AU?|NZ|HK|R)?\$|[€£¥₹₩]|(?i:usd|eur|gbp|jpy|cny|chf|cad|aud|inr|sek|pln)"
_CODES = {"$": "USD", "US$": "USD", "€": "EUR", "£": "GBP", "₹": "INR", "₩": "KRW"}
_QUANTITY = re.compile(
    rf"(?:±|\+/?-)? ?({_CURRENCY})? ?"
    r"([+-]?(?:\d(?:\d|[.,]|[ '’](?=\d{3}))*|[.,]\d+)(?:[eE][+-]?\d{1,3})?)"
    rf" ?({_CURRENCY}|[%°]|[^\W\d_]{{1,12}})?"
)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in ".,"}
_NO_VALUE = re.compile(
    r"[-–—?]+|call( .*)?|n\.?a\.?|tb[acd]|poa|rfq|(.* )?(request|quote|anfrage)|unknown|obsolete",
    re.IGNORECASE,
)
_SI = re.compile(r"([pnuμmckKMGT]?)(Hz|m|s|V|A|g)")
_EXPONENTS = dict(
    zip([*"pnuμmckKMGT", ""], (-12, -9, -6, -6, -3, -2, 3, 3, 6, 9, 12, 0), strict=True)
)
_INCHES = r'in|inch|inches|"'
_TITLE_UNITS = rf"[kmg]?hz|[nuμmck]m|[pnuμm]s|(?<=[(\[])[ms]|{_INCHES}|mils?|thou"
_IN_TITLE = re.compile(
    rf"[\s_/(\[,]*(?:(?<![^\W_])|(?=[%°$€£]))({ANY_SHARE}|{_CURRENCY}|{_TITLE_UNITS})\.?[)\]]?$",
    re.IGNORECASE,
)


class Quantity(NamedTuple):
    digits: Cell  # as they are written
    unit: str  # or currency; empty if it has none

    def size(self, decimal_mark: str) -> Fraction | None:
        """None if its marks make no number."""
        if isinstance(self.digits, Decimal):
            return Fraction(self.digits)
        whole, _, decimals = re.sub(r"[ '’]", "", self.digits).partition(decimal_mark)
        other = "." if decimal_mark == "," else ","
        if other in whole and not _GROUPED[other].fullmatch(whole):
            return None
        try:
            return Fraction(whole.replace(other, "") + f".{decimals}" * bool(decimals))
        except ValueError:
            return None

    @property
    def shown_mark(self) -> str | None:
        """The decimal mark that it must have. "1,200" alone could have either."""
        marks = [mark for mark in ".," if self.size(mark) is not None]
        return marks[0] if len(marks) == 1 else None


def quantity(cell: Cell) -> Quantity | None:
    if isinstance(cell, Decimal):
        return Quantity(cell, "") if cell.is_finite() else None
    found = _QUANTITY.fullmatch(unicodedata.normalize("NFKC", cell[:200]).replace("−", "-"))
    if not found or (found[1] and found[3]):
        return None
    return Quantity(found[2], _tidy(found[1] or found[3] or ""))


def _tidy(unit: str) -> str:
    if is_currency(unit):
        return _CODES.get(unit, unit.upper())
    if unit.lower().endswith("hz"):  # vendors write MHZ and mhz, and mean no millihertz
        return unit if unit == "mHz" else {"khz": "k"}.get(unit.lower(), unit[:-2].upper()) + "Hz"
    if re.fullmatch(_INCHES, unit.lower()):
        return "in"
    return unit if _SI.fullmatch(unit) else unit.lower()


def is_currency(unit: str) -> bool:
    return re.fullmatch(_CURRENCY, unit) is not None


def is_share(unit: str) -> bool:
    return re.fullmatch(ANY_SHARE, unit) is not None


def has_no_value(cell: Cell) -> bool:
    """Whether it says so, as "Call" and "N/A" do."""
    text = str(cell)
    return text.lower() in BLANKS or is_failed(text) or _NO_VALUE.fullmatch(text) is not None


def split_title(title: str) -> tuple[str, str]:
    """A column's words, and the unit in "tau_deg" or "Unit Price (EUR)"."""
    title = unicodedata.normalize("NFKC", title)
    found = _IN_TITLE.search(title)
    return (title[: found.start()], _tidy(found[1])) if found and found.start() else (title, "")


def conversion(unit: str, wanted: str) -> Fraction | None:
    """The factor from one unit to the other, if they measure the same thing."""
    units = [_tidy(unicodedata.normalize("NFKC", own)) for own in (unit, wanted)]
    ours, theirs = map(_SI.fullmatch, units)
    if ours and theirs and ours[2] == theirs[2]:
        return Fraction(10) ** (_EXPONENTS[ours[1]] - _EXPONENTS[theirs[1]])
    return Fraction(1) if units[0] == units[1] else None


def shown_marks(quantities: Iterable[Quantity | None]) -> dict[str, Quantity]:
    """The first that shows each decimal mark."""
    marks: dict[str, Quantity] = {}
    for own in dict.fromkeys(filter(None, quantities)):
        if mark := own.shown_mark:
            marks.setdefault(mark, own)
    return marks
