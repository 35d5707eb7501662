"""Recomputes the examples and six figures of Guo and Xia's paper through the public interface.

Usage: python studies/paper.py [FOLDER]. Exits with 1 if a number differs from the paper's.
"""

import itertools
import sys
from collections import Counter
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

import crtopt

BLUE, ORANGE, GREEN = "#0072B2", "#E69F00", "#009E73"
CUBE = list(itertools.product(range(6), repeat=3))
BOUNDARY = ((0, 2, 3), (1, 1, 4), (1, 2, 2), (1, 4, 1), (2, 0, 5), (2, 1, 1))


def folding_classes() -> dict[tuple[int, ...], list[int]]:
    """The values below 12 by their folding integers under (6, 10)."""
    readings = [(value % 6, value % 10) for value in range(12)]
    classes: dict[tuple[int, ...], list[int]] = {}
    for value, folds in enumerate(crtopt.Decoder((6, 10), 0, 12).decode(readings).folding.tolist()):
        classes.setdefault(tuple(folds), []).append(value)
    return classes


def losses() -> list[int]:
    return [int(crtopt.explain_range((6, 9, 15), tau, headroom_seconds=0).loss) for tau in CUBE]


def examples() -> list[tuple[str, object, object]]:
    """What is checked, crtopt's value, and the paper's."""
    region = crtopt.tolerable_region((6, 10, 15), 12)
    bounds = [(1, 1, 1), (1, 1, 2), (1, 2, 1), (2, 1, 1), (2, 2, 2)]
    members = [(0, 1, 5), (1, 0, 5), (1, 1, 5), (2, 2, 2)]
    reference = crtopt.ReferenceDecoder((65, 120, 162), (1, 2, 1))
    (run,) = crtopt.simulate((65, 120, 162), (1, 2, 1), trials=500).outcomes
    spans = [(values[0], values[-1]) for values in folding_classes().values()]
    return [
        ("(6, 10): classes below 12", spans, [(0, 5), (6, 9), (10, 11)]),
        ("(6, 10): margins", [crtopt.margin((6, 10), tau, 12) for tau in ((0, 1), (1, 1))], [2, 0]),
        (
            "(6, 9, 15): ranges",
            [crtopt.dynamic_range((6, 9, 15), t) for t in bounds],
            [18, 15, 15, 6, 6],
        ),
        ("(6, 9, 15): largest loss", max(losses()), 72),
        ("(6, 10, 15): boundary", region.boundary, BOUNDARY),
        ("(6, 10, 15): members", [tau in region for tau in members], [True, True, False, False]),
        ("(6, 10, 15): equal bound", region.uniform, 1),
        ("(65, 120, 162): range, classes", (run.length, run.classes), (10206, 296)),
        ("(65, 120, 162): subset, tuples", (reference.subset, reference.most_tuples), ((0, 2), 9)),
        ("(65, 120, 162): success", run.reference_success, 1),
        ("(7, 11, 17, 19): range", crtopt.dynamic_range((7, 11, 17, 19), (2, 1, 1, 1)), 136),
        ("(7, 11, 17, 19): without noise", crtopt.dynamic_range((7, 11, 17, 19), 0), 24871),
    ]


def draw(folder: Path) -> None:
    figures: dict[str, Figure] = {}

    def sheet(name: str, title: str, across: str, upright: str) -> Axes:
        figures[name] = Figure(figsize=(6, 4), layout="constrained")
        return figures[name].add_subplot(title=title, xlabel=across, ylabel=upright)

    axis = sheet("1-classes", "Remainders under (6, 10), D = 12", "$r_1$", "$r_2$")
    styles = zip(folding_classes().items(), (BLUE, ORANGE, GREEN), "os^", strict=True)
    for (folds, values), colour, marker in styles:
        points = [value % 6 for value in values], [value % 10 for value in values]
        axis.scatter(*points, color=colour, marker=marker, label=f"n = {folds}")
    figures["1-classes"].legend(loc="outside right center")

    region = crtopt.tolerable_region((6, 10, 15), 12)
    figures["2-region"] = figure = Figure(figsize=(7.5, 5.4), layout="constrained")
    figure.suptitle("T(12) for (6, 10, 15): blue is tolerable")
    for third in range(6):
        axis = figure.add_subplot(2, 3, third + 1, title=f"τ₃ = {third}", xlabel="τ₁", ylabel="τ₂")
        cells = [[(first, second, third) in region for first in range(6)] for second in range(6)]
        axis.imshow(cells, origin="lower", cmap=ListedColormap(["#eeeeee", BLUE]), vmin=0, vmax=1)

    lengths = sorted([*range(1500, 21001, 1500), 10206])
    runs = crtopt.simulate((65, 120, 162), (1, 2, 1), lengths, trials=1000).outcomes
    axis = sheet(
        "3-success", "Algorithm 1 on (65, 120, 162), τ = (1, 2, 1)", "length D", "success rate"
    )
    axis.plot(lengths, [run.reference_success or 0 for run in runs], "o-", color=BLUE)
    safe = float(crtopt.dynamic_range((65, 120, 162), (1, 2, 1)))
    axis.axvline(safe, color="black", ls=":", label="D(τ)")
    axis.legend()
    axis = sheet("4-tuples", "Work per reading on (65, 120, 162)", "length D", "count")
    axis.semilogy(lengths, [run.classes for run in runs], "o-", color=BLUE, label="folding classes")
    axis.semilogy(
        lengths, [run.tuples_tried or 0 for run in runs], "s--", color=ORANGE, label="tuples tried"
    )
    axis.legend()

    axis = sheet("5-ranges", "Ranges of (6, 9, 15) for τ in [0, 5]³", "largest τ", "D(τ)")
    axis.scatter(
        [max(tau) for tau in CUBE],
        crtopt.dynamic_ranges([(6, 9, 15)] * len(CUBE), CUBE),
        color=BLUE,
    )
    axis = sheet("6-loss", "Loss from one tolerance for all, (6, 9, 15)", "loss G", "number of τ")
    counts = Counter(losses())
    axis.bar(list(counts), list(counts.values()), color=BLUE)

    folder.mkdir(parents=True, exist_ok=True)
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png", dpi=130)


if __name__ == "__main__":
    checks = examples()
    for name, ours, theirs in checks:
        print(f"{'ok     ' if ours == theirs else 'DIFFERS'} {name}: {ours}")
    draw(Path(sys.argv[1] if len(sys.argv) > 1 else "paper-figures"))
    sys.exit(any(ours != theirs for _, ours, theirs in checks))
