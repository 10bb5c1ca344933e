"""Real processes that race, die and run out of room."""

import json
import os
import resource
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import dagster as dg
import duckdb
import pytest

from cdar_dagster.curves.formats import database
from cdar_dagster.pipeline import assets, steps
from cdar_dagster.store import schema
from cdar_dagster.workflow import nights
from tests.support.processes import running, sql_session
from tests.support.studies import (
    BIN,
    CHECKOUT,
    cdar,
    failure_of,
    materialize,
    metadata_of,
    query,
    random_returns,
    refresh,
    small_study,
    write_returns,
)

pytestmark = pytest.mark.system

# Runs the study once for each named function, in a forked child that kills itself when that function returns.
KILLER = """
import importlib, json, os, signal, sys
from tests.support.studies import refresh
import cdar_dagster.executors.preload, matplotlib
matplotlib.figure.Figure.savefig = lambda _, buffer, format, **__: buffer.write("<svg/>" if format == "svg" else b"")
for line in sys.stdin:
    module, name = line.split()
    if (child := os.fork()) == 0:
        *owners, name = name.split(".")
        owner = importlib.import_module("cdar_dagster." + module)
        owner = getattr(owner, owners[0]) if owners else owner
        original = getattr(owner, name)
        setattr(owner, name, lambda *a, **k: (original(*a, **k), os.kill(os.getpid(), signal.SIGKILL)))
        refresh(json.loads(sys.argv[1]))
        os._exit(0)
    print("status", os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""


@pytest.fixture
def study(tmp_path, finished):
    """A study with published results, whose curves and settings have since changed."""
    study = small_study(tmp_path)
    shutil.copytree(finished[0]["out"], study["out"], symlinks=True)
    write_returns(tmp_path / "curves.csv", random_returns(1))
    (tmp_path / "study.yaml").write_text(json.dumps(study))
    return study


def published(study):
    return query(study, "SELECT run_id, reward, weight FROM frontier NATURAL JOIN weights ORDER BY ALL").rows()


def test_sigkill_at_any_point_leaves_whole_results(study, tmp_path):
    before, report = published(study), (tmp_path / "out/report.html").read_bytes()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": CHECKOUT}
    with running(sys.executable, "-c", KILLER, json.dumps(study), **pipes) as killer:

        def kill_after(function):
            print(function, file=killer.stdin, flush=True)
            assert killer.stdout.readline().strip() == f"status {-signal.SIGKILL}"

        for function in (
            "store.staging insert",  # inside a transaction
            "optimize.solvers.engine Engine.solve",
            "store.staging StagingStore.write",  # committed, but the database is not closed
            "store.snapshots blank",  # a snapshot begun
            "store.snapshots _new_home",  # a whole snapshot, not yet linked
        ):
            kill_after(function)
            assert published(study) == before and (tmp_path / "out/report.html").read_bytes() == report
        kill_after("store.snapshots _swap")
    after = published(study)
    assert (len(before), len(after)) == (96, 36)
    refresh(study)
    assert published(study) == after and (tmp_path / "out/report.html").read_bytes() != report
    assert len(query(study, "FROM history.frontier")) == 24 + 9


def test_a_failed_write_and_a_broken_file_leave_the_last_results(study, tmp_path, cli):
    before, good = published(study), (tmp_path / "curves.csv").read_text()

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (600_000, 600_000))

    full = cdar("run", "--config", tmp_path / "study.yaml", preexec_fn=limit_file_size)
    assert full.returncode == 1 and "Cannot write to" in full.stderr and "Traceback" not in full.stderr
    assert published(study) == before

    (tmp_path / "curves.csv").write_text(good.replace("2020-02-03,", "2020-02-03,oops"))
    status, _, errors = cli("run", "--config", tmp_path / "study.yaml")
    assert status == 2 and "curves.csv" in errors
    assert published(study) == before

    (tmp_path / "curves.csv").write_text(good)
    assert cli("run", "--config", tmp_path / "study.yaml")[0] == 0
    assert published(study) != before


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM], ids=lambda stop: stop.name)
def test_long_work_is_counted_and_an_interrupt_stops_it_cleanly(study, tmp_path, stop):
    before = published(study)
    (tmp_path / "study.yaml").write_text(json.dumps(study | {"bootstrap": {"refits": 1000, "block_days": 5}}))
    options = {"stderr": subprocess.PIPE, "text": True, "env": os.environ | {"TTY_COMPATIBLE": "1", "TERM": "xterm"}}
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # a background job ignores it
    with running(BIN / "cdar", "run", "--config", tmp_path / "study.yaml", **options) as run:
        shown = ""
        while " of 1000 resamples solved" not in shown:
            more = run.stderr.read(100)
            assert more, shown
            shown += more
        os.killpg(run.pid, stop)
        errors = run.communicate(timeout=60)[1]
    assert run.returncode == 1 and "The run was stopped" in errors and "Traceback" not in errors
    assert published(study) == before


def test_two_runs_at_once_lose_no_row(tmp_path):
    study = small_study(tmp_path)
    (tmp_path / "study.yaml").write_text(json.dumps(study))
    command = [BIN / "cdar", "run", "--config", tmp_path / "study.yaml"]
    with running(*command) as one, running(*command) as twin, running(*command, "--levels", 4) as other:
        assert [process.wait(240) for process in (one, twin, other)] == [0, 0, 0]
    counts = query(study, "SELECT count(*) FROM history.weights GROUP BY run_id ORDER BY 1")
    assert counts.rows() == [(36,), (48,)]


def test_ranges_solved_by_separate_processes_at_once_lose_no_row(tmp_path):
    study = small_study(tmp_path)
    assert materialize(study, "equity_curves", "risk_ranges").success
    script = (
        "import json, sys; from tests.support.studies import materialize; study, first, last = sys.argv[1:];"
        "assert materialize(json.loads(study), 'optimal_portfolios', first=first, last=last).success"
    )
    command = [sys.executable, "-c", script, json.dumps(study)]
    with (
        running(*command, "maxdd-1-level-01", "cdar-0.95-level-02", cwd=CHECKOUT) as one,
        running(*command, "cdar-0.95-level-02", "avdd-0-level-03", cwd=CHECKOUT) as other,
    ):
        assert [one.wait(240), other.wait(240)] == [0, 0]
    assert all(partition["reused"] for partition in metadata_of(refresh(study), "optimal_portfolios").values())
    assert len(query(study, "FROM weights")) == 36


def test_a_publish_is_on_the_disk_before_it_shows_and_no_step_of_an_ended_run_writes(study, monkeypatch):
    out, instance, before = Path(study["out"]), dg.DagsterInstance.ephemeral(), published(study)

    def rows():
        with duckdb.connect(out / ".cdar/work.duckdb", read_only=True) as db:
            return [db.sql(f"FROM {schema.stored(table)}").fetchall() for table in ("runs", "progress", "target_log")]

    def is_refused(asset, module, name, end):
        """The run ends while the step is in `name`, its last work before it writes."""
        original, held = getattr(module, name), rows()
        with monkeypatch.context() as patch:
            patch.setattr(module, name, lambda *given: (end(instance.get_runs(limit=1)[0]), original(*given))[1])
            result = materialize(study, asset, instance=instance)
        return "run has ended" in failure_of(result) and rows() == held and published(study) == before

    assert is_refused("equity_curves", assets, "read_inputs", instance.report_run_failed)
    assert materialize(study, "equity_curves").success
    assert is_refused("risk_ranges", steps, "solve", instance.report_run_canceling)
    assert materialize(study, *(stage.name for stage in assets.STAGES)).success
    assert is_refused("results", nights, "render_report", instance.report_run_canceled)

    synced, old = [], (out / "results.duckdb").resolve()

    def shown():
        return (out / "results.duckdb").resolve(), (out / "report.html").stat().st_ino

    monkeypatch.setattr(os, "fsync", lambda handle: synced.append((os.fstat(handle).st_ino, *shown())))
    assert materialize(study, "results").success
    new = shown()[0]
    needed = {path.stat().st_ino for path in (new, *new.parents[:5], out / "report.html")}
    assert new != old and needed <= {inode for inode, link, _ in synced if link == old}
    assert (out.stat().st_ino, *shown()) in synced


@pytest.fixture
def short_waits(monkeypatch):
    monkeypatch.setattr(database, "_PATIENCE_SECONDS", 0)
    monkeypatch.setattr(assets, "WAIT_FOR_WRITER", dg.RetryPolicy(max_retries=1, delay=1))


def retries(result):
    return sum(event.is_step_up_for_retry for event in result.all_events)


def test_a_locked_warehouse_is_waited_for(tmp_path, short_waits, monkeypatch, cli):
    warehouse = tmp_path / "warehouse.duckdb"
    study = small_study(tmp_path, source={"path": str(warehouse), "table": "curves"})
    holding = small_study(tmp_path, holdings={"path": str(warehouse), "table": "held"})
    (tmp_path / "study.yaml").write_text(json.dumps(holding))
    with ExitStack() as writer:
        ask = writer.enter_context(sql_session(warehouse, read_only=False))
        ask(f"CREATE TABLE curves AS FROM '{tmp_path / 'curves.csv'}'")
        status, _, errors = cli("run", "--config", tmp_path / "study.yaml")
        assert status == 2 and "elsewhere. Trying again in 1 seconds" in errors
        assert errors.endswith("Error: warehouse.duckdb is open for writing elsewhere. Close it there and run again.\n")

        def read_then_let_go(*given, read=assets.read_inputs):
            with writer:
                return read(*given)

        monkeypatch.setattr(assets, "read_inputs", read_then_let_go)
        result = materialize(study, "equity_curves")
    assert result.success and retries(result) == 1
    assert [check.passed for check in result.get_asset_check_evaluations() if check.blocking] == [True]


@pytest.mark.parametrize("fault", [assets.InputError("Bad."), ZeroDivisionError(), KeyboardInterrupt()], ids=repr)
def test_nothing_but_a_lock_is_retried(tmp_path, short_waits, monkeypatch, fault):
    def fail(*_):
        raise fault

    monkeypatch.setattr(assets, "read_inputs", fail)
    result = materialize(small_study(tmp_path), "equity_curves")
    assert not result.success and retries(result) == 0
