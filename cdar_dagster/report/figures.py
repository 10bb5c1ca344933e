"""Plots of equity curves, past and simulated."""

from __future__ import annotations

from typing import TYPE_CHECKING

import polars as pl

from cdar_dagster.curves.model import Curves
from cdar_dagster.display.canvas import BLUE, RED, canvas, in_percent, over_time
from cdar_dagster.display.formats import percent
from cdar_dagster.display.plots import equity_over_drawdown
from cdar_dagster.report.tips import add_curve_tips, add_fan_tips

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CURVES = 40
_MOST_POINTS = 600


def market_curves(curves: Curves) -> Figure:
    figure, axes = canvas("", "Cumulative return", wide=True)
    step = max(len(curves.dates) // _MOST_POINTS, 1)
    cumulative = curves.returns[:, :_MOST_CURVES].cumsum(axis=0)
    axes.plot(curves.dates[::step], cumulative[::step], linewidth=0.7, alpha=0.8)
    over_time(axes)
    return figure


def equity_and_underwater(curve: pl.DataFrame, *, wide: bool = True) -> Figure:
    """From rows of date, cumulative_return and drawdown."""
    dates, equity, drawdowns = (curve[name].to_numpy() for name in ("date", "cumulative_return", "drawdown"))
    figure = equity_over_drawdown(dates, equity, drawdowns, wide=wide)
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
