"""A whole study: what to optimise, under which limits, over which channels."""

import copy
import hashlib
import itertools
import math
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from crtopt._analysis.inputs import check_channel_count
from crtopt._errors import CrtoptWarning, InputError, OutOfReachError
from crtopt._files.text import decode_text, read_bytes
from crtopt._model.channel import Channel, ChannelKind
from crtopt._model.configuration import named, shapes
from crtopt._model.domain import Domain
from crtopt._model.question import Question
from crtopt._plugins.grid import check_bits
from crtopt._plugins.objective import Objective
from crtopt._plugins.registry import registry
from crtopt._rational import exact, positive, show
from crtopt._study.catalogue import Catalogue, check_units
from crtopt._study.channel import Frame, read_kinds
from crtopt._study.goals import needs_no_tau, pays_for_tau, read_goals, read_limits, read_parameters
from crtopt._study.keys import TOP_KEYS, Fields, FileName, parse_toml, read_error_model, storable
from crtopt._study.search_settings import read_settings
from crtopt._study.shared import read_shared
from crtopt._units import is_phase
from crtopt._words import counted, series

_MOST_BYTES = 64 << 20  # of a catalogue or a noise file
_MOST_SHAPES = 4096  # twelve channels that may each be left out


@dataclass(frozen=True, repr=False)
class Study(Question):
    """A checked study. Build one with `load` or `from_dict`. Equal studies pose one problem.

    Attributes:
        channels: Each has its `name`, its choices of `moduli` and `taus`, and its `sigma`.
            Where parts, efforts or copies are to be chosen, these are the most and the cheapest.
        goals: Pairs of an objective's name and whether to maximise it.
        limits: Each has an objective's `name`, and its `least` and `most`.
        length: As in the study file, and so are `wrap`, `circular` and its other top-level keys.

    Example:
        >>> crtopt.Study.load("encoder.toml")
        <Study: maximize safety_factor, 2 channels, length 400>
    """

    _content: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    _files: Mapping[str, bytes] = field(default_factory=dict, compare=False, repr=False)
    _own: Mapping[str, type[Objective]] = field(default_factory=dict, compare=False, repr=False)

    _catalogues: tuple[Catalogue, ...] = field(default=(), compare=False, repr=False)
    _folder: Path = field(default=Path(), compare=False, repr=False)  # of its files

    def __repr__(self) -> str:
        parts = [f"{'maximize' if up else 'minimize'} {name}" for name, up in self.goals]
        fewest = _fewest_channels(self.kinds) if self.kinds else math.inf
        span = f"{fewest} to " if fewest < len(self.channels) else ""
        parts.append(span + counted(len(self.channels), "channel"))
        parts += [f"length {show(self.length)}"] if self.length else []
        parts += (
            [f"limits on {series([limit.name for limit in self.limits])}"] if self.limits else []
        )
        return f"<Study: {', '.join(parts)}>"

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read and check a study file.

        Args:
            path: A TOML file, as docs/study-file.md describes it.

        Example:
            >>> crtopt.Study.load("encoder.toml").length
            400
        """
        file = Path(path)
        content = parse_toml(decode_text(read_bytes(file, 1 << 24), str(file)), str(file))
        return cls._read(content, str(file), file.parent)

    @classmethod
    def from_dict(cls, content: Mapping[str, Any], folder: str | os.PathLike[str] = ".") -> Self:
        """A study from the keys of a study file.

        Args:
            content: Those keys and their values.
            folder: Where noise files and catalogues are looked up.

        Example:
            >>> channels = [{"modulus": {"max": 30}, "tau": 1}] * 2
            >>> crtopt.Study.from_dict({"maximize": "range", "channel": channels})
            <Study: maximize range, 2 channels>
        """
        return cls._read(storable(content), "study", Path(folder))

    @classmethod
    def _read(
        cls,
        content: dict[str, Any],
        name: str,
        folder: Path,
        earlier: "Study | None" = None,
        omits_tau: bool = False,
    ) -> Self:
        """An `earlier` form of the study passes on its files, and its own objectives.

        A stored study may be known to omit τ, though its objectives are not at hand.
        """
        files: dict[str, bytes] = {}
        stored, own = (earlier._files, earlier._own) if earlier else ({}, {})
        known = {**registry().objectives, **own}

        def fetch(file: str) -> tuple[str, bytes]:
            data = getattr(file, "data", None) or stored.get(file)
            data = data or read_bytes(folder / file.replace("\\", "/"), _MOST_BYTES)
            kept_as = FileName(f"data/{hashlib.sha256(data).hexdigest()[:16]}.txt")
            kept_as.origin = getattr(file, "origin", file)
            files[kept_as] = data
            return kept_as, data

        keys = {str(key).lower() for key in content} if isinstance(content, dict) else set()
        if "format" in keys and not keys & {"maximize", "minimize"}:
            raise InputError(
                f"{name}: is a sensor file, and a search needs a study. `crtopt init` writes one, "
                "and --against takes the sensor file."
            )
        fields = Fields(content, name, TOP_KEYS)
        goals, limits = read_goals(fields), read_limits(fields)
        tables = fields.get("channel", [])
        if not isinstance(tables, list) or not tables:
            raise InputError(f"{name}: needs channels. Start each with a line [[channel]].")
        wrap, circular = read_error_model(fields)
        length = positive(content["length"], fields.at("length")) if "length" in fields else None
        start = exact(fields.get("start", 0), fields.at("start"))
        if start and not wrap:
            raise InputError(f"{fields.at('start')}: needs wrap = true, or must be 0.")
        shared = read_shared(fields, wrap, fetch)
        frame = Frame(
            study=fields,
            domain=Domain(length, start, wrap, circular),
            shared=shared,
            catalogues=[table.catalogue for table in shared if table.catalogue],
            noise_factor=positive(fields.get("noise_factor", 1), fields.at("noise_factor")),
            chooses_tau=pays_for_tau(goals, limits, known),
            fetch=fetch,
            may_omit_tau=lambda has_sigma: (
                omits_tau or needs_no_tau(goals, limits, known, has_sigma)
            ),
        )
        kinds = read_kinds(tables, frame)
        check_units(frame.catalogues, fields.text("unit"))
        builds = [build for kind in kinds for build in kind.builds]
        if "wrap" not in fields and not wrap:
            _warn_of_phases(builds, tables, name)
        is_whole = (
            all(
                c.moduli.scale == c.taus.scale == 1 and c.has_tau and not c.tau_is_share
                for c in builds
            )
            and not frame.shared
        )
        has_choices = any(
            kind.fewest < kind.most or len(kind.builds) > 1 or kind.shared_choice for kind in kinds
        )
        study = cls(
            channels=_most_channels(kinds, name),
            kinds=kinds if has_choices else (),
            goals=goals,
            limits=limits,
            length=length,
            circular=circular,
            circle=length if circular else None,
            wrap=wrap,
            distinct=fields.flag("distinct"),
            continuous=fields.flag("continuous", not is_whole),
            parameters=read_parameters(fields),
            start=start,
            title=fields.text("title"),
            unit=fields.text("unit"),
            search=read_settings(fields.get("search", {}), fields.at("search")),
            _content=content,
            _files=files,
            _own=own,
            _catalogues=tuple(dict.fromkeys(frame.catalogues)),
            _folder=folder,
        )
        axes = {id(axis): axis for build in builds for axis in (build.moduli, build.taus)}
        largest = max(axis.top for axis in axes.values())
        check_bits(math.ceil(largest * (study.scale or 1)), f"{name}, channels")
        study.errors([channel.moduli.top for channel in study.channels]).check_covariance()
        return study

    def _with_content(
        self, content: Mapping[str, Any], name: str = "study", warns: bool = False
    ) -> Self:
        """The study that other keys make. Unless it `warns`, its warnings have been heard."""
        with warnings.catch_warnings():
            if not warns:
                warnings.simplefilter("ignore", CrtoptWarning)
            return self._read(storable(content), name, self._folder, self)

    @property
    def _objectives(self) -> Mapping[str, type[Objective]]:
        """All that it may name: the registered ones, and those given for one call."""
        return {**registry().objectives, **self._own} if self._own else registry().objectives

    def with_search(self, **settings: Any) -> Self:
        """The same study with other [search] settings.

        Args:
            **settings: Keys of that table. None leaves a setting as it is.

        Example:
            >>> crtopt.Study.load("encoder.toml").with_search(seconds=5).search.seconds
            5.0
        """
        content = copy.deepcopy(dict(self._content))
        content["search"] = content.get("search", {}) | storable(settings)
        return replace(self, search=read_settings(content["search"], "search"), _content=content)


def _fewest_channels(kinds: Sequence[ChannelKind]) -> int:
    return max(sum(kind.fewest for kind in kinds if not kind.shared_choice), 1)


def _most_channels(kinds: Sequence[ChannelKind], name: str) -> tuple[Channel, ...]:
    check_channel_count(_fewest_channels(kinds), name)
    choices = list(itertools.islice(shapes(kinds), _MOST_SHAPES + 1))
    if len(choices) > _MOST_SHAPES:
        raise OutOfReachError(
            f"{name}: may have at most {_MOST_SHAPES:,} choices of copies and shared parts, and "
            "has more. Narrow them, or make the optional channels the parts of one catalogue."
        )
    shape = max(choices, key=len)
    return named(kinds, shape, [kinds[kind].builds[0] for kind in shape])


def _warn_of_phases(channels: Sequence[Channel], tables: list[Any], name: str) -> None:
    kinds = [c.set_by for c in channels if c.set_by != "modulus"]
    errors = [table.get(key) for table in tables for key in ("tau", "sigma")]
    parts = {id(part): part for channel in channels for _, part in channel.parts}
    errors += [part.get(key) for part in parts.values() for key in ("tau", "sigma")]
    errors += [
        table["noise"].get("unit") for table in tables if isinstance(table.get("noise"), dict)
    ]
    if kinds or any(map(is_phase, errors)):
        cause = f"channels set by {kinds[0]}" if kinds else "errors given as angles"
        warnings.warn(
            f"{name}: {cause} are phases, whose errors wrap. Without wrap = true or circular = "
            "true, the answer is too hopeful. If they really do not wrap, write wrap = false.",
            CrtoptWarning,
            stacklevel=4,
        )
