"""Dagster's real daemon retries an account's nights, each attempt on a new disk, against an unreliable S3 server."""

import json
import os
import shutil
import signal
import subprocess

import dagster as dg
import fsspec
import pytest
import yaml
from dagster_graphql import DagsterGraphQLClient
from playwright.sync_api import sync_playwright

from cdar_dagster import open_results
from tests.support import s3
from tests.support.accounts import CALM, PINNED, SMALL, Fund, then
from tests.support.processes import free_port, listening, needs, running, wait_for
from tests.support.studies import BIN, CHECKOUT

pytestmark = pytest.mark.system

URL = "s3://desk/fund"
SETTINGS = {
    "run_retries": {"enabled": True, "max_retries": 1},
    "run_coordinator": {"module": "dagster._core.run_coordinator", "class": "DefaultRunCoordinator"},
    "compute_logs": {"module": "dagster._core.storage.noop_compute_log_manager", "class": "NoOpComputeLogManager"},
    "nux": {"enabled": False},
    "telemetry": {"enabled": False},
}
WRITES_AFTER_THE_COMMIT = ("copy", "note", "delete")


class Desk:
    def __init__(self, folder, instance, port, relay):
        self.fund = Fund(folder)
        self.instance = instance
        self.port = port
        self.relay = relay
        self.returns = CALM

    def add_day(self):
        """Losses and recoveries take turns, so that every night changes the target."""
        self.returns = then(self.returns, 0.023 if self.returns[-1, 0] == -0.018 else -0.018)
        self.fund.write(self.returns)

    def spoil_first_attempt(self, handle):
        requests = self.relay.requests
        requests.clear()
        self.relay.handle = lambda request: handle(request) if request.key == requests[0].key else s3.deliver(request)

    def launch(self, **tags):
        return DagsterGraphQLClient("127.0.0.1", self.port).submit_job_execution("fund_refresh", tags=tags)

    def attempts(self, run_id):
        """The run and its retries, once the last has ended."""

        def ended():
            runs = sorted(self.instance.get_run_group(run_id)[1], key=lambda run: run.run_id != run_id)
            return (runs[-1].is_success or runs[-1].tags.get("dagster/will_retry") == "false") and runs

        return wait_for(ended, "the last attempt")

    def said(self, run):
        """Its warnings and errors."""
        entries = self.instance.all_logs(run.run_id)
        failures = [
            entry.dagster_event for entry in entries if entry.dagster_event_type == dg.DagsterEventType.STEP_FAILURE
        ]
        warnings = [entry.user_message for entry in entries if entry.level == 30]
        return " ".join([*warnings, *(event.step_failure_data.error.message for event in failures)])

    def counts(self):
        """The nights and the targets in the remote, and the targets that Dagster has heard of."""
        with open_results(URL) as db:
            logs = "SELECT (SELECT count(*) FROM night_log), count(DISTINCT published_at) FROM target_log"
            [(nights, targets)] = db.sql(logs).fetchall()
        heard = self.instance.fetch_materializations(dg.AssetKey(["fund", "target"]), limit=1000).records
        return nights, targets, len(heard)

    def has_committed(self):
        """Whether a commit of the first attempt has reached the store."""
        requests = self.relay.requests
        return any(each.kind == "commit" and each.has_succeeded and each.key == requests[0].key for each in requests)


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desk")
    (folder / "dagster.yaml").write_text(yaml.safe_dump(SETTINGS))
    source = {"path": "curves.csv", "values": "returns"}
    study = SMALL | PINNED | {"source": source, "account": {"max_drawdown": 0.15}, "remote": URL}
    (folder / "study.json").write_text(json.dumps(study))
    port = free_port()
    with s3.s3_server() as s3_port, s3.relay_to(s3_port) as relay, pytest.MonkeyPatch.context() as patch:
        for name, value in s3.client_environment(s3_port).items():
            patch.setenv(name, value)
        fsspec.filesystem("s3", skip_instance_cache=True).mkdir("desk")
        own = {"DAGSTER_HOME": str(folder), "DAGSTER_EVENT_LOG_CONSUMER_DAEMON_INTERVAL_SECONDS": "1"}
        environment = os.environ | s3.client_environment(relay.server_port) | own
        serve = [BIN / "dagster", "dev", "-f", CHECKOUT / "tests/support/container.py", "-h", "127.0.0.1", "-p", port]
        with (
            dg.DagsterInstance.from_config(str(folder)) as instance,
            running(*serve, cwd=folder, env=environment, stdout=subprocess.DEVNULL),
        ):
            wait_for(lambda: listening(port) and "EVENT_LOG_CONSUMER" in instance.get_daemon_heartbeats(), "Dagster")
            desk = Desk(folder, instance, port, relay)
            for _ in range(3):  # so that every later night prunes
                desk.add_day()
                assert desk.attempts(desk.launch())[0].is_success
            yield desk


