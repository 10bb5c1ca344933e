"""What Dagster's event log says of a study's upstream assets: whether they are sound, and have been used."""

from collections.abc import Iterator, Mapping, Sequence

import dagster as dg

from cdar_dagster.pipeline.specs import asset_key
from cdar_dagster.study import Study
from cdar_dagster.workflow.stages import CURVES

_RECENT_EVENTS = 25
_PLANS = {dg.DagsterEventType.ASSET_MATERIALIZATION_PLANNED, dg.DagsterEventType.ASSET_CHECK_EVALUATION_PLANNED}


def latest_materializations(
    instance: dg.DagsterInstance, keys: Sequence[dg.AssetKey]
) -> dict[dg.AssetKey, dg.EventLogRecord]:
    return {key: record for key in keys for record in instance.fetch_materializations(key, limit=1).records}


def obstacles(
    instance: dg.DagsterInstance, deps: Sequence[dg.AssetKey], is_blocking: Mapping[dg.AssetCheckKey, bool]
) -> Iterator[str]:
    """Why the `deps` should not be read now. `is_blocking` has the checks whose definitions are known."""
    made = latest_materializations(instance, deps)
    checks = {key for key, blocks in is_blocking.items() if blocks and key.asset_key in deps}
    for run_id in {record.run_id for record in made.values()}:
        run = instance.get_run_by_id(run_id)
        if run is None:
            continue
        if not run.is_finished:
            yield f"Waiting for the run {run_id[:8]} to end."
        for record in instance.get_records_for_run(run_id, of_type=_PLANS).records:
            event = record.event_log_entry.get_dagster_event()
            if event.event_type is dg.DagsterEventType.ASSET_CHECK_EVALUATION_PLANNED:
                key = event.asset_check_planned_data.asset_check_key
                if key.asset_key in deps and is_blocking.get(key, True):
                    checks.add(key)
                continue
            dep = event.asset_key
            is_made_since = dep in made and made[dep].storage_id > record.storage_id
            if dep and dep in deps and not is_made_since and not run.is_success:
                yield f"The run {run_id[:8]} failed before it made {dep.to_user_string()}."
    for key in sorted(checks):
        if key.asset_key in made and (problem := _check_problem(instance, key, made[key.asset_key])):
            yield problem


def _check_problem(instance: dg.DagsterInstance, key: dg.AssetCheckKey, made: dg.EventLogRecord) -> str | None:
    """By the check's latest try. One that raised leaves no evaluation, only a failed run."""
    record = instance.get_latest_asset_check_evaluation_record(key)
    if record is None or (record.run_id != made.run_id and record.create_timestamp < made.timestamp):
        return None
    if record.status.value == "PLANNED":
        run = instance.get_run_by_id(record.run_id)
        return None if run is None or run.is_success else f"The check {key.name} has given no result upstream."
    evaluation = record.evaluation
    if evaluation and not evaluation.passed and evaluation.blocking and evaluation.severity.value == "ERROR":
        return f"The blocking check {key.name} failed upstream."
    return None


def runs_that_read_since(instance: dg.DagsterInstance, study: Study, storage_id: int) -> list[str]:
    """The runs that have read the study's source since that event."""
    later = dg.AssetRecordsFilter(asset_key(study, CURVES), after_storage_id=storage_id)
    return [record.run_id for record in instance.fetch_materializations(later, limit=_RECENT_EVENTS).records]


def has_published(instance: dg.DagsterInstance, study: Study, run_id: str) -> bool:
    records = instance.fetch_materializations(asset_key(study, "results"), limit=_RECENT_EVENTS).records
    return any(record.run_id == run_id for record in records)
