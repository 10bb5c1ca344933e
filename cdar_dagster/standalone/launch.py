"""Runs a study's job from the command line, on a Dagster instance that the UI can open afterwards."""

import uuid
from collections.abc import Callable, Sequence
from typing import Any

import dagster as dg

from cdar_dagster import errors
from cdar_dagster.pipeline.definitions import build_definitions, job_name
from cdar_dagster.standalone.follow import OnWork, following
from cdar_dagster.standalone.instance import forget_old_runs, open_instance
from cdar_dagster.standalone.last_study import remember
from cdar_dagster.store.layout import Layout
from cdar_dagster.study import Study

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
_LAUNCH_TAG = "cdar/launch"
_INTERRUPTS = {dg.DagsterExecutionInterruptedError.__name__, KeyboardInterrupt.__name__}


def refresh(study: Study, on_work: OnWork, on_warning: Callable[[str], None]) -> None:
    """Materialize every asset. Raises the error of the first step that fails."""
    layout, tags = Layout(study.folder), {_LAUNCH_TAG: uuid.uuid4().hex}
    with open_instance(layout) as instance:
        with following(instance, tags, on_work, on_warning):
            result = _execute(study, instance, tags)
        if result.get_asset_materialization_events():  # the curves were read, so the settings are usable
            remember(study)
        forget_old_runs(instance, layout, study.keep_runs)
    if not result.success:
        raise _cause(result.all_events)


def accept(study: Study) -> None:
    """Run the job that overrules the guards, so that assets downstream of the target hear of it."""
    job = build_definitions(study).resolve_job_def(job_name(study, "accept"))
    with open_instance(Layout(study.folder)) as instance:
        result = job.execute_in_process(_QUIET, instance, raise_on_error=False)
    if not result.success:
        raise _cause(result.all_events)


def study_job(settings: str) -> dg.JobDefinition:
    """From a study in JSON, which is all that another process needs to rebuild the job."""
    study = Study.model_validate_json(settings)
    return build_definitions(study).resolve_job_def(job_name(study))


def _execute(
    study: Study, instance: dg.DagsterInstance, tags: dict[str, str]
) -> dg.ExecuteInProcessResult | dg.JobExecutionResult:
    job = study_job(settings := study.model_dump_json())
    if study.execution is None:
        return job.execute_in_process(_QUIET, instance, tags=tags, raise_on_error=False)
    recipe = dg.build_reconstructable_job(__name__, study_job.__name__, (settings,), None, str(study.folder))
    return dg.execute_job(recipe, instance, _QUIET, tags | dict(job.run_tags))


def _cause(events: Sequence[dg.DagsterEvent]) -> errors.CdarError:
    for event in events:
        if event.event_type == dg.DagsterEventType.ASSET_CHECK_EVALUATION:
            check = event.asset_check_evaluation_data
            if check.blocking and "problems" in check.metadata:
                return errors.CdarError(f"The check {check.check_name} failed. {check.metadata['problems'].value}")
        elif event.is_step_failure:
            failure = event.step_failure_data
            if (plain := failure.user_failure_data) and "error" in plain.metadata:
                return getattr(errors, str(plain.metadata["error"].value))(plain.description)
            cause = failure.error and (failure.error.cause or failure.error)
            if cause and cause.cls_name in _INTERRUPTS:
                break
            return errors.CdarError(f"Step {event.step_key} failed: {cause and cause.message.strip()}")
        elif event.is_job_failure and (error := event.job_failure_data.error):
            if (error.cause or error).cls_name in _INTERRUPTS:
                break
            return _restored(error.cause or error)
    return errors.CdarError("The run was stopped before it finished. `cdar ui` shows its log.")


def _restored(error: Any) -> errors.CdarError:
    """From Dagster's record of an exception that was raised outside any step."""
    return getattr(errors, error.cls_name, errors.CdarError)(error.message.partition(": ")[2].strip())
