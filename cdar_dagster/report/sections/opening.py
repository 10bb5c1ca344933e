"""The top of the report: banners, which are only for what needs action."""

from dataclasses import dataclass

from cdar_dagster.analysis import checks
from cdar_dagster.analysis.run import Run
from cdar_dagster.report.verdict import caveat
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.trading import Concern, TargetDecision
from cdar_dagster.trading import levels
from cdar_dagster.trading.notices import banners
from cdar_dagster.validation.coverage import shortfalls


@dataclass(frozen=True)
class OpeningView:
    notices: list[str]
    alerts: list[str]
    infeasibility: str | None


def view(run: Run) -> OpeningView:
    allocation = run[Allocation]
    alerts = checks.percent_limits(run)
    if not caveat(run):  # else the fit is not the target's
        alerts += checks.doubtful_answer(run) + checks.expected_loss(run) + shortfalls(run)
    if levels.underwater(run).is_held:
        alerts += past_levels(run)
    return OpeningView(banners(run), alerts, None if allocation.is_feasible else allocation.summary.explanation)


def past_levels(run: Run) -> list[str]:
    """The deeper level that is passed, and any long time under water. A banner may have named the shut-down level."""
    if shutdown := levels.past_shutdown_level(run):
        deepest = [] if banners(run) and run[TargetDecision].has(Concern.PAST_FLOOR) else shutdown
    else:
        deepest = levels.past_warning_level(run)
    return deepest + levels.too_long_under_water(run)
