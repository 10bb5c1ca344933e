"""The booked days: what was held in each period, what it made, and the account's own returns and value."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cdar_dagster.curves.feed import Feed, cell_indices
from cdar_dagster.curves.model import EQUITY
from cdar_dagster.results.base import Table
from cdar_dagster.results.logs import Booking
from cdar_dagster.risk.drawdowns import Floats

_MOST_UNMOVED_VALUES = 2


@dataclass(frozen=True, eq=False)
class BookedDays:
    """The book as arrays (dates, markets). The account's real returns are the market `EQUITY`, which has no weight."""

    dates: np.ndarray
    markets: tuple[str, ...]
    weights: Floats
    returns: Floats
    """NaN where there is none yet."""
    costs: Floats
    values: Floats
    """(dates,): the account's value in money, and NaN where it has none. It follows the source, as it is a level."""

    @classmethod
    def logged(cls, log: Table[Booking]) -> "BookedDays":
        """From a log in order of time."""
        rows = log.frame.unique(["date", "market"], keep="last")
        dates = rows["date"].unique().sort().to_numpy()
        markets = tuple(rows["market"].unique().sort())
        cells = cell_indices(rows, dates, markets)

        def spread(column: str, empty: float) -> Floats:
            values = np.full((len(dates), len(markets)), empty)
            values[cells] = rows[column].to_numpy()
            return values

        values = Feed(dates, markets, spread("value", np.nan)).on(dates, (EQUITY,))[:, 0]
        return cls(dates, markets, spread("weight", 0.0), spread("market_return", np.nan), spread("cost", 0.0), values)

    def on(self, dates: np.ndarray, markets: tuple[str, ...]) -> "BookedDays":
        """On other dates and markets. Those that are not booked have no weight, return or cost."""

        def moved(values: Floats) -> Floats:
            return Feed(self.dates, self.markets, values).on(dates, markets)

        weights = np.nan_to_num(moved(self.weights))
        values = Feed(self.dates, (EQUITY,), self.values[:, None]).on(dates, (EQUITY,))[:, 0]
        return BookedDays(dates, markets, weights, moved(self.returns), np.nan_to_num(moved(self.costs)), values)

    def renamed(self, new_names: Mapping[str, str]) -> "BookedDays":
        """What was booked under an old name moves to the new one."""
        if not new_names.keys() & set(self.markets):
            return self
        returns = Feed(self.dates, self.markets, self.returns).renamed(new_names)
        moves_to = np.array([[new_names.get(old, old) == new for new in returns.markets] for old in self.markets])
        weights = self.weights @ moves_to
        return BookedDays(self.dates, returns.markets, weights, returns.returns, self.costs @ moves_to, self.values)

    def with_real_returns(self, feed: Feed) -> "BookedDays":
        """With the feed's returns of the account in place of those that are booked, wherever it has one."""
        read = feed.on(self.dates, self.markets)
        return replace(self, returns=np.where(self.is_equity & ~np.isnan(read), read, self.returns))

    @property
    def is_equity(self) -> np.ndarray:
        """(markets,): which holds the account's own returns."""
        return np.array([market == EQUITY for market in self.markets], bool)

    @cached_property
    def parts(self) -> Floats:
        """What each market made in each period, after costs. One with no return yet counts as flat."""
        return self.weights * np.nan_to_num(self.returns) - self.costs

    @cached_property
    def real_returns(self) -> Floats:
        """(dates,): the account's own, and NaN where it has none."""
        return Feed(self.dates, self.markets, self.returns).on(self.dates, (EQUITY,))[:, 0]

    @cached_property
    def is_frozen(self) -> np.ndarray:
        """The periods since the account's value last moved, if it has repeated that value too often to be believed."""
        real = self.real_returns
        valued = np.flatnonzero(~np.isnan(self.values))
        moves = np.union1d(np.flatnonzero(np.abs(real) > 0), valued[1:][np.diff(self.values[valued]) != 0])
        is_since = np.arange(len(real)) > (moves[-1] if len(moves) else len(real))
        return is_since & (np.count_nonzero(real[is_since] == 0) > _MOST_UNMOVED_VALUES)

    @cached_property
    def is_real(self) -> np.ndarray:
        """The periods that the account's own returns cover. Its first value is only their base."""
        known = np.flatnonzero(~np.isnan(self.real_returns) & ~self.is_frozen)
        is_covered = np.zeros(len(self.dates), bool)
        if len(known):
            first = known[0] + (self.real_returns[known[0]] == 0)
            is_covered[first : known[-1] + 1] = True
        return is_covered

    @cached_property
    def period_returns(self) -> Floats:
        """(dates,): the account's own returns where they cover a period, and else the model's."""
        return np.where(self.is_real, np.nan_to_num(self.real_returns), self.parts.sum(axis=1))

    @property
    def real_values(self) -> Floats:
        """(dates,): `values`, but for those that are frozen."""
        return np.where(self.is_frozen, np.nan, self.values)

    def opening_values(self, capitals: Floats | None = None) -> Floats:
        """(dates,): the account's last value before each period, with what the model has made since; else NaN.

        `capitals` (dates,) are the money that the weights are shares of, if they are not shares of these values.
        """
        modelled = self.parts.sum(axis=1)
        real_values = self.real_values
        openings = np.full(len(self.dates), np.nan)
        for period in range(len(self.dates) - 1):
            opening = openings[period]
            closing = opening + modelled[period] * (opening if capitals is None else capitals[period])
            openings[period + 1] = closing if np.isnan(real_values[period]) else real_values[period]
        return np.where(openings > 0, openings, np.nan)

    @cached_property
    def single_period_returns(self) -> Floats:
        """(dates,): the best estimate of what each period made by itself.

        A real return that covers several periods stands on the last of them in `period_returns`. Here each has the
        model's return, and an equal part of what the model leaves unexplained.
        """
        modelled = self.parts.sum(axis=1)
        is_real = self.is_real
        ends_a_span = ~np.isnan(self.real_returns) | ~is_real
        spans = ends_a_span.cumsum() - ends_a_span
        unexplained = np.bincount(spans, self.period_returns - modelled) / np.bincount(spans)
        return modelled + unexplained[spans]


_NO_CELLS = np.zeros((0, 0))
NO_DAYS = BookedDays(np.array([], "datetime64[D]"), (), _NO_CELLS, _NO_CELLS, _NO_CELLS, np.zeros(0))
