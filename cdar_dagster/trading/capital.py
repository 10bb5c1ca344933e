"""The account's one capital: which it is, what it is tonight, and what it was when each target was given."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from cdar_dagster.curves.model import EQUITY, Equity
from cdar_dagster.display.formats import money
from cdar_dagster.errors import InputError
from cdar_dagster.risk.account_state import growth
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Study

_SHARE_PRICE = 1e-3
"""A fund's first value that is no more than this share of the curves' capital is probably in another unit."""
_LARGE_FUND_FLOW = 0.02
"""A flow of up to this share of a fund may be counted at its next value: that moves a return by no more of itself."""


def require_usable_equity(study: Study, source_capital: float | None, equity: Equity) -> None:
    """Refuse an `account.equity` that leaves the capital, or the effect of a flow, to be guessed."""
    account = study.account
    assert account and account.equity
    if source_capital and equity.capital and not account.says_capital:
        _require_one_capital(source_capital, equity.capital, study.report.currency)
    valued = equity.rows.drop_nulls("value")
    if account.kind == "fund" and source_capital and equity.capital and account.equity.capital is None:
        _require_money(source_capital, equity.capital)
    if account.kind == "notional" or valued.is_empty():
        return
    if account.kind == "fund" and len(emptied := valued.filter(valued["value"] <= 0)):
        date, _, value = emptied.row(0)
        raise InputError(f"{EQUITY} is {value:,g} on {date}, but a fund's value must be above 0. Fix or drop that row.")
    for date, amount in equity.notes.unvalued_flows:
        before = valued.filter(valued["date"] < date)["value"]
        if before.is_empty():
            continue
        is_pending = len(before) == len(valued)
        if abs(amount) > _LARGE_FUND_FLOW * before[-1] if account.kind == "fund" else is_pending:
            raise InputError(
                f"{EQUITY} has a flow of {money(amount, study.report.currency)} on {date}, but no value on that day, "
                "so its drawdown cannot be calculated. Add the account's value just after that flow."
            )


def _require_one_capital(source_capital: float, first_value: float, currency: str | None) -> None:
    if not math.isclose(source_capital, first_value):
        raise InputError(
            f"The curves are quoted on a capital of {money(source_capital, currency)}, but {EQUITY} starts at "
            f"{money(first_value, currency)}. Say which is the account's: set `{EQUITY}.capital: {first_value:.12g}` "
            f"to trade on its own value, or `{EQUITY}.capital: {source_capital:.12g}` to trade at the curves' level. "
            f"For a fund set `account.kind: fund` instead, and for a price per share `{EQUITY}.values: prices`."
        )


def _require_money(source_capital: float, first_value: float) -> None:
    if first_value <= _SHARE_PRICE * source_capital:
        raise InputError(
            f"{EQUITY} starts at {first_value:,g}, against curves on a capital of {source_capital:,.0f}. If it is a "
            f"price per share, set `{EQUITY}.values: prices`. If it is the fund's value, set `{EQUITY}.capital` to it."
        )


def value_of_fund(opening: float | None, values: Floats, returns: Floats) -> float | None:
    """The last of its `values` (N,) that is known, or else its `opening` one, grown by the `returns` (N,) since."""
    known = np.flatnonzero(values > 0)
    last_value = values[known[-1]] if len(known) else opening
    since = returns[known[-1] + 1 :] if len(known) else returns
    return None if last_value is None else float(last_value * growth(since).prod())


def rescaling(old_capital: float | None, new_capital: float | None) -> float:
    """What a weight is multiplied by, to stand for the same money at another capital. 1 unless both are known."""
    return old_capital / new_capital if old_capital and new_capital else 1.0


@dataclass(frozen=True, eq=False)
class CapitalHistory:
    """Each capital that a target was given on. It holds from the first period after its date."""

    dates: np.ndarray
    amounts: Floats

    @classmethod
    def of(cls, entries: Sequence[tuple[dt.date, float | None]]) -> Self:
        """From dates in rising order, each with its capital if that is known."""
        known = [(date, capital) for date, capital in entries if capital]
        return cls(np.array([date for date, _ in known], "datetime64[D]"), np.array([each for _, each in known]))

    def covers(self, periods: np.ndarray) -> np.ndarray:
        return self.dates.searchsorted(periods) > 0

    def during(self, periods: np.ndarray) -> Floats:
        """The capital in the periods that end on these dates; before the first, that one. All 1 if none is known."""
        if not len(self.dates):
            return np.ones(len(periods))
        return self.amounts[np.maximum(self.dates.searchsorted(periods) - 1, 0)]


NO_CAPITALS = CapitalHistory.of([])
