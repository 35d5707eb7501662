"""Runs one engine: reads a list of problems per line, and answers each with a line of JSON."""

import json
import math
import os
import sys
import time
import warnings
from typing import Any

from crtopt._errors import OutOfReachError
from crtopt._maths.arrays import as_rows
from crtopt._plugins.engine import Engine
from crtopt._plugins.problem import Problem, Task
from crtopt._plugins.registry import load_plugin
from crtopt._plugins.selection import named_engine

_TIMING_SECONDS = 0.1


def _answer(engine: Engine, problems: list[Problem], patience: float) -> dict[str, Any]:
    reasons = [engine.declines(Task("range", problem)) for problem in problems]
    taken = [problem for problem, reason in zip(problems, reasons, strict=True) if not reason]
    if not taken:
        return {"status": "declined", "reason": reasons[0]}
    estimate = sum(engine.seconds(Task("range", problem)) for problem in taken)
    if 2 * patience < estimate < math.inf:
        return {"status": "declined", "reason": f"it would take about {estimate:.0f} s"}
    started = time.perf_counter()
    highs = {problem: int(engine.first_collision(problem).high) for problem in taken}
    each = (time.perf_counter() - started) / len(taken)
    if each * len(taken) < patience / 8:
        each = (
            _batch_seconds(engine, taken[0]) if len(problems) == 1 else _loop_seconds(engine, taken)
        )
    return {"status": "ok", "ranges": [highs.get(problem) for problem in problems], "seconds": each}


def _loop_seconds(engine: Engine, problems: list[Problem]) -> float:
    started = time.perf_counter()
    for problem in problems:
        engine.first_collision(problem)
    return (time.perf_counter() - started) / len(problems)


def _batch_seconds(engine: Engine, problem: Problem) -> float:
    """Time per design in a batch that is long enough to measure."""
    rows = as_rows(problem[:2], len(problem.moduli), max(problem.moduli + problem.tau))
    count = 1
    while True:
        moduli, tau = (row[None].repeat(count, axis=0) for row in rows)
        started = time.perf_counter()
        engine.ranges(moduli, tau, problem.wrap)
        spent = time.perf_counter() - started
        if spent > _TIMING_SECONDS / 2 or count > 10**6:
            return spent / count
        count *= 4


def main(name: str, patience: str, *plugins: str) -> None:
    # Whatever a plugin prints must not pass for an answer.
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)
    warnings.simplefilter("ignore")
    for plugin in plugins:
        load_plugin(plugin)
    engine = named_engine(name)
    for line in sys.stdin:
        problems = [
            Problem(tuple(moduli), tuple(tau), wrap) for moduli, tau, wrap in json.loads(line)
        ]
        try:
            if problems:
                answer = _answer(engine, problems, float(patience))
            else:
                started = time.perf_counter()
                engine.prepare(lambda _: None)
                answer = {"status": "ok", "seconds": time.perf_counter() - started}
        except OutOfReachError as error:
            answer = {"status": "declined", "reason": str(error)}
        except Exception as error:
            answer = {"status": "failed", "reason": f"{type(error).__name__}: {error}"}
        answers.write(json.dumps(answer) + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
