"""Digests of source code: unlike a version number, they cannot go stale."""

import hashlib
import sys
from collections.abc import Iterable
from pathlib import Path

from crtopt._plugins.blame import providers

_DIGITS = 16
_OWN = "crtopt ("  # how the registry names the plugins of this distribution


def _digest(files: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for file in files:
        if file.is_file():  # line ends depend on the system that checked the file out
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:_DIGITS]


def package_digest(module: str) -> str:
    """Of the whole top-level package that a module belongs to, or of its single file."""
    file = Path(getattr(sys.modules.get(module.partition(".")[0]), "__file__", None) or "")
    if file.name != "__init__.py":
        return _digest([file])
    return _digest(sorted(file.parent.rglob("*.py"), key=lambda file: file.parts))


def outside_digests(plugins: Iterable[tuple[str, str, type]]) -> dict[str, str]:
    """For each (kind, name, class) that does not come with crtopt itself."""
    return {
        f"{kind} {name}": package_digest(item.__module__)
        for kind, name, item in plugins
        if not providers.get((kind, name), "").startswith(_OWN)
    }
