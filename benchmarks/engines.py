"""Ranges, regions and start-up."""

import tempfile
from collections.abc import Callable
from functools import partial

import numpy as np

import crtopt
from measure import command, in_turns, main, reference, timed


def _per_design(
    low: list[int], high: list[int], tau: list[int], count: int, engine: str = "auto"
) -> Callable[[], float]:
    moduli = np.random.default_rng(0).integers(low, high, (count, len(tau)), endpoint=True)
    return lambda: timed(lambda: crtopt.dynamic_ranges(moduli, tau, engine=engine)) / count


def batches() -> None:
    """Time per design in dynamic_ranges, on random moduli."""
    near = partial(_per_design, [55, 110, 152], [75, 130, 172], [1, 2, 1])
    slow, middle, fast = in_turns(near(100, "interval"), near(3000, "lattice"), near(10**6))
    print(f"within 10 of (65, 120, 162): interval {slow * 1e3:.2f} ms,", end=" ")
    print(f"lattice {middle * 1e6:.0f} µs, auto {fast * 1e6:.2f} µs, ratio {slow / fast:,.0f}")
    same = partial(_per_design, [65, 120, 162], [65, 120, 162], [1, 2, 1])
    slow, fast = in_turns(same(30, "interval"), same(10**6))
    print(f"(65, 120, 162) itself: interval {slow * 1e3:.2f} ms,", end=" ")
    print(f"auto {fast * 1e6:.2f} µs, ratio {slow / fast:,.0f}")
    small, large = in_turns(
        *(_per_design([top // 2] * 4, [top] * 4, [1, 2, 3, 5], 300_000) for top in (256, 4096))
    )
    print(f"four channels: 8 bits {small * 1e6:.2f} µs, 12 bits {large * 1e6:.2f} µs,", end=" ")
    print(f"ratio {large / small:.2f}")


def references() -> None:
    """The slowest of the reference ranges, which go up to 128-bit moduli and 8 channels."""
    for engine in ("auto", "lattice"):
        slowest = max(
            timed(
                partial(crtopt.dynamic_range, row["moduli"], row["tau"], wrap=wrap, engine=engine)
            )
            for row in reference("ranges")
            for wrap in (False, True)
        )
        print(f"{engine}: {slowest * 1e3:.0f} ms")


def regions() -> None:
    """The whole `region` command."""
    for moduli, length in (("999,1007,1023", 2_000_000), ("65415,65499,65063,64876", 10**12)):
        run = command("region", "-m", moduli, "-D", length, "--json")
        print(f"{moduli} at {length:,}: {len(run.json()['boundary'])} boundary vectors,", end=" ")
        print(f"{run.seconds:.2f} s, {run.megabytes:.0f} MB")


def startup() -> None:
    """Whole commands, with nothing compiled yet."""
    with tempfile.TemporaryDirectory() as cache:

        def seconds(line: str) -> float:
            return command(*line.split(), NUMBA_CACHE_DIR=cache).seconds

        lines = ("--help", "range -m 65,120,162 -t 1,2,1")
        medians = in_turns(*(partial(seconds, line) for line in lines))
        for line, median in zip(lines, medians, strict=True):
            print(f"{line}: {median:.2f} s")
        first, second = (seconds("optimize -t 3,5,8 --max 1024") for _ in range(2))
        print(f"optimize: {first:.1f} s at first, then {second:.1f} s")


if __name__ == "__main__":
    main(batches, references, regions, startup)
