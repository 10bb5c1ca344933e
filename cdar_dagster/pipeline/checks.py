"""A study's asset checks, but for the one on its input, which runs as the input is read."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import dagster as dg
import polars as pl

from cdar_dagster.analysis import checks
from cdar_dagster.analysis.inputs import Inputs
from cdar_dagster.errors import CdarError
from cdar_dagster.pipeline.assets import key
from cdar_dagster.pipeline.metadata import plain
from cdar_dagster.pipeline.nights import past_of
from cdar_dagster.pipeline.runs import CURVES, NO_CONFIG, current_run, plain_failures, skipped_if_early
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
    figures: Callable[[Inputs], Mapping[str, float]] = lambda _: {}
    """For the UI to plot."""


def _share_of_limits(inputs: Inputs) -> dict[str, float]:
    names = [measure.name for measure in inputs.study.mandate.measures]
    risks = inputs.tables["allocation_limits"].filter(pl.col("name").is_in(names), pl.col("allowed") > 0)
    found = {"share_of_limit": max(risks["reached"] / risks["allowed"])} if len(risks) else {}
    return found | next(inputs.tables["allocation_outlook"].select("chance").iter_rows(named=True), {})


def _held_share(inputs: Inputs) -> dict[str, float]:
    rows = inputs.tables["walk_forward_coverage"].filter(strategy="calibrated", name=coverage.ALL)
    return next(rows.select("held_share", "confidence", "independent_spans").iter_rows(named=True), {})


def _standing(figure: str, level: str) -> Callable[[Inputs], dict[str, float]]:
    return lambda inputs: {figure: levels.standing(inputs)[1][figure], "allowed": getattr(inputs.study.mandate, level)}


CHECKS = (
    Check(
        CURVES,
        "data_is_fresh",
        "The last period is no older than `source.max_age_days`.",
        checks.stale_data,
        figures=lambda inputs: {"age_days": checks.age_days(inputs)},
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
        "As its limit rises, each frontier's reward never falls and, but for whole numbers, grows ever more slowly.",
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
        level="blocking",
    ),
    Check(
        "allocation",
        "below_warning_level",
        "The book's current drawdown is within `mandate.warning_drawdown`.",
        levels.past_warning_level,
        figures=_standing("drawdown", "warning_drawdown"),
    ),
    Check(
        "allocation",
        "below_shutdown_level",
        "The book's current drawdown is within `mandate.shutdown_drawdown`.",
        levels.past_shutdown_level,
        figures=_standing("drawdown", "shutdown_drawdown"),
    ),
    Check(
        "allocation",
        "not_too_long_under_water",
        "The book has been under water for no longer than `mandate.max_underwater_days`.",
        levels.too_long_under_water,
        figures=_standing("underwater_days", "max_underwater_days"),
    ),
    Check(
        "walk_forward",
        "limits_held_as_promised",
        "On later periods, the calibrated rule's limits held about as often as `mandate.confidence` promises.",
        coverage.shortfalls,
        figures=_held_share,
        wanted=lambda study: bool(study.mandate.confidence and study.walk_forward),
    ),
)


def require_blocking(inputs: Inputs) -> None:
    """For whatever publishes. Dagster holds a step back only for a check that has failed in the same run."""
    for check in CHECKS:
        if check.level == "blocking" and (problems := check.problems(inputs)):
            raise CdarError(f"The check {check.name} failed. {problems[0]}")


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

    @dg.multi_asset_check(name=f"{study.name}__{asset}_checks", specs=specs, can_subset=True, config_schema=NO_CONFIG)
    def evaluate(context: dg.AssetCheckExecutionContext) -> Iterator[dg.AssetCheckResult]:
        with plain_failures(), skipped_if_early(context.op_execution_context):
            yield from results(context)

    def results(context: dg.AssetCheckExecutionContext) -> Iterator[dg.AssetCheckResult]:
        with current_run(study, context.run.run_id) as run:
            run.require(sources)
            inputs = run.inputs(tables_of(sources))
            if asset == "allocation":
                inputs = replace(inputs, tables={**inputs.tables, **book(inputs, past_of(study, run.work))})
        for check, spec in zip(group, specs, strict=True):
            if spec.key not in context.selected_asset_check_keys:
                continue
            found = check.problems(inputs)
            problems, figures = (
                " ".join(found[:_PROBLEMS_SHOWN]),
                {"problem_count": len(found), **check.figures(inputs)},
            )
            if problems and check.level == "warning":
                context.log.warning(problems)
            yield dg.AssetCheckResult(
                check_name=check.name,
                asset_key=spec.asset_key,
                passed=not problems,
                description=plain(problems) or None,
                metadata=figures | ({"problems": problems} if problems else {}),
                severity=dg.AssetCheckSeverity.WARN if check.level == "warning" else dg.AssetCheckSeverity.ERROR,
            )

    return evaluate
