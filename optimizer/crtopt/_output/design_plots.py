"""Plots about one set of moduli."""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from crtopt._analysis.region import TolerableRegion
from crtopt._analysis.tradeoff import Staircase
from crtopt._api.simulate import Simulation
from crtopt._output.canvas import BLUE, GREEN, ORANGE, RED, SKY, labelled, literal, panels
from crtopt._output.error_unit import ErrorUnit
from crtopt._output.number_text import brief
from crtopt._rational import Number, rough, show, show_all


def _moduli(moduli: Sequence[Number]) -> str:
    text = ", ".join(
        brief(modulus) if modulus.denominator > 1 else show(modulus) for modulus in moduli
    )
    return f"moduli {text}" if len(text) <= 44 else f"{len(moduli)} channels"


def staircase_figure(
    stairs: Staircase, unit: str = "", design: tuple[Number, Number] | None = None
) -> Figure:
    """`design` is a noise level and its range, to be marked."""
    figure, (axis,) = panels(1, 1, 7, 3.6)
    last = stairs.steps[-1]
    end = rough(last.tau_max) if last.tau_max is not None else 1.15 * rough(last.tau)
    levels = [rough(step.tau) for step in stairs.steps]
    ranges = [rough(step.range) or math.nan for step in stairs.steps]
    end = max(end, levels[-1] + rough(stairs.resolution))
    axis.step([*levels, end], [*ranges, ranges[-1]], where="post", color=BLUE, label="exact range")
    if len(levels) <= 40:
        axis.plot(levels, ranges, "o", color=BLUE, markersize=4)
    if design:
        axis.plot(*map(rough, design), "*", color=RED, markersize=14, label="this design")
        axis.legend()
    elif end > 100 * rough(stairs.resolution):
        axis.set_xscale("symlog", linthresh=10 ** math.ceil(math.log10(stairs.resolution)))
        axis.set_xlim(left=0)
    else:
        axis.xaxis.set_major_locator(MaxNLocator(integer=stairs.resolution == 1))
    axis.set_yscale("log")
    if set(stairs.ratio) == {1}:
        axis.set_xlabel(labelled("error bound τ on every channel", unit or "unit of the moduli"))
    elif design:
        axis.set_xlabel("noise, as a multiple of this design's τ")
    else:
        axis.set_xlabel(f"noise level t, with τ = t × ({literal(show_all(stairs.ratio))})")
    axis.set_ylabel(labelled("safe range", unit or "unit of the moduli"))
    axis.set_title(f"Range against noise, {_moduli(stairs.moduli)}")
    return figure


def region_figure(
    region: TolerableRegion,
    unit: ErrorUnit,
    plain_unit: str = "",
    names: Sequence[str] = (),
    design: Sequence[Number] | None = None,
) -> Figure:
    """A slice per pair of channels, through the design or else the largest equal bound."""
    size = len(region.moduli)
    has_equal = isinstance(region.uniform, int | Fraction)
    through = tuple(design or (region.equal_steps if has_equal else [0] * size))
    pairs = list(
        itertools.combinations(range(size), 2) if size <= 6 else itertools.pairwise(range(size))
    )
    columns = 3 if len(pairs) <= 6 else 5
    figure, axes = panels(max(1, len(pairs)), columns, 3.2, 3.0 if size > 2 else 4.2)
    mark = "this design" if design else "largest equal bound"
    layers = [(through, BLUE, "safe with the others at the star's τ" if size > 2 else "safe")]
    if size > 2 and any(through):
        layers.insert(0, ((0,) * size, SKY, "safe if the other channels are exact"))
    steps = [unit.size(channel, step) for channel, step in enumerate(region.steps)]
    ticks = 5 if Fraction(1, 500) < min(steps) < 100 else 3  # long labels need room
    for axis, pair in zip(axes, pairs or [(0, 0)], strict=True):
        slices = [_slice(region, unit, pair, others) for others, _, _ in layers]
        star = [rough(unit.size(i, through[i])) for i in pair]
        strides = [rough(steps[i]) for i in pair]
        if region.cap:
            limits = [rough(unit.size(i, region.cap[i])) for i in pair]
        else:
            limits = [_limit([own[k] for own in slices[-1]], star[k], strides[k]) for k in (0, 1)]
        for corners, (_, colour, label) in zip(slices, layers, strict=True):
            _fill(axis, corners, limits, strides, colour, label)
        if design or has_equal:
            axis.plot(*star, "*", color=ORANGE, mec="black", markersize=13, label=mark)
        for side, i in zip((axis.xaxis, axis.yaxis), pair, strict=True):
            name = literal(names[i][:18]) if names else f"channel {i + 1}"
            side.set_label_text(labelled(f"τ, {name}", unit.name or plain_unit[:10]))
            side.set_major_locator(MaxNLocator(ticks, integer=min(steps) == 1))
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False
    )
    length = literal(show(region.length))
    figure.suptitle(f"Safe errors over a length of {length}, {_moduli(region.moduli)}")
    return figure


