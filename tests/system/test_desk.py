"""The manual's project, under the real daemon."""

import json
import shutil
import subprocess

import dagster as dg
import duckdb
import pytest
from playwright.sync_api import sync_playwright
from pytest import approx

from tests.support.processes import free_port, needs, running, wait_for
from tests.support.projects import dg_cli, environment, try_dg_cli
from tests.support.studies import BIN, CHECKOUT, cdar, query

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
    target = dict(query({"out": tmp_path / "results/trend"}, "SELECT market, 1e6 * weight FROM target").rows())
    assert len(target) == 3 and {market: entry.value for market, entry in orders.items()} == approx(target)


def test_the_orders_sell_nothing_while_there_is_no_target(tmp_path):
    shutil.copytree(CHECKOUT / "docs/desk", tmp_path, dirs_exist_ok=True)
    (tmp_path / "home").mkdir()
    study = tmp_path / "desk/defs/trend/defs.yaml"
    study.write_text(study.read_text().replace("values: pnl", "values: pnl\n    max_age_days: 5"))  # so it is stale
    positions = tmp_path / "positions.json"
    positions.write_text('{"trend_1": 800000}')
    dg_cli(tmp_path, "launch", "--assets", "warehouse/daily_pnl")

    try_dg_cli(tmp_path, "launch", "--job", "trend_refresh")
    assert query({"out": tmp_path / "results/trend"}, "SELECT status FROM target_status").item() == "withheld"
    refused = try_dg_cli(tmp_path, "launch", "--assets", "orders")
    assert refused.returncode and "The study has no target, so nothing was traded" in refused.stderr
    assert json.loads(positions.read_text()) == {"trend_1": 800000}


@needs("chromium")
def test_a_crash_cuts_and_alerts_and_each_way_to_accept_reaches_the_orders(tmp_path):
    shutil.copytree(CHECKOUT / "docs/desk", tmp_path, dirs_exist_ok=True)
    shutil.rmtree(tmp_path / "desk/defs/carry")
    (tmp_path / "home").mkdir()
    (tmp_path / "home/dagster.yaml").write_text("{nux: {enabled: false}, telemetry: {enabled: false}}")
    dg_cli(tmp_path, "launch", "--assets", "warehouse/daily_pnl")
    results = {"out": tmp_path / "results/trend"}
    port = free_port()
    options = {"cwd": tmp_path, "env": environment(tmp_path), "stdout": subprocess.DEVNULL}
    with (
        running(BIN / "dg", "dev", "--port", port, "--host", "127.0.0.1", **options),
        dg.DagsterInstance.from_config(str(tmp_path / "home")) as instance,
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=shutil.which("chromium")) as browser,
    ):

        def traded(count):
            """Waits for that many runs of `orders`, and gives the sum of all the amounts that they sent."""

            def made():
                records = instance.fetch_materializations(dg.AssetKey("orders"), limit=9).records
                return len(records) >= count and records

            records = wait_for(made, f"order {count}", 300)
            assert len(records) == count
            sent = sum(entry.value for record in records for entry in record.asset_materialization.metadata.values())
            assert sent == approx(query(results, "SELECT 1e6 * sum(weight) FROM target").item())
            return sent

        def crash(day, loss):
            with duckdb.connect(tmp_path / "warehouse.duckdb") as db:
                db.execute(
                    f"INSERT INTO daily_pnl SELECT DISTINCT DATE '{day}', book, strategy, {-loss} FROM daily_pnl"
                )
            instance.report_runless_asset_event(dg.AssetMaterialization(["warehouse", "daily_pnl"]))

        def size():
            return query(results, "SELECT DISTINCT brake FROM target").item()

        full_size = traded(1)
        crash("2025-01-01", round(0.08e12 / full_size))  # 8% of capital, where 10% is allowed
        assert traded(2) == approx(size() * full_size) and 0.5 <= size() < 0.85
        alerts = tmp_path / "alerts.log"
        wait_for(lambda: alerts.exists() and "cdar accept" in alerts.read_text("utf-8"), "the alert")

        page = browser.new_page(base_url=f"http://127.0.0.1:{port}")
        page.set_default_timeout(90_000)
        page.goto("/jobs")
        page.get_by_text("trend_accept", exact=True).click()
        page.get_by_role("button", name="Materialize all").click()
        wait_for(lambda: instance.get_runs(dg.RunsFilter(job_name="trend_accept")), "the accept job")
        page.goto("about:blank")  # an open page polls the server, which slows the runs
        # The refit's worst day is now the crash, and three such days must fit into the 2% of room that is left.
        capped = traded(3)
        assert capped == approx(full_size * 0.02 / (3 * 0.08), rel=0.01)
        assert query(results, "SELECT status FROM target_status").item() == "accepted"

        crash("2025-01-02", -3_000_000)  # a gain, which does not count while it is in doubt
        wait_for(lambda: alerts.read_text("utf-8").count("trend_refresh") == 2, "the second alert", 300)
        assert traded(3) == capped
        assert cdar("accept", "--out", results["out"]).returncode == 0
        assert traded(4) == approx(full_size * 0.1 / (3 * 0.08), rel=0.01)
