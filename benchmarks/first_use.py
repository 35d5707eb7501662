"""What a newcomer waits for, with nothing compiled yet and with everything compiled."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measure import command, main, study

STARTERS = sorted((Path(__file__).parents[1] / "studies" / "sensors").glob("*.toml"))
README_EXAMPLE = ("--tau", "1,1", "--max", "30", "--against", "23,30")


def _waits(*arguments: object, **environment: str) -> str:
    words = [sys.executable, "-m", "crtopt", "optimize", *map(str, arguments)]
    started, first = time.perf_counter(), None
    with subprocess.Popen(
        words,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=os.environ | environment,
    ) as run:
        for line in run.stdout or ():
            if first is None and line.startswith(("best ", "The best design")):
                first = time.perf_counter() - started
    return f"a design after {first:.1f} s, the end after {time.perf_counter() - started:.1f} s"


def starters() -> None:
    """Seconds to the first design on the screen, and to the end of the command."""
    command("optimize", study("paper-three"), "--engine", "numba")
    lines = {"README": README_EXAMPLE} | {path.stem: (str(path),) for path in STARTERS}
    for name, arguments in lines.items():
        with tempfile.TemporaryDirectory() as cache:
            cold = _waits(*arguments, NUMBA_CACHE_DIR=cache)
        print(f"{name}: first use, {cold}; later, {_waits(*arguments)}", flush=True)


if __name__ == "__main__":
    main(starters)
