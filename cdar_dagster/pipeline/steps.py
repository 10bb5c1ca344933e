"""A computed asset's three steps: plan, solve and save. Only the first and the last open the store."""

from collections.abc import Iterator, Sequence
from typing import Any

import dagster as dg

from cdar_dagster.analysis.grid import cells
from cdar_dagster.pipeline import metadata
from cdar_dagster.pipeline.failures import require_live, skipped_if_early
from cdar_dagster.pipeline.resuming import repeated_run, run_of_step
from cdar_dagster.results.base import Result
from cdar_dagster.results.frontiers import OptimalPortfolios
from cdar_dagster.study import Study
from cdar_dagster.workflow.runs import current_run
from cdar_dagster.workflow.solving import Plan, nothing_to_do, partitions, plan, solve
from cdar_dagster.workflow.stages import Stage


def plan_step(stage: Stage, study: Study, context: dg.OpExecutionContext) -> Plan | None:
    """The plan of a Dagster step; None if the step is to be skipped."""
    if run := repeated_run(study, context):
        return nothing_to_do(stage, run)
    with skipped_if_early(context), run_of_step(study, context, stage.needs) as staged:
        return plan(stage, staged, _asked(study, context))
    return None


def compute(stage: Stage, study: Study, context: dg.OpExecutionContext) -> Iterator[dg.MaterializeResult]:
    """All three in one step."""
    if planned := plan_step(stage, study, context):
        yield save(stage, planned, solve(stage, planned, context.log.info), context)


def save(stage: Stage, planned: Plan, parts: list[Any], context: dg.OpExecutionContext) -> dg.MaterializeResult:
    """Write the results in one transaction, and describe the asset's rows to Dagster."""
    run = planned.run
    result = planned.stored or _written(stage, planned, parts, context)
    if isinstance(result, OptimalPortfolios):
        _describe_partitions(planned, result, context)
        described: metadata.Metadata = {"dagster/row_count": len(result.portfolios)}
    else:
        described = {"skipped": planned.skipped} if planned.skipped else metadata.figures_of(result, run)
        described |= metadata.table(result.tables()[stage.first_table].frame) | {"reused": not planned.keys}
    return dg.MaterializeResult(metadata=metadata.backfill(run) | described, data_version=dg.DataVersion(run.id))


def _written(stage: Stage, planned: Plan, parts: list[Any], context: dg.OpExecutionContext) -> Result:
    """The stage's whole result, with any partitions that other steps have stored."""
    run = planned.run
    finished = partitions(stage, planned, parts)
    with current_run(run.study, context.run_id, run.id) as staged:
        require_live(context)
        if finished:
            staged.store.write(staged.record, stage.name, finished, planned.skipped)
        return staged.load([stage.result])[stage.result]


def _asked(study: Study, context: dg.OpExecutionContext) -> Sequence[str]:
    """A run that names no partition, as one of a user's own jobs may, asks for them all."""
    return context.partition_keys if context.has_partitions else [cell.key for cell in cells(study)]


def _describe_partitions(planned: Plan, solved: OptimalPortfolios, context: dg.OpExecutionContext) -> None:
    asked = set(_asked(planned.run.study, context))
    for cell, figures in metadata.partitions(solved).items():
        if cell.key not in asked:
            continue
        figures["reused"] = cell.key not in planned.keys
        if context.has_partitions:
            dg.AssetExecutionContext.get().add_asset_metadata(figures, partition_key=cell.key)
        else:
            context.log_event(dg.AssetMaterialization(context.asset_key, metadata=figures, partition=cell.key))
