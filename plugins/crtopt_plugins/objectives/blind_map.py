"""The blind map, by which radar engineers judge a set of pulse intervals."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from crtopt.toolkit import Rows
from crtopt_plugins.objectives.blind_zones import Zones

_BLIND, _MARGINAL, _CLEAR = "#000000", "#E69F00", "#DCEEF8"
_MOST_STRETCHES = 1500  # along one axis; more would be finer than the picture's dots


def _drawn_stretches(zones: Zones) -> tuple[Rows, Rows]:
    """The edges between the stretches, and each one's set of blind channels."""
    stretches = list(zones.stretches())
    total = sum(length for _, length in stretches)
    edges = np.cumsum([0.0, *(length / total for _, length in stretches)])
    sets = np.array([blind for blind, _ in stretches], dtype=np.uint16)
    if len(sets) > _MOST_STRETCHES:
        even = np.linspace(0, 1, _MOST_STRETCHES + 1)
        sets = sets[np.searchsorted(edges, (even[:-1] + even[1:]) / 2) - 1]
        edges = even
    return edges * float(zones.extent), sets


def draw_map(axes: Axes, in_range: Zones, in_doppler: Zones, need: int, unit: str) -> None:
    ranges, by_range = _drawn_stretches(in_range)
    shifts, by_doppler = _drawn_stretches(in_doppler)
    seeing = len(in_range.spacings) - np.bitwise_count(by_doppler[:, None] | by_range).astype(int)
    colours = (_BLIND, _MARGINAL, _CLEAR)
    axes.pcolormesh(
        ranges,
        shifts,
        np.sign(seeing - need),
        cmap=ListedColormap(colours),
        vmin=-1,
        vmax=1,
        rasterized=True,
    )
    axes.grid(False)
    axes.set_xlabel(f"range ({unit})" if unit else "range")
    axes.set_ylabel(f"Doppler shift (cycles/{unit or 'unit'})")
    labels = ("blind", f"seen by just {need}", "seen by more")
    keys = [Patch(color=colour, label=label) for colour, label in zip(colours, labels, strict=True)]
    axes.legend(
        handles=keys, loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=3, frameon=False
    )


def draw_profile(axes: Axes, in_range: Zones, need: int, unit: str) -> None:
    """Without Doppler shifts, the map is a line: how many channels see each range."""
    ranges, by_range = _drawn_stretches(in_range)
    seeing = len(in_range.spacings) - np.bitwise_count(by_range).astype(int)
    axes.stairs(seeing, ranges, fill=True, color=_CLEAR)
    axes.stairs(np.where(seeing < need, need, 0), ranges, fill=True, color=_BLIND, label="blind")
    axes.axhline(need, color=_MARGINAL, label=f"{need} must see")
    axes.set_xlim(ranges[0], ranges[-1])
    axes.set_xlabel(f"range ({unit})" if unit else "range")
    axes.set_ylabel("channels that see it")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2, frameon=False)
