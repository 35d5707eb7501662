"""Draws every picture of the manual, into docs/pictures or the folder that is named."""

import itertools
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch

import crtopt
import scene
from crtopt._output.canvas import BLUE, ORANGE, RED, SKY, panels, save
from crtopt._output.design_plots import region_figure, staircase_figure
from crtopt._output.device_plots import calibration_figure
from crtopt._output.error_unit import ErrorUnit
from crtopt._output.limit_plots import limits_figure
from crtopt._output.search_plots import result_figure, sweep_figure
from crtopt._plugins.selection import named_engine
from crtopt._runs.watch import Watcher
from crtopt._runs.what_if import WhatIf
from crtopt_plugins.objectives.radar import BlindShare

IN_USE, TAU, LARGEST = (23, 30), 1, 30  # the README's example


def problem() -> Figure:
    witness = crtopt.explain_range(IN_USE, TAU).witness
    assert witness
    low, high, end = float(witness.low), float(witness.high), 1.25 * float(witness.high)
    figure, axes = panels(2, 1, 8, 1.7)
    for axis, modulus, reading, colour in zip(
        axes, IN_USE, witness.observation, (BLUE, ORANGE), strict=True
    ):
        for start in range(0, int(end), modulus):
            rise = np.linspace(0, modulus, 50)
            band = np.clip([rise - TAU, rise + TAU], 0, modulus)
            axis.fill_between(start + rise, *band, color=colour, alpha=0.3, linewidth=0)
            axis.plot(start + rise, rise, color=colour, linewidth=1)
        for value in (low, high):
            axis.axvline(value, color=RED, linestyle=":")
        axis.plot([low, high], [float(reading)] * 2, "o--", color=RED, linewidth=1, markersize=4)
        axis.set(xlim=(-3, end), ylim=(-2, LARGEST + 1), ylabel=f"reading\n(modulus {modulus})")
    axes[1].set(xlabel="true value")
    readings = " and ".join(map(str, witness.observation))
    axes[0].set_title(
        f"With errors of ±{TAU} (the bands), {low:g} and {high:g} can both read as {readings}"
    )
    return figure


def result() -> Figure:
    moduli = np.arange(10, LARGEST + 1)
    ranges = crtopt.dynamic_ranges(list(itertools.product(moduli.tolist(), repeat=2)), TAU)
    channels = [{"modulus": {"max": LARGEST}, "tau": TAU}] * 2
    found = crtopt.optimize(crtopt.Study.from_dict({"maximize": "range", "channel": channels}))
    figure, (axis,) = panels(1, 1, 6.4, 3.6)
    mesh = axis.pcolormesh(moduli, moduli, ranges.reshape(len(moduli), -1), cmap="Blues")
    figure.colorbar(mesh, label="range")
    for name, design, across in (("in use", IN_USE, -40), ("best", found.designs[0].moduli, 25)):
        place = float(design[0]), float(design[1])
        axis.plot(
            *place,
            "s",
            markersize=11,
            markerfacecolor="none",
            markeredgecolor=RED,
            markeredgewidth=2,
        )
        label = f"{name}: {design[0]}, {design[1]}\nrange {crtopt.dynamic_range(design, TAU)}"
        axis.annotate(
            label, place, (across, 16), textcoords="offset points", ha="center", color=RED
        )
    axis.grid(False)
    axis.set(
        xlabel="first modulus", ylabel="second modulus", xticks=moduli[::5], yticks=moduli[::5]
    )
    axis.set_title(f"The range of every pair, with errors of ±{TAU}", pad=42)
    return figure


def region() -> Figure:
    region = crtopt.tolerable_region((999, 1007, 1023), 2_000_000, cap=12)
    return region_figure(region, ErrorUnit(region.moduli))


def staircase() -> Figure:
    return staircase_figure(crtopt.tradeoff((65, 120, 162)))


