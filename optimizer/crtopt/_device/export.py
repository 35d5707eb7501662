"""A decoder as one source file, in C or Java."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from importlib import resources

import jinja2

from crtopt._decoding.decoder import Decoder
from crtopt._decoding.mounting import SAME, unit_name
from crtopt._device.tables import Tables, device_tables
from crtopt._errors import InputError
from crtopt._maths.tube import RADIUS_SQUARED
from crtopt._rational import Number, plain, ratio, spell, tidy
from crtopt._version import VERSION

LANGUAGES = ("c", "java")
MARK = "made by crtopt"
_WIDTH = 96
_IDENTIFIER = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,39}")
_JAVA_WORDS = frozenset(
    """abstract assert boolean break byte case catch char class const continue default do double
    else enum extends false final finally float for goto if implements import instanceof int
    interface java long native new null package permits private protected public record return
    sealed short static strictfp super switch synchronized this throw throws transient true try
    var void volatile while yield Double""".split()  # noqa: SIM905
)


def check_name(name: str, language: str, place: str) -> None:
    if not _IDENTIFIER.fullmatch(name) or (language == "java" and name in _JAVA_WORDS):
        raise InputError(
            f"{place}: must be an identifier in {language.title()}, got {name!r}. Use up to 40 "
            "letters, digits and _, begin with a letter, and avoid the language's own words."
        )


def source_code(
    decoder: Decoder,
    language: str,
    name: str,
    command: str,
    channels: Sequence[str],
    package: str | None = None,
) -> str:
    tables = device_tables(decoder)
    template = resources.files(__package__).joinpath("decoder.jinja").read_text(encoding="utf-8")
    environment = jinja2.Environment(
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    is_c = language == "c"

    def whole(number: int) -> str:
        return f"INT64_C({number})" if is_c else f"{number}L"

    def bits(number: int) -> str:
        return f"UINT64_C({number % 2**64:#x})" if is_c else f"{number % 2**64:#x}L"

    def flat(part: str) -> list[float]:
        rows = (row for lattice in tables.lattices for row in getattr(lattice, part))
        return [it for row in rows for it in (row if isinstance(row, list) else [row])]

    arrays = [
        *(("whole", key, map(whole, getattr(tables, key))) for key in ("moduli", "tau")),
        *(
            ("double", key, map(repr, getattr(tables, key)))
            for key in ("periods", "gains", "shifts")
        ),
        ("int", "sets", map(str, tables.sets)),
        *(("bits", key, (bits(int(it)) for it in flat(key))) for key in ("origin", "basis")),
        *(
            ("double", key, map(repr, flat(key)))
            for key in ("rest", "inverse", "projections", "lengths")
        ),
    ]
    return environment.from_string(template).render(
        c=is_c,
        name=name,
        package=package,
        header=[_commented(line) for line in _header(decoder, tables, channels, command)],
        decoder=decoder,
        tables=tables,
        whole=whole,
        radius=RADIUS_SQUARED,
        arrays=[(kind, key, _listed(items)) for kind, key, items in arrays],
    )


def _listed(items: Iterable[str]) -> str:
    return textwrap.fill(
        ", ".join(items), _WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 4
    )


def _commented(text: str) -> str:
    """Plain ASCII that cannot end a comment, start another, or be a trigraph or an escape."""
    safe = "".join(it if " " <= it <= "~" and it != "\\" else f"<U+{ord(it):04X}>" for it in text)
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", safe)


def _number(value: Number) -> str:
    text = spell(value)
    return (
        text
        if "/" not in text
        else f"{text} = {plain(value):.6g}"
        if len(text) < 20
        else f"{plain(value):.9g}"
    )


def _header(decoder: Decoder, tables: Tables, names: Sequence[str], command: str) -> list[str]:
    gains, shifts, units = decoder._mounting
    lines = [
        f"A decoder for noisy remainders, {MARK} {VERSION}:",
        f"  {command}",
        "",
        "Design, in the order of the readings:",
    ]
    for i, (modulus, tau) in enumerate(zip(decoder.moduli, decoder.tau, strict=True)):
        parts = [f"modulus {_number(modulus)}", f"tau {_number(tau)}"]
        parts += [f"reads in {unit_name(units[i])}"] * (units[i] != SAME)
        parts += [f"reads {_number(tidy(ratio(shifts[i], gains[i])))} at value 0"] * bool(shifts[i])
        parts += ["counts down"] * (gains[i] < 0)
        lines.append(f"  {names[i] if names else f'channel {i + 1}'}: {', '.join(parts)}")
    span = f"[{_number(decoder.start)}, {_number(decoder.start + decoder.length)})"
    model = "on the circle " if decoder.circular else "in "
    is_safe = decoder.length <= decoder.safe_length
    promise = (
        "the status is ok, and the value is off by at most the least tau among the channels read."
        if is_safe
        else f"the status is ok or ambiguous: the safe length is {_number(decoder.safe_length)}. "
        "An ok value is off by at most the least tau among the channels read."
    )
    sentences = [
        f"Guarantee: if the true value lies {model}{span}, and no reading errs by more than its "
        f"tau, {promise}",
        "Errors may wrap around the modulus."
        if decoder.wrap
        else "Errors do not wrap: a reading lies from 0 up to its modulus.",
        "" if decoder.circular else "A value outside that range can read like one inside it.",
        f"Up to {decoder.lose} readings may be NaN."
        if decoder.lose
        else "A reading that is NaN makes the status missing.",
        f"A call tries at most {tables.most_points:,} foldings, and allocates nothing.",
    ]
    return [*lines, "", *textwrap.wrap(" ".join(filter(None, sentences)), _WIDTH)]
