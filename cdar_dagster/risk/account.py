"""The rule that keeps an account: hold less as the room above its floor shrinks (Grossman and Zhou, 1993).

This is CPPI on the drawdown: the room is the cushion. The same functions, `step`, `wanted_size` and `resized`, size
tonight's target, replay the past and run on simulated years. Each takes one account's numbers, or arrays of many.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from cdar_dagster.display import plots
from cdar_dagster.display.formats import percent
from cdar_dagster.display.tables import html_table
from cdar_dagster.errors import InputError
from cdar_dagster.risk.drawdowns import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Floor = Literal["trailing", "static", "locked"]
TradeCost = Callable[[int, Floats, Floats], Floats | float]
"""From a period's number, the sizes held until then and those held in it, to the cost of the trade."""

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Account:
    """An account's limits, and the rule that sizes it by the room that is left above its floor.

    Every figure is an uncompounded fraction of capital: 0.15 is 15%. The account's start is its first peak.

    Args:
        max_drawdown: It is lost once it falls by more than this, measured as `floor` says.
        drawdown: How far under its peak it stands now.
        floor: "trailing" measures the fall from the peak, and "static" from the start. "locked" trails the peak until
            the floor reaches the start, and stays there.
        daily_loss: It is also lost if one period takes this much. By default there is no such limit.
        profit_target: The gain from the start at which it has passed. This changes no size.
        brake: The size falls from this share of `max_drawdown`, linearly to 0 at the floor. None keeps full size.
        band: The size changes only once it is off by more than this share of itself, or the room allows full size.

    Raises:
        InputError: If a figure is out of its range.

    Example:
        >>> from cdar_dagster import Account
        >>> path = Account(max_drawdown=0.1).replay([-0.05, -0.02, 0.04])
        >>> path.sizes.round(2).tolist(), path.drawdowns.round(3).tolist(), path.lost
        ([1.0, 0.5, 0.4], [0.05, 0.06, 0.044], False)
    """

    max_drawdown: float
    drawdown: float = 0.0
    floor: Floor = "trailing"
    daily_loss: float | None = None
    profit_target: float | None = None
    brake: float | None = 0.0
    band: float = 0.15

    def __post_init__(self) -> None:
        for name in ("max_drawdown", "daily_loss", "profit_target"):
            value = getattr(self, name)
            if (value is not None or name == "max_drawdown") and not (_is_between(value, 0, math.inf) and value):
                raise InputError(f"{name} must be a fraction of capital above 0, such as 0.15, not {value!r}.")
        for name in ("drawdown", "brake", "band"):
            value = getattr(self, name)
            if (value is not None or name != "brake") and not _is_between(value, 0, 1):
                raise InputError(f"{name} must be a fraction from 0 to below 1, such as 0.1, not {value!r}.")
        if self.floor not in get_args(Floor):
            raise InputError(f"floor must be one of {', '.join(get_args(Floor))}, not {self.floor!r}.")

    def replay(self, full_size_returns: ArrayLike) -> AccountPath:
        """Follow the rule through some periods, from where the account stands. Trades cost nothing.

        Args:
            full_size_returns: What the portfolio makes at full size in each period (N,).

        Returns:
            The size, return and drawdown of each period. Once the account is lost, it holds nothing.

        Raises:
            InputError: If that is not one series of numbers.
        """
        try:
            returns = np.asarray(full_size_returns, float)
        except (TypeError, ValueError):
            returns = np.zeros(0)
        if returns.ndim != 1 or not returns.size or not np.isfinite(returns).all():
            raise InputError("replay takes one series of period returns, such as `returns @ portfolio.weights`.")
        return follow(self, returns[None]).path(0)


@dataclass(frozen=True, eq=False)
class AccountPath:
    """An account's life, from `Account.replay`. Each array has a value for each period (N,).

    Attributes:
        sizes: The share of full size that was held. It rests on earlier periods alone.
        returns: What the account made, as a fraction of capital.
        drawdowns: How far under its peak it stood at the period's end.
        lost: Whether it passed its floor or its daily loss.

    Example:
        >>> from cdar_dagster import Account
        >>> path = Account(max_drawdown=0.1, daily_loss=0.04).replay([0.01, -0.04, 0.02])
        >>> path.returns.tolist(), path.lost
        ([0.01, -0.04, 0.0], True)
    """

    sizes: Floats
    returns: Floats
    drawdowns: Floats
    lost: bool

    def plot(self) -> Figure:
        """A Matplotlib figure of the cumulative return over its drawdown."""
        periods = np.arange(1, len(self.returns) + 1)
        return plots.equity_over_drawdown(periods, self.returns.cumsum(), self.drawdowns, "Period")

    def _repr_html_(self) -> str:
        figures = {
            "The account": "Lost" if self.lost else "Kept",
            "Periods": f"{len(self.returns):,}",
            "Total return": percent(self.returns.sum(), 2),
            "Deepest drawdown at a period's end": percent(self.drawdowns.max(), 2),
            "Drawdown at the end": percent(self.drawdowns[-1], 2),
            "Mean size": percent(self.sizes.mean(), 0),
            "Least size": percent(self.sizes.min(), 0),
        }
        return html_table(("Figure", "Value"), figures.items())


