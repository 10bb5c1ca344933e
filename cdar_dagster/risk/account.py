"""`Account`, an account's limits and its rule, and `AccountPath`, what a replay of that rule gives."""

from __future__ import annotations

import inspect
import math
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, get_args

import numpy as np
from numpy.typing import ArrayLike

from cdar_dagster.display import plots
from cdar_dagster.display.formats import percent
from cdar_dagster.display.tables import html_table
from cdar_dagster.errors import InputError, warn_caller
from cdar_dagster.risk.account_size import Sizing, follow, worst_loss
from cdar_dagster.risk.account_state import Floor, Kind, cumulative
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.plausible import WEEKS_PER_YEAR, doubtful_returns, limit_in_percent
from cdar_dagster.risk.series import as_series

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

USUAL_SHOCK = 3.0
_FRACTIONS_OF_CAPITAL = ("max_drawdown", "daily_loss", "profit_target")


@dataclass(frozen=True)
class Account:
    """An account's limits, and the rule that sizes it by the room that is left above its floor.

    Every figure is a fraction of capital: 0.15 is 15%. The account's start is its first peak.

    Args:
        max_drawdown: It is lost once it falls by more than this, measured as `floor` says.
        drawdown: How far under its peak it stands now.
        floor: "trailing" measures the fall from the peak, and "static" from the start. "locked" trails the peak until
            the floor reaches the start, and stays there.
        daily_loss: It is also lost if it loses this much in one period. By default there is no such limit.
        profit_target: The gain from the starting value that counts as success. It does not affect the size.
        brake: The size falls from this share of `max_drawdown`, linearly to 0 at the floor. None keeps full size.
        band: The size changes only once it is off by more than this share of itself, or the room allows full size.
        kind: "notional" and "prop" have a fixed capital, and sum their returns. A "fund" compounds them, and its band
            applies to its positions in money.
        shock: Caps the size, so that one period this many times as bad as the worst of the portfolio's history does not
            take it below its floor. None is no cap, and there is none without a `brake`.

    Raises:
        InputError: If a figure is out of its range. A limit above 1 gets a warning, as it is probably in percent.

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
    kind: Kind = "notional"
    shock: float | None = USUAL_SHOCK

    def __post_init__(self) -> None:
        for name in _FRACTIONS_OF_CAPITAL:
            value = getattr(self, name)
            if (value is not None or name == "max_drawdown") and not (_is_between(value, 0, math.inf) and value):
                raise InputError(f"{name} must be a fraction of capital above 0, such as 0.15, not {value!r}.")
        for name in ("drawdown", "brake", "band"):
            value = getattr(self, name)
            if (value is not None or name != "brake") and not _is_between(value, 0, 1):
                raise InputError(f"{name} must be a fraction from 0 to below 1, such as 0.1, not {value!r}.")
        for name, choices in (("floor", get_args(Floor)), ("kind", get_args(Kind))):
            if getattr(self, name) not in choices:
                raise InputError(f"{name} must be one of {', '.join(choices)}, not {getattr(self, name)!r}.")
        if self.shock is not None and not _is_between(self.shock, 1, math.inf):
            raise InputError(f"shock must be 1 or more, such as 3, or None for no cap, not {self.shock!r}.")
        for name in _FRACTIONS_OF_CAPITAL:
            if (doubt := limit_in_percent(name, getattr(self, name))) and _is_made_by_a_user():
                warn_caller(doubt)

    def replay(self, full_size_returns: ArrayLike) -> AccountPath:
        """Follow the rule through some periods, from where the account stands. Trades cost nothing.

        A replay knows no earlier history, so `shock` caps nothing in it. To allow for that, multiply the returns by
        `max_size`. With the default `floor` and `brake`, that is exactly the cap.

        Args:
            full_size_returns: What the portfolio makes at full size in each period (N,).

        Returns:
            The size, return and drawdown of each period. Once the account is lost, it holds nothing.

        Raises:
            InputError: If that is not one series of numbers.
        """
        returns, dates = _checked_series(full_size_returns, "replay")
        life = follow(Sizing(self), returns[None])
        is_lost = bool(life.is_lost[0, -1])
        return AccountPath(life.sizes[0], life.returns[0], life.drawdowns[0], is_lost, self.kind, dates)

    def max_size(self, history_returns: ArrayLike) -> float:
        """The share of full size, up to 1, that `shock` allows at a peak.

        Args:
            history_returns: What the portfolio made at full size in each period (N,) of its history.

        Returns:
            The largest size at which `shock` times the worst of those periods takes no more than `max_drawdown`.
            It is 1 with no `shock` or no `brake`.

        Raises:
            InputError: If that is not one series of numbers.

        Example:
            >>> from cdar_dagster import Account
            >>> round(Account(0.15, kind="fund", shock=3).max_size([0.02, -0.1, 0.03]), 3)
            0.5
        """
        returns, _ = _checked_series(history_returns, "max_size")
        return Sizing(self, worst_loss(returns)).at_peak


@dataclass(frozen=True, eq=False)
class AccountPath:
    """An account's life, from `Account.replay`. Each array has a value for each period (N,).

    Attributes:
        sizes: The share of full size that was held. It rests on earlier periods alone.
        returns: What the account made, as a fraction of capital.
        drawdowns: How far under its peak it stood at the period's end.
        lost: Whether it breached its floor or its daily loss.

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
    _kind: Kind = field(default="notional", repr=False)
    _dates: np.ndarray | None = field(default=None, repr=False)

    def plot(self, ax: Axes | None = None) -> Figure:
        """A Matplotlib figure of the cumulative return over its drawdown, by date if the returns had dates.

        Args:
            ax: Axes of your own to draw both in. By default, a new figure is made.
        """
        equity = cumulative(self._kind, self.returns)
        if self._dates is not None:
            return plots.equity_over_drawdown(self._dates, equity, self.drawdowns, axes=ax)
        return plots.equity_over_drawdown(np.arange(1, len(equity) + 1), equity, self.drawdowns, "Period", axes=ax)

    def _repr_html_(self) -> str:
        figures = {
            "The account": "Lost" if self.lost else "Kept",
            "Periods": f"{len(self.returns):,}",
            "Total return": percent(cumulative(self._kind, self.returns)[-1], 2),
            "Deepest drawdown at a period's end": percent(self.drawdowns.max(), 2),
            "Drawdown at the end": percent(self.drawdowns[-1], 2),
            "Mean size": percent(self.sizes.mean(), 0),
            "Least size": percent(self.sizes.min(), 0),
        }
        return html_table(("Figure", "Value"), figures.items())


def _checked_series(given: ArrayLike, method: str) -> tuple[Floats, np.ndarray | None]:
    """One portfolio's period returns (N,) and any dates, with a warning if they look like prices or percentages."""
    returns, dates = as_series(given, method)
    for doubt in doubtful_returns(returns[:, None], (method,), years=len(returns) / WEEKS_PER_YEAR):
        warn_caller(f"{doubt} Pass period returns, such as 0.012 for 1.2%.")
    return returns, dates


def _is_made_by_a_user() -> bool:
    """Whether the `Account` that is being made is not a study's, which reports its doubtful limits itself."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__") in (__name__, "dataclasses"):
        frame = frame.f_back
    return not (frame and frame.f_globals.get("__name__", "").startswith("cdar_dagster."))


def _is_between(value: object, least: float, limit: float) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and least <= float(value) < limit
