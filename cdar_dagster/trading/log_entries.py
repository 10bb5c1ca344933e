"""The rows that take the logs from a ledger's record to the one that a night has decided."""

from dataclasses import replace

from cdar_dagster.optimize.lots import contracts
from cdar_dagster.results.base import Table
from cdar_dagster.results.logs import Acceptance, LogEntries, LoggedNight, Loss, MixWeight, StatedWeight, TargetWeight
from cdar_dagster.results.trading import NightStatus
from cdar_dagster.trading.bookkeeping import bookings
from cdar_dagster.trading.decision import Decision
from cdar_dagster.trading.ledger import Ledger, source_id
from cdar_dagster.trading.notices import rebooking
from cdar_dagster.trading.record import Record, Target


def log_entries(ledger: Ledger, decision: Decision, attention: str | None) -> LogEntries:
    """An overtaken night adds nothing."""
    if decision.status is NightStatus.OVERTAKEN:
        return LogEntries()
    before = ledger.record
    after = decision.record
    now = decision.comparison.tonight.time
    name = decision.run.study.name
    entries = LogEntries(
        night=_night(ledger, decision, attention),
        losses=_losses(before, decision),
        mix=_mix(before, decision),
        target=new_target_rows(before, decision),
        stated=_stated(before, decision),
        acceptances=_acceptances(decision),
    )
    if not decision.is_booked:
        return entries
    return replace(entries, bookings=bookings(before.booked, after.booked, name, now, decision.checked.rebook_from))


def new_target_rows(before: Record, decision: Decision) -> Table[TargetWeight]:
    """Empty if the standing target stays."""
    run = decision.run
    new: tuple[Target, ...] = decision.record.targets[len(before.targets) :]
    rows = [
        TargetWeight(
            published_at=target.published_at,
            as_of=target.as_of,
            read_to=target.read_to,
            market=market,
            weight=weight,
            brake=target.size,
            contracts=contracts(weight, target.lot_sizes.get(market)),
            capital=target.capital,
            expected_reward=target.expected_reward,
            study=target.study,
            source_id=source_id(run.study.source),
            run_id=run.id,
        )
        for target in new
        for market, weight in target.weights.items()
    ]
    return Table(TargetWeight, rows)


def _night(ledger: Ledger, decision: Decision, attention: str | None) -> LoggedNight | None:
    """None for a refresh with nothing new."""
    record = decision.record
    last = ledger.last_night
    last_drawdown = last.drawdown if last else 0.0
    row = LoggedNight(
        published_at=decision.comparison.tonight.time,
        study=decision.run.study.name,
        run_id=decision.run.id,
        status=decision.status,
        is_trusted=decision.is_booked,
        drawdown=decision.account.standing.drawdown if decision.account else last_drawdown,
        brake=decision.size,
        fresh_start=record.origin.fresh_start if record.origin else None,
        rule_since=record.origin.rule_since if record.origin else None,
        record_start=ledger.record_start,
        attention=attention,
        policy=record.policy.model_dump_json() if record.policy else None,
        last_date=record.last_period.date if record.last_period else None,
        first_name=ledger.first_name,
    )
    return None if last and replace(last, published_at=row.published_at) == row else row


def _losses(before: Record, decision: Decision) -> Table[Loss]:
    known, losses = (record.origin.losses if record.origin else () for record in (before, decision.record))
    run = decision.run
    now = decision.comparison.tonight.time
    rows = [Loss(published_at=now, study=run.study.name, run_id=run.id, date=date) for date in losses[len(known) :]]
    return Table(Loss, rows)


def _mix(before: Record, decision: Decision) -> Table[MixWeight]:
    mix = decision.record.mix
    if mix is None or mix is before.mix:
        return Table(MixWeight)
    rows = [
        MixWeight(
            published_at=decision.comparison.tonight.time,
            study=decision.run.study.name,
            run_id=mix.run_id,
            as_of=mix.as_of,
            market=market,
            weight=weight,
            expected_reward=mix.expected_reward,
        )
        for market, weight in mix.weights.items()
    ]
    return Table(MixWeight, rows)


def _stated(before: Record, decision: Decision) -> Table[StatedWeight]:
    study = decision.run.study
    rows = [
        StatedWeight(
            published_at=entry.published_at,
            read_to=entry.read_to,
            market=market,
            weight=weight,
            study=study.name,
            source_id=source_id(study.source),
        )
        for entry in decision.record.stated[len(before.stated) :]
        for market, weight in entry.weights.items()
    ]
    return Table(StatedWeight, rows)


def _acceptances(decision: Decision) -> Table[Acceptance]:
    approval = decision.checked.approval
    if approval is None or not decision.is_booked:
        return Table(Acceptance)
    accepted = {finding.guard: finding.problem or "" for finding in decision.checked.failed}
    if rebooked := rebooking(decision):
        accepted["rebooked"] = rebooked
    rows = [
        Acceptance(
            accepted_at=decision.comparison.tonight.time,
            accepted_by=approval.login,
            guard=guard,
            problem=problem,
            study=decision.run.study.name,
            dagster_run_id=approval.dagster_run_id,
            run_id=decision.run.id,
        )
        for guard, problem in accepted.items()
    ]
    return Table(Acceptance, rows)
