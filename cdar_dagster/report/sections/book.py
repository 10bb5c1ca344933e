"""The book against its limits, and against what was promised."""

from dataclasses import dataclass

import numpy as np

from cdar_dagster.analysis.run import Run
from cdar_dagster.display.formats import number, percent
from cdar_dagster.report import book_figures
from cdar_dagster.report.figure_cache import svg
from cdar_dagster.results.trading import Book, BookKind, BookMarket, BookSummary
from cdar_dagster.risk.measures import MAXDD
from cdar_dagster.trading.levels import policy_in_force, used_room

FEWEST_TO_DRAW = 4
_MARKETS_SHOWN = 8
_MADE_FROM = {
    BookKind.HOLDINGS: "The book is the P&L of your recorded holdings.",
    BookKind.CURRENT_WEIGHTS: "With no holdings recorded, the book follows each run's current weights.",
    BookKind.TARGETS: "With no holdings recorded, the book assumes that each target was traded at once.",
}


@dataclass(frozen=True)
class LimitLine:
    name: str
    allowed: str
    reached: str
    is_passed: bool


@dataclass(frozen=True)
class Expectation:
    """Over the periods in which a target with an expected reward stood."""

    periods: int
    expected: float
    made: float


@dataclass(frozen=True)
class BookView:
    made_from: str
    summary: BookSummary
    expectation: Expectation | None
    drawdown_figure: str | None
    limits: list[LimitLine]
    worst_markets: list[BookMarket]
    has_more_markets: bool


def view(run: Run) -> BookView | None:
    """None until the book has a period."""
    book = run[Book]
    if not book.periods or not book.summary:
        return None
    promised = [period for period in book.periods if period.expected_return is not None]
    expected = sum(period.expected_return or 0 for period in promised)
    made = sum(period.period_return for period in promised)
    ever_held = [row for row in book.markets if row.weight or row.cumulative_return]
    return BookView(
        made_from=made_from(run, book.summary.kind),
        summary=book.summary,
        expectation=Expectation(len(promised), expected, made) if promised else None,
        drawdown_figure=_drawdown_figure(run) if len(book.periods) >= FEWEST_TO_DRAW else None,
        limits=_limits(run),
        worst_markets=sorted(ever_held, key=lambda row: (-row.drawdown, row.cumulative_return, row.market))[
            :_MARKETS_SHOWN
        ],
        has_more_markets=len(ever_held) > _MARKETS_SHOWN,
    )


def is_backdated(run: Run) -> bool:
    summary = run[Book].summary
    return not policy_in_force(run).is_account and summary is not None and summary.kind is BookKind.CURRENT_WEIGHTS


def made_from(run: Run, kind: BookKind) -> str:
    policy = policy_in_force(run)
    if run.equity and policy.has_equity:
        return "The book is the account's real value, net of flows. The split by market is calculated from the weights."
    backdated = (
        " The first weights are assumed to have been held through the whole history." if is_backdated(run) else ""
    )
    has_costs = policy.costs or run[Book].periods.frame["cost"].sum()
    return f"{_MADE_FROM[kind]}{backdated} It is {'after' if has_costs else 'before'} costs."


def _drawdown_figure(run: Run) -> str:
    curve = run[Book].periods.frame
    policy = policy_in_force(run)
    levels = [
        policy.brake * policy.max_drawdown if policy.brake else None,
        policy.warning_drawdown,
        policy.max_drawdown,
    ]
    if policy.floor != "trailing":  # then no level lies at a fixed drawdown
        levels = [None] * len(levels)
    return svg(run.study, book_figures.drawdown, curve, *levels)


def _limits(run: Run) -> list[LimitLine]:
    mandate = run.study.mandate
    periods = run[Book].periods
    returns = np.array([period.period_return for period in periods])
    so_far = {measure: measure.of(returns) for measure in mandate.caps}
    so_far[MAXDD] = max(period.drawdown for period in periods)  # which counts any drawdown that the account began with
    last = periods[-1]

    def line(name: str, allowed: float, reached: float) -> LimitLine:
        return LimitLine(name, percent(allowed), percent(reached), reached > allowed)

    most_days = mandate.max_underwater_days
    days = last.underwater_days
    policy = policy_in_force(run)
    fall = "Drawdown now" if policy.floor == "trailing" else "Fall towards the floor"
    return [
        line(f"{fall}: warning level", policy.warning_drawdown, used_room(run)),
        line(f"{fall}: shut-down level", policy.max_drawdown, used_room(run)),
        *(line(f"{measure.name} so far", limit, so_far[measure]) for measure, limit in mandate.caps.items()),
        LimitLine("Days under water", number(most_days, 0), number(days, 0), days > most_days),
    ]
