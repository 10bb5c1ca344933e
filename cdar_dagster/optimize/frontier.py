"""`Frontier`: a list of portfolios that can show itself."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, SupportsIndex, overload

import numpy as np

from cdar_dagster.display import plots
from cdar_dagster.display.formats import number, percent
from cdar_dagster.display.tables import html_table
from cdar_dagster.errors import InputError
from cdar_dagster.optimize.history import History
from cdar_dagster.optimize.labels import Frame
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.risk.measures import Measure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Frontier(list[Portfolio]):
    """The portfolios of the most reward at several limits on one measure."""

    def __init__(self, portfolios: Iterable[Portfolio], measure: Measure, history: History) -> None:
        super().__init__(portfolios)
        self._measure = measure
        self._history = history

    @overload
    def __getitem__(self, place: SupportsIndex) -> Portfolio: ...
    @overload
    def __getitem__(self, place: slice) -> Frontier: ...
    def __getitem__(self, place: SupportsIndex | slice) -> Portfolio | Frontier:
        if isinstance(place, slice):
            return Frontier(super().__getitem__(place), self._measure, self._history)
        return super().__getitem__(place)

    def to_frame(self) -> Frame:
        """A row for each portfolio: its `risk`, `reward` and `reward_risk`, any `gap`, and each market's weight."""
        figures = {
            "risk": [portfolio.risk(self._measure) for portfolio in self],
            "reward": [portfolio.reward for portfolio in self],
            "reward_risk": [portfolio.ratio(self._measure) for portfolio in self],
        }
        if any(portfolio.gap for portfolio in self):
            figures["gap"] = [portfolio.gap for portfolio in self]
        markets = self._history.markets
        if clashes := figures.keys() & set(markets):
            raise InputError(f"A market is called {clashes.pop()!r}, like a column of the frontier. Rename it.")
        weights = {market: [portfolio.weights[j] for portfolio in self] for j, market in enumerate(markets)}
        return self._history.labels.frame(
            {name: np.array(values, float) for name, values in (figures | weights).items()}
        )

    def plot(self, ax: Axes | None = None) -> Figure:
        """A Matplotlib figure of reward against risk: in `ax`, or else a new one."""
        points = sorted((portfolio.risk(self._measure), portfolio.reward) for portfolio in self)
        risks, rewards = np.reshape(points, (-1, 2)).T
        return plots.reward_against_risk(self._measure.name, risks, rewards, ax)

    def _repr_html_(self) -> str:
        """As in the paper's tables, each portfolio is a column."""
        rows = [
            [self._measure.name, *(percent(portfolio.risk(self._measure), 2) for portfolio in self)],
            [plots.REWARD, *(percent(portfolio.reward, 2) for portfolio in self)],
            ["Reward/risk", *(number(portfolio.ratio(self._measure)) for portfolio in self)],
        ]
        if any(portfolio.gap for portfolio in self):
            rows.append(["Gap", *(percent(portfolio.gap) for portfolio in self)])
        for j, market in enumerate(self._history.markets):
            rows.append([market, *(number(portfolio.weights[j], 3) for portfolio in self)])
        return html_table(["Portfolio", *map(str, range(len(self)))], rows)
