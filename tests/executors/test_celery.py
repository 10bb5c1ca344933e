"""The watch on a task, against a made-up clock, and what it needs of dagster-celery's private parts."""

import inspect
import re
from unittest.mock import MagicMock

import pytest
from dagster_celery.make_app import make_app
from dagster_celery.tasks import create_task
from kombu.transport.redis import Channel

from cdar_dagster.errors import CdarError
from cdar_dagster.executors import celery, watch

pytestmark = pytest.mark.unit

HOLDS, IDLE, NOBODY = {"one": {"id": "active"}}, {"one": {}}, None


class Cluster:
    def __init__(self, monkeypatch, retries):
        self.now, self.tasks, self.warnings, self.app = 0, [], [], MagicMock()
        monkeypatch.setattr(watch, "monotonic", lambda: self.now)
        self.step = watch.WatchedStep(self.send, "solve", "dagster", 10, retries, self.warnings.append)

    def send(self):
        task = MagicMock(app=self.app, state="PENDING")
        task.ready, task.failed = lambda: task.state != "PENDING", lambda: task.state == "FAILURE"
        self.tasks.append(task)
        return task

    def after(self, seconds, replies=IDLE, queued=0, state="PENDING"):
        self.now += seconds
        self.tasks[-1].state = state
        self.app.control.inspect().query_task.return_value = replies
        self.app.connection_for_read().__enter__().default_channel.queue_declare().message_count = queued
        return self.step.ready()


@pytest.mark.parametrize("state", ["PENDING", "FAILURE"])
def test_a_lost_solve_is_sent_again_once(monkeypatch, state):
    cluster = Cluster(monkeypatch, retries=1)
    assert not cluster.after(6, HOLDS) and not cluster.after(11, queued=3, state=state)
    assert len(cluster.tasks) == 2 and len(cluster.warnings) == 1
    assert cluster.tasks[0].revoke.called == (state == "PENDING")
    with pytest.raises(CdarError, match="solve was lost"):
        cluster.after(11, state=state)


@pytest.mark.parametrize(("retries", "replies"), [(0, IDLE), (1, NOBODY)])
def test_no_other_step_is_sent_again_nor_any_with_no_worker_left(monkeypatch, retries, replies):
    with pytest.raises(CdarError, match="solve was lost"):
        Cluster(monkeypatch, retries).after(11, replies)


def test_long_queues_and_long_steps_are_not_losses(monkeypatch):
    cluster = Cluster(monkeypatch, retries=0)
    assert not cluster.after(7200, queued=5) and not cluster.after(1, state="REVOKED")
    assert not cluster.after(7200, HOLDS) and cluster.after(1, state="SUCCESS")
    assert len(cluster.tasks) == 2 and not cluster.warnings


def test_a_task_that_was_revoked_stays_so(monkeypatch):
    cluster = Cluster(monkeypatch, retries=1)
    cluster.step.revoke()
    assert cluster.tasks[0].revoke.called and cluster.after(7200, state="REVOKED") and len(cluster.tasks) == 1


def test_redis_can_deliver_no_live_task_twice():
    task = create_task(make_app(celery._Executor(1, "memory://", "cache+memory://").app_args()))
    assert task.expires < Channel.visibility_timeout and not task.acks_late


def test_dagster_celerys_loop_asks_no_more_of_a_result_and_ticks_as_we_set_it():
    source = inspect.getsource(celery.core_celery_execution_loop)
    assert set(re.findall(r"\bresult\.(\w+)", source)) == {"ready", "get", "revoke"}
    assert "time.sleep(TICK_SECONDS)" in source
