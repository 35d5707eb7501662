"""Which column of a vendor's table gives which key of a part, and advice where that is unclear."""

import difflib
import json
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence

from crtopt._errors import CrtoptWarning
from crtopt._files.named_rows import column_key
from crtopt._files.quantities import split_title
from crtopt._study.moduli import SETTINGS

ERROR_KEYS = ("tau", "sigma", "drift")
ADDED_KEYS = (*ERROR_KEYS, "price")  # over a channel and its parts
KEYS = ("name", *SETTINGS, *ADDED_KEYS)
_CHANNEL_KEYS = ("effort", "copies", "constant")  # which a part cannot give
_OTHER_WORDS = {"τ": "tau", "σ": "sigma", "cost": "price", "period": "modulus"}
_FILLERS = {"max", "maximum", "abs", "in"}
_NEARLY = 0.78  # difflib's likeness: two letters of five swapped, or one wrong
# The first key that a title fits takes it: "Frequency Stability" is no frequency.
_LIKELY = {
    "price": "price|cost|preis|prix",
    "drift": "drift|stability",
    "sigma": "sigma|noise|jitter|rms",
    "tau": "tau|backlash|accuracy|error|tolerance",
    "modulus": "modulus|teeth|tooth|wavelength|ratio",
    "frequency": "frequency|freq",
    "name": "mpn|sku|part|article|model|item|product|order|id",
}


def _words(title: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", split_title(title)[0]).lower()
    return [_OTHER_WORDS.get(word, word) for word in re.findall(r"[^\W_]+", spaced)]


def spelled_otherwise(key: str, titles: Iterable[str]) -> list[str]:
    """The columns that can only mean this key, as "tau_deg" and "max tau" do."""
    return [own for own in titles if [w for w in _words(own) if w not in _FILLERS] == [key]]


def likely_columns(titles: Sequence[str]) -> dict[str, str]:
    likely: dict[str, str] = {}
    for title in titles:
        words = _words(title)
        fitting = (key for key, pattern in _LIKELY.items() if set(pattern.split("|")) & set(words))
        likely.setdefault(next(fitting, ""), title)
    return {key: likely[key] for key in KEYS if key in likely}


def table_to_paste(place: str, settings: Mapping[str, str]) -> str:
    """`place` is that of the catalogue's key in the study."""
    slot = place.rpartition(", ")[2]
    lines = [f"{key} = {json.dumps(own, ensure_ascii=False)}" for key, own in settings.items()]
    head = f"[{place.split(', ')[-2]}.parts]" if slot == "parts" else f"[channel.{slot}]"
    return "\n".join(
        ["To name its columns, put this in place of the catalogue, and check it:", head, *lines]
    )


def warn_of_near_keys(titles: Iterable[str], taken: Iterable[str], origin: str) -> None:
    unused = [key for key in KEYS[1:] if key not in taken]
    for title in sorted(titles):
        column, advice = column_key(title), []
        if column in _CHANNEL_KEYS:
            advice = [f"If you meant the study's {column!r}, give it in the [[channel]]."]
        elif column not in KEYS:
            word = re.split(r"\s*[(\[/]", column)[0]  # as in "price (EUR)"
            near = difflib.get_close_matches(_OTHER_WORDS.get(word, word), unused, 1, _NEARLY)
            near += [key for key in unused if key in ADDED_KEYS and key in _words(title)]
            advice = [f"If you meant {key!r}, rename it, or name it in the study." for key in near]
        if advice:
            warnings.warn(
                f"{origin}: the column {column!r} is taken as your own, so the search ignores it. "
                f"{advice[0]}",
                CrtoptWarning,
                stacklevel=2,
            )
