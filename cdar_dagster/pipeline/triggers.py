"""The schedule and sensors that start a refresh: by the clock, the source's files, or the assets that make them."""

import json
import time
from dataclasses import asdict, dataclass, replace
from typing import Any

import dagster as dg

from cdar_dagster.curves.files import content_digest, watched_files
from cdar_dagster.errors import CdarError, InputError, LockedError
from cdar_dagster.pipeline import retries, upstream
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

    @dg.sensor(
        name=f"{study.name}_deps_materialized",
        description="Starts one refresh when the runs that have materialized any of `source.deps` have ended.",
        job=job,
        minimum_interval_seconds=(study.sensor or Sensor()).interval_seconds,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def deps_materialized(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        instance = context.instance
        made = upstream.latest_materializations(instance, deps).values()
        newest = max((record.storage_id for record in made), default=0)
        is_new = newest > int(context.cursor or 0)
        request = retries.first_try(study, str(newest)) if is_new else retries.further_try(instance, study, str(newest))
        if not isinstance(request, dg.RunRequest):
            return request or dg.SkipReason("None of the source's assets has been materialized since the last refresh.")
        if obstacle := next(upstream.obstacles(instance, deps, _known_checks(context)), None):
            return dg.SkipReason(obstacle)
        for run_id in upstream.runs_that_read_since(instance, study, newest):
            if upstream.has_published(instance, study, run_id):
                context.update_cursor(str(newest))
                return dg.SkipReason("The study has read its source since, and published.")
            if (run := instance.get_run_by_id(run_id)) and not run.is_finished:
                return dg.SkipReason(f"Waiting for the run {run_id[:8]}, which has read the source, to end.")
        context.update_cursor(str(newest))
        return request

    return deps_materialized


def _known_checks(context: dg.SensorEvaluationContext) -> dict[dg.AssetCheckKey, bool]:
    """Whether each check of this code location is blocking."""
    repository = context.repository_def
    if repository is None:
        return {}
    definitions = (*repository.assets_defs_by_key.values(), *repository.asset_checks_defs_by_key.values())
    return {spec.key: spec.blocking for definition in definitions for spec in definition.check_specs}


@dataclass(frozen=True)
class _Watched:
    """What the file sensor remembers between its ticks."""

    stamps: list[list[object]] | None = None
    """Each file's name, size and time. Empty while they cannot be read."""
    since: float | None = None
    """When the stamps took these values; None once the content has been looked at."""
    digest: str | None = None
    """Of the content that the last run was started for."""
    cause: str | None = None
    """That run's key."""

    def as_cursor(self) -> str:
        return json.dumps(asdict(self))


def _further_try(
    context: dg.SensorEvaluationContext, study: Study, cause: str | None
) -> dg.RunRequest | dg.SkipReason | None:
    try:
        instance = context.instance
    except dg.DagsterInvariantViolationError:  # a user's test may call the sensor with none
        return None
    return retries.further_try(instance, study, cause) if cause else None


def on_change(study: Study, job: Any) -> dg.SensorDefinition:
    settings = study.sensor or Sensor()

    @dg.sensor(
        name=f"{study.name}_source_changed",
        description="Starts one refresh when the content of the source's files has changed and is stable again.",
        job=job,
        minimum_interval_seconds=settings.interval_seconds,
        default_status=dg.DefaultSensorStatus.RUNNING if study.sensor else dg.DefaultSensorStatus.STOPPED,
    )
    def source_changed(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        state = _Watched(**json.loads(context.cursor or "{}"))
        try:
            stats = [(file, file.stat()) for file in watched_files(study.source)]
            stamps = [[str(file), stat.st_size, stat.st_mtime_ns] for file, stat in stats]
            waiting = "The files were touched; waiting until they stop changing."
        except (CdarError, OSError) as error:  # a file that is being replaced may be away for a moment
            stamps, waiting = [], str(error)
        if stamps != state.stamps:
            context.update_cursor(replace(state, stamps=stamps, since=time.time()).as_cursor())
            return dg.SkipReason(waiting)
        if state.since is None:
            return _further_try(context, study, state.cause) or dg.SkipReason("The files have not changed.")
        if time.time() - state.since < settings.settle_seconds:
            return dg.SkipReason("Waiting until the files stop changing.")
        try:
            digest = content_digest(study.source)
        except LockedError as error:
            return dg.SkipReason(str(error))
        except (CdarError, OSError) as error:
            raise dg.Failure(
                f"{error} The sensor reads the code server's disk. If only the runs can reach the source, "
                "use `schedule` or `refresh_on_deps` instead."
            ) from None
        if digest == state.digest:
            context.update_cursor(replace(state, since=None).as_cursor())
            return dg.SkipReason("The files were touched, but their content is the same.")
        cause = f"{digest[:16]}-{state.since}"
        context.update_cursor(replace(state, since=None, digest=digest, cause=cause).as_cursor())
        return retries.first_try(study, cause)

    return source_changed
