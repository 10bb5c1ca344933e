"""When the sensors start a refresh, and what a run of only some of a study may do."""

import time

import dagster as dg
import pytest

from cdar_dagster import InputError, build_definitions
from cdar_dagster.pipeline import retries
from cdar_dagster.workflow.stages import stage_names
from tests.support.studies import QUIET, materialize, query, random_returns, refresh, small_study, write_returns

pytestmark = [pytest.mark.integration, pytest.mark.usefixtures("decision_only")]

TINY = {"alphas": [1], "levels": 1, "bootstrap": False, "walk_forward": False}


class Project:
    """Two upstream assets, with a blocking check and another on the first."""

    def __init__(self, folder, instance):
        self.study = small_study(folder, source={"deps": ["prices", "fills"]}, refresh_on_deps=True, **TINY)
        self.instance = instance
        self.fault = None

        @dg.asset
        def prices():
            pass

        @dg.asset
        def fills():
            assert self.fault != "fills"

        @dg.asset_check(asset=prices, blocking=True)
        def whole():
            assert self.fault != "check raises"
            return dg.AssetCheckResult(passed=self.fault != "check fails")

        @dg.asset_check(asset=prices)
        def pretty():
            assert self.fault != "other check raises"
            return dg.AssetCheckResult(passed=False)

        self.upstream = [prices, fills, whole, pretty]
        own = build_definitions(self.study)
        definitions = dg.Definitions.merge(own, dg.Definitions(assets=self.upstream))
        self.sensor = own.resolve_sensor_def("small_deps_materialized")
        self.context = dg.build_sensor_context(instance, definitions=definitions)

    def make(self, fault=None, selection=None):
        self.fault = fault
        dg.materialize(self.upstream, QUIET, self.instance, raise_on_error=False, selection=selection)

    def requests(self):
        return [said for said in (self.sensor(self.context) for _ in range(2)) if isinstance(said, dg.RunRequest)]


@pytest.fixture
def instance():
    with dg.DagsterInstance.ephemeral() as instance:
        yield instance


@pytest.mark.parametrize(
    ("fault", "second_try"),
    [
        ("check raises", dg.AssetSelection.checks_for_assets("prices")),
        ("check fails", dg.AssetSelection.checks_for_assets("prices")),
        ("fills", ["fills"]),
    ],
)
def test_an_upstream_fault_holds_the_refresh_until_a_second_try_mends_it(tmp_path, instance, fault, second_try):
    project = Project(tmp_path, instance)
    project.make()
    assert len(project.requests()) == 1
    project.make(fault)
    assert not project.requests()
    project.make(selection=second_try)
    assert len(project.requests()) == 1


def test_a_check_that_does_not_block_holds_nothing_back(tmp_path, instance):
    project = Project(tmp_path, instance)
    project.make("other check raises")
    assert len(project.requests()) == 1


@pytest.mark.usefixtures("memory_store")
def test_only_a_whole_refresh_takes_the_place_of_the_sensor_s(tmp_path, instance):
    project = Project(tmp_path, instance)
    project.make()
    assert materialize(project.study, "equity_curves", instance=instance).success
    assert len(project.requests()) == 1
    project.make()
    refresh(project.study, instance=instance)
    assert not project.requests()


@pytest.mark.parametrize("trigger", ["small_deps_materialized", "small_source_changed"])
@pytest.mark.usefixtures("memory_store")
def test_a_failed_refresh_is_tried_three_more_times_ever_later(tmp_path, instance, monkeypatch, trigger):
    project = Project(tmp_path, instance)
    definitions = build_definitions(project.study | {"sensor": {"settle_seconds": 0}})
    project.sensor = definitions.resolve_sensor_def(trigger)
    project.make()
    (tmp_path / "curves.csv").write_text("date,M0\n")
    job = definitions.resolve_job_def("small_refresh")
    keys = []
    for seconds_later in (0, 0, 0, 700, 700, 4000, 1e6):
        clock = type("Clock", (), {"time": staticmethod(lambda later=seconds_later: time.time() + later)})
        monkeypatch.setattr(retries, "time", clock)
        requests = {request.run_key: request for request in project.requests()}
        keys.append([*requests])
        for request in requests.values():
            job.execute_in_process(QUIET, instance, tags=request.tags, raise_on_error=False)
    assert list(map(len, keys)) == [1, 1, 0, 1, 0, 1, 0] and len({key for each in keys for key in each}) == 4


@pytest.mark.usefixtures("memory_store")
def test_the_target_s_checks_alone_publish_nothing_and_any_publish_tells_of_a_new_target(tmp_path, instance):
    returns = random_returns(periods=125)
    study = small_study(tmp_path, returns[:-1], **TINY)
    target = dg.AssetKey(["small", "target"])
    refresh(study, instance=instance)
    before = query(study, "FROM target_log")
    write_returns(tmp_path / "curves.csv", returns)
    assert materialize(study, "equity_curves", *stage_names(), instance=instance).success

    guards = dg.AssetSelection.checks_for_assets(target)
    checked = dg.materialize(build_definitions(study).assets, QUIET, instance, selection=guards)
    assert len(checked.get_asset_check_evaluations()) > 5 and query(study, "FROM target_log").equals(before)

    assert materialize(study, "report", instance=instance).success
    assert len(query(study, "FROM target_log")) > len(before)
    assert len(instance.fetch_materializations(target, limit=5).records) == 2


def test_a_study_s_resource_serves_only_that_study_from_a_shared_folder(tmp_path):
    studies = [small_study(tmp_path, **TINY, name=name, bounds=[size, size]) for name, size in (("a", 0.2), ("b", 0.7))]

    def target_of(study):
        with build_definitions(study).resources[f"{study['name']}_results"].get_connection() as db:
            return db.sql("SELECT weight FROM target UNION SELECT weight FROM target_orders").fetchall()

    refresh(studies[0])
    with pytest.raises(InputError, match="'b' has no results"):
        target_of(studies[1])
    refresh(studies[1])
    assert list(map(target_of, studies)) == [[(0.2,)], [(0.7,)]]
