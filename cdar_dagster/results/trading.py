"""The tables of a night's trading: the book, the guards' findings, the target, and the logs that outlast runs."""

import datetime as dt
from dataclasses import dataclass
from enum import StrEnum

from cdar_dagster.results.base import Result, Row, Table


class BookKind(StrEnum):
    """What says which weights were held."""

    HOLDINGS = "holdings"
    CURRENT_WEIGHTS = "current_weights"
    TARGETS = "targets"


class NightStatus(StrEnum):
    """What became of a run's allocation."""

    PUBLISHED = "published"
    ACCEPTED = "accepted"
    """A guard failed, and a person overruled it."""
    WITHHELD = "withheld"
    INFEASIBLE = "infeasible"
    OVERTAKEN = "overtaken"
    """Curves that were read later had been published already."""
    TRIAL = "trial"

    @property
    def gives_target(self) -> bool:
        return self in (NightStatus.PUBLISHED, NightStatus.ACCEPTED)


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


@dataclass(frozen=True, kw_only=True, eq=False)
class Book(Result):
    """What was held, and what it made."""

    periods: Table[BookPeriod] = Table(BookPeriod)
    parts: Table[BookPart] = Table(BookPart)
    markets: Table[BookMarket] = Table(BookMarket)
    summary: BookSummary | None = None
    """None in a trial, which keeps no book."""

    @property
    def drawdown(self) -> float:
        """At the last period; 0 until there is one."""
        return (self.summary and self.summary.drawdown) or 0.0

    @property
    def held_markets(self) -> list[str]:
        return [row.market for row in self.markets if row.weight]


@dataclass(frozen=True, kw_only=True)
class TargetStatus(Row):
    table = "target_status"

    status: NightStatus
    reason: str | None = None
    brake: float = 1.0
    target_as_of: dt.date | None = None
    compared_with: str | None = None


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


@dataclass(frozen=True, kw_only=True, eq=False)
class TargetDecision(Result):
    """Whether a run gave a target, and what the guards found."""

    night: TargetStatus
    findings: Table[GuardFinding] = Table(GuardFinding)


@dataclass(frozen=True, kw_only=True)
class LoggedWeight(Row):
    """One market's row of a log entry. The rows of an entry share their `published_at`."""

    sort_by = ("published_at", "market")

    published_at: dt.datetime
    read_to: dt.date
    market: str
    weight: float
    study: str
    source_id: str


@dataclass(frozen=True, kw_only=True)
class TargetWeight(LoggedWeight):
    table = "target_log"

    as_of: dt.date
    brake: float
    expected_reward: float | None
    run_id: str
    contracts: int | None


@dataclass(frozen=True, kw_only=True)
class StatedWeight(LoggedWeight):
    table = "current_weights_log"


@dataclass(frozen=True, kw_only=True)
class Acceptance(Row):
    table = "target_acceptances"
    sort_by = ("accepted_at", "guard")

    accepted_at: dt.datetime
    accepted_by: str
    guard: str
    problem: str
    study: str
    dagster_run_id: str
    run_id: str


@dataclass(frozen=True, kw_only=True, eq=False)
class LogEntries(Result):
    """The rows that a night adds to the logs."""

    target: Table[TargetWeight] = Table(TargetWeight)
    stated: Table[StatedWeight] = Table(StatedWeight)
    acceptances: Table[Acceptance] = Table(Acceptance)
