"""Plots of the walk-forward test and the bootstrap."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from cdar_dagster.display.canvas import (
    AMBER,
    BLUE,
    INK,
    MUTED,
    PALE,
    RED,
    canvas,
    in_percent,
    legend,
    legend_above,
    over_time,
)
from cdar_dagster.report.tips import add_curve_tips
from cdar_dagster.risk.drawdowns import measure_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RULES = {"mandate": "Plain fit", "calibrated": "Sized for the confidence", "account": "Account's rule"}
_LEVEL_COLOURS = {"Warning level": AMBER, "Shut-down level": RED}
_ALPHA_AXIS = "α (1 is MaxDD, 0 is AvDD)"


def promised_and_delivered(summary: pl.DataFrame, figure_name: str) -> Figure:
    """`figure_name` is reward or risk."""
    figure, axes = canvas("Annual return" if figure_name == "reward" else "Risk, under its own measure", "", height=3.9)
    left, bottom, width, height = axes.get_position().bounds
    axes.set_position((left + 0.16, bottom, width - 0.16, 0.92 * height))  # room for the labels and the legend
    rows = summary.select("strategy", "alpha").iter_rows()
    places = np.arange(len(summary))
    axes.set_yticks(places, [_RULES.get(strategy) or measure_name(alpha) for strategy, alpha in rows])
    axes.barh(places - 0.19, summary[f"promised_{figure_name}"], 0.38, color=PALE, label="Promised")
    axes.barh(places + 0.19, summary[f"delivered_{figure_name}"], 0.38, color=BLUE, label="Delivered")
    axes.invert_yaxis()
    axes.grid(visible=False, axis="y")
    axes.locator_params("x", nbins=5)
    in_percent(axes.xaxis)
    legend_above(axes)
    return figure


def out_of_sample(curve: pl.DataFrame) -> Figure:
    figure, axes = canvas("", "Cumulative return")
    for column, colour, label in (
        ("equal_weight_cumulative_return", AMBER, "Equal weights, same leverage"),
        ("net_cumulative_return", PALE, "Refitted, after costs"),
        ("cumulative_return", BLUE, "Refitted"),
    ):
        axes.plot(curve["date"].to_numpy(), curve[column], color=colour, linewidth=1.1, label=label)
    add_curve_tips(axes, curve)
    over_time(axes)
    low, high = axes.get_ylim()
    axes.set_ylim(top=high + 0.25 * (high - low))  # room for the legend
    legend(axes, "upper left")
    return figure


def drawdown_chances(paths: pl.DataFrame, breaches: pl.DataFrame) -> Figure:
    figure, axes = canvas("Drawdown", "Chance of a deeper one")
    levels = breaches.filter(alpha=1)
    depths = np.linspace(0, 1.05 * max(*paths["max_drawdown"], *levels["allowed"]), 200)
    chances = 1 - np.sort(paths["max_drawdown"]).searchsorted(depths, side="right") / len(paths)
    axes.plot(depths, chances, color=BLUE)
    for name, allowed in levels.select("name", "allowed").iter_rows():
        label = "MaxDD limit" if name == "MaxDD" else name
        axes.axvline(allowed, color=_LEVEL_COLOURS.get(name, INK), linestyle="--", linewidth=1, label=label)
    axes.set_xlim(left=0)
    in_percent(axes.xaxis, axes.yaxis)
    legend(axes, "upper right", solid=True)
    return figure


def steadiness(stability: pl.DataFrame) -> Figure:
    figure, axes = canvas(_ALPHA_AXIS, "Share of the portfolio that moves")
    places = np.arange(len(stability))
    axes.set_xticks(places, [f"{alpha:g}" for alpha in stability["alpha"]], rotation=0 if len(places) <= 10 else 90)
    errors = 2 * stability["mix_shift_error"].to_numpy()
    axes.bar(places, stability["mix_shift"], 0.6, color=PALE, yerr=errors, ecolor=MUTED, capsize=3)
    axes.grid(visible=False, axis="x")
    in_percent(axes.yaxis)
    return figure
