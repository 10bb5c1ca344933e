"""The steps that run the checks on a study's research assets."""

from collections.abc import Iterator
from contextlib import nullcontext

import dagster as dg

from cdar_dagster.pipeline.fail_safe import fail_safe_in_step, failing_safe
from cdar_dagster.pipeline.failures import plain_failures, skipped_if_early
from cdar_dagster.pipeline.metadata import check_result
from cdar_dagster.pipeline.resuming import repeated_run, run_of_step
from cdar_dagster.pipeline.specs import NO_CONFIG, asset_key
from cdar_dagster.study import Study
from cdar_dagster.workflow.checks import CHECKS, Check, Severity
from cdar_dagster.workflow.stages import STAGES, results_of


def study_checks(study: Study) -> list[dg.AssetChecksDefinition]:
    wanted = [check for check in CHECKS if check.is_wanted(study)]
    assets = dict.fromkeys(check.asset for check in wanted)
    return [_checks_on(study, asset, [check for check in wanted if check.asset == asset]) for asset in assets]


def _checks_on(study: Study, asset: str, group: list[Check]) -> dg.AssetChecksDefinition:
    """One step for all of an asset's checks."""
    key = asset_key(study, asset)
    sources = [name for stage in STAGES if stage.name == asset for name in (asset, *stage.needs)]
    specs = [
        dg.AssetCheckSpec(
            check.name, asset=key, description=check.description, blocking=check.severity is Severity.BLOCKING
        )
        for check in group
    ]
    can_block = any(spec.blocking for spec in specs)

    @dg.multi_asset_check(name=f"{study.name}__{asset}_checks", specs=specs, can_subset=True, config_schema=NO_CONFIG)
    def evaluate(context: dg.AssetCheckExecutionContext) -> Iterator[dg.AssetCheckResult]:
        step = context.op_execution_context
        # A step with no blocking check holds nothing back, so the publish follows even if it fails.
        safety = failing_safe(study, step) if can_block else nullcontext()
        with plain_failures(), skipped_if_early(step), safety:
            run = repeated_run(study, step)
            if run is None:
                with run_of_step(study, step, sources) as staged:
                    run = staged.load(results_of(sources))
            for check, spec in zip(group, specs, strict=True):
                if spec.key not in context.selected_asset_check_keys:
                    continue
                result = check_result(check, key, run)
                if not result.passed and check.severity is not Severity.ERROR:
                    problems = str(result.metadata["problems"].value)
                    if spec.blocking:
                        fail_safe_in_step(study, step, f"The check {check.name} failed. {problems}")
                    else:
                        context.log.warning(problems)
                yield result

    return evaluate
