"""The languages of an export: which one is meant, the names that it allows, and its spellings."""

import re
from pathlib import Path
from typing import Any, NamedTuple

from crtopt._errors import InputError
from crtopt._suggestions import unknown_name

_LANGUAGES = ("c", "java")
_BY_SUFFIX = dict.fromkeys((".h", ".c", ".hpp", ".cpp", ".ino"), "c") | {".java": "java"}
_LINKED = (".c", ".cpp")  # compiled by themselves, where a header or a sketch is included
_IDENTIFIER = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,39}")
_JAVA_KEYWORDS = frozenset(
    """abstract assert boolean break byte case catch char class const continue default do double
    else enum extends false final finally float for goto if implements import instanceof int
    interface java long native new null package permits private protected public record return
    sealed short static strictfp super switch synchronized this throw throws transient true try
    var void volatile while yield Double""".split()  # noqa: SIM905
)
_C_TYPES = {"whole": "int64_t", "bits": "uint64_t", "double": "double", "int": "int"}
_JAVA_TYPES = _C_TYPES | {"whole": "long", "bits": "long"}
_JAVA_WORDS = dict.fromkeys(("p", "N", "s", "state", "pass"), "") | {
    "types": _JAVA_TYPES,
    "long": "long",
    "own": "private static",
}


class Target(NamedTuple):
    path: Path | None
    language: str
    name: str
    package: str | None
    integer: bool

    @property
    def is_linked(self) -> bool:
        return self.path is not None and self.path.suffix.lower() in _LINKED


def read_target(
    path: Path | None, language: str | None, name: str | None, package: str | None, integer: bool
) -> Target:
    implied = _BY_SUFFIX.get(path.suffix.lower()) if path else None
    if not (language := language or implied or ("c" if integer else None)):
        raise InputError("export: needs --language c or java, or -o FILE ending in .h or .java.")
    if (language := language.lower()) not in _LANGUAGES:
        raise unknown_name("--language", "language", language, _LANGUAGES)
    demands = {str(path): implied, "--package": package and "java", "--integer": integer and "c"}
    for source, needed in demands.items():
        if needed and needed != language:
            raise InputError(f"--language: {language} contradicts {source}. Change one.")
    if language == "java" and path and implied:
        if name not in (None, path.stem):
            raise InputError(
                f"--name: a Java class takes its file's name, {path.stem!r}. Leave --name out."
            )
        _check_name(name := path.stem, language, f"{path}, the file's name")
    name = ("crtopt" if language == "c" else "Decoder") if name is None else name
    _check_name(name, language, "--name")
    for part in package.split(".") if package else ():
        _check_name(part, language, "--package")
    return Target(path, language, name, package, integer)


def _check_name(name: str, language: str, place: str) -> None:
    if not _IDENTIFIER.fullmatch(name) or (language == "java" and name in _JAVA_KEYWORDS):
        raise InputError(
            f"{place}: must be an identifier in {language.title()}, got {name!r}. Use up to 40 "
            "letters, digits and _, begin with a letter, and avoid the language's own words."
        )


def template_words(target: Target) -> dict[str, Any]:
    """How the templates spell what differs between the languages."""
    if target.language == "java":
        return _JAVA_WORDS
    return {
        "p": f"{target.name}_",  # before a function or a table
        "N": f"{target.name.upper()}_",  # before a status
        "s": "s->",  # before a part of the state
        "state": f"struct {target.name}_state *s, ",
        "pass": "s, ",
        "types": _C_TYPES,
        "long": "int64_t",
        "own": "static inline",
        "public": "" if target.is_linked else "static inline ",
    }


def literal(language: str, kind: str, number: Any) -> str:
    """A number in source code, as one of the kinds in the table of types."""
    is_c = language == "c"
    if kind == "whole":
        return f"INT64_C({number})" if is_c else f"{number}L"
    if kind == "bits":
        return ("UINT64_C({:#x})" if is_c else "{:#x}L").format(number % 2**64)
    return repr(number) if kind == "double" else str(number)
