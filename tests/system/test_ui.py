"""`cdar ui` with its daemon, seen through headless Chromium.

Tests that only look share one server, on which nothing runs. Each test that starts a run has a server of its own.
"""

import json
import shutil
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import dagster as dg
import numpy as np
import pytest
from playwright.sync_api import Page, expect, sync_playwright

from cdar_dagster import open_results
from tests.support.processes import free_port, listening, needs, running, sql_session, wait_for
from tests.support.studies import BIN, cdar, query, random_returns, small_study, write_returns

pytestmark = [pytest.mark.system, needs("chromium")]
expect.set_options(timeout=90_000)

SCHEDULE = {"cron": "* * * * *", "timezone": "Asia/Tokyo"}
SENSOR = {"settle_seconds": 1, "interval_seconds": 2}
SCHEDULE_TAG = {"dagster/schedule_name": "small_schedule"}
SENSOR_TAG = {"dagster/sensor_name": "small_source_changed"}


@dataclass(frozen=True)
class Site:
    study: dict
    config: Path
    instance: dg.DagsterInstance
    page: Page

    def asset_nodes(self, fields):
        answer = self.page.request.post("/graphql", data={"query": f"{{assetNodes{{{fields}}}}}"})
        return answer.json()["data"]["assetNodes"]

    def runs(self, tags):
        return self.instance.get_runs(dg.RunsFilter(tags=tags))

    def wait_for_finished_runs(self, tags):
        return wait_for(lambda: [run for run in self.runs(tags) if run.is_finished], tags)


@contextmanager
def serving(folder, browser, **triggers):
    """Serve a study that has run once, and whose curves have since grown by a day.

    All the while, an analyst holds the first results open for writing.
    """
    study = small_study(folder, **triggers)
    config = folder / "study.yaml"
    config.write_text(json.dumps(study))
    assert cdar("run", "--config", config).returncode == 0
    # Other returns for the old days would make a guard withhold the target, which fails a backfill.
    write_returns(folder / "curves.csv", np.vstack([random_returns(), random_returns(1)[:1] / 10]))
    port = free_port()
    with (
        sql_session(folder / "out/results.duckdb", read_only=False),
        running(BIN / "cdar", "ui", "--out", study["out"], "--port", port) as server,
        dg.DagsterInstance.from_config(str(folder / "out/.cdar/dagster_home")) as instance,
    ):
        with browser.new_page(base_url=f"http://127.0.0.1:{port}", viewport={"width": 1600, "height": 1000}) as page:
            page.set_default_timeout(90_000)
            wait_for(lambda: listening(port), "the web server")
            yield Site(study, config, instance, page)
        server.terminate()
        assert server.wait(60) == 0 and not listening(port)


@pytest.fixture(scope="module")
def browser():
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=shutil.which("chromium")) as opened,
    ):
        yield opened


@pytest.fixture(scope="module")
def shared_site(tmp_path_factory, browser):
    with serving(tmp_path_factory.mktemp("ui"), browser) as site:
        yield site


@pytest.fixture
def idle_site(shared_site):
    yield shared_site
    shared_site.page.goto("about:blank")  # an open page polls the server, which slows other tests


def test_the_code_location_keeps_its_released_name(idle_site):
    """Or a schedule that was switched off would come back on."""
    names = {node["repository"]["location"]["name"] for node in idle_site.asset_nodes("repository{location{name}}")}
    assert names == {"cdar_dagster.pipeline.served"}


def test_the_run_of_cdar_run_is_listed(idle_site):
    [run] = idle_site.instance.get_runs()
    idle_site.page.goto("/runs")
    expect(idle_site.page.get_by_text(run.run_id[:8]).first).to_be_visible()


