"""A study among someone else's assets, automation and config."""

import shutil
from pathlib import Path

import dagster as dg
import duckdb
import numpy as np
import pytest
from pytest import approx

from cdar_dagster import InputError, Optimizer, build_definitions, open_results
from cdar_dagster.store import schema
from tests.support.projects import make_project
from tests.support.studies import QUIET, query, random_returns, small_study, write_returns

pytestmark = pytest.mark.integration

AUTOMATED = {"dagster/from_automation_condition": "true"}


@pytest.fixture
def published(tmp_path, finished):
    """A study with a target, and the bytes of all that it has published."""
    shutil.copytree(finished[0]["out"], tmp_path / "out", symlinks=True)

    def files():
        return [
            (tmp_path / "out" / name).read_bytes() for name in ("results.duckdb", "report.html", ".cdar/work.duckdb")
        ]

    before = files()
    yield finished[0] | {"out": str(tmp_path / "out")}
    assert files() == before


@pytest.mark.usefixtures("memory_store", "without_report")
def test_eager_assets_reach_the_target_with_no_failed_run(tmp_path):
    """Plays the daemon: what a tick asks for is run, with one run for the partitions and one for the rest."""
    study = small_study(tmp_path, alphas=[1], levels=2, source={"deps": ["loaded"]})
    eager = build_definitions(study).map_resolved_asset_specs(
        func=lambda spec: (
            spec.replace_attributes(automation_condition=dg.AutomationCondition.eager())
            if spec.key.path[0] == "small"
            else spec
        )
    )
    own = [each for each in eager.assets if isinstance(each, dg.AssetsDefinition) and each.is_materializable]
    assets, cursor, targets = [*own, dg.asset(lambda: None, name="loaded")], None, 0
    grid = {
        "dagster/asset_partition_range_start": "maxdd-1-level-01",
        "dagster/asset_partition_range_end": "maxdd-1-level-02",
    }
    keys = [key for each in own for key in each.keys]
    with dg.DagsterInstance.ephemeral() as instance:
        for tick in range(10):
            found = dg.evaluate_automation_conditions(assets, instance, cursor=cursor)
            cursor, asked = found.cursor, [key for key in keys if found.get_num_requested(key)]
            for partitioned in (False, True):
                if selection := [key for key in asked if (key.path[1] == "optimal_portfolios") == partitioned]:
                    tags = AUTOMATED | (grid if partitioned else {})
                    made = dg.materialize(assets, QUIET, instance, selection=selection, tags=tags)
                    targets += any(e.asset_key.path[1] == "target" for e in made.get_asset_materialization_events())
            if tick == 5:
                write_returns(tmp_path / "curves.csv", np.vstack([random_returns(), np.full(4, -0.01)]))
            if tick in (0, 5):
                dg.materialize(assets, QUIET, instance, selection=["loaded"])
    assert targets == 2 and len(query(study, "FROM target")) == 4


def test_materialized_deps_start_one_refresh(tmp_path):
    study = small_study(tmp_path, source={"deps": ["prices", "fills"]}, refresh_on_deps=True)
    sensor, passes = build_definitions(study).resolve_sensor_def("small_deps_materialized"), [True]

    @dg.asset(check_specs=[dg.AssetCheckSpec("whole", asset="prices", blocking=True)])
    def prices():
        return dg.MaterializeResult(check_results=[dg.AssetCheckResult(passed=passes[0])])

    @dg.asset(deps=[prices])
    def fills():
        assert "Waiting for the run" in sensor(context).skip_message

    with dg.DagsterInstance.ephemeral() as instance:
        context, started = dg.build_sensor_context(instance), []
        for passes[0] in (True, False, True):
            assert dg.materialize([prices, fills], QUIET, instance, raise_on_error=False).success == passes[0]
            started.append([isinstance(sensor(context), dg.RunRequest) for _ in range(2)])
    assert started == [[True, False], [False, False], [True, False]]


def test_only_the_table_that_is_read_fires_the_sensor(tmp_path):
    source = {"path": str(tmp_path / "own.duckdb"), "table": "pnl"}
    sensor = build_definitions(small_study(tmp_path, source=source, sensor={"settle_seconds": 0})).sensors[0]
    context, started = dg.build_sensor_context(), []
    for change in (
        f"CREATE TABLE pnl AS FROM '{tmp_path}/curves.csv'",
        "CREATE TABLE other AS SELECT 1",
        "UPDATE pnl SET M0 = 0",
    ):
        with duckdb.connect(tmp_path / "own.duckdb") as db:
            db.execute(change)
        started.append(any(isinstance(sensor(context), dg.RunRequest) for _ in range(2)))
    assert started == [True, False, True]


def test_a_users_asset_reads_the_results_through_the_studys_resource(published):
    @dg.asset
    def gross(small_results: dg.ResourceParam[object]):
        with small_results.get_connection() as db:
            return db.sql("SELECT sum(weight) FROM target").fetchall()[0][0]

    result = dg.materialize([gross], QUIET, resources=build_definitions(published).resources)
    assert result.output_for_node("gross") == approx(query(published, "FROM allocation")["weight"].sum())
    with open_results(published["out"]) as db, pytest.raises(duckdb.Error, match="read-only"):
        db.execute("CREATE TABLE mine AS SELECT 1")


