"""Decides a night: books the day, and turns the last good mix into a target.

Every night books and brakes. Only a good one, whose inputs pass the guards and whose mandate is feasible, may also
bring a new mix or a larger size.
"""

import datetime as dt
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cdar_dagster.analysis.inputs import replay_costs
from cdar_dagster.analysis.run import Run, last_entry
from cdar_dagster.curves.holdings import latest
from cdar_dagster.curves.model import EQUITY
from cdar_dagster.errors import InputError
from cdar_dagster.optimize.costs import TradingCosts
from cdar_dagster.optimize.lots import Lots
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.base import Table, concat
from cdar_dagster.results.logs import StatedWeight, TargetWeight
from cdar_dagster.results.trading import (
    Book,
    GuardFinding,
    NightStatus,
    Order,
    TargetDecision,
    TargetStatus,
)
from cdar_dagster.risk.account import Account, resized
from cdar_dagster.study import Study
from cdar_dagster.trading import bookkeeping, guards, notices, orders, positions
from cdar_dagster.trading.book import book_tables
from cdar_dagster.trading.bookkeeping import BookedDays
from cdar_dagster.trading.comparison import Comparison
from cdar_dagster.trading.data_guards import future_date
from cdar_dagster.trading.doubted_size import size_in_doubt
from cdar_dagster.trading.ledger import Ledger, source_id
from cdar_dagster.trading.mix import Mix, next_mix
from cdar_dagster.trading.outlook import Ahead, account_outlook
from cdar_dagster.trading.position_guards import largest_plausible_holding
from cdar_dagster.trading.positions import Positions
from cdar_dagster.trading.standing import Origin, Standing


@dataclass(frozen=True)
class Approval:
    """A person's word that the night's data is right."""

    login: str
    dagster_run_id: str
    rebook_from: dt.date | None = None
    """Book the days from this date on again, at the source's present values."""


@dataclass(frozen=True)
class Failure:
    reason: str
    lacks_holdings: bool = False
    """Whether the holdings could not be used, so that the run has the last that could."""


