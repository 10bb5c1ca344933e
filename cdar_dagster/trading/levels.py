"""Checks of the book against its warning and shut-down levels. Each returns its problems, in words."""

from dataclasses import dataclass

from cdar_dagster.analysis.checks import TOLERANCE
from cdar_dagster.analysis.run import Run
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.trading import Book, BookKind, TargetDecision

_SUBJECTS = {
    BookKind.HOLDINGS: "The book is",
    BookKind.CURRENT_WEIGHTS: "The current weights are",
    BookKind.TARGETS: "The targets, each held from its next period, are",
}


@dataclass(frozen=True)
class Standing:
    """How far and how long the book is under water."""

    subject: str
    """The start of a sentence about it, such as "The book is"."""
    drawdown: float
    underwater_days: float
    is_held: bool = True
    """False where the allocation's own history stands in, which nobody has held."""


def standing(run: Run) -> Standing:
    """Without an account, the allocation's own history stands in until a target has been held for a period."""
    book = run[Book].summary
    if book and run.study.account:
        return Standing("The account is", used_room(run), float(book.underwater_days or 0))
    if book and (book.last_date or book.kind is not BookKind.TARGETS):
        return Standing(_SUBJECTS[book.kind], book.drawdown or 0.0, float(book.underwater_days or 0))
    own = run[Allocation].summary
    subject = "The allocation is" if run.inputs.held is None else _SUBJECTS[BookKind.CURRENT_WEIGHTS]
    return Standing(
        subject, own.current_drawdown or 0.0, float(own.current_underwater_days or 0), run.inputs.held is not None
    )


def warning_level(run: Run) -> float:
    """The level that was in force. While the study's limits are in doubt, that is the last trusted one."""
    return run[TargetDecision].night.warning_drawdown or run.study.warning_level


def shutdown_level(run: Run) -> float:
    """The level that was in force, as for `warning_level`."""
    return run[TargetDecision].night.shutdown_drawdown or run.study.shutdown_level


def used_room(run: Run) -> float:
    """The fall that the floor measures: the drawdown, unless the floor does not trail the peak."""
    room = run[TargetDecision].night.room
    if room is None or run.study.account_rule.floor == "trailing":
        return run[Book].drawdown
    return max(shutdown_level(run) - room, 0.0)


def past_warning_level(run: Run) -> list[str]:
    return _deeper_than(standing(run), warning_level(run), "warning level")


def past_shutdown_level(run: Run) -> list[str]:
    return _deeper_than(standing(run), shutdown_level(run), "shut-down level")


def too_long_under_water(run: Run) -> list[str]:
    now = standing(run)
    allowed = run.study.mandate.max_underwater_days
    if now.underwater_days <= allowed * (1 + TOLERANCE):
        return []
    return [f"{now.subject} {now.underwater_days:,.0f} days under water, past the limit of {allowed:,.0f} days."]


def _deeper_than(now: Standing, level: float, name: str) -> list[str]:
    if now.drawdown <= level * (1 + TOLERANCE):
        return []
    return [f"{now.subject} {now.drawdown:.1%} under water, past the {name} of {level:.1%}."]
