"""The metadata that Dagster's UI shows of each asset: previews, figures and plots."""

from __future__ import annotations

import base64
import re
from collections.abc import Callable
from dataclasses import replace
from enum import Enum
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import dagster as dg
import polars as pl

from cdar_dagster.analysis.grid import Cell
from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.analysis.run import Run
from cdar_dagster.curves.backfilling import backfill_notice
from cdar_dagster.curves.model import frequency
from cdar_dagster.display.formats import number, percent
from cdar_dagster.report import figures, frontier_figures, validation_figures
from cdar_dagster.report.figure_cache import svg
from cdar_dagster.report.verdict import verdict
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.base import Result, Row
from cdar_dagster.results.frontiers import EfficientFrontiers, OptimalPortfolios, RewardRisk
from cdar_dagster.results.trading import Book, NightStatus, TargetDecision
from cdar_dagster.results.validation import WalkForwardTest
from cdar_dagster.risk.drawdowns import measure_name
from cdar_dagster.store.layout import Layout
from cdar_dagster.study import Study
from cdar_dagster.trading.notices import banners
from cdar_dagster.validation.strategies import followed_rows
from cdar_dagster.workflow.checks import Check, Severity

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Metadata = dict[str, Any]
_PROBLEMS_SHOWN = 5
_PREVIEW_ROWS = 16
_MOST_WEIGHTS = 64


def table(rows: pl.DataFrame) -> Metadata:
    """A table's size and its first rows."""
    return {"dagster/row_count": len(rows), "preview": _markdown(rows.head(_PREVIEW_ROWS))}


def curves(inputs: FitInputs) -> Metadata:
    read = inputs.curves
    notes = [f"- **Warning:** {plain(text)}" for text in read.notes.warnings]
    notes += [f"- {plain(text)}" for text in (*read.notes.remarks, backfill_notice(read)) if text]
    return table(read.long()) | {
        "markets": len(read.markets),
        "periods": len(read.dates),
        "span": f"{read.dates[0]} to {read.dates[-1]}, {frequency(read.dates)}",
        "notes": dg.MetadataValue.md("\n".join(notes) or "Nothing was skipped or filled."),
        "plot": _plot(inputs.study, figures.market_curves, replace(read, uncut=None)),
    }


def backfill(run: Run) -> Metadata:
    """For each asset whose figures rest on the fit's curves, which of those are estimated."""
    notice = backfill_notice(run.inputs.curves)
    return {"backfill": notice} if notice else {}


def partitions(solved: OptimalPortfolios) -> dict[Cell, Metadata]:
    weights = solved.weights.frame.partition_by("alpha", "level", as_dict=True)
    described = {}
    for row in solved.portfolios:
        own = weights.get((row.alpha, row.level), solved.weights.frame.clear())
        preview = _markdown(own[:_MOST_WEIGHTS, ["market", "weight"]])
        described[Cell(row.alpha, row.level)] = _figures(row) | {"weights": preview}
    return described


def check_result(check: Check, key: dg.AssetKey, run: Run) -> dg.AssetCheckResult:
    """A check's outcome on a run, as Dagster shows it."""
    found = check.problems(run)
    problems = " ".join(found[:_PROBLEMS_SHOWN])
    metadata: dict[str, float | str] = {"problem_count": len(found), **check.figures(run)}
    if problems:
        metadata["problems"] = problems
    return dg.AssetCheckResult(
        check_name=check.name,
        asset_key=key,
        passed=not problems,
        description=plain(problems) or None,
        metadata=metadata,
        severity=dg.AssetCheckSeverity.WARN if check.severity is Severity.WARNING else dg.AssetCheckSeverity.ERROR,
    )


def figures_of(result: Result, run: Run) -> Metadata:
    """The figures and plots of one stage's result. Most stages have none."""
    describers: dict[type[Result], Callable[[Run], Metadata]] = {
        EfficientFrontiers: _frontiers,
        RewardRisk: _ratios,
        Allocation: allocation,
        WalkForwardTest: _walk_forward,
    }
    describe = describers.get(type(result))
    return describe(run.with_results(result)) if describe else {}


def _frontiers(run: Run) -> Metadata:
    return {"plot": _plot(run.study, frontier_figures.all_frontiers, run[EfficientFrontiers].points.frame)}


