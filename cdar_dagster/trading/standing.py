"""Where the account stands on its booked days: its equity, its high-water mark, its room, and whether it is lost."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cdar_dagster.risk.account import Account, State, is_past_floor, room_of, step, wanted_size
from cdar_dagster.trading.bookkeeping import BookedDays


@dataclass(frozen=True)
class Standing:
    rule: Account
    state: State
    lost_on: dt.date | None
    """The period in which it was lost; None also if it began below its floor."""
    excused_on: dt.date | None
    """The last period in which it passed its floor or its daily loss before those limits were set."""

    @property
    def drawdown(self) -> float:
        return float(self.state.peak - self.state.equity)

    @property
    def room(self) -> float:
        """The cushion: how far it is above its floor."""
        return float(room_of(self.rule, self.state))

    @property
    def is_past_floor(self) -> bool:
        return bool(is_past_floor(self.rule, self.state))

    @property
    def is_lost(self) -> bool:
        return bool(self.state.is_lost)

    @property
    def wanted_size(self) -> float:
        return float(wanted_size(self.rule, self.state))


@dataclass(frozen=True)
class Origin:
    """Where the book is counted from, and what it is judged by."""

    rule: Account
    """Its `drawdown` is where the book starts."""
    fresh_start: dt.date | None
    """Periods up to this date stay booked, but are not counted."""
    rule_since: dt.date | None
    """Only a period after this date can lose the account. None where no money follows the book."""
    losses: tuple[dt.date, ...] = ()
    """The dates on which the account is on record as lost. Only a fresh start puts one behind it."""

    def is_counted(self, dates: np.ndarray) -> np.ndarray:
        return dates > np.datetime64(self.fresh_start or dt.date.min)

    def standing(self, days: BookedDays) -> Standing:
        is_counted = self.is_counted(days.dates)
        dates = days.dates[is_counted].tolist()
        state = replace(State.opening(self.rule), is_lost=False)
        breaches = []
        for date, earned in zip(dates, days.period_returns[is_counted].tolist(), strict=True):
            state = step(self.rule, state, earned)
            if state.is_lost:
                breaches.append(date)
                state = replace(state, is_lost=False)

        judged_after = self.rule_since or dt.date.max
        is_below_floor = self.rule_since is not None and bool(is_past_floor(self.rule, state))
        losses = [date for date in self.losses if date > (self.fresh_start or dt.date.min)]
        losses = losses or [date for date in breaches if date > judged_after]
        losses = losses or (dates[-1:] if is_below_floor else [])
        excused = [date for date in breaches if self.rule_since and date <= judged_after]
        state = replace(state, is_lost=bool(losses) or is_below_floor)
        return Standing(self.rule, state, min(losses, default=None), max(excused, default=None))

    def latched(self, days: BookedDays) -> Self:
        """With the loss on record, if these days have lost the account."""
        lost_on = self.standing(days).lost_on
        return replace(self, losses=(*self.losses, lost_on)) if lost_on and lost_on not in self.losses else self
