"""A study's research assets: the curves, and one asset for each stage."""

from collections.abc import Iterator
from typing import Any

import dagster as dg

from cdar_dagster.analysis.grid import cells
from cdar_dagster.errors import InputError, LockedError
from cdar_dagster.pipeline import metadata, steps
from cdar_dagster.pipeline.fail_safe import failing_safe
from cdar_dagster.pipeline.failures import WAIT_FOR_WRITER, no_other_retries, plain_failures, require_live
from cdar_dagster.pipeline.fan_out import fanned_out
from cdar_dagster.pipeline.specs import NO_CONFIG, ONE_RUN, asset_key, identity, launch_on, table_metadata
from cdar_dagster.store.staging import open_staging
from cdar_dagster.study import Study
from cdar_dagster.workflow.nights import begin, read_inputs
from cdar_dagster.workflow.runs import layout_of
from cdar_dagster.workflow.stages import CURVES, PORTFOLIOS, STAGES, Stage, Tasks


def study_assets(study: Study) -> list[dg.AssetsDefinition]:
    return [_equity_curves(study), *(_computed(study, stage) for stage in STAGES)]


def _equity_curves(study: Study) -> dg.AssetsDefinition:
    usable = dg.AssetCheckSpec(
        "input_is_usable",
        asset=asset_key(study, CURVES),
        blocking=True,
        description="The source is unambiguous, has gains or losses, and has every market that a setting names.",
    )

    @dg.asset(
        **identity(study, CURVES, "Each market's return in each period, as a fraction of capital.", "data"),
        deps=[dg.AssetKey.from_user_string(upstream) for upstream in study.deps],
        kinds={"polars", "duckdb"},
        metadata=table_metadata(study, CURVES, {}),
        config_schema=NO_CONFIG,
        backfill_policy=ONE_RUN,
        check_specs=[usable],
        output_required=False,
        retry_policy=WAIT_FOR_WRITER,
    )
    def equity_curves(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:
        with no_other_retries(), plain_failures(), failing_safe(study, context, WAIT_FOR_WRITER):
            try:
                read = read_inputs(study, launch_on(context.instance, context.run.run_id))
                with open_staging(layout_of(study)) as store:
                    require_live(context)
                    run = begin(store, read).load()
                described = metadata.curves(run.inputs)
            except LockedError:
                raise  # which says nothing of the input
            except InputError as error:
                yield dg.AssetCheckResult(passed=False, description=metadata.plain(str(error)))
                raise
        if study.holdings and read.holdings is not None and read.holdings.is_empty():
            context.log.warning(f"{study.holdings.path} has no holdings yet. `cdar adopt` adds the target to it.")
        warnings = read.inputs.curves.notes.warnings
        for warning in warnings:
            context.log.warning(warning)
        yield dg.MaterializeResult(
            metadata=described,
            data_version=dg.DataVersion(run.id),
            check_results=[dg.AssetCheckResult(passed=True, metadata={"warnings": len(warnings)})],
        )

    return equity_curves


def _computed(study: Study, stage: Stage) -> dg.AssetsDefinition:
    grid = dg.StaticPartitionsDefinition([cell.key for cell in cells(study)])
    spec: dict[str, Any] = identity(study, stage.name, stage.description, stage.theme) | {
        "deps": [asset_key(study, name) for name in stage.needs],
        "kinds": {"cvxpy" if isinstance(stage.compute, Tasks) else "numpy", "duckdb"},
        "metadata": table_metadata(study, stage.first_table, stage.lineage),
        "partitions_def": grid if stage.name == PORTFOLIOS else None,
        "backfill_policy": ONE_RUN,
    }
    if study.execution and isinstance(stage.compute, Tasks):
        return fanned_out(study, stage, stage.compute.unit, study.execution.chunks, **spec)

    @dg.asset(**spec, config_schema=NO_CONFIG, output_required=False)
    def computed(context: dg.OpExecutionContext) -> Iterator[dg.MaterializeResult]:
        with plain_failures(), failing_safe(study, context):
            yield from steps.compute(stage, study, context)

    return computed
