"""Proofs, records, and what steering adds."""

import statistics
from collections.abc import Callable
from functools import partial

import optuna

import crtopt
from measure import command, in_turns, main, reference, study

SEEDS = (0, 1, 2)
EQUAL_SECONDS = 10
UNPROVABLE = {
    "4 × 16 bits": (2**16, (3, 7, 12, 20)),
    "6 × 8 bits": (2**8, (1, 1, 2, 2, 3, 4)),
    "8 × 8 bits": (2**8, (1, 1, 2, 2, 3, 3, 4, 5)),
    "6 × 16 bits": (2**16, (20, 30, 50, 80, 120, 200)),
}


def proofs() -> None:
    """The whole `optimize` command on studies with known optima."""
    command("optimize", study("paper-three"), "--engine", "numba")
    for name in (row["study"] for row in reference("optima")):
        runs = sorted(command("optimize", study(name), "--json") for _ in range(3))
        found = runs[1].json()
        print(f"{name}: {runs[1].seconds:.1f} s, {runs[1].megabytes:.0f} MB,", end=" ")
        print(f"{found['evaluated']:,} designs, proved {found['proved']}")


def long_proof() -> None:
    """Four 10-bit channels, for up to ten minutes."""
    run = command("optimize", study("four-10bit"), "--seconds", 600, "--json")
    found = run.json()
    print(f"{run.seconds:.0f} s, {run.megabytes:.0f} MB, {found['evaluated']:,} designs,", end=" ")
    print(f"proved {found['proved']}: {found['designs'][0]}, bound {found['bound']}")


def workers() -> None:
    """Designs a second on four 10-bit channels, over the same 150 trials."""

    def rate(count: int) -> float:
        result = crtopt.optimize(study("four-10bit"), trials=150, seconds=600, workers=count)
        return result.evaluated / result.seconds

    one, two = in_turns(partial(rate, 1), partial(rate, 2), rounds=3)
    print(f"one worker {one:,.0f}, two {two:,.0f}, ratio {two / one:.2f}")


def records() -> None:
    """The range after 30 s on each seed, over the best that a separate implementation found."""
    for record in reference("records"):
        name = record["study"]
        runs = [command("optimize", study(name), "--seed", seed, "--json") for seed in SEEDS]
        ranges = [run.json()["designs"][0]["values"]["range"] for run in runs]
        shares = ", ".join(f"{found / record['range']:.3f}" for found in ranges)
        print(f"{name}: {shares}; {max(run.megabytes for run in runs):.0f} MB", flush=True)


def _by_blocks(top: int, tau: tuple[int, ...], seed: int, **settings: str) -> float:
    channels = [{"modulus": {"max": top}, "tau": bound} for bound in tau]
    search = {"seconds": EQUAL_SECONDS, "seed": seed, **settings}
    content = {"maximize": "range", "channel": channels, "search": search}
    return float(crtopt.optimize(crtopt.Study.from_dict(content)).designs[0].values["range"])


def _by_plain_optuna(top: int, tau: tuple[int, ...], seed: int) -> float:
    def objective(trial: optuna.Trial) -> float:
        moduli = [trial.suggest_int(f"m{i}", 2, top) for i in range(len(tau))]
        return float(crtopt.dynamic_range(moduli, tau))

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    plain = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=seed))
    plain.optimize(objective, timeout=EQUAL_SECONDS)
    return plain.best_value


def steering() -> None:
    """The mean range of five seeds at equal time, as a share of the default search's."""
    methods: dict[str, Callable[[int, tuple[int, ...], int], float]] = {
        "default": _by_blocks,
        "TPE blocks": partial(_by_blocks, order="sampler"),
        "random blocks": partial(_by_blocks, order="sampler", sampler="random"),
        "bound order": partial(_by_blocks, order="bound"),
        "plain Optuna": _by_plain_optuna,
    }
    for name, (top, tau) in UNPROVABLE.items():
        table = [[method(top, tau, seed) for method in methods.values()] for seed in range(5)]
        means = dict(zip(methods, map(statistics.mean, zip(*table, strict=True)), strict=True))
        shares = ", ".join(
            f"{label} {mean / means['default']:.3f}" for label, mean in means.items()
        )
        print(f"{name} ({means['default']:.3g}): {shares}", flush=True)


if __name__ == "__main__":
    main(proofs, long_proof, workers, records, steering)
