"""Decides a night: whether the allocation becomes the target, and how hard the brake is on."""

import datetime as dt
import getpass
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from cdar_dagster.analysis.run import Run
from cdar_dagster.optimize.deleveraging import deleveraged
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.base import Table
from cdar_dagster.results.trading import (
    Acceptance,
    Book,
    GuardFinding,
    LogEntries,
    NightStatus,
    StatedWeight,
    TargetDecision,
    TargetStatus,
    TargetWeight,
)
from cdar_dagster.risk.brake import brake_size
from cdar_dagster.store.staging import utc_now
from cdar_dagster.trading.book import book, newly_stated
from cdar_dagster.trading.guards import GUARDS, Comparison
from cdar_dagster.trading.ledger import Ledger, source_id


@dataclass(frozen=True, eq=False)
class Night:
    """All that a night is decided on."""

    run: Run
    ledger: Ledger
    last_good: Run | None
    """The run that the guards compare with."""
    is_latest: bool
    """False if curves that were read later are published already."""


def decide(night: Night, accepted_in: str | None = None) -> tuple[Book, TargetDecision, LogEntries]:
    """`accepted_in` is the Dagster run in which a person overrules the guards."""
    run = night.run
    mandate = run.study.mandate
    standing = run.target.first()
    now = utc_now()
    if standing:  # the log is ordered by time, even if the clock is set back
        now = max(now, standing.published_at + dt.timedelta(microseconds=1))
    held = book(run.inputs, run.holdings, night.ledger)
    brake = brake_size(held.drawdown, mandate.shutdown_drawdown, mandate.brake)
    findings = _findings(night, held)
    failed = findings.where(lambda finding: not finding.passed)

    reason = " ".join(finding.problem or "" for finding in failed)
    if not night.is_latest:
        status = NightStatus.OVERTAKEN
        reason = "Curves that were read later are published already."
    elif not run[Allocation].is_feasible:
        status = NightStatus.INFEASIBLE
        reason = f"The mandate is infeasible. {reason}".strip()
    elif failed:
        status = NightStatus.ACCEPTED if accepted_in else NightStatus.WITHHELD
    else:
        status = NightStatus.PUBLISHED

    target = _target(run, held, brake, now) if status.gives_target else run.target
    entries = LogEntries(
        target=Table(TargetWeight) if _identity(target) == _identity(run.target) else target,
        stated=newly_stated(run.inputs, night.ledger, now) if night.is_latest else Table(StatedWeight),
        acceptances=_acceptances(run, failed, now, accepted_in if status is NightStatus.ACCEPTED else None),
    )
    row = TargetStatus(
        status=status,
        reason=reason or None,
        brake=brake,
        target_as_of=target[0].as_of if target else None,
        compared_with=night.last_good.id if night.last_good else None,
    )
    return held, TargetDecision(night=row, findings=findings), entries


def notices(run: Run) -> list[str]:
    """What someone who trades must know before reading on."""
    night = run[TargetDecision].night
    said = []
    if night.status is NightStatus.TRIAL:
        said.append("This is a trial. It is not the target, and it has changed nothing that is published.")
    if night.status in (NightStatus.WITHHELD, NightStatus.INFEASIBLE):
        stands = f"stays as of {night.target_as_of}" if night.target_as_of else "stays empty"
        fix = " Mend the data or, if it is right, run `cdar accept`." if night.status is NightStatus.WITHHELD else ""
        said.append(f"The target is withheld, and {stands}. {night.reason}{fix}")
    if night.brake < 1:
        verb = "would cut" if said else "cuts"
        restart = " To start afresh, set `mandate.fresh_start`." if night.brake == 0 else ""
        said.append(
            f"The book is {run[Book].drawdown:.1%} under water, so the brake {verb} the target to {night.brake:.0%} "
            f"of the allocation.{restart}"
        )
    return said


def _findings(night: Night, held: Book) -> Table[GuardFinding]:
    run = night.run
    before = night.last_good
    if not run.study.guards or not before:
        return Table(GuardFinding)
    watched = frozenset([*held.held_markets, run.study.benchmark or ""])
    weights = run[Allocation].weights, before[Allocation].weights
    both = Comparison(run.inputs, before.inputs, *weights, watched, run.study.guards)
    rows = []
    for guard in GUARDS:
        found = guard.find(both)
        rows.append(
            GuardFinding(
                guard=guard.name,
                passed=found.passed,
                size=float(found.size),
                allowed=float(found.allowed),
                market=found.market,
                date=found.date,
                problem=None if found.passed else found.problem,
            )
        )
    return Table(GuardFinding, rows)


def _target(run: Run, held: Book, brake: float, now: dt.datetime) -> Table[TargetWeight]:
    """A market that is held but not fitted gets a weight of 0, so that no reader misses its sale."""
    allocation = run[Allocation]
    braked = deleveraged(run.inputs.engine, np.array(list(allocation.weights.values())), brake)
    weights = dict(zip(allocation.weights, braked.tolist(), strict=True))
    weights |= {market: 0.0 for market in held.held_markets if market not in weights}
    contracts = run.inputs.contracts(weights)
    rows = [
        TargetWeight(
            published_at=now,
            as_of=run.record.last_date,
            read_to=run.inputs.curves.feed.dates[-1].item(),
            market=market,
            weight=weight,
            brake=brake,
            contracts=contracts[market],
            expected_reward=brake * allocation.outlook.reward if allocation.outlook else None,
            study=run.study.name,
            source_id=source_id(run.study.source),
            run_id=run.id,
        )
        for market, weight in weights.items()
    ]
    return Table(TargetWeight, rows)


def _identity(target: Table[TargetWeight]) -> set[tuple[str, str, float]]:
    return {(row.run_id, row.market, row.weight) for row in target}


def _acceptances(run: Run, failed: Table[GuardFinding], now: dt.datetime, accepted_in: str | None) -> Table[Acceptance]:
    if not accepted_in:
        return Table(Acceptance)
    rows = [
        Acceptance(
            accepted_at=now,
            accepted_by=_login(),
            guard=finding.guard,
            problem=finding.problem or "",
            study=run.study.name,
            dagster_run_id=accepted_in,
            run_id=run.id,
        )
        for finding in failed
    ]
    return Table(Acceptance, rows)


def _login() -> str:
    with suppress(OSError, KeyError):  # a container's user may have no name
        return getpass.getuser()
    return "unknown"
