"""What starts a refresh with nobody watching: a schedule, and a sensor on the source's files."""

import json
import time
from typing import Any

import dagster as dg

from cdar_dagster.curves.files import content_digest, watched_files
from cdar_dagster.errors import InputError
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
        # `stamps` are the files' sizes and times, `since` is when they took those values (None once the content
        # has been looked at), and `digest` is the content that the last run was started for.
        state = json.loads(context.cursor or '{"stamps": null, "since": null, "digest": null}')
        try:
            files = watched_files(study.source)
            stamps = [[str(file), file.stat().st_size, file.stat().st_mtime_ns] for file in files]
            if stamps != state["stamps"]:
                context.update_cursor(json.dumps(state | {"stamps": stamps, "since": time.time()}))
                return dg.SkipReason("The files were touched; waiting for them to settle.")
            if state["since"] is None:
                return dg.SkipReason("The files have not changed.")
            if time.time() - state["since"] < settings.settle_seconds:
                return dg.SkipReason("Waiting for the files to settle.")
            digest = content_digest(files)
        except (InputError, OSError) as error:
            return dg.SkipReason(str(error))
        context.update_cursor(json.dumps(state | {"since": None, "digest": digest}))
        if digest == state["digest"]:
            return dg.SkipReason("The files were touched, but their content is the same.")
        return dg.RunRequest(run_key=f"{digest[:16]}-{state['since']}")

    return source_changed
