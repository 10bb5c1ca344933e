"""Builds a study's Dagster definitions: its assets, checks, jobs, resource and triggers."""

import warnings
from collections.abc import Mapping
from pathlib import Path

import dagster as dg

from cdar_dagster.analysis.grid import cells
from cdar_dagster.executors.choice import executor_for
from cdar_dagster.optimize.arguments import checked_solver
from cdar_dagster.pipeline.assets import study_assets
from cdar_dagster.pipeline.book_checks import book_checks
from cdar_dagster.pipeline.check_steps import study_checks
from cdar_dagster.pipeline.publish import published
from cdar_dagster.pipeline.resource import DrawdownResults
from cdar_dagster.pipeline.specs import job_name
from cdar_dagster.pipeline.trial import trial_job
from cdar_dagster.pipeline.triggers import on_change, on_deps, on_schedule
from cdar_dagster.study import Study

_ACCEPT_DESCRIPTION = (
    "Accepts the run whose target was withheld: its data, and any change to the settings.\n\n**First click `results` "
    "in the graph.** Under its latest materialization, `to_accept` says what was found, and what accepting does to "
    "the size. If that is right, click **Materialize**."
)


def build_definitions(study: Study | Mapping[str, object], root: str | Path = ".") -> dg.Definitions:
    """A study's assets, checks, jobs, resource and triggers. Building them reads no data and solves nothing.

    Args:
        study: The settings, as a `Study` or as the mapping that its YAML would hold.
        root: The folder that relative paths in the study start from.

    Returns:
        Definitions to merge with a project's own. Asset keys are `<name>/<asset>`.

    Raises:
        InputError: A setting is unknown or wrong, or the solver is not installed.

    Example:
        >>> defs = build_definitions({"name": "trend", "source": {"path": "curves.csv", "values": "equity"}})
        >>> [job.name for job in defs.jobs]
        ['trend_refresh', 'trend_accept', 'trend_try']
    """
    if not isinstance(study, Study):
        study = Study.parse(study)
    study = study.rooted(Path(root))
    checked_solver(study.solver)
    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):  # backfill policies
        assets = [*study_assets(study), published(study)]
    job = dg.define_asset_job(
        job_name(study),
        selection=assets,
        description="Reads the curves, solves what has changed and publishes the results, in one run.",
        run_tags=_whole_grid(study),
        executor_def=executor_for(study.execution),
    )
    accept = dg.define_asset_job(
        job_name(study, "accept"),
        selection=assets[-1:],
        description=_ACCEPT_DESCRIPTION,
        executor_def=dg.in_process_executor,
    )
    sensors = [] if study.source.is_sample else [on_change(study, job)]
    if study.refresh_on_deps:
        sensors.append(on_deps(study, job))
    return dg.Definitions(
        assets=assets,
        asset_checks=[*study_checks(study), book_checks(study)],
        jobs=[job, accept, trial_job(study, job_name(study, "try"), Path(root).absolute())],
        resources={f"{study.name}_results": DrawdownResults(out=study.remote or str(study.folder), study=study.name)},
        schedules=[on_schedule(study.schedule, study, job)] if study.schedule else [],
        sensors=sensors,
    )


def _whole_grid(study: Study) -> dict[str, str]:
    """The run tags that select every partition."""
    grid = cells(study)
    return {"dagster/asset_partition_range_start": grid[0].key, "dagster/asset_partition_range_end": grid[-1].key}