@dataclass(frozen=True)
class State:
    """Where an account stands, or each of many. `equity` and `peak` are gains since its start."""

    equity: Floats | float
    peak: Floats | float
    is_lost: np.ndarray | bool

    @classmethod
    def opening(cls, account: Account) -> State:
        start = cls(-account.drawdown, 0.0, is_lost=False)
        return replace(start, is_lost=is_past_floor(account, start))


@dataclass(frozen=True, eq=False)
class Lives:
    """Many lives of an account, as arrays (paths, periods)."""

    sizes: Floats
    returns: Floats
    is_lost: np.ndarray
    """By the end of each period."""
    start: State

    @cached_property
    def equity(self) -> Floats:
        return self.start.equity + self.returns.cumsum(axis=1)

    @cached_property
    def drawdowns(self) -> Floats:
        depths = np.maximum(np.maximum.accumulate(self.equity, axis=1), self.start.peak) - self.equity
        return np.where(depths > _ROUNDING, depths, 0.0)

    def path(self, number: int) -> AccountPath:
        lost = bool(self.is_lost[number, -1])
        return AccountPath(self.sizes[number], self.returns[number], self.drawdowns[number], lost)


def room_of(account: Account, state: State) -> Floats:
    """How far the account stands above its floor."""
    highest = {"trailing": math.inf, "locked": account.max_drawdown, "static": 0.0}[account.floor]
    return account.max_drawdown - (np.minimum(state.peak, highest) - state.equity)


def is_past_floor(account: Account, state: State) -> np.ndarray:
    return room_of(account, state) < -_ROUNDING


def step(account: Account, state: State, earned: Floats | float) -> State:
    """Where the account stands after a period in which it earned this much. Once it is lost, it stays lost."""
    equity = state.equity + earned
    moved = State(equity, np.maximum(state.peak, equity), state.is_lost)
    is_daily_loss = earned <= _ROUNDING - (account.daily_loss or math.inf)
    return State(moved.equity, moved.peak, state.is_lost | is_past_floor(account, moved) | is_daily_loss)


def full_size_room(account: Account) -> float:
    """The room below which the brake acts."""
    return 0.0 if account.brake is None else account.max_drawdown * (1 - account.brake)


def size_for(account: Account, room: Floats | float) -> Floats:
    """The share of full size, from 0 to 1, that this much room allows."""
    if account.brake is None:
        return np.ones_like(room)
    return np.minimum(np.maximum(np.divide(room, full_size_room(account)), 0.0), 1.0)


def wanted_size(account: Account, state: State) -> Floats:
    """The share of full size that the account's room allows; nothing once it is lost."""
    return np.where(state.is_lost, 0.0, size_for(account, room_of(account, state)))


def resized(account: Account, held: Floats | float, wanted: Floats | float) -> Floats:
    """The size to hold next: `wanted`, unless that is within the no-trade band around the size `held`.

    Full size is always taken. No size above it can be wanted, so the band would else never let an account get there.
    """
    is_outside_band = np.abs(wanted - held) > account.band * held
    return np.where(wanted >= 1 - _ROUNDING, 1.0, np.where(is_outside_band, wanted, held))


def follow(
    account: Account,
    returns: Floats,
    start: State | None = None,
    first_size: float | None = None,
    cost: TradeCost | None = None,
) -> Lives:
    """Run the rule through full-size `returns` (paths, periods). Each size rests on the periods before its own.

    By default the account starts where its `drawdown` puts it, at the size that is wanted there.
    """
    start = start or State.opening(account)
    by_period = np.ascontiguousarray(returns.T)
    sizes = np.empty(by_period.shape)
    earned = np.empty(by_period.shape)
    has_been_lost = np.empty(by_period.shape, bool)

    state = start
    held = size = np.full(len(returns), wanted_size(account, start) if first_size is None else first_size, float)
    for period, full_size in enumerate(by_period):
        net = size * full_size - (cost(period, held, size) if cost else 0.0)
        state = step(account, state, net)
        sizes[period] = size
        earned[period] = net
        has_been_lost[period] = state.is_lost
        held = size
        size = resized(account, held, wanted_size(account, state))
    return Lives(sizes.T, earned.T + 0.0, has_been_lost.T, start)  # + 0.0 clears −0.0


def _is_between(value: object, least: float, limit: float) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and least <= float(value) < limit
