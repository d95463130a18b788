"""What every plot shares: the style, the figure, rows of labelled intervals, and SVG output.

Margins are set in inches, not by a layout engine, which would draw every figure twice.
"""

import io
import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from functools import wraps
from typing import Any

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from bl_pymc import labels
from bl_pymc.errors import InputError, checked_keywords
from bl_pymc.report.fonts import add_fallbacks
from bl_pymc.report.text import columns_taken, shortened

INK, GREY, PALE, RULE = "#1f2933", "#7b8794", "#c3ccd5", "#e8ecf0"
BLUE, ORANGE, GREEN = "#1f6fb2", "#e07b1a", "#2a9d78"
PALETTE = (
    *(BLUE, ORANGE, GREEN, "#c8475b", "#8665b8", "#56b4e9"),
    *("#c9a227", "#8c6248", "#e08bbd", "#3d4f5d", "#9bc268", "#12808c"),
)
SIGNED = LinearSegmentedColormap.from_list("signed", [ORANGE, "white", BLUE])
WIDTH, ROW, TOP, BOTTOM, RIGHT = 9.0, 0.25, 0.36, 0.52, 0.25  # inches
ROWS = 30  # how many assets or views a plot shows unless told otherwise
LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)

STYLE: dict[str, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": PALE,
    "axes.labelcolor": INK,
    "axes.spines.left": False,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.titley": 1.0,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "font.size": 9,
    "grid.color": RULE,
    "legend.columnspacing": 1.4,
    "legend.frameon": False,
    "legend.handlelength": 1.4,
    "legend.handletextpad": 0.5,
    "path.simplify_threshold": 0.4,
    "text.color": INK,
    "text.parse_math": False,  # $a$ may be a ticker
    "text.usetex": False,
    "xaxis.labellocation": "right",  # so that long names on the left cannot push it out
    "xtick.color": PALE,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "ytick.major.size": 0,
}


def _style() -> AbstractContextManager[None]:
    return matplotlib.style.context(STYLE, after_reset=True)


def styled[**P](plot: Callable[P, Figure]) -> Callable[P, Figure]:
    """Run a plot under the report's style, leaving the user's own settings as they were."""

    @checked_keywords
    @wraps(plot)
    def run(*args: P.args, **kwargs: P.kwargs) -> Figure:
        with _style():
            return plot(*args, **kwargs)

    return run


class Chart(Figure):
    """A figure that shows itself in a notebook without pyplot."""

    def draw(self, renderer: RendererBase) -> None:
        # Ticks are made only now. No reset here: it would undo the settings of the file format.
        with matplotlib.style.context(STYLE), warnings.catch_warnings():
            is_svg = self.canvas.get_default_filetype() == "svg"
            if not (is_svg and matplotlib.rcParams["svg.fonttype"] == "none"):
                add_fallbacks(self)
            # That has been said, or else a browser draws the text, with fonts of its own.
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
            super().draw(renderer)

    def _repr_svg_(self) -> str:
        return svg(self)


def svg(figure: Figure, salt: str = "bl-pymc") -> str:
    """The figure as an <svg> element, with real text. `salt` keeps its ids apart from others'."""
    stream = io.StringIO()
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": salt, "svg.image_inline": True}
    with _style(), matplotlib.rc_context(settings):
        blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(stream, format="svg", dpi=160, metadata=blank)
    markup = stream.getvalue()
    return re.sub(r'<g id="[^"]*"', "<g", markup[markup.index("<svg") :])


def panels(
    height: float,
    *,
    rows: int = 1,
    columns: int = 1,
    left: float = 0.75,
    right: float = RIGHT,
    top: float = TOP,
    gap: tuple[float, float] = (0.3, 0.6),
    width: float = WIDTH,
) -> tuple[Figure, list[Axes]]:
    """A grid of axes, each `height` inches tall and `gap` (across, down) inches apart."""
    total = top + rows * height + (rows - 1) * gap[1] + BOTTOM
    each = (width - left - right - (columns - 1) * gap[0]) / columns
    figure = Chart((width, total))
    spacing = {
        "left": left / width,
        "right": 1 - right / width,
        "top": 1 - top / total,
        "bottom": BOTTOM / total,
        "wspace": gap[0] / each,
        "hspace": gap[1] / height,
    }
    return figure, list(figure.subplots(rows, columns, squeeze=False, gridspec_kw=spacing).flat)


