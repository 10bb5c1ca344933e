"""The book against its limits, and against what was promised."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import polars as pl

from cdar_dagster.analysis.inputs import Inputs
from cdar_dagster.report.canvas import AMBER, BLUE, MUTED, RED, as_svg, canvas, legend, over_time
from cdar_dagster.report.formats import number, percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEWEST_TO_DRAW = 4
_MADE_FROM = {
    "holdings": "The book is what your holdings made.",
    "current_weights": "No holdings are recorded, so the book is the current weights of each run. The first are taken "
    "to have been held through the whole history.",
    "targets": "No holdings are recorded, so the book is each target, taken from its next period, at no cost.",
}


@dataclass(frozen=True)
class BookView:
    made_from: str
    summary: dict[str, Any]
    limits: list[tuple[str, str, str, bool]]
    """A name, what is allowed, what the book has reached, and whether that is past it."""
    promise: tuple[int, float, float] | None
    """The periods in which a target with an expected reward stood, what was expected of them, and what they made."""
    figures: tuple[str, str] | None


def book_view(inputs: Inputs) -> BookView | None:
    """None until the book has a period."""
    curve, mandate = inputs.tables["book"], inputs.study.mandate
    if curve.is_empty():
        return None
    summary, returns = inputs.tables["book_summary"].row(0, named=True), curve["period_return"].to_numpy()
    levels = [
        ("Drawdown now: warning level", mandate.warning_drawdown, summary["drawdown"]),
        ("Drawdown now: shut-down level", mandate.shutdown_drawdown, summary["drawdown"]),
        *((f"{measure.name} so far", limit, measure.of(returns)) for measure, limit in mandate.caps.items()),
    ]
    limits = [(name, percent(allowed), percent(reached), reached > allowed) for name, allowed, reached in levels]
    days, most = summary["underwater_days"], mandate.max_underwater_days
    limits.append(("Days under water", number(most, 0), number(days, 0), days > most))
    promised = curve.drop_nulls("expected_return")
    promise = promised.select(pl.len(), pl.sum("expected_return", "period_return")).row(0) if len(promised) else None
    figures = (as_svg(_equity(curve)), as_svg(_drawdown(curve, inputs))) if len(curve) >= _FEWEST_TO_DRAW else None
    return BookView(_MADE_FROM[summary["kind"]], summary, limits, promise, figures)


def _equity(curve: pl.DataFrame) -> Figure:
    figure, axes = canvas("", "Cumulative return", height=2.8)
    axes.plot(curve["date"].to_numpy(), curve["cumulative_return"], color=BLUE, linewidth=1.2, label="The book")
    if len(promised := curve.drop_nulls("expected_return")) > 1:
        line = promised["cumulative_return"][0] - promised["period_return"][0] + promised["expected_return"].cum_sum()
        axes.plot(promised["date"].to_numpy(), line, color=MUTED, linestyle="--", linewidth=1, label="Expected")
    over_time(axes)
    legend(axes, "best")
    return figure


def _drawdown(curve: pl.DataFrame, inputs: Inputs) -> Figure:
    figure, axes = canvas("", "Drawdown", height=2.8)
    axes.fill_between(curve["date"].to_numpy(), -curve["drawdown"].to_numpy(), color=RED, alpha=0.55, linewidth=0)
    mandate = inputs.study.mandate
    for level, colour, label in (
        (None if mandate.brake is None else mandate.brake * mandate.shutdown_drawdown, MUTED, "Brake starts"),
        (mandate.warning_drawdown, AMBER, "Warning level"),
        (mandate.shutdown_drawdown, RED, "Shut-down level"),
    ):
        if level is not None:
            axes.axhline(-level, color=colour, linestyle="--", linewidth=1, label=label)
    over_time(axes)
    legend(axes, "lower left", solid=True)
    return figure
