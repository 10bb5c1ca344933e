"""The manual's project, under the real daemon."""

import shutil
import subprocess

import dagster as dg
import pytest
from pytest import approx

from tests.support.processes import running, wait_for
from tests.support.projects import dg_cli, environment
from tests.support.studies import BIN, CHECKOUT, query

pytestmark = pytest.mark.system


def test_one_upstream_materialization_reaches_the_asset_downstream_of_the_target(tmp_path):
    shutil.copytree(CHECKOUT / "docs/desk", tmp_path, dirs_exist_ok=True)
    (tmp_path / "home").mkdir()
    dg_cli(tmp_path, "launch", "--assets", "warehouse/daily_pnl")
    options = {"cwd": tmp_path, "env": environment(tmp_path), "stdout": subprocess.DEVNULL}
    with (
        running(BIN / "dagster-daemon", "run", "--module-name", "desk.definitions", **options),
        dg.DagsterInstance.from_config(str(tmp_path / "home")) as instance,
    ):

        def settled():
            runs = instance.get_runs()
            assert not [run for run in runs if run.is_failure]
            return len(runs) >= 4 and all(run.is_success for run in runs) and runs

        assert {run.job_name for run in wait_for(settled, "four runs", 300)} >= {"trend_refresh", "carry_refresh"}
        orders = instance.get_latest_materialization_event(dg.AssetKey("orders")).asset_materialization.metadata
        assert len(instance.get_runs()) == 4
    target = dict(query({"out": tmp_path / "results/trend"}, "SELECT market, weight FROM target").rows())
    assert len(target) == 3 and {market: entry.value for market, entry in orders.items()} == approx(target)
