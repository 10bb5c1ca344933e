"""The sheets of the workbook, from a published run."""

import polars as pl

from cdar_dagster.analysis.run import Run
from cdar_dagster.report.account import account_lines, is_account
from cdar_dagster.report.sections import opening
from cdar_dagster.report.sections.book import made_from
from cdar_dagster.report.sections.weight_tables import WeightTable, weight_tables
from cdar_dagster.report.verdict import caveat, verdict
from cdar_dagster.report.workbook.file import Cell, Format, Sheet
from cdar_dagster.results.frontiers import EfficientFrontiers, RewardRisk
from cdar_dagster.results.trading import Book, TargetDecision
from cdar_dagster.risk.drawdowns import measure_name
from cdar_dagster.store.staging import utc_now
from cdar_dagster.trading.freshness import stale_feeds

Columns = dict[str, tuple[str, Format]]
"""By the name of a table's column, its heading and its format."""

_MARKET: Columns = {"market": ("Market", Format.TEXT)}
_CONTRACTS: Columns = {"contracts": ("Contracts", Format.WHOLE)}
_TARGET: Columns = {**_MARKET, "weight": ("Weight", Format.DECIMAL), **_CONTRACTS, "as_of": ("As of", Format.DATE)}
_ORDERS: Columns = {
    **_MARKET,
    "held": ("Held", Format.DECIMAL),
    "weight": ("Target", Format.DECIMAL),
    "trade": ("Trade", Format.DECIMAL),
    "amount": ("Amount", Format.WHOLE),
    **_CONTRACTS,
}
_BOOK: Columns = {
    "date": ("Date", Format.DATE),
    "period_return": ("Return", Format.PERCENT),
    "cumulative_return": ("Cumulative return", Format.PERCENT),
    "drawdown": ("Drawdown", Format.PERCENT),
    "underwater_days": ("Days under water", Format.WHOLE),
    "doubt": ("Note", Format.TEXT),
}
_FIGURES: Columns = {
    "risk": ("Risk", Format.PERCENT),
    "reward": ("Reward a year", Format.PERCENT),
    "threshold": ("Threshold", Format.PERCENT),
    "reward_risk": ("Reward/risk", Format.DECIMAL),
}
_PORTFOLIO: Columns = {
    **_FIGURES,
    "max_drawdown": ("MaxDD", Format.PERCENT),
    "avg_drawdown": ("AvDD", Format.PERCENT),
    "leverage": ("Leverage", Format.DECIMAL),
    "gap": ("Gap", Format.PERCENT),
}
_MEASURE: Columns = {"measure": ("Measure", Format.TEXT)}
_LIMIT: Columns = {"risk_limit": ("Limit", Format.PERCENT), "status": ("Status", Format.TEXT)}


def sheets(run: Run) -> list[Sheet]:
    book = run[Book].periods.frame.with_columns(doubt=pl.when(~pl.col("is_final")).then(pl.lit("Not final")))
    return [
        _summary(run),
        _listing("Target", run.target.frame, _TARGET),
        _listing("Orders", run[TargetDecision].orders.frame, _ORDERS),
        _listing("Book", book, _BOOK),
        _listing("Frontiers", _with_measure(run[EfficientFrontiers].points.frame), _MEASURE | _LIMIT | _PORTFOLIO),
        _listing("Best ratios", _with_measure(run[RewardRisk].best.frame), _MEASURE | _PORTFOLIO),
        *(_papers_table(number, table) for number, table in enumerate(weight_tables(run), 1)),
    ]


def _summary(run: Run) -> Sheet:
    """What the report says in words. Whatever needs a person comes first."""
    top = opening.view(run)
    doubts = [
        *top.notices,
        top.infeasibility,
        *stale_feeds(run, utc_now()),
        *run.inputs.curves.notes.warnings,
        *top.alerts,
    ]
    said = verdict(run)
    lines = [("Attention", doubt) for doubt in doubts if doubt]
    if is_account(run):
        lines += account_lines(run).items()
    if (book := run[Book].summary) and run[Book].periods:
        lines.append(("Book", made_from(run, book.kind)))
    if doubt := caveat(run):
        lines.append(("Attention", doubt))
    if said:
        lines += [("Answer", said.headline), *said.points.items()]
    lines.append(("Units", "Returns and drawdowns are uncompounded shares of capital."))
    lines.append(("Frontiers", "They and the tables are fitted to the whole history, which flatters them."))
    rows: list[list[Cell]] = [[(label, Format.TEXT), (text, Format.TEXT)] for label, text in lines]
    rows.append([("Data to", Format.TEXT), (run.inputs.curves.feed.dates[-1].item(), Format.DATE)])
    if run.capital:
        rows.append([(f"Capital {run.study.report.currency or ''}".strip(), Format.TEXT), (run.capital, Format.WHOLE)])
    rows.append([("Run", Format.TEXT), (run.id, Format.TEXT)])
    return Sheet("Summary", ["Study", run.study.report.title or run.study.name], rows)


def _with_measure(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(measure=pl.Series([measure_name(alpha) for alpha in rows["alpha"]], dtype=pl.String))


def _listing(name: str, rows: pl.DataFrame, columns: Columns) -> Sheet:
    headings, formats = zip(*columns.values(), strict=True)
    return Sheet(name, headings, [list(zip(row, formats, strict=True)) for row in rows.select(*columns).iter_rows()])


def _papers_table(number: int, table: WeightTable) -> Sheet:
    """As in the paper, each risk level is a column."""
    rows: list[list[Cell]] = [
        [(heading, Format.TEXT), *((getattr(level, name), number_format) for level in table.levels)]
        for name, (heading, number_format) in (_LIMIT | _FIGURES).items()
    ]
    for market, cells in table.markets.items():
        rows.append([(market, Format.TEXT), *((cell.weight, Format.DECIMAL) for cell in cells)])
    header = [measure_name(table.alpha), *(f"Level {level.level}" for level in table.levels)]
    return Sheet(f"Table {number}", header, rows)