def _ratios(run: Run) -> Metadata:
    rows = [
        (measure_name(best.alpha), percent(best.reward, 2), percent(best.risk, 2), number(best.reward_risk))
        for best in run[RewardRisk].best
    ]
    header = ["Measure", "Annual return", "Risk", "Best reward/risk"]
    return {"best_ratios": _markdown(pl.DataFrame(rows, header, orient="row"))}


def allocation(run: Run) -> Metadata:
    allocated = run[Allocation]
    described = _figures(allocated.summary)
    if outlook := allocated.outlook:
        described |= {"chance": outlook.chance, "scale": outlook.scale, "unseen_reward": outlook.reward}
    if allocated.is_feasible:
        estimated_periods = run.inputs.curves.estimated_periods
        described["plot"] = _plot(run.study, figures.equity_and_underwater, allocated.curve.frame, estimated_periods)
    return described | {"limits": _markdown(allocated.limits.frame), "risk": _markdown(allocated.risks.frame)}


def _walk_forward(run: Run) -> Metadata:
    test = run[WalkForwardTest]
    curve = followed_rows(run.study, test.curves)
    described = {"plot": _plot(run.study, validation_figures.out_of_sample, curve.frame)} if curve else {}
    return described | {"coverage": _markdown(test.coverage.frame)}


def results(run: Run) -> Metadata:
    """A job's description cannot change from night to night, so the accept job's points here."""
    night = run[TargetDecision].night
    waiting = night.attention if night.status is NightStatus.WITHHELD else "Nothing is withheld."
    described: Metadata = {"to_accept": waiting, "path": dg.MetadataValue.path(Layout(run.study.folder).results)}
    return described | ({"accepted": night.reason} if night.status is NightStatus.ACCEPTED else {})


def report(run: Run) -> Metadata:
    """A browser follows no link from a web page to a file, so the verdict is shown in the UI itself."""
    lines = [f"**{plain(notice)}**" for notice in banners(run)]
    if said := verdict(run):
        lines.append(f"**{plain(said.headline)}**")
        lines += [f"**{label}.** {plain(text)}" for label, text in said.points.items()]
    described: Metadata = {
        "path": dg.MetadataValue.path(Layout(run.study.folder).report),
        "verdict": dg.MetadataValue.md("\n\n".join(lines)),
    }
    if run.study.report.url and run[TargetDecision].night.status is not NightStatus.TRIAL:
        described["url"] = dg.MetadataValue.url(run.study.report.url)
    return described


def book(run: Run) -> Metadata:
    held = run[Book]
    described = table(held.periods.frame.reverse())
    if held.summary:
        described |= _figures(held.summary, leave_out=("source_id", "start", "last_date"))
    return described | {"markets": _markdown(held.markets.frame)}


def target(run: Run) -> Metadata:
    night = run[TargetDecision].night
    facts = {
        "as_of": str(night.target_as_of),
        "brake": night.brake,
        "status": night.status.value,
        "capital": night.capital,
    }
    orders = _markdown(run[TargetDecision].orders.frame.head(_MOST_WEIGHTS))
    return table(run.target.frame.select("market", "weight")) | facts | {"orders": orders}


@lru_cache(maxsize=1024)  # every partition lists the same markets
def plain(text: str) -> str:
    """Markdown that shows `text` as it is."""
    return re.sub(r"[!-/:-@\[-`{-~]", r"\\\g<0>", text)


def _figures(row: Row, leave_out: tuple[str, ...] = ()) -> Metadata:
    """A row's values that are not null."""
    values = {name: value for name, value in vars(row).items() if value is not None and name not in leave_out}
    return {name: value.value if isinstance(value, Enum) else value for name, value in values.items()}


def _plot(study: Study, plot: Callable[..., Figure], *data: object) -> dg.MetadataValue:
    """The report takes a figure that it shows too from the same cache."""
    encoded = base64.b64encode(svg(study, plot, *data).encode()).decode()
    return dg.MetadataValue.md(f"![plot](data:image/svg+xml;base64,{encoded})")


def _markdown(rows: pl.DataFrame) -> dg.MetadataValue:
    def cell(value: object) -> str:
        match value:
            case None:
                return ""
            case float():
                return f"{value:.5g}"
            case str():
                return plain(value)
        return str(value)

    lines = [map(plain, rows.columns), ["---"] * rows.width, *(map(cell, row) for row in rows.iter_rows())]
    return dg.MetadataValue.md("\n".join(f"| {' | '.join(line)} |" for line in lines))
