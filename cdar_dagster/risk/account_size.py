"""The size that keeps an account: hold less as the room above its floor shrinks (Grossman and Zhou, 1993).

This is CPPI on the drawdown: the room is the cushion. One `Sizing` serves tonight's decision, the replay of the past
and the simulated years. Its methods take one account's numbers, or arrays of many.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cdar_dagster.risk.account_state import ROUNDING, State, drawdown_of, growth, room_after, room_of, step
from cdar_dagster.risk.drawdowns import Floats

if TYPE_CHECKING:
    from cdar_dagster.risk.account import Account

TradeCost = Callable[[int, Floats, Floats], Floats | float]
"""From a period's number, the sizes held until then and those held in it, to the cost of the trade."""


def worst_loss(returns: Floats) -> float:
    """That of one period; 0 if none has lost."""
    return -float(returns.min(initial=0.0))


@dataclass(frozen=True)
class Sizing:
    """An account's rule, applied to one portfolio. A size is a share of that portfolio."""

    account: Account
    worst_loss: float = 0.0
    """The most that the portfolio lost in one period of its history, at full size."""
    confident_size: float = 1.0
    """The most that a confidence allows. It scales the whole brake."""

    @cached_property
    def full_size_room(self) -> float:
        """The room below which the brake acts."""
        account = self.account
        return 0.0 if account.brake is None else float(room_after(account, account.brake * account.max_drawdown))

    def by_brake(self, room: Floats | float) -> Floats:
        """The size that the brake and the confidence allow with this much room."""
        if self.account.brake is None:
            return np.full_like(room, self.confident_size, float)
        return self.confident_size * np.minimum(np.maximum(np.divide(room, self.full_size_room), 0.0), 1.0)

    def by_shock(self, room: Floats | float) -> Floats | float:
        """The largest size at which the shock would leave the account above its floor."""
        account = self.account
        if account.brake is None or not account.shock or not self.worst_loss:
            return math.inf
        return np.maximum(room, 0.0) / (account.shock * self.worst_loss)

    def for_room(self, room: Floats | float) -> Floats:
        return np.minimum(self.by_brake(room), self.by_shock(room))

    @cached_property
    def at_peak(self) -> float:
        """The size with the whole limit as room."""
        return float(self.for_room(self.account.max_drawdown))

    def wanted(self, state: State) -> Floats:
        """The size that the account's room allows; nothing once it is lost."""
        return np.where(state.is_lost, 0.0, self.for_room(room_of(self.account, state)))

    def resized(self, held: Floats | float, state: State) -> Floats:
        """The size to hold next: the one that is wanted, unless that is within the no-trade band around `held`.

        The size of a peak is always taken, or the band would never let an account get back there. Only a fund's is
        not: its size drifts with its value, so it would trade at every new high.
        """
        wanted = self.wanted(state)
        is_traded = np.abs(wanted - held) > self.account.band * held
        if self.account.kind != "fund":
            is_traded |= (wanted >= self.at_peak - ROUNDING) & ((held < self.at_peak) | (held > self.confident_size))
        return np.where(is_traded, wanted, held)


@dataclass(frozen=True, eq=False)
class Lives:
    """Many lives of an account, as arrays (paths, periods)."""

    account: Account
    start: State
    sizes: Floats
    returns: Floats
    equity: Floats
    is_lost: np.ndarray
    """By the end of each period."""

    @cached_property
    def drawdowns(self) -> Floats:
        peaks = np.maximum(np.maximum.accumulate(self.equity, axis=1), self.start.peak)
        return drawdown_of(self.account, State(self.equity, peaks, self.is_lost))


def drifted(account: Account, held: Floats, earned: Floats) -> Floats:
    """Shares of the capital, after a period in which the account `earned` so much and did not trade.

    A fund's positions stay the same money while its value moves. But with no brake, it is taken to hold full size.
    """
    return held / growth(earned) if account.kind == "fund" and account.brake is not None else held


def follow(
    sizing: Sizing,
    returns: Floats,
    start: State | None = None,
    first_size: float | None = None,
    cost: TradeCost | None = None,
    refits: Mapping[int, Sizing] | None = None,
) -> Lives:
    """Run the rule through full-size `returns` (paths, periods). Each size rests on the periods before its own.

    By default the account starts where its `drawdown` puts it, at the size that is wanted there. `refits` has the
    sizing of each later portfolio, by the number of its first period.
    """
    account = sizing.account
    start = start or State.opening(account)
    by_period = np.ascontiguousarray(returns.T)
    sizes = np.empty(by_period.shape)
    earned = np.empty(by_period.shape)
    equity = np.empty(by_period.shape)
    has_been_lost = np.empty(by_period.shape, bool)

    state = start
    held = size = np.full(len(returns), sizing.wanted(start) if first_size is None else first_size, float)
    for period, full_size in enumerate(by_period):
        net = size * full_size - (cost(period, held, size) if cost else 0.0)
        state = step(account, state, net)
        sizes[period] = size
        earned[period] = net
        equity[period] = state.equity
        has_been_lost[period] = state.is_lost
        held = drifted(account, size, net)
        sizing = refits.get(period + 1, sizing) if refits else sizing
        size = sizing.resized(held, state)
    return Lives(account, start, sizes.T, earned.T + 0.0, equity.T, has_been_lost.T)  # + 0.0 clears −0.0
