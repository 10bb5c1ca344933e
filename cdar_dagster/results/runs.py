"""A run's own row, its progress, and the inputs that it read."""

import datetime as dt
from dataclasses import dataclass

from cdar_dagster.results.base import Row


@dataclass(frozen=True, kw_only=True)
class RunRecord(Row):
    table = "runs"
    sort_by = ("loaded_at",)

    run_id: str
    study: str
    loaded_at: dt.datetime
    finished_at: dt.datetime | None = None
    dagster_run_id: str
    code_version: str
    input_fingerprint: str
    settings: str
    settings_fingerprint: str
    first_date: dt.date
    last_date: dt.date
    periods: int
    years: float
    markets: list[str]
    capital: float | None
    remarks: str
    warnings: str
    fit_run_id: str | None = None
    held_weights: str | None = None
    equity_capital: float | None = None
    dagster_home: str | None = None
    fit_rows_id: str | None = None

    @property
    def fit_key(self) -> str:
        """The `run_id` under which this run's research is stored."""
        return self.fit_rows_id or self.run_id


@dataclass(frozen=True, kw_only=True)
class Publication(Row):
    table = "publication"

    publication_id: str
    previous_id: str | None
    shown_run_id: str


@dataclass(frozen=True, kw_only=True)
class Progress(Row):
    table = "progress"
    sort_by = ("asset", "partition_key")

    asset: str
    partition_key: str
    skipped: str | None


@dataclass(frozen=True, kw_only=True)
class CurvePoint(Row):
    table = "equity_curves"

    date: dt.date
    market: str
    period_return: float
    cumulative_return: float


@dataclass(frozen=True, kw_only=True)
class BackfilledMarket(Row):
    table = "backfilled_markets"
    sort_by = ("market",)

    market: str
    first_real_date: dt.date
    periods: int
    explained: float


@dataclass(frozen=True, kw_only=True)
class BackfilledReturn(Row):
    table = "backfilled_returns"

    date: dt.date
    market: str
    period_return: float


@dataclass(frozen=True, kw_only=True)
class SourceDifference(Row):
    table = "source_differences"
    sort_by = ("date", "market")

    date: dt.date
    market: str
    period_return: float | None


@dataclass(frozen=True, kw_only=True)
class EquityReturn(Row):
    table = "account_equity"
    sort_by = ("date",)

    date: dt.date
    period_return: float | None
    value: float | None


@dataclass(frozen=True, kw_only=True)
class Holding(Row):
    table = "book_holdings"
    sort_by = ("date", "market")

    date: dt.date
    market: str
    weight: float
