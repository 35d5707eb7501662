"""Which question a run folder's state belongs to."""

import contextlib
import copy
import json
import math
from dataclasses import fields
from pathlib import Path
from typing import Any

from crtopt._model.question import objective_names
from crtopt._rational import rough
from crtopt._search.answers.findings import Findings
from crtopt._study.study import Study

_SET_UP_SECONDS = 0.1  # format 1 wrote its mark and its study within this time


def differences(stored: Study, study: Study) -> list[str]:
    """The keys in which two studies ask different things."""
    names = [field.name for field in fields(Study) if field.compare or field.name == "start"]
    changed = [name for name in names if getattr(stored, name) != getattr(study, name)]
    pairs = zip(stored.builds, study.builds, strict=False)
    if "kinds" in changed:
        changed = list(dict.fromkeys("channels" if name == "kinds" else name for name in changed))
    if "channels" not in changed and any(ours.noise != theirs.noise for ours, theirs in pairs):
        changed.append("noise")
    if stored.search.keep != study.search.keep:
        changed.append("keep")
    return changed


def in_order(content: Any, key: str = "") -> Any:
    """A study's keys, in a form that compares equal only if its slots come in the same order."""
    if isinstance(content, list):
        return list(map(in_order, content))
    if not isinstance(content, dict):
        return content
    entries = {name: in_order(entry, name) for name, entry in content.items()}
    return list(entries.items()) if key in ("parts", "shared") else entries


def has_drift(study: Study) -> bool:
    return any(build.drift for build in study.builds)


def slots_may_have_moved(study: Study) -> bool:
    """Up to format 4, a channel's files were stored ahead of its lists, whatever their order."""
    slots = (table.get("parts", {}).values() for table in study._content["channel"])
    return any(len({isinstance(own, str) for own in catalogues}) > 1 for catalogues in slots)


def with_files_first(study: Study) -> Study:
    content = copy.deepcopy(dict(study._content))
    for table in (table for table in content["channel"] if "parts" in table):
        slots = table["parts"].items()
        table["parts"] = dict(sorted(slots, key=lambda slot: not isinstance(slot[1], str)))
    return study._with_content(content)


def outdated_before_format_5(study: Study) -> str | None:
    """Why the proof in an older folder cannot go on."""
    if has_drift(study):
        return "it was searched before drift counted as a bias"
    if any(own.is_read_anew for own in study._catalogues):
        return "a catalogue was read as other parts back then"
    if slots_may_have_moved(study):
        return "its format does not keep the order of a channel's slots"
    kinds = (study._objectives[name] for name in objective_names(study.goals, study.limits))
    if not study.has_tau and not all(kind.needs_tau for kind in kinds):
        return "it was searched with a free τ, which no objective reads"
    return None


def contradicts_format_1(
    study: Study, folder: Path, journal: Path, results: dict[str, Any]
) -> bool:
    """Format 1 kept no copy of its study, but its other files bear witness to much of it."""
    if not all((folder / name).exists() for name in study._files):  # named by their content
        return True
    size = len(study.channels)
    ends = [(rough(c.moduli[0]), rough(c.moduli.top)) for c in study.channels]
    if _ends_in(journal) not in ([], ends):
        return True
    if not results:
        return False
    stored = Findings.from_json(results, study, [])
    now = stored.to_json()
    if any(results.get(key) != now[key] for key in ("wrap", "length", "exact")):
        return True
    for design in stored.designs:
        if len(design.moduli) != size or any(
            goal.name not in design.values for goal in study.goals
        ):
            return True
        for channel, modulus, tau in zip(study.channels, design.moduli, design.tau, strict=True):
            is_other_tau = channel.taus.count == 1 and channel.tau(0, modulus) != tau
            if is_other_tau or channel.moduli.place_of(modulus) is None:
                return True
    return False


def is_vouched_for(study: Study, mark: Path, file: Path) -> bool:
    """Whether a format 1 study file is untouched, and still means what it meant.

    The default step of a continuous τ, and the failure of a rounded one, were wrong back then.
    """
    is_whole = all(c.taus.scale == 1 and not c.tau_is_share for c in study.channels)
    has_whole_moduli = all(c.moduli.scale == 1 for c in study.channels)
    is_fixed = all(c.taus.count == 1 for c in study.channels)
    keeps_meaning = (is_whole and has_whole_moduli and not study.continuous) or (
        is_fixed and study.continuous
    )
    is_untouched = math.isclose(
        mark.stat().st_mtime, file.stat().st_mtime, rel_tol=0, abs_tol=_SET_UP_SECONDS
    )
    return keeps_meaning and is_untouched


def _ends_in(journal: Path) -> list[tuple[float, float]]:
    """The ends of each modulus axis, as the first trial recorded them; none if there is none."""
    with contextlib.suppress(OSError, ValueError, KeyError), journal.open("rb") as lines:
        lines.readline()
        spans = json.loads(lines.readline())["distributions"]
        ends = (json.loads(spans[f"modulus_{i + 1}"])["attributes"] for i in range(len(spans)))
        return [(axis["low"], axis["high"]) for axis in ends]
    return []
