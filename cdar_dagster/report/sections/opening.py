"""The top of the report: banners, which are only for what needs action."""

from dataclasses import dataclass

from cdar_dagster.analysis import checks
from cdar_dagster.analysis.remedies import remedies
from cdar_dagster.analysis.run import Run
from cdar_dagster.report.weights import caveat
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.trading import Concern, TargetDecision
from cdar_dagster.study.overrides import Changes
from cdar_dagster.trading import levels
from cdar_dagster.trading.notices import banners
from cdar_dagster.validation.coverage import shortfalls


@dataclass(frozen=True)
class OpeningView:
    notices: list[str]
    alerts: list[str]
    infeasibility: str | None
    remedies: list[Changes]
    """Changes to the settings that work, where the allocation is infeasible or ruinous."""


def view(run: Run) -> OpeningView:
    allocation = run[Allocation]
    infeasibility = None if allocation.is_feasible else allocation.summary.explanation
    is_unusable = infeasibility or (checks.ruinous_weights(run) and not caveat(run))
    return OpeningView(banners(run), alerts(run), infeasibility, remedies(run.inputs) if is_unusable else [])


def alerts(run: Run) -> list[str]:
    """The warnings that come before any answer, in the report, the terminal and the workbook."""
    found = checks.percent_limits(run)
    if not caveat(run):  # else the fit is not the target's
        found += checks.doubtful_answer(run) + checks.expected_loss(run) + shortfalls(run)
    if levels.underwater(run).is_held:
        found += past_levels(run)
    return found


def past_levels(run: Run) -> list[str]:
    """The deeper level that is passed, and any long time under water. A banner may have named the shut-down level."""
    if shutdown := levels.past_shutdown_level(run):
        deepest = [] if banners(run) and run[TargetDecision].has(Concern.PAST_FLOOR) else shutdown
    else:
        deepest = levels.past_warning_level(run)
    return deepest + levels.too_long_under_water(run)
