import json
import re
import subprocess
import sys
import time
import zlib
from pathlib import Path

import numpy as np
from PIL import Image

import crtopt
import in_process

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
COMMAND = [sys.executable, "-m", "crtopt"]
MOST_REPEATS = 8  # values that one search asks for twice, to see whether they repeat
ENGINES = ["brute", "interval", "lattice", "numba"]


def cases(name):
    return json.loads((DATA / f"{name}.json").read_text())


def study_file(name):
    return DATA / "studies" / f"{name}.toml"


def cli(*arguments, status=0, **options):
    """Run the command line. A string is split at spaces; paths stay whole.

    With an `env`, a plugin or a cluster, it gets a process of its own.
    """
    words = [w for a in arguments for w in (a.split() if isinstance(a, str) else [str(a)])]
    options.setdefault("input", "")
    if options.keys() <= {"input", "cwd"} and not {"--plugin", "--scheduler"} & set(words):
        done = in_process.run(words, **options)
    else:
        done = subprocess.run(
            [*COMMAND, *words], capture_output=True, encoding="utf-8", timeout=240, **options
        )
    assert "Traceback" not in done.stderr
    assert done.returncode == status, done.stderr
    return done


def cli_json(*arguments, **options):
    return json.loads(cli(*arguments, "--json", **options).stdout)


def is_drawn(picture):
    """Whether a PNG, SVG or PDF shows data. Those are in colour, while axes and text are not."""
    data = picture.read_bytes()
    if picture.suffix == ".png":
        colours = np.asarray(Image.open(picture).convert("RGB")).reshape(-1, 3)
        return (np.ptp(colours, axis=1) > 40).mean() > 0.0005
    if picture.suffix == ".svg":
        codes = re.findall(rb"(?:fill|stroke): #(..)(..)(..)", data)
        return any(len(set(code)) > 1 for code in codes) or b"<image" in data
    streams = re.findall(rb"stream\n(x.*?)\nendstream", data, re.DOTALL)
    return any(re.search(rb"\d (rg|RG)", zlib.decompress(stream)) for stream in streams)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


def journal_lines(folder):
    path = folder / "journal.log"
    return path.read_bytes().count(b"\n") if path.exists() else 0


def register(own_registry, *objectives):
    class Plugin:
        @crtopt.hookimpl
        def crtopt_objectives(self):
            return objectives

    own_registry.add("mine", Plugin)


def as_stored(result):
    """Its JSON, without the gap, which is worked out where an older results.json has none."""
    return {key: value for key, value in result.to_json().items() if key != "gap"}


def trials_in(folder):
    import optuna
    from optuna.storages.journal import JournalFileBackend, JournalStorage

    storage = JournalStorage(JournalFileBackend(str(folder / "journal.log")))
    return optuna.load_study(study_name="crtopt", storage=storage).trials
