"""Where the account stands, in a client's words. The terminal and the report both show it."""

from cdar_dagster.analysis.run import Run
from cdar_dagster.phrases import counted
from cdar_dagster.report.formats import money, percent, share
from cdar_dagster.results.trading import Book, TargetDecision
from cdar_dagster.trading import levels


def account_lines(run: Run) -> dict[str, str]:
    """A sentence or two under each label."""
    book = run[Book]
    night = run[TargetDecision].night
    limit = levels.shutdown_level(run)
    allowed = f", of {share(limit)} allowed" if run.study.account_rule.floor == "trailing" else " from the peak"
    drawdown = f"{_of_capital(run, book.drawdown)}{allowed}."
    room = limit - book.drawdown if night.room is None else night.room
    if not book.periods:
        drawdown += " No period has been booked yet."
    elif days := book.periods[-1].underwater_days:
        drawdown += f" {counted(days, 'day')} under water."
    if doubted := sum(not period.is_final for period in book.periods):
        drawdown += f" This counts {counted(doubted, 'period')} in doubt, as read."
    lines = {"Drawdown": drawdown, "Room left": f"{_of_capital(run, max(room, 0))}."}
    if night.target_as_of:
        lines["Size"] = f"{night.brake:.0%} of the mix, which was fitted to {night.target_as_of}."
    else:
        lines["Size"] = "There is no target yet."
    if book.summary and book.summary.model_gap is not None:
        gap = book.summary.model_gap
        lines["Gap"] = f"The account made {percent(abs(gap), 2)} {'less' if gap < 0 else 'more'} than the model's book."
    return lines


def _of_capital(run: Run, value: float) -> str:
    """The book is a share of the account's own capital, where it follows the account's value."""
    capital = run.equity.capital if run.equity else run.capital
    return percent(value) + (f" ({money(round(value * capital), run.study.report.currency)})" if capital else "")
