"""What the benchmarks share. Each script runs all its parts, or those named as arguments."""

import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

DATA = Path(__file__).parents[1] / "tests" / "data"
# The operating system's own count for a child would include this process's memory.
_WITH_PEAK_MEMORY = """
import atexit, runpy, sys
atexit.register(lambda: sys.stderr.write(open("/proc/self/status").read()))
runpy.run_module("crtopt", run_name="__main__")
"""


class Command(NamedTuple):
    seconds: float
    megabytes: float
    output: str

    def json(self) -> Any:
        return json.loads(self.output)


def command(*arguments: object, python: str = sys.executable, **environment: str) -> Command:
    """Run crtopt in a new process: wall time, peak memory and standard output. Needs Linux."""
    words = [python, "-c", _WITH_PEAK_MEMORY, *map(str, arguments)]
    started = time.perf_counter()
    done = subprocess.run(words, capture_output=True, text=True, env=os.environ | environment)
    seconds = time.perf_counter() - started
    if done.returncode:
        sys.exit(done.stderr)
    return Command(seconds, int(done.stderr.split("VmHWM:")[1].split()[0]) / 1024, done.stdout)


def timed(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def in_turns(*measures: Callable[[], float], rounds: int = 5) -> list[float]:
    """Medians, after a warm-up. Taking turns keeps a ratio fair if the machine's speed drifts."""
    table = [[measure() for measure in measures] for _ in range(rounds + 1)]
    return [statistics.median(column) for column in zip(*table[1:], strict=True)]


def study(name: str) -> Path:
    return DATA / "studies" / f"{name}.toml"


def reference(name: str) -> Any:
    return json.loads((DATA / f"{name}.json").read_text())


def main(*parts: Callable[[], None]) -> None:
    named = {part.__name__: part for part in parts}
    if unknown := set(sys.argv[1:]) - set(named):
        sys.exit(f"Unknown part {unknown.pop()!r}. Choose from: {', '.join(named)}.")
    for name in sys.argv[1:] or named:
        print(f"\n{name}: {named[name].__doc__}", flush=True)
        named[name]()
