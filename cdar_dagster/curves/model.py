"""The data classes of reading: raw `Observations`, aligned `Curves` of returns, and the reader's `Notes`."""

import datetime as dt
import hashlib
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from cdar_dagster.curves.feed import Feed
from cdar_dagster.results.runs import BackfilledMarket
from cdar_dagster.risk.account_state import Kind
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.years import years_between

EQUITY = "account.equity"
"""The name under which an account's real returns stand beside the markets'."""
LEVELS = ("equity", "cumulative-pnl", "prices")
"""The kinds of values that are a state at a date, and not a change over a period."""

_PERIODS = {"day": 4, "week": 10, "fortnight": 20, "month": 45, "quarter": 135}
"""By the name of a period, the most days between two of them."""


@dataclass(frozen=True)
class Notes:
    """What a reader did, and what the user should check."""

    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    shapes: dict[str, str] = field(default_factory=dict)
    """By a table's origin, its shape in words. The step that knows a shape names it; the rest are wide or long."""
    unvalued_flows: list[tuple[dt.date, float]] = field(default_factory=list)
    """The date and the amount of each deposit or withdrawal that has no value on its own day."""
    suspicions: list[str] = field(default_factory=list)
    """Those of the warnings that suggest a misreading. Settings that draw them are not offered to the user."""

    def suspect(self, warning: str) -> None:
        self.warnings.append(warning)
        self.suspicions.append(warning)


@dataclass(frozen=True, eq=False)
class Observations:
    """Numbers as written, a row for each date in rising order. NaN is a missing value."""

    origin: str
    dates: np.ndarray
    markets: tuple[str, ...]
    values: Floats
    flows: Floats | None = None
    """The deposits less withdrawals that each value is the first to include."""
    first_values: Floats | None = None
    """Each market's first level, where its first day has several and so `values` has only the last."""
    lone_name: str = ""
    """For a lone column of values: its file's or sheet's name, which its market takes if others are read too."""


@dataclass(frozen=True, eq=False)
class Curves:
    """Period returns (N, m), as uncompounded fractions of capital, with no gaps."""

    dates: np.ndarray
    markets: tuple[str, ...]
    returns: Floats
    capital: float | None
    notes: Notes
    uncut: Feed | None = None
    """The source's returns, where the fit has left some out or filled some in."""
    backfilled: tuple[BackfilledMarket, ...] = ()
    """The markets whose first `returns` are estimates. Those are for fitting only: score nothing on them."""

    @classmethod
    def from_rows(
        cls,
        rows: pl.DataFrame,
        differences: pl.DataFrame,
        markets: tuple[str, ...],
        capital: float | None,
        notes: Notes,
        backfilled: tuple[BackfilledMarket, ...] = (),
    ) -> "Curves":
        """From the rows of `long` with those of `estimates`, and the rows of `Feed.differences`, each in any order."""
        fitted = Feed.from_rows(rows, markets)
        curves = cls(fitted.dates, markets, fitted.returns, capital, notes, backfilled=backfilled)
        return replace(curves, uncut=curves.real.changed(differences).trimmed()) if len(differences) else curves

    @property
    def feed(self) -> Feed:
        """All that the source holds."""
        return self.uncut or self.real

    @property
    def real(self) -> Feed:
        """The returns that the fit takes, with NaN in place of each estimate."""
        returns = np.where(self.is_estimated, np.nan, self.returns) if self.backfilled else self.returns
        return Feed(self.dates, self.markets, returns)

    @property
    def real_returns(self) -> Floats:
        """What holding each market would have made (N, m): nothing, before it started."""
        return np.where(self.is_estimated, 0.0, self.returns) if self.backfilled else self.returns

    @property
    def is_estimated(self) -> np.ndarray:
        """Where (N, m) the returns are backfilled."""
        gaps = {row.market: row.periods for row in self.backfilled}
        return np.arange(len(self.dates))[:, None] < [gaps.get(market, 0) for market in self.markets]

    @property
    def estimated_periods(self) -> int:
        """How many of the first periods have some estimated return."""
        return max((row.periods for row in self.backfilled), default=0)

    @property
    def history_name(self) -> str:
        """What a figure on these returns is said to be on, as in "MaxDD on the history"."""
        return "the partly estimated history" if self.backfilled else "the history"

    @property
    def youngest(self) -> str:
        """The fitted market whose returns start last in the source."""
        return self.markets[self.feed.leading_gaps(self.feed.dates, self.markets).argmax()]

    @property
    def unfitted_markets(self) -> set[str]:
        """Those in the source that the fit leaves out: young ones, and a benchmark."""
        return set(self.feed.markets) - set(self.markets)

    def without(self, market: str) -> "Curves":
        """With one market that is not backfilled left out of the fit. It stays in the feed."""
        columns = [j for j, name in enumerate(self.markets) if name != market]
        markets = tuple(self.markets[j] for j in columns)
        return replace(self, markets=markets, returns=self.returns[:, columns], uncut=self.feed)

    def with_feed(self, feed: Feed) -> "Curves":
        """The same fitted returns, beside another reading of the source."""
        is_same = feed.markets == self.markets and np.array_equal(feed.dates, self.dates)
        is_same = is_same and np.array_equal(feed.returns, self.real.returns, equal_nan=True)
        return replace(self, uncut=None if is_same else feed)

    def years(self, periods_per_year: float | None) -> float:
        """The time that the periods cover, by their dates unless `periods_per_year` is given."""
        return years_between(self.dates, periods_per_year)

    def fingerprint(self) -> str:
        """A hash of the content, however it was written in the file."""
        digest = hashlib.sha256(repr((self.markets, self.capital)).encode())
        digest.update(self.dates.tobytes())
        digest.update(np.ascontiguousarray(self.returns).data)
        if self.backfilled:
            digest.update(self.is_estimated.tobytes())
        if self.uncut:
            digest.update(repr(self.uncut.markets).encode() + self.uncut.dates.tobytes())
            digest.update(np.ascontiguousarray(self.uncut.returns).data)
        return digest.hexdigest()[:16]

    def long(self) -> pl.DataFrame:
        """The real returns: date, market, period_return and cumulative_return, market by market."""
        rows = self._rows(period_return=self.returns, cumulative_return=self.real_returns.cumsum(axis=0))
        return rows.filter(~self.is_estimated.ravel(order="F")) if self.backfilled else rows

    def estimates(self) -> pl.DataFrame:
        """The backfilled returns: date, market and period_return, market by market."""
        return self._rows(period_return=self.returns).filter(self.is_estimated.ravel(order="F"))

    def _rows(self, **columns: Floats) -> pl.DataFrame:
        periods, width = self.returns.shape
        return pl.DataFrame(
            {
                "date": np.tile(self.dates, width),
                "market": pl.Series(self.markets).gather(np.repeat(np.arange(width), periods)),
                **{name: values.ravel(order="F") for name, values in columns.items()},
            }
        )