def test_a_partition_shows_its_figures_and_an_asset_its_plot(idle_site):
    page = idle_site.page
    page.goto("/assets/small/optimal_portfolios?view=partitions&partition=cdar-0.95-level-02")
    with open_results(idle_site.study["out"]) as db:  # `query` cannot open the file that the analyst holds
        [(reward,)] = db.sql("SELECT reward FROM frontier WHERE alpha = 0.95 AND level = 2").fetchall()
    expect(page.get_by_text(str(reward)[:9]).first).to_be_visible()
    page.goto("/assets/small/efficient_frontiers?view=events")
    expect(page.get_by_role("row").first).to_contain_text("plot")
    page.get_by_role("row", name="plot").get_by_text("Show Markdown").click()
    expect(page.get_by_alt_text("plot")).to_have_js_property("naturalWidth", 998)
    page.goto("/assets/small/reward_risk?view=events")
    expect(page.get_by_role("row").first).to_contain_text("Best reward/risk")


def test_the_daemon_fires_the_schedule_and_the_sensor_and_their_runs_succeed(tmp_path, browser):
    with serving(tmp_path, browser, schedule=SCHEDULE, sensor=SENSOR) as site:
        for tag in (SENSOR_TAG, SCHEDULE_TAG):
            assert all(run.is_success for run in site.wait_for_finished_runs(tag)), tag
            assert len(query(site.study, "FROM runs")) == 2
        assert len(site.runs(SENSOR_TAG)) == 1


def test_the_lineage_graphs_button_refreshes_in_a_few_runs_beside_the_sensors(tmp_path, browser):
    with serving(tmp_path, browser, sensor=SENSOR) as site:
        page = site.page
        page.goto("/asset-groups")
        expect(page.locator("foreignObject").get_by_text("optimal_portfolios")).to_be_visible()
        page.get_by_role("button", name="Materialize all").click()
        page.get_by_text("All", exact=True).click()
        page.get_by_role("button", name="Launch backfill").click()
        wait_for(site.instance.get_backfills, "the backfill")
        page.goto("about:blank")  # an open page polls the server, which slows the runs

        wait_for(lambda: site.instance.get_backfills()[0].status.value != "REQUESTED", "the backfill's end", 300)
        [backfill] = site.instance.get_backfills()
        runs = site.instance.get_runs(dg.RunsFilter.for_backfill(backfill.backfill_id))
        assert len(runs) <= 3 and all(run.is_success for run in runs)
        site.wait_for_finished_runs(SENSOR_TAG)
        # The one new target is made by whichever publishes first, and Dagster fails a backfill that made none.
        new, _ = site.instance.fetch_materializations(dg.AssetKey(["small", "target"]), limit=5).records
        assert (backfill.status.value == "COMPLETED_SUCCESS") == (new.run_id in {run.run_id for run in runs})
        assert len(site.runs(SENSOR_TAG)) == 1
        assert len(query(site.study, "FROM history.frontier")) == 18


def test_the_accept_job_s_page_shows_what_waits_and_accepts_it(tmp_path, browser):
    with serving(tmp_path, browser, alphas=[1], levels=1, account={"max_drawdown": 0.15}) as site:
        site.config.write_text(json.dumps(site.study | {"account": {"max_drawdown": 0.3}}))
        assert cdar("run", "--config", site.config).returncode == 3
        page = site.page
        page.goto("/locations/cdar_dagster.pipeline.served/jobs/small_accept")
        expect(page.get_by_text("First click")).to_be_visible()
        page.locator("foreignObject").get_by_text("results", exact=True).click()
        expect(page.get_by_text("went from 0.15 to 0.3")).to_contain_text("gives a target at 100%")
        page.reload()
        page.get_by_role("button", name="Materialize").first.click()
        [run] = wait_for(lambda: site.instance.get_runs(dg.RunsFilter(job_name="small_accept")), "the launch")
        page.goto("about:blank")
        wait_for(lambda: site.instance.get_run_by_id(run.run_id).is_finished, "the run's end")
        assert query(site.study, "SELECT status, shutdown_drawdown FROM target_status").row(0) == ("accepted", 0.3)


def test_the_server_follows_the_settings_of_a_new_cdar_run(tmp_path, browser):
    with serving(tmp_path, browser) as site:

        def count_partitions():
            return sum(len(node["partitionKeys"]) for node in site.asset_nodes("partitionKeys"))

        wait_for(lambda: count_partitions() == 9, "the first grid")
        assert cdar("run", "--config", site.config, "--levels", 2).returncode == 0
        wait_for(lambda: count_partitions() == 6, "the new grid")
