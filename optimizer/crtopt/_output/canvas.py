"""What all plots share: colours that the colour-blind can tell apart, labels and files."""

import io
import warnings
from pathlib import Path

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crtopt._files.writing import replacing
from crtopt._output.text import printable, shortened

# Okabe and Ito's palette.
BLUE, ORANGE, GREEN, PURPLE, RED, SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#D55E00",
    "#56B4E9",
)
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, RED, SKY, "#000000")
MARKERS = "osD^vPX"


def literal(text: str) -> str:
    """Users' text for a label: no formula, no control character, no overflow."""
    return shortened(printable(text)).replace("$", r"\$")


def labelled(text: str, unit: str) -> str:
    return f"{text} ({literal(unit)})" if unit else text


def panels(count: int, columns: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(max(6.4, width * columns), height * rows + 0.8), layout="constrained")
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for axis in axes:
        axis.grid(alpha=0.25)
        axis.spines[["top", "right"]].set_visible(False)
    return figure, axes


def render(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings(), mpl.rc_context({"svg.hashsalt": "crtopt"}):
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(buffer, format=kind, dpi=130, bbox_inches="tight")
    return buffer.getvalue()


def save(figure: Figure, path: Path) -> None:
    data = render(figure, path.suffix[1:].lower())
    with replacing(path) as file:
        file.write(data)
