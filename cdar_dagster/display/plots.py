"""The two plots that the report and a notebook share: an equity curve over its drawdown, and a frontier."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cdar_dagster.display.canvas import BLUE, RED, canvas, in_percent, over_time, styled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REWARD = "Reward a year"


def equity_over_drawdown(
    times: np.ndarray, equity: np.ndarray, drawdowns: np.ndarray, xlabel: str = "", *, wide: bool = True
) -> Figure:
    """The cumulative return above, and its drawdown below. `times` are dates, or numbers that `xlabel` names."""
    figure, above = canvas(xlabel, "Cumulative return", wide=wide, height=4.4)
    left, bottom, width, height = above.get_position().bounds
    below = styled(figure.add_axes((left, bottom, width, 0.3 * height), sharex=above), xlabel, "Drawdown")
    above.set_position((left, bottom + 0.35 * height, width, 0.65 * height))
    above.plot(times, equity, color=BLUE, linewidth=1.2)
    below.fill_between(times, -drawdowns, color=RED, alpha=0.55, linewidth=0)
    below.locator_params("y", nbins=4)
    for axes in (above, below):
        if np.issubdtype(times.dtype, np.datetime64):
            over_time(axes)
        else:
            axes.margins(x=0)
            in_percent(axes.yaxis)
    above.set_xlabel("")
    above.tick_params(labelbottom=False)
    return figure


def reward_against_risk(measure_name: str, risks: np.ndarray, rewards: np.ndarray) -> Figure:
    figure, axes = canvas(measure_name, REWARD)
    axes.plot(risks, rewards, "o-", color=BLUE, markersize=3.5, label="Summed")
    in_percent(axes.xaxis, axes.yaxis)
    return figure
