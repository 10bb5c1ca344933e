"""An account whose every run has a new, empty folder, and whose results are on a real S3 server."""

import itertools
import json
import os
import signal
import subprocess
import uuid
from pathlib import Path

import dagster as dg
import fsspec
import pytest
from pytest import approx

from cdar_dagster import StoreError, build_definitions, open_results
from cdar_dagster.store.remote import Remote
from tests.support import s3
from tests.support.accounts import CALM, PINNED, SMALL, Fund, then
from tests.support.processes import running
from tests.support.s3 import SECRET, client_environment, relay_to, s3_server
from tests.support.studies import BIN, failure_of, refresh

pytestmark = pytest.mark.system


@pytest.fixture(scope="module")
def port():
    with s3_server() as port:
        yield port


@pytest.fixture
def relay(port):
    with relay_to(port) as relay:
        yield relay


class Containers:
    def __init__(self, root):
        self.folders = (root / f"container{number}" for number in itertools.count())
        self.store = fsspec.filesystem("s3", skip_instance_cache=True, use_listings_cache=False)
        bucket = f"bucket-{uuid.uuid4().hex}"
        self.store.mkdir(bucket)
        self.url = f"s3://{bucket}/trend"

    def new(self, returns, **changes):
        """A study's settings, in a new folder that has only those and the curves."""
        folder = next(self.folders)
        folder.mkdir()
        Fund(folder).write(returns)
        places = {"source": {"path": str(folder / "curves.csv"), "values": "returns"}, "out": str(folder / "out")}
        study = SMALL | PINNED | places | {"account": {"max_drawdown": 0.15}, "remote": self.url} | changes
        (folder / "study.yaml").write_text(json.dumps(study))
        return study

    def command(self, returns):
        return [BIN / "cdar", "run", "--config", self.new(returns)["out"].removesuffix("out") + "study.yaml"]

    def sql(self, text):
        with open_results(self.url) as db:
            return db.sql(text).fetchall()


@pytest.fixture
def containers(tmp_path, port, relay, monkeypatch):
    for name, value in client_environment(port).items():
        monkeypatch.setenv(name, value)
    containers = Containers(tmp_path)
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{relay.server_port}")
    return containers


def test_the_guards_the_brake_and_the_holdings_outlive_the_disk(containers, cli, tmp_path):
    url = containers.url
    holdings = {"holdings": {"path": str(tmp_path / "nowhere/held.csv")}}
    refresh(containers.new(CALM, **holdings))
    assert f"to {url}: 3 markets" in cli("adopt", "--out", url)[1]
    refresh(containers.new(then(CALM, -0.018), **holdings))
    assert containers.sql("SELECT DISTINCT held, round(weight, 3) FROM target_orders") == [(0.5, 0.41)]

    study = containers.new(then(CALM, -0.018, [0.9, 0, 0]), **holdings)
    refresh(study, succeeds=False)
    status, said, _ = cli("status", "--out", url)
    assert status == 3 and "M0 moved +90.00%" in said
    assert cli("accept", "--out", url)[0] == 0
    assert "accepted" in cli("sql", "SELECT status FROM target_status", "--out", study["out"])[1]
    with build_definitions(containers.new(CALM)).resources["fund_results"].get_connection() as db:
        assert db.sql("SELECT DISTINCT weight FROM target").fetchall() == [(0.5,)]

    assert b"Room left" in containers.store.cat_file(f"{url}/report.html")
    assert len(containers.store.ls(f"{url}/commits")) == len(containers.store.ls(f"{url}/snapshots")) == 3
    assert not any(SECRET.encode() in containers.store.cat_file(path) for path in containers.store.find(url))


@pytest.mark.parametrize(
    ("kind", "is_published"), [("upload", False), ("commit", False), ("copy", True), ("note", True)]
)
def test_a_kill_leaves_one_whole_state_and_the_next_run_goes_on(containers, relay, kind, is_published):
    refresh(containers.new(CALM))
    relay.spoil(kind, lambda _: process.kill())
    with running(*containers.command(then(CALM, -0.018))) as process:
        assert process.wait(120) == -signal.SIGKILL
    relay.handle = s3.deliver
    assert containers.sql("SELECT DISTINCT brake FROM target") == [(approx(0.82 if is_published else 1),)]

    refresh(containers.new(then(CALM, -0.018, -0.018)))
    assert containers.sql("SELECT drawdown FROM book_summary") == [(approx(0.027 * (1.82 if is_published else 2)),)]
    assert len(containers.store.ls(f"{containers.url}/snapshots")) == (3 if is_published else 2)


