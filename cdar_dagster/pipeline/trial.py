"""A trial: the whole study under other settings, in one step and a folder of its own. It gives no target."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import dagster as dg

from cdar_dagster.analysis.dial import dial_of
from cdar_dagster.analysis.run import Run
from cdar_dagster.pipeline import metadata
from cdar_dagster.pipeline.failures import plain_failures
from cdar_dagster.report.page import render_report
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.trading import Book, NightStatus, TargetDecision, TargetStatus
from cdar_dagster.store.layout import Layout
from cdar_dagster.store.staging import open_staging
from cdar_dagster.study import Study
from cdar_dagster.study.overrides import trial_of
from cdar_dagster.workflow.checks import require_allocation, require_blocking
from cdar_dagster.workflow.nights import read_inputs
from cdar_dagster.workflow.runs import Launch, begin_run
from cdar_dagster.workflow.solving import solve_all
from cdar_dagster.workflow.stages import research

_CONFIG = {
    "max_drawdown": dg.Field(float, is_required=False, description="The limit on MaxDD: 0.15 is 15% of capital."),
    "confidence": dg.Field(float, is_required=False, description="The chance that the limits hold, such as 0.9."),
    "settings": dg.Field(dg.Permissive(), description="Settings that override the study's own."),
}


def run_trial(trial: Study, log: Callable[[str, str], None], dagster_run_id: str = "") -> Run:
    """Solve and publish a trial. `log` takes a stage's name, and how far it has got.

    Raises what a blocking check finds and, once the report is written, that the mandate is infeasible.
    """
    read = read_inputs(trial, Launch(dagster_run_id))
    layout = Layout(trial.folder)
    with open_staging(layout) as store:
        staged = begin_run(store, read)
        solve_all(staged, log)
        run = staged.load(research())
        require_blocking(run)
        night = [Book(), TargetDecision(night=TargetStatus(status=NightStatus.TRIAL)), dial_of(run)]
        run = run.with_results(*night)
        store.publish(run.record, render_report(run), trial.keep_runs, night)
    require_allocation(run)
    return run


def trial_job(study: Study, name: str, root: Path) -> dg.JobDefinition:
    @dg.op(name=f"{study.name}__trial", config_schema=_CONFIG, out=dg.Out(dg.Nothing))
    def trial(context: dg.OpExecutionContext) -> dg.Output[None]:
        flags: dict[str, Any] = dict(context.op_config)
        with plain_failures():
            changed = trial_of(study, flags.pop("settings"), flags, root)
            run = run_trial(changed, lambda *said: context.log.info(": ".join(said)), context.run_id)
        facts = metadata.report(run) | metadata.table(run[Allocation].positions.frame.select("market", "weight"))
        return dg.Output(None, metadata=facts)

    @dg.job(
        name=name,
        description="Tries other settings, given in the Launchpad. The results, target and book do not change.",
        executor_def=dg.in_process_executor,
    )
    def job() -> None:
        trial()

    return job