@pytest.mark.parametrize("execution", [None, {"executor": "multiprocess"}])
def test_config_that_would_be_ignored_is_refused(tmp_path, execution):
    job = build_definitions(small_study(tmp_path, execution=execution)).resolve_job_def("small_refresh")
    for node in job.nodes:
        typed = {"config": {"limit": 0.1}}
        with pytest.raises(dg.DagsterInvalidConfigError):
            inner = {"ops": {"plan": typed}} if isinstance(node.definition, dg.GraphDefinition) else typed
            dg.validate_run_config(job, {"ops": {node.name: inner}})


def test_a_trial_from_the_launchpad_answers_and_publishes_nothing(published):
    job = build_definitions(published).resolve_job_def("small_try")
    config = {"max_drawdown": 0.03, "settings": {"bounds": [0, 1], "alphas": [1], "levels": 1}}
    result = job.execute_in_process(QUIET | {"ops": {"small__trial": {"config": config}}})
    trial = {"out": Path(published["out"], "trial")}
    expected = Optimizer(random_returns(), 1, (0, 1)).max_reward({1: 0.03}).weights
    assert query(trial, "FROM allocation")["weight"].to_numpy() == approx(expected)
    assert query(trial, "FROM target").is_empty() and not result.get_asset_materialization_events()
    with pytest.raises(dg.Failure, match="`out` has no effect"):
        job.execute_in_process(QUIET | {"ops": {"small__trial": {"config": {"settings": {"out": "."}}}}})


def test_a_trial_from_the_command_line(published, cli):
    status, output, _ = cli("try", "--out", published["out"], "--levels", 1, "--set", "mandate.objective=min_risk")
    assert status == 0 and output.startswith("This is a trial") and "trial/report.html" in output
    assert query({"out": Path(published["out"], "trial")}, "FROM allocation_summary")["objective"].item() == "min_risk"
    assert "such as mandate.alpha=0.9" in cli("try", "--out", published["out"], "--set", "alpha")[2]
    assert cli("try", "--out", published["out"], "--levels", 1, "--max-drawdown", 0.0001)[0] == 2


def test_every_setting_can_come_from_the_environment(tmp_path, monkeypatch, import_desk_from):
    values = {
        "NAME": "fx",
        "CAPITAL": "5e6",
        "LIMIT": "0.12",
        "LEVELS": "3",
        "START": "2020-02-01",
        "HOW": "multiprocess",
    }
    env = {name: f"{{{{ env.{name} }}}}" for name in values}
    source = {"path": "curves.csv", "values": "pnl", "capital": env["CAPITAL"], "start": env["START"]}
    settings = {"name": env["NAME"], "source": source, "levels": env["LEVELS"], "execution": {"executor": env["HOW"]}}
    make_project(tmp_path, trend=settings | {"mandate": {"limits": [{"alpha": 1, "limit": env["LIMIT"]}]}})
    for name, value in values.items():
        monkeypatch.setenv(name, value)
    import_desk_from(tmp_path)
    found = []
    monkeypatch.setattr(
        "cdar_dagster.pipeline.component.build_definitions", lambda s, _: found.append(s) or dg.Definitions()
    )
    dg.load_from_defs_folder(path_within_project=tmp_path)
    [study] = found
    assert (study.name, study.source.capital, study.mandate.limits[0].limit, study.levels) == ("fx", 5e6, 0.12, 3)
    assert (study.source.start.month, study.execution.executor) == (2, "multiprocess")


def test_a_wrong_solver_is_named_as_the_definitions_load():
    with pytest.raises(InputError, match="Solver 'nope' is not installed"):
        build_definitions({"solver": "nope"})


def test_column_lineage_names_real_columns_of_upstream_assets():
    graph = build_definitions({}).resolve_asset_graph()
    traced = [node for node in graph.asset_nodes if "dagster/column_lineage" in node.metadata]
    for node in traced:
        above = dg.AssetSelection.assets(node.key).upstream().resolve(graph)
        for source in (dep for deps in node.metadata["dagster/column_lineage"].deps_by_column.values() for dep in deps):
            table = graph.get(source.asset_key).metadata["dagster/table_name"].rpartition(".")[2]
            assert source.asset_key in above and source.column_name in [c.name for c in schema.columns(table)]
    assert len(traced) == 12 and all("cdar/theme" in node.tags for node in graph.asset_nodes)


def test_every_check_has_a_number_to_plot(finished):
    checks = {check.check_name: check.metadata for check in finished[1].get_asset_check_evaluations()}
    assert all(any(isinstance(entry.value, int | float) for entry in found.values()) for found in checks.values())
    drawdown = query(finished[0], "FROM allocation_summary")["current_drawdown"].item()
    assert checks["below_warning_level"]["drawdown"].value == approx(drawdown)
