"""A computed asset's three steps: plan, solve and save. Only the first and the last open the store."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import dagster as dg

from cdar_dagster.analysis.frontiers import cells
from cdar_dagster.analysis.inputs import Inputs, Tables
from cdar_dagster.pipeline import metadata
from cdar_dagster.pipeline.faults import require_live
from cdar_dagster.pipeline.runs import PORTFOLIOS, current_run
from cdar_dagster.pipeline.stages import Stage, tables_of
from cdar_dagster.store.work import merged
from cdar_dagster.study import Study


@dataclass(frozen=True)
class Plan:
    run_id: str
    inputs: Inputs
    keys: list[str]
    """The partitions that were asked for and are not in the store yet."""
    tasks: Sequence[Any]
    skipped: str | None


def plan(stage: Stage, study: Study, context: dg.OpExecutionContext) -> Plan:
    with current_run(study, context.run_id) as run:
        run.require(stage.needs)
        inputs, keys = run.inputs(tables_of(stage.needs)), run.missing(stage.name)
    skipped = stage.reason_to_skip(inputs)
    tasks: Sequence[Any] = (stage.tasks(inputs) if stage.tasks else [None]) if keys and not skipped else []
    if stage.name == PORTFOLIOS:
        keys = [key for key in _asked(study, context) if key in keys]
        tasks = [wanted for frontier in tasks if (wanted := [cell for cell in frontier if cell.key in keys])]
    return Plan(run.id, inputs, keys, tasks, skipped)


def solve(stage: Stage, inputs: Inputs, tasks: Sequence[Any]) -> list[Any]:
    return [stage.compute(inputs, task) if stage.tasks else stage.compute(inputs) for task in tasks]


def save(stage: Stage, planned: Plan, results: list[Any], context: dg.OpExecutionContext) -> dg.MaterializeResult:
    """Write the results in one transaction, and describe the asset's rows to Dagster."""
    study = planned.inputs.study
    if stage.name == PORTFOLIOS:
        parts = {key: tables for result in results for key, tables in result.items()}
    else:
        parts = {key: stage.finish(planned.inputs, merged(results)) for key in planned.keys}
    with current_run(study, context.run_id, planned.run_id) as run:
        require_live(context)
        run.work.write(run.id, stage.name, parts, planned.skipped)
        tables = run.read(stage.tables)

    if stage.name == PORTFOLIOS:
        _describe_partitions(planned, tables, context)
        described: metadata.Metadata = {"dagster/row_count": len(tables["portfolios"])}
    else:
        described = metadata.table(tables[stage.tables[0]]) | {"reused": not planned.keys}
        if planned.skipped:
            described["skipped"] = planned.skipped
        elif stage.describe:
            described |= stage.describe(planned.inputs, tables)
    return dg.MaterializeResult(metadata=described, data_version=dg.DataVersion(run.id))


def _asked(study: Study, context: dg.OpExecutionContext) -> Sequence[str]:
    """A run that names no partition, as one of a user's own jobs may, asks for them all."""
    return context.partition_keys if context.has_partitions else [cell.key for cell in cells(study)]


def _describe_partitions(planned: Plan, tables: Tables, context: dg.OpExecutionContext) -> None:
    study = planned.inputs.study
    asked = set(_asked(study, context))
    for cell in (cell for cell in cells(study) if cell.key in asked):
        figures = metadata.partition(cell, tables) | {"reused": cell.key not in planned.keys}
        if context.has_partitions:
            context.get_step_execution_context().add_asset_metadata(figures, partition_key=cell.key)
        else:
            context.log_event(dg.AssetMaterialization(context.asset_key, metadata=figures, partition=cell.key))
