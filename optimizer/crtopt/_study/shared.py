"""The [shared.NAME] tables of a study or a sensor file, and each channel's `gain` of them."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from crtopt._errors import InputError, OutOfReachError
from crtopt._model.axes import Axis
from crtopt._model.errors import Coupling
from crtopt._rational import Number, exact
from crtopt._study.catalogue import Catalogue, Offer, read_offers
from crtopt._study.keys import Fields
from crtopt._study.noise import Fetch
from crtopt._study.stated import read_stated
from crtopt._suggestions import unknown_name

MOST_BOUNDED = 6  # each tau and each drift counts; the faces to test double with every one
MOST_GAUSSIAN = 24
MOST_CHOICES = 4096  # of all shared parts together; each is a search of its own
_SIZES = ("tau", "sigma", "drift")


class SharedTable(NamedTuple):
    name: str
    fields: Fields
    offers: list[Offer]  # empty if it has no parts
    catalogue: Catalogue | None

    def states(self, key: str) -> bool:
        return key in self.fields or any(key in offer.part for offer in self.offers)


def read_shared(file: Fields, wrap: bool, fetch: Fetch) -> list[SharedTable]:
    given, place = file.get("shared", {}), file.at("shared")
    if not isinstance(given, dict) or not all(isinstance(own, dict) for own in given.values()):
        raise InputError(
            f"{place}: needs a name for each error, got {given!r:.60}. Start each with a line "
            "such as [shared.reference]."
        )
    if given and not wrap:
        raise InputError(
            f"{place}: needs errors that wrap, since a shared error moves a reading past its "
            "modulus too. Add wrap = true, or circular = true."
        )
    tables = [_read_table(name, own, f"{place}.{name}", fetch) for name, own in given.items()]
    bounded = sum(table.states("tau") + table.states("drift") for table in tables)
    for count, most, kind in (
        (bounded, MOST_BOUNDED, "bounded errors (each tau and each drift is one)"),
        (sum(table.states("sigma") for table in tables), MOST_GAUSSIAN, "Gaussian errors"),
        (choice_count(tables), MOST_CHOICES, "choices of parts together"),
    ):
        if count > most:
            raise OutOfReachError(
                f"{place}: may have at most {most:,} {kind}, got {count:,}. Leave some out, or add "
                "the smallest errors to the channels' own."
            )
    return tables


def _read_table(name: str, table: object, place: str, fetch: Fetch) -> SharedTable:
    fields = Fields(table, place, (*_SIZES, "price", "parts"))
    if isinstance(fields.get("tau"), dict | list):
        raise InputError(
            f"{fields.at('tau')}: must be one size, got {fields.get('tau')!r:.60}. To choose among "
            "sizes, list them as parts."
        )
    offers, catalogue = list[Offer](), None
    if "parts" in fields:
        fields.table["parts"], offers, catalogue = read_offers(
            fields.get("parts"), fields.at("parts"), fetch
        )
    found = SharedTable(name, fields, offers, catalogue)
    if not any(map(found.states, _SIZES)):
        raise InputError(f"{place}: needs tau, sigma or drift. Add, for example, tau = 0.1.")
    return found


def choice_count(tables: Iterable[SharedTable]) -> int:
    return math.prod(len(table.offers) or 1 for table in tables)


def read_couplings(
    tables: Sequence[SharedTable], channel: Fields, set_by: str, moduli: Axis, noise_factor: Number
) -> Iterator[tuple[Coupling, ...]]:
    """What one channel gets of the shared errors, for each choice of their parts."""
    gains, place = channel.get("gain", {}), channel.at("gain")
    if not isinstance(gains, dict):
        name = tables[0].name if tables else "reference"
        raise InputError(
            f"{place}: needs the name of a shared error, got {gains}. Write gain.{name} = {gains}."
        )
    for name in gains.keys() - {table.name for table in tables}:
        if not tables:
            raise InputError(f"{place}: there is no shared error {name!r}. Add [shared.{name}].")
        raise unknown_name(place, "shared error", name, [table.name for table in tables])

    def choices(table: SharedTable) -> list[Coupling]:
        gain = exact(gains.get(table.name, 1), f"{place}.{table.name}")
        own = read_stated(table.fields.table, table.fields.at, set_by, moduli, noise_factor)
        return [
            Coupling(
                table.name,
                gain,
                (own, read_stated(part, offer.at, set_by, moduli, noise_factor, part.name)),
                part,
            )
            for offer in table.offers
            for part in [offer.part]
        ] or [Coupling(table.name, gain, (own,))]

    return itertools.product(*map(choices, tables))
