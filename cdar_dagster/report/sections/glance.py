"""The first screen: the answer, a few large figures, the weights and the fan. A book comes before the last two."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from cdar_dagster.analysis.checks import ruinous_weights
from cdar_dagster.analysis.fan import fan
from cdar_dagster.analysis.outlook import promise_of
from cdar_dagster.analysis.run import Run
from cdar_dagster.display.formats import chance, number, percent, years
from cdar_dagster.report import book_figures, figures
from cdar_dagster.report.account import is_account, order_table, room_left
from cdar_dagster.report.figure_cache import svg
from cdar_dagster.report.pieces import Bars, Shaded, bars
from cdar_dagster.report.prospects import account_headline
from cdar_dagster.report.sections.book import FEWEST_TO_DRAW, is_backdated
from cdar_dagster.report.verdict import CHANCE, WALK_FORWARD, Points, meaning_of_weights, verdict
from cdar_dagster.report.weights import caveat, is_full_size, label_of_weights, shown_weights, target_weights
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.trading import Book, TargetDecision
from cdar_dagster.risk.account_state import Kind, cumulative
from cdar_dagster.risk.measures import MAXDD
from cdar_dagster.risk.out_of_bag import simulate_paths
from cdar_dagster.risk.resampling import Draw
from cdar_dagster.trading.levels import policy_in_force
from cdar_dagster.trading.weights import gross

_WEIGHTS_SHOWN = 8
_FAN_PATHS = 2000


@dataclass(frozen=True)
class Fan:
    svg: str
    horizon_years: float
    is_at_full_size: bool
    """Whether it leaves out a brake that the target has."""
    is_from_a_peak: bool
    """Whether it leaves out that the book is under water."""
    floor_rises: bool
    is_floor_a_limit: bool = True
    """False where the shut-down level stands in, since the mandate does not limit MaxDD."""


@dataclass(frozen=True)
class BookGlance:
    is_backdated: bool
    """Whether it takes the first `current_weights` to have been held through the whole history."""
    is_suspect: bool
    curve: str | None
    orders: list[list[str]]
    """A header and a row for each order; empty if there is none."""
    months: dict[int, list[Shaded]]
    """By year: twelve months, and their sum."""


@dataclass(frozen=True)
class GlanceView:
    headline: str
    beside_headline: Points
    """What the method delivered, beside what it promises; and why there is no chance, if there is none."""
    large: dict[str, str]
    """Each figure, by its label."""
    book: BookGlance | None
    standing_target: Bars | None
    """What to hold, where the run's own fit is not that."""
    caveat: str | None
    """Why the weights are not those to hold, if they are not."""
    weights_heading: str
    weights: Bars | None
    weights_note: str
    fan: Fan | None


def view(run: Run) -> GlanceView | None:
    said = verdict(run)
    has_book = is_account(run) or bool(run[Book].periods)
    if not said and not has_book:
        return None
    weights = shown_weights(run)
    summary = said.summary if said and not caveat(run) else {}
    return GlanceView(
        headline=said.headline if said else account_headline(run) if is_account(run) else "",
        beside_headline={label: summary[label] for label in (CHANCE, WALK_FORWARD) if label in summary},
        large=_of_book(run) if has_book else _of_allocation(run),
        book=_book(run) if has_book else None,
        standing_target=bars(run.study, target_weights(run), _WEIGHTS_SHOWN) if caveat(run) and run.target else None,
        caveat=caveat(run),
        weights_heading=label_of_weights(run),
        weights=bars(run.study, weights, _WEIGHTS_SHOWN) if said else None,
        weights_note=f"Leverage {number(gross(weights))}. {meaning_of_weights(run)}",
        fan=_account_fan(run) if is_account(run) else _allocation_fan(run),
    )


