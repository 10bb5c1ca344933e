"""The same study in one process, in several, and on two Celery workers with Redis and Postgres."""

import json
import os
import signal
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

import dagster as dg
import pytest
from celery import Celery

from cdar_dagster import build_definitions
from cdar_dagster.standalone.instance import open_instance
from cdar_dagster.store import schema
from cdar_dagster.store.layout import Layout
from tests.support.processes import needs, running, wait_for
from tests.support.servers import INITDB, postgres, redis
from tests.support.studies import BIN, CHECKOUT, QUIET, cdar, materialize, metadata_of, query, refresh, small_study

pytestmark = pytest.mark.system

SETTINGS = {
    "walk_forward": {"window_months": 2, "refit_months": 1},
    "bootstrap": {"block_days": 10, "paths": 20, "refits": 3},
    "mandate": {"limits": [{"alpha": 1, "limit": 0.03}], "confidence": 0.9, "horizon_years": 0.1},
}
CELERY = {"executor": "celery", "chunks": 2, "lost_after_seconds": 6}


def tables(study):
    """Every row of the latest run, less its timings."""
    names = set(schema.run_tables()) - {"runs", "progress"}
    return {
        name: query(study, f"FROM {name}").drop("solve_seconds", "advanced_at", strict=False).rows() for name in names
    }


def configured(study, folder, **changes):
    study = study | {"out": str(folder / "out")} | changes
    (folder / "study.yaml").write_text(json.dumps(study))
    return study, folder / "study.yaml"


def events(study, kind):
    """Those of the latest Dagster run."""
    with open_instance(Layout(Path(study["out"]))) as instance:
        return instance.all_logs(instance.get_runs(limit=1)[0].run_id, kind)


@pytest.fixture(scope="module")
def in_process(tmp_path_factory):
    """A study, the result of its first run, and that run's rows."""
    study = small_study(tmp_path_factory.mktemp("in_process"), **SETTINGS)
    return study, refresh(study), tables(study)


def test_multiprocess_gives_the_same_assets_partitions_and_rows(in_process, tmp_path):
    study, config = configured(in_process[0], tmp_path, execution={"executor": "multiprocess", "chunks": 1})
    done = cdar("run", "--config", config)
    assert done.returncode == 0, done.stderr
    assert tables(study) == in_process[2]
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
    again = refresh(study)
    assert not [event for event in again.all_events if ".solve" in (event.step_key or "")]
    assert metadata_of(again, "results") and len(again.get_asset_check_evaluations()) == len(
        in_process[1].get_asset_check_evaluations()
    )


def test_a_fanned_out_asset_with_nothing_to_solve_holds_nothing_back(tmp_path):
    study = small_study(tmp_path, execution={"executor": "multiprocess", "chunks": 1})  # too short to walk forward
    assert "skipped" in metadata_of(refresh(study), "walk_forward_fits")[None]
    assert len(query(study, "FROM frontier")) == 9


@needs("redis-server")
@needs(INITDB)
def test_a_cluster_outlives_a_worker_and_a_lost_run_writes_nothing(in_process, tmp_path, cli, monkeypatch):
    with ExitStack() as stack:
        url, settings = stack.enter_context(redis(tmp_path)), json.dumps(stack.enter_context(postgres()))
        (tmp_path / "dagster.yaml").write_text(settings)
        for name, value in {"CELERY_BROKER_URL": url, "CELERY_RESULT_BACKEND": url, "DAGSTER_HOME": tmp_path}.items():
            monkeypatch.setenv(name, str(value))
        monkeypatch.setenv("PYTHONPATH", str(CHECKOUT), prepend=os.pathsep)
        app = stack.enter_context(Celery(broker=url, set_as_current=False))

        def worker(name):
            command = [BIN / "celery", "-A", "dagster_celery.app", "worker", "--disable-prefetch", "--concurrency", 1]
            return stack.enter_context(running(*command, "-n", name, "--include", "tests.support.crash", cwd=tmp_path))

        workers = {name: worker(name) for name in ("one@test", "two@test")}
        wait_for(lambda: len(app.control.ping(limit=2)) == 2, "the workers")
        study, config = configured(in_process[0], tmp_path, execution=CELERY)
        status, _, errors = cli("run", "--config", config)
        assert status == 0 and errors.count("It was sent again") == 1, errors
        assert tables(study) == in_process[2] and (tmp_path / "dagster.yaml").read_text() == settings

        hosts = defaultdict(list)
        for entry in events(study, dg.DagsterEventType.ENGINE_EVENT):
            if host := entry.dagster_event.engine_event_data.metadata.get("Celery worker"):
                hosts[entry.step_key].append(host.value)
        [(step, (dead, survivor))] = [(step, names) for step, names in hosts.items() if len(names) > 1]
        assert "bootstrap_fits.solve" in step and workers[dead].poll() == -signal.SIGKILL and survivor != dead

        # With no worker the run is lost, but its first task stays in Redis for one that starts later.
        os.killpg(workers[survivor].pid, signal.SIGKILL)
        work = Layout(Path(study["out"])).staging
        before = work.read_bytes()
        configured(study, tmp_path, levels=4, execution=CELERY | {"lost_after_seconds": 0.1})
        status, _, errors = cli("run", "--config", config)
        assert status == 1 and "was lost" in errors
        late = worker("late@test")
        [failure] = wait_for(lambda: events(study, dg.DagsterEventType.STEP_FAILURE), "the stale step")
        assert "run has ended" in failure.dagster_event.step_failure_data.error.message and work.read_bytes() == before
        os.killpg(late.pid, signal.SIGKILL)


def test_celery_with_no_broker_says_what_to_set(in_process, tmp_path, cli, monkeypatch):
    monkeypatch.delenv("CELERY_BROKER_URL", raising=False)
    status, _, errors = cli("run", "--config", configured(in_process[0], tmp_path, execution=CELERY)[1])
    assert status == 2 and "Set CELERY_BROKER_URL" in errors


def test_a_fanned_out_asset_that_automation_asks_for_too_soon_is_skipped(tmp_path):
    study = small_study(tmp_path, execution={"executor": "multiprocess"})
    assert materialize(study, "equity_curves").success
    assets, tags = build_definitions(study).assets, {"dagster/from_automation_condition": "true"}
    result = dg.materialize(assets, selection=[dg.AssetKey(["small", "reward_risk"])], tags=tags, run_config=QUIET)
    assert result.success and not result.get_asset_materialization_events()
