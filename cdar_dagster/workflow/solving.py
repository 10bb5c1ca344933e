"""Plans and solves what a run lacks of a stage."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from cdar_dagster.analysis.grid import cells
from cdar_dagster.analysis.run import Run
from cdar_dagster.results.base import Result
from cdar_dagster.workflow import progress
from cdar_dagster.workflow.runs import StagedRun
from cdar_dagster.workflow.stages import PORTFOLIOS, STAGES, Stage, Tasks, results_of, stage_names, with_their_needs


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
    """The run must have the assets that the stage needs. `asked` are the partition keys that are wanted, if any."""
    keys = staged.missing([stage.name]).get(stage.name)
    if not keys:
        return nothing_to_do(stage, staged.load([stage.result]))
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


def nothing_to_do(stage: Stage, run: Run) -> Plan:
    return Plan(run, [], [], run.skipped.get(stage.name), run[stage.result])


def solve(stage: Stage, planned: Plan, log: Callable[[str], None], tasks: Sequence[Any] | None = None) -> list[Any]:
    """The parts that some of the plan's tasks give, or all. `log` receives the progress of long work."""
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


def solve_all(staged: StagedRun, log: Callable[[str, str], None], assets: Iterable[str] = tuple(stage_names())) -> None:
    """Compute in this process what the run lacks of these assets, and of those that they are made from.

    `log` takes a stage's name, and how far it has got.
    """
    missing = staged.missing(with_their_needs(assets))
    keys = [cell.key for cell in cells(staged.study)]
    for stage in STAGES:
        if stage.name in missing:
            planned = plan(stage, staged, keys)
            finished = partitions(stage, planned, solve(stage, planned, partial(log, stage.name)))
            staged.store.write(staged.record, stage.name, finished, planned.skipped)