def test_of_two_racing_runs_neither_loses_the_other_s_work(containers):
    refresh(containers.new(CALM))
    commands = [containers.command(then(CALM, *[-0.018] * days)) for days in (1, 2)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with running(*commands[0], **pipes) as first, running(*commands[1], **pipes) as second:
        errors = [process.communicate()[1] for process in (first, second)]
    has_lost = ["Another run has written" in said for said in errors]
    assert [process.returncode == 1 for process in (first, second)] == has_lost and not all(has_lost)
    assert containers.sql("SELECT count(*) FROM night_log") == [(3 - sum(has_lost),)]


def test_the_store_s_conditional_write_decides_a_race_that_the_listing_misses(containers, monkeypatch):
    one, other = Remote(containers.url), Remote(containers.url)
    base = one.head_for_writing()
    one.commit(base, {"a.csv": "first"})
    monkeypatch.setattr(other, "_numbers", lambda: [base.number])
    with pytest.raises(StoreError, match="Another run has written"):
        other.commit(base, {"a.csv": "second"})
    assert one.head().holdings == {"a.csv": "first"}


@pytest.mark.parametrize(
    ("fault", "said"), [(s3.drop, "Cannot use"), (s3.refuse, "refused"), (s3.deliver, "not found")]
)
def test_a_store_that_does_not_answer_is_not_taken_for_an_empty_one(containers, relay, tmp_path, fault, said):
    study = containers.new(CALM, remote="s3://no-such-bucket/trend")
    relay.handle = fault
    with dg.DagsterInstance.ephemeral() as instance:
        result = refresh(study, succeeds=False, instance=instance)
        assert said in failure_of(result) and SECRET not in repr(instance.all_logs(result.run_id))
    assert not list(tmp_path.rglob("results.duckdb"))


@pytest.mark.parametrize("has_record", [False, True])
def test_a_store_that_ignores_the_conditional_write_is_refused(containers, relay, has_record):
    if has_record:
        refresh(containers.new(CALM))
    before = containers.store.find(f"{containers.url}/commits")
    relay.handle = s3.ignore_condition
    assert "has no conditional write" in failure_of(refresh(containers.new(then(CALM, 0)), succeeds=False))
    assert containers.store.find(f"{containers.url}/commits") == before


def test_a_snapshot_is_downloaded_once_while_it_is_current(containers, relay, cli, tmp_path):
    holdings = {"holdings": {"path": str(tmp_path / "held.csv")}}

    def downloads_for_four_commands():
        relay.requests.clear()
        for command in (["status"], ["sql", "FROM target"], ["export", tmp_path / "sent.xlsx"], ["adopt"]):
            assert not cli(*command, "--out", containers.url)[0]
        return [request.kind for request in relay.requests].count("download")

    refresh(containers.new(CALM, **holdings))
    assert [downloads_for_four_commands() for _ in range(2)] == [1, 0]
    refresh(containers.new(then(CALM, -0.018), **holdings))
    assert downloads_for_four_commands() == 1
    assert containers.sql("SELECT DISTINCT brake FROM target") == [(approx(0.82),)]
    [cached] = Path(os.environ["XDG_CACHE_HOME"]).glob("cdar/*")
    cached.write_bytes(b"damaged")
    assert downloads_for_four_commands() == 1


def test_a_backup_is_refused_beside_another_record_and_restored_in_an_empty_remote(containers):
    plain = f"{containers.url}/results.duckdb"
    refresh(containers.new(CALM))
    refresh(containers.new(then(CALM, -0.018)))
    backup = containers.store.cat_file(plain)
    refresh(containers.new(then(CALM, -0.018, 0)))
    containers.store.pipe_file(plain, backup)
    assert "was not put there by a run" in failure_of(refresh(containers.new(then(CALM, -0.018, 0)), succeeds=False))
    assert containers.store.cat_file(plain) == backup

    containers.store.rm(containers.url, recursive=True)
    containers.store.pipe_file(plain, backup)
    refresh(containers.new(then(CALM, -0.018, 0, 0)))
    assert containers.sql("SELECT DISTINCT brake, (SELECT count(*) FROM night_log) FROM target") == [(approx(0.82), 3)]
