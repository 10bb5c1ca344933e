"""A decision as the tables that a night publishes: its status, what needs a person, the findings and the orders."""

from cdar_dagster.results.base import Table
from cdar_dagster.results.trading import Attention, Concern, TargetDecision, TargetStatus
from cdar_dagster.trading import notices
from cdar_dagster.trading.decision import Decision
from cdar_dagster.trading.faults import Step
from cdar_dagster.trading.outlook import Ahead


def decision_tables(decision: Decision, ahead: Ahead) -> TargetDecision:
    """If the night cannot be put into words, each concern goes by its name."""
    messages = {concern: f"{concern.value}." for concern in decision.concerns}
    reason = notes = compared_with = None
    with decision.faults.caught(Step.WORDS):
        messages = {concern: notices.in_words(concern, decision) for concern in decision.concerns}
        reason = notices.reason(decision)
        notes = "\n".join(notices.notes(decision)) or None
        reference = decision.comparison.before
        compared_with = reference.id if reference and decision.comparison.has_overlap else None
    if decision.faults:
        messages[Concern.FAULT] = f"{decision.faults} The run's log in Dagster has the traceback."

    standing = decision.account.standing if decision.account else None
    last_period = decision.record.last_period
    night = TargetStatus(
        status=decision.status,
        reason=reason,
        brake=decision.size,
        target_as_of=decision.target.as_of if decision.target else None,
        compared_with=compared_with,
        attention=" ".join(messages.values()) or None,
        notes=notes,
        warning_drawdown=decision.policy.warning_drawdown,
        shutdown_drawdown=decision.policy.max_drawdown,
        room=standing.room if standing else None,
        is_lost=_is_lost(decision),
        policy=decision.policy.model_dump_json(),
        advanced_at=last_period.seen_at if last_period else None,
        capital=decision.capital,
    )
    return TargetDecision(
        night=night,
        attention=Table(Attention, [Attention(concern=concern, message=text) for concern, text in messages.items()]),
        findings=decision.checked.findings,
        orders=decision.orders,
        outlook=ahead.horizons,
        fan=ahead.fan,
    )


def _is_lost(decision: Decision) -> bool | None:
    """None if that is not known, since tonight's periods are not final."""
    account = decision.account
    if account is None:
        return None
    if account.standing.lost_on in account.origin.losses:
        return True
    if not decision.is_booked:
        return None
    return account.standing.is_lost or account.standing.is_past_floor
