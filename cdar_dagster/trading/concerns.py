"""Why a decided night needs a person, as typed values. `notices` puts them into words."""

import datetime as dt
from collections.abc import Iterator

import numpy as np

from cdar_dagster.results.trading import BookKind, Concern, NightStatus
from cdar_dagster.trading.comparison import Comparison
from cdar_dagster.trading.decision import AccountState, Decision
from cdar_dagster.trading.guards import POLICY
from cdar_dagster.trading.record import Target
from cdar_dagster.trading.weights import Weights, gross, tolerance

_PERIODS_TO_TRADE = 2
_TIME_TO_TRADE = dt.timedelta(days=7)
"""A target must have been traded by the second period after it, and within this time however long a period is."""


def concerns_of(decision: Decision) -> Iterator[Concern]:
    if decision.checked.doubts(POLICY) and decision.comparison.is_bound:
        yield Concern.POLICY_CHANGED
    if decision.status in (NightStatus.WITHHELD, NightStatus.INFEASIBLE, NightStatus.FAILED):
        yield Concern.NO_NEW_TARGET
    account = decision.account
    if account is None:
        return
    if account.standing.is_past_floor:
        yield Concern.PAST_FLOOR
    if account.standing.lost_on:
        yield Concern.LOST
    if decision.size == 0:
        yield Concern.NO_SIZE
    elif _is_rounded_to_nothing(decision):
        yield Concern.ROUNDED_TO_NOTHING
    if unpriced_markets(decision, account):
        yield Concern.UNPRICED
    if _is_over_target(decision, account):
        yield Concern.OVER_TARGET
    if _has_no_holdings(decision, account):
        yield Concern.NO_HOLDINGS


def unpriced_markets(decision: Decision, account: AccountState) -> list[str]:
    """Those that the user holds, and the source does not have."""
    positions = account.positions
    held = [market for market, weight in positions.held.items() if weight] if positions.kind.is_stated else []
    return [market for market in held if market not in decision.comparison.feed.markets]


def excess_over(target: Target, held: Weights) -> dict[str, float]:
    """By market, how much of what is held the target does not call for."""

    def excess(weight: float, wanted: float) -> float:
        return abs(weight) if weight * wanted <= 0 else max(abs(weight) - abs(wanted), 0.0)

    return {market: excess(weight, target.weights.get(market, 0.0)) for market, weight in held.items()}


def _is_rounded_to_nothing(decision: Decision) -> bool:
    """An account that holds nothing cannot recover, though its size is above 0."""
    target = decision.target
    return bool(target and decision.mix and target.size < 1 and gross(decision.mix.weights) and not target.held)


def _is_over_target(decision: Decision, account: AccountState) -> bool:
    """Whether more is held, beyond the band, than any target called for that there has not been time to leave."""
    both = decision.comparison
    if not (decision.target and decision.policy.is_live and account.positions.kind.is_stated):
        return False
    band = tolerance(decision.policy.band)
    for target in (decision.target, *reversed(both.record.targets)):
        if gross(excess_over(target, account.positions.held)) <= band * gross(target.weights):
            return False
        if _is_due(target, both):
            return True
    return False


def _has_no_holdings(decision: Decision, account: AccountState) -> bool:
    """Then the book sees no loss, and the brake cannot act."""
    both = decision.comparison
    is_empty = account.positions.kind is BookKind.HOLDINGS and account.positions.schedule.start is None
    return is_empty and both.is_bound and _is_due(both.record.targets[0], both)


def _is_due(target: Target, both: Comparison) -> bool:
    """Whether there has been time to trade it."""
    periods_since = np.count_nonzero(both.feed.dates > np.datetime64(target.read_to))
    return bool(periods_since >= _PERIODS_TO_TRADE) or both.tonight.time - target.published_at >= _TIME_TO_TRADE
