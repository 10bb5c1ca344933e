"""Which strategies fall together: what each lost in the allocation's deepest drawdowns, and their correlation."""

from dataclasses import dataclass

import numpy as np

from cdar_dagster.analysis.run import Run
from cdar_dagster.display.formats import NONE, number, percent
from cdar_dagster.report.pieces import Shaded
from cdar_dagster.report.weights import caveat, held_markets
from cdar_dagster.results.allocation import Allocation, DrawdownEpisode
from cdar_dagster.risk.drawdowns import Floats

_EPISODES_SHOWN = 4
_MARKETS_SHOWN = 8

Line = tuple[str, list[Shaded]]


@dataclass(frozen=True)
class TogetherView:
    episodes: list[DrawdownEpisode]
    losses: list[Line]
    """For each market shown, then any others together, then all: the return in each episode."""
    correlations: list[Line]


def view(run: Run) -> TogetherView | None:
    """Of the held markets, those that lost most in these drawdowns. None unless several are held."""
    allocation = run[Allocation]
    episodes = sorted(allocation.episodes, key=lambda episode: -episode.depth)[:_EPISODES_SHOWN]
    held = held_markets(allocation.weights)
    if len(held) < 2 or not episodes or caveat(run):
        return None
    curves = run.inputs.curves
    weights = np.array([allocation.weights[market] for market in held])
    positions = curves.returns[:, [curves.markets.index(market) for market in held]] * weights
    falls = [
        (curves.dates > np.datetime64(each.peak)) & (curves.dates <= np.datetime64(each.trough)) for each in episodes
    ]
    parts = np.array([positions[is_falling].sum(axis=0) for is_falling in falls]).T
    shown, others = np.split(np.argsort(parts.sum(axis=1), kind="stable"), [_MARKETS_SHOWN])
    labels = [f"{place}. {held[j]}" for place, j in enumerate(shown, 1)]

    largest = np.abs(parts[shown]).max() or 1
    losses = [
        (label, [Shaded(percent(part), abs(part) / largest, part < 0) for part in parts[j]])
        for label, j in zip(labels, shown, strict=True)
    ]
    if len(others):
        losses.append((f"{len(others)} more", [Shaded(percent(part)) for part in parts[others].sum(axis=0)]))
    losses.append(("All", [Shaded(percent(part)) for part in parts.sum(axis=0)]))
    correlations = [(str(place), cells) for place, cells in enumerate(_correlations(positions[:, shown]), 1)]
    return TogetherView(episodes, losses, correlations)


def _correlations(positions: Floats) -> list[list[Shaded]]:
    """A position that never moves has none."""
    with np.errstate(invalid="ignore", divide="ignore"):
        matrix = np.atleast_2d(np.corrcoef(positions.T))

    def cell(i: int, j: int) -> Shaded:
        value = matrix[i, j]
        if i == j:
            return Shaded("")
        return Shaded(NONE) if np.isnan(value) else Shaded(number(value), abs(value), value > 0)

    return [[cell(i, j) for j in range(len(matrix))] for i in range(len(matrix))]
