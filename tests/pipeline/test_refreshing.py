import datetime as dt
import json
import shutil
from dataclasses import replace
from pathlib import Path

import dagster as dg
import duckdb
import polars as pl
import pytest

from cdar_dagster import Study, build_definitions
from cdar_dagster.analysis import checks
from cdar_dagster.optimize.optimizer import EngineOptimizer
from cdar_dagster.optimize.solvers.engine import Engine
from cdar_dagster.results.frontiers import EfficientFrontiers, OptimalPortfolios
from cdar_dagster.store.staging import utc_now
from cdar_dagster.trading.freshness import source_age
from cdar_dagster.workflow.nights import read_inputs
from cdar_dagster.workflow.runs import Launch, current_run
from cdar_dagster.workflow.stages import STAGES
from tests.support.studies import (
    QUIET,
    failure_of,
    materialize,
    metadata_of,
    query,
    random_returns,
    refresh,
    result_of,
    small_study,
    write_returns,
)

pytestmark = pytest.mark.integration


def checks_of(result):
    return {check.check_name: check for check in result.get_asset_check_evaluations()}


def test_the_same_data_solves_nothing_and_adds_no_history(tmp_path, monkeypatch):
    study = small_study(tmp_path)
    first = refresh(study)
    before = query(study, "SELECT run_id, finished_at FROM runs")
    monkeypatch.delattr(Engine, "solve")
    monkeypatch.delattr("matplotlib.figure.Figure.savefig")
    result = refresh(study | {"keep_runs": 5})
    assert checks_of(result).keys() == checks_of(first).keys()
    assert query(study, "SELECT run_id, finished_at FROM runs").equals(before)
    assert len(query(study, "FROM history.frontier")) == 9
    assert all(partition["reused"] for partition in metadata_of(result, "optimal_portfolios").values())


def test_a_changed_curve_setting_or_release_is_another_run(tmp_path, monkeypatch):
    def run_id(returns, **settings):
        study = Study.parse(small_study(tmp_path, returns, **settings))
        return read_inputs(study, Launch()).id

    same, nudged = random_returns(), random_returns()
    nudged[60, 2] += 1e-12
    ids = [run_id(same), run_id(nudged), run_id(same, bounds=[0.2, 0.81]), run_id(same, bootstrap={"seed": 7})]
    assert run_id(same, keep_runs=5) == ids[0]
    monkeypatch.setattr("cdar_dagster.workflow.runs.code_version", lambda: "9.0")
    assert len({*ids, run_id(same)}) == 5


@pytest.mark.usefixtures("memory_store", "decision_only")
@pytest.mark.needs("efficient_frontiers")
def test_a_partly_solved_run_is_named_and_never_published(tmp_path):
    study = small_study(tmp_path)
    refresh(study)
    before = query(study, "FROM frontier")
    write_returns(tmp_path / "curves.csv", random_returns(1))
    assert materialize(study, "equity_curves", "risk_ranges").success
    assert materialize(study, "optimal_portfolios", first="maxdd-1-level-02", last="cdar-0.95-level-03").success
    for names in (["efficient_frontiers"], ["results"]):
        message = failure_of(materialize(study, *names))
        assert "4 partitions of optimal_portfolios (maxdd-1-level-01, avdd-0-level-01 to avdd-0-level-03)" in message
    assert "has not been read" in failure_of(materialize(study | {"bounds": [0, 1]}, "results", "report"))
    assert query(study, "FROM frontier").equals(before)

    partitions = metadata_of(refresh(study), "optimal_portfolios")
    assert sum(partition["reused"] for partition in partitions.values()) == 5
    runs = query(study, "FROM runs ORDER BY finished_at")
    assert runs["is_latest"].to_list() == [False, True] and runs["input_fingerprint"].n_unique() == 2
    assert json.loads(runs["settings"][0])["alphas"] == [1, 0.95, 0]
    assert query(study, f"FROM history.frontier WHERE run_id = '{runs['run_id'][0]}'").equals(before)


@pytest.mark.usefixtures("without_report")
def test_a_users_own_job_needs_no_partitions_and_warns_of_a_shared_folder(tmp_path, finished):
    study = small_study(tmp_path, name="other", keep_runs=1, source={"deps": ["loaded"]})
    shutil.copytree(finished[0]["out"], study["out"], symlinks=True)
    own = dg.Definitions([dg.asset(lambda: None, name="loaded")], jobs=[dg.define_asset_job("nightly", "loaded*")])
    job = dg.Definitions.merge(build_definitions(study), own).resolve_job_def("nightly")
    with dg.DagsterInstance.ephemeral() as instance:
        result = job.execute_in_process(QUIET, instance)
        assert any("showed the study 'small'" in entry.user_message for entry in instance.all_logs(result.run_id))
    rewards = [found["reward"] for key, found in metadata_of(result, "optimal_portfolios").items() if key]
    assert rewards == query(study, "FROM frontier")["reward"].to_list() and len(rewards) == 9
    assert query(study, "SELECT study FROM runs ORDER BY loaded_at").rows() == [("small",), ("other",)]
    published = materialize(study, "results").get_asset_materialization_events()
    assert [event.asset_key.path for event in published] == [["other", "results"]]


