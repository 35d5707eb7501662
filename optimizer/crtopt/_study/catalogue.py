"""The catalogues of a channel's slots: table files, or lists of tables in the study."""

import contextlib
import difflib
import re
import warnings
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, NamedTuple

from crtopt._errors import CrtoptWarning, InputError, OutOfReachError
from crtopt._files.named_rows import NamedRow, read_named_rows
from crtopt._model.part import Part
from crtopt._rational import exact
from crtopt._study.fields import Fields
from crtopt._study.moduli import SETTINGS
from crtopt._study.noise import Fetch
from crtopt._words import counted

MOST_PARTS = 20_000  # in one catalogue; so many are read in a second or two
_ADDED_KEYS = ("tau", "sigma", "drift", "price")  # over a channel and its parts
_KEYS = ("name", *SETTINGS, *_ADDED_KEYS)
_CHANNEL_KEYS = ("effort", "copies", "constant")  # which a part cannot give
_OTHER_WORDS = {"τ": "tau", "σ": "sigma", "cost": "price", "period": "modulus"}
_NEARLY = 0.78  # difflib's likeness: two letters of five swapped, or one wrong
_COMMA_NUMBER = re.compile(r"[+-]?(\d{1,3}([. ]\d{3})+|\d+),\d+([eE][+-]?\d+)?\s*[^\d,]*")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?")
_POINT_NUMBER = re.compile(r"[+-]?\d*\.\d+([eE][+-]?\d+)?\s*[^\d,]*")
_POINT_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+")


class Offer(NamedTuple):
    """A part, and where it stands."""

    part: Part
    place: str
    is_in_file: bool

    def at(self, key: str) -> str:
        return f"{self.place}, column {key}" if self.is_in_file else f"{self.place}, {key}"


class Slot(NamedTuple):
    name: str
    offers: list[Offer]
    setting: str | None  # the key by which its parts give the modulus, if they do


def read_slots(channel: Fields, fetch: Fetch) -> list[Slot]:
    """Read the channel's `parts` key."""
    tables, place = channel.get("parts", {}), channel.at("parts")
    if not isinstance(tables, dict):
        raise InputError(
            f"{place}: needs a name for each catalogue, got {tables!r:.60}. "
            'Write, for example, parts.gear = "gears.csv".'
        )
    slots = []
    for name, given in tables.items():
        tables[name], offers = read_offers(given, f"{place}.{name}", fetch)
        slots.append(Slot(name, offers, _setting(offers)))
    return slots


def read_offers(given: object, place: str, fetch: Fetch) -> tuple[object, list[Offer]]:
    """One catalogue: what a stored study has in its place, and its parts."""
    if isinstance(given, str):
        origin = given
        given, data = fetch(origin)
        offers = _from_file(data, origin)
    else:
        offers, origin = _from_tables(given, place), place
    if not offers:
        raise InputError(f"{origin}: needs at least one part, got none. Add a row.")
    _check_names(offers)
    _warn_of_near_keys({column for offer in offers for column in offer.part}, origin)
    _warn_of_blanks(offers)
    return given, offers


def _check_count(count: int, place: str) -> None:
    if count > MOST_PARTS:
        raise OutOfReachError(
            f"{place}: a catalogue may have at most {MOST_PARTS:,} parts, got {count:,}. "
            "Leave out those that cannot suit."
        )


def _from_file(data: bytes, file: str) -> list[Offer]:
    rows, separator = read_named_rows(data, file)
    _check_count(len(rows), file)
    has_commas = _has_decimal_commas(rows, separator, file)
    offers = []
    for line, cells in rows:
        columns = {
            column: cell if column == "name" else _with_point(cell, has_commas)
            for column, cell in cells.items()
        }
        offers.append(_offer(columns, f"{file}, row {line}", is_in_file=True))
    return offers


def _has_decimal_commas(rows: list[NamedRow], separator: str, file: str) -> bool:
    """ "1,200" alone could be either, so some other number has to show which."""
    cells = [
        (f"{file}, row {line}, column {column}", cell)
        for line, own in rows
        for column, cell in own.items()
        if column != "name"
    ]
    commas = [(place, cell) for place, cell in cells if _COMMA_NUMBER.fullmatch(cell)]
    sure_commas = [(place, cell) for place, cell in commas if not _GROUPED.fullmatch(cell)]
    sure_points = [
        cell
        for _, cell in cells
        if _POINT_NUMBER.fullmatch(cell) and not _POINT_GROUPED.match(cell)
    ]
    if sure_commas and sure_points:
        place, cell = sure_commas[0]
        raise InputError(
            f"{place}: {cell!r} has a decimal comma, but the table also has {sure_points[0]!r}. "
            "Use one decimal mark throughout."
        )
    if commas and not sure_commas and not sure_points and separator != ",":
        place, cell = commas[0]
        raise InputError(
            f"{place}: {cell!r} may have a decimal comma or a thousands mark. "
            "Write decimals with a point, and thousands without a mark."
        )
    return bool(sure_commas)


