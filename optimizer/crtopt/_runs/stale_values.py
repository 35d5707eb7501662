"""Whether a run's objectives still give what they gave. Their code may read files that changed."""

import contextlib
import itertools
import json
import random
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from crtopt._errors import InputError
from crtopt._plugins.candidate import Candidate
from crtopt._plugins.digest import package_digest, source_digest
from crtopt._rational import show, show_all
from crtopt._runs import folder as files
from crtopt._runs.values import read_record, record_as_list
from crtopt._search.answers.design import Design
from crtopt._search.answers.given import configuration_of
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.evaluation_cache import Record, key_of, repeats
from crtopt._search.designs.space import Site

_WITNESSES = 256  # values that a checkpoint keeps for this
_FEWEST_CHECKS = 3  # of each objective, however slow it is
_MOST_SLOW_CHECKS = 6
_SECONDS = 0.5  # for the rest


def outside_digests(configurations: Configurations) -> dict[str, str]:
    study = configurations.study
    return {
        f"objective {name}": source_digest(study._own[name])
        if name in study._own
        else package_digest(study._objectives[name].__module__)
        for name in configurations.outside_names()
    }


def witnesses(configurations: Configurations) -> list[Any]:
    """Some values from all over the search, to be stored."""
    criteria, records = configurations.sample, configurations.cache.some_values(_WITNESSES)
    for name in configurations.outside_names():
        seen = [] if name in criteria.black_box else list(criteria.seen[name].copy())
        for design, value in seen[:: 1 + len(seen) // _WITNESSES]:
            records.append(Record(key_of(name, criteria.configuration, design), value, 0.0))
    return list(map(record_as_list, records))


def stored_sites(folder: Path, configurations: Configurations) -> list[tuple[Site, Design]]:
    path, study = folder / files.RESULTS, configurations.study
    try:
        stored = files.read_json(path)["designs"] if path.exists() else []
        designs = list(map(Design.from_json, stored))
    except (KeyError, TypeError, ValueError) as error:
        raise files.damaged(path, repr(error)) from None
    found = []
    for design in designs:
        configuration = configuration_of(study, design, str(path))
        space = configurations.of(configuration).space
        point = space.place(Candidate(design.moduli, design.tau))
        # The τ of an older format may lie a little lower, where it holds a drift.
        found.append(
            (Site(point or space.place_near(design.moduli, design.tau), configuration), design)
        )
    return found


def changed_value(folder: Path, configurations: Configurations) -> str | None:
    """Values the stored best and a sample of others afresh, and tells of one that differs."""
    stored = stored_sites(folder, configurations)
    others = list(_stored_values(folder))
    random.Random().shuffle(others)  # each resume looks at others
    for name in configurations.outside_names():
        if any(name in design.standard_errors for _, design in stored):
            continue  # it is known to be noisy, and proves nothing
        best = [
            Record(
                key_of(name, site.configuration, Candidate(own.moduli, own.tau)),
                own.values[name],
                0.0,
            )
            for site, own in stored
            if name in own.values
        ]
        sample = [record for record in others if record.name == name]
        is_slow = any(record.seconds for record in sample)
        # The best goes last too, so that its stored value is the one that counts.
        records = [*best[: 1 if is_slow else _WITNESSES], *sample, *best[:1]]
        ends_at = time.monotonic() + _SECONDS
        for count, record in enumerate({record.key: record for record in records}.values()):
            is_enough = time.monotonic() > ends_at or (is_slow and count >= _MOST_SLOW_CHECKS)
            if count >= _FEWEST_CHECKS and is_enough:
                break
            if not repeats(record.value, now := configurations.afresh(record)):
                before, after = (None if own is None else show(own) for own in (record.value, now))
                moduli = show_all(record.design.moduli)
                return f"{name} gave {before} for the moduli {moduli}, and now gives {after}"
    return None


def _stored_values(folder: Path) -> Iterator[Record]:
    with contextlib.suppress(InputError, TypeError, ValueError):
        yield from map(read_record, files.read_json(folder / files.PROGRESS).get("witnesses", ()))
    with (
        contextlib.suppress(OSError, TypeError, ValueError),
        (folder / files.VALUES).open("rb") as lines,
    ):
        for line in itertools.islice(lines, _WITNESSES):
            yield read_record(json.loads(line))
