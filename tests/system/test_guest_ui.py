"""`cdar ui` on a Dagster instance that belongs to someone else."""

import json
import os
import subprocess
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException

import dagster as dg
import pytest

from cdar_dagster import Study
from cdar_dagster.standalone.last_study import remember
from tests.support.processes import free_port, running, wait_for
from tests.support.studies import BIN

pytestmark = pytest.mark.system


def ask(port, query):
    with suppress(OSError, HTTPException), closing(HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request("POST", "/graphql", json.dumps({"query": query}), {"Content-Type": "application/json"})
        return connection.getresponse().read().decode()
    return ""


def test_it_shows_the_latest_study_and_neither_launches_runs_nor_starts_a_daemon(tmp_path):
    (home := tmp_path / "home").mkdir()
    (home / "dagster.yaml").write_text(settings := "telemetry: {enabled: false}")
    port, out = free_port(), tmp_path / "out"
    options = {"env": os.environ | {"DAGSTER_HOME": str(home)}, "stdout": subprocess.PIPE, "text": True}
    with running(BIN / "cdar", "ui", "--out", out, "--port", port, **options) as server:
        wait_for(lambda: "optimal_portfolios" in ask(port, "{assetNodes{id}}"), "the sample")
        selector = 'repositoryLocationName: "cdar_dagster.pipeline.served", repositoryName: "__repository__"'
        launch = f'launchRun(executionParams: {{selector: {{{selector}, jobName: "sample_refresh"}}}}){{__typename}}'
        assert "UnauthorizedError" in ask(port, f"mutation{{{launch}}}")
        remember(Study(name="later", out=str(out)))
        wait_for(lambda: "later" in ask(port, "{assetNodes{id}}"), "the new study")
        server.terminate()
        assert "read-only and starts no daemon" in server.communicate(timeout=60)[0] and server.returncode == 0
    with dg.DagsterInstance.from_config(str(home)) as instance:
        assert not instance.get_daemon_heartbeats() and not instance.get_runs()
    assert (home / "dagster.yaml").read_text() == settings
