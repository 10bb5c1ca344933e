"""These fail when a new Dagster changes a private part that we use. docs/architecture.md lists those parts."""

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
