"""These fail when a new Dagster changes a private part that we use.

These files lean on a private part of a dependency. Most of their tests are here.

`standalone/event_log.py`: Subclasses Dagster's SQLite event log, to keep its connections open and sync less often. If
that moves: Dagster's own class is used, at about three times the cost per event.

`standalone/instance.py`: Names Dagster's `NoOpComputeLogManager`. If that moves: each step's output is captured, by
four more processes.

`study/base.py`: Sets pydantic's `__pydantic_base_init__` on the settings' `__init__`. If that moves: a YAML key that is
no string raises `TypeError`.

`pipeline/`: Reads `is_ephemeral` and `root_directory` of an instance, and `has_node_named` of a job. If that moves:
every publish fails, as the tests would show.

`pipeline/upstream.py`: Reads a run's planned events, and a check's latest record. If that moves: the sensor on `deps`
fails, and starts nothing.

`executors/preload.py`: Names Dagster's storage modules. If that moves: each step imports them itself.

`executors/celery.py`: Subclasses `CeleryExecutor`, wraps its loop and `_submit_task`, shortens the loop's tick, and
names Dagster's `RetryMode`. If that moves: its own executor is used, with a warning: it waits for ever for a lost
worker.
"""

import ast
import inspect
import sys
from importlib import import_module

import dagster as dg
import pytest
import sqlalchemy

from cdar_dagster.executors.choice import executor_for
from cdar_dagster.standalone.instance import open_instance
from cdar_dagster.store.layout import Layout
from cdar_dagster.study import Execution
from tests.support.studies import CHECKOUT, QUIET

pytestmark = pytest.mark.integration


def test_the_modules_that_steps_preload_exist():
    source = ast.parse((CHECKOUT / "cdar_dagster/executors/preload.py").read_text())  # importing it freezes the heap
    texts = [node.value for node in ast.walk(source) if isinstance(node, ast.Constant)]
    names = [text for text in texts if text.startswith(("dagster.", "cdar_dagster.", "matplotlib."))]
    assert any(name.startswith("dagster.") for name in names) and all(map(import_module, names))


def test_no_process_is_started_to_capture_a_steps_output(tmp_path):
    with open_instance(Layout(tmp_path)) as instance:
        assert type(instance.compute_log_manager).__name__ == "NoOpComputeLogManager"


def test_the_event_log_opens_no_connection_for_an_event(tmp_path):
    opened, counts = [], []

    def count(*_):
        opened.append(None)

    @dg.op
    def report(context):
        for _ in range(3):
            context.log.info("A line")
            context.log_event(dg.AssetMaterialization("prices"))
            counts.append(len(opened))

    job = dg.GraphDefinition("reports", node_defs=[report]).to_job()
    sqlalchemy.event.listen(sqlalchemy.Engine, "connect", count)
    try:
        with open_instance(Layout(tmp_path)) as instance:
            job.execute_in_process(QUIET, instance)
    finally:
        sqlalchemy.event.remove(sqlalchemy.Engine, "connect", count)
    assert 0 < counts[0] == counts[-1]


def test_dagster_celerys_loop_is_as_our_executor_calls_it():
    from cdar_dagster.executors import celery

    def arguments(function):
        return list(inspect.signature(function).parameters)

    assert arguments(celery.core_celery_execution_loop) == ["job_context", "execution_plan", "step_execution_fn"]
    assert arguments(celery._submit_task)[:4] == ["app", "plan_context", "step", "queue"]
    assert arguments(celery.CeleryExecutor)[:3] == ["retries", "broker", "backend"]


def test_without_that_loop_dagster_celerys_own_executor_is_used(monkeypatch, caplog):
    monkeypatch.setitem(sys.modules, "cdar_dagster.executors.celery", None)
    monkeypatch.setenv("CELERY_BROKER_URL", "memory://")
    monkeypatch.setenv("CELERY_RESULT_BACKEND", "cache+memory://")
    executor = executor_for(Execution(executor="celery"))
    config = dg.validate_run_config(dg.GraphDefinition("empty").to_job(executor_def=executor))
    assert "memory://" in str(config["execution"]) and "lost worker" in caplog.text
