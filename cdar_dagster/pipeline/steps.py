"""A computed asset's three steps: plan, solve and save. Only the first and the last open the store."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import dagster as dg

from cdar_dagster.analysis.frontiers import cells
from cdar_dagster.analysis.inputs import Inputs, Tables
from cdar_dagster.pipeline import metadata, progress
from cdar_dagster.pipeline.faults import require_live
from cdar_dagster.pipeline.runs import PORTFOLIOS, Run, current_run, skipped_if_early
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


def plan(stage: Stage, run: Run, asked: Sequence[str]) -> Plan:
    run.require(stage.needs)
    inputs, keys = run.inputs(tables_of(stage.needs)), run.missing(stage.name)
    skipped = stage.reason_to_skip(inputs)
    tasks: Sequence[Any] = (stage.tasks(inputs) if stage.tasks else [None]) if keys and not skipped else []
    if stage.name == PORTFOLIOS:
        keys = [key for key in asked if key in keys]
        tasks = [wanted for frontier in tasks if (wanted := [cell for cell in frontier if cell.key in keys])]
    return Plan(run.id, inputs, keys, tasks, skipped)


def plan_step(stage: Stage, study: Study, context: dg.OpExecutionContext) -> Plan | None:
    """None if the step is to be skipped."""
    with skipped_if_early(context), current_run(study, context.run_id) as run:
        return plan(stage, run, _asked(study, context))
    return None


def solve(stage: Stage, planned: Plan, log: Callable[[str], None], tasks: Sequence[Any] | None = None) -> list[Any]:
    """The results of some of the plan's tasks, or of all. `log` hears how far long work has got."""
    inputs, tasks = planned.inputs, planned.tasks if tasks is None else tasks
    results, count = [], progress.counter(log, len(planned.tasks), stage.unit)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # the allocation stores those that matter
        for task in tasks:
            results.append(stage.compute(inputs, task) if stage.tasks else stage.compute(inputs))
            count(len(results))
    return results


def parts(stage: Stage, planned: Plan, results: list[Any]) -> dict[str, Tables]:
    """The tables to store, by partition key."""
    if stage.name == PORTFOLIOS:
        return {key: tables for result in results for key, tables in result.items()}
    return {key: stage.finish(planned.inputs, merged(results)) for key in planned.keys}


def save(stage: Stage, planned: Plan, results: list[Any], context: dg.OpExecutionContext) -> dg.MaterializeResult:
    """Write the results in one transaction, and describe the asset's rows to Dagster."""
    finished = parts(stage, planned, results)
    with current_run(planned.inputs.study, context.run_id, planned.run_id) as run:
        require_live(context)
        if finished:
            run.work.write(run.id, stage.name, finished, planned.skipped)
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
            dg.AssetExecutionContext.get().add_asset_metadata(figures, partition_key=cell.key)
        else:
            context.log_event(dg.AssetMaterialization(context.asset_key, metadata=figures, partition=cell.key))
