"""Runs a study's job from the command line, on a Dagster instance that the UI can open afterwards."""

import uuid
from collections.abc import Callable

import dagster as dg

from cdar_dagster.pipeline.definitions import build_definitions, job_name
from cdar_dagster.standalone.failures import first_failure
from cdar_dagster.standalone.follow import OnWork, following
from cdar_dagster.standalone.instance import forget_old_runs, open_instance
from cdar_dagster.standalone.last_study import remember
from cdar_dagster.store.layout import Layout
from cdar_dagster.study import Study

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
_LAUNCH_TAG = "cdar/launch"


def refresh(study: Study, on_work: OnWork, on_warning: Callable[[str], None]) -> None:
    """Materialize every asset. Raises the error of the first step that fails."""
    layout = Layout(study.folder)
    tags = {_LAUNCH_TAG: uuid.uuid4().hex}  # finds the run in the instance before its id is known
    with open_instance(layout) as instance:
        with following(instance, tags, on_work, on_warning):
            result = _execute(study, instance, tags)
        if result.get_asset_materialization_events():  # the curves were read, so the settings are usable
            remember(study)
        forget_old_runs(instance, layout, study.keep_runs)
    if not result.success:
        raise first_failure(result.all_events)


def accept(study: Study) -> None:
    """Run the job that overrules the guards, so that assets downstream of the target hear of it."""
    job = build_definitions(study).resolve_job_def(job_name(study, "accept"))
    with open_instance(Layout(study.folder)) as instance:
        result = job.execute_in_process(_QUIET, instance, raise_on_error=False)
    if not result.success:
        raise first_failure(result.all_events)


def study_job(settings: str) -> dg.JobDefinition:
    """The refresh job of a study in JSON, which is all that another process needs to rebuild the job."""
    study = Study.model_validate_json(settings)
    return build_definitions(study).resolve_job_def(job_name(study))


def _execute(
    study: Study, instance: dg.DagsterInstance, tags: dict[str, str]
) -> dg.ExecuteInProcessResult | dg.JobExecutionResult:
    """Run the refresh job: in this process, or on the study's executor, whose steps rebuild it with `study_job`."""
    settings = study.model_dump_json()
    job = study_job(settings)
    if study.execution is None:
        return job.execute_in_process(_QUIET, instance, tags=tags, raise_on_error=False)
    reconstructable = dg.build_reconstructable_job(
        reconstructor_module_name=__name__,
        reconstructor_function_name=study_job.__name__,
        reconstructable_args=(settings,),
        reconstructor_working_directory=str(study.folder),
    )
    return dg.execute_job(reconstructable, instance, _QUIET, tags | dict(job.run_tags))
