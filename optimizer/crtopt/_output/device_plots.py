"""Figures about real readings: decoded frames, and a calibration's errors."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from crtopt._calibration.channel_fit import ChannelFit
from crtopt._decoding.statuses import OK, STATUSES
from crtopt._maths.arrays import Rows
from crtopt._output.canvas import BLUE, ORANGE, RED, literal, panels

_GREY = "#D9D9D9"
_STATUS_COLOURS = (BLUE, ORANGE, RED, _GREY)
_MOST_POINTS = 20_000
_MOST_PIXELS = 2000  # along one side
_MOST_STRETCH = 4  # a thinner frame is stretched to fill its panel


def decoded_figure(value: Rows, codes: Rows) -> Figure:
    """Maps for a frame; for any other shape, the readings in their order."""
    figure, (left, right) = panels(2, 2, 5.4, 3.8)
    value, counts = (
        np.where(codes == OK, value, np.nan).astype(float),
        np.bincount(codes.ravel(), minlength=4),
    )
    if value.ndim == 2:
        step = 1 + max(value.shape) // _MOST_PIXELS
        extent = (-0.5, value.shape[1] - 0.5, value.shape[0] - 0.5, -0.5)
        shades = colormaps["viridis"].with_extremes(bad=_GREY)
        image = left.imshow(
            value[::step, ::step], cmap=shades, extent=extent, interpolation="nearest"
        )
        figure.colorbar(image, ax=left, label="value (unit of the moduli)", shrink=0.8)
        colours = ListedColormap(_STATUS_COLOURS)
        right.imshow(
            codes[::step, ::step],
            cmap=colours,
            vmin=-0.5,
            vmax=3.5,
            extent=extent,
            interpolation="nearest",
        )
        for axis in (left, right):
            axis.grid(False)
            axis.set(xlabel="column", ylabel="row")
            axis.set_aspect(
                "auto" if max(value.shape) > _MOST_STRETCH * min(value.shape) else "equal"
            )
    else:
        at = np.arange(0, value.size, 1 + value.size // _MOST_POINTS)
        left.plot(at, value.ravel()[at], ".", color=BLUE, markersize=3, rasterized=True)
        for code, colour in enumerate(_STATUS_COLOURS):
            own = at[codes.ravel()[at] == code]
            right.plot(
                own, np.full(len(own), code), "|", color=colour, markersize=12, rasterized=True
            )
        left.set(xlabel="reading", ylabel="value (unit of the moduli)")
        right.set(xlabel="reading", yticks=range(4), yticklabels=STATUSES, ylim=(3.5, -0.5))
    left.set_title("Value, where ok")
    right.set_title("Status")
    labels = (f"{name}: {count:,}" for name, count in zip(STATUSES, counts, strict=True))
    patches = [
        Patch(color=colour, label=label)
        for colour, label in zip(_STATUS_COLOURS, labels, strict=True)
    ]
    figure.legend(handles=patches, loc="outside lower center", ncols=4, frameon=False)
    return figure


def calibration_figure(
    fits: Sequence[ChannelFit], truth: Rows | None, names: Sequence[str]
) -> Figure:
    """Outliers are drawn at the panel's edge, so that the noise stays visible."""
    figure, axes = panels(len(fits), 1 if len(fits) < 4 else 2, 7, 2.3)
    for axis, fit, name in zip(axes, fits, names, strict=True):
        across, tau = fit.rows + 1 if truth is None else truth[fit.rows], float(fit.tau)
        kept = np.flatnonzero(~fit.is_outlier)[:: 1 + fit.inliers // _MOST_POINTS]
        axis.plot(
            across[kept],
            fit.errors[kept],
            ".",
            color=BLUE,
            markersize=2.5,
            rasterized=True,
            label="error",
        )
        edges = np.clip(fit.errors[fit.is_outlier], -1.3 * tau, 1.3 * tau)
        axis.plot(
            across[fit.is_outlier], edges, "x", color=RED, label="outlier (drawn at the edge)"
        )
        axis.axhline(tau, color=ORANGE, linestyle="--", label="±τ")
        axis.axhline(-tau, color=ORANGE, linestyle="--")
        axis.set(
            ylim=(-1.45 * tau, 1.45 * tau),
            ylabel="error",
            xlabel="row" if truth is None else "true value",
        )
        axis.set_title(f"{literal(name)}: σ = {fit.sigma:.3g}, τ = {tau:.3g}", fontsize=10)
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    figure.suptitle("Errors after calibration, in the unit of the moduli")
    return figure
