"""The registry of asset checks, and the steps that run them. The check on the input runs as that is read."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, auto

import dagster as dg

from cdar_dagster.analysis import checks
from cdar_dagster.analysis.run import Run
from cdar_dagster.errors import CdarError
from cdar_dagster.pipeline.failures import plain_failures, skipped_if_early
from cdar_dagster.pipeline.metadata import plain
from cdar_dagster.pipeline.nights import read_ledger
from cdar_dagster.pipeline.runs import current_run
from cdar_dagster.pipeline.specs import CURVES, NO_CONFIG, asset_key
from cdar_dagster.pipeline.stages import STAGES, results_of
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.validation import Strategy, WalkForwardTest
from cdar_dagster.study import Study
from cdar_dagster.trading import levels
from cdar_dagster.trading.book import book
from cdar_dagster.validation import coverage

_PROBLEMS_SHOWN = 5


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
        checks.stale_data,
        figures=lambda run: {"age_days": checks.age_days(run)},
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
        "As its limit rises, each frontier's reward never falls and, but for whole numbers, grows ever more slowly.",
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
        "The allocation is proven best, is not mostly cash, and is true parity if that was asked for.",
        checks.doubtful_answer,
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
        "allocation",
        "below_warning_level",
        "The book's current drawdown is within `mandate.warning_drawdown`.",
        levels.past_warning_level,
        figures=lambda run: {"drawdown": levels.standing(run).drawdown, "allowed": run.study.mandate.warning_drawdown},
    ),
    Check(
        "allocation",
        "below_shutdown_level",
        "The book's current drawdown is within `mandate.shutdown_drawdown`.",
        levels.past_shutdown_level,
        figures=lambda run: {"drawdown": levels.standing(run).drawdown, "allowed": run.study.mandate.shutdown_drawdown},
    ),
    Check(
        "allocation",
        "not_too_long_under_water",
        "The book has been under water for no longer than `mandate.max_underwater_days`.",
        levels.too_long_under_water,
        figures=lambda run: {
            "underwater_days": levels.standing(run).underwater_days,
            "allowed": run.study.mandate.max_underwater_days,
        },
    ),
    Check(
        "walk_forward",
        "limits_held_as_promised",
        "On later periods, the calibrated rule's limits held about as often as `mandate.confidence` promises.",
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


def study_checks(study: Study) -> list[dg.AssetChecksDefinition]:
    wanted = [check for check in CHECKS if check.is_wanted(study)]
    assets = dict.fromkeys(check.asset for check in wanted)
    return [_checks_on(study, asset, [check for check in wanted if check.asset == asset]) for asset in assets]


def _checks_on(study: Study, asset: str, group: list[Check]) -> dg.AssetChecksDefinition:
    """One step for all of an asset's checks."""
    sources = [name for stage in STAGES if stage.name == asset for name in (asset, *stage.needs)]
    specs = [
        dg.AssetCheckSpec(
            check.name,
            asset=asset_key(study, asset),
            description=check.description,
            blocking=check.severity is Severity.BLOCKING,
        )
        for check in group
    ]

    @dg.multi_asset_check(name=f"{study.name}__{asset}_checks", specs=specs, can_subset=True, config_schema=NO_CONFIG)
    def evaluate(context: dg.AssetCheckExecutionContext) -> Iterator[dg.AssetCheckResult]:
        with plain_failures(), skipped_if_early(context.op_execution_context):
            with current_run(study, context.run.run_id) as staged:
                staged.require(sources)
                run = staged.load(results_of(sources))
                if asset == "allocation":
                    run = run.with_results(book(run.inputs, run.holdings, read_ledger(staged.store, study)))
            for check, spec in zip(group, specs, strict=True):
                if spec.key in context.selected_asset_check_keys:
                    yield _result(check, spec, run, context.log.warning)

    return evaluate


def _result(check: Check, spec: dg.AssetCheckSpec, run: Run, warn: Callable[[str], None]) -> dg.AssetCheckResult:
    found = check.problems(run)
    problems = " ".join(found[:_PROBLEMS_SHOWN])
    is_warning = check.severity is Severity.WARNING
    metadata: dict[str, float | str] = {"problem_count": len(found), **check.figures(run)}
    if problems:
        metadata["problems"] = problems
        if is_warning:
            warn(problems)
    return dg.AssetCheckResult(
        check_name=check.name,
        asset_key=spec.asset_key,
        passed=not problems,
        description=plain(problems) or None,
        metadata=metadata,
        severity=dg.AssetCheckSeverity.WARN if is_warning else dg.AssetCheckSeverity.ERROR,
    )
