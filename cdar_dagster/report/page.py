"""Fills the report's template."""

import datetime as dt
import re
from functools import partial
from typing import Any

import jinja2
import polars as pl
from markupsafe import Markup, escape

from cdar_dagster.analysis import checks
from cdar_dagster.analysis.inputs import Inputs
from cdar_dagster.curves.model import frequency
from cdar_dagster.package import code_version
from cdar_dagster.report import figures, formats, trust_figures
from cdar_dagster.report.book import book_view
from cdar_dagster.report.canvas import as_svg
from cdar_dagster.report.gallery import drawn
from cdar_dagster.report.verdict import by_size, verdict
from cdar_dagster.risk.drawdowns import measure_name
from cdar_dagster.store.layout import Layout
from cdar_dagster.trading import levels
from cdar_dagster.trading.target import GIVES_TARGET, notices
from cdar_dagster.validation.coverage import shortfalls
from cdar_dagster.validation.walk_forward import allocations_test

# The α of the paper's Tables 1, 2 and 3.
_PAPER_TABLES = (1.0, 0.0, 0.95)
_ALERTS = (
    checks.percent_limits,
    checks.doubtful_answer,
    shortfalls,
    levels.past_shutdown_level,
    levels.past_warning_level,
    levels.too_long_under_water,
)


def render_report(inputs: Inputs, run_id: str) -> str:
    """One self-contained HTML page, from all of a run's tables."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "percent": formats.percent,
        "number": formats.number,
        "money": partial(formats.money, currency=inputs.study.report.currency),
        "years": formats.years,
        "share": formats.share,
        "measure": measure_name,
        "with_code": _with_code,
        "rows": pl.DataFrame.to_dicts,
    }
    alphas = [a for a in _PAPER_TABLES if a in inputs.study.grid]
    alphas += [a for a in inputs.study.grid if a not in alphas]
    return environment.get_template("report.html").render(
        study=inputs.study,
        curves=inputs.curves,
        years=inputs.years,
        issued=dt.datetime.now(dt.UTC).date(),
        verdict=verdict(inputs),
        frequency=frequency(inputs.curves.dates),
        tables=inputs.tables,
        is_whole=inputs.engine.region.is_whole,
        draw=partial(drawn, Layout(inputs.study.folder).figures, as_svg),
        figures=figures,
        trust_figures=trust_figures,
        skipped=dict(inputs.tables["progress"].select("asset", "skipped").iter_rows()),
        tested_curve=allocations_test(inputs.study, inputs.tables["walk_forward_curve"]),
        holdings=_holdings(inputs),
        meanings={measure.name: measure.meaning for measure in inputs.study.mandate.measures},
        notices=notices(inputs),
        book=book_view(inputs),
        alerts=[alert for check in _ALERTS for alert in check(inputs)],
        weight_tables=[_weight_table(inputs, alpha) for alpha in alphas],
        run_id=run_id,
        version=code_version(),
    )


def _with_code(text: str) -> Markup:
    """Flags and settings, which messages put between backticks, as code."""
    return Markup(re.sub(r"`([\w .-]+)`", r"<code>\1</code>", str(escape(text))))


def _holdings(inputs: Inputs) -> list[dict[str, Any]]:
    """The allocation's rows, largest first, each with its contributions by α and the length of its bar."""
    parts = inputs.tables["allocation_contributions"].rows_by_key("market", named=True)
    rows = by_size(inputs.tables["allocation"])
    rows = rows.with_columns(bar=(pl.col("weight").abs() / pl.col("weight").abs().max()).fill_nan(0))
    target = inputs.tables["target"] if inputs.tables["target_status"]["status"].item() in GIVES_TARGET else rows
    wanted = target.rows_by_key("market", named=True, unique=True)
    return [row | {"parts": parts[row["market"]], "target": wanted[row["market"]]} for row in rows.to_dicts()]


def _weight_table(inputs: Inputs, alpha: float) -> dict[str, Any]:
    """The paper's table for one α. Each weight comes with its place between its bounds, from 0 to 1."""
    levels = inputs.tables["frontier"].filter(alpha=alpha).to_dicts()
    weights = inputs.tables["weights"].filter(alpha=alpha)
    held = {
        (market, level): weight for market, level, weight in weights.select("market", "level", "weight").iter_rows()
    }
    markets = []
    for market, lower, upper in inputs.tables["bounds"].iter_rows():
        row = [held.get((market, level["level"])) for level in levels]
        places = [0 if weight is None or upper == lower else (weight - lower) / (upper - lower) for weight in row]
        markets.append((market, list(zip(row, places, strict=True))))
    return {"alpha": alpha, "levels": levels, "markets": markets}
