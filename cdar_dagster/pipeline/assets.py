"""A study's assets."""

from collections.abc import Iterator
from typing import Any

import dagster as dg

from cdar_dagster.analysis.frontiers import cells
from cdar_dagster.errors import InputError, LockedError
from cdar_dagster.package import code_version
from cdar_dagster.pipeline import lineage, metadata, steps
from cdar_dagster.pipeline.fan_out import fanned_out
from cdar_dagster.pipeline.faults import WAIT_FOR_WRITER, no_other_retries, require_live
from cdar_dagster.pipeline.nights import begin, read_inputs
from cdar_dagster.pipeline.runs import CURVES, NO_CONFIG, PORTFOLIOS, plain_failures
from cdar_dagster.pipeline.stages import STAGES, Stage
from cdar_dagster.store.layout import Layout
from cdar_dagster.store.work import open_work
from cdar_dagster.study import Study

# On every asset, partitioned or not, or else a backfill of the whole study splits into a run a partition.
ONE_RUN = dg.BackfillPolicy.single_run()


def key(study: Study, name: str) -> dg.AssetKey:
    return dg.AssetKey([study.name, name])


def study_assets(study: Study) -> list[dg.AssetsDefinition]:
    return [_equity_curves(study), *(_computed(study, stage) for stage in STAGES)]


def common(study: Study, name: str, description: str) -> dict[str, Any]:
    return {
        "key": key(study, name),
        "group_name": study.name,
        "tags": lineage.tags(name),
        "description": description,
        "code_version": code_version(),
    }


def _equity_curves(study: Study) -> dg.AssetsDefinition:
    usable = dg.AssetCheckSpec(
        "input_is_usable",
        asset=key(study, CURVES),
        blocking=True,
        description="The source reads without doubt, holds gains or losses, and has every market that a setting names.",
    )

    @dg.asset(
        **common(study, CURVES, "Each market's return in each period, as a fraction of capital."),
        deps=[dg.AssetKey.from_user_string(upstream) for upstream in study.source.deps],
        kinds={"polars", "duckdb"},
        metadata=lineage.table_metadata(study, CURVES, CURVES),
        config_schema=NO_CONFIG,
        backfill_policy=ONE_RUN,
        check_specs=[usable],
        output_required=False,
        retry_policy=WAIT_FOR_WRITER,
    )
    def equity_curves(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:
        with no_other_retries(), plain_failures():
            try:
                curves = (inputs := read_inputs(study)).curves
                with open_work(Layout(study.folder)) as work:
                    require_live(context)
                    run_id = begin(work, study, inputs, context.run.run_id)
            except LockedError:
                raise  # which says nothing of the input
            except InputError as error:
                yield dg.AssetCheckResult(passed=False, description=metadata.plain(str(error)))
                raise
        if study.holdings and inputs.holdings is not None and inputs.holdings.is_empty():
            context.log.warning(f"{study.holdings.path} has no holdings yet. `cdar adopt` adds the target to it.")
        for warning in curves.notes.warnings:
            context.log.warning(warning)
        yield dg.MaterializeResult(
            metadata=metadata.curves(inputs),
            data_version=dg.DataVersion(run_id),
            check_results=[dg.AssetCheckResult(passed=True, metadata={"warnings": len(curves.notes.warnings)})],
        )

    return equity_curves


def _computed(study: Study, stage: Stage) -> dg.AssetsDefinition:
    grid = dg.StaticPartitionsDefinition([cell.key for cell in cells(study)])
    spec: dict[str, Any] = common(study, stage.name, stage.description) | {
        "deps": [key(study, name) for name in stage.needs],
        "kinds": {"cvxpy" if stage.tasks else "numpy", "duckdb"},
        "metadata": lineage.table_metadata(study, stage.name, stage.tables[0]),
        "partitions_def": grid if stage.name == PORTFOLIOS else None,
        "backfill_policy": ONE_RUN,
    }
    if study.execution and stage.tasks:
        return fanned_out(study, stage, study.execution.chunks, **spec)

    @dg.asset(**spec, config_schema=NO_CONFIG, output_required=False)
    def computed(context: dg.OpExecutionContext) -> Iterator[dg.MaterializeResult]:
        with plain_failures():
            if plan := steps.plan_step(stage, study, context):
                yield steps.save(stage, plan, steps.solve(stage, plan, context.log.info), context)

    return computed
