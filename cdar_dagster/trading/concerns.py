"""Why a decided night needs a person, as typed values. `notices` puts them into words."""

import datetime as dt
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from cdar_dagster.analysis.checks import TOLERANCE
from cdar_dagster.results.trading import BookKind, Concern, NightStatus
from cdar_dagster.trading.comparison import Comparison
from cdar_dagster.trading.decision import AccountState, Decision
from cdar_dagster.trading.guards import POLICY
from cdar_dagster.trading.record import Target
from cdar_dagster.trading.weights import Weights, gross, tolerance

_PERIODS_TO_TRADE = 2
_TIME_TO_TRADE = dt.timedelta(days=7)
"""A target must have been traded by the second period after it, and within this time however long a period is."""
_LARGE_FLOW = 0.1
_DISTANT_VALUE = 0.25
"""As shares of the capital. Past these, the kinds of account give very different sizes."""


def concerns_of(decision: Decision) -> Iterator[Concern]:
    if decision.checked.suspects(POLICY) and decision.comparison.is_bound:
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
    if sign_of_another_kind(decision):
        yield Concern.KIND_UNSTATED


class SignOfKind(NamedTuple):
    """What shows that it matters which kind an account is."""

    what: Literal["flow", "value"]
    date: dt.date
    amount: float


def sign_of_another_kind(decision: Decision) -> SignOfKind | None:
    """Where `account.kind` is not stated: the first large flow, or else a latest value that is far from the capital."""
    account = decision.run.study.account
    equity = decision.run.equity
    if not account or account.states("kind") or not (equity and equity.capital) or decision.checked.suspects_amounts:
        return None
    for date, flow in zip(equity.rows["date"], equity.flows.tolist(), strict=True):
        if abs(flow) > _LARGE_FLOW * equity.capital * (1 + TOLERANCE):
            return SignOfKind("flow", date, flow)
    for date, value in equity.rows.select("date", "value").drop_nulls().tail(1).iter_rows():
        if abs(value / equity.capital - 1) >= _DISTANT_VALUE:
            return SignOfKind("value", date, value)
    return None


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
    for logged in (decision.target, *reversed(both.record.targets)):
        target = logged.on(account.capital, decision.policy)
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