def calibration() -> Figure:
    teeth = np.r_[np.linspace(-199, 199, 2000), np.linspace(199, -199, 2000)]
    errors = np.random.default_rng(1).normal(0, (0.08, 0.11), (len(teeth), 2))
    errors[2000:, 0] += 0.3
    errors[700, 1] += 5
    turns = ((teeth[:, None] + errors) / (40, -44) + (0.98, 0.31)) % 1
    sensor = crtopt.Sensor.of((40, 44), names=("A", "B"), start=-200, length=400)
    fit = sensor.calibrate(turns, teeth, unit="turn")
    return calibration_figure(fit.channels, fit.truth, sensor.names)


def frame() -> Figure:
    scan, noisiest = scene.scan(160), scene.LEAST_SIGMA * max(scene.FACTORS)
    answers = {
        "One σ for all pixels": scene.decoder(noisiest / 2).decode(scan.turns),
        "With noise factors": scene.decoder().decode(scan.turns, noise=scan.noise),
        "With neighbours too": scene.decoder().decode(
            scan.turns, noise=scan.noise, neighbours=True
        ),
    }
    figure, axes = panels(len(answers), len(answers), 3.6, 3.5)
    for axis, (title, found) in zip(axes, answers.items(), strict=True):
        is_wrong = found.ok & ~scene.is_right(scan, found.value)
        axis.imshow(found.value, cmap="gray", vmin=-300, vmax=2200, interpolation="nearest")
        marks = np.zeros((*is_wrong.shape, 4))
        marks[~found.ok], marks[is_wrong] = to_rgba(SKY), to_rgba(RED)
        axis.imshow(marks, interpolation="nearest")
        axis.set_title(
            f"{title}\n{is_wrong.mean():.2%} wrong but ok, {(~found.ok).mean():.1%} not ok",
            fontsize=11,
        )
        axis.set_axis_off()
    key = [Patch(color=RED, label="wrong but ok"), Patch(color=SKY, label="not ok")]
    figure.legend(handles=key, loc="outside lower center", ncols=2, frameon=False)
    return figure


def blind() -> Figure:
    study = crtopt.Study.load(Path(__file__).parents[1] / "studies/sensors/lossy-radar.toml")
    objective = BlindShare(study, named_engine("lattice"), **study.parameters["blind_share"])
    sets = {"In use": (51, 53, 60, 63, 67, 84, 89, 93), "Found": (56, 59, 62, 67, 69, 76, 81, 87)}
    figure, axes = panels(len(sets), len(sets), 5, 3.8)
    for axis, (whose, moduli) in zip(axes, sets.items(), strict=True):
        objective.plot_design(axis, crtopt.Candidate(moduli, (0,) * len(moduli)))
        axis.set_title(f"{whose}: {', '.join(map(str, moduli))}\n{axis.get_title()}", fontsize=11)
    return figure


def ghosts() -> Figure:
    sensor = crtopt.Sensor.of(
        frequency=(1818, 2045, 2273),
        constant=26500,
        sigma=(0.375, 0.425, 0.5),
        start=-60,
        length=120,
        wrap=True,
    )
    return limits_figure(sensor, ErrorUnit(sensor.moduli))


def stack() -> Figure:
    return result_figure(crtopt.optimize(Path(__file__).parents[1] / "studies/sensors/nonius.toml"))


def sweep() -> Figure:
    """Of the study that docs/parts.md shows."""
    page = (Path(__file__).parents[1] / "docs" / "parts.md").read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder:
        for text, name in re.findall(r"^(# (\w+\.\w+)\n.*?)```", page, re.MULTILINE | re.DOTALL):
            Path(folder, name).write_text(text, "utf-8")
        study = crtopt.Study.load(Path(folder, "winch.toml"))
    what_if = WhatIf(study, {"length": [3000, 12000, 200000], "noise_factor": [1, 1.5, 2]})
    what_if.run(None, None, Watcher(), print)
    return sweep_figure(what_if)


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "docs" / "pictures"
    for draw in (
        problem,
        result,
        region,
        staircase,
        calibration,
        frame,
        blind,
        sweep,
        ghosts,
        stack,
    ):
        save(draw(), folder / f"{draw.__name__}.png")