def _of_allocation(run: Run) -> dict[str, str]:
    allocation = run[Allocation]
    outlook = allocation.outlook
    large = {f"Chance over {years(outlook.horizon_years)}": chance(outlook.chance)} if outlook else {}
    history = run.inputs.curves.history_name
    if not ruinous_weights(run):
        label = "Expected annual return" if outlook else f"Annual return, on {history}"
        large[label] = percent(outlook.reward if outlook else allocation.summary.reward)
    large[f"MaxDD on {history}"] = percent(allocation.max_drawdown)
    large["Leverage"] = number(allocation.summary.leverage)
    return large


def _of_book(run: Run) -> dict[str, str]:
    book = run[Book]
    night = run[TargetDecision].night
    not_final = ", not final" if book.is_suspect else ""
    large = {f"Drawdown{not_final}": percent(book.drawdown), f"Room left{not_final}": percent(room_left(run))}
    if book.summary is None:  # the step that makes it has failed
        large = {}
    if night.target_as_of:
        large["Of full size"] = f"{night.brake:.0%}"
    if book.periods:
        large[f"Since {book.periods[0].date}{not_final}"] = percent(book.periods[-1].cumulative_return)
    return large


def _book(run: Run) -> BookGlance:
    periods = run[Book].periods
    kind = policy_in_force(run).kind
    curve = None
    if len(periods) >= FEWEST_TO_DRAW:
        # An account's headline allows for cuts to come, so a line at the rate of its targets would contradict it.
        curve = svg(run.study, book_figures.equity, periods.frame, kind, with_expected=not is_account(run))
    return BookGlance(
        is_backdated=is_backdated(run),
        is_suspect=run[Book].is_suspect,
        curve=curve,
        orders=order_table(run),
        months=_months(periods.frame, kind),
    )


def _months(book: pl.DataFrame, kind: Kind) -> dict[int, list[Shaded]]:
    """The returns are summed or compounded, as the book's are."""

    def total(returns: list[float]) -> float:
        return float(cumulative(kind, np.array(returns))[-1])

    date = pl.col("date").dt
    grouped = book.group_by(year=date.year(), month=date.month()).agg("period_return")
    by_month = {(year, month): total(returns) for year, month, returns in grouped.iter_rows()}
    largest = max(map(abs, by_month.values()), default=0) or 1

    def cell(value: float | None) -> Shaded:
        return Shaded("") if value is None else Shaded(percent(value), abs(value) / largest, value < 0)

    grid = {}
    for year in sorted({year for year, _ in by_month}, reverse=True):
        values = [by_month.get((year, month)) for month in range(1, 13)]
        grid[year] = [*map(cell, values), Shaded(percent(total([value or 0.0 for value in values])))]
    return grid


def _account_fan(run: Run) -> Fan | None:
    decision = run[TargetDecision]
    if not decision.fan or decision.night.is_lost:
        return None
    return Fan(
        svg(run.study, figures.fan_over_floor, decision.fan.frame, room_left(run)),
        decision.outlook[0].years,
        is_at_full_size=False,
        is_from_a_peak=False,
        floor_rises=run.study.account_rule.floor != "static",
    )


def _allocation_fan(run: Run) -> Fan | None:
    """From a peak, on the first of the paths that the chance was counted on."""
    allocation = run[Allocation]
    if not allocation.outlook or ruinous_weights(run):
        return None
    resampler = run.inputs.resampler
    promise = promise_of(run.inputs)
    returns = allocation.out_of_bag.frame["period_return"].to_numpy()
    paths = np.vstack(list(simulate_paths(resampler, returns, promise.horizon_years, _FAN_PATHS, Draw.SIZE)))
    floor = promise.limits.get(MAXDD, run.study.shutdown_level)
    return Fan(
        svg(run.study, figures.fan_over_floor, fan(paths.cumsum(axis=1), resampler.per_year).frame, floor),
        promise.horizon_years,
        is_at_full_size=not is_full_size(run),
        is_from_a_peak=run[Book].drawdown > 0,
        floor_rises=True,
        is_floor_a_limit=MAXDD in run.study.mandate.caps,
    )
