"""The same study in one process, in several, and on two Celery workers with a Redis broker."""

import json
import os
import signal
import subprocess
from contextlib import ExitStack
from pathlib import Path

import dagster as dg
import pytest
from celery import Celery

from cdar_dagster import build_definitions
from cdar_dagster.store import schema
from tests.support.processes import free_port, listening, needs, running, wait_for
from tests.support.studies import BIN, cdar, metadata_of, query, refresh, small_study

SETTINGS = {
    "walk_forward": {"window_months": 2, "refit_months": 1},
    "bootstrap": {"block_days": 10, "paths": 20, "refits": 3},
    "mandate": {"limits": [{"alpha": 1, "limit": 0.03}], "confidence": 0.9, "horizon_years": 0.1},
}
CELERY = {"executor": "celery", "chunks": 2, "lost_after_seconds": 12}


def tables(study):
    """Every row of the latest run, less its timings."""
    names = set(schema.run_tables()) - {"runs", "progress"}
    return {name: query(study, f"FROM {name}").drop("solve_seconds", strict=False).rows() for name in names}


def configured(study, folder, **changes):
    study = study | {"out": str(folder / "out")} | changes
    (folder / "study.yaml").write_text(json.dumps(study))
    return study, folder / "study.yaml"


def events(study, kind):
    """Those of the latest Dagster run."""
    with dg.DagsterInstance.from_config(f"{study['out']}/.cdar/dagster_home") as instance:
        return instance.all_logs(instance.get_runs(limit=1)[0].run_id, kind)


@pytest.fixture(scope="module")
def in_process(tmp_path_factory):
    study = small_study(tmp_path_factory.mktemp("in_process"), **SETTINGS)
    return study, refresh(study)


def test_multiprocess_gives_the_same_assets_partitions_and_rows(in_process, tmp_path):
    study, config = configured(in_process[0], tmp_path, execution={"executor": "multiprocess", "chunks": 1})
    done = cdar("run", "--config", config)
    assert done.returncode == 0, done.stderr
    assert tables(study) == tables(in_process[0])
    made = [entry.asset_materialization for entry in events(study, dg.DagsterEventType.ASSET_MATERIALIZATION)]
    expected = [event.materialization for event in in_process[1].get_asset_materialization_events()]
    assert {(m.asset_key, m.partition) for m in made} == {(m.asset_key, m.partition) for m in expected}
    rewards = {m.partition: m.metadata["reward"].value for m in made if m.partition}
    assert rewards == {key: found["reward"] for key, found in metadata_of(in_process[1], "optimal_portfolios").items()}


def test_fanned_out_assets_keep_their_lineage_and_reuse_results(in_process):
    study = in_process[0] | {"execution": {"executor": "multiprocess"}}

    def lineage(settings):
        return {node.key: node.parent_keys for node in build_definitions(settings).resolve_asset_graph().asset_nodes}

    assert lineage(study) == lineage(in_process[0])
    assert not [event for event in refresh(study).all_events if ".solve" in (event.step_key or "")]


@needs("redis-server")
def test_two_celery_workers_share_the_work_and_losing_one_fails_the_run(in_process, tmp_path):
    port = free_port()
    url = f"redis://127.0.0.1:{port}"
    options = {"env": os.environ | {"CELERY_BROKER_URL": url, "CELERY_RESULT_BACKEND": url}, "cwd": tmp_path}
    with ExitStack() as stack:
        stack.enter_context(running("redis-server", "--bind", "127.0.0.1", "--port", port, "--save", "", cwd=tmp_path))
        wait_for(lambda: listening(port), "Redis")
        command = [BIN / "celery", "-A", "dagster_celery.app", "worker", "--concurrency", 1, "--hostname"]
        workers = {name: stack.enter_context(running(*command, name, **options)) for name in ("one@test", "two@test")}
        app = stack.enter_context(Celery(broker=url))
        wait_for(lambda: len(app.control.ping()) == 2, "the workers")

        study, config = configured(in_process[0], tmp_path, execution=CELERY)
        done = cdar("run", "--config", config, **options)
        assert done.returncode == 0, done.stderr
        assert tables(study) == tables(in_process[0])

        def solvers():
            found = [entry.dagster_event for entry in events(study, dg.DagsterEventType.ENGINE_EVENT)]
            hosts = [
                event.engine_event_data.metadata.get("Celery worker")
                for event in found
                if ".solve" in (event.step_key or "")
            ]
            return [host.value for host in hosts if host]

        assert set(solvers()) == set(workers)

        # Thousands of refits keep a step busy, so its worker is killed in mid-solve.
        first, report = solvers(), Path(study["out"], "report.html").read_bytes()
        configured(study, tmp_path, bootstrap={"block_days": 10, "refits": 5000})
        with running(BIN / "cdar", "run", "--config", config, stderr=subprocess.PIPE, text=True, **options) as run:
            wait_for(lambda: solvers() != first, "the second run")
            busy = wait_for(lambda: _worker_on(app, "bootstrap_fits.solve"), "a worker to take the long step")
            os.killpg(workers[busy].pid, signal.SIGKILL)
            errors = run.communicate(timeout=120)[1]
        assert run.returncode == 1 and "was lost" in errors and "Traceback" not in errors
        assert tables(study) == tables(in_process[0]) and Path(study["out"], "report.html").read_bytes() == report
        for worker in workers.values():
            worker.send_signal(signal.SIGQUIT)  # Celery's cold shutdown, which does not wait for the step


def _worker_on(app, step):
    active = app.control.inspect().active() or {}
    return next((worker for worker, tasks in active.items() if step in str(tasks)), None)


def test_celery_with_no_broker_says_what_to_set(in_process, tmp_path, cli, monkeypatch):
    monkeypatch.delenv("CELERY_BROKER_URL", raising=False)
    status, _, errors = cli("run", "--config", configured(in_process[0], tmp_path, execution=CELERY)[1])
    assert status == 2 and "Set CELERY_BROKER_URL" in errors
