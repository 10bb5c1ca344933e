"""The rows that a night adds to the logs: of nights, booked days, mixes, targets and acceptances."""

from dataclasses import replace

from cdar_dagster.results.base import Table
from cdar_dagster.results.logs import Acceptance, LogEntries, LoggedNight, MixWeight
from cdar_dagster.trading import bookkeeping
from cdar_dagster.trading.night import Night


def log_entries(night: Night) -> LogEntries:
    """An overtaken night adds nothing, and a doubted one books no day."""
    if not night.is_latest:
        return LogEntries()
    entries = LogEntries(
        night=_logged_night(night),
        mix=_logged_mix(night),
        target=night.new_target,
        stated=night.newly_stated,
        acceptances=_acceptances(night),
    )
    if not night.is_trusted:
        return entries
    booked = bookkeeping.bookings(night.logged, night.days, night.run.study.name, night.now, night.rebook_from)
    return replace(entries, bookings=booked)


def _logged_night(night: Night) -> LoggedNight | None:
    row = LoggedNight(
        published_at=night.now,
        study=night.run.study.name,
        run_id=night.run.id,
        status=night.status,
        is_trusted=night.is_trusted,
        drawdown=night.book.drawdown,
        brake=night.size,
        fresh_start=night.origin.fresh_start,
        rule_since=night.origin.rule_since,
        record_start=night.ledger.record_start,
        attention=night.decision.night.attention,
    )
    last = night.ledger.last_night
    return None if last and replace(last, published_at=night.now) == row else row


def _logged_mix(night: Night) -> Table[MixWeight]:
    mix = night.mix
    if mix is None or mix is night.ledger.mix:
        return Table(MixWeight)
    rows = [
        MixWeight(
            published_at=night.now,
            study=night.run.study.name,
            run_id=mix.run_id,
            as_of=mix.as_of,
            market=market,
            weight=weight,
            expected_reward=mix.expected_reward,
        )
        for market, weight in mix.weights.items()
    ]
    return Table(MixWeight, rows)


def _acceptances(night: Night) -> Table[Acceptance]:
    if night.approval is None:
        return Table(Acceptance)
    accepted = {finding.guard: finding.problem or "" for finding in night.failed}
    if night.rebooking:
        accepted["rebooked"] = night.rebooking
    rows = [
        Acceptance(
            accepted_at=night.now,
            accepted_by=night.approval.login,
            guard=guard,
            problem=problem,
            study=night.run.study.name,
            dagster_run_id=night.approval.dagster_run_id,
            run_id=night.run.id,
        )
        for guard, problem in accepted.items()
    ]
    return Table(Acceptance, rows)
