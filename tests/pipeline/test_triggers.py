import os
import uuid

import dagster as dg
import pytest
from dagster._core.events import StepMaterializationData

from cdar_dagster import InputError, Study, build_definitions
from cdar_dagster.pipeline import retries, triggers
from tests.support.studies import small_study

pytestmark = pytest.mark.integration


def test_the_sensor_starts_one_run_for_each_settled_change(tmp_path, monkeypatch):
    sensor = build_definitions(small_study(tmp_path, sensor={"settle_seconds": 60})).resolve_sensor_def(
        "small_source_changed"
    )
    path, context, keys = tmp_path / "curves.csv", dg.build_sensor_context(), []
    original = path.read_text()

    def runs_at(*times):
        started = []
        for now in times:
            monkeypatch.setattr(triggers, "time", type("Clock", (), {"time": staticmethod(lambda now=now: now)}))
            if isinstance(request := sensor(context), dg.RunRequest):
                started.append(now)
                keys.append(request.run_key)
        return started

    assert runs_at(0, 30, 61, 200) == [61]
    os.utime(path, (1, 1))
    assert runs_at(300, 400) == []
    path.write_text(original[:100])
    assert runs_at(500, 530) == []
    path.write_text(original[:200])  # still being written
    assert runs_at(561, 600, 622, 700) == [622]
    path.unlink()
    assert runs_at(800, 830) == []
    with pytest.raises(dg.Failure, match=r"curves\.csv.*code server's disk"):
        runs_at(900)
    path.write_text(original)
    assert runs_at(1000, 1100) == [1100]
    assert len(set(keys)) == 3


def test_dagster_s_retries_are_part_of_a_sensor_s_try(tmp_path):
    study = Study.parse(small_study(tmp_path))
    tags = retries.first_try(study, "change").tags

    def failed_run(instance, parent=None, publishes=False):
        run_id = str(uuid.uuid4())
        family = {"parent_run_id": parent, "root_run_id": parent}
        retried = {"dagster/retry_number": "1", "dagster/root_run_id": parent} if parent else {}
        run = instance.add_run(dg.DagsterRun("small_refresh", run_id, tags=tags | retried, **family))
        if publishes:
            made = StepMaterializationData(dg.AssetMaterialization(["small", "results"]))
            event = dg.DagsterEvent("ASSET_MATERIALIZATION", run.job_name, event_specific_data=made)
            instance.report_dagster_event(event, run_id)
        instance.report_run_failed(run)
        return run_id

    for publishes in (True, False):
        with dg.instance_for_test({"run_retries": {"enabled": True, "max_retries": 1}}) as instance:
            first = failed_run(instance, publishes=publishes)
            assert not isinstance(retries.further_try(instance, study, "change"), dg.RunRequest)
            failed_run(instance, parent=first)
            request = retries.further_try(instance, study, "change")
            assert (request and request.run_key) == (None if publishes else "change-try-2")


def test_the_schedule_keeps_its_time_zone(tmp_path):
    study = small_study(tmp_path, schedule={"cron": "0 18 * * 1-5", "timezone": "America/New_York"})
    schedule = build_definitions(study).resolve_schedule_def("small_schedule")
    assert (schedule.cron_schedule, schedule.execution_timezone) == ("0 18 * * 1-5", "America/New_York")


@pytest.mark.parametrize(
    "schedule", [{"cron": "nightly", "timezone": "UTC"}, {"cron": "0 0 * * *", "timezone": "Mars"}]
)
def test_a_wrong_schedule(schedule):
    with pytest.raises(InputError, match="is not a time"):
        build_definitions({"schedule": schedule})
