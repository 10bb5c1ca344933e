"""Runs a study's job from the command line, on a Dagster instance that the UI can open afterwards."""

import datetime as dt
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import dagster as dg

from cdar_dagster.errors import AttentionError, CdarError, StoppedError, StoreError
from cdar_dagster.pipeline.announcements import SHELL_TAG
from cdar_dagster.pipeline.definitions import build_definitions
from cdar_dagster.pipeline.fail_safe import fail_safe
from cdar_dagster.pipeline.specs import job_name, publish_step_name
from cdar_dagster.results.runs import RunRecord
from cdar_dagster.results.trading import TargetStatus
from cdar_dagster.standalone.failures import first_failure
from cdar_dagster.standalone.follow import OnWork, following
from cdar_dagster.standalone.instance import dagster_home, forget_old_runs, open_instance
from cdar_dagster.standalone.last_study import remember
from cdar_dagster.store import schema
from cdar_dagster.store.layout import Layout
from cdar_dagster.store.query import open_results
from cdar_dagster.store.reader import Reader
from cdar_dagster.store.staging import preparing
from cdar_dagster.study import Study
from cdar_dagster.study.policy import Policy
from cdar_dagster.workflow.nights import is_traded

_QUIET: dict[str, Any] = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def refresh(study: Study, on_work: OnWork, on_warning: Callable[[str], None]) -> None:
    """Materialize every asset. Raises the error of the first step that fails."""
    layout = Layout(study.folder)
    tags = {SHELL_TAG: uuid.uuid4().hex}  # finds the run in the instance before its id is known
    with open_instance(layout) as instance:
        with following(instance, tags, on_work, on_warning), preparing(layout):
            result = _execute(study, instance, tags)
        if result.get_asset_materialization_events():  # the curves were read, so the settings are usable
            remember(study)
        error = None if result.success else _failure(study, instance, result)
        forget_old_runs(instance, layout, study.keep_runs)
    if error:
        raise error


def accept(
    study: Study, seen: RunRecord, run_id: str, rebook_from: dt.date | None, on_warning: Callable[[str], None]
) -> None:
    """Run the job that overrules the guards, on the Dagster instance that ran `seen`: its assets must be notified."""
    layout = Layout(study.folder)
    home = Path(seen.dagster_home) if seen.dagster_home else None
    is_same_folder = Study.model_validate_json(seen.settings).folder.resolve() == layout.folder.resolve()
    if home and not (is_same_folder and home.is_dir()):
        if home.parent.name != layout.private.name and home != dagster_home(layout):
            on_warning(
                f"The run was made on the Dagster instance in {home}, which will be notified at its next refresh."
            )
        home = None
    config = {"run": run_id} | ({"rebook": str(rebook_from)} if rebook_from else {})
    job = build_definitions(study).resolve_job_def(job_name(study, "accept"))
    tags = {SHELL_TAG: uuid.uuid4().hex}
    with open_instance(layout, home) as instance, following(instance, tags, lambda *_: None, on_warning):
        run_config = _QUIET | {"ops": {publish_step_name(study): {"config": config}}}
        result = job.execute_in_process(run_config, instance, tags=tags, raise_on_error=False)
    if not result.success:
        raise first_failure(result.all_events)


def _failure(
    study: Study, instance: dg.DagsterInstance, result: dg.ExecuteInProcessResult | dg.JobExecutionResult
) -> CdarError:
    """The error of a failed run; `AttentionError` if an account's night was published all the same.

    A step whose process was killed could not keep the account, so that is done here.
    """
    error = first_failure(result.all_events)
    if isinstance(error, AttentionError | StoppedError | StoreError) or not is_traded(study):
        return error
    if not _night_published_by(study, result.run_id):
        fail_safe(study, instance, result.run_id, str(error), lambda: None)
    night = _night_published_by(study, result.run_id)
    is_account = night and night.policy and Policy.model_validate_json(night.policy).is_account
    return AttentionError(str(error)) if is_account and night and night.attention else error


def _night_published_by(study: Study, dagster_run_id: str) -> TargetStatus | None:
    """The night on show, if this Dagster run published it."""
    with suppress(CdarError), open_results(study.folder) as db:
        if schema.format_version(db) == len(schema.migrations()):
            shown = Reader(db).shown_run()
            if shown and shown.dagster_run_id == dagster_run_id:
                return Reader(db).of_run(TargetStatus, shown).first()
    return None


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
