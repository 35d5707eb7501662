"""One [[channel]] of a study: its copies, and a build for each choice of parts and effort."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from crtopt._errors import CrtoptWarning, FaultList, InputError, OutOfReachError
from crtopt._limits import MAX_CHANNELS
from crtopt._model.axes import Axis
from crtopt._model.channel import Channel, ChannelKind
from crtopt._model.domain import Domain
from crtopt._model.errors import ChannelErrors, Source
from crtopt._model.part import Part
from crtopt._model.sigma import CombinedSigma, Sigma
from crtopt._model.sigma_table import SigmaTable
from crtopt._rational import Number, non_negative, positive, tidy, whole
from crtopt._study.catalogue import Catalogue, Offer, read_slots
from crtopt._study.keys import Fields
from crtopt._study.moduli import SETTINGS, on_circle, read_axis, read_constant, read_moduli, set_by
from crtopt._study.noise import Fetch, read_noise
from crtopt._study.shared import SharedTable, choice_count, read_couplings
from crtopt._study.stated import read_stated
from crtopt._study.taus import Sizes, read_free_tau
from crtopt._units import Amount, unit_key

MOST_BUILDS = 100_000  # of one [[channel]]; so many take some seconds, and about 100 MB
_KEYS = (
    *("name", *SETTINGS, "constant", "copies", "parts", "effort"),
    *("tau", "resolution", "sigma", "noise", "drift", "price", "weight", "gain"),
)


class Frame(NamedTuple):
    """What a channel needs to know of its study."""

    study: Fields
    domain: Domain
    shared: Sequence[SharedTable]
    noise_factor: Number
    chooses_tau: bool  # some goal or limit pays for a larger τ
    fetch: Fetch
    catalogues: list[Catalogue]  # those that have been read so far
    may_omit_tau: Callable[[bool], bool]  # nothing depends on it; it is told whether σ is given


class _Choice(NamedTuple):
    """A part in its slot."""

    slot: str
    part: Part
    stated: Source
    moduli: Axis | None  # if the part gives the modulus


class _Taus(NamedTuple):
    axis: Axis
    is_share: bool
    plus: Number  # a plain amount on top of a share


def read_kinds(tables: list[object], frame: Frame) -> tuple[ChannelKind, ...]:
    study = frame.study
    each = [
        _Table(Fields(table, f"{study.place}, channel {number}", _KEYS), frame)
        for number, table in enumerate(tables, 1)
    ]
    # A modulus that happens to be whole among others that are not gives no reason for whole errors.
    is_whole = all(table.moduli.scale == 1 for table in each) and not study.flag("continuous")
    tops = [table.moduli.top for table in each for _ in range(table.copies[-1])]
    sizes = Sizes(is_whole, tops, frame.domain.length, frame.noise_factor)
    # One τ asks for all the others, so that a forgotten one is no silent 0.
    has_sigma = any(table.mentions("sigma") for table in each)
    has_tau = any(table.mentions("tau", "noise", "resolution") for table in each)
    has_tau = has_tau or not frame.may_omit_tau(has_sigma)
    by_table = [table.kinds(sizes, has_tau) for table in each]
    return tuple(kind for together in zip(*by_table, strict=True) for kind in together)


class _Table:
    def __init__(self, fields: Fields, frame: Frame) -> None:
        self._fields, self._frame = fields, frame
        self.copies = _read_copies(fields)
        self._slots = read_slots(fields, frame.fetch)
        frame.catalogues.extend(slot.catalogue for slot in self._slots if slot.catalogue)
        self._set_by, self.moduli = self._read_moduli()
        if frame.domain.circular and frame.domain.length:
            self.moduli = on_circle(self.moduli, frame.domain.length, fields.place)
        fields.only_one("sigma", "noise")
        _warn_of_two_angles(fields, frame.study.text("unit"))
        self._noise = (
            read_noise(fields, frame.fetch, frame.noise_factor) if "noise" in fields else None
        )
        self._own = self._read_own()
        self._farthest = frame.domain.farthest() if frame.domain.length else 0
        self._weight = non_negative(fields.get("weight", 1), fields.at("weight"))
        self._sums: dict[tuple[int, ...], tuple[_Taus, object]] = {}  # with what their keys name
        self._sizes: dict[Amount, Amount] = {}
        own = self._own.tau or Amount(0)
        self._fixed_tau = _Taus(Axis(own.size), own.is_share, own.plus)
        self._free_taus: dict[tuple[Axis, Sigma | None], _Taus] = {}

    def mentions(self, key: str, *own_keys: str) -> bool:
        return any(own in self._fields for own in (key, *own_keys)) or any(
            key in offer.part for slot in self._slots for offer in slot.offers
        )

    def kinds(self, sizes: Sizes, has_tau: bool) -> list[ChannelKind]:
        """One for each choice of the shared errors' parts."""
        frame, builds = self._frame, self._builds(sizes, has_tau)
        every = read_couplings(
            frame.shared, self._fields, self._set_by, self.moduli, frame.noise_factor
        )
        kinds = []
        for choice, shared in enumerate(every):
            if shared:
                builds = [replace(b, errors=replace(b.errors, shared=shared)) for b in builds]
            if frame.domain.length is None and any(b.errors.has_drift for b in builds):
                raise InputError(
                    f"{self._fields.at('drift')}: needs a length, since its error grows with the "
                    "value. Add length = ... above the first [[channel]]."
                )
            copies = self.copies[0], self.copies[-1]
            kinds.append(ChannelKind(self._fields.text("name"), *copies, tuple(builds), choice))
        return kinds

    def _builds(self, sizes: Sizes, has_tau: bool) -> list[Channel]:
        fields = self._fields
        efforts = read_axis(fields.get("effort", 1), fields.at("effort"), None)
        choices = [list(self._choices(slot.name, slot.offers)) for slot in self._slots]
        count = math.prod(map(len, choices)) * efforts.count * choice_count(self._frame.shared)
        self._check_count(count)
        own_moduli = self._own_moduli(choices, sizes, count)
        builds = []
        for chosen in itertools.product(*choices):
            for moduli in own_moduli or [choice.moduli for choice in chosen if choice.moduli]:
                builds += [
                    self._build(chosen, moduli, efforts[place], sizes, has_tau)
                    for place in range(efforts.count)
                ]
        # Floats order them, since Fractions take several times as long as all the rest.
        builds.sort(key=lambda own: (float(own.price or 0), own.effort, own.moduli.ends[1]))
        return builds

    def _check_count(self, count: int) -> None:
        if count > MOST_BUILDS:
            raise OutOfReachError(
                f"{self._fields.place}: may have at most {MOST_BUILDS:,} choices of parts and "
                f"effort together, got {count:,}. Shorten a catalogue, or give fewer efforts."
            )

    def _read_moduli(self) -> tuple[str, Axis]:
        """The key that gives them, and all that the channel may have."""
        fields, study = self._fields, self._frame.study
        giving = [slot for slot in self._slots if slot.setting]
        if not giving:
            if self._slots and not any(key in fields for key in SETTINGS):
                raise FaultList(
                    f"{self._slots[0].offers[0].at('modulus')}: is missing, and {fields.place} "
                    "has none either. Give the channel, or the parts of one slot, a modulus, a "
                    "count or a frequency."
                    + "".join(f"\n{own.catalogue.advice}" for own in self._slots if own.catalogue)
                )
            return set_by(fields), read_moduli(fields, study)
        slot, key = giving[-1], giving[-1].setting or ""
        if len(giving) > 1 or any(key in fields for key in SETTINGS):
            first = f"the slot {giving[0].name}" if len(giving) > 1 else "the channel itself"
            raise InputError(
                f"{slot.offers[0].at(key)}: gives {fields.place} a second modulus, beside that of "
                f"{first}. Keep one, or rename the column."
            )
        settings = [positive(offer.part[key], offer.at(key)) for offer in slot.offers]
        return key, read_axis(settings, fields.place, None, read_constant(key, fields, study))

    def _read_own(self) -> Source:
        fields, table = self._fields, dict(self._fields.table)
        if isinstance(table.get("tau"), list):
            raise InputError(
                f"{fields.at('tau')}: must be one value for this channel, or {{ min, max }}; "
                f"got a list of {len(table['tau'])}. Give each channel its own [[channel]]."
            )
        if isinstance(table.get("tau"), dict):
            del table["tau"]
        elif "tau" in table and "resolution" in table:
            raise InputError(
                f"{fields.place}: 'resolution' is the step of a free tau, but tau is fixed. "
                "Remove one of them."
            )
        own = read_stated(table, fields.at, self._set_by, self.moduli, self._frame.noise_factor)
        return own._replace(sigma=self._noise.rms) if self._noise else own

    def _choices(self, slot: str, offers: list[Offer]) -> Iterator[_Choice]:
        for offer in offers:
            own = None
            if self._set_by in offer.part:
                own = _single(offer.part[self._set_by], self.moduli.constant)
                if self._frame.domain.circular and self.moduli.place_of(own.top) is None:
                    continue  # it does not divide the circle
            stated = read_stated(
                offer.part,
                offer.at,
                self._set_by,
                own or self.moduli,
                self._frame.noise_factor,
                f"{slot} {offer.part.name}",
            )
            tau = stated.tau and self._sizes.setdefault(stated.tau, stated.tau)
            yield _Choice(slot, offer.part, stated._replace(tau=tau), own)

    def _own_moduli(self, choices: list[list[_Choice]], sizes: Sizes, count: int) -> list[Axis]:
        """The axes that builds may have, where no part gives the modulus."""
        if any(slot.setting for slot in self._slots):
            return []
        taus = (choice.stated.tau for choice in itertools.chain(*choices))
        adds_share = any(tau and tau.is_share for tau in taus)
        if not (adds_share and "tau" in self._fields and self._own.tau is None):
            return [self.moduli]
        if self._free_tau(self.moduli, self._own.sigma, sizes).is_share:
            return [self.moduli]
        # A free plain τ with a share on top is no axis of either kind, but for a single modulus.
        self._check_count(count * self.moduli.count)
        settings = map(self.moduli.setting, range(self.moduli.count))
        return [_single(setting, self.moduli.constant) for setting in settings]

    def _build(
        self, chosen: Sequence[_Choice], moduli: Axis, effort: Number, sizes: Sizes, has_tau: bool
    ) -> Channel:
        stated = (self._own, *(choice.stated for choice in chosen))
        errors = ChannelErrors(stated, effort, self._farthest)
        taus = self._fixed_tau
        if has_tau:
            extras = [choice.stated.tau for choice in chosen if choice.stated.tau]
            taus = self._taus(chosen, moduli, errors.sigma, sizes)
            for extra in [*extras, Amount(errors.drift_error)] if errors.drift else extras:
                # By identity: a catalogue's sizes come again and again, and are slow to hash.
                key = (
                    id(taus),
                    id(extra),
                    id(moduli) if extra.is_share and taus.axis.count > 1 else 0,
                )
                if key not in self._sums:
                    self._sums[key] = _raised(taus, extra, moduli), (taus, extra, moduli)
                taus = self._sums[key][0]
        prices = [own.price for own in stated if own.price is not None]
        return Channel(
            name="",
            set_by=self._set_by,
            moduli=moduli,
            taus=taus.axis,
            tau_is_share=taus.is_share,
            tau_is_stated=taus.axis.count == 1 or "max" in self._fields.get("tau", {}),
            errors=errors,
            price=tidy(sum(prices[1:], prices[0])) if prices else None,
            weight=self._weight,
            noise=self._noise,
            tau_plus=taus.plus,
            has_tau=has_tau,
            parts=tuple((choice.slot, choice.part) for choice in chosen),
        )

    def _taus(
        self, chosen: Sequence[_Choice], moduli: Axis, sigma: Sigma | None, sizes: Sizes
    ) -> _Taus:
        """Those of the channel itself, before its parts and its drift."""
        fields = self._fields
        parts_have_tau = any(choice.stated.tau for choice in chosen)
        if self._own.tau:
            return self._fixed_tau
        if "tau" in fields:
            return self._free_tau(moduli, self._own.sigma if parts_have_tau else sigma, sizes)
        no_part_has_tau = not parts_have_tau and not any(
            "tau" in offer.part for slot in self._slots for offer in slot.offers
        )
        if self._frame.chooses_tau and no_part_has_tau:
            return self._free_tau(moduli, sigma, sizes)
        if self._noise:
            return _Taus(Axis(self._noise.largest.size), self._noise.largest.is_share, 0)
        if parts_have_tau:
            return self._fixed_tau
        if not no_part_has_tau:
            slot = next(s for s in self._slots if any("tau" in offer.part for offer in s.offers))
            offer = next(offer for offer in slot.offers if "tau" not in offer.part)
            raise InputError(
                f"{offer.at('tau')}: is missing, so a channel with {offer.part.name!r} would have "
                "no largest error. Give the part its tau, even if that is 0."
            )
        raise InputError(
            f"{fields.place}: needs 'tau', its largest error. Add, for example, tau = 2; "
            "or give sigma and a limit on failure, and the search will choose tau."
        )

    def _free_tau(self, moduli: Axis, sigma: Sigma | None, sizes: Sizes) -> _Taus:
        if (moduli, sigma) not in self._free_taus:
            read = read_free_tau(self._fields, self._frame.study, moduli, _typical(sigma), sizes)
            self._free_taus[moduli, sigma] = _Taus(*read)
        return self._free_taus[moduli, sigma]


