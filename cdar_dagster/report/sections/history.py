"""The allocation on the history that it was fitted to: its curve, risks, deepest drawdowns and limits."""

from dataclasses import dataclass

from cdar_dagster.analysis.run import Run
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.report import figures
from cdar_dagster.report.figure_cache import svg
from cdar_dagster.report.track_record import on_history
from cdar_dagster.results.allocation import Allocation, AllocationSummary, DrawdownEpisode, PricedLimit, RiskFigure
from cdar_dagster.risk.measures import CompoundedMaxDD

_EPISODES_SHOWN = 5


@dataclass(frozen=True)
class HistoryView:
    summary: AllocationSummary
    portfolio: Portfolio
    figure: str
    risks: list[RiskFigure]
    """Those that are fractions of capital."""
    compounded_drawdown: float
    deepest_episodes: list[DrawdownEpisode]
    episode_count: int
    limits: list[PricedLimit]


def view(run: Run) -> HistoryView | None:
    allocation = run[Allocation]
    if not allocation.is_feasible:
        return None
    risks = {row.measure: row for row in allocation.risks}
    compounded = risks.pop(CompoundedMaxDD().name)
    estimated_periods = run.inputs.curves.estimated_periods
    return HistoryView(
        summary=allocation.summary,
        portfolio=on_history(run),
        figure=svg(run.study, figures.equity_and_underwater, allocation.curve.frame, estimated_periods),
        risks=list(risks.values()),
        compounded_drawdown=compounded.value,
        deepest_episodes=sorted(allocation.episodes, key=lambda episode: -episode.depth)[:_EPISODES_SHOWN],
        episode_count=len(allocation.episodes),
        limits=list(allocation.limits),
    )
