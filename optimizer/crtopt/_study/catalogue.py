"""The catalogues of a channel's slots: table files, or lists of tables in the study."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from crtopt._errors import CrtoptWarning, FaultList, InputError, OutOfReachError
from crtopt._files.quantities import conversion
from crtopt._model.part import Part
from crtopt._rational import exact
from crtopt._study.catalogue_cells import first_few
from crtopt._study.catalogue_columns import ADDED_KEYS, warn_of_near_keys
from crtopt._study.catalogue_file import CatalogueFile
from crtopt._study.keys import Fields
from crtopt._study.moduli import SETTINGS
from crtopt._study.noise import Fetch
from crtopt._words import counted, series

MOST_PARTS = 20_000  # in one catalogue, after `where`; so many are read in a second or two
_MOST_FAULTS = 12  # in one message


class Catalogue(NamedTuple):
    """How a file was read."""

    file: str
    summary: str
    advice: str  # its columns, and how to name them
    likely_price: str | None  # a column that looks like the price, where none gives it
    currency: str
    error_unit: str  # if the cells of an error had one
    is_read_anew: bool  # up to run format 4, it gave other parts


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
    catalogue: Catalogue | None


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
        tables[name], offers, catalogue = read_offers(given, f"{place}.{name}", fetch)
        setting = next((key for key in SETTINGS if key in offers[0].part), None)
        slots.append(Slot(name, offers, setting, catalogue))
    return slots


def read_offers(
    given: object, place: str, fetch: Fetch
) -> tuple[object, list[Offer], Catalogue | None]:
    """One catalogue: what a stored study has in its place, its parts, and how it was read."""
    if not isinstance(given, str | dict):
        offers = _from_tables(given, place)
        _refuse(place, _faults(offers, place), "")
        columns = {column for offer in offers for column in offer.part}
        warn_of_near_keys(columns, columns, place)
        return given, offers, None
    table = given if isinstance(given, dict) else {"file": given}
    options = Fields(table, place, map(str.lower, table))
    options.need("file", '"gears.csv"')
    origin = getattr(options.text("file"), "origin", options.text("file"))
    table["file"], data = fetch(options.text("file"))
    file = CatalogueFile(data, origin, options)
    _check_count(len(file.rows), origin)
    offers = _from_file(file, origin)
    has_rows = offers or not file.faults
    _refuse(origin, [*file.faults, *(_faults(offers, origin) if has_rows else ())], file.advice())
    _warn_of_blanks(offers)
    taken = {key: file.title(key) for key in file.columns}
    summary = ", ".join(
        key if own.lower() == key else f"{key} from {own!r}" for key, own in taken.items()
    )
    unit = f" (unit {file.unit})" if file.unit else ""
    filtered = f" It was filtered by {series(list(table['where']))}." if table.get("where") else ""
    lacking = f" Left out for want of a value: {first_few(file.lacking)}." if file.lacking else ""
    catalogue = Catalogue(
        origin,
        f"Read {counted(len(offers), 'part')} from {counted(file.total, 'row')} of {origin}. "
        f"The columns taken are {summary}{unit}.{filtered}{lacking}",
        file.advice(),
        file.likely.get("price"),
        file.currency,
        file.error_unit,
        bool(file.left_out) or any(own.lower() != key for key, own in taken.items()),
    )
    return given if isinstance(given, dict) else table["file"], offers, catalogue


def _refuse(origin: str, found: Iterator[str] | Sequence[str], advice: str) -> None:
    if faults := list(dict.fromkeys(found)):
        more = len(faults) - _MOST_FAULTS
        lines = [*faults[:_MOST_FAULTS], *[f"{origin} has {more:,} more faults."] * (more > 0)]
        raise FaultList("\n".join(filter(None, [*lines, advice])))


def _check_count(count: int, place: str) -> None:
    if count > MOST_PARTS:
        raise OutOfReachError(
            f"{place}: a catalogue may have at most {MOST_PARTS:,} parts, got {count:,}. "
            "Leave out those that cannot suit, as `where` does."
        )


def _from_file(file: CatalogueFile, origin: str) -> list[Offer]:
    parts = file.parts()
    stated = [key for key in ADDED_KEYS if any(key in columns for _, columns in parts)]
    offers = [_offer(columns, f"{origin}, row {line}", True) for line, columns in parts]
    for offer in offers:
        offer.part.blanks = tuple(key for key in stated if key not in offer.part)
    return offers


def _from_tables(tables: object, place: str) -> list[Offer]:
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise InputError(
            f"{place}: must be the name of a file, a table with one, or a list of tables; "
            f"got {tables!r:.60}. "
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
    return Offer(Part(read | {"name": name}), place, is_in_file)


def _exactly(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_exactly, value))
    if isinstance(value, str | Decimal):
        with contextlib.suppress(InputError):
            return exact(value, "")
    return value


def _faults(offers: list[Offer], origin: str) -> Iterator[str]:
    if not offers:
        yield f"{origin}: needs at least one part, got none. Add a row."
    places: dict[str, str] = {}
    repeated = set[str]()
    key = next((key for offer in offers for key in SETTINGS if key in offer.part), None)
    for offer in offers:
        name = offer.part.name
        if not name:
            yield f"{offer.at('name')}: is missing. Give every part a name."
        elif (
            first := places.setdefault(name, offer.place)
        ) != offer.place and name not in repeated:
            repeated.add(name)
            yield (
                f"{offer.at('name')}: {name!r} is already the name of "
                f"{first.rpartition(', ')[2]}. Give each part a name of its own."
            )
        for other in (own for own in SETTINGS if own != key and own in offer.part):
            yield (
                f"{offer.at(other)}: gives the modulus a second way, beside {key}. "
                "Keep one of the two for all parts."
            )
        if key and key not in offer.part:
            yield (
                f"{offer.at(key)}: is missing, though other parts have one. "
                f"Give {name!r} its {key}, or remove the part."
            )


def check_units(catalogues: Sequence[Catalogue], unit: str) -> None:
    """`unit` is the study's."""
    for own in catalogues:
        if unit and own.error_unit and conversion(own.error_unit, unit) != 1:
            raise InputError(
                f"{own.file}: its errors are read in {own.error_unit}, but the study's unit is "
                f"{unit}. Give both the same unit, or convert the cells."
            )
    if len(files := {own.currency: own.file for own in catalogues if own.currency}) > 1:
        mixed = " and ".join(f"{currency} in {file}" for currency, file in files.items())
        raise InputError(f"price: the catalogues mix currencies, {mixed}. Convert them to one.")


def _warn_of_blanks(offers: list[Offer]) -> None:
    """A forgotten cell makes its part free or perfect, and so the likeliest to win."""
    for key in ADDED_KEYS:
        blank = [offer for offer in offers if key in offer.part.blanks]
        if blank:
            others = f", as do {counted(len(blank) - 1, 'other')}" if blank[1:] else ""
            warnings.warn(
                f"{blank[0].at(key)}: is blank, so {blank[0].part.name!r} adds no {key}{others}. "
                "Fill it in, with 0 if that is right.",
                CrtoptWarning,
                stacklevel=2,
            )
