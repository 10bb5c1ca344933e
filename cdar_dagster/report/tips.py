"""What a figure says where someone points at it: a curve's date and value, or a portfolio's weights."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from cdar_dagster.display.canvas import add_tips
from cdar_dagster.display.formats import number, percent
from cdar_dagster.risk.drawdowns import measure_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DATES = 300
"""About one for each point of a figure's width."""
_MOST_WEIGHTS = 10
_NO_WEIGHT = 5e-4


def add_curve_tips(axes: Axes, curve: pl.DataFrame, drawn: pl.Expr | None = None) -> None:
    """From rows of date, cumulative_return and any drawdown. `drawn` is the curve's height, by default that return."""
    from matplotlib.dates import date2num

    shown = curve[np.unique(np.linspace(0, len(curve) - 1, _MOST_DATES).round().astype(int))]
    heights = shown["cumulative_return"] if drawn is None else shown.select(drawn).to_series()
    texts = [
        f"{row['date']}\nReturn so far {percent(row['cumulative_return'], 2)}"
        + (f"\nDrawdown {percent(row['drawdown'], 2)}" if "drawdown" in row else "")
        for row in shown.iter_rows(named=True)
    ]
    add_tips(axes, zip(date2num(shown["date"].to_numpy()), heights, texts, strict=True))


def add_fan_tips(axes: Axes, fan: pl.DataFrame) -> None:
    for years, low, median, high in fan.select("years", "p05", "p50", "p95").iter_rows():
        months = 12 * years
        text = f"After {months:.1f} months\nMedian {percent(median)}\nNine in ten: {percent(low)} to {percent(high)}"
        add_tips(axes, [(months, median, text)])


def add_portfolio_tips(axes: Axes, points: pl.DataFrame, x: str, y: str) -> None:
    """From rows `with_tips`, which are drawn at the columns `x` and `y`."""
    add_tips(axes, points.select(x, y, "tip").drop_nulls().iter_rows())


def with_tips(portfolios: pl.DataFrame, weights: pl.DataFrame, *keys: str) -> pl.DataFrame:
    """The rows of portfolios, with a `tip` of each one's figures and largest weights. Both frames have the `keys`."""
    by_portfolio = weights.partition_by(*keys, as_dict=True)

    def tip(row: dict[str, Any]) -> str | None:
        if row["reward"] is None:
            return None
        measure = row.get("measure") or measure_name(row["alpha"])
        held = by_portfolio[tuple(row[key] for key in keys)]
        return f"Reward {percent(row['reward'], 2)}, {measure} {percent(row['risk'], 2)}\n{_largest(held)}"

    return portfolios.with_columns(tip=pl.Series(list(map(tip, portfolios.iter_rows(named=True))), dtype=pl.String))


def _largest(weights: pl.DataFrame) -> str:
    held = [row for row in zip(weights["market"], weights["weight"], strict=True) if abs(row[1]) >= _NO_WEIGHT]
    held.sort(key=lambda row: -round(abs(row[1]), 6))
    lines = [f"{market} {number(weight, 3)}" for market, weight in held[:_MOST_WEIGHTS]]
    if len(held) > _MOST_WEIGHTS:
        lines.append(f"and {len(held) - _MOST_WEIGHTS} more")
    return "\n".join(lines) or "Nothing is held"
