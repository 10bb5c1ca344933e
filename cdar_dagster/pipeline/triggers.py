"""The schedule and sensors that start a refresh: by the clock, the source's files, or the assets that make them."""

import json
import time
from dataclasses import asdict, dataclass, replace
from typing import Any

import dagster as dg

from cdar_dagster.curves.files import content_digest, watched_files
from cdar_dagster.errors import CdarError, InputError
from cdar_dagster.study import Schedule, Sensor, Study


def on_schedule(schedule: Schedule, study: Study, job: Any) -> dg.ScheduleDefinition:
    try:
        return dg.ScheduleDefinition(
            name=f"{study.name}_schedule",
            job=job,
            cron_schedule=schedule.cron,
            execution_timezone=schedule.timezone,
            default_status=dg.DefaultScheduleStatus.RUNNING,
        )
    except dg.DagsterInvalidDefinitionError:
        raise InputError(
            f"schedule: {schedule.cron!r} in {schedule.timezone!r} is not a time. "
            'Write it as {cron: "0 18 * * 1-5", timezone: America/New_York}.'
        ) from None


def on_deps(study: Study, job: Any) -> dg.SensorDefinition:
    deps = [dg.AssetKey.from_user_string(name) for name in study.deps]
    curves = dg.AssetKey([study.name, "equity_curves"])

    @dg.sensor(
        name=f"{study.name}_deps_materialized",
        description="Starts one refresh when the runs that have materialized any of `source.deps` have ended.",
        job=job,
        minimum_interval_seconds=(study.sensor or Sensor()).interval_seconds,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def deps_materialized(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        instance = context.instance
        made = [record for dep in deps for record in instance.fetch_materializations(dep, limit=1).records]
        newest = max((record.storage_id for record in made), default=0)
        if newest <= int(context.cursor or 0):
            return dg.SkipReason("None of the source's assets has been materialized since the last refresh.")
        for run_id in {record.run_id for record in made}:
            run = instance.get_run_by_id(run_id)
            if run and not run.is_finished:
                return dg.SkipReason(f"Waiting for the run {run_id[:8]} to end.")
            if run and (failed := _failed_blocking_check(instance, run_id, deps)):
                return dg.SkipReason(f"The blocking check {failed} failed upstream.")
        context.update_cursor(str(newest))
        if any(read.storage_id > newest for read in instance.fetch_materializations(curves, limit=1).records):
            return dg.SkipReason("The study has read its source since.")
        return dg.RunRequest(run_key=str(newest))

    return deps_materialized


def _failed_blocking_check(instance: dg.DagsterInstance, run_id: str, deps: list[dg.AssetKey]) -> str | None:
    for entry in instance.all_logs(run_id, dg.DagsterEventType.ASSET_CHECK_EVALUATION):
        check = entry.get_dagster_event().asset_check_evaluation_data
        if check.asset_key in deps and check.blocking and not check.passed and check.severity.value == "ERROR":
            return check.check_name
    return None


@dataclass(frozen=True)
class _Watched:
    """What the file sensor remembers between its ticks."""

    stamps: list[list[object]] | None = None
    """Each file's name, size and time."""
    since: float | None = None
    """When the stamps took these values; None once the content has been looked at."""
    digest: str | None = None
    """Of the content that the last run was started for."""

    def as_cursor(self) -> str:
        return json.dumps(asdict(self))


def on_change(study: Study, job: Any) -> dg.SensorDefinition:
    settings = study.sensor or Sensor()

    @dg.sensor(
        name=f"{study.name}_source_changed",
        description="Starts one refresh when the content of the source's files has changed and settled.",
        job=job,
        minimum_interval_seconds=settings.interval_seconds,
        default_status=dg.DefaultSensorStatus.RUNNING if study.sensor else dg.DefaultSensorStatus.STOPPED,
    )
    def source_changed(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        state = _Watched(**json.loads(context.cursor or "{}"))
        try:
            files = watched_files(study.source)
            stamps = [[str(file), file.stat().st_size, file.stat().st_mtime_ns] for file in files]
            if stamps != state.stamps:
                context.update_cursor(replace(state, stamps=stamps, since=time.time()).as_cursor())
                return dg.SkipReason("The files were touched; waiting for them to settle.")
            if state.since is None:
                return dg.SkipReason("The files have not changed.")
            if time.time() - state.since < settings.settle_seconds:
                return dg.SkipReason("Waiting for the files to settle.")
            digest = content_digest(study.source)
        except (CdarError, OSError) as error:
            return dg.SkipReason(str(error))
        context.update_cursor(replace(state, since=None, digest=digest).as_cursor())
        if digest == state.digest:
            return dg.SkipReason("The files were touched, but their content is the same.")
        return dg.RunRequest(run_key=f"{digest[:16]}-{state.since}")

    return source_changed
