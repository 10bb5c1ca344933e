"""The look that all figures share, and their conversion to SVG.

Matplotlib is imported on first use, so that loading definitions does without it.
"""

from __future__ import annotations

import html
import io
import json
import re
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

INK = "#1c2733"
MUTED = "#5f6b7a"
GRID = "#e4e8ed"
BLUE = "#1f5fa8"
RED = "#b8402f"
AMBER = "#c98514"
PALE = "#b4c7de"
SERIES = (BLUE, AMBER, "#2c8a68", "#8a5aa8", RED, "#3aa3c2", "#7a7f35", MUTED)
_TIP = "tip"
_POINTS_PER_INCH = 72
_PATH = re.compile(r'<path d="[^"]*"')
_INVISIBLE_DIGITS = re.compile(r"(?<=\.\d\d)\d+")
"""Those below a hundredth of a point. They only add to a figure's size, and Dagster keeps every figure."""


def canvas(xlabel: str, ylabel: str, *, wide: bool = False, height: float = 3.5) -> tuple[Figure, Axes]:
    """One plot, half a page or a page wide. The report uses halves, which a phone shows at about their size.

    Margins are fixed, since fitting them doubles the drawing time.
    """
    from cdar_dagster.display.figure import NotebookFigure

    width = 10.4 if wide else 5.1
    figure = NotebookFigure(figsize=(width, height))
    bottom = 0.55 if xlabel else 0.32
    axes = figure.add_axes((0.72 / width, bottom / height, 1 - 0.9 / width, 1 - (bottom + 0.12) / height))
    return figure, styled(axes, xlabel, ylabel)


def styled(axes: Axes, xlabel: str, ylabel: str) -> Axes:
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(MUTED)
    axes.tick_params(colors=MUTED, labelsize=9, length=0, pad=5)
    axes.set_xlabel(xlabel, color=INK, fontsize=9.5)
    axes.set_ylabel(ylabel, color=INK, fontsize=9.5)
    # Left to itself, Matplotlib measures every tick to place these three.
    width = axes.bbox.width / axes.figure.dpi
    height = axes.bbox.height / axes.figure.dpi
    axes.xaxis.set_label_coords(0.5, -0.3 / height)
    axes.yaxis.set_label_coords(-0.52 / width, 0.5)
    axes.set_title("", y=1)
    axes.grid(color=GRID, linewidth=0.8)
    axes.set_axisbelow(True)
    axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
    return axes


def in_percent(*axes: Axis) -> None:
    for axis in axes:
        axis.set_major_formatter(lambda value, _: f"{round(100 * value, 10):zg}%".replace("-", "−"))


def over_time(axes: Axes) -> None:
    """Dates across, and percentages up."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    locator = AutoDateLocator(minticks=3, maxticks=7)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))  # it would fall off the figure
    axes.margins(x=0)
    in_percent(axes.yaxis)


def legend(axes: Axes, place: str, *, solid: bool = False) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc=place, frameon=solid, edgecolor="none", framealpha=1, fontsize=8.5, labelcolor=INK)  # type: ignore[call-overload]


def legend_above(axes: Axes) -> None:
    """In two columns, where it hides nothing. The gap allows for a phone's larger text."""
    place = {"loc": "lower left", "bbox_to_anchor": (-0.12, 1), "ncols": 2, "columnspacing": 3.5}
    axes.legend(frameon=False, fontsize=8.5, labelcolor=INK, **place)  # type: ignore[call-overload]


def add_tips(axes: Axes, tips: Iterable[tuple[float, float, str]]) -> None:
    """Texts to show when someone points at their (x, y). They are not drawn; `as_svg` hands them to the page."""
    from matplotlib.collections import PathCollection

    if rows := list(tips):
        # One artist for all, since one for each takes longer than the plot. `urls` holds a string for each point.
        points = PathCollection([], offsets=[row[:2] for row in rows], urls=[row[2] for row in rows])
        points.set(visible=False, gid=_TIP)
        axes.add_collection(points, autolim=False)


def as_svg(figure: Figure) -> str:
    """An element to put inside a page, with its text left as text. `data-tips` has any tips, as JSON [x, y, text]."""
    from matplotlib import rc_context

    buffer = io.StringIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "cdar"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")  # the browser sets the text
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    text = _PATH.sub(lambda path: _INVISIBLE_DIGITS.sub("", path[0]), buffer.getvalue())
    tips = _placed_tips(figure)
    attributes = f' tabindex="0" data-tips="{html.escape(json.dumps(tips, ensure_ascii=False))}"' if tips else ""
    return "<svg" + attributes + text.partition("<svg")[2]


def _placed_tips(figure: Figure) -> list[tuple[float, float, str]]:
    """Each tip's place in the SVG's own units, which are points from the top left."""
    height = figure.get_figheight() * _POINTS_PER_INCH
    placed = []
    for axes in figure.axes:
        for points in (each for each in axes.collections if each.get_gid() == _TIP):
            places = axes.transData.transform(points.get_offsets()) / figure.dpi * _POINTS_PER_INCH
            for (x, y), text in zip(places.tolist(), points.get_urls(), strict=True):
                placed.append((round(x, 1), round(height - y, 1), str(text)))
    return placed
