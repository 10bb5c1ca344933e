"""Plots of the book: its equity curve and its drawdown."""

from __future__ import annotations

from typing import TYPE_CHECKING

import polars as pl

from cdar_dagster.display.canvas import AMBER, BLUE, MUTED, RED, canvas, legend, over_time
from cdar_dagster.report.tips import add_curve_tips
from cdar_dagster.risk.account_state import Kind, cumulative

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def equity(curve: pl.DataFrame, kind: Kind, *, with_expected: bool) -> Figure:
    """From the rows of `book`. `with_expected`, a dashed line shows what the targets were expected to make."""
    figure, axes = canvas("", "Cumulative return", height=2.8)
    axes.plot(curve["date"].to_numpy(), curve["cumulative_return"], color=BLUE, linewidth=1.2, label="The book")
    if (curve["model_return"] != curve["period_return"]).any():
        modelled = cumulative(kind, curve["model_return"].to_numpy())
        axes.plot(curve["date"].to_numpy(), modelled, color=AMBER, linewidth=1, label="The model")
    promised = curve.drop_nulls("expected_return")
    if with_expected and len(promised) > 1:
        start = promised["cumulative_return"][0] - promised["period_return"][0]
        expected = start + promised["expected_return"].cum_sum()
        axes.plot(promised["date"].to_numpy(), expected, color=MUTED, linestyle="--", linewidth=1, label="Expected")
    add_curve_tips(axes, curve)
    over_time(axes)
    legend(axes, "best")
    return figure


def drawdown(curve: pl.DataFrame, brake: float | None, warning: float | None, shutdown: float | None) -> Figure:
    """From the rows of `book`, and the drawdown at which each level lies."""
    figure, axes = canvas("", "Drawdown", height=2.8)
    axes.fill_between(curve["date"].to_numpy(), -curve["drawdown"].to_numpy(), color=RED, alpha=0.55, linewidth=0)
    add_curve_tips(axes, curve, drawn=-pl.col("drawdown"))
    levels = (brake, MUTED, "Brake starts"), (warning, AMBER, "Warning level"), (shutdown, RED, "Shut-down level")
    for level, colour, label in levels:
        if level is not None:
            axes.axhline(-level, color=colour, linestyle="--", linewidth=1, label=label)
    over_time(axes)
    legend(axes, "lower left", solid=True)
    return figure
