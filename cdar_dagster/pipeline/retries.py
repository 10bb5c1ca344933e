"""A sensor's refresh, and its further tries if it fails with nothing published."""

import time

import dagster as dg

from cdar_dagster.pipeline.upstream import has_published
from cdar_dagster.study import Study

_CAUSE_TAG = "cdar/cause"
_WILL_RETRY_TAG = "dagster/will_retry"
_WAIT_SECONDS = (0, 600, 3600)
"""Before each further try."""


def first_try(study: Study, cause: str) -> dg.RunRequest:
    """`cause` names what the sensor saw, and is never the same twice."""
    return dg.RunRequest(run_key=cause, tags={_CAUSE_TAG: f"{study.name}:{cause}"})


def further_try(instance: dg.DagsterInstance, study: Study, cause: str) -> dg.RunRequest | dg.SkipReason | None:
    """None if there is no failure to fix. A run that was canceled, or that fails for a person to look, is none.

    Dagster's own retries of a try inherit its tags, and count as part of it.
    """
    tags = first_try(study, cause).tags
    runs = instance.get_run_records(dg.RunsFilter(tags=tags))
    if not runs or runs[0].dagster_run.status is not dg.DagsterRunStatus.FAILURE:
        return None
    if any(has_published(instance, study, record.dagster_run.run_id) for record in runs):
        return None
    last = runs[0]
    is_retry_ruled_out = last.dagster_run.tags.get(_WILL_RETRY_TAG) == "false"  # which is set just after the failure
    if instance.run_retries_enabled and not is_retry_ruled_out:
        return dg.SkipReason("The refresh failed, and Dagster is about to retry it.")
    tries = [record for record in runs if record.dagster_run.parent_run_id is None]
    if len(tries) > len(_WAIT_SECONDS):
        return dg.SkipReason(f"The refresh has failed {len(tries)} times. Fix the cause, and launch it by hand.")
    if time.time() < (last.end_time or 0) + _WAIT_SECONDS[len(tries) - 1]:
        return dg.SkipReason("The refresh failed, and will be tried again.")
    return dg.RunRequest(run_key=f"{cause}-try-{len(tries) + 1}", tags=tags)