def _with_point(cell: str, has_commas: bool) -> str:
    if not has_commas:
        return cell.replace(",", "") if _GROUPED.fullmatch(cell) else cell
    if _COMMA_NUMBER.fullmatch(cell) or _POINT_GROUPED.fullmatch(cell):
        return re.sub(r"(?<=\d)[. ](?=\d{3})", "", cell).replace(",", ".")
    return cell


def _from_tables(tables: object, place: str) -> list[Offer]:
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise InputError(
            f"{place}: must be the name of a file, or a list of tables; got {tables!r:.60}. "
            'Write, for example, [{ name = "10 bit", tau = "2%", price = 1.2 }].'
        )
    _check_count(len(tables), place)
    offers = []
    for number, table in enumerate(tables, 1):
        columns = {key.lower(): value for key, value in table.items()}
        if len(columns) < len(table):
            raise InputError(f"{place}, part {number}: has a key twice. Remove one.")
        offers.append(_offer(columns, f"{place}, part {number}", is_in_file=False))
    return offers


def _offer(columns: dict[str, Any], place: str, is_in_file: bool) -> Offer:
    name = str(columns.get("name", "")).strip()
    read = {column: _exactly(value) for column, value in columns.items()}
    offer = Offer(Part(read | {"name": name}), place, is_in_file)
    if not name:
        raise InputError(f"{offer.at('name')}: is missing. Give every part a name.")
    return offer


def _exactly(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_exactly, value))
    if isinstance(value, str | Decimal):
        with contextlib.suppress(InputError):
            return exact(value, "")
    return value


def _check_names(offers: list[Offer]) -> None:
    places: dict[str, str] = {}
    for offer in offers:
        if (first := places.setdefault(offer.part.name, offer.place)) != offer.place:
            raise InputError(
                f"{offer.at('name')}: {offer.part.name!r} is already the name of "
                f"{first.rpartition(', ')[2]}. Give each part a name of its own."
            )


def _setting(offers: list[Offer]) -> str | None:
    key = next((key for offer in offers for key in SETTINGS if key in offer.part), None)
    for offer in offers if key else ():
        for other in SETTINGS:
            if other != key and other in offer.part:
                raise InputError(
                    f"{offer.at(other)}: gives the modulus a second way, beside {key}. "
                    "Keep one of the two for all parts."
                )
        if key and key not in offer.part:
            raise InputError(
                f"{offer.at(key)}: is missing, though other parts have one. "
                f"Give {offer.part.name!r} its {key}, or remove the part."
            )
    return key


def _warn_of_blanks(offers: list[Offer]) -> None:
    """A forgotten cell makes its part free or perfect, and so the likeliest to win."""
    for key in _ADDED_KEYS:
        blank = [offer for offer in offers if key not in offer.part and offer.is_in_file]
        if 0 < len(blank) < len(offers):
            others = f", as do {counted(len(blank) - 1, 'other')}" if blank[1:] else ""
            warnings.warn(
                f"{blank[0].at(key)}: is blank, so {blank[0].part.name!r} adds no {key}{others}. "
                "Fill it in, with 0 if that is right.",
                CrtoptWarning,
                stacklevel=2,
            )


def _warn_of_near_keys(columns: Iterable[str], origin: str) -> None:
    columns = set(columns)
    for column in sorted(columns.intersection(_CHANNEL_KEYS)):
        warnings.warn(
            f"{origin}: the column {column!r} is taken as your own, so the search ignores it. "
            f"If you meant the study's {column!r}, give it in the [[channel]].",
            CrtoptWarning,
            stacklevel=2,
        )
    unused = [key for key in _KEYS if key not in columns]
    for column in sorted(columns.difference(_KEYS)):
        word = re.split(r"\s*[(\[/]", column)[0]  # as in "price (EUR)"
        for key in difflib.get_close_matches(_OTHER_WORDS.get(word, word), unused, 1, _NEARLY):
            warnings.warn(
                f"{origin}: the column {column!r} is taken as your own, so the search ignores it. "
                f"If you meant {key!r}, rename it.",
                CrtoptWarning,
                stacklevel=2,
            )
