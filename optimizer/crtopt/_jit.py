"""Numba compilation, with a cache that survives edits, upgrades, damage and read-only installs."""

import atexit
import contextlib
import functools
import hashlib
import importlib.util
import itertools
import os
import pickletools
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# Numba does not document these. They only add speed, so one that it lacks is left out.
_SHORTCUTS = {"_nrt": False, "no_cfunc_wrapper": True}  # no reference counts, no unused wrapper
_INNER_SHORTCUTS = {"no_cpython_wrapper": True}

_TARGET_VARIABLES = ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX")
_PROCESSOR_FIELDS = (
    "vendor_id",
    "cpu family",
    "model",
    "stepping",
    "flags",
    "Features",
    "CPU",
    "isa",
)


_CONTROL_GROUP = Path("/sys/fs/cgroup")


def cores() -> int:
    """How many cores this process may use.

    Example:
        >>> from crtopt import toolkit
        >>> toolkit.cores() >= 1
        True
    """
    present = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(present or 1, quota_of_cores(_CONTROL_GROUP) or present or 1)


@functools.cache
def quota_of_cores(group: Path) -> int | None:
    """What a container's control group allows, in either version of its files."""
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with contextlib.suppress(OSError, ValueError):  # "max" is no quota
            quota, period = map(int, " ".join((group / name).read_text() for name in names).split())
            return -(-quota // period) if min(quota, period) > 0 else None
    return None


def can_compile() -> bool:
    """False under NUMBA_DISABLE_JIT, where kernels would run as plain Python.

    Example:
        >>> from crtopt import toolkit
        >>> toolkit.can_compile() in (True, False)
        True
    """
    return os.environ.get("NUMBA_DISABLE_JIT", "").strip() in ("", "0")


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


def _processor() -> str:
    """The processor's model and features. Linux tells them much sooner than LLVM loads."""
    with contextlib.suppress(OSError, UnicodeError), Path("/proc/cpuinfo").open() as description:
        first_core = itertools.takewhile(str.strip, description)
        if lines := [line for line in first_core if line.startswith(_PROCESSOR_FIELDS)]:
            return "".join(lines)
    from llvmlite import binding

    features = ""
    with contextlib.suppress(RuntimeError):  # LLVM does not know them on every system
        features = binding.get_host_cpu_features().flatten()
    return f"{binding.get_host_cpu_name()} {features}"


@functools.cache
def _target() -> str:
    """All that Numba's key holds besides the source, found without the wait of importing Numba."""
    parts = [sys.version, sys.platform, _processor()]
    parts += [repr(os.environ.get(variable)) for variable in _TARGET_VARIABLES]
    for library in ("numba", "llvmlite"):
        spec = importlib.util.find_spec(library)
        if spec and spec.origin:
            with contextlib.suppress(OSError):
                parts.append(Path(spec.origin).with_name("_version.py").read_text())
    return "\n".join(parts)


@functools.cache
def cache_folder(package: Path) -> Path | None:
    """A writable folder named after the package's source and the target, or None if there is none.

    Numba's own check misses an edit to a callee in another file; the digest does not. Whatever
    else would make Numba reject a file changes the digest too, so each file in the folder serves.
    """
    digest = hashlib.sha256(f"{package}{_target()}".encode())
    own_sources = sorted(package.glob("*.py"))
    shared_sources = [Path(__file__)]
    if (package.parent / "__init__.py").exists():  # subpackages may share a callee from there
        shared_sources += sorted(package.parent.glob("*.py"))
    for source in own_sources + shared_sources:
        digest.update(source.read_bytes())
    for source in own_sources:  # older versions of Numba go by the time of the kernel's file
        digest.update(str(source.stat().st_mtime).encode())
    for root in _cache_roots():
        folder = root / digest.hexdigest()[:16]
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            _drop_damaged(folder)
            return folder
    return None


def _drop_damaged(folder: Path) -> None:
    """Numba fails for good on a torn cache file, but compiles again if it is gone."""
    for file in folder.glob("*/*.nb[ic]"):
        with contextlib.suppress(FileNotFoundError):
            status = file.stat()
            state = f"{status.st_size} {status.st_mtime_ns}".encode()
            seal = file.with_name(f"{file.name}.whole")
            if seal.exists() and seal.read_bytes() == state:
                continue
            if not _is_whole(file):
                file.unlink()
                continue
            with contextlib.suppress(OSError):  # the seal only saves the next check
                seal.write_bytes(state)


def _is_whole(file: Path) -> bool:
    """An index is two pickles, a data file one. They are parsed, never run."""
    with file.open("rb") as stream:
        try:
            for _ in range(2 if file.suffix == ".nbi" else 1):
                sum(1 for _ in pickletools.genops(stream))
        except (ValueError, MemoryError, OverflowError):
            return False
        return not stream.read(1)


def is_cached(package: Path, name: str) -> bool:
    """Whether the kernel of this name, from a file in that folder, is compiled already.

    Args:
        package: The folder of the kernel's source file.
        name: The name of its function.

    Example:
        >>> from crtopt import toolkit
        >>> from pathlib import Path
        >>> toolkit.is_cached(Path(), "none_such")
        False
    """
    folder = cache_folder(package)
    if folder is None:
        return False
    # Numba finds the code (.nbc) only through its index (.nbi).
    return all(any(folder.glob(f"*/*.{name}-*.{ending}")) for ending in ("nbi", "nbc"))


def kernel(function: Kernel) -> Kernel:
    """Compile on first call, and cache. A kernel releases the GIL, and must not allocate.

    Args:
        function: Plain loops over numbers and arrays, in a source file.

    Example:
        >>> from crtopt import toolkit
        >>> from my_kernels import total
        >>> toolkit.kernel(total)(np.arange(4))
        6
    """
    return _compiled(function, _SHORTCUTS)


def inner_kernel(function: Kernel) -> Kernel:
    """A kernel that only other kernels may call, which halves its compile time.

    Args:
        function: Plain loops over numbers and arrays, in a source file.

    Example:
        >>> from crtopt import toolkit
        >>> from my_kernels import total
        >>> toolkit.inner_kernel(total).py_func(np.arange(4))
        np.int64(6)
    """
    return _compiled(function, _SHORTCUTS | _INNER_SHORTCUTS)


def inlined_kernel(function: Kernel) -> Kernel:
    """An inner kernel that is copied into each call, where constant arguments unroll its loops.

    Args:
        function: Plain loops over numbers and arrays, in a source file.

    Example:
        >>> from crtopt import toolkit
        >>> from my_kernels import total
        >>> toolkit.inlined_kernel(total).py_func(np.arange(4))
        np.int64(6)
    """
    return _compiled(function, _SHORTCUTS | _INNER_SHORTCUTS | {"forceinline": True})


def supported(options: dict[str, bool]) -> dict[str, bool]:
    """Those of the options that this version of Numba knows."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def _compiled(function: Kernel, shortcuts: dict[str, bool]) -> Kernel:
    import numba

    # Without this setting, Numba would write beside the source, where edits go unnoticed.
    users_folder = getattr(numba.config, "CACHE_DIR", None)
    source = Path(function.__code__.co_filename)
    folder = None if users_folder is None else cache_folder(source.parent)
    numba.config.CACHE_DIR = str(folder or "")
    # Cached code imports its module by name, and `--plugin` loads a file under another one.
    function.__qualname__ = f"{function.__module__}.{function.__qualname__}"
    options = {"nogil": True, "error_model": "numpy", **supported(shortcuts)}
    try:
        dispatcher = numba.njit(cache=folder is not None, **options)(function)
    except RuntimeError:  # Numba found no place that it can write to
        dispatcher = numba.njit(**options)(function)
    finally:
        numba.config.CACHE_DIR = users_folder
    _forgive_cache_errors(dispatcher)
    _keep_threads_out_of_llvm_at_exit()
    return cast(Kernel, dispatcher)


@functools.cache
def _keep_threads_out_of_llvm_at_exit() -> None:
    """A worker that a deadline left compiling would crash the program as LLVM is unloaded.

    Every call into LLVM takes this lock. So the exit waits for one call, and no other starts.
    """
    from llvmlite.binding import ffi

    if (lock := getattr(ffi.lib, "_lock", None)) is not None:
        atexit.register(lock.__enter__)


def _forgive_cache_errors(dispatcher: Any) -> None:
    """Numba hands a full disk's error to the kernel's caller, and has no setting against that."""

    def forgiving(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            with contextlib.suppress(OSError):
                return method(*arguments)
            return None

        return call

    cache = getattr(dispatcher, "_cache", None)
    for name in ("load_overload", "save_overload"):
        if hasattr(cache, name):
            setattr(cache, name, forgiving(getattr(cache, name)))
