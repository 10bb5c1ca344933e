"""The logs that make up an account's record. They are only ever added to, and outlast the runs that wrote them."""

import datetime as dt
from dataclasses import dataclass
from enum import StrEnum

from cdar_dagster.results.base import Result, Row, Table
from cdar_dagster.results.trading import NightStatus


class BookingReason(StrEnum):
    """Why a row was added to the book's log."""

    BOOKED = "booked"
    SETTLED = "settled"
    """A return came late, or one of the last few was corrected."""
    REWEIGHTED = "reweighted"
    """A holding was corrected, or a market renamed."""
    REBOOKED = "rebooked"
    """A person asked for it."""


@dataclass(frozen=True, kw_only=True)
class LoggedNight(Row):
    table = "night_log"
    sort_by = ("published_at",)

    published_at: dt.datetime
    study: str
    run_id: str
    status: NightStatus
    is_trusted: bool
    drawdown: float
    brake: float
    fresh_start: dt.date | None
    rule_since: dt.date | None
    record_start: dt.datetime | None
    attention: str | None
    policy: str | None
    last_date: dt.date | None
    first_name: str | None


@dataclass(frozen=True, kw_only=True)
class Loss(Row):
    table = "loss_log"
    sort_by = ("published_at", "date")

    published_at: dt.datetime
    study: str
    run_id: str
    date: dt.date


@dataclass(frozen=True, kw_only=True)
class MixWeight(Row):
    table = "mix_log"
    sort_by = ("published_at", "market")

    published_at: dt.datetime
    study: str
    run_id: str
    as_of: dt.date
    market: str
    weight: float
    expected_reward: float | None


@dataclass(frozen=True, kw_only=True)
class Booking(Row):
    table = "book_log"
    sort_by = ("published_at",)

    published_at: dt.datetime
    study: str
    date: dt.date
    market: str
    weight: float
    market_return: float | None
    cost: float
    reason: BookingReason
    value: float | None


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
    capital: float | None = None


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

    night: LoggedNight | None = None
    bookings: Table[Booking] = Table(Booking)
    losses: Table[Loss] = Table(Loss)
    mix: Table[MixWeight] = Table(MixWeight)
    target: Table[TargetWeight] = Table(TargetWeight)
    stated: Table[StatedWeight] = Table(StatedWeight)
    acceptances: Table[Acceptance] = Table(Acceptance)