def labelled_rows(
    names: Iterable[object], row: float = ROW, **layout: Any
) -> tuple[Figure, list[Axes]]:
    """`panels` in which name i is at y = i, from the top down, written left of the grid."""
    texts = [shortened(name) for name in names]
    figure, grid = panels(row * (len(texts) + 0.4), left=room_for(texts), **layout)
    for ax in grid:
        ax.set(ylim=(len(texts) - 0.3, -0.7), yticks=[])
        ax.grid(axis="x")
        percent_ticks(ax.xaxis, 8 // layout.get("columns", 1) + 1)
    for ax in grid[:: layout.get("columns", 1)]:
        for y, text in enumerate(texts):  # several times faster than tick labels
            ax.text(-0.012, y, text, ha="right", va="center", transform=ax.get_yaxis_transform())
    return figure, grid


def room_for(texts: Iterable[str]) -> float:
    """Inches for the longest of these labels, even if it is all capitals."""
    return 0.3 + 0.082 * max(map(columns_taken, texts))


def intervals(ax: Axes, y: Any, quantiles: Any, colour: Any, label: str = "") -> None:
    """Thin 90% and thick 50% intervals, and the median, from (5, n) quantiles at `LEVELS`."""
    low, lower, median, upper, high = quantiles
    ax.hlines(y, low, high, colour, linewidth=1.2)
    ax.hlines(y, lower, upper, colour, linewidth=4, label=label)
    ax.scatter(median, y, 20, "white", edgecolors=colour, linewidths=1.2, zorder=3)


def percent_ticks(axis: Axis, most: int = 7) -> None:
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(_percent_tick))


def log_percent_axis(ax: Axes, values: Any, most: int = 9) -> None:
    """A logarithmic x axis that spans these positive values, or one decade about them."""
    low, high = (np.min(values) / 1.6, np.max(values) * 1.6) if np.size(values) else (0.01, 0.1)
    ax.set_xscale("log")
    ax.set_xlim(low, high)
    fine = 3 * np.log10(high / low) <= most
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if fine else (1,), numticks=most))
    ax.xaxis.set_minor_locator(NullLocator())
    ax.xaxis.set_major_formatter(FuncFormatter(_percent_tick))


def colour(position: int) -> str:
    return PALETTE[position % len(PALETTE)]


class Key:
    """How many `columns` a legend of these names has in `width` inches, and its `height`."""

    def __init__(self, names: Iterable[object], width: float) -> None:
        texts = [shortened(name) for name in names]
        fits = sum(room_for([text]) + 0.1 for text in texts) <= width
        self.columns = len(texts) if fits else max(1, int(width / (room_for(texts) + 0.1)))
        self.height = TOP + 0.2 * ((len(texts) - 1) // self.columns)


def legend(ax: Axes, columns: int = 6, handles: Sequence[Any] | None = None) -> None:
    """The key, above the axes. Given handles keep labels that start with an underscore."""
    handles = ax.get_legend_handles_labels()[0] if handles is None else handles
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.1}
    key = ax.legend(handles, ["-"] * len(handles), ncols=columns, **place)
    for text, handle in zip(key.get_texts(), handles, strict=True):
        text.set_text(handle.get_label())


def largest(sizes: pd.Series, rows: int) -> np.ndarray:
    """The positions of the `rows` largest sizes, in their original order."""
    order = np.argsort(-sizes.abs().to_numpy(), kind="stable")
    return np.sort(order[: labels.count(rows, "rows", 1)])


def cut_short(shown: int, total: int, which: str) -> str:
    """The end of an axis label that says what was left out."""
    return "" if shown == total else f"  ·  the {shown} {which}, of {total}"


def require(result: object, kind: type) -> None:
    if not isinstance(result, kind):
        raise InputError(f"This plot needs a {kind.__name__}, not a {type(result).__name__}.")


def _percent_tick(value: float, _: int) -> str:
    return f"{100 * value:z,.6g}%".replace("-", "−")