def _slice(
    region: TolerableRegion, unit: ErrorUnit, pair: tuple[int, ...], others: Sequence[Number]
) -> list[tuple[float, float]]:
    """The least forbidden corners in two channels, with the rest held at `others`."""
    # A held value between two steps counts as the higher one.
    rest = [(i, held + region.steps[i]) for i, held in enumerate(others) if i not in pair]
    across, up = pair
    flat = {(c[across], c[up]) for c in region.boundary if all(c[i] < held for i, held in rest)}
    least: list[tuple[Number, Number]] = []
    for x, y in sorted(flat):
        if not least or y < least[-1][1]:
            least.append((x, y))
    return [(rough(unit.size(across, x)), rough(unit.size(up, y))) for x, y in least]


def _limit(corners: list[float], marked: float, step: float) -> float:
    return min(1.3 * max(corners, default=0) + 2 * step, 6 * marked + 10 * step)


def _fill(
    axis: Axes,
    corners: list[tuple[float, float]],
    limits: list[float],
    steps: list[float],
    colour: str,
    label: str,
) -> None:
    # Each τ is a cell around its value, so that a line of safe zeros stays visible.
    half, tall = (step / 2 for step in steps)
    xs = [-half, *(x - half for x, _ in corners), max([limits[0], *(x for x, _ in corners)]) + half]
    ys = [limits[1] + tall, *(y - tall for _, y in corners)]
    axis.fill_between(xs, -tall, [*ys, ys[-1]], step="post", color=colour, linewidth=0, label=label)
    axis.set(xlim=(-half, limits[0] + half), ylim=(-tall, limits[1] + tall))


def simulation_figure(run: Simulation) -> Figure:
    outcomes = sorted(run.outcomes)
    traced = [outcome for outcome in outcomes if outcome.tuples_tried is not None]
    figure, axes = panels(1 + bool(traced), 2, 5.2, 3.8)
    lengths = [rough(outcome.length) for outcome in outcomes]
    errors = [
        [o.success - o.interval[0] for o in outcomes],
        [o.interval[1] - o.success for o in outcomes],
    ]
    axes[0].errorbar(
        lengths,
        [o.success for o in outcomes],
        errors,
        fmt="o-",
        color=BLUE,
        capsize=3,
        label="one fit, and right (95% interval)",
    )
    if traced:
        at = [rough(outcome.length) for outcome in traced]
        axes[0].plot(
            at,
            [o.reference_success or 0 for o in traced],
            "s--",
            color=ORANGE,
            label="Algorithm 1's first fit is right",
        )
        axes[1].plot(
            at, [rough(o.classes) for o in traced], "o-", color=BLUE, label="folding classes"
        )
        axes[1].plot(
            at,
            [o.tuples_tried or 0 for o in traced],
            "s--",
            color=ORANGE,
            label="tuples tried by Algorithm 1",
        )
        axes[1].set(yscale="log", ylabel="count per reading")
    if likely := [o for o in outcomes if o.nearest_success is not None]:
        points = [rough(o.length) for o in likely], [o.nearest_success or 0 for o in likely]
        axes[0].plot(*points, "D-", color=GREEN, label="the likeliest folding is right")
    if promised := [o for o in outcomes if o.guarantee is not None]:
        floors = [rough(o.length) for o in promised], [o.guarantee or 0 for o in promised]
        axes[0].plot(*floors, "_", color=RED, markersize=18, mew=2, label="guaranteed least rate")
    axes[0].set_ylabel("success rate")
    axes[0].ticklabel_format(axis="y", useOffset=False)
    for axis in axes:
        if run.tau and any(run.tau):  # a range without noise says nothing here
            label = f"safe range {literal(show(run.range))}"
            axis.axvline(rough(run.range), color="black", linestyle=":", label=label)
        axis.set_xlabel("length D (unit of the moduli)")
        axis.xaxis.set_major_locator(MaxNLocator(5))
        axis.xaxis.set_major_formatter(StrMethodFormatter("{x:.6g}"))
        axis.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), frameon=False)
    figure.suptitle(
        f"Decoding under {'Gaussian' if run.sigma else 'bounded'} noise, {_moduli(run.moduli)}"
    )
    return figure
