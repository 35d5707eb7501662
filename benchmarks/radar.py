"""Sets of eight pulse intervals, by their blind share in range and Doppler together."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

import crtopt
from crtopt._plugins.selection import named_engine
from crtopt_plugins.objectives.radar import BlindShare
from measure import command, in_turns, main, study

IN_A_BATCH = 50_000
ONE_BY_ONE = 200
PUBLISHED = "51,53,60,63,67,84,89,93"
UNAVOIDABLE = 0.02221526  # the first range zone and the first notch, which every interval has


def _designs_per_second(count: int, work: Callable[[], object]) -> float:
    """By the processor time of all threads together, so as if on one core."""
    started = time.process_time()
    work()
    return count / (time.process_time() - started)


def batches() -> None:
    """Random sets from 50 to 100 µs, in designs per second of processor time."""
    question = crtopt.Study.load(study("blind-radar"))
    engine = named_engine("lattice")
    objective = BlindShare(question, engine, **question.parameters["blind_share"])
    moduli = np.random.default_rng(0).integers(50, 101, (IN_A_BATCH, 8))
    batch = crtopt.Batch(moduli, 0 * moduli, np.ones(IN_A_BATCH, dtype=int), None, True, engine)
    designs = [crtopt.Candidate(tuple(row), (0,) * 8) for row in moduli[:ONE_BY_ONE].tolist()]
    batched, exact = in_turns(
        partial(_designs_per_second, IN_A_BATCH, lambda: objective.estimates(batch)),
        partial(_designs_per_second, ONE_BY_ONE, lambda: list(map(objective.value, designs))),
    )
    print(
        f"in a batch {batched:,.0f}, one by one {exact:,.0f}: {batched / exact:.0f} times as fast"
    )


def schedule() -> None:
    """The avoidable blind share after 30 s on each seed, over that of a published schedule."""
    question = crtopt.Study.load(study("blind-radar"))
    theirs = crtopt.evaluate(question, map(int, PUBLISHED.split(","))).values["blind_share"]
    for seed in range(3):
        best = command("optimize", study("blind-radar"), "--seed", seed, "--json").json()["designs"]
        ours = best[0]["values"]["blind_share"]
        share = (ours - UNAVOIDABLE) / (float(theirs) - UNAVOIDABLE)
        print(f"{best[0]['moduli']}: {ours:.6f}, {share:.3f} of the avoidable share", flush=True)


if __name__ == "__main__":
    main(batches, schedule)
