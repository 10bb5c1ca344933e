"""Plots of the frontiers, as in the paper, and of equity curves. No figure draws a market's name."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from cdar_dagster.curves.model import Curves
from cdar_dagster.display.canvas import BLUE, MUTED, RED, SERIES, canvas, in_percent, legend, over_time
from cdar_dagster.display.formats import percent
from cdar_dagster.display.plots import REWARD, equity_over_drawdown, reward_against_risk
from cdar_dagster.report.tips import add_curve_tips, add_fan_tips, add_portfolio_tips
from cdar_dagster.risk.drawdowns import measure_name
from cdar_dagster.risk.measures import CompoundedMaxDD

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The paper compares (1 − α) = 0, 0.05, 0.4 and 1.
_COMPARED = (1.0, 0.95, 0.6, 0.0)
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


def all_frontiers(frontier: pl.DataFrame) -> Figure:
    figure, axes = canvas("Risk, each under its own measure", REWARD, wide=True)
    _lines(axes, frontier, frontier["alpha"].unique(maintain_order=True).to_list(), "risk", "reward", "lower right")
    in_percent(axes.xaxis, axes.yaxis)
    return figure


def efficient_frontier(frontier: pl.DataFrame, best_ratio: pl.DataFrame, alpha: float, risk_free: float) -> Figure:
    """Figures 1 and 2, with the line from the origin that touches the frontier at the best ratio."""
    figure, axes = canvas(measure_name(alpha), REWARD)
    points = frontier.filter(alpha=alpha, status="optimal").select("risk", "reward")
    best = best_ratio.filter(alpha=alpha).select("risk", "reward")
    axes.plot(*pl.concat([points, best]).sort("risk").to_numpy().T, color=BLUE, label="Efficient frontier")
    axes.plot(*points.to_numpy().T, "o", color=BLUE, markersize=3.5)
    for risk, reward in best.iter_rows():
        label = f"Best ratio, {(reward - risk_free) / risk:.2f}" if risk else "Earns with no drawdown"
        tangent = f"Tangent from the {'risk-free rate' if risk_free else 'origin'}"
        axes.axline((0, risk_free), (risk, reward), color=MUTED, linestyle="--", linewidth=1, label=tangent)
        axes.plot(risk, reward, "D", color=RED, markersize=6, label=label)
    add_portfolio_tips(axes, frontier.filter(alpha=alpha, status="optimal"), "risk", "reward")
    add_portfolio_tips(axes, best_ratio.filter(alpha=alpha), "risk", "reward")
    axes.update_datalim([(0, 0)])
    axes.set_xlim(left=0)
    if not (points["reward"] < 0).any():
        axes.set_ylim(bottom=0)
    in_percent(axes.xaxis, axes.yaxis)
    legend(axes, "lower right")
    return figure


def measure_frontier(name: str, points: pl.DataFrame) -> Figure:
    figure = reward_against_risk(name, points["risk"].to_numpy(), points["reward"].to_numpy())
    [axes] = figure.axes
    if name == CompoundedMaxDD().name:
        axes.plot(points["risk"], points["growth"], "s--", color=SERIES[1], markersize=3.5, label="Compound growth")
        axes.legend()
    add_portfolio_tips(axes, points, "risk", "reward")
    return figure


def compared(frontier: pl.DataFrame, alpha: float, *, ratio: bool, risk_free: float) -> Figure:
    """Figures 3 to 6: the portfolios of several α, all scored by MaxDD (α = 1) or by AvDD (α = 0)."""
    name = measure_name(alpha)
    risk = "max_drawdown" if alpha == 1 else "avg_drawdown"
    figure, axes = canvas(name, f"{name}Ratio" if ratio else REWARD)
    alphas = frontier["alpha"].unique(maintain_order=True).to_list()
    shown = list(_COMPARED) if set(_COMPARED) <= set(alphas) else alphas[: len(SERIES)]
    scored = frontier.with_columns(ratio=pl.when(pl.col(risk) > 0).then((pl.col("reward") - risk_free) / pl.col(risk)))
    if ratio:
        _lines(axes, scored, shown, risk, "ratio", "best")
        in_percent(axes.xaxis)
    else:
        _lines(axes, scored, shown, risk, "reward", "lower right")
        in_percent(axes.xaxis, axes.yaxis)
    drawn = scored.filter(pl.col("alpha").is_in(shown), status="optimal")
    add_portfolio_tips(axes, drawn, risk, "ratio" if ratio else "reward")
    return figure


def _lines(axes: Axes, frontier: pl.DataFrame, alphas: list[float], x: str, y: str, corner: str) -> None:
    for alpha, colour in zip(alphas, np.resize(SERIES, len(alphas)), strict=True):
        points = frontier.filter(alpha=alpha, status="optimal").sort("risk_limit")
        axes.plot(points[x], points[y], "o-", color=colour, markersize=3, linewidth=1.3, label=measure_name(alpha))
    legend(axes, corner)
