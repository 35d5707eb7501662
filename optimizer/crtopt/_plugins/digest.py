"""Digests of source code: unlike a version number, they cannot go stale."""

import ast
import contextlib
import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Iterable
from pathlib import Path

from crtopt._plugins.blame import providers
from crtopt._plugins.bytecode import behaviour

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
        return _digest(_with_neighbours(file))
    return _digest(sorted(file.parent.rglob("*.py"), key=lambda file: file.parts))


def _with_neighbours(file: Path) -> list[Path]:
    """The file, and the modules and packages beside it that it imports, directly or not."""
    found = [file]
    library = Path(sysconfig.get_path("stdlib"))
    is_installed = file.parent == library or file.parent.name in ("site-packages", "dist-packages")
    for own in () if is_installed else found:  # the list grows on the way
        for name in _imported(own):
            module, package = file.with_name(f"{name}.py"), file.with_name(name)
            beside = [module] if module.is_file() else sorted(package.rglob("*.py"))
            known = set(found)
            found += [other for other in beside if other not in known]
    return found


def _imported(file: Path) -> list[str]:
    names = []
    with contextlib.suppress(OSError, SyntaxError, ValueError):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names.append(node.module)
    return [name for name in dict.fromkeys(n.partition(".")[0] for n in names) if name != "crtopt"]


def source_digest(kind: type) -> str:
    """Of one class or function: its source, and what it would run, since a prompt keeps no source.

    Its script changes with every call, so that does not count.
    """
    source, own = "", getattr(kind, "__wrapped_function__", kind)
    with contextlib.suppress(OSError, TypeError):
        source = inspect.getsource(own)
    code = repr(behaviour(getattr(kind, "__offered__", kind)))
    return "+".join(map(_text_digest, (source, code)))


def _text_digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:_DIGITS]


def are_same_digests(stored: dict[str, str], now: dict[str, str]) -> bool:
    """Older folders have only the digest of a source, which says nothing if there was none."""
    return stored.keys() == now.keys() and all(
        old in (now[name], now[name].partition("+")[0]) and old != _text_digest("")
        for name, old in stored.items()
    )


def is_outside(kind: str, name: str) -> bool:
    """Whether it does not come with crtopt itself."""
    return not providers.get((kind, name), "").startswith(_OWN)
