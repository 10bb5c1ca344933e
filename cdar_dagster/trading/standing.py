"""Where the account stands on its booked days: its equity, its high-water mark, its room, and whether it is lost."""

import datetime as dt
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cdar_dagster.risk.account import Account
from cdar_dagster.risk.account_size import Sizing
from cdar_dagster.risk.account_state import State, drawdown_of, is_past_floor, moved_to, room_of, step
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.trading.booked_days import BookedDays


@dataclass(frozen=True)
class Standing:
    rule: Account
    state: State
    lost_on: dt.date | None
    """The period in which it was lost; None also if it began below its floor."""
    excused_on: dt.date | None
    """The last period in which it passed its floor or its daily loss before those limits were set."""
    drawdowns: Floats
    """At the end of each period that is counted."""

    @property
    def drawdown(self) -> float:
        return float(drawdown_of(self.rule, self.state))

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
        """By the room alone, before any cap that depends on the mix."""
        return float(Sizing(self.rule).wanted(self.state))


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
    capital: float | None = None
    """A prop account's balance is measured against this."""

    def is_counted(self, dates: np.ndarray) -> np.ndarray:
        return dates > np.datetime64(self.fresh_start or dt.date.min)

    def standing(self, days: BookedDays) -> Standing:
        is_counted = self.is_counted(days.dates)
        dates = days.dates[is_counted].tolist()
        states = list(self._states(days, is_counted))
        breaches = [date for date, state in zip(dates, states, strict=True) if state.is_lost]
        state = states[-1] if states else self._opening(days, is_counted)

        judged_after = self.rule_since or dt.date.max
        is_below_floor = self.rule_since is not None and bool(is_past_floor(self.rule, state))
        losses = [date for date in self.losses if date > (self.fresh_start or dt.date.min)]
        losses = losses or [date for date in breaches if date > judged_after]
        losses = losses or (dates[-1:] if is_below_floor else [])
        excused = [date for date in breaches if self.rule_since and date <= judged_after]
        state = replace(state, is_lost=bool(losses) or is_below_floor)
        path = State(np.array([each.equity for each in states]), np.array([each.peak for each in states]), False)
        drawdowns = drawdown_of(self.rule, path)
        return Standing(self.rule, state, min(losses, default=None), max(excused, default=None), drawdowns)

    def _balances(self, days: BookedDays) -> Floats:
        """A prop account's, as gains on its capital. NaN where there is none, and for any other kind."""
        if self.rule.kind == "prop" and self.capital:
            return days.real_values / self.capital - 1
        return np.full(len(days.dates), np.nan)

    def _opening(self, days: BookedDays, is_counted: np.ndarray) -> State:
        """A fresh start does not refill a prop account: until it has a new balance, its last one stands."""
        opening = State.opening(self.rule)
        balances = self._balances(days)
        known = np.flatnonzero(~np.isnan(balances))
        if not len(known) or is_counted[known[-1]]:
            return opening
        since = slice(known[-1] + 1, np.count_nonzero(~is_counted))
        return _at_first_balance(opening, balances[known[-1]] + days.period_returns[since].sum())

    def _states(self, days: BookedDays, is_counted: np.ndarray) -> Iterator[State]:
        """After each counted period. One `is_lost` if that period passed a limit, whatever the earlier ones did.

        A prop firm watches every day, so between two balances the peak and the floor follow the days' estimates.
        """
        by_itself = days.single_period_returns
        counted = by_itself if self.rule.kind == "prop" else days.period_returns
        periods = np.c_[counted, by_itself, self._balances(days)][is_counted]
        state = self._opening(days, is_counted)
        has_balance = False
        for earned, in_one_period, balance in periods.tolist():
            state = step(self.rule, State(state.equity, state.peak, is_lost=False), earned, in_one_period)
            if not math.isnan(balance):
                state = state if has_balance else _at_first_balance(state, balance)
                state = moved_to(self.rule, state, balance)  # which counts any payout
                has_balance = True
            yield state

    def latched(self, days: BookedDays) -> Self:
        """With the loss on record, if these days have lost the account."""
        lost_on = self.standing(days).lost_on
        return replace(self, losses=(*self.losses, lost_on)) if lost_on and lost_on not in self.losses else self


def _at_first_balance(state: State, balance: float) -> State:
    """It says where the account stands, but not how far it has fallen, so the drawdown is kept."""
    return State(balance, max(balance + state.peak - state.equity, 0.0), state.is_lost)
