"""Where an export goes, in which language, and under which names."""

import re
from pathlib import Path
from typing import NamedTuple

from crtopt._errors import InputError, unknown_name

_LANGUAGES = ("c", "java")
_BY_SUFFIX = dict.fromkeys((".h", ".c", ".hpp", ".cpp", ".ino"), "c") | {".java": "java"}
_LINKED = (".c", ".cpp")  # compiled by themselves, where a header or a sketch is included
_IDENTIFIER = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,39}")
_JAVA_WORDS = frozenset(
    """abstract assert boolean break byte case catch char class const continue default do double
    else enum extends false final finally float for goto if implements import instanceof int
    interface java long native new null package permits private protected public record return
    sealed short static strictfp super switch synchronized this throw throws transient true try
    var void volatile while yield Double""".split()  # noqa: SIM905
)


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
    if not _IDENTIFIER.fullmatch(name) or (language == "java" and name in _JAVA_WORDS):
        raise InputError(
            f"{place}: must be an identifier in {language.title()}, got {name!r}. Use up to 40 "
            "letters, digits and _, begin with a letter, and avoid the language's own words."
        )
