"""Where the account stands on its booked days: its equity, its peak, and whether it has been lost."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from cdar_dagster.risk.account import Account, State, is_daily_loss, is_past_floor, room_of, size_for
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.episodes import underwater
from cdar_dagster.trading.bookkeeping import BookedDays


@dataclass(frozen=True)
class Standing:
    equity: float
    peak: float
    room: float
    """How far it is above its floor."""
    lost_on: dt.date | None
    """The first period in which it passed its floor or its daily loss."""
    excused_on: dt.date | None
    """The last period in which it did so before those limits were set."""

    def wanted_size(self, rule: Account) -> float:
        return 0.0 if self.lost_on else float(size_for(rule, self.room))

    def state(self, size: float) -> State:
        return State(self.equity, self.peak, size, self.lost_on is not None or bool(is_past_floor(self.room)))


@dataclass(frozen=True)
class Origin:
    """Where the book is counted from."""

    rule: Account
    """Its `drawdown` is where the book starts."""
    fresh_start: dt.date | None
    """Periods up to this date stay booked, but are not counted."""
    rule_since: dt.date | None
    """Only a period after this date can lose the account for good. None for a study with no account."""

    def is_counted(self, dates: np.ndarray) -> np.ndarray:
        return dates > np.datetime64(self.fresh_start or dt.date.min)

    def drawdowns(self, period_returns: Floats) -> Floats:
        """At the start, and after each period."""
        return underwater(np.r_[-self.rule.drawdown, period_returns])

    def standing(self, days: BookedDays) -> Standing:
        is_counted = self.is_counted(days.dates)
        dates = days.dates[is_counted]
        returns = days.period_returns[is_counted]
        equity = np.r_[-self.rule.drawdown, returns].cumsum()
        peaks = equity + self.drawdowns(returns)
        rooms = room_of(self.rule, equity, peaks)
        is_breach = is_past_floor(rooms[1:]) | is_daily_loss(self.rule, returns)
        is_judged = dates > np.datetime64(self.rule_since or dt.date.max)
        return Standing(
            equity=float(equity[-1]),
            peak=float(peaks[-1]),
            room=float(rooms[-1]),
            lost_on=min(dates[is_breach & is_judged].tolist(), default=None),
            excused_on=max(dates[is_breach & ~is_judged].tolist(), default=None) if self.rule_since else None,
        )
