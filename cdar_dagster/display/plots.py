"""The two plots that the report and a notebook share: an equity curve over its drawdown, and a frontier."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np

from cdar_dagster.display.canvas import BLUE, RED, canvas, in_percent, over_time, styled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

REWARD = "Annual return"


def equity_over_drawdown(
    times: np.ndarray,
    equity: np.ndarray,
    drawdowns: np.ndarray,
    xlabel: str = "",
    *,
    wide: bool = True,
    axes: Axes | None = None,
) -> Figure:
    """The cumulative return above, and its drawdown below. `times` are dates, or numbers that `xlabel` names.

    In `axes` of the caller's, both share one scale, on which the drawdown hangs from 0.
    """
    if axes is None:
        above, below = _two_panels(xlabel, wide=wide)
    else:
        above = below = axes
        axes.set(xlabel=xlabel, ylabel="Cumulative return and drawdown")
    above.plot(times, equity, color=BLUE, linewidth=1.2, label="Cumulative return")
    below.fill_between(times, -drawdowns, color=RED, alpha=0.55, linewidth=0, label="Drawdown")
    for panel in (above, below):
        if np.issubdtype(times.dtype, np.datetime64):
            over_time(panel)
        else:
            panel.margins(x=0)
            in_percent(panel.yaxis)
    return _figure_of(above)


def _two_panels(xlabel: str, *, wide: bool) -> tuple[Axes, Axes]:
    figure, above = canvas(xlabel, "Cumulative return", wide=wide, height=4.4)
    left, bottom, width, height = above.get_position().bounds
    below = styled(figure.add_axes((left, bottom, width, 0.3 * height), sharex=above), xlabel, "Drawdown")
    above.set_position((left, bottom + 0.35 * height, width, 0.65 * height))
    above.set_xlabel("")
    above.tick_params(labelbottom=False)
    below.locator_params("y", nbins=4)
    return above, below


def reward_against_risk(measure_name: str, risks: np.ndarray, rewards: np.ndarray, axes: Axes | None = None) -> Figure:
    """In `axes` of the caller's, each frontier that is drawn takes the next colour."""
    colour = None
    if axes is None:
        _, axes = canvas(measure_name, REWARD)
        colour = BLUE
    has_other_measure = bool(axes.lines) and axes.get_xlabel() != measure_name
    axes.set(xlabel="Risk" if has_other_measure else measure_name, ylabel=REWARD)
    axes.plot(risks, rewards, "o-", color=colour, markersize=3.5, label=measure_name)
    in_percent(axes.xaxis, axes.yaxis)
    return _figure_of(axes)


def _figure_of(axes: Axes) -> Figure:
    return cast("Figure", axes.get_figure(root=True))
