"""Numba compilation, with a cache that survives edits, upgrades and read-only installs."""

import contextlib
import functools
import hashlib
import os
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _cache_roots() -> Iterator[Path]:
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        if os.environ.get(variable):
            yield Path(os.environ[variable], "crtopt")
    with contextlib.suppress(RuntimeError):
        yield Path.home() / ".cache" / "crtopt"
    if hasattr(os, "getuid"):
        with contextlib.suppress(OSError):
            private = Path(tempfile.gettempdir(), f"crtopt-{os.getuid()}")
            private.mkdir(mode=0o700, exist_ok=True)
            # Cached code gets executed, so nobody else may be able to write here.
            status = private.lstat()
            if status.st_uid == os.getuid() and status.st_mode == stat.S_IFDIR | 0o700:
                yield private


@functools.cache
def cache_folder(package: Path) -> Path | None:
    """A writable folder named after the package's source, or None if there is none.

    Numba's own check misses an edit to a callee in another file; the digest does not.
    """
    digest = hashlib.sha256(f"{package}{sys.version}".encode())
    for source in [*sorted(package.glob("*.py")), Path(__file__)]:
        digest.update(source.read_bytes())
    for root in _cache_roots():
        folder = root / digest.hexdigest()[:16]
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def is_cached(package: Path, name: str) -> bool:
    folder = cache_folder(package)
    return folder is not None and any(folder.glob(f"*/*.{name}-*.nbc"))


def kernel(function: Kernel) -> Kernel:
    """Compile on first call. Kernels release the GIL and cannot allocate."""
    return _compiled(function)


def inner_kernel(function: Kernel) -> Kernel:
    """A kernel that only other kernels may call, which halves its compile time."""
    return _compiled(function, no_cpython_wrapper=True)


def inlined_kernel(function: Kernel) -> Kernel:
    """An inner kernel that is copied into each call, where constant arguments unroll its loops."""
    return _compiled(function, no_cpython_wrapper=True, forceinline=True)


def _compiled(function: Kernel, **extra: bool) -> Kernel:
    import numba

    folder = cache_folder(Path(function.__code__.co_filename).parent)
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")
    try:
        # Without the runtime, passing an array costs no atomic reference count.
        options = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
        return cast(Kernel, numba.njit(cache=folder is not None, **options, **extra)(function))
    finally:
        numba.config.CACHE_DIR = users_folder
