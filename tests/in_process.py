"""Runs the command line in this process, on real file descriptors, and undoes what it changes.

A process of its own would spend about a second on imports, in each of some hundred calls.
"""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import threading
import warnings
from pathlib import Path
from unittest import mock

from crtopt._cli import main


def run(words, input, cwd="."):
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as undo:
        outputs = [Path(folder, name) for name in ("stdout", "stderr")]
        source, sink = os.pipe()
        threading.Thread(target=_feed, args=(sink, input.encode()), daemon=True).start()
        streams = [open(source), *(path.open("w", encoding="utf-8") for path in outputs)]  # noqa: PTH123, SIM115
        for name, stream in zip(("stdin", "stdout", "stderr"), streams, strict=True):
            undo.enter_context(mock.patch.object(sys, name, undo.enter_context(stream)))
        for number in (signal.SIGINT, signal.SIGTERM):
            undo.callback(signal.signal, number, signal.getsignal(number))
        undo.enter_context(mock.patch.object(sys, "argv", ["crtopt", *words]))
        undo.enter_context(mock.patch.object(main, "gc"))
        undo.enter_context(mock.patch.dict(os.environ))
        undo.enter_context(contextlib.chdir(cwd))
        undo.enter_context(warnings.catch_warnings(action="default", category=UserWarning))
        status = 0
        try:
            main.main()
        except SystemExit as exit:
            status = exit.code or 0
        undo.close()
        texts = [path.read_text("utf-8") for path in outputs]
    return subprocess.CompletedProcess(words, status, *texts)


def _feed(sink, data):
    with contextlib.suppress(BrokenPipeError), open(sink, "wb") as pipe:  # noqa: PTH123
        pipe.write(data)
