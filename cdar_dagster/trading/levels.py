"""Holds a published night against the policy that was in force. Each check returns its problems, in words."""

from dataclasses import dataclass

from cdar_dagster.analysis.checks import TOLERANCE
from cdar_dagster.analysis.run import Run
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.trading import Book, BookKind, Concern, TargetDecision
from cdar_dagster.risk.account_state import fall_leaving
from cdar_dagster.study.policy import Policy

_SUBJECTS = {
    BookKind.HOLDINGS: "The book is",
    BookKind.CURRENT_WEIGHTS: "The current weights are",
    BookKind.TARGETS: "The targets, assumed to be held from the following period, are",
}


@dataclass(frozen=True)
class Underwater:
    """How far and how long the book is under water."""

    subject: str
    """The start of a sentence about it, such as "The book is"."""
    drawdown: float
    underwater_days: float
    is_held: bool = True
    """False where the allocation's own history stands in, which nobody has held."""
    fallen: str = "under water"
    """The words that follow `drawdown` in a sentence."""


def fallen_from(policy: Policy) -> str:
    """The words that follow `used_room` in a sentence. It is the drawdown only if the floor trails the peak."""
    return "under water" if policy.floor == "trailing" else "below the value that its floor is measured from"


def underwater(run: Run) -> Underwater:
    """Without an account, the allocation's own history stands in until a target has been held for a period."""
    book = run[Book].summary
    policy = policy_in_force(run)
    if book and policy.is_account:
        days = float(book.underwater_days or 0)
        return Underwater("The account is", used_room(run), days, fallen=fallen_from(policy))
    if book and (book.last_date or book.kind is not BookKind.TARGETS):
        return Underwater(_SUBJECTS[book.kind], book.drawdown or 0.0, float(book.underwater_days or 0))
    own = run[Allocation].summary
    subject = "The allocation is" if run.inputs.held is None else _SUBJECTS[BookKind.CURRENT_WEIGHTS]
    return Underwater(
        subject, own.current_drawdown or 0.0, float(own.current_underwater_days or 0), run.inputs.held is not None
    )


def policy_in_force(run: Run) -> Policy:
    """The one that sized the night's target. While an edit waits for a person, that is not the study's own."""
    stored = run[TargetDecision].night.policy
    return Policy.model_validate_json(stored) if stored else run.asked_policy()


def capital_of(run: Run) -> float | None:
    """The money that the night's figures are shares of."""
    return run[TargetDecision].night.capital or policy_in_force(run).capital


def is_alarming(run: Run) -> bool:
    """Whether the run must fail once its night is published, so that alerts fire.

    With no account, that is so only for a fault, or for an edit that would have loosened a brake.
    """
    decision = run[TargetDecision]
    if policy_in_force(run).is_account:
        return bool(decision.night.attention)
    return decision.has(Concern.FAULT) or decision.has(Concern.POLICY_CHANGED)


def used_room(run: Run) -> float:
    """The fall that the floor measures: the drawdown, unless the floor does not trail the peak."""
    policy = policy_in_force(run)
    room = run[TargetDecision].night.room
    if room is None or policy.floor == "trailing":
        return run[Book].drawdown
    return max(fall_leaving(policy.rule, room), 0.0)


def past_warning_level(run: Run) -> list[str]:
    return _deeper_than(underwater(run), policy_in_force(run).warning_drawdown, "warning level")


def past_shutdown_level(run: Run) -> list[str]:
    return _deeper_than(underwater(run), policy_in_force(run).max_drawdown, "shut-down level")


def too_long_under_water(run: Run) -> list[str]:
    now = underwater(run)
    allowed = run.study.mandate.max_underwater_days
    if now.underwater_days <= allowed * (1 + TOLERANCE):
        return []
    return [f"{now.subject} {now.underwater_days:,.0f} days under water, past the limit of {allowed:,.0f} days."]


def _deeper_than(now: Underwater, level: float, name: str) -> list[str]:
    if now.drawdown <= level * (1 + TOLERANCE):
        return []
    return [f"{now.subject} {now.drawdown:.1%} {now.fallen}, past the {name} of {level:.1%}."]
