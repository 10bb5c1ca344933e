"""The optimiser that users call."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Integral
from typing import Any

import numpy as np

from cdar_dagster.errors import InfeasibleError, InputError
from cdar_dagster.optimize import frontier
from cdar_dagster.optimize.constraints import Region, box, total
from cdar_dagster.optimize.engine import LAZY, Engine
from cdar_dagster.optimize.history import History
from cdar_dagster.optimize.inputs import (
    as_paths,
    checked_alpha,
    checked_limits,
    checked_number,
    checked_years,
    per_market,
)
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.optimize.program import Infeasible, Program


class Optimizer:
    """Finds constant weights under drawdown limits."""

    def __init__(
        self,
        returns: Any,
        years: float | None = None,
        bounds: Any = (0.2, 0.8),
        budget: Any = None,
        *,
        solver: str = LAZY,
    ) -> None:
        paths, markets, dates = as_paths(returns)
        rules = () if budget is None else (total("budget", np.ones(len(markets)), budget),)
        history = History.of(paths, checked_years(years, dates), markets, None)
        self._engine = Engine(history, Region(*box(bounds, markets), rules), solver)

    def max_reward(self, limits: Mapping[float, float] | None = None) -> Portfolio:
        """The most reward within `limits`, which maps each α to the highest CDaR allowed at it."""
        with self._request(checked_limits(limits)) as limits:
            return self._engine.solve(Program(limits))

    def min_risk(self, alpha: float, min_reward: float | None = None) -> Portfolio:
        """The least CDaR at `alpha`, among portfolios that earn `min_reward` or more."""
        floor = None if min_reward is None else checked_number(min_reward, "min_reward")
        with self._request({}):
            return frontier.least_risk(self._engine, checked_alpha(alpha), floor)

    def max_ratio(self, alpha: float) -> Portfolio:
        """The best reward over CDaR at `alpha`: where a line from the origin touches the frontier."""
        with self._request({}):
            return frontier.best_ratio(self._engine, checked_alpha(alpha), {})

    def risk_range(self, alpha: float) -> tuple[float, float]:
        """The least feasible CDaR at `alpha`, and the least at which reward stops growing."""
        with self._request({}):
            return frontier.risk_range(self._engine, checked_alpha(alpha))

    def frontier(self, alpha: float, levels: int | Iterable[float] = 14) -> list[Portfolio]:
        """The most reward at each of `levels` limits spread evenly over `risk_range`, or at listed limits."""
        alpha = checked_alpha(alpha)
        if isinstance(levels, Iterable):
            limits = [checked_number(limit, "A risk limit", least=0) for limit in levels]
        elif isinstance(levels, Integral) and levels >= 1:
            limits = frontier.even_limits(*self.risk_range(alpha), levels)
        else:
            raise InputError(f"levels must be a count of 1 or more, or a list of limits, not {levels!r}.")
        with self._request({alpha: min(limits, default=0.0)}):
            return [frontier.within(self._engine, alpha, limit) for limit in limits]

    def evaluate(self, weights: Any) -> Portfolio:
        """The figures of any weights on these returns, whether or not they meet the constraints."""
        history = self._engine.history
        return Portfolio(per_market(weights, history.markets, "weights", default=0.0), 0.0, history)

    @contextmanager
    def _request(self, limits: dict[float, float]) -> Iterator[dict[float, float]]:
        self._engine.forget()
        try:
            yield limits
        except Infeasible:
            raise InfeasibleError("No portfolio meets the limits, bounds and budget. Widen them.") from None
