"""What Dagster's UI shows of each asset."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import dagster as dg
import polars as pl

from cdar_dagster.analysis.frontiers import Cell
from cdar_dagster.analysis.inputs import Inputs, Tables
from cdar_dagster.curves.model import frequency
from cdar_dagster.report import figures, trust_figures
from cdar_dagster.report.canvas import as_png_uri
from cdar_dagster.report.gallery import drawn
from cdar_dagster.report.verdict import verdict
from cdar_dagster.store.layout import Layout
from cdar_dagster.trading.target import notices
from cdar_dagster.validation.walk_forward import allocations_test

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Metadata = dict[str, Any]
_PREVIEW_ROWS = 16


def table(rows: pl.DataFrame) -> Metadata:
    return {"dagster/row_count": len(rows), "preview": _markdown(rows.head(_PREVIEW_ROWS))}


def curves(inputs: Inputs) -> Metadata:
    read = inputs.curves
    notes = [f"- **Warning:** {plain(text)}" for text in read.notes.warnings]
    notes += [f"- {plain(text)}" for text in read.notes.remarks]
    return table(read.long()) | {
        "markets": len(read.markets),
        "periods": len(read.dates),
        "span": f"{read.dates[0]} to {read.dates[-1]}, {frequency(read.dates)}",
        "notes": dg.MetadataValue.md("\n".join(notes) or "Nothing was skipped or filled."),
        "plot": _plot(inputs, figures.market_curves, read),
    }


def partition(cell: Cell, tables: Tables) -> Metadata:
    row = tables["portfolios"].filter(alpha=cell.alpha, level=cell.level).row(0, named=True)
    found = {name: value for name, value in row.items() if value is not None}
    weights = tables["weights"].filter(alpha=cell.alpha, level=cell.level).select("market", "weight")
    return found | {"weights": _markdown(weights.head(64))}


def frontiers(inputs: Inputs, tables: Tables) -> Metadata:
    return {"plot": _plot(inputs, figures.all_frontiers, tables["frontier"])}


def allocation(inputs: Inputs, tables: Tables) -> Metadata:
    summary = tables["allocation_summary"].row(0, named=True)
    found = {name: value for name, value in summary.items() if value is not None}
    for row in tables["allocation_outlook"].iter_rows(named=True):
        found |= {"chance": row["chance"], "scale": row["scale"], "unseen_reward": row["reward"]}
    if len(tables["allocation"]):
        found["plot"] = _plot(inputs, figures.equity_and_underwater, tables["allocation_curve"])
    return found | {"limits": _markdown(tables["allocation_limits"]), "risk": _markdown(tables["allocation_risk"])}


def walk_forward(inputs: Inputs, tables: Tables) -> Metadata:
    curve = allocations_test(inputs.study, tables["walk_forward_curve"])
    found = {"plot": _plot(inputs, trust_figures.out_of_sample, curve)} if len(curve) else {}
    return found | {"coverage": _markdown(tables["walk_forward_coverage"])}


def report(inputs: Inputs) -> Metadata:
    """A browser follows no link from a web page to a file, so the verdict is shown in the UI itself."""
    said = verdict(inputs)
    lines = [f"**{plain(text)}**" for text in (*notices(inputs), *([said.headline] if said else []))]
    lines += [f"**{label}.** {plain(text)}" for label, text in (said.points if said else {}).items()]
    found = {"path": dg.MetadataValue.path(Layout(inputs.study.folder).report)}
    url = None if inputs.tables["target_status"]["status"].item() == "trial" else inputs.study.report.url
    return (
        found
        | {"verdict": dg.MetadataValue.md("\n\n".join(lines))}
        | ({"url": dg.MetadataValue.url(url)} if url else {})
    )


def book(tables: Tables) -> Metadata:
    summary = tables["book_summary"].drop("source_id", "start", "last_date").row(0, named=True)
    found = table(tables["book"].reverse()) | {name: value for name, value in summary.items() if value is not None}
    return found | {"markets": _markdown(tables["book_markets"])}


def target(tables: Tables) -> Metadata:
    status = tables["target_status"].row(0, named=True)
    facts = {"as_of": str(status["target_as_of"]), "brake": status["brake"], "status": status["status"]}
    return table(tables["target"].select("market", "weight")) | facts


def _plot(inputs: Inputs, plot: Callable[..., Figure], data: object) -> dg.MetadataValue:
    return dg.MetadataValue.md(f"![plot]({drawn(Layout(inputs.study.folder).figures, as_png_uri, plot, data)})")


def plain(text: str) -> str:
    """Markdown that shows `text` as it is."""
    return re.sub(r"[!-/:-@\[-`{-~]", r"\\\g<0>", text)


def _markdown(rows: pl.DataFrame) -> dg.MetadataValue:
    def cell(value: object) -> str:
        if isinstance(value, float):
            return f"{value:.5g}"
        return plain(value) if isinstance(value, str) else "" if value is None else str(value)

    lines = [map(plain, rows.columns), ["---"] * rows.width, *(map(cell, row) for row in rows.iter_rows())]
    return dg.MetadataValue.md("\n".join(f"| {' | '.join(line)} |" for line in lines))
