"""One `cdar ui`, with its daemon, seen through headless Chromium. The tests run in order, and share it."""

import json
import shutil
from contextlib import ExitStack
from pathlib import Path

import dagster as dg
import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.processes import free_port, listening, needs, running, sql_session, wait_for
from tests.support.studies import BIN, cdar, query, random_returns, small_study, write_returns

pytestmark = needs("chromium")
expect.set_options(timeout=90_000)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """All the while, an analyst holds the first results open for writing."""
    folder, port = tmp_path_factory.mktemp("ui"), free_port()
    triggers = {
        "schedule": {"cron": "* * * * *", "timezone": "Asia/Tokyo"},
        "sensor": {"settle_seconds": 1, "interval_seconds": 2},
    }
    study = small_study(folder, **triggers)
    (folder / "study.yaml").write_text(json.dumps(study))
    assert cdar("run", "--config", folder / "study.yaml").returncode == 0
    # One more day. Other returns for the old days would make a guard withhold the target, which fails a backfill.
    write_returns(folder / "curves.csv", np.vstack([random_returns(), random_returns(1)[:1] / 10]))
    with ExitStack() as stack:
        stack.enter_context(sql_session(folder / "out/results.duckdb", read_only=False))
        server = stack.enter_context(running(BIN / "cdar", "ui", "--out", study["out"], "--port", port))
        instance = stack.enter_context(dg.DagsterInstance.from_config(str(folder / "out/.cdar/dagster_home")))
        browser = stack.enter_context(sync_playwright()).chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(base_url=f"http://127.0.0.1:{port}", viewport={"width": 1600, "height": 1000})
        page.set_default_timeout(90_000)
        wait_for(lambda: listening(port), "the web server")
        yield study, instance, page
        browser.close()
        server.terminate()
        assert server.wait(60) == 0 and not listening(port)


def test_the_lineage_graph_appears_and_its_button_starts_a_refresh(site):
    _, instance, page = site
    page.goto("/asset-groups")
    expect(page.locator("foreignObject").get_by_text("optimal_portfolios")).to_be_visible()
    page.get_by_role("button", name="Materialize all").click()
    page.get_by_text("All", exact=True).click()
    page.get_by_role("button", name="Launch backfill").click()
    wait_for(instance.get_backfills, "the backfill")


def test_the_code_location_keeps_its_released_name(site):
    """Or a schedule that was switched off would come back on."""
    answer = site[2].request.post("/graphql", data={"query": "{assetNodes{repository{location{name}}}}"}).json()
    names = {node["repository"]["location"]["name"] for node in answer["data"]["assetNodes"]}
    assert names == {"cdar_dagster.pipeline.served"}


def test_the_run_of_cdar_run_is_listed(site):
    _, instance, page = site
    page.goto("/runs")
    expect(page.get_by_text(instance.get_runs()[-1].run_id[:8]).first).to_be_visible()
    page.goto("about:blank")  # an open page polls the server, which slows the runs


@pytest.mark.parametrize(
    "tag", [{"dagster/schedule_name": "small_schedule"}, {"dagster/sensor_name": "small_source_changed"}]
)
def test_the_daemon_fires_it_and_the_run_succeeds(site, tag):
    study, instance, _ = site
    runs = wait_for(lambda: [run for run in instance.get_runs(dg.RunsFilter(tags=tag)) if run.is_finished], tag)
    assert all(run.is_success for run in runs)
    assert len(query(study, "FROM runs")) == 2
    for state in instance.all_instigator_state():
        if state.instigator_name == tag.get("dagster/schedule_name"):  # once is enough
            instance.stop_schedule(state.instigator_origin_id, state.selector_id, None)


def test_a_partition_shows_its_figures_and_an_asset_its_plot(site):
    study, _, page = site
    page.goto("/assets/small/optimal_portfolios?view=partitions&partition=cdar-0.95-level-02")
    reward = query(study, "SELECT reward FROM frontier WHERE alpha = 0.95 AND level = 2").item()
    expect(page.get_by_text(str(reward)[:9]).first).to_be_visible()
    page.goto("/assets/small/efficient_frontiers?view=events")
    page.get_by_role("row", name="plot").get_by_text("Show Markdown").click()
    expect(page.get_by_alt_text("plot")).to_have_js_property("naturalWidth", 936)
    page.goto("about:blank")


def test_the_refresh_from_the_button_succeeds_in_a_few_runs(site):
    study, instance, _ = site
    wait_for(lambda: instance.get_backfills()[0].status.value != "REQUESTED", "the backfill", 300)
    [backfill] = instance.get_backfills()
    assert backfill.status.value == "COMPLETED_SUCCESS"
    assert len(instance.get_runs(dg.RunsFilter.for_backfill(backfill.backfill_id))) <= 3
    assert len(instance.get_runs(dg.RunsFilter(tags={"dagster/sensor_name": "small_source_changed"}))) == 1
    assert len(query(study, "FROM history.frontier")) == 18


def test_the_server_follows_the_settings_of_a_new_cdar_run(site):
    study, _, page = site
    assert cdar("run", "--config", Path(study["out"]).with_name("study.yaml"), "--levels", 2).returncode == 0

    def partitions():
        nodes = page.request.post("/graphql", data={"query": "{assetNodes{partitionKeys}}"}).json()["data"][
            "assetNodes"
        ]
        return [key for node in nodes for key in node["partitionKeys"]]

    wait_for(lambda: len(partitions()) == 6, "the new grid")