@dataclass(frozen=True, eq=False)
class Equity:
    """An account's real value."""

    rows: pl.DataFrame
    """date; period_return, net of flows and as a share of `capital`; and value, in money, where that was read.

    The date of a level's first value is there too, with no return.
    """
    capital: float | None
    notes: Notes = field(default_factory=Notes)

    def feed(self, kind: Kind = "notional") -> Feed:
        """As the one market `EQUITY`. A fund's returns are time-weighted: each is a share of the value before it."""
        returns = pl.col("period_return")
        if kind == "fund":
            before = pl.col("value").shift().fill_null(pl.col("value") - self._pnl)
            returns = pl.when(before > 0).then(self._pnl / before).otherwise(returns)
        return self._as_feed(returns)

    @property
    def values(self) -> Feed:
        """In money, as the one market `EQUITY`."""
        return self._as_feed(pl.col("value"))

    @property
    def flows(self) -> Floats:
        """For each row, the money that came in, less that which went out."""
        return self.rows.select((pl.col("value").diff() - self._pnl).fill_null(0)).to_series().to_numpy()

    @property
    def _pnl(self) -> pl.Expr:
        return pl.col("period_return") * (self.capital or 1)

    def _as_feed(self, column: pl.Expr) -> Feed:
        return Feed.from_rows(self.rows.with_columns(market=pl.lit(EQUITY), period_return=column), (EQUITY,))

    def with_base(self, feed: Feed) -> Feed:
        """A feed that has these returns, with a return of 0 on the date of the first value."""
        base = self.rows.filter(pl.col("period_return").is_null())
        return feed.changed(base.with_columns(market=pl.lit(EQUITY), period_return=0.0))


def period_name(dates: np.ndarray) -> str:
    """The usual spacing of two or more rising dates, such as "month"."""
    days = np.median(np.diff(dates).astype(int))
    return next((name for name, most in _PERIODS.items() if days <= most), "year")


def frequency(dates: np.ndarray) -> str:
    """The same as an adjective, such as "monthly"."""
    name = period_name(dates)
    return "daily" if name == "day" else f"{name}ly"
