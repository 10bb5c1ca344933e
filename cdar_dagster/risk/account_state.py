"""Where an account stands against its floor, and how a period moves it.

One `step` serves tonight's decision, the replay of the past and the simulated years. Every function takes one account's
numbers, or arrays of many.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from cdar_dagster.risk.drawdowns import Floats

if TYPE_CHECKING:
    from cdar_dagster.risk.account import Account

Kind = Literal["notional", "fund", "prop"]
Floor = Literal["trailing", "static", "locked"]

ROUNDING = 1e-12
_RUINED = 1e-9
"""What a period that takes all of a fund leaves of it, so that shares of its value stay finite."""


@dataclass(frozen=True)
class State:
    """`equity` and `peak` are gains since the start, as shares of the capital at the start."""

    equity: Floats | float
    peak: Floats | float
    is_lost: np.ndarray | bool

    @classmethod
    def opening(cls, account: Account) -> State:
        start = cls(-account.drawdown, 0.0, is_lost=False)
        return replace(start, is_lost=is_past_floor(account, start))


AT_A_PEAK = State(0.0, 0.0, is_lost=False)


def growth(returns: Floats | float) -> Floats:
    """The factor by which each of these returns multiplies a fund's value."""
    return np.maximum(1 + np.asarray(returns), _RUINED)


def cumulative(kind: Kind, returns: Floats) -> Floats:
    """The total return up to each period, along the last axis: compounded for a fund, and else summed."""
    return growth(returns).cumprod(axis=-1) - 1 if kind == "fund" else returns.cumsum(axis=-1)


def _fall(account: Account, level: Floats | float, equity: Floats | float) -> Floats:
    """From a level to the equity. A fund's is a share of that level, and any other's a share of its fixed capital."""
    depth = np.subtract(level, equity)
    return depth / (1 + level) if account.kind == "fund" else depth


def drawdown_of(account: Account, state: State) -> Floats:
    """How far the account stands below its high-water mark."""
    depth = _fall(account, state.peak, state.equity)
    return np.where(depth > ROUNDING, depth, 0.0)


def room_after(account: Account, fall: Floats | float) -> Floats:
    """The cushion that is left after a fall towards the floor, as a share of the capital at that time."""
    left = np.subtract(account.max_drawdown, fall)
    return left / growth(-fall) if account.kind == "fund" else left


def fall_leaving(account: Account, room: float) -> float:
    """The fall towards the floor that leaves this cushion."""
    fall = account.max_drawdown - room
    return fall / float(growth(-room)) if account.kind == "fund" else fall


def room_of(account: Account, state: State) -> Floats:
    """The cushion: how far the account stands above its floor, as a share of its present capital."""
    limit = account.max_drawdown
    peak_that_locks = limit / growth(-limit) if account.kind == "fund" else limit
    highest = {"trailing": math.inf, "locked": peak_that_locks, "static": 0.0}[account.floor]
    return room_after(account, _fall(account, np.minimum(state.peak, highest), state.equity))


def is_past_floor(account: Account, state: State) -> np.ndarray:
    return room_of(account, state) < -ROUNDING


def step(account: Account, state: State, earned: Floats | float, in_one_period: float | None = None) -> State:
    """Where the account stands after it has earned this share of its capital. Once it is lost, it stays lost.

    Where `earned` is the return of several periods, the daily loss judges `in_one_period`, that of the last alone.
    """
    equity = (1 + state.equity) * growth(earned) - 1 if account.kind == "fund" else state.equity + earned
    judged = earned if in_one_period is None else in_one_period
    is_daily_loss = judged <= ROUNDING - (account.daily_loss or math.inf)
    return moved_to(account, State(state.equity, state.peak, state.is_lost | is_daily_loss), equity)


def moved_to(account: Account, state: State, equity: Floats | float) -> State:
    """At another equity, with the high-water mark that this leaves. Below the floor, the account is lost."""
    moved = State(equity, np.maximum(state.peak, equity), state.is_lost)
    return State(equity, moved.peak, state.is_lost | is_past_floor(account, moved))
