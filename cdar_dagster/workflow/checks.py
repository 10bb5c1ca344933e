"""The registry of checks on the research assets. The check on the input runs as that is read."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto

from cdar_dagster.analysis import checks
from cdar_dagster.analysis.remedies import remedies
from cdar_dagster.analysis.run import Run
from cdar_dagster.errors import CdarError, InfeasibleError
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.trading import TargetDecision
from cdar_dagster.results.validation import Strategy, WalkForwardTest
from cdar_dagster.store.layout import Layout
from cdar_dagster.store.staging import utc_now
from cdar_dagster.study import Study
from cdar_dagster.study.overrides import with_choices
from cdar_dagster.trading.finding import problems_of
from cdar_dagster.trading.freshness import source_age
from cdar_dagster.validation import coverage
from cdar_dagster.workflow.stages import CURVES


class Severity(Enum):
    WARNING = auto()
    ERROR = auto()
    BLOCKING = auto()
    """An error that stops the run before it publishes."""


@dataclass(frozen=True)
class Check:
    """One asset check. Its functions get a run with the results of its asset, and of those just upstream."""

    asset: str
    name: str
    description: str
    problems: Callable[[Run], list[str]]
    severity: Severity = Severity.WARNING
    is_wanted: Callable[[Study], bool] = lambda _: True
    figures: Callable[[Run], Mapping[str, float]] = lambda _: {}
    """For the UI to plot."""


def _old_source(run: Run) -> list[str]:
    return problems_of(source_age(run, utc_now()))


def _age_days(run: Run) -> dict[str, float]:
    age = source_age(run, utc_now())
    return {"age_days": age.size} if age else {}


def _share_of_limits(run: Run) -> dict[str, float]:
    allocation = run[Allocation]
    names = [measure.name for measure in run.study.mandate.measures]
    shares = [limit.reached / limit.allowed for limit in allocation.limits if limit.name in names and limit.allowed > 0]
    figures = {"share_of_limit": max(shares)} if shares else {}
    if allocation.outlook:
        figures["chance"] = allocation.outlook.chance
    return figures


def _held_share(run: Run) -> dict[str, float]:
    joint = run[WalkForwardTest].joint_coverage(Strategy.CALIBRATED)
    if joint is None or joint.confidence is None:
        return {}
    return {
        "held_share": joint.held_share,
        "confidence": joint.confidence,
        "independent_spans": joint.independent_spans,
    }


CHECKS = [
    Check(
        CURVES,
        "data_is_fresh",
        "The last period is no older than `source.max_age_days`.",
        _old_source,
        figures=_age_days,
        is_wanted=lambda study: study.source.max_age_days is not None,
    ),
    Check(
        "efficient_frontiers",
        "portfolios_meet_limits",
        "Recomputed from its stored weights, every portfolio meets its risk limit and its bounds.",
        checks.broken_limits,
        severity=Severity.BLOCKING,
    ),
    Check(
        "efficient_frontiers",
        "frontiers_are_concave",
        "Each frontier's reward never falls as its limit rises. "
        "Without integer constraints, each frontier is also concave.",
        checks.bent_frontiers,
    ),
    Check(
        "reward_risk",
        "genetic_search_agrees",
        "Differential evolution comes within 2% of the LP's best ratio, and never beats it.",
        checks.search_disagrees,
        is_wanted=lambda study: study.genetic_check,
    ),
    Check(
        "allocation",
        "mandate_is_feasible",
        "Some portfolio meets the mandate.",
        checks.infeasible_mandate,
        severity=Severity.ERROR,
    ),
    Check(
        "allocation",
        "limits_are_fractions",
        "No limit or drawdown level of the mandate is above 1, as it would be if written in percent.",
        checks.percent_limits,
    ),
    Check(
        "allocation",
        "answer_is_beyond_doubt",
        "The allocation is proven optimal, is not mostly cash, did not lose all of the capital on the history, and "
        "is true parity if that was asked for.",
        checks.doubtful_answer,
    ),
    Check(
        "allocation",
        "reward_is_expected",
        "The expected out-of-sample return is not negative.",
        checks.expected_loss,
    ),
    Check(
        "allocation",
        "allocation_meets_limits",
        "Recomputed from its stored weights, the allocation meets the mandate's limits and its bounds. "
        "With a confidence, its limits hold that often on fresh paths.",
        checks.broken_mandate,
        figures=_share_of_limits,
        severity=Severity.BLOCKING,
    ),
    Check(
        "walk_forward",
        "limits_held_as_promised",
        "In the walk-forward test, the calibrated weights' limits held about as often as `mandate.confidence` "
        "promises.",
        coverage.shortfalls,
        figures=_held_share,
        is_wanted=lambda study: bool(study.mandate.confidence and study.walk_forward),
    ),
]


def require_blocking(run: Run) -> None:
    """For whatever publishes. Dagster holds a step back only for a check that has failed in the same run."""
    for check in CHECKS:
        if check.severity is Severity.BLOCKING and (problems := check.problems(run)):
            raise CdarError(f"The check {check.name} failed. {problems[0]}")


def require_allocation(run: Run) -> None:
    """Fail a published run whose mandate is infeasible. The error ends with the changes that would work."""
    for problem in checks.infeasible_mandate(run):
        fate_of_target = run[TargetDecision].night.attention if run.target else None
        said = [problem, fate_of_target, f"{Layout(run.study.folder).report} shows what is feasible."]
        raise InfeasibleError(with_choices(" ".join(filter(None, said)), remedies(run.inputs)))
