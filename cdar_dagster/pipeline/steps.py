"""A computed asset's three steps: plan, solve and save. Only the first and the last open the store."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import dagster as dg

from cdar_dagster.analysis.grid import cells
from cdar_dagster.analysis.loading import load_result
from cdar_dagster.analysis.run import Run
from cdar_dagster.pipeline import metadata, progress
from cdar_dagster.pipeline.failures import require_live, skipped_if_early
from cdar_dagster.pipeline.runs import StagedRun, current_run, repeated_run
from cdar_dagster.pipeline.specs import PORTFOLIOS
from cdar_dagster.pipeline.stages import STAGES, Stage, Tasks, results_of
from cdar_dagster.results.base import Result
from cdar_dagster.results.frontiers import OptimalPortfolios
from cdar_dagster.study import Study


@dataclass(frozen=True)
class Plan:
    """What is left to do of one stage in one run."""

    run: Run
    keys: list[str]
    """The partitions that were asked for and are not in the store yet."""
    tasks: Sequence[Any]
    """A stage that is computed in one piece has the one task None."""
    skipped: str | None
    """Why the stage has no rows in this run, if it has none."""
    stored: Result | None = None
    """The stage's result, if all of it is in the store already."""


def plan(stage: Stage, staged: StagedRun, asked: Sequence[str]) -> Plan:
    """`asked` are the partition keys that are wanted, if the stage has partitions."""
    keys = staged.missing(stage.name)
    if not keys:
        return _nothing_to_do(stage, staged.load([stage.result]))
    staged.require(stage.needs)
    run = staged.load(results_of(stage.needs))
    if skipped := stage.reason_to_skip(run):
        return Plan(run, keys, [], skipped)
    if not isinstance(stage.compute, Tasks):
        return Plan(run, keys, [None], None)
    tasks = stage.compute.plan(run)
    if stage.name == PORTFOLIOS:
        keys = [key for key in asked if key in keys]
        frontiers = ([cell for cell in frontier if cell.key in keys] for frontier in tasks)
        tasks = [frontier for frontier in frontiers if frontier]
    return Plan(run, keys, tasks, None)


def plan_step(stage: Stage, study: Study, context: dg.OpExecutionContext) -> Plan | None:
    """The plan of a Dagster step; None if the step is to be skipped."""
    if run := repeated_run(study, context.run_id):
        return _nothing_to_do(stage, run)
    with skipped_if_early(context), current_run(study, context.run_id) as staged:
        return plan(stage, staged, _asked(study, context))
    return None


def solve(stage: Stage, planned: Plan, log: Callable[[str], None], tasks: Sequence[Any] | None = None) -> list[Any]:
    """The parts that some of the plan's tasks give, or all. `log` hears how far long work has got."""
    tasks = planned.tasks if tasks is None else tasks
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # the allocation stores those that matter
        if not isinstance(stage.compute, Tasks):
            return [stage.compute(planned.run) for _ in tasks]
        count = progress.counter(log, len(planned.tasks), stage.compute.unit)
        parts = []
        for task in tasks:
            parts.append(stage.compute.solve(planned.run, task))
            count(len(parts))
    return parts


def partitions(stage: Stage, planned: Plan, parts: list[Any]) -> dict[str, Result]:
    """From the parts of all tasks, the results to store, by partition key."""
    if stage.name == PORTFOLIOS:
        return {cell.key: result for frontier in parts for cell, result in frontier.items()}
    if parts and isinstance(stage.compute, Tasks) and stage.compute.collect:
        return dict.fromkeys(planned.keys, stage.compute.collect(planned.run, parts))
    return {key: stage.result.merge(parts) for key in planned.keys}


def solve_all(staged: StagedRun, log: Callable[[str, str], None]) -> None:
    """Compute every stage in this process, outside Dagster. `log` takes a stage's name, and how far it has got."""
    keys = [cell.key for cell in cells(staged.study)]
    for stage in STAGES:
        planned = plan(stage, staged, keys)
        finished = partitions(stage, planned, solve(stage, planned, partial(log, stage.name)))
        staged.store.write(staged.record.run_id, stage.name, finished, planned.skipped)


def save(stage: Stage, planned: Plan, parts: list[Any], context: dg.OpExecutionContext) -> dg.MaterializeResult:
    """Write the results in one transaction, and describe the asset's rows to Dagster."""
    run = planned.run
    result = planned.stored or _written(stage, planned, parts, context)
    if isinstance(result, OptimalPortfolios):
        _describe_partitions(planned, result, context)
        described: metadata.Metadata = {"dagster/row_count": len(result.portfolios)}
    else:
        described = {"skipped": planned.skipped} if planned.skipped else stage.describe(run.with_results(result))
        described |= metadata.table(result.tables()[stage.first_table].frame) | {"reused": not planned.keys}
    return dg.MaterializeResult(metadata=described, data_version=dg.DataVersion(run.id))


def _nothing_to_do(stage: Stage, run: Run) -> Plan:
    return Plan(run, [], [], run.skipped.get(stage.name), run[stage.result])


def _written(stage: Stage, planned: Plan, parts: list[Any], context: dg.OpExecutionContext) -> Result:
    """The stage's whole result, with any partitions that other steps have stored."""
    run = planned.run
    finished = partitions(stage, planned, parts)
    with current_run(run.study, context.run_id, run.id) as staged:
        require_live(context)
        if finished:
            staged.store.write(run.id, stage.name, finished, planned.skipped)
        return load_result(staged.store, run.record, run.study, stage.result)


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
