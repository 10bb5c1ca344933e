"""`Frontier`: a list of portfolios that can show itself."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from cdar_dagster.display import plots
from cdar_dagster.display.formats import number, percent
from cdar_dagster.display.tables import html_table
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.risk.measures import Measure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Frontier(list[Portfolio]):
    """The portfolios of the most reward at several limits on one measure."""

    def __init__(self, portfolios: Iterable[Portfolio], measure: Measure) -> None:
        super().__init__(portfolios)
        self._measure = measure

    def plot(self) -> Figure:
        """A Matplotlib figure of reward against risk."""
        points = sorted((portfolio.risk(self._measure), portfolio.reward) for portfolio in self)
        risks, rewards = np.reshape(points, (-1, 2)).T
        return plots.reward_against_risk(self._measure.name, risks, rewards)

    def _repr_html_(self) -> str:
        """As in the paper's tables, each portfolio is a column."""
        rows = [
            [self._measure.name, *(percent(portfolio.risk(self._measure), 2) for portfolio in self)],
            [plots.REWARD, *(percent(portfolio.reward, 2) for portfolio in self)],
            ["Reward/risk", *(number(portfolio.ratio(self._measure)) for portfolio in self)],
        ]
        if any(portfolio.gap for portfolio in self):
            rows.append(["Gap", *(percent(portfolio.gap) for portfolio in self)])
        for j, market in enumerate(self[0].markets if self else ()):
            rows.append([market, *(number(portfolio.weights[j], 3) for portfolio in self)])
        return html_table(["Portfolio", *map(str, range(len(self)))], rows)
