"""A trial: the whole study under other settings, in one step and a folder of its own. It gives no target."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import dagster as dg

from cdar_dagster.analysis.checks import infeasible_mandate
from cdar_dagster.analysis.frontiers import cells
from cdar_dagster.analysis.inputs import Inputs, frame
from cdar_dagster.errors import InfeasibleError
from cdar_dagster.pipeline import metadata, steps
from cdar_dagster.pipeline.checks import require_blocking
from cdar_dagster.pipeline.nights import begin, read_inputs
from cdar_dagster.pipeline.runs import plain_failures, stored_run
from cdar_dagster.pipeline.stages import STAGES, tables_of
from cdar_dagster.report.page import render_report
from cdar_dagster.store import schema
from cdar_dagster.store.layout import Layout
from cdar_dagster.store.work import open_work
from cdar_dagster.study import Study
from cdar_dagster.study.changes import trial_of
from cdar_dagster.trading import book

_CONFIG = {
    "max_drawdown": dg.Field(float, is_required=False, description="The limit on MaxDD: 0.15 is 15% of capital."),
    "confidence": dg.Field(float, is_required=False, description="The chance that the limits hold, such as 0.9."),
    "settings": dg.Field(dg.Permissive(), description="Any of the study's settings, to lay over its own."),
}


def run_trial(trial: Study, log: Callable[[str, str], None], dagster_run_id: str = "") -> Inputs:
    """Raises what a blocking check finds and, once the report is written, that the mandate is infeasible.

    `log` takes a stage's name, and how far it has got.
    """
    read, layout = read_inputs(trial), Layout(trial.folder)
    with open_work(layout) as work:
        run = replace(stored_run(work, begin(work, trial, read, dagster_run_id)), study=trial)
        for stage in STAGES:
            planned = steps.plan(stage, run, [cell.key for cell in cells(trial)])
            results = steps.solve(stage, planned, partial(log, stage.name))
            work.write(run.id, stage.name, steps.parts(stage, planned, results), planned.skipped)
        status = {"target_status": frame([{"status": "trial", "brake": 1.0}])}
        inputs = run.inputs([*tables_of([stage.name for stage in STAGES]), "progress"])
        night = {name: schema.typed(name, status.get(name)) for name in (*book.TABLES, *status)}
        inputs = replace(inputs, tables={**inputs.tables, **night})
        require_blocking(inputs)
        work.publish(run.id, render_report(inputs, run.id), trial.keep_runs, night, None)
    for problem in infeasible_mandate(inputs):
        raise InfeasibleError(f"{problem} The rest of the trial is in {layout.report}.")
    return inputs


def trial_job(study: Study, name: str, root: Path) -> dg.JobDefinition:
    @dg.op(name=f"{study.name}__trial", config_schema=_CONFIG, out=dg.Out(dg.Nothing))
    def trial(context: dg.OpExecutionContext) -> dg.Output[None]:
        flags: dict[str, Any] = dict(context.op_config)
        with plain_failures():
            changed = trial_of(study, flags.pop("settings"), flags, root)
            inputs = run_trial(changed, lambda *said: context.log.info(": ".join(said)), context.run_id)
        facts = metadata.report(inputs) | metadata.table(inputs.tables["allocation"].select("market", "weight"))
        return dg.Output(None, metadata=facts)

    @dg.job(
        name=name,
        description="Tries other settings, given in the Launchpad. It touches no result, target or book.",
        executor_def=dg.in_process_executor,
    )
    def job() -> None:
        trial()

    return job