def night(desk, handle):
    """Run a night whose first attempt meets `handle`, and check what must always hold. Returns the attempts."""
    before = desk.counts()
    desk.add_day()
    desk.spoil_first_attempt(handle)
    attempts = desk.attempts(desk.launch())
    first = attempts[0]
    assert attempts[-1].is_success, desk.said(attempts[-1])
    assert desk.counts() == tuple(count + 1 for count in before)
    assert s3.SECRET not in desk.said(first)
    if first.is_success:
        assert desk.has_committed()
    return attempts


def of_kind(kind, fault):
    return lambda request: fault(request) if request.kind == kind else s3.deliver(request)


def evict(request):
    os.kill(int(request.key), signal.SIGKILL)


@pytest.mark.parametrize("fault", [s3.drop, s3.delay, s3.refuse])
@pytest.mark.parametrize("kind", s3.KINDS)
def test_a_night_is_published_and_announced_once_whatever_befalls_one_kind_of_request(desk, kind, fault):
    first, *retries = night(desk, of_kind(kind, fault))
    assert kind in {request.kind for request in desk.relay.requests if request.key == desk.relay.requests[0].key}
    assert first.is_success == desk.has_committed() == (not retries)
    if kind in WRITES_AFTER_THE_COMMIT:
        assert first.is_success and "It is published, but" in desk.said(first)
    elif retries:
        assert URL in desk.said(first)


@pytest.mark.parametrize("fault", [s3.drop_reply, s3.conflict, s3.bare_412])
def test_a_commit_that_arrived_is_a_success_whatever_the_reply(desk, fault):
    [run] = night(desk, of_kind("commit", fault))
    assert not desk.said(run)


def test_a_store_that_goes_down_after_the_commit_does_not_fail_the_night(desk):
    [run] = night(desk, lambda request: s3.drop(request) if desk.has_committed() else s3.deliver(request))
    assert "may be behind" in desk.said(run)


def test_a_commit_that_cannot_be_read_back_is_said_to_be_in_doubt_and_the_retry_announces_it(desk):
    first, _ = night(desk, lambda request: None if desk.has_committed() else of_kind("commit", s3.drop_reply)(request))
    assert desk.has_committed() and "may or may not have arrived" in desk.said(first)


def test_a_prune_that_deletes_nothing_warns(desk):
    [run] = night(desk, of_kind("delete", s3.pretend))
    assert "Check that the keys allow deleting" in desk.said(run)


@pytest.mark.parametrize("kind", ["download", "upload", "copy"])
def test_the_retry_of_an_evicted_run_finishes_the_night(desk, kind):
    first, _ = night(desk, of_kind(kind, evict))
    assert first.is_failure and desk.has_committed() == (kind == "copy")


@needs("chromium")
def test_re_executing_from_the_failure_in_the_ui_finishes_the_night(desk):
    before = desk.counts()
    desk.add_day()
    desk.spoil_first_attempt(of_kind("upload", s3.refuse))
    run_id = desk.launch(**{"dagster/max_retries": "0"})
    assert desk.attempts(run_id)[0].is_failure and desk.counts() == before
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(f"http://127.0.0.1:{desk.port}/runs/{run_id}")
        page.get_by_role("button", name="Re-execute all").locator("xpath=following::button[1]").click()
        page.get_by_text("From failure", exact=True).click()
        wait_for(lambda: len(desk.instance.get_run_group(run_id)[1]) == 2, "the re-execution")
    retry = desk.attempts(run_id)[-1]
    assert retry.is_success and "fund__equity_curves" not in retry.step_keys_to_execute
    assert desk.counts() == tuple(count + 1 for count in before)


def test_a_withheld_night_fails_its_retry_too(desk):
    nights, *targets = desk.counts()
    desk.returns = then(desk.returns, [0.9, 0, 0])
    desk.fund.write(desk.returns)
    desk.spoil_first_attempt(s3.deliver)
    attempts = desk.attempts(desk.launch())
    assert [run.is_failure and "M0 moved +90.00%" in desk.said(run) for run in attempts] == [True, True]
    assert ["launch a new run" in desk.said(run) for run in attempts] == [False, True]
    assert desk.counts() == (nights + 1, *targets)
    desk.returns = desk.returns[:-1]