def test_a_sound_study_passes_its_checks_and_describes_its_assets(finished):
    _, result = finished
    assert all(check.passed for check in checks_of(result).values())
    assert {"input_is_usable", "portfolios_meet_limits", "frontiers_are_concave"} <= set(checks_of(result))
    described = metadata_of(result, "efficient_frontiers")[None]
    assert described["dagster/row_count"] == 24 and "| maxdd |" in described["preview"]
    assert described["plot"].startswith("![plot](data:image/svg+xml;base64,")


@pytest.mark.usefixtures("memory_store")
def test_unusable_input_fails_its_check(tmp_path):
    result = refresh(small_study(tmp_path, 0 * random_returns()), succeeds=False)
    assert not checks_of(result)["input_is_usable"].passed and not result.get_asset_materialization_events()


@pytest.mark.usefixtures("without_figures")
def test_a_portfolio_over_its_limit_blocks_publishing(tmp_path, monkeypatch):
    solve = EngineOptimizer.frontier
    monkeypatch.setattr(
        EngineOptimizer, "frontier", lambda self, alpha, limits: solve(self, alpha, [1.01 * v for v in limits])
    )
    result = refresh(small_study(tmp_path), succeeds=False)
    assert "above its limit" in checks_of(result)["portfolios_meet_limits"].description
    study = small_study(tmp_path)
    assert materialize(study, *(stage.name for stage in STAGES if stage.name != "optimal_portfolios")).success
    assert "portfolios_meet_limits failed" in failure_of(materialize(study, "results"))
    assert not (tmp_path / "out/results.duckdb").exists()


def test_bent_frontiers_and_broken_bounds_and_old_data_are_found(finished):
    study = Study.parse(finished[0]).rooted(Path())
    with current_run(study, "") as staged:
        run = staged.load([EfficientFrontiers, OptimalPortfolios])

    def changed(table, **columns):
        frames = run[EfficientFrontiers].frames() | run[OptimalPortfolios].frames()
        frames[table] = frames[table].with_columns(**columns)
        return run.with_results(result_of(EfficientFrontiers, **frames), result_of(OptimalPortfolios, **frames))

    assert "not concave" in checks.bent_frontiers(changed("frontier", reward=pl.col("level") ** 2))[0]
    assert "falls" in checks.bent_frontiers(changed("frontier", reward=-pl.col("level")))[0]
    assert "outside its bounds" in checks.broken_limits(changed("weights", weight=pl.col("weight") / 2))[0]
    age = (dt.datetime.now(dt.UTC).date() - dt.date(2020, 6, 16)).days
    for allowed, stale in ((age + 1, False), (age - 1, True)):
        limited = study.model_copy(update={"source": study.source.model_copy(update={"max_age_days": allowed})})
        assert source_age(replace(run, inputs=replace(run.inputs, study=limited)), utc_now()).passed != stale


@pytest.mark.usefixtures("memory_store", "decision_only")
def test_stale_data_warns_and_still_publishes(tmp_path):
    check = checks_of(refresh(small_study(tmp_path, source={"max_age_days": 3})))["data_is_fresh"]
    assert not check.passed and check.severity.value == "WARN"
    assert (tmp_path / "out/results.duckdb").exists()


@pytest.mark.parametrize(
    ("source", "markets"),
    [({"table": "desk.returns"}, 4), ({"query": "SELECT date, M0, M2 FROM desk.returns NATURAL JOIN 'curves.csv'"}, 2)],
)
def test_a_source_in_the_users_database(tmp_path, source, markets):
    study = Study.parse(small_study(tmp_path, source={"path": "own.duckdb", **source})).rooted(tmp_path).model_dump()
    with duckdb.connect(tmp_path / "own.duckdb") as db:
        db.execute(f"CREATE SCHEMA desk; CREATE TABLE desk.returns AS FROM '{tmp_path / 'curves.csv'}'")
    described = metadata_of(materialize(study, "equity_curves"), "equity_curves")[None]
    assert (described["markets"], described["periods"]) == (markets, 120)