def _single(setting: Number, constant: Number | None) -> Axis:
    return Axis(setting, choices=(setting,), constant=constant)


def _typical(sigma: Sigma | None) -> Amount | None:
    """The size that the default step of a free τ has to resolve."""
    if isinstance(sigma, CombinedSigma):
        return _typical(sigma.sources[0])
    return min(sigma.sizes) if isinstance(sigma, SigmaTable) else sigma


def _raised(taus: _Taus, extra: Amount, moduli: Axis) -> _Taus:
    """Every τ of the axis, with an amount on top."""
    axis = taus.axis
    share, size = extra.parts
    if taus.is_share:
        return _Taus(
            Axis(tidy(axis.first + share), axis.step, axis.count), True, tidy(taus.plus + size)
        )
    if share and axis.count == 1:
        return _Taus(Axis(share), True, tidy(axis.first + size))
    return _Taus(replace(axis, first=tidy(axis.first + extra.of(moduli.top))), False, 0)


def _read_copies(fields: Fields) -> range:
    given, place = fields.get("copies", 1), fields.at("copies")
    if isinstance(given, list):
        raise InputError(
            f"{place}: must be one number, or its ends; got a list. "
            "Write, for example, copies = { min = 2, max = 4 }."
        )
    if not isinstance(given, dict):
        fewest = most = whole(given, place, 1, MAX_CHANNELS)
    else:
        ends = Fields(given, place, ("min", "max"))
        most = whole(ends.need("max", "4"), ends.at("max"), 1, MAX_CHANNELS)
        fewest = whole(ends.get("min", 1), ends.at("min"), 0, most)
    return range(fewest, most + 1)


def _warn_of_two_angles(fields: Fields, unit: str) -> None:
    """In a study in degrees, "5 deg" still means a share of the modulus."""
    for key in ("tau", "sigma"):
        given = str(fields.get(key))
        if unit and unit_key(given.lstrip("0123456789./ ")) == unit_key(unit):
            warnings.warn(
                f"{fields.at(key)}: {given!r} is read as a phase, a share of the modulus. "
                "For an error in the study's own unit, give the bare number.",
                CrtoptWarning,
                stacklevel=2,
            )
