"""Plots of the efficient frontiers, as in the paper."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from cdar_dagster.display.canvas import (
    AMBER,
    BLUE,
    INK,
    MUTED,
    RED,
    SERIES,
    add_tips,
    canvas,
    in_percent,
    legend,
    legend_above,
)
from cdar_dagster.display.formats import percent
from cdar_dagster.display.plots import REWARD, reward_against_risk
from cdar_dagster.report.tips import add_portfolio_tips
from cdar_dagster.risk.drawdowns import measure_name
from cdar_dagster.risk.measures import CompoundedMaxDD

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The paper compares (1 − α) = 0, 0.05, 0.4 and 1.
_COMPARED = (1.0, 0.95, 0.6, 0.0)
_FARTHEST = 3
"""A marked frontier ends at this many times the risk of what matters on it, or of the median market."""
_MOST_NAMES = 40
_LONGEST_NAME = 22
_NAME_SIZE = 7.5


def all_frontiers(frontier: pl.DataFrame) -> Figure:
    figure, axes = canvas("Risk, each under its own measure", REWARD, wide=True)
    _lines(axes, frontier, frontier["alpha"].unique(maintain_order=True).to_list(), "risk", "reward", "lower right")
    in_percent(axes.xaxis, axes.yaxis)
    return figure


def efficient_frontier(frontier: pl.DataFrame, best_ratio: pl.DataFrame, alpha: float, risk_free: float) -> Figure:
    """Figures 1 and 2, with the line from the origin that touches the frontier at the best ratio."""
    figure, axes = canvas(measure_name(alpha), REWARD)
    _draw_frontier(axes, frontier.filter(alpha=alpha, status="optimal"), best_ratio.filter(alpha=alpha), risk_free)
    legend(axes, "lower right")
    return figure


def marked_frontier(
    name: str,
    points: pl.DataFrame,
    best: pl.DataFrame,
    risk_free: float,
    *,
    markets: pl.DataFrame,
    own: pl.DataFrame,
    limit: float | None,
) -> Figure:
    """The frontier of the measure `name`, marked with any limit, the `markets` and any `own` portfolio.

    Those two have rows of name, risk and reward.
    """
    figure, axes = canvas(name, REWARD, height=4.1)
    left, bottom, width, height = axes.get_position().bounds
    axes.set_position((left, bottom, width, 0.8 * height))  # room for the legend
    matters = [limit or 0, *own["risk"], *best["risk"], *points["risk"].sort()[:2]]
    greatest = max(*matters, float(np.median(markets["risk"])))
    edge = min(_FARTHEST * greatest, max(greatest, *points["risk"], *markets["risk"])) or 0.01
    near = markets.filter(pl.col("risk") <= edge)
    far = markets.filter(pl.col("risk") > edge)

    _draw_frontier(axes, points, best, risk_free)
    axes.plot(near["risk"], near["reward"], "o", color=MUTED, markersize=3, label="Each market, at weight 1")
    if len(far):
        axes.plot(
            [edge] * len(far), far["reward"], ">", color=MUTED, markersize=4, label="A market with still more risk"
        )
    if limit is not None:
        axes.axvline(limit, color=INK, linestyle=":", linewidth=1.2, label=f"Your limit, {percent(limit)}")
    for label, risk, reward in own.iter_rows():
        axes.plot(risk, reward, "*", color=AMBER, markeredgecolor=INK, markeredgewidth=0.6, markersize=14, label=label)
    tips = [
        (min(risk, edge), reward, f"{label}\nReward {percent(reward, 2)}, {name} {percent(risk, 2)}")
        for label, risk, reward in (*markets.iter_rows(), *own.iter_rows())
    ]
    add_tips(axes, tips)

    rewards = [0.0, *points.filter(pl.col("risk") <= edge)["reward"], *markets["reward"], *own["reward"]]
    margin = 0.07 * (max(rewards) - min(rewards)) or 0.01
    axes.set_xlim(0, 1.04 * edge)
    axes.set_ylim(min(rewards) - margin if min(rewards) < 0 else 0, max(rewards) + margin)
    _name_points(axes, markets.with_columns(pl.col("risk").clip(upper_bound=edge)))
    legend_above(axes)
    return figure


def _draw_frontier(axes: Axes, points: pl.DataFrame, best: pl.DataFrame, risk_free: float) -> None:
    """From the rows `with_tips` of one measure: its feasible levels, and any best ratio."""
    line = pl.concat([points.select("risk", "reward"), best.select("risk", "reward")]).sort("risk")
    axes.plot(line["risk"], line["reward"], color=BLUE, label="Efficient frontier")
    axes.plot(points["risk"], points["reward"], "o", color=BLUE, markersize=3.5)
    for risk, reward in best.select("risk", "reward").iter_rows():
        label = f"Best ratio, {(reward - risk_free) / risk:.2f}" if risk else "No drawdown"
        tangent = f"Tangent from the {'risk-free rate' if risk_free else 'origin'}"
        axes.axline((0, risk_free), (risk, reward), color=MUTED, linestyle="--", linewidth=1, label=tangent)
        axes.plot(risk, reward, "D", color=RED, markersize=6, label=label)
    add_portfolio_tips(axes, points, "risk", "reward")
    add_portfolio_tips(axes, best, "risk", "reward")
    axes.update_datalim([(0, 0)])
    axes.set_xlim(left=0)
    if not (points["reward"] < 0).any():
        axes.set_ylim(bottom=0)
    in_percent(axes.xaxis, axes.yaxis)


def _name_points(axes: Axes, points: pl.DataFrame) -> None:
    """Write each name beside its dot, in order, where that covers no other dot or name."""
    from matplotlib.transforms import Bbox

    size = _NAME_SIZE * axes.figure.dpi / 72
    places = axes.transData.transform(points.select("risk", "reward").to_numpy())
    taken = [Bbox.from_bounds(x - size / 4, y - size / 4, size / 2, size / 2) for x, y in places]
    for (name, risk, reward), (x, y) in zip(points.head(_MOST_NAMES).iter_rows(), places, strict=False):
        text = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
        width = size * sum(0.66 if letter.isascii() else 1 for letter in text)
        for side, align in ((1, "left"), (-1, "right")):
            start = x + side * size / 2
            box = Bbox([[start, y - size / 2], [start + side * width, y + size / 2]])
            if axes.bbox.containsx(box.x1) and not box.count_overlaps(taken):
                label = axes.annotate(text, (risk, reward), (4 * side, 0), textcoords="offset points", parse_math=False)
                label.set(fontsize=_NAME_SIZE, color=MUTED, ha=align, va="center", gid=f"market-{len(taken)}")
                taken.append(box)
                break


def measure_frontier(name: str, points: pl.DataFrame) -> Figure:
    figure = reward_against_risk(name, points["risk"].to_numpy(), points["reward"].to_numpy())
    figure.axes[0].lines[0].set_label("Summed")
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
