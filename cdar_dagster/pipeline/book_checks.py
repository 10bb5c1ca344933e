"""The checks on the book, and the last step of a run: it fails if the night needs a person.

That step comes after the publish and beside the assets that trade, so a cut target still reaches them.
"""

from collections.abc import Iterator

import dagster as dg

from cdar_dagster.analysis.run import Run
from cdar_dagster.errors import AttentionError
from cdar_dagster.pipeline.announcements import report_outside_run, unheard_target
from cdar_dagster.pipeline.failures import plain_failures
from cdar_dagster.pipeline.metadata import check_result
from cdar_dagster.pipeline.resuming import night_to_check
from cdar_dagster.pipeline.specs import NO_CONFIG, asset_key, job_name, publish_step_name
from cdar_dagster.results.trading import TargetDecision
from cdar_dagster.study import Study
from cdar_dagster.trading import levels
from cdar_dagster.workflow.checks import Check, Severity, require_allocation
from cdar_dagster.workflow.nights import Published


def _attention(run: Run) -> list[str]:
    attention = run[TargetDecision].night.attention
    return [attention] if attention else []


_LEVELS = [
    Check(
        "book",
        "below_warning_level",
        "The book's current drawdown is within the warning level.",
        levels.past_warning_level,
        figures=lambda run: {
            "drawdown": levels.underwater(run).drawdown,
            "allowed": levels.policy_in_force(run).warning_drawdown,
        },
    ),
    Check(
        "book",
        "below_shutdown_level",
        "The book's current drawdown is within the shut-down level.",
        levels.past_shutdown_level,
        figures=lambda run: {
            "drawdown": levels.underwater(run).drawdown,
            "allowed": levels.policy_in_force(run).max_drawdown,
        },
    ),
    Check(
        "book",
        "not_too_long_under_water",
        "The book has been under water for no longer than `mandate.max_underwater_days`.",
        levels.too_long_under_water,
        figures=lambda run: {
            "underwater_days": levels.underwater(run).underwater_days,
            "allowed": run.study.mandate.max_underwater_days,
        },
    ),
]
BOOK_CHECKS = [
    *_LEVELS,
    Check(
        "book",
        "nobody_is_needed",
        "Nothing needs a person's attention. If something does, the run fails after it has published.",
        _attention,
        severity=Severity.ERROR,
        is_wanted=lambda study: bool(study.account),
    ),
]


def step_name(study: Study) -> str:
    return f"{study.name}__book_checks"


def book_checks(study: Study) -> dg.AssetChecksDefinition:
    book = asset_key(study, "book")
    specs = [
        dg.AssetCheckSpec(
            check.name,
            asset=asset_key(study, asset),
            description=check.description,
            additional_deps=[] if asset == "book" else [book],
        )
        for asset, check in _placed(study)
    ]

    @dg.multi_asset_check(name=step_name(study), specs=specs, can_subset=True, config_schema=NO_CONFIG)
    def evaluate(context: dg.AssetCheckExecutionContext) -> Iterator[dg.AssetCheckResult]:
        selected = context.selected_asset_check_keys
        is_after_publish = any(key.asset_key == book for key in selected)
        publish = publish_step_name(study)
        steps = context.run.step_keys_to_execute  # a retry has the whole job, and executes a part of it
        follows_publish = publish in steps if steps else context.job_def.has_node_named(publish)
        with plain_failures():
            run = night_to_check(study, follows_publish=follows_publish)
            for result, spec in zip(book_results(run, study), specs, strict=True):
                if spec.key in selected:
                    yield result
                elif is_after_publish:
                    report_outside_run(context.instance, result)
            if is_after_publish:
                tell = context.log.warning if levels.underwater(run).is_held else context.log.info
                for problem in (problem for check in _LEVELS for problem in check.problems(run)):
                    tell(problem)
                if context.run.parent_run_id and not follows_publish:
                    _finish_retry(context, run)
                require_nobody_needed(run)

    return evaluate


def _finish_retry(context: dg.AssetCheckExecutionContext, run: Run) -> None:
    """A retry of this step alone publishes nothing, but the night may since have been accepted on another machine."""
    if target := unheard_target(Published(run, has_new_target=False), context.instance):
        report_outside_run(context.instance, target)
    if levels.is_alarming(run):
        context.log.warning(
            "This retry read no data: it only checked the last night again. "
            f"Once the data is fixed, launch a new run of {job_name(run.study)}."
        )


def book_results(run: Run, study: Study) -> list[dg.AssetCheckResult]:
    """The result of each of the study's checks on the book."""
    return [check_result(check, asset_key(study, asset), run) for asset, check in _placed(study)]


def require_nobody_needed(run: Run) -> None:
    """Fail a night that is published already, so that alerts fire: an alarming one, or an infeasible one."""
    if levels.is_alarming(run):
        raise AttentionError(run[TargetDecision].night.attention)
    require_allocation(run)


def _placed(study: Study) -> list[tuple[str, Check]]:
    """Each check with its asset. The levels are on `allocation` too, since programs know them by those keys."""
    on_book = [("book", check) for check in BOOK_CHECKS if check.is_wanted(study)]
    return [*on_book, *(("allocation", check) for check in _LEVELS)]
