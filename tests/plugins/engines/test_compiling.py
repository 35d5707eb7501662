"""The cache of kernels and the compiler that fills it, on a package with one small kernel."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import crtopt
from crtopt._plugins.readiness import Readiness
from support import wait_until

KERNELS = """
import os, pathlib, time

def warm_up():
    with open("compilers", "a") as log:
        print(os.getpid(), file=log)
    deadline = time.monotonic() + 60
    while pathlib.Path("hold").exists() and time.monotonic() < deadline:
        time.sleep(0.01)
    from mine.doubling import twice
    assert twice(21) == 42
"""
DOUBLING = """
from crtopt import toolkit

@toolkit.inner_kernel
def add(x, y):
    return x + y

@toolkit.kernel
def twice(x):
    return add(x, x)
"""
PRELUDE = """
import pathlib, time, crtopt
from crtopt import toolkit
from crtopt._plugins.readiness import Readiness

folder = pathlib.Path("mine").resolve()
compiler = toolkit.Compiler(folder, "mine.kernels")

class Mine(crtopt.Engine):
    name = "mine"
    first_collision = None
    def compile_seconds(self):
        return 0 if toolkit.is_cached(folder, "twice") else 5
    def compile_aside(self, is_wanted):
        compiler.run_aside(is_wanted)
"""
IS_CACHED = "print(toolkit.is_cached(folder, 'twice'))"
NUMBA_HAS_IT = """
from mine.doubling import twice
assert twice(21) == 42
print(bool(twice.stats.cache_hits))
"""
SHORT_SEARCH = """
with Readiness(Mine(), print) as readiness:
    while not pathlib.Path("compilers").exists():
        assert not readiness.is_ready()
        time.sleep(0.01)
    assert not readiness.is_ready() and readiness.is_compiling()
"""


@pytest.fixture
def run(tmp_path):
    """Runs a script beside the package `mine`, which has a cache of its own."""
    (tmp_path / "mine").mkdir()
    for name, text in (("__init__", ""), ("kernels", KERNELS), ("doubling", DOUBLING)):
        (tmp_path / "mine" / f"{name}.py").write_text(text)

    def run(script, **variables):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | variables
        command = [sys.executable, "-c", PRELUDE + script]
        return subprocess.check_output(
            command, cwd=tmp_path, env=environment, text=True, timeout=100
        ).strip()

    yield run
    (tmp_path / "hold").unlink(missing_ok=True)


def compilers(folder):
    return [int(line) for line in (folder / "compilers").read_text().split()]


def is_running(process_id):
    try:
        return Path(f"/proc/{process_id}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


def test_is_cached_agrees_with_numba(run, tmp_path):
    def verdicts(**variables):
        return run(IS_CACHED + NUMBA_HAS_IT, **variables).split()

    assert verdicts() == ["False", "False"]
    assert verdicts() == ["True", "True"]
    for index in (tmp_path / "cache").rglob("*.nbi"):
        index.write_bytes(index.read_bytes()[:-9])
    assert verdicts() == ["False", "False"]
    assert verdicts(NUMBA_CPU_NAME="generic") == ["False", "False"]


def test_another_numba_or_processor_has_another_cache(run, tmp_path):
    run("compiler.run_here()")
    assert run(IS_CACHED + "; import sys; print('numba' in sys.modules)") == "True\nFalse"
    assert run("from crtopt import _jit; _jit._processor = lambda: 'old'\n" + IS_CACHED) == "False"
    (tmp_path / "numba").mkdir()
    (tmp_path / "numba" / "__init__.py").touch()
    (tmp_path / "numba" / "_version.py").write_text("version = '0.99'")
    assert run(IS_CACHED) == "False"


def test_a_full_disk_is_no_error(run):
    no_room = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
compiler.run_here()
"""
    assert run(no_room + IS_CACHED, PYTHONDONTWRITEBYTECODE="1") == "False"


@pytest.mark.skipif(sys.platform != "linux", reason="looks at processes through /proc")
def test_one_compiler_finishes_after_short_searches(run, tmp_path):
    (tmp_path / "hold").touch()
    lingering = SHORT_SEARCH + "    time.sleep(0.5)"  # a second compiler has time to start
    for script in (SHORT_SEARCH, lingering):
        assert "still being compiled" in run(script, CRTOPT_FINISH_COMPILING="1")
    wait_until(lambda: compilers(tmp_path))
    (compiler,) = compilers(tmp_path)
    assert os.getpriority(os.PRIO_PROCESS, compiler) >= 10
    assert os.getsid(compiler) == compiler
    (tmp_path / "hold").unlink()
    wait_until(lambda: not is_running(compiler))
    assert run("print(Readiness(Mine(), print).is_ready())" + NUMBA_HAS_IT) == "True\nTrue"


@pytest.mark.skipif(sys.platform != "linux", reason="looks at processes through /proc")
@pytest.mark.parametrize("ending", ["", "    import os; os._exit(0)"], ids=["ends", "dies"])
def test_the_compiler_can_be_made_to_end_with_the_search(run, tmp_path, ending):
    (tmp_path / "hold").touch()
    assert "still" not in run(SHORT_SEARCH + ending, CRTOPT_FINISH_COMPILING="0")
    wait_until(lambda: not any(map(is_running, compilers(tmp_path))), seconds=20)
    assert run(IS_CACHED) == "False"


class Slow(crtopt.Engine):
    name = "slow"
    first_collision = None

    def __init__(self, work):
        self.work = work
        self.seconds_left = 5

    def compile_seconds(self):
        return self.seconds_left

    def compile_aside(self, is_wanted):
        self.work()


def test_readiness_never_waits_and_starts_one_compiler():
    finished, told = threading.Event(), []
    engine = Slow(finished.wait)
    with Readiness(engine, told.append) as readiness:
        assert not any(readiness.is_ready() for _ in range(3))
        assert readiness.is_compiling()
        engine.seconds_left = 0
        finished.set()
        wait_until(readiness.is_ready)
    assert told == ["Compiling the faster slow engine meanwhile."]


def test_a_compiler_that_achieves_nothing_is_not_waited_for():
    with Readiness(Slow(lambda: None)) as readiness:
        assert not readiness.is_ready()
        wait_until(lambda: not readiness.is_compiling())
        assert not readiness.is_ready() and not readiness.is_compiling()


def test_a_broken_compiler_is_blamed_on_its_engine():
    with (
        Readiness(Slow(lambda: 1 / 0)) as readiness,
        pytest.raises(crtopt.PluginError, match="slow"),
    ):
        wait_until(readiness.is_ready)


def test_the_exit_waits_for_a_thread_that_is_inside_llvm():
    script = """
import threading, time
from llvmlite.binding import ffi
import crtopt_plugins.engines.compiled.basis

def compile_on():
    with ffi.lib._lock:
        is_inside.set()
        time.sleep(1)
        print("left", flush=True)

is_inside = threading.Event()
threading.Thread(target=compile_on, daemon=True).start()
is_inside.wait()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "left\n")
