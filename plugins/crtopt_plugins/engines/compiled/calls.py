"""Feeds designs to the kernels in portions, and gives what they leave undecided to big integers."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from crtopt import Collision, Problem
from crtopt.toolkit import Rows, cores, integer_type
from crtopt_plugins.engines.compiled import basis, collision
from crtopt_plugins.engines.compiled.words import WORD
from crtopt_plugins.engines.lattice.collision import first_collision as big_collision

_ROWS_PER_CALL = 8192
_per_thread = threading.local()


def own_workspace() -> basis.Workspace:
    """This thread's scratch arrays. No kernel expects them to last from one call to the next."""
    if not hasattr(_per_thread, "space"):
        _per_thread.space = basis.workspace()
    space: basis.Workspace = _per_thread.space
    return space


def first_collision(problem: Problem) -> Collision | None:
    found = np.empty((1, 2), dtype=np.int64)
    moduli, tau = np.array([[problem.moduli], [problem.tau]], dtype=np.int64)
    collision.collide_rows(own_workspace(), moduli, tau, problem.wrap, found)
    low, high = found[0].tolist()
    return None if high == collision.UNDECIDED else Collision(low, high)


def ranges(moduli: Rows, tau: Rows, wrap: bool) -> Rows:
    found = np.empty((len(moduli), 2), dtype=np.int64)
    too_large: Rows = np.zeros(len(moduli), dtype=bool)
    if max(moduli.max(initial=0), tau.max(initial=0)) >= WORD:
        too_large = np.any((moduli >= WORD) | (tau >= WORD), axis=1)
    most = _ROWS_PER_CALL >> max(0, moduli.shape[1] - 4)
    chunk = max(most // 8, min(most, -(-len(moduli) // cores())))

    def evaluate(start: int) -> None:
        part = slice(start, start + chunk)
        small = [rows[part] for rows in (moduli, tau)]
        if too_large[part].any():
            small = [np.where(too_large[part, None], 1, rows) for rows in small]
        words = [np.require(rows, np.int64, ("C", "W")) for rows in small]
        collision.collide_rows(own_workspace(), words[0], words[1], wrap, found[part])

    starts = range(0, len(moduli), chunk)
    if len(starts) > 1:
        with ThreadPoolExecutor(cores()) as threads:
            list(threads.map(evaluate, starts))
    else:
        list(map(evaluate, starts))
    left = np.flatnonzero(too_large | (found[:, 1] == collision.UNDECIDED))
    big = [
        big_collision(Problem(tuple(moduli[row].tolist()), tuple(tau[row].tolist()), wrap)).high
        for row in left
    ]
    highs: Rows = found[:, 1].astype(integer_type(max(big, default=0)))
    highs[left] = big
    return highs


def count_tolerable(capped: Problem, least: tuple[int, ...], length: int) -> int:
    # The widest span goes last, where it is searched by halves.
    order = sorted(range(len(least)), key=lambda i: capped.tau[i] - least[i])
    moduli, lows, cap = np.array([capped.moduli, least, capped.tau])[:, order].copy()
    space = own_workspace()
    space.moduli[: len(order)] = moduli
    return collision.count_tolerable(space, lows, cap, lows.copy(), capped.wrap, length)
