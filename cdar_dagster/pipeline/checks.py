"""A study's asset checks, but for the one on its input, which runs as the input is read."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import dagster as dg

from cdar_dagster.analysis import checks
from cdar_dagster.analysis.inputs import Inputs
from cdar_dagster.pipeline.assets import key
from cdar_dagster.pipeline.metadata import plain
from cdar_dagster.pipeline.nights import past_of
from cdar_dagster.pipeline.runs import CURVES, current_run, plain_failures
from cdar_dagster.pipeline.stages import STAGES, tables_of
from cdar_dagster.study import Study
from cdar_dagster.trading import levels
from cdar_dagster.trading.book import book
from cdar_dagster.validation import coverage

_PROBLEMS_SHOWN = 5


@dataclass(frozen=True)
class Check:
    asset: str
    name: str
    description: str
    problems: Callable[[Inputs], list[str]]
    level: Literal["warning", "error", "blocking"] = "warning"
    wanted: Callable[[Study], bool] = lambda _: True


CHECKS = (
    Check(
        CURVES,
        "data_is_fresh",
        "The last period is no older than `source.max_age_days`.",
        checks.stale_data,
        wanted=lambda study: study.source.max_age_days is not None,
    ),
    Check(
        "efficient_frontiers",
        "portfolios_meet_limits",
        "Recomputed from its stored weights, every portfolio meets its risk limit and its bounds.",
        checks.broken_limits,
        level="blocking",
    ),
    Check(
        "efficient_frontiers",
        "frontiers_are_concave",
        "As its limit rises, each frontier's reward never falls, and grows ever more slowly.",
        checks.bent_frontiers,
    ),
    Check(
        "reward_risk",
        "genetic_search_agrees",
        "Differential evolution comes within 2% of the LP's best ratio, and never beats it.",
        checks.search_disagrees,
        wanted=lambda study: study.genetic_check,
    ),
    Check(
        "allocation",
        "mandate_is_feasible",
        "Some portfolio meets the mandate.",
        checks.infeasible_mandate,
        level="error",
    ),
    Check(
        "allocation",
        "limits_are_fractions",
        "No limit or drawdown level of the mandate is above 1, as it would be if written in percent.",
        checks.percent_limits,
    ),
    Check(
        "allocation",
        "allocation_meets_limits",
        "Recomputed from its stored weights, the allocation meets the mandate's limits and its bounds. "
        "With a confidence, its limits hold that often on fresh paths.",
        checks.broken_mandate,
        level="blocking",
    ),
    Check(
        "allocation",
        "below_warning_level",
        "The book's current drawdown is within `mandate.warning_drawdown`.",
        levels.past_warning_level,
    ),
    Check(
        "allocation",
        "below_shutdown_level",
        "The book's current drawdown is within `mandate.shutdown_drawdown`.",
        levels.past_shutdown_level,
    ),
    Check(
        "allocation",
        "not_too_long_under_water",
        "The book has been under water for no longer than `mandate.max_underwater_days`.",
        levels.too_long_under_water,
    ),
    Check(
        "walk_forward",
        "limits_held_as_promised",
        "On later periods, the calibrated rule's limits held about as often as `mandate.confidence` promises.",
        coverage.shortfalls,
        wanted=lambda study: bool(study.mandate.confidence and study.walk_forward),
    ),
)


def study_checks(study: Study) -> list[dg.AssetChecksDefinition]:
    wanted = [check for check in CHECKS if check.wanted(study)]
    assets = dict.fromkeys(check.asset for check in wanted)
    return [_checks_on(study, asset, [check for check in wanted if check.asset == asset]) for asset in assets]


def _checks_on(study: Study, asset: str, group: list[Check]) -> dg.AssetChecksDefinition:
    """One step for all of an asset's checks. It reads the asset's tables, and those that they were made from."""
    sources = [name for stage in STAGES if stage.name == asset for name in (asset, *stage.needs)]
    specs = [
        dg.AssetCheckSpec(
            check.name, asset=key(study, asset), description=check.description, blocking=check.level == "blocking"
        )
        for check in group
    ]

    @dg.multi_asset_check(name=f"{study.name}__{asset}_checks", specs=specs, can_subset=True)
    def evaluate(context: dg.AssetCheckExecutionContext) -> Iterator[dg.AssetCheckResult]:
        with plain_failures(), current_run(study, context.run.run_id) as run:
            run.require(sources)
            inputs = run.inputs(tables_of(sources))
            if asset == "allocation":
                inputs = replace(inputs, tables={**inputs.tables, **book(inputs, past_of(study, run.work))})
        for check, spec in zip(group, specs, strict=True):
            if spec.key not in context.selected_asset_check_keys:
                continue
            problems = " ".join(check.problems(inputs)[:_PROBLEMS_SHOWN])
            if problems and check.level == "warning":
                context.log.warning(problems)
            yield dg.AssetCheckResult(
                check_name=check.name,
                asset_key=spec.asset_key,
                passed=not problems,
                description=plain(problems) or None,
                metadata={"problems": problems} if problems else None,
                severity=dg.AssetCheckSeverity.WARN if check.level == "warning" else dg.AssetCheckSeverity.ERROR,
            )

    return evaluate
