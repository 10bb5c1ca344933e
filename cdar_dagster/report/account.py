"""Where the account stands, in a client's words. The terminal and the report both show it."""

from cdar_dagster.analysis.run import Run
from cdar_dagster.display.formats import money, number, percent, share
from cdar_dagster.phrases import counted
from cdar_dagster.report.weights import target_weights
from cdar_dagster.results.base import Table
from cdar_dagster.results.trading import Book, NightStatus, Order, TargetDecision
from cdar_dagster.risk.account_state import growth
from cdar_dagster.study import Study
from cdar_dagster.study.policy import Costs
from cdar_dagster.trading.levels import capital_of, policy_in_force
from cdar_dagster.trading.weights import gross

_NO_TRADE = 1e-9


def is_account(run: Run) -> bool:
    """Whether the run keeps an account. A trial of an account's study keeps none."""
    return policy_in_force(run).is_account and run[TargetDecision].night.status is not NightStatus.TRIAL


def room_left(run: Run) -> float:
    """How far the book stands above its floor."""
    room = run[TargetDecision].night.room
    return max(policy_in_force(run).max_drawdown - run[Book].drawdown if room is None else room, 0.0)


def open_orders(run: Run) -> Table[Order]:
    """Those of the markets that are to be traded, or whose holding is suspect."""
    return run[TargetDecision].orders.where(lambda order: order.trade is None or abs(order.trade) > _NO_TRADE)


def order_table(run: Run) -> list[list[str]]:
    """A header, and a row for each open order; or nothing, if there is none."""
    orders = open_orders(run)
    columns = {
        "Market": lambda order: order.market,
        "Held": lambda order: "suspect" if order.held is None else number(order.held, 3),
        "Target": lambda order: number(order.weight, 3),
        "Trade": lambda order: number(order.trade, 3, "+"),
    }
    if any(order.amount is not None for order in orders):
        columns["Amount"] = lambda order: _amount(order, run.study.report.currency)
    if any(order.contracts is not None for order in orders):
        columns["Contracts"] = lambda order: number(order.contracts, 0, "+")
    return [list(columns), *([cell(order) for cell in columns.values()] for order in orders)] if orders else []


def _amount(order: Order, currency: str | None) -> str:
    return number(None) if order.amount is None else money(round(order.amount), currency)


def account_lines(run: Run) -> dict[str, str]:
    """A sentence or two under each label."""
    book = run[Book]
    night = run[TargetDecision].night
    policy = policy_in_force(run)
    allowed = f", of {share(policy.max_drawdown)} allowed" if policy.floor == "trailing" else " from the peak"
    peak = 1 / float(growth(-book.drawdown)) if policy.kind == "fund" else 1  # in units of tonight's capital
    drawdown = f"{percent(book.drawdown)}{_in_money(run, book.drawdown * peak)}{allowed}."
    if not book.periods:
        drawdown += " No period has been booked yet."
    elif days := book.periods[-1].underwater_days:
        drawdown += f" {counted(days, 'day')} under water."
    if unbooked := sum(not period.is_final for period in book.periods):
        drawdown += f" This counts {counted(unbooked, 'period')} as read, and not final yet."
    lines = {"Drawdown": drawdown, "Room left": f"{percent(room_left(run))}{_in_money(run, room_left(run))}."}
    if policy.kind == "fund" and (capital := capital_of(run)):
        lines["Capital"] = f"{money(capital, run.study.report.currency)}, the fund's latest value."
    if book.summary is None:  # the step that makes it has failed
        lines = {"Drawdown": "Not known tonight."}
    if night.target_as_of:
        leverage = number(gross(target_weights(run)))
        size = f"{night.brake:.0%} of the mix, which was fitted to {night.target_as_of}"
        lines["Size"] = f"{size}. That is a leverage of {leverage}."
    else:
        lines["Size"] = "There is no target yet."
    if book.summary and book.summary.model_gap is not None:
        gap = book.summary.model_gap
        lines["Gap"] = f"The account made {percent(abs(gap), 2)} {'less' if gap < 0 else 'more'} than the model's book."
    return lines


def _in_money(run: Run, share_of_capital: float) -> str:
    capital = capital_of(run)
    return f" ({money(round(share_of_capital * capital), run.study.report.currency)})" if capital else ""


def after_costs(study: Study) -> str:
    """An account pays only the costs that were stated."""
    return "after costs" if Costs.of(study, only_stated=bool(study.account)) else "before costs"
