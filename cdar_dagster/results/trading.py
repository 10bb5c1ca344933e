"""The tables of a night's trading: the book, the guards' findings, the target's status and the orders."""

import datetime as dt
from dataclasses import dataclass
from enum import StrEnum

from cdar_dagster.results.base import Result, Row, Table

CHECK_WHAT_IS_HELD = (
    "The orders start from the last positions in this record, which may be out of date. "
    "Check them against your broker's before you trade."
)
"""Said whenever a study goes on from a record that may lack its latest nights."""


class BookKind(StrEnum):
    """What says which weights were held."""

    HOLDINGS = "holdings"
    CURRENT_WEIGHTS = "current_weights"
    TARGETS = "targets"

    @property
    def is_stated(self) -> bool:
        """Whether the user says so. A book of targets takes each to have been traded."""
        return self is not BookKind.TARGETS


class NightStatus(StrEnum):
    """What became of a run's allocation."""

    PUBLISHED = "published"
    ACCEPTED = "accepted"
    """A guard failed, and a person overruled it."""
    WITHHELD = "withheld"
    INFEASIBLE = "infeasible"
    FAILED = "failed"
    """A step failed, so the night kept the last mix."""
    OVERTAKEN = "overtaken"
    """Curves that were read later had been published already."""
    TRIAL = "trial"

    @property
    def is_good(self) -> bool:
        """Whether the night may bring a new mix, and a larger size."""
        return self in (NightStatus.PUBLISHED, NightStatus.ACCEPTED)


class Concern(StrEnum):
    """Why a person must look at a night."""

    NO_NEW_TARGET = "no_new_target"
    POLICY_CHANGED = "policy_changed"
    PAST_FLOOR = "past_floor"
    LOST = "lost"
    NO_SIZE = "no_size"
    ROUNDED_TO_NOTHING = "rounded_to_nothing"
    UNPRICED = "unpriced"
    OVER_TARGET = "over_target"
    NO_HOLDINGS = "no_holdings"
    KIND_UNSTATED = "kind_unstated"
    FAULT = "fault"


@dataclass(frozen=True, kw_only=True)
class BookPeriod(Row):
    table = "book"
    sort_by = ("date",)

    date: dt.date
    period_return: float
    cumulative_return: float
    drawdown: float
    underwater_days: int
    expected_return: float | None
    model_return: float | None
    cost: float | None
    is_final: bool | None


@dataclass(frozen=True, kw_only=True)
class BookPart(Row):
    table = "book_parts"
    sort_by = ("date", "market")

    date: dt.date
    market: str
    weight: float
    market_return: float | None


@dataclass(frozen=True, kw_only=True)
class BookMarket(Row):
    table = "book_markets"
    sort_by = ("market",)

    market: str
    weight: float
    cumulative_return: float
    drawdown: float
    last_date: dt.date | None


@dataclass(frozen=True, kw_only=True)
class BookSummary(Row):
    table = "book_summary"

    kind: BookKind
    source_id: str
    start: dt.date | None = None
    last_date: dt.date | None = None
    cumulative_return: float | None = None
    drawdown: float | None = None
    max_drawdown: float | None = None
    underwater_days: int | None = None
    model_gap: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Book(Result):
    """The P&L record of what was held."""

    periods: Table[BookPeriod] = Table(BookPeriod)
    parts: Table[BookPart] = Table(BookPart)
    markets: Table[BookMarket] = Table(BookMarket)
    summary: BookSummary | None = None
    """None in a trial, which keeps no book."""

    @property
    def drawdown(self) -> float:
        """At the last period; until there is one, where the account starts."""
        return (self.summary and self.summary.drawdown) or 0.0

    @property
    def is_suspect(self) -> bool:
        """Whether it counts a period that the guards have found suspect."""
        return any(not period.is_final for period in self.periods)


@dataclass(frozen=True, kw_only=True)
class TargetStatus(Row):
    table = "target_status"

    status: NightStatus
    reason: str | None = None
    brake: float = 1.0
    target_as_of: dt.date | None = None
    compared_with: str | None = None
    attention: str | None = None
    notes: str | None = None
    warning_drawdown: float | None = None
    shutdown_drawdown: float | None = None
    room: float | None = None
    is_lost: bool | None = None
    policy: str | None = None
    advanced_at: dt.datetime | None = None
    capital: float | None = None


@dataclass(frozen=True, kw_only=True)
class Attention(Row):
    table = "target_attention"
    sort_by = ("concern",)

    concern: Concern
    message: str


@dataclass(frozen=True, kw_only=True)
class GuardFinding(Row):
    table = "target_guards"

    guard: str
    passed: bool
    size: float
    allowed: float
    market: str | None
    date: dt.date | None
    problem: str | None


@dataclass(frozen=True, kw_only=True)
class Order(Row):
    table = "target_orders"
    sort_by = ("market",)

    market: str
    held: float | None
    weight: float
    trade: float | None
    amount: float | None
    contracts: int | None


@dataclass(frozen=True, kw_only=True)
class AccountOutlook(Row):
    table = "account_outlook"
    sort_by = ("years",)

    years: float
    drawdown: float
    survival: float
    is_capped: bool
    reward: float
    new_peak_days: float | None
    too_long_under_water: float
    small_share: float
    small_days: float
    target_chance: float | None
    target_days: float | None


@dataclass(frozen=True, kw_only=True)
class FanPoint(Row):
    table = "account_fan"
    sort_by = ("years",)

    years: float
    p05: float
    p25: float
    p50: float
    p75: float
    p95: float


@dataclass(frozen=True, kw_only=True, eq=False)
class TargetDecision(Result):
    """Whether a run gave a target, what the guards found, what to trade, and what lies ahead."""

    night: TargetStatus
    attention: Table[Attention] = Table(Attention)
    findings: Table[GuardFinding] = Table(GuardFinding)
    orders: Table[Order] = Table(Order)
    outlook: Table[AccountOutlook] = Table(AccountOutlook)
    fan: Table[FanPoint] = Table(FanPoint)

    def has(self, concern: Concern) -> bool:
        return any(row.concern is concern for row in self.attention)
