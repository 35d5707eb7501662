"""Runs every engine on the same problems, and sets the answers and times side by side."""

import contextlib
import json
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from crtopt._analysis.inputs import Numerics, read_design
from crtopt._analysis.ranges import MANY_DESIGNS, check_circle
from crtopt._compare.cases import Case, ladder
from crtopt._errors import InputError
from crtopt._plugins.grid import Scaled
from crtopt._plugins.problem import Problem, Task
from crtopt._plugins.registry import registry
from crtopt._plugins.selection import able_engines, named_engine
from crtopt._rational import Number, Numeric, positive, ratio

_START_SECONDS = 180  # to import and compile, which a busy machine does many times slower


class Timing(NamedTuple):
    case: str
    engine: str
    status: str  # "ok", "declined", "timeout" or "failed"
    range: Number | None  # None for a case of several designs
    seconds: float | None  # per design
    speedup: float | None  # over the slowest engine that answered
    compile_seconds: float | None
    reason: str


class Disagreement(NamedTuple):
    moduli: tuple[Number, ...]
    tau: tuple[Number, ...]
    wrap: bool
    ranges: dict[str, Number]


class Choice(NamedTuple):
    """The engines for one case. The fastest are None if none took all of it, or any disagree."""

    case: str
    fastest: str | None  # per design in a batch
    soonest: str | None  # for a single design, so with its start-up time
    auto_for_batch: str | None
    auto_for_one: str | None


@dataclass(frozen=True)
class Comparison:
    timings: tuple[Timing, ...]
    disagreement: Disagreement | None  # the smallest one
    choices: tuple[Choice, ...] = ()

    @property
    def fastest(self) -> dict[str, str | None]:
        """For each case, the engine with the least time per design."""
        return {choice.case: choice.fastest for choice in self.choices}

    @property
    def agree(self) -> bool:
        return self.disagreement is None


def compare(
    moduli: Numerics | None = None,
    tau: Numerics | None = None,
    *,
    wrap: bool = False,
    engines: Sequence[str] | None = None,
    timeout: float = 5,
    notify: Callable[[str], None] = lambda _: None,
    circular: bool = False,
    length: Numeric | None = None,
) -> Comparison:
    """Check that the engines agree, and time them.

    The answer has `agree`, `fastest`, `choices`, `timings` and `disagreement`.

    Args:
        moduli: One design's moduli. Without them, a ladder of sizes is used.
        tau: The largest error: one for all channels, or one for each.
        wrap: Errors wrap around the modulus, as those of phases and angles do.
        engines: Their names. By default all run.
        timeout: Seconds for each engine and case.
        notify: Gets a sentence about the progress.
        circular: The two ends of the range are one place. Errors then wrap.
        length: The circle, if `circular`. By default it is the common period.

    Example:
        >>> crtopt.compare((6, 10), 1, engines=["brute", "lattice"]).agree
        True
    """
    if (moduli is None) != (tau is None):
        raise InputError("compare: needs both moduli and tau, or neither for the built-in ladder.")
    check_circle(circular, length)
    cases = ladder(bool(wrap or circular))
    design = None
    if moduli is not None:
        design = read_design(moduli, tau, wrap, circular, length)
        cases = [Case("your design", (design.problem,))]
    scale = design.scale if design else 1
    patience = float(min(positive(timeout, "timeout"), 10**6))
    answers = {}
    for name in [named_engine(name).name for name in engines or registry().engines]:
        notify(f"Running {name}")
        answers[name] = _run_engine(name, cases, patience)
    disagreement = _smallest_disagreement(cases, answers, scale)
    timings = []
    choices = []
    for index, case in enumerate(cases):
        found = {name: replies[index] for name, replies in answers.items()}
        choices.append(_choice(case, {} if disagreement else found))
        slowest = max((reply.get("seconds", 0) for reply in found.values()), default=0)
        for name, reply in found.items():
            is_ok = reply["status"] == "ok"
            high = reply["ranges"][0] if is_ok and len(case.problems) == 1 else None
            timings.append(
                Timing(
                    case.name,
                    name,
                    reply["status"],
                    high and ratio(design.closed(high) if design else high, scale),
                    reply.get("seconds"),
                    slowest / reply["seconds"] if is_ok else None,
                    reply["compile"],
                    reply.get("reason", ""),
                )
            )
    return Comparison(tuple(timings), disagreement, tuple(choices))


def _choice(case: Case, replies: dict[str, dict[str, Any]]) -> Choice:
    each = {
        name: reply["seconds"]
        for name, reply in replies.items()
        if reply["status"] == "ok" and None not in reply["ranges"]
    }
    return Choice(
        case.name,
        fastest=min(each, key=lambda name: each[name], default=None),
        soonest=min(each, key=lambda name: each[name] + replies[name]["compile"], default=None),
        auto_for_batch=_auto(case, MANY_DESIGNS),
        auto_for_one=_auto(case, 1),
    )


def _auto(case: Case, designs: int) -> str | None:
    """The engine that `auto` takes for most of the case's problems."""
    able = (able_engines(Task("range", problem, designs=designs)) for problem in case.problems)
    names = [engines[0].name for engines in able if engines]
    return max(dict.fromkeys(names), key=names.count, default=None)


def _smallest_disagreement(
    cases: list[Case], answers: dict[str, list[dict[str, Any]]], scale: int
) -> Disagreement | None:
    ranges: dict[Problem, dict[str, int]] = {}
    for name, replies in answers.items():
        for case, reply in zip(cases, replies, strict=True):
            for problem, high in zip(case.problems, reply.get("ranges", ()), strict=False):
                if high is not None:
                    ranges.setdefault(problem, {})[name] = high
    split = [problem for problem, found in ranges.items() if len(set(found.values())) > 1]
    if not split:
        return None
    design = Scaled(min(split, key=lambda p: (len(p.moduli), sum(p.moduli), sum(p.tau))), scale)
    moduli, tau, wrap = design.problem
    found = {name: design.back(high) for name, high in ranges[design.problem].items()}
    return Disagreement(design.back_all(moduli), design.back_all(tau), wrap, found)


def _run_engine(name: str, cases: list[Case], patience: float) -> list[dict[str, Any]]:
    command = [sys.executable, "-P", "-m", "crtopt._compare.child", name, str(patience)]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    child = subprocess.Popen(
        [*command, *map(str, registry().files)], stderr=subprocess.DEVNULL, **pipes
    )
    lines: queue.SimpleQueue[str] = queue.SimpleQueue()

    def listen() -> None:
        assert child.stdout
        with child.stdout:
            for line in child.stdout:
                lines.put(line)
        lines.put('{"status": "failed", "reason": "its process ended", "gone": true}')

    def ask(problems: Sequence[Problem], seconds: float) -> dict[str, Any]:
        assert child.stdin
        with contextlib.suppress(OSError):
            print(json.dumps(problems), file=child.stdin, flush=True)
        try:
            return dict(json.loads(lines.get(timeout=seconds)))
        except queue.Empty:
            return {"status": "timeout", "reason": f"no answer in {seconds:g} s", "gone": True}

    threading.Thread(target=listen, daemon=True).start()
    try:
        start = ask([], _START_SECONDS)
        reply = start | {"gone": start["status"] != "ok"}
        replies = []
        for case in cases:
            # Cases grow, so an engine that stalled on one is spared the rest.
            reply = reply if reply.get("gone") else ask(case.problems, patience)
            replies.append(reply | {"compile": start.get("seconds")})
        return replies
    finally:
        child.kill()
        child.wait()
        with contextlib.suppress(OSError):
            assert child.stdin
            child.stdin.close()
