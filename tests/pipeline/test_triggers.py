import os

import dagster as dg
import pytest

from cdar_dagster import InputError, build_definitions
from cdar_dagster.pipeline import triggers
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
    assert runs_at(800, 900) == []
    path.write_text(original)
    assert runs_at(1000, 1100) == [1100]
    assert len(set(keys)) == 3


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
