"""Books a night's periods, and finds where the account then stands: its positions, its room and its capital."""

from dataclasses import replace

import numpy as np

from cdar_dagster.curves.model import EQUITY
from cdar_dagster.results.trading import BookKind
from cdar_dagster.study.policy import Policy
from cdar_dagster.trading import bookkeeping, guards
from cdar_dagster.trading.booked_days import BookedDays
from cdar_dagster.trading.capital import value_of_fund
from cdar_dagster.trading.comparison import Comparison
from cdar_dagster.trading.decision import AccountState, Checked
from cdar_dagster.trading.position_guards import largest_plausible_holding
from cdar_dagster.trading.positions import Positions
from cdar_dagster.trading.standing import Origin


def account_tonight(both: Comparison, checked: Checked, policy: Policy) -> AccountState:
    """Under the policy that is in force."""
    past = both.record
    positions = _positions(both, checked, policy)
    days = _days(both, checked, positions, policy)

    # Tonight's periods were lived under the last accepted policy, so that judges them first: no edit undoes a loss.
    before = past.origin
    if before and both.is_bound:
        lived = days if checked.is_trusted else past.booked
        if checked.is_trusted and before.rule.kind != policy.kind:
            lived = _days(both, checked, positions, policy.model_copy(update={"kind": before.rule.kind}))
        before = before.latched(lived)
    origin = _origin(both, policy, before)
    if both.is_bound and checked.is_trusted:
        origin = origin.latched(days)

    capital = _capital(both, checked, policy, days)
    target = past.target and past.target.on(capital, policy)
    return AccountState(positions.on(capital), days, origin, origin.standing(days), capital, target)


def _days(both: Comparison, checked: Checked, positions: Positions, policy: Policy) -> BookedDays:
    if policy.kind != both.policy.kind:
        both = replace(both, policy=policy)  # so that a correction is measured as that kind measures returns
    booked = both.record.booked
    equity = both.now.equity if policy.has_equity else None
    feed = both.feed_under(policy)
    if equity and EQUITY not in booked.markets:
        feed = equity.with_base(feed)
    was_fund = both.before is not None and both.before.study.account_rule.kind == "fund"
    if equity and was_fund != (policy.kind == "fund"):
        booked = booked.with_real_returns(feed)  # the same P&L, as shares of another capital
    return bookkeeping.extended(
        booked,
        feed,
        positions.schedule,
        policy.costs,
        both.correctable,
        checked.rebook_from,
        corrects_weights=positions.kind is BookKind.HOLDINGS and not checked.suspects(guards.HOLDINGS),
        values=equity.values if equity and not checked.suspects_amounts else None,
        follows_value=policy.kind == "fund" and policy.has_equity,
    )


def _capital(both: Comparison, checked: Checked, policy: Policy, days: BookedDays) -> float | None:
    """A fund's is its latest value. While that is suspect, it stays as it was."""
    if policy.kind != "fund":
        return policy.capital
    if checked.suspects_amounts and both.record.target:
        return both.record.target.capital
    values = days.real_values if policy.has_equity else np.full(len(days.dates), np.nan)
    return value_of_fund(policy.capital, values, days.period_returns)


def _positions(both: Comparison, checked: Checked, policy: Policy) -> Positions:
    """While a holding is suspect, the standing target's weight takes its place."""
    stated = both.positions_under(policy)
    if not checked.suspects(guards.HOLDINGS):
        return stated
    instead = both.record.target.weights if both.record.target else {}
    return replace(stated.capped(largest_plausible_holding(both), instead), newly_stated=None)


def _origin(both: Comparison, policy: Policy, before: Origin | None) -> Origin:
    """A fresh start waits until the data reaches it, and a new limit does not judge the days booked before it."""
    past = both.record
    fresh_start = policy.fresh_start
    if fresh_start and fresh_start > both.read_to:
        fresh_start = before.fresh_start if before else None

    if not policy.is_live:
        rule_since = None
    elif before and before.rule_since and past.policy and past.policy.loses_alike(policy):
        rule_since = before.rule_since
    elif len(past.booked.dates):
        rule_since = past.booked.dates[-1].item()
    else:
        rule_since = past.targets[0].read_to if past.targets else both.read_to
    return Origin(policy.rule, fresh_start, rule_since, before.losses if before else (), policy.capital)
