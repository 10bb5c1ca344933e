"""The sheets of the workbook, from a published run."""

from dataclasses import replace

import polars as pl

from cdar_dagster.analysis.run import Run
from cdar_dagster.report.account import account_lines, is_account, open_orders
from cdar_dagster.report.prospects import account_headline
from cdar_dagster.report.sections import opening
from cdar_dagster.report.sections.book import made_from
from cdar_dagster.report.sections.frontiers import main_alpha, own_name
from cdar_dagster.report.sections.weight_tables import WeightTable, weight_tables
from cdar_dagster.report.track_record import on_history
from cdar_dagster.report.verdict import dateline, verdict
from cdar_dagster.report.weights import NO_WEIGHT, caveat
from cdar_dagster.report.workbook.sheet import Cell, Cells, Chart, Format, Series, Sheet
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.frontiers import EfficientFrontiers, RewardRisk
from cdar_dagster.results.trading import Book
from cdar_dagster.risk.drawdowns import measure_name
from cdar_dagster.store.staging import utc_now
from cdar_dagster.trading.freshness import stale_feeds
from cdar_dagster.trading.levels import capital_of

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
_DATE: Columns = {"date": ("Date", Format.DATE)}
_CURVE: Columns = {"cumulative_return": ("Cumulative return", Format.PERCENT), "drawdown": ("Drawdown", Format.PERCENT)}
_NOTE: Columns = {"doubt": ("Note", Format.TEXT)}
_BOOK: Columns = {
    **_DATE,
    "period_return": ("Return", Format.PERCENT),
    **_CURVE,
    "underwater_days": ("Days under water", Format.WHOLE),
    **_NOTE,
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
    """Those that have something to show."""
    is_held = pl.col("weight").abs() > NO_WEIGHT
    orders = open_orders(run).frame
    book = run[Book].periods.frame.with_columns(doubt=pl.when(~pl.col("is_final")).then(pl.lit("Not final")))
    is_estimated = pl.int_range(pl.len()) < run.inputs.curves.estimated_periods
    curve = run[Allocation].curve.frame.with_columns(doubt=pl.when(is_estimated).then(pl.lit("Partly estimated")))
    points = _by_measure(run[EfficientFrontiers].points.frame)
    best = _by_measure(run[RewardRisk].best.frame)

    summary = _summary(run)
    levels = _MEASURE | _LIMIT | _PORTFOLIO
    history = run.inputs.curves.history_name
    frontiers = _listing("Frontiers", f"the most reward at each limit, on {history}", points, levels)
    ratios = _listing("Best ratios", f"the most reward per unit of risk, on {history}", best, _MEASURE | _PORTFOLIO)
    chart = _frontier_chart(run, frontiers, ratios, summary)
    if ratios.rows:  # which are few enough to print with it
        ratios = replace(ratios, chart=chart)
    else:
        frontiers = replace(frontiers, chart=chart)
    held_throughout = _listing("History", f"the fitted weights, held through {history}", curve, _DATE | _CURVE | _NOTE)
    found = [
        summary,
        _listing("Target", "what to hold", run.target.frame.filter(is_held), _TARGET),
        _listing("Orders", "the trades that reach the target", orders, _ORDERS),
        _with_curve(_listing("Book", "what was held, and what it made", book, _BOOK), "The book"),
        _with_curve(held_throughout, own_name(run)),
        frontiers,
        ratios,
        *(_papers_table(number, table) for number, table in enumerate(weight_tables(run), 1)),
    ]
    return [sheet for sheet in found if sheet.rows]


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
    if is_account(run) and not said:
        lines.append(("Answer", account_headline(run)))
    if not run.target.frame["weight"].abs().sum():
        lines.append(("Target", "It holds nothing." if run.target else "There is none."))
    if not open_orders(run):
        lines.append(("Orders", "There are none."))
    of_fund = ", but those of the fund's book compound" if run.study.account_rule.kind == "fund" else ""
    lines.append(("Units", f"Returns and drawdowns are uncompounded shares of capital{of_fund}."))
    lines.append(("Frontiers", "They and the tables are fitted to the whole history, which overstates what to expect."))
    lines.append(("Data", dateline(run)))
    rows: list[list[Cell]] = [[(label, Format.TEXT), (text.replace("`", ""), Format.TEXT)] for label, text in lines]
    rows.append([("Data to", Format.TEXT), (run.data_date, Format.DATE)])
    if capital := capital_of(run):
        rows.append([(f"Capital {run.study.report.currency or ''}".strip(), Format.TEXT), (capital, Format.WHOLE)])
    rows.append([("Run", Format.TEXT), (run.id, Format.TEXT)])
    if said:  # the frontier's chart draws these last two rows
        own = on_history(run)
        alpha = main_alpha(run.study)
        rows.append([(f"Fitted {measure_name(alpha)}", Format.TEXT), (own.risk(alpha), Format.PERCENT)])
        rows.append([("Fitted reward", Format.TEXT), (own.reward, Format.PERCENT)])
    return Sheet("Summary", "the answer in words", ["Study", run.study.report.title or run.study.name], rows)


def _by_measure(portfolios: pl.DataFrame) -> pl.DataFrame:
    """With the name of each row's measure, and a gap only where there is one."""
    names = pl.Series([measure_name(alpha) for alpha in portfolios["alpha"]], dtype=pl.String)
    return portfolios.with_columns(measure=names, gap=pl.when(pl.col("gap") > 0).then("gap"))


def _listing(name: str, title: str, rows: pl.DataFrame, columns: Columns) -> Sheet:
    """A column with no value is left out."""
    filled = {column: layout for column, layout in columns.items() if rows[column].count()}
    formats = [number_format for _, number_format in filled.values()]
    cells = [list(zip(row, formats, strict=True)) for row in rows.select(*filled).iter_rows()]
    return Sheet(name, title, [heading for heading, _ in filled.values()], cells)


def _with_curve(sheet: Sheet, subject: str) -> Sheet:
    if len(sheet.rows) < 2:
        return sheet
    series = Series("Cumulative return", sheet.cells("Date"), sheet.cells("Cumulative return"))
    return replace(sheet, chart=Chart(f"{subject}: cumulative return", [series]))


def _frontier_chart(run: Run, frontiers: Sheet, ratios: Sheet, summary: Sheet) -> Chart | None:
    """One frontier, with its best ratio and the allocation on it. None if no level is feasible."""
    alpha = main_alpha(run.study)
    points = run[EfficientFrontiers].points
    places = [place for place, point in enumerate(points) if point.alpha == alpha and point.reward is not None]
    if not places:
        return None
    rows = range(places[0], places[-1] + 1)
    series = [Series("Efficient frontier", frontiers.cells("Risk", rows), frontiers.cells("Reward a year", rows))]
    for place, best in enumerate(run[RewardRisk].best):
        if best.alpha == alpha:
            row = range(place, place + 1)
            series.append(Series("Best ratio", ratios.cells("Risk", row), ratios.cells("Reward a year", row)))
    if run[Allocation].is_feasible:
        end = len(summary.rows)
        risk = Cells(summary.name, 1, range(end - 2, end - 1))
        reward = Cells(summary.name, 1, range(end - 1, end))
        series.append(Series(own_name(run), risk, reward))
    title = f"Annual return against {measure_name(alpha)}, on {run.inputs.curves.history_name}"
    return Chart(title, series, measure_name(alpha))


def _papers_table(number: int, table: WeightTable) -> Sheet:
    """As in the paper, each risk level is a column."""
    rows: list[list[Cell]] = [
        [(heading, Format.TEXT), *((getattr(level, name), number_format) for level in table.levels)]
        for name, (heading, number_format) in (_LIMIT | _FIGURES).items()
    ]
    for market, cells in table.markets.items():
        rows.append([(market, Format.TEXT), *((cell.weight, Format.DECIMAL) for cell in cells)])
    header = [measure_name(table.alpha), *(f"Level {level.level}" for level in table.levels)]
    title = (
        f"the weights at each limit on {measure_name(table.alpha)}; a market with no weight at any level is left out"
    )
    return Sheet(f"Table {number}", title, header, rows if table.markets else [])