@dataclass(frozen=True, eq=False)
class Night:
    """One night of a study. Each property is a step of the decision, in order."""

    run: Run
    """With its allocation."""
    ledger: Ledger
    now: dt.datetime
    """In UTC, and later than every entry of the ledger."""
    is_latest: bool = True
    """False if curves that were read later are published already. The night then changes nothing."""
    failure: Failure | None = None
    """If a step has failed. The run then has the last mix's fit."""
    approval: Approval | None = None
    is_record_lost: bool = False
    """Whether the study has had a target of which the ledger knows nothing."""

    # The guards

    @cached_property
    def standing(self) -> Table[TargetWeight]:
        """The target so far."""
        return last_entry(self.ledger.targets)

    @cached_property
    def comparison(self) -> Comparison:
        stated = latest(self.run.holdings) if self.run.holdings is not None else self.run.study.current_weights
        held = {market for market, weight in (stated or {}).items() if weight}
        held |= {row.market for row in self.standing if row.weight}
        reference = self.ledger.reference
        today = self.now.date()
        return Comparison(self.run, reference, self.ledger.mix, frozenset(held), self.is_record_lost, today=today)

    @cached_property
    def findings(self) -> Table[GuardFinding]:
        if self.approval and not (future := future_date(self.comparison)).passed:
            raise InputError(f"{future.problem} A date in the future cannot be accepted.")
        return guards.run_guards(self.comparison)

    @cached_property
    def failed(self) -> Table[GuardFinding]:
        return self.findings.where(lambda finding: not finding.passed)

    @property
    def is_trusted(self) -> bool:
        """Whether the night's data goes on record, for the book and for later guards."""
        return self.is_latest and (not self.failed or self.approval is not None)

    def doubts(self, guard: guards.Guard) -> bool:
        return not self.approval and any(finding.guard == guard.name for finding in self.failed)

    @cached_property
    def status(self) -> NightStatus:
        if not self.is_latest:
            return NightStatus.OVERTAKEN
        if self.failure:
            return NightStatus.FAILED
        if not self.run[Allocation].is_feasible:
            return NightStatus.INFEASIBLE
        if self.approval:
            return NightStatus.ACCEPTED
        return NightStatus.WITHHELD if self.failed else NightStatus.PUBLISHED

    @property
    def limits(self) -> Study:
        """The study whose limits and costs hold tonight: while its own are in doubt, the last trusted one."""
        reference = self.ledger.reference
        return reference.study if reference and self.doubts(guards.LIMITS) else self.run.study

    @property
    def rule(self) -> Account:
        return self.limits.account_rule

    # The book

    @cached_property
    def logged(self) -> BookedDays:
        return BookedDays.logged(self.ledger.bookings)

    @cached_property
    def booked(self) -> BookedDays:
        """The same, under today's names."""
        return self.logged.renamed(self.run.study.renamed)

    @cached_property
    def read_to(self) -> dt.date:
        """The last date that is known tonight. No target or stated weight can count for a period up to it."""
        return max(*self.comparison.feed.dates[-1:], *self.booked.dates[-1:], np.datetime64(dt.date.min)).item()

    @cached_property
    def newly_stated(self) -> Table[StatedWeight]:
        if self.doubts(guards.HOLDINGS):
            return Table(StatedWeight)
        return positions.newly_stated(self.run, self.ledger, self.read_to, self.now)

    @cached_property
    def positions(self) -> Positions:
        """While a holding is in doubt, the standing target's weight takes its place."""
        stated = positions.positions_of(self.run, self.ledger, self.newly_stated)
        if not self.doubts(guards.HOLDINGS):
            return stated
        instead = {row.market: row.weight for row in self.standing}
        return positions.without_doubted(stated, largest_plausible_holding(self.comparison), instead)

    @cached_property
    def days(self) -> BookedDays:
        """The booked days with tonight's, as they were read."""
        feed = self.comparison.feed
        if self.run.equity and EQUITY not in self.booked.markets:
            feed = self.run.equity.with_base(feed)
        markets = bookkeeping.markets_to_book(self.booked, feed, self.positions)
        study = self.limits
        costs = replay_costs(study, markets) if study.account else TradingCosts.uniform(0, len(markets))
        correctable = self.comparison.correctable
        return bookkeeping.extended(self.booked, feed, self.positions, costs, correctable, self.rebook_from)

    @property
    def rebook_from(self) -> dt.date | None:
        return self.approval.rebook_from if self.approval else None

    @cached_property
    def rebooking(self) -> str | None:
        """What booking the days again has changed, if a person asked for that."""
        if not self.rebook_from:
            return None
        changed = self.days.dates[bookkeeping.changed_dates(self.booked, self.days)]
        count = np.count_nonzero(np.isin(changed, self.booked.dates) & (changed >= np.datetime64(self.rebook_from)))
        return f"The days from {self.rebook_from} on were booked again, which changed {count or 'none'} of them."

    @cached_property
    def origin(self) -> Origin:
        """A fresh start that the data has not reached yet leaves the last one in force."""
        fresh_start = self.run.study.mandate.fresh_start
        if fresh_start and fresh_start > self.read_to:
            fresh_start = self.ledger.last_night.fresh_start if self.ledger.last_night else None
        return Origin(self.rule, fresh_start, self._rule_since() if self.run.study.account else None)

    def _rule_since(self) -> dt.date:
        """A new limit does not judge the days that were booked before it."""
        reference = self.ledger.reference
        last_night = self.ledger.last_night
        if (
            reference
            and last_night
            and last_night.rule_since
            and _limits(reference.study.account_rule) == _limits(self.rule)
        ):
            return last_night.rule_since
        return self.booked.dates[-1].item() if len(self.booked.dates) else self._first_night()

    def _first_night(self) -> dt.date:
        return self.ledger.targets[0].read_to if self.ledger.targets else self.read_to

    @cached_property
    def account(self) -> Standing:
        """Where the account stands on the days as they were read."""
        return self.origin.standing(self.days)

    @cached_property
    def book(self) -> Book:
        days = self.days
        provisional = days.dates[:0] if self.is_trusted else days.dates[bookkeeping.changed_dates(self.booked, days)]
        feed = self.comparison.feed
        return book_tables(self.run, days, provisional, self.positions, self.origin, feed, self.ledger.targets)

    # The target

    @cached_property
    def mix(self) -> Mix | None:
        return next_mix(self.run, self.ledger.mix) if self.status.is_good else self.ledger.mix

    @cached_property
    def size(self) -> float:
        """The share of the mix to hold."""
        if self.is_trusted or not len(self.days.dates):
            wanted = self.account.wanted_size(self.rule)
        else:
            wanted = size_in_doubt(self.origin, self.booked, self.days, self.comparison.doubts)
        if not self.standing:
            return wanted
        held = self.standing[0].brake
        if not self.is_latest:
            return held
        size = float(resized(self.rule, held, wanted))
        if size <= held or not self.status.is_good or self.mix is None:
            return min(size, held)
        traded = orders.held_before_orders(self.run, self.ledger.targets, self.read_to)
        return orders.growth_within_trade_limits(self.run.study, self.mix.weights, traded, held, size)

    @cached_property
    def lots(self) -> Lots:
        return orders.lots_of(self.mix.run if self.mix else None, self.ledger.targets, self.run.study.renamed)

    @cached_property
    def new_target(self) -> Table[TargetWeight]:
        """Tonight's entry in the log of targets; empty if the standing one stays."""
        mix = self.mix
        standing = self.standing.first()
        is_cut = standing is not None and self.size < standing.brake
        if mix is None or not (self.status.is_good or is_cut):
            return Table(TargetWeight)
        weights = mix.at_size(self.size, self.run.study.renamed)
        # A market that is held but not in the mix gets a weight of 0, so that no reader misses its sale.
        weights |= {market: 0.0 for market in sorted(self.comparison.held) if market not in weights}
        rows = [
            TargetWeight(
                published_at=self.now,
                as_of=mix.as_of,
                read_to=self.read_to,
                market=market,
                weight=weight,
                brake=self.size,
                contracts=contracts,
                expected_reward=None if mix.expected_reward is None else self.size * mix.expected_reward,
                study=self.run.study.name,
                source_id=source_id(self.run.study.source),
                run_id=self.run.id,
            )
            for (market, weight), contracts in zip(weights.items(), self.lots.contracts(weights), strict=True)
        ]
        is_same = standing and (standing.as_of, standing.brake) == (mix.as_of, self.size)
        is_same = is_same and _held_weights(rows) == _held_weights(self.run.target)
        return Table(TargetWeight, [] if is_same else rows)

    @property
    def target(self) -> Table[TargetWeight]:
        """What to hold, once the night is published."""
        return self.new_target or self.standing

    @cached_property
    def orders(self) -> Table[Order]:
        if not self.target:
            return Table(Order)
        log = concat(TargetWeight, [self.ledger.targets, self.new_target])
        held: dict[str, float | None] = dict(orders.held_before_orders(self.run, log, self.read_to))
        target = {row.market: row.weight for row in self.target}
        if self.failure and self.failure.lacks_holdings:
            held = dict.fromkeys([*target, *held])
        elif self.doubts(guards.HOLDINGS):
            largest = largest_plausible_holding(self.comparison)
            held = {market: None if abs(weight or 0) > largest else weight for market, weight in held.items()}
        return orders.orders(target, held, self.run.capital, self.lots)

    @cached_property
    def ahead(self) -> Ahead:
        """None is told without an account, or while the night's inputs are in doubt."""
        if not self.run.study.account or not self.is_trusted or self.mix is None:
            return Ahead()
        return account_outlook(self.run.study, self.rule, self.mix, self.account.state(self.size), self.book)

    # What is published

    @cached_property
    def decision(self) -> TargetDecision:
        problems = [finding.problem or "" for finding in self.failed]
        target = self.target or self.run.target
        notes = notices.notes(self.comparison, self.origin, self.account, self.orders, self.size)
        row = TargetStatus(
            status=self.status,
            reason=notices.reason(self.status, self.failure.reason if self.failure else None, problems, self.rebooking),
            brake=self.size,
            target_as_of=target[0].as_of if target else None,
            compared_with=self.ledger.reference.id if self.ledger.reference and self.comparison.has_overlap else None,
            notes="\n".join([*notes, *notices.share_really_held(self.target, self.mix)]) or None,
            warning_drawdown=self.limits.warning_level,
            shutdown_drawdown=self.limits.shutdown_level,
            room=self.account.room,
            is_lost=self.account.state(self.size).is_lost if self.is_trusted else None,
        )
        attention = notices.attention(self.comparison, row, self.book, self.standing, self.account)
        attention += notices.rounded_to_nothing(self.target, self.mix)
        row = replace(row, attention=" ".join(attention) or None)
        return TargetDecision(
            night=row, findings=self.findings, orders=self.orders, outlook=self.ahead.horizons, fan=self.ahead.fan
        )

    @property
    def needed_runs(self) -> set[str]:
        """The runs that outlive `keep_runs`: this, the last trusted one and the mix's. Later nights rest on them."""
        reference = None if self.is_trusted else self.ledger.reference
        return {self.run.id, *([reference.id] if reference else []), *([self.mix.run_id] if self.mix else [])}


def _limits(rule: Account) -> tuple[object, ...]:
    return rule.max_drawdown, rule.floor, rule.daily_loss


def _held_weights(target: list[TargetWeight] | Table[TargetWeight]) -> dict[str, float]:
    return {row.market: row.weight for row in target if row.weight}
