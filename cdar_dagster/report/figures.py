"""Plots of equity curves, past and simulated."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from cdar_dagster.curves.backfilling import youngest_first
from cdar_dagster.curves.model import Curves
from cdar_dagster.display.canvas import AMBER, BLUE, MUTED, RED, SERIES, canvas, in_percent, legend, over_time
from cdar_dagster.display.formats import percent
from cdar_dagster.display.plots import equity_over_drawdown
from cdar_dagster.report.tips import add_curve_tips, add_fan_tips

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

_MOST_CURVES = 40
_MOST_POINTS = 300
_ESTIMATED = (0, (2, 2))
"""Matplotlib's name for the dashes of an estimated curve."""


def market_curves(curves: Curves) -> Figure:
    figure, axes = canvas("", "Cumulative return", wide=True)
    _draw_markets(axes, curves, curves.markets[:_MOST_CURVES], linewidth=0.7, alpha=0.8)
    if curves.backfilled:
        axes.plot([], [], color=MUTED, linestyle=_ESTIMATED, linewidth=0.7, label="Estimated")
        legend(axes, "upper left")
    return figure


def backfilled_curves(curves: Curves) -> Figure:
    """The markets with the longest gaps, each with its name."""
    figure, axes = canvas("", "Cumulative return")
    markets = [row.market for row in youngest_first(curves)[: len(SERIES)]]
    axes.set_prop_cycle(color=SERIES)
    for line, market in zip(_draw_markets(axes, curves, markets, linewidth=1.2), markets, strict=True):
        line.set_label(market.replace("$", r"\$"))
    legend(axes, "best")
    return figure


def _draw_markets(axes: Axes, curves: Curves, markets: Sequence[str], **style: Any) -> list[Line2D]:
    """Each market's cumulative return, dashed where it is estimated. Returns the solid lines."""
    step = max(len(curves.dates) // _MOST_POINTS, 1)
    gaps = curves.is_estimated.sum(axis=0)
    lines = []
    for column in map(curves.markets.index, markets):
        cumulative = curves.returns[:, column].cumsum()
        last_estimated = max(gaps[column] - 1, 0)
        [line] = axes.plot(curves.dates[last_estimated::step], cumulative[last_estimated::step], **style)
        if last_estimated:
            rows = np.r_[0:last_estimated:step, last_estimated]
            axes.plot(curves.dates[rows], cumulative[rows], color=line.get_color(), linestyle=_ESTIMATED, **style)
        lines.append(line)
    over_time(axes)
    return lines


def equity_and_underwater(curve: pl.DataFrame, estimated_periods: int) -> Figure:
    """From rows of date, cumulative_return and drawdown, of which the first `estimated_periods` are shaded."""
    dates, equity, drawdowns = (curve[name].to_numpy() for name in ("date", "cumulative_return", "drawdown"))
    figure = equity_over_drawdown(dates, equity, drawdowns, wide=False)
    if estimated_periods:
        for axes in figure.axes:
            shade = axes.axvspan(dates[0], dates[estimated_periods], color=AMBER, alpha=0.12, linewidth=0)
        figure.axes[0].legend([shade], ["Partly estimated"], loc="upper left", frameon=False, fontsize=8.5)
    add_curve_tips(figure.axes[0], curve)
    return figure


def fan_over_floor(fan: pl.DataFrame, room: float) -> Figure:
    """From rows like those of `account_fan`, and how far below today the floor lies."""
    figure, axes = canvas("Months from now", "", height=3.4)
    months = 12 * fan["years"]
    axes.fill_between(months, fan["p05"], fan["p95"], color=BLUE, alpha=0.14, linewidth=0)
    axes.fill_between(months, fan["p25"], fan["p75"], color=BLUE, alpha=0.26, linewidth=0)
    axes.plot(months, fan["p50"], color=BLUE, linewidth=1.6)
    axes.axhline(-room, color=RED, linestyle="--", linewidth=1.2)
    axes.annotate(f"Floor {percent(-room)}", (0, -room), (4, 4), textcoords="offset points", color=RED, fontsize=9)
    add_fan_tips(axes, fan)
    axes.set_xlim(0, max(months[-1], round(months[-1])))
    axes.locator_params("x", nbins=4, steps=[1, 3, 6, 10])
    axes.locator_params("y", nbins=5)
    in_percent(axes.yaxis)
    return figure
