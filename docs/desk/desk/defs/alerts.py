from pathlib import Path

import dagster as dg


@dg.run_failure_sensor(default_status=dg.DefaultSensorStatus.RUNNING, minimum_interval_seconds=5)
def alert(context: dg.RunFailureSensorContext) -> None:
    """A night that needs a person fails its run. This notes why in alerts.log; send a message or a page here."""
    errors = [event.step_failure_data.error for event in context.get_step_failure_events()]
    reason = next((error.message for error in errors if error), context.failure_event.message)
    with (Path(__file__).parents[2] / "alerts.log").open("a", encoding="utf-8") as log:
        print(f"{context.dagster_run.job_name}: {reason}".strip(), file=log)
