"""The book against the mandate's levels. Each check returns the problems that it finds, in words."""

from cdar_dagster.analysis.checks import TOLERANCE
from cdar_dagster.analysis.inputs import Inputs

_WHOSE = {
    "holdings": "The book is",
    "current_weights": "The current weights are",
    "targets": "The targets, each held from its next period, are",
}


def standing(inputs: Inputs) -> tuple[str, dict[str, float]]:
    """Who is judged, and their `drawdown` and `underwater_days`.

    Until a target has been held for a period, the allocation's own history stands in for the book.
    """
    book = next(inputs.tables["book_summary"].iter_rows(named=True), {"kind": "targets"})  # a trial has none
    if book.get("last_date") is None and book["kind"] == "targets":
        own = inputs.tables["allocation_summary"].row(0, named=True)
        figures = {name: float(own[f"current_{name}"] or 0) for name in ("drawdown", "underwater_days")}
        return "The allocation is" if inputs.study.current_weights is None else _WHOSE["current_weights"], figures
    return _WHOSE[book["kind"]], {name: float(book.get(name) or 0) for name in ("drawdown", "underwater_days")}


def past_warning_level(inputs: Inputs) -> list[str]:
    return _past(inputs, "drawdown", inputs.study.mandate.warning_drawdown, "warning level", "{:.1%}")


def past_shutdown_level(inputs: Inputs) -> list[str]:
    return _past(inputs, "drawdown", inputs.study.mandate.shutdown_drawdown, "shut-down level", "{:.1%}")


def too_long_under_water(inputs: Inputs) -> list[str]:
    return _past(inputs, "underwater_days", inputs.study.mandate.max_underwater_days, "limit", "{:,.0f} days")


def _past(inputs: Inputs, figure: str, level: float, name: str, style: str) -> list[str]:
    whose, figures = standing(inputs)
    if figures[figure] <= level * (1 + TOLERANCE):
        return []
    return [f"{whose} {style.format(figures[figure])} under water, past the {name} of {style.format(level)}."]
